"""Equal and levelized payment plans. Rating works out each bill's share; this opens and ends them."""

from datetime import date, timedelta
from decimal import Decimal

from django.contrib.auth.models import User

from billing.models import BilledService, PaymentPlan
from customers.models import Request, Service
from customers.requests import open_consent
from office import audit
from office.database import locked
from office.errors import Refusal
from office.months import add_months
from office.numbers import money_text, rounded
from office.wording import date_text
from tariffs.store import Catalog


def allows_plans(service: Service, day: date, catalog: Catalog) -> bool:
    assignment = service.assignment()
    book = catalog.book(service.tariff_id, assignment.schedule, day) if assignment else None
    return bool(book and book.schedule.payment_plans)


def suggested_amount(service: Service) -> Decimal | None:
    """The average of the last twelve bills, to the dollar."""
    totals = [
        one.charges + one.tax for one in BilledService.objects.live().filter(service=service).order_by("-end")[:12]
    ]
    return rounded(sum(totals, Decimal(0)) / len(totals), 0) if totals else None


def request_plan(
    service: Service, kind: str, amount: Decimal | None, starts: date, months: int, reason: str, user: User, today: date
) -> PaymentPlan:
    ends = add_months(starts, months)
    if not allows_plans(service, starts, Catalog()):
        raise Refusal("This service's schedule has no payment plans.")
    if kind == PaymentPlan.Kind.EQUAL and not (amount and amount > 0):
        raise Refusal("An equal plan needs its monthly amount.")
    amount = amount if kind == PaymentPlan.Kind.EQUAL else None
    with locked():
        if other := service.plans.filter(
            request__status=Request.Status.APPROVED, starts__lt=ends, ends__gt=starts
        ).first():
            raise Refusal(f"The service already has a plan until {date_text(other.ends)}.")
        summary = f"{money_text(amount) + ' a month' if amount else 'Levelized'} for {months} months"
        request = open_consent(service, Request.Kind.PLAN, summary, starts, reason, None, user, today)
        return PaymentPlan.objects.create(
            service=service, request=request, kind=kind, amount=amount, starts=starts, ends=ends
        )


def end_plan(plan: PaymentPlan, reason: str, user: User, today: date) -> None:
    """The next bill settles the difference."""
    with locked():
        plan.refresh_from_db()
        if plan.ends <= max(today, plan.starts):
            raise Refusal("This plan has already ended.")
        last = BilledService.objects.live().filter(service=plan.service).order_by("end").last()
        plan.ends = max(plan.starts, last.end + timedelta(1) if last else plan.starts)
        plan.save(update_fields=["ends"])
        audit.record(user, "Ended a payment plan", plan, account_id=plan.service.account_id, reason=reason)
