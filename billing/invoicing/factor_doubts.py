"""Entering a factor, doubting one that would move a typical bill by more than half, and confirming it."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from billing.models import FactorDoubt
from billing.rating.factor_effects import Effect
from billing.rating.factors import trusted_entries, waiting_doubts
from billing.rating.typical_bills import TypicalBill, typical_bill
from office import audit
from office.database import locked
from office.errors import Refusal
from office.months import add_months
from office.numbers import plain
from tariffs import factors
from tariffs.models import Factor
from tariffs.store import Catalog

CONFIRMED = "Confirmed a factor"


def effect_of(name: str, month: date, value: Decimal) -> Effect | None:
    """For a value that is not entered yet. None if no bill can be found that it would move."""
    bill = typical_bill(name, month, Catalog())
    return _effect(bill, Factor(name=name, month=month, value=value)) if bill else None


def _effect(bill: TypicalBill, entry: Factor) -> Effect | None:
    """Against the last figure before its month. A correction that is near the figure it corrects is as good."""
    others = trusted_entries().filter(name=entry.name)
    effects = []
    if earlier := others.filter(month__lt=entry.month).last():
        last_used = min(earlier.through, add_months(entry.month, -1))
        effects.append(bill.effect_of(entry.value, earlier.value, last_used))
    if corrected := others.filter(month=entry.month).exclude(pk=entry.pk).last():
        effects.append(bill.effect_of(entry.value, corrected.value, corrected.month))
    if not effects:
        effects.append(bill.effect_of(entry.value, bill.own_value, None))
    priced = [effect for effect in effects if effect]
    return min(priced, key=lambda effect: effect.is_doubtful, default=None)


def judge(entries: Iterable[Factor]) -> None:
    """Call it in the transaction that made them. Oldest go first, so that none is compared with one in doubt."""
    catalog = Catalog()
    bills: dict[str, TypicalBill | None] = {}
    for entry in sorted(entries, key=lambda entry: entry.month):
        if entry.name not in bills:
            bills[entry.name] = typical_bill(entry.name, entry.month, catalog)
        bill = bills[entry.name]
        effect = _effect(bill, entry) if bill else None
        if effect and effect.is_doubtful:
            FactorDoubt.objects.create(
                factor=entry,
                usual=effect.usual,
                usual_month=effect.usual_month,
                bill_before=effect.bill_before,
                bill_after=effect.bill_after,
            )


def enter_factor(name: str, month: date, value: Decimal, user: audit.Actor, reason: str = "") -> Factor:
    with locked():
        entry = factors.set_factor(name, month, value, user, reason)
        judge([entry])
    return entry


def confirm(entry: Factor, user: audit.Actor, reason: str = "") -> None:
    with locked():
        doubt = waiting_doubts().filter(factor=entry).first()
        if doubt is None:
            raise Refusal(f"The factor {entry} is not waiting: it has been confirmed, or replaced by a later entry.")
        doubt.confirmed = True
        doubt.save()
        after = {"value": plain(entry.value), "effect": Effect.of(doubt).text}
        audit.record(user, CONFIRMED, entry, after=after, reason=reason, affects=factors.days_of(entry))
