"""The exceptions report: all that was done to what is owed, other than billing it and taking payment for it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.contrib.auth.models import User
from django.db.models import Count, Q, QuerySet, Sum

from billing.controls import sign_off
from billing.invoicing import causes
from billing.models import ListedChange, SignOff
from office import audit
from office.months import month_of
from office.numbers import NO_MONEY
from office.pages import Badge, Link, Table

AMOUNTS = {
    "posted": "Net posted",
    "to_post": "Left to post",
    "monthly": "A month, about",
    "paid_in": "Paid in",
    "paid_out": "Paid out",
}
COLUMNS = ["Date", "Account", "What", "Details", "Cause", *AMOUNTS.values(), "By", "Signed by", "Signed off by"]
NOTE = (
    "By the day that each thing was done. An amount below zero lowers what is owed. “Left to post” is what a change "
    "did to bills that were then still to be corrected or posted, and shows again under “Net posted” when they are "
    "corrected. “A month” is an estimate for the months after those."
)
_SIGNED_CAUSE = Q(what=causes.REBILLED, is_excused=True)
_SUMS = {f"all_{name}": Sum(name, default=NO_MONEY) for name in AMOUNTS}
_COUNTS = {"rows": Count("pk"), "unsigned": Count("pk", filter=Q(signed_by=None) & ~_SIGNED_CAUSE)}


def who(user: audit.Actor) -> str:
    """Two logins may bear one name, and a name can be changed."""
    return f"{user.get_full_name()} ({user.username})" if user and user.get_full_name() else audit.name_of(user)


def cause_text(reason: str, cause: str) -> str:
    return " ".join(filter(None, [cause, f"Reason given: {reason}" if cause and reason else reason]))


def _signed_off(row: ListedChange, sign_offs: list[SignOff]) -> str | Badge:
    for one in sign_offs:
        if sign_off.covers(one, row):
            is_own = one.user_id == row.user_id and not row.signed_by_id
            return Badge("Their own: no other officer", "warn") if is_own else who(one.user)
    return ""


def signer(row: ListedChange) -> str | Badge:
    if row.signed_by:
        return who(row.signed_by)
    return "Its cause was signed" if row.what == causes.REBILLED and row.is_excused else Badge("Unsigned", "warn")


def account_link(row: ListedChange) -> Link | None:
    return Link(row.account.number, "account", (row.account_id,)) if row.account else None


def chosen_rows(first: date, last: date, user: int | None = None, account: int | None = None) -> QuerySet[ListedChange]:
    """User 0 is the command line."""
    rows = sign_off.rows_of(first, last).select_related("account", "user", "signed_by")
    rows = rows if user is None else rows.filter(user=user or None)
    return rows if account is None else rows.filter(account=account)


def _detail(rows: QuerySet[ListedChange], sign_offs: QuerySet[SignOff]) -> Iterator[list[Any]]:
    by_month = defaultdict(list)
    for one in sign_offs:
        by_month[one.month].append(one)
    for row in rows.iterator(2000):
        yield [
            row.day,
            account_link(row),
            row.what,
            row.details,
            cause_text(row.reason, row.cause),
            *(getattr(row, name) or None for name in AMOUNTS),
            who(row.user),
            signer(row),
            _signed_off(row, by_month[month_of(row.day)]),
        ]


def _figures(found: Any) -> list[Any]:
    return [found["rows"], found["unsigned"], *(found[name] for name in _SUMS)]


def exceptions(first: date, last: date, *, user: int | None = None, account: int | None = None) -> list[Table]:
    """The detail comes first and whole, since a CSV holds only the first table."""
    rows = chosen_rows(first, last, user, account)
    sign_offs = SignOff.objects.filter(month__range=(first, last)).select_related("user")
    totals, span = _figures(rows.aggregate(**_COUNTS, **_SUMS)), {"first": f"{first:%Y-%m}", "last": f"{last:%Y-%m}"}
    people = User.objects.in_bulk()

    def grouped(*names: str) -> Any:
        return (
            rows.order_by()
            .values(*names)
            .annotate(**_COUNTS, **_SUMS)
            .order_by("all_posted", "all_to_post", "all_monthly", *names)
        )

    by_person = (
        [
            Link(who(people.get(one["user"])), "exceptions", query=span | {"by": one["user"] or 0}),
            *_figures(one),
        ]
        for one in grouped("user")
    )
    by_account = (
        [
            Link(one["account__number"], "exceptions", query=span | {"account": one["account"]})
            if one["account"]
            else "No one account",
            one["account__customer__name"],
            *_figures(one),
        ]
        for one in grouped("account__number", "account", "account__customer__name")
    )
    figures = ["Rows", "Unsigned", *AMOUNTS.values()]
    signed = [[f"{one.month:%B %Y}", who(one.user), one.day, one.comment] for one in sign_offs]
    total = ["Total", "", "", "", "", *totals[2:], "", "", ""]
    return [
        Table("Every exception", COLUMNS, _detail(rows, sign_offs), total, note=NOTE),
        Table("By person", ["Done by", *figures], by_person, ["Total", *totals]),
        Table("By account", ["Account", "Name", *figures], by_account, ["Total", "", *totals], most=50),
        Table("Sign-offs", ["Month", "By", "On", "Comment"], signed, empty="None yet."),
    ]
