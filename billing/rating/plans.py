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
    return next((plan for plan in service.plans if plan.starts <= end < plan.ends and end != service.end), None)


def _put_off(service: ServiceRecord) -> Decimal:
    return BilledService.objects.live().filter(service=service.id).aggregate(sum=Sum("deferred"))["sum"] or NO_MONEY


def _is_settled(service: ServiceRecord, plan: PaymentPlan | None, end: date) -> bool:
    """Whether a later bill, outside this plan, has already been posted."""
    return any(billed.end > end and _plan_for(service, billed.end) != plan for billed in service.billed)


def deferred(service: ServiceRecord, period: Period, total: Decimal) -> Decimal:
    """What this bill puts off; negative if it takes some back. For charges of $120, with $50 put off so far:

    on a plan of $100 that has begun         $20
    on the first bill of a new plan of $100  $20 - $50, since it also settles the old plan
    on the first bill after a plan           -$50
    """
    plan = _plan_for(service, period.end)
    if _is_settled(service, plan, period.end):  # a month billed out of order
        in_a_later_plan = _plan_for(service, service.billed[-1].end)
        return NO_MONEY if in_a_later_plan else NO_MONEY - _put_off(service)
    if plan is None:
        return NO_MONEY - _put_off(service)
    has_begun = any(_plan_for(service, billed.end) == plan for billed in service.billed)
    from_the_last_plan = NO_MONEY if has_begun else _put_off(service)
    return total - _plan_amount(service, plan, period, total) - from_the_last_plan


def _plan_amount(service: ServiceRecord, plan: PaymentPlan, period: Period, total: Decimal) -> Decimal:
    if plan.kind == PaymentPlan.Kind.EQUAL and plan.amount is not None:
        return plan.amount * period.months
    earlier = [from_cents(billed.charges + billed.tax) for billed in service.billed if billed.end <= period.start]
    totals = [*earlier[1 - LEVELIZED_OVER :], total]
    return cents(sum(totals, NO_MONEY) / len(totals))


def deferred_again(service: ServiceRecord, was: Sequence[BilledService], total: Decimal) -> Decimal:
    """A corrected bill asks for the same plan amount. Once the plan is settled, the correction is due now."""
    old, end = sum((billed.deferred for billed in was), NO_MONEY), was[-1].end
    plan = _plan_for(service, end)
    if plan is None or _is_settled(service, plan, end):
        return old
    return old + total - sum(billed.charges + billed.tax for billed in was)
