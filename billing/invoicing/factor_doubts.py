"""Doubting a figure that would move a typical bill by more than half."""

from datetime import date
from decimal import Decimal

from billing.models import FactorDoubt
from billing.rating.factor_effects import Effect
from billing.rating.factors import trusted_entries
from billing.rating.typical_bills import TypicalBill
from office.months import add_months
from tariffs.models import Factor

CONFIRMED = "Confirmed a factor"


def effect_of(bill: TypicalBill, month: date, value: Decimal) -> Effect | None:
    """Of a value not entered yet, against the last figure before its month, or the one it corrects if that is near."""
    others = trusted_entries().filter(name=bill.factor)
    effects = []
    if earlier := others.filter(month__lt=month).last():
        last_used = min(earlier.through, add_months(month, -1))
        effects.append(bill.effect_of(value, earlier.value, last_used))
    if corrected := others.filter(month=month).last():
        effects.append(bill.effect_of(value, corrected.value, corrected.month))
    if not effects:
        effects.append(bill.effect_of(value, bill.own_value, None))
    priced = [effect for effect in effects if effect]
    return min(priced, key=lambda effect: effect.is_doubtful, default=None)


def doubt(entry: Factor, effect: Effect) -> None:
    FactorDoubt.objects.create(
        factor=entry,
        usual=effect.usual,
        usual_month=effect.usual_month,
        bill_before=effect.bill_before,
        bill_after=effect.bill_after,
    )
