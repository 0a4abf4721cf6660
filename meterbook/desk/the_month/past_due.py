"""Delinquent accounts, notices, and the cut-off list."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Count, Exists, OuterRef, Sum
from django.http import Http404, HttpResponseBase

from billing.models import Disconnection
from billing.models import Notice as PastDueNotice
from billing.printing.letters import notices_pdf
from billing.receivables import collecting
from billing.receivables.histories import reckoning_of
from customers.models import Account, Meter, Service
from meterbook.desk.forms import DayForm
from office.calendar import today
from office.forms import Form, ReasonForm
from office.models import Utility
from office.numbers import NO_MONEY, money_text
from office.pages import (
    Badge,
    Button,
    Link,
    Notice,
    Request,
    Table,
    Text,
    Tile,
    Tiles,
    download,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.views import bound, chosen
from office.wording import counted, date_text

VIEW, CUT = "billing.view_notice", "billing.add_disconnection"
COLLECTIONS = Link("Past due", "collections")
NOTICES_A_FILE = 250


def _state(one: collecting.Delinquent, day: date) -> Badge:
    if one.spared:
        return Badge(one.spared, "info")
    if one.notice is None:
        return Badge("Needs a notice", "warn")
    return (
        Badge("May be cut off", "bad") if one.may_be_cut(day) else Badge(f"Has until {date_text(one.notice.cutoff_on)}")
    )


def _unmailable(one: collecting.Delinquent) -> list[Badge]:
    warning = "Its notice may not have arrived" if one.notice else "Cannot be mailed"
    return [Badge(warning, "bad")] if one.may_not_be_reached else []


def pdf_links(page_name: str, day: date, count: int) -> list[Link]:
    """A day's letters, in files of a size that prints quickly."""
    return [
        Link(f"PDF {first + 1} to {min(first + NOTICES_A_FILE, count)}", page_name, (str(day), first))
        for first in range(0, count, NOTICES_A_FILE)
    ]


@page("collections/", "collections", VIEW)
def collections(request: Request) -> HttpResponseBase:
    day = today()
    found = collecting.delinquents(day)
    unnoticed = sum(one.needs_notice for one in found)
    rows = [
        [link_to(one.account), one.account.premises.address, one.past_due, [_state(one, day), *_unmailable(one)]]
        for one in found
    ]
    issued = (
        PastDueNotice.objects.order_by("-issued_on")
        .values_list("issued_on", "cutoff_on")
        .annotate(Count("pk"), Sum("past_due"))[:6]
    )
    notices = [
        [issued_on, cutoff_on, count, past_due, pdf_links("notices_pdf", issued_on, count)]
        for issued_on, cutoff_on, count, past_due in issued
    ]
    in_service = Service.objects.filter(account=OuterRef("account"), end_date=None)
    cut = [
        [link_to(one.account), one.cut_on, Button("Reconnect", "reconnect", (one.account_id,))]
        for one in Disconnection.objects.filter(Exists(in_service), restored_on=None).select_related(
            "account__customer"
        )
    ]
    blocks = [
        Tiles(
            [
                Tile(
                    "Past due", sum((one.past_due for one in found), NO_MONEY), counted(len(found), "connected account")
                ),
                Tile("Need a notice", unnoticed),
                Tile("Disconnected", len(cut)),
            ]
        ),
        Table("Delinquent accounts", ["Account", "Address", "Past due", "State"], rows),
        Table("Notices", ["Issued", "Shut-off from", "Notices", "Past due", "Print"], notices),
        Table("Disconnected", ["Account", "Since", ""], cut),
    ]
    buttons = [
        Button("Holds", "billing_hold_changelist"),
        Button("Arrangements", "billing_arrangement_changelist"),
        Button("Statements", "statements"),
        Button("Cut-off list", "cutoffs"),
    ]
    return show(
        request,
        "Past due",
        blocks,
        [*buttons, Button(f"Issue {counted(unnoticed, 'notice')}", "notices_new", primary=True) if unnoticed else None],
        exports=["xlsx"],
    )


def _addresses_to_mend() -> list[Notice | Table]:
    rows = [
        [link_to(one.account), f"It has {one.account.mail_address.problem}."]
        for one in collecting.delinquents(today())
        if one.needs_notice and one.may_not_be_reached
    ]
    if not rows:
        return []
    warning = f"{counted(len(rows), 'notice')} could not be mailed. Mend the addresses first, or deliver by hand."
    return [Notice(warning, "warn"), Table("Addresses to mend", ["Account", "Fault"], rows)]


@page("collections/notices/new/", "notices_new", "billing.add_notice")
def issue_notices(request: Request) -> HttpResponseBase:
    def issue(cleaned: dict[str, Any]) -> HttpResponseBase:
        issued = collecting.issue_notices(today(), request.user)
        return go(
            request,
            "collections",
            say=f"Issued {counted(issued, 'notice')}. Print and mail them today.",
        )

    above: list[Text | Notice | Table] = [
        Text(
            "Each delinquent account without a notice or a hold gets one, dated today, with at least "
            f"{Utility.current().notice_days} days to pay or be heard."
        )
    ]
    if request.method != "POST":  # issuing them goes through every delinquent account itself
        above += _addresses_to_mend()
    return form_page(
        request, "Issue notices", Form(*bound(request)), "Issue the notices", issue, above=above, up=COLLECTIONS
    )


@page("collections/notices/<slug:day>/<int:first>/", "notices_pdf", VIEW)
def print_notices(request: Request, day: str, first: int) -> HttpResponseBase:
    try:
        notices = PastDueNotice.objects.filter(issued_on=date.fromisoformat(day)).select_related("account__premises")
    except ValueError:
        raise Http404 from None
    return download(notices_pdf(notices[first : first + NOTICES_A_FILE]), f"notices {day} {first + 1}.pdf", inline=True)


@page("collections/cut-offs/", "cutoffs", VIEW)
def cutoffs(request: Request) -> HttpResponseBase:
    form, asked = chosen(request, DayForm, date=today())
    day = asked["date"]
    bar = collecting.office_bar(day)
    due = [] if bar else [one for one in collecting.delinquents(day) if one.may_be_cut(day)]
    meters: dict[int, list[str]] = {}
    for pk, number in Meter.objects.filter(
        service__account__in=[one.account for one in due], removed_on=None
    ).values_list("service__account", "number"):
        meters.setdefault(pk, []).append(number)
    tables = [
        Table(
            f"Route {route or 'not set'}",
            ["Stop", "Address", "Account", "Meters", "Past due", ""],
            [
                [
                    str(one.account.stop or ""),
                    [one.account.premises.address, *_unmailable(one)],
                    link_to(one.account),
                    meters.get(one.account.pk),
                    one.past_due,
                    Button("Record the cut-off", "disconnect", (one.account.pk,)),
                ]
                for one in due
                if one.account.route == route
            ],
        )
        for route in dict.fromkeys(one.account.route for one in due)
    ]
    nobody = (
        Notice(f"Nobody can be cut off on this day. {bar}", "warn")
        if bar
        else Notice("Nobody is due to be cut off.", "good")
    )
    return show(
        request,
        f"Cut-off list, {date_text(day)}",
        [form, *tables, None if tables else nobody],
        up=COLLECTIONS,
        exports=["xlsx", "pdf"],
    )


def _debt_and_fee(account_id: int, fee: Decimal) -> Tiles:
    return Tiles([Tile("Past due", reckoning_of(account_id, today()).collectable()), Tile("Fee", fee)])


@page("accounts/<int:pk>/disconnect/", "disconnect", CUT)
def disconnect(request: Request, pk: int) -> HttpResponseBase:
    account = get(Account, pk)

    def cut(cleaned: dict[str, Any]) -> HttpResponseBase:
        collecting.disconnect(account, request.user, today())
        return go(request, "cutoffs", say=f"{account} is recorded as disconnected.")

    above = [
        _debt_and_fee(pk, Utility.current().disconnect_fee),
        Text("All of the account's services are cut off together."),
        Notice("Its notice could not be mailed. Make sure that the customer got it some other way.", "warn")
        if any(one.notice and one.may_not_be_reached for one in collecting.delinquents(today(), [pk]))
        else None,
    ]
    return form_page(
        request,
        f"Disconnect {account}",
        Form(*bound(request)),
        "Record the disconnection",
        cut,
        above=above,
        up=link_to(account),
    )


@page("accounts/<int:pk>/reconnect/", "reconnect", CUT)
def reconnect(request: Request, pk: int) -> HttpResponseBase:
    account, form = get(Account, pk), ReasonForm(*bound(request))
    form.fields["reason"].required, form.fields["reason"].help_text = False, "Needed if anything is still past due."

    def restore(cleaned: dict[str, Any]) -> HttpResponseBase:
        collecting.reconnect(account, cleaned["reason"], request.user, today())
        return go(
            request, "account", pk, say=f"Reconnected, with a fee of {money_text(Utility.current().reconnect_fee)}."
        )

    above = [_debt_and_fee(pk, Utility.current().reconnect_fee)]
    return form_page(
        request, f"Reconnect {account}", form, "Record the reconnection", restore, above=above, up=link_to(account)
    )
