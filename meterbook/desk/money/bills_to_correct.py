"""Cancelling and rebilling one bill, or all that a change has made stale."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from django import forms
from django.db.models import QuerySet, Sum
from django.http import HttpResponseBase

from billing.invoicing import back_billing_limit, causes, corrections
from billing.invoicing.back_billing_limit import Limited, limit_text
from billing.models import Bill, StaleBill
from billing.models.bills import invoice_number
from billing.rating.again import rate_again
from billing.rating.rated import Rated
from billing.rating.records import OfficeRecords
from billing.rating.stored import Stored, stored_lines
from billing.work import RebillWork, StaleWork
from meterbook.desk.busy import not_now
from meterbook.desk.jobs import follow
from meterbook.desk.the_month.bills import VIEW, lines_table
from meterbook.desk.the_month.fixes import fixes
from office import acts, jobs
from office.calendar import today
from office.database import chunks
from office.errors import Refusal
from office.forms import ReasonForm
from office.numbers import money_text
from office.pages import (
    Badge,
    Button,
    Columns,
    Notice,
    Request,
    Table,
    Text,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.turns import Busy
from office.wording import counted
from tariffs.engine import Line

SMALL_CHECK, SMALL_REBILL = 300, 100


def _brief(side: str, stored: Stored, lines: Sequence[Line]) -> Table:
    """Without the sections, to fit beside another."""
    table = lines_table(stored, lines)
    return Table(
        f"{side}. {table.title}", table.columns[:-1], [row[:-1] for row in table.rows], (table.total or [])[:-1]
    )


class SeenForm(ReasonForm):
    seen = forms.CharField(widget=forms.HiddenInput, required=False)


class PastTheLimitForm(SeenForm):
    past_the_limit = forms.BooleanField(
        label="Bill this although it is past the limit",
        help_text="Only where the law allows it, as after tampering or theft.",
        error_messages={"required": "Tick this to raise a bill that is so old."},
    )


def _why_not(request: Request, bill: Bill, rated: Rated) -> HttpResponseBase:
    rows = [[remark.text, fixes(remark, bill.month)] for remark in rated.holds]
    table = Table(f"{bill} cannot be priced again", ["Why", "What to do"], rows)
    note = Text("If the cause cannot be mended, a manager can cancel the bill. Its days then go back to their run.")
    return show(request, f"Cancel and rebill {bill}", [table, note], up=link_to(bill))


@page("bills/<int:pk>/rebill/", "rebill", "billing.rebill")
def rebill_page(request: Request, pk: int) -> HttpResponseBase:
    bill, office, day = get(Bill, pk), OfficeRecords(), today()
    if hasattr(bill, "cancellation"):
        return go(request, "bill", pk, say=f"{bill} has already been cancelled.")
    rated = rate_again(office, [bill], day)[0]
    if rated.holds:
        return _why_not(request, bill, rated)
    old_lines = stored_lines(bill.services.values("pk"))
    above: list[Block] = [
        Table(
            "", ["As billed", "Corrected", "Difference"], [[bill.charges, rated.charges, rated.charges - bill.charges]]
        )
    ]
    for service in dict.fromkeys(one.record.id for one in rated.pieces):
        old = (
            _brief("As billed", Stored.of(billed, office.catalog), old_lines[billed.pk])
            for billed in bill.services.filter(service=service)
        )
        new = (
            _brief("Corrected", Stored(one.facts_json, one.record.tariff_id, office.catalog), one.priced.lines)
            for one in rated.pieces
            if one.record.id == service
        )
        above += map(Columns, zip_longest(old, new))
    has_changed = corrections.differs(bill, rated) or StaleBill.objects.filter(bill=bill, checked=True).exists()
    if not has_changed:
        above.insert(
            0,
            Notice("Nothing that prices this bill has changed. To take off its late charge, ask for a waiver.", "warn"),
        )
    above += [
        Notice(f"The volume has changed, so the leak adjustment of {money_text(leak.amount)} is taken back.", "warn")
        if corrected is None
        else Notice("The leak adjustment stands, at the corrected prices.")
        for leak, corrected in corrections.leaks_of(bill, rated)
    ]
    if others := StaleBill.objects.filter(bill__account=bill.account_id).exclude(bill=bill).count():
        text = f"This account has {counted(others, 'other bill')} to correct. Do them all, or use may be billed twice."
        above.insert(0, Notice(text, "warn"))
    is_manager = request.user.has_perm("billing.cancel_bill")
    is_limited = pk in back_billing_limit.limited({pk: rated.charges - bill.charges}, day)
    if is_limited:
        too_old = f"This bill's days ended more than {limit_text()} ago, so only a manager can raise it."
        above.insert(0, Notice(too_old, "warn"))
        if not is_manager:
            return show(request, f"Cancel and rebill {bill}", above, up=link_to(bill))

    def rebill(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not has_changed and not is_manager:
            raise Refusal("Only a manager can rebill a bill whose price has not changed.")
        if is_limited:
            number = corrections.rebill_past_the_limit(bill, cleaned["reason"], request.user, day, cleaned["seen"])
        elif numbers := corrections.rebill([bill], cleaned["reason"], request.user, day, {pk: cleaned["seen"]}):
            number = numbers[0]
        else:
            raise Refusal(f"{bill} has changed since it was shown. Look at it again.")
        return go(request, "bill", number, say=f"{bill} is cancelled, and this bill replaces it.")

    form = (PastTheLimitForm if is_limited else SeenForm)(*bound(request), initial={"seen": rated.charges})
    return form_page(
        request,
        f"Cancel and rebill {bill}",
        form,
        "Cancel it and post the new bill",
        rebill,
        above=above,
        up=link_to(bill),
    )


@page("bills/<int:pk>/cancel/", "bill_cancel", "billing.cancel_bill")
def cancel_page(request: Request, pk: int) -> HttpResponseBase:
    bill = get(Bill, pk)

    def cancel(cleaned: dict[str, Any]) -> HttpResponseBase:
        corrections.cancel(bill, cleaned["reason"], request.user, today())
        return go(request, "bill", pk, say=f"{bill} is cancelled. Its days are back in the {bill.month:%B} run.")

    above = [
        Notice(
            "This reverses the bill with its late charge and any leak adjustment, and posts no new one. "
            "To correct an amount, rebill instead.",
            "warn",
        )
    ]
    return form_page(
        request, f"Cancel {bill}", ReasonForm(*bound(request)), "Cancel the bill", cancel, above=above, up=link_to(bill)
    )


def _limited(stale: QuerySet[StaleBill]) -> Limited:
    priced = stale.exclude(new_charges=None).values_list("bill", "bill__charges", "new_charges")
    return back_billing_limit.limited({pk: new - old for pk, old, new in priced if new is not None}, today())


def _why(one: StaleBill, limited: Limited) -> str | list[str | Badge]:
    if one.bill_id in limited.raised:
        return [Badge("Past the back-billing limit", "warn"), one.cause]
    if partner := limited.partners.get(one.bill_id):
        return [Badge(f"Waits with {invoice_number(partner)}", "warn"), one.cause]
    return one.problem or one.cause


def _limit_notice(limited: Limited) -> Notice | None:
    if not limited.raised:
        return None
    text = (
        f"Rebilling all leaves out {counted(len(limited.raised), 'bill')} that would rise for days that ended more "
        f"than {limit_text()} ago. A manager can post one under Compare, or leave it as billed."
    )
    if limited.partners:
        text += " A smaller decrease from the same read waits with it, since the two are one correction."
    return Notice(text, "warn")


def _stuck_notice(accounts: int) -> Notice | None:
    text = f"Rebilling all leaves out {counted(accounts, 'account')} with a bill that cannot be priced yet."
    return Notice(text, "warn") if accounts else None


def stale_table(title: str, stale: QuerySet[StaleBill], limited: Limited | None = None) -> Table:
    limited = limited or _limited(stale)
    rows = (
        [
            *(
                link_to(one.bill),
                link_to(one.bill.account),
                f"{one.bill.month:%b %Y}",
                _why(one, limited),
                one.bill.charges,
                one.new_charges,
            ),
            *(
                ("", Button("What to do", "rebill", (one.bill_id,)))
                if one.new_charges is None
                else (one.new_charges - one.bill.charges, Button("Compare", "rebill", (one.bill_id,)))
            ),
        ]
        for one in stale.select_related("bill__account__customer").iterator(500)
    )
    columns = ["Bill", "Account", "Month", "Why", "As billed", "Now", "Difference", ""]
    return Table(title, columns, rows, empty="Every posted bill still agrees with the records.")


@page("bills/stale/", "stale_bills", VIEW)
def stale_page(request: Request) -> HttpResponseBase:
    day = today()
    # Once it is signed, it is the signer who must have seen the list as it stands, and the gate sees to that.
    is_signed = bool((current := acts.current()) and current.change)
    try:
        if len(unchecked := corrections.collect()) > SMALL_CHECK and not is_signed:
            batches = list(chunks(unchecked, corrections.AT_ONCE))
            return follow(
                request, jobs.start(StaleWork, "Checking posted bills", batches, request.user, small=False, today=day)
            )
        for some in chunks(unchecked, corrections.AT_ONCE):
            corrections.check(some, day)
    except Busy:
        as_it_was = stale_table("As last checked", StaleBill.objects.filter(checked=True))
        return show(request, "Bills to correct", [not_now("The latest changes"), as_it_was])
    account_ids = [int(text) for text in request.GET.getlist("account") if text.isdecimal() and len(text) < 12]
    stale = StaleBill.objects.filter(bill__account__in=account_ids) if account_ids else StaleBill.objects.all()
    limited = _limited(stale)
    # An account's corrections are one: with some made and others not, use would be billed twice or never.
    stuck = stale.filter(new_charges=None).values("bill__account")
    priced = stale.exclude(bill__account__in=stuck)
    seen = f"{priced.count()} {priced.aggregate(sum=Sum('new_charges'))['sum']}"
    form = SeenForm(*bound(request), initial={"seen": seen})
    may_rebill = request.user.has_perm("billing.rebill") and priced.exists()
    actions = {"rebill": "Cancel and rebill all of these"} if may_rebill else {}
    actions |= {"leave": "Leave them as billed"} if request.user.has_perm("billing.cancel_bill") else {}

    def act(cleaned: dict[str, Any]) -> HttpResponseBase:
        if (action := request.POST.get("action")) not in actions:
            raise Refusal("Your role cannot do this.")
        if cleaned["seen"] != seen and not is_signed:
            raise Refusal("The list changed while you had it open. Reload it, and look again.")
        if action == "leave":
            corrections.leave_as_billed(list(stale.values_list("bill", flat=True)), cleaned["reason"], request.user)
            return go(request, "stale_bills", say="They stay as billed.")
        by_account = defaultdict(list)
        for account_id, pk, charges in priced.values_list("bill__account", "bill", "new_charges"):
            if pk not in limited:
                by_account[account_id].append([pk, str(charges)])
        if limited.raised and not by_account:
            raise Refusal("Nothing here is within the limit on back-billing. A manager can post each one singly.")
        accounts = (by_account[account_id] for account_id in sorted(by_account))
        batches = [[pair for own in some for pair in own] for some in chunks(accounts, SMALL_REBILL)]
        if len(batches) > 1:
            causes.declare_rebilling(priced.exclude(bill__in=[*limited.raised, *limited.partners]))
        return follow(
            request,
            jobs.start(
                RebillWork,
                "Rebilling",
                batches,
                request.user,
                small=len(batches) <= 1,
                today=day,
                reason=cleaned["reason"],
            ),
        )

    blocks = [
        _limit_notice(limited),
        _stuck_notice(stuck.distinct().order_by().count()),
        stale_table("", stale, limited),
        FormBlock(form, actions).only_if(actions and stale.exists()),
    ]
    return submitted(form, act) or show(request, "Bills to correct", blocks, exports=["xlsx"])
