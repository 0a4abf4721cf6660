"""Signing off a month's exceptions. Nobody's sign-off covers their own, so a month may take more than one."""

from collections import Counter
from datetime import date, timedelta

from django.contrib.auth.models import User
from django.db.models import Max, Q, QuerySet

from billing.models import ListedChange, SignOff
from customers.signers import could_sign
from office import audit, roles
from office.database import locked
from office.errors import Refusal
from office.months import add_months
from office.wording import counted

PERMISSION = "billing.approve_adjustment"


def rows_of(first: date, last: date) -> QuerySet[ListedChange]:
    return ListedChange.objects.filter(day__range=(first, add_months(last, 1) - timedelta(1)))


def last_row(month: date) -> int:
    return rows_of(month, month).aggregate(last=Max("pk"))["last"] or 0


def covers(sign_off: SignOff, row: ListedChange) -> bool:
    return row.pk <= sign_off.last_row and (row.signed_by_id is not None or row.user_id not in sign_off.not_for)


def uncovered(month: date) -> QuerySet[ListedChange]:
    """The same rule as `covers`, for the database."""
    rows = rows_of(month, month)
    for one in SignOff.objects.filter(month=month):
        rows = rows.filter(Q(pk__gt=one.last_row) | Q(signed_by=None, user__in=one.not_for))
    return rows


def not_for(user: User, month: date, today: date) -> set[int]:
    """Whose unsigned rows this officer cannot sign off. Each bar gives way if it would leave nobody who could."""
    one_voice = roles.one_voice_with({user.pk}, month, min(today, add_months(month, 1) - timedelta(1)))
    return next((bar for bar in (one_voice, {user.pk}) if could_sign(roles.ANY_MANAGER, today, bar)), set())


def theirs_to_sign(user: User, month: date, today: date) -> QuerySet[ListedChange]:
    return uncovered(month).exclude(signed_by=None, user__in=not_for(user, month, today))


def sign_off(month: date, seen: int, comment: str, user: User, today: date) -> None:
    """`seen` is the last row that they were shown."""
    with locked():
        if seen != last_row(month):
            raise Refusal("The report has grown while you had it open. Read the new rows, and sign again.")
        if not theirs_to_sign(user, month, today).exists():
            left = "What is left is your own, or your designee's or principal's. Another officer signs it off."
            raise Refusal(left if uncovered(month).exists() else f"Nothing in {month:%B %Y} is left to sign off.")
        excepted = sorted(not_for(user, month, today))
        made = SignOff.objects.create(
            month=month, last_row=seen, user=user, day=today, comment=comment, not_for=excepted
        )
        audit.record(user, "Signed off the exceptions", made, reason=comment)


def months_left(since: date, through: date) -> list[date]:
    """Those with a row that nobody has signed off."""
    months = rows_of(since, through).order_by().dates("day", "month")
    return [month for month in months if uncovered(month).exists()]


def check_signed_off(since: date, through: date) -> None:
    for month in months_left(since, through):
        rows = uncovered(month)
        if not SignOff.objects.filter(month=month).exists():
            raise Refusal(f"Nobody has signed off the exceptions report of {month:%B %Y}.")
        whose = Counter(audit.name_of(row.user) for row in rows.select_related("user")[:1000])
        left = f"{counted(rows.count(), 'row')} that nobody else has signed off, by {', '.join(whose)}"
        raise Refusal(f"The exceptions report of {month:%B %Y} has {left}.")
