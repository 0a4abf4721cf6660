"""The exceptions report's page, and signing it off."""

from datetime import date
from functools import reduce
from operator import add, or_
from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.db.models import IntegerField, Q, QuerySet
from django.db.models.functions import Abs, Coalesce
from django.http import HttpResponseBase, HttpResponseRedirect

from billing.controls import sign_off
from billing.models import ListedChange
from billing.reports.exceptions import AMOUNTS, NOTE, account_link, cause_text, chosen_rows, exceptions, signer, who
from meterbook.desk.money.cash_batches import files_to_tie
from meterbook.desk.reports.reports import ALL_REPORTS, VIEW, MonthsForm
from office.calendar import today
from office.forms import Form, TextField
from office.months import month_of
from office.pages import Link, Notice, Request, Table, page, show
from office.pages.blocks import MOST_PRINTED_ROWS
from office.pages.views import FormBlock, bound, chosen, submitted
from office.wording import counted

MOST_ON_SCREEN = 500


class SignOffForm(Form):
    comment = TextField(required=False, rows=2, help_text="What you looked into, and what you found.")
    seen = forms.IntegerField(widget=forms.HiddenInput)


def month_link(text: str, month: date) -> Link:
    return Link(text, "exceptions", query={"first": f"{month:%Y-%m}", "last": f"{month:%Y-%m}"})


def _number(request: Request, name: str) -> int | None:
    text = request.GET.get(name, "")
    return int(text) if text.isdecimal() and len(text) < 10 else None


def _state(month: date, own: int) -> Notice | None:
    if left := sign_off.uncovered(month).count():
        text = f"Not yet signed off: {counted(left, 'row')}. {month:%B} cannot be closed until an officer does so."
        if own:
            text += f" Another officer must sign off your own {own:,}."
        return Notice(text, "warn")
    return Notice("Every row is signed off.", "good") if sign_off.last_row(month) else None


def _said(row: ListedChange) -> list[str]:
    return [
        f"{row.what}: {row.details}" if row.details else row.what,
        *filter(None, [cause_text(row.reason, row.cause)]),
    ]


def _for_the_screen(rows: QuerySet[ListedChange]) -> list[Table]:
    """The CSV's columns do not fit, and the rows that move money should not be lost among those that move none."""
    is_set = {name: Q(**{f"{name}__lt": 0}) | Q(**{f"{name}__gt": 0}) for name in AMOUNTS}
    used = [name for name in AMOUNTS if rows.filter(is_set[name]).exists()]
    has_dollars = reduce(or_, is_set.values())
    size = reduce(add, (Abs(Coalesce(name, 0, output_field=IntegerField())) for name in AMOUNTS if name != "paid_in"))

    def table(title: str, some: QuerySet[ListedChange], amounts: list[str], note: str = "") -> Table:
        lines = (
            [
                row.day,
                account_link(row),
                _said(row),
                *(getattr(row, name) or None for name in amounts),
                [who(row.user), signer(row)],
            ]
            for row in some[: MOST_PRINTED_ROWS + 1]
        )
        columns = ["Date", "Account", "What, and why", *(AMOUNTS[name] for name in amounts), "By, and signed by"]
        return Table(title, columns, lines, note=note, most=MOST_ON_SCREEN)

    return [
        table("Changes in dollars, largest first", rows.filter(has_dollars).order_by(size.desc(), "pk"), used, NOTE),
        table("Other changes", rows.exclude(pk__in=rows.filter(has_dollars).values("pk")), []),
    ]


@page("reports/exceptions/", "exceptions", VIEW)
def exceptions_page(request: Request) -> HttpResponseBase:
    day, user = today(), request.user
    chooser, asked = chosen(request, MonthsForm, first=month_of(day), last=month_of(day))
    first, last = asked["first"], asked["last"]
    only = {"user": _number(request, "by"), "account": _number(request, "account")}
    is_whole = all(value is None for value in only.values())
    is_officer, is_one_month = user.has_perm(sign_off.PERMISSION), is_whole and first == last
    form = SignOffForm(*bound(request), initial={"seen": sign_off.last_row(first)})

    def sign(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not (is_officer and is_one_month):
            raise PermissionDenied
        sign_off.sign_off(first, cleaned["seen"], cleaned["comment"], user, day)
        return HttpResponseRedirect(month_link("", first).url)

    if done := submitted(form, sign):
        return done
    title = "Exceptions, " + " to ".join(dict.fromkeys(f"{month:%B %Y}" for month in (first, last)))
    detail, *totals, signed = exceptions(first, last, **only)
    if request.GET.get("as") in ("csv", "xlsx"):
        return show(request, title, [detail, *totals, signed], exports=["csv", "xlsx"])
    theirs = sign_off.theirs_to_sign(user, first, day).count() if is_officer and is_one_month else 0
    own = sign_off.uncovered(first).count() - theirs if is_officer and is_one_month else 0
    everything = Link("Show them all", "exceptions", query={"first": f"{first:%Y-%m}", "last": f"{last:%Y-%m}"})
    blocks = [
        chooser,
        _state(first, own) if is_one_month else None,
        None if is_whole else Notice("These are only one person's rows, or one account's.", link=everything),
        totals[0],
        *_for_the_screen(chosen_rows(first, last, **only)),
        *totals[1:],
        files_to_tie() if is_one_month else None,
        signed,
        FormBlock(form, f"Sign off {counted(theirs, 'row')}", title=f"Sign off {first:%B %Y}").only_if(theirs),
    ]
    return show(request, title, blocks, up=ALL_REPORTS, exports=["csv", "xlsx", "pdf"])
