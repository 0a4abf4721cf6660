"""The lines that amend earlier bills, each at that bill's own prices, and the credit for what is too old to bill."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from billing.models.bills import invoice_number
from billing.rating.history import History, by_month
from billing.rating.posted import PostedPeriods
from billing.rating.stored import Amends, Relief, Stored, TrueUp
from billing.receivables.due.terms import Refund
from office.fields import to_cents
from office.numbers import NO_MONEY, ONE, ZERO, cents, quantity_text
from office.units import unit_text
from office.wording import counted
from tariffs import engine

TRUE_UP, CATCH_UP, TOO_OLD = "true_up", "catch_up", "too_old"


class TaxBase(NamedTuple):
    tax: str
    rate: Decimal
    amount: Decimal


def real_history(true_ups: Sequence[TrueUp], posted: PostedPeriods) -> History:
    """The amended months as they really were, so that no ratchet or average lives on an estimate."""
    history: History = {}
    for true_up in true_ups:
        billed, stored = posted[true_up.billed_id]
        history |= by_month(billed.month, stored.price_without(true_up.volume).working)
    return history


def apply_new_charges(priced: engine.Priced, amends: Amends, months: int, posted: PostedPeriods) -> None:
    """What changes this bill's own charges, and so its late charge."""
    if amends.months_forgone and priced.charges > 0:  # the limit spares a customer, and shrinks no credit
        _take_off_months(priced, amends.months_forgone, months)
    for forgone in amends.forgone:
        billed, stored = posted[forgone.billed_id]
        why = f"{_volume_text(forgone, stored)} in {billed.month:%B %Y}, too long ago to bill"
        priced.lines.append(_line(priced, TOO_OLD, "Earlier use, not charged", NO_MONEY, why))
    for true_up in amends.true_ups:
        if true_up.volume < 0:
            billed, stored = posted[true_up.billed_id]
            why = f"{_volume_text(true_up, stored)} more in {billed.month:%B %Y}, at that bill's prices"
            relief = _amend(priced, true_up, stored, _line(priced, CATCH_UP, "Earlier use", ZERO, why))
            priced.late_base -= relief.late_base


def apply_refunds(priced: engine.Priced, amends: Amends, posted: PostedPeriods) -> list[Refund]:
    """Credit each estimated bill's overcharge. It counts from that bill's own date."""
    refunds = []
    for true_up in amends.true_ups:
        if true_up.volume > 0:
            billed, stored = posted[true_up.billed_id]
            why = f"{_volume_text(true_up, stored)} too much on {invoice_number(billed.bill_id)}"
            line = _line(priced, TRUE_UP, "Estimate corrected", ZERO, why)
            relief = _amend(priced, true_up, stored, line)
            priced.working["usage"] = priced.working.get("usage", ZERO) - relief.usage
            priced.working["metered"] = priced.working.get("metered", ZERO) - true_up.volume
            refunds.append(_refund(billed.bill_id, posted.service_id, relief))
    return refunds


def _volume_text(true_up: TrueUp, stored: Stored) -> str:
    return f"{quantity_text(abs(true_up.volume))} {unit_text(stored.tariff.unit)}"


def _line(priced: engine.Priced, kind: str, label: str, amount: Decimal, why: str) -> engine.Line:
    section, part = priced.parts[-1].book.schedule.section, len(priced.parts) - 1
    return engine.Line(kind, kind, label, ONE, "", amount, amount, section, part, why=why)


def _amend(priced: engine.Priced, true_up: TrueUp, stored: Stored, line: engine.Line) -> Relief:
    relief = stored.relief(true_up.volume)
    line = line._replace(section=stored.parts[-1].book.schedule.section)
    _take_off(priced, line, relief)
    return relief


def _take_off(priced: engine.Priced, line: engine.Line, relief: Relief) -> None:
    priced.lines.append(line._replace(price=-relief.charges, amount=NO_MONEY - relief.charges))
    tax_charge = "catch_up_tax" if line.kind == CATCH_UP else "tax"
    for name, tax in relief.taxes.items():
        priced.lines.append(line._replace(charge=tax_charge, kind="tax", label=name, price=-tax, amount=-tax))
    priced.usage -= relief.usage
    priced.charges -= relief.charges
    priced.tax -= sum(relief.taxes.values())
    priced.late_charge = max(NO_MONEY, priced.late_charge - relief.late_charge)


def _take_off_months(priced: engine.Priced, forgone: int, months: int) -> None:
    """The bill is of average months, so those that are too old are a plain share of it."""

    def share(amount: Decimal) -> Decimal:
        return cents(amount * forgone / months)

    taxes = {line.label: share(line.amount) for line in priced.lines if line.kind == "tax"}
    relief = Relief(ZERO, share(priced.charges), share(priced.late_base), share(priced.late_charge), False, taxes)
    why = f"{counted(forgone, 'month')} of {months}, too long ago to bill"
    _take_off(priced, _line(priced, TOO_OLD, "Earlier use, not charged", ZERO, why), relief)
    priced.late_base -= relief.late_base


def _refund(bill_id: int, service_id: int, relief: Relief) -> Refund:
    total = to_cents(relief.total)
    return Refund(
        bill_id=bill_id,
        asked=total,
        service_id=service_id,
        charges=to_cents(relief.late_base),
        total=total,
        at_rate=0 if relief.is_by_formula else to_cents(relief.late_charge),
    )


def amended_bases(stored: Stored, posted: PostedPeriods) -> Iterator[TaxBase]:
    """What a bill's amending lines add to the amounts that its percentage taxes fell on."""
    amends, own = stored.amends, stored.price()
    if own.charges > 0:
        yield from _bases(own, times=-Decimal(amends.months_forgone) / stored.data["months"])
    for true_up in amends.true_ups:
        earlier = posted[true_up.billed_id].stored
        yield from _bases(earlier.price_without(true_up.volume), times=ONE)
        yield from _bases(earlier.price(), times=-ONE)


def _bases(priced: engine.Priced, times: Decimal) -> Iterator[TaxBase]:
    for line in priced.lines:
        if line.kind == "tax" and line.unit == "$":
            yield TaxBase(line.label, line.price, line.quantity * times)
