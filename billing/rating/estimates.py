"""Estimating a read, and giving back what an estimate overcharged."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise

from billing.models import BilledService
from billing.models.bills import invoice_number
from billing.rating.history import History, by_month
from billing.rating.records import ServiceRecord
from billing.rating.remarks import Held, Remark
from billing.rating.stored import Relief, Stored, TrueUp
from billing.receivables.due.terms import Refund
from customers.models import Meter, Read
from customers.reads import advance, record_read
from office.audit import Actor
from office.errors import Refusal
from office.fields import to_cents
from office.months import add_months
from office.numbers import NO_MONEY, ONE, ZERO, quantity_text, rounded
from tariffs import engine
from tariffs.store import Catalog


def usual_daily_turn(meter: Meter, day: date) -> Decimal | None:
    """The dials' turn a day: as in the same season a year ago, else in the last three periods between real reads."""
    real = meter.reads.filter(void=False, estimated=False, date__lt=day).values_list("date", "reading")
    points = [(meter.installed_on, meter.initial_reading), *real]
    steps = [
        (start, end, turned)
        for (start, opening), (end, closing) in pairwise(points)
        if (turned := advance(opening, closing, meter.dials)) is not None
    ]
    year_ago = add_months(day, -12).toordinal() - 15
    counted = [step for step in steps if step[0].toordinal() <= year_ago < step[1].toordinal()] or steps[-3:]
    return (
        sum((turned for *_, turned in counted), ZERO) / sum((end - start).days for start, end, _ in counted)
        if counted
        else None
    )


def last_point(meter: Meter, before: date) -> tuple[date, Decimal]:
    last = meter.reads.filter(void=False, date__lt=before).last()
    return (last.date, last.reading) if last else (meter.installed_on, meter.initial_reading)


def expected_reading(meter: Meter, day: date) -> Decimal | None:
    if (daily := usual_daily_turn(meter, day)) is None:
        return None
    since, reading = last_point(meter, day)
    return (reading + rounded(daily * (day - since).days, 0)) % 10**meter.dials


def estimate_read(meter: Meter, day: date, user: Actor, reason: str = "") -> Read:
    if (reading := expected_reading(meter, day)) is None:
        raise Refusal(f"Meter {meter} has no earlier use to estimate from. Key an estimate by hand.")
    return record_read(meter, day, reading, user, estimated=True, reason=reason)


def overestimated(service: ServiceRecord, start: date, volume: Decimal, catalog: Catalog) -> list[TrueUp]:
    """The estimated bills that charged for `volume` too much, latest first, each with its part of it."""
    true_ups = []
    for billed in BilledService.objects.live().filter(service=service.id, end__lte=start).order_by("-end"):
        stored = Stored.of(billed, catalog)
        if not volume or billed.end != start or not any(meter.closing_estimated for meter in stored.meters):
            break
        too_much = min(volume, stored.facts.metered or ZERO)
        if too_much:
            true_ups.append(TrueUp(billed.pk, too_much))
        volume -= too_much
        start = billed.start
    if volume:
        text = "An estimate ran higher than the real read after it, and was not billed. Correct the estimate."
        raise Held(Remark("estimate", text, service.id))
    return true_ups


def real_history(true_ups: Sequence[TrueUp], catalog: Catalog) -> History:
    """The estimated months as they really were, so that no ratchet or minimum lives on an estimate."""
    history: History = {}
    for true_up in true_ups:
        billed = BilledService.objects.get(pk=true_up.billed_id)
        history |= by_month(billed.month, Stored.of(billed, catalog).price_without(true_up.volume).working)
    return history


def apply_true_ups(priced: engine.Priced, true_ups: Sequence[TrueUp], catalog: Catalog) -> list[Refund]:
    """Credit each estimated bill's overcharge, at that bill's own prices."""
    refunds = []
    for true_up in true_ups:
        billed = BilledService.objects.get(pk=true_up.billed_id)
        stored = Stored.of(billed, catalog)
        relief = stored.relief(true_up.volume)
        credit = engine.Line(
            charge="true_up",
            kind="true_up",
            label="Estimate corrected",
            quantity=ONE,
            unit="",
            price=-relief.charges,
            amount=NO_MONEY - relief.charges,
            section=stored.parts[-1].book.schedule.section,
            part=len(priced.parts) - 1,
            why=f"{quantity_text(true_up.volume)} {stored.tariff.unit} too much on {invoice_number(billed.bill_id)}",
        )
        priced.lines.append(credit)
        for name, tax in relief.taxes.items():
            priced.lines.append(credit._replace(charge="tax", kind="tax", label=name, price=-tax, amount=-tax))
        priced.usage -= relief.usage
        priced.charges -= relief.charges
        priced.tax -= sum(relief.taxes.values())
        priced.late_charge = max(NO_MONEY, priced.late_charge - relief.late_charge)
        priced.working["usage"] = priced.working.get("usage", ZERO) - relief.usage
        priced.working["metered"] = priced.working.get("metered", ZERO) - true_up.volume
        refunds.append(_refund(billed, relief))
    return refunds


def _refund(billed: BilledService, relief: Relief) -> Refund:
    total = to_cents(relief.total)
    return Refund(
        bill_id=billed.bill_id,
        asked=total,
        service_id=billed.service_id,
        charges=to_cents(relief.late_base),
        total=total,
        at_rate=0 if relief.is_by_formula else to_cents(relief.late_charge),
    )
