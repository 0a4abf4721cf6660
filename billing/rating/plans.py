"""What a payment plan puts off on each bill."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from billing.models import BilledService, PaymentPlan
from billing.rating.periods import Period
from billing.rating.records import ServiceRecord
from office.fields import from_cents
from office.numbers import NO_MONEY, cents

LEVELIZED_OVER = 12


def _plan_for(service: ServiceRecord, end: date) -> PaymentPlan | None:
    """None for a final bill, which settles any plan."""
    return next((one for one in service.plans if one.starts <= end < one.ends and end != service.end), None)


def _put_off(service: ServiceRecord) -> Decimal:
    return BilledService.objects.live().filter(service=service.id).aggregate(sum=Sum("deferred"))["sum"] or NO_MONEY


def _is_settled(service: ServiceRecord, plan: PaymentPlan | None, end: date) -> bool:
    """Whether a later bill, outside this plan, has already been posted."""
    return any(billed.end > end and _plan_for(service, billed.end) != plan for billed in service.billed)


def deferred(service: ServiceRecord, period: Period, total: Decimal) -> Decimal:
    """The first bill after a plan also takes back all that it put off, even if a new plan has begun."""
    plan = _plan_for(service, period.end)
    overtaken = _is_settled(service, plan, period.end)
    if overtaken and _plan_for(service, service.billed[-1].end):
        return NO_MONEY
    if plan is None or overtaken:
        return NO_MONEY - _put_off(service)
    begun = any(_plan_for(service, billed.end) == plan for billed in service.billed)
    settled = NO_MONEY if begun else _put_off(service)
    if plan.kind == PaymentPlan.Kind.EQUAL and plan.amount is not None:
        return total - plan.amount * period.months - settled
    earlier = [from_cents(one.charges + one.tax) for one in service.billed if one.end <= period.start]
    totals = [*earlier[1 - LEVELIZED_OVER :], total]
    return total - cents(sum(totals, NO_MONEY) / len(totals)) - settled


def deferred_again(service: ServiceRecord, was: Sequence[BilledService], total: Decimal) -> Decimal:
    """A corrected bill asks for the same plan amount. Once the plan is settled, the correction is due now."""
    old, end = sum((one.deferred for one in was), NO_MONEY), was[-1].end
    plan = _plan_for(service, end)
    if plan is None or _is_settled(service, plan, end):
        return old
    return old + total - sum(one.charges + one.tax for one in was)
