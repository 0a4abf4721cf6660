"""A change that waits for a signature: what it would do, and signing it."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase

from billing.controls import signers, signing
from billing.controls.awaited import sent_to
from billing.models import Bill, WaitingChange, WaitingFile
from billing.reports.exceptions import AMOUNTS, cause_text
from customers.models import Account
from customers.signers import Signer
from meterbook.desk.badges import change_badge
from meterbook.desk.controls.sending import sender_of
from meterbook.desk.forms import DecisionForm
from meterbook.desk.lists import ByAccount
from meterbook.desk.rates.tariffs.drafting import redline_to_adopt
from office import roles, uploads
from office.admin_base import Listing, column
from office.audit import name_of
from office.calendar import today
from office.errors import Refusal
from office.forms import Form
from office.models import Upload
from office.pages import Facts, Link, Notice, Request, Table, download, get, go, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import SIGNED_IN, FormBlock, bound, submitted
from office.wording import sentence_case

Status = WaitingChange.Status
VIEW = "billing.view_waitingchange"


class SignForm(DecisionForm):
    seen = forms.CharField(widget=forms.HiddenInput)


def _open(request: Request, pk: int) -> WaitingChange:
    change = get(WaitingChange, pk)
    if request.user != change.requested_by and not request.user.has_perm(VIEW):
        raise PermissionDenied
    return change


def _who_can_sign(change: WaitingChange, day: date) -> list[str]:
    people = User.objects.filter(is_active=True, is_staff=True).order_by("username")
    return [name_of(one) for one in people if signers.could_meet(change, Signer(one, day))]


def _state(change: WaitingChange, day: date) -> Notice | None:
    if change.status == Status.LAPSED:
        return Notice(f"It was signed, but could not be made. {change.comment} Ask again if it is still wanted.", "bad")
    if change.status != Status.WAITING:
        return None
    whys = [need.why for need in signers.unsigned(change).values()]
    text = " ".join(["Nothing has been changed yet.", *whys[:2], "The change is made as soon as it is signed."])
    if not _who_can_sign(change, day):
        text += (
            " Nobody can sign it now, since a designee and their principal count as one. Give another officer a login,"
            " or end the delegation and ask again tomorrow."
        )
    if any(one.revision != change.revision for one in change.signatures.all()):
        text = f"Its figures have changed since it was signed, so it must be signed again. {text}"
    return Notice(text, "warn")


def _what_it_does(change: WaitingChange) -> Table | None:
    kept, count = change.findings["rows"], change.findings["count"]
    accounts = Account.with_withdrawn.select_related("customer").in_bulk(
        filter(None, (row["account_id"] for row in kept))
    )
    amounts = [name for name in AMOUNTS if any(Decimal(row.get(name) or 0) for row in kept)]
    rows = [
        [
            link_to(accounts[row["account_id"]]) if row["account_id"] in accounts else None,
            row["what"],
            row["details"],
            cause_text(row["reason"], row["cause"]),
            *(Decimal(row[name] or 0) or None for name in amounts),
        ]
        for row in kept
    ]
    note = "An amount below zero lowers what is owed." if amounts else ""
    if "to_post" in amounts:
        note += " “Left to post” falls on bills that are still to be corrected or posted."
    if count > len(kept):
        note += f" These are the largest {len(kept):,} of {count:,}."
    columns = ["Account", "What", "Details", "Reason", *(AMOUNTS[name] for name in amounts)]
    return Table("What it does", columns, rows, note=note) if rows else None


def _bills_changed(change: WaitingChange) -> Table | None:
    kept = [
        (int(number), Decimal(amount))
        for row in change.findings["rows"]
        for number, amount in (row["by_bill"] or {}).items()
    ]
    differences = {number: amount for number, amount in kept if amount}
    bills = Bill.objects.filter(pk__in=list(differences)[:500]).order_by("account_number", "month")
    rows = [[link_to(one), one.account_number, f"{one.month:%B %Y}", one.charges, differences[one.pk]] for one in bills]
    note = "Each is then listed under Bills to correct."
    columns = ["Invoice", "Account", "Month", "As billed", "Changes by"]
    return Table("Posted bills that it changes", columns, rows, note=note) if rows else None


def _upload(change: WaitingChange) -> Upload | None:
    return Upload.objects.filter(pk=sent_to(change, "upload") or 0).defer("report").first()


def _files(change: WaitingChange) -> list[Link]:
    links = [Link(one.name, "change_file", (one.pk,)) for one in change.files.defer("content")]
    upload = _upload(change)
    return [*links, Link(upload.name, "change", (change.pk,), {"upload": 1})] if upload else links


def _redline(change: WaitingChange) -> list[Block]:
    draft = sent_to(change, "version_adopt")
    return redline_to_adopt(draft) if draft and change.status == Status.WAITING else []


def _signatures(change: WaitingChange) -> Table:
    given = {place: one for one in change.signatures.all() if one.revision == change.revision for place in one.meets}
    rows = [
        [
            need.why,
            sentence_case(roles.signature_text(need.by)),
            [name_of(one.user), one.day, *filter(None, [one.comment])] if (one := given.get(place)) else None,
        ]
        for place, need in enumerate(change.its_needs())
    ]
    return Table("Why it needs a signature", ["Why", "Whose", "Signed"], rows)


@page("changes/<int:pk>/", "change", SIGNED_IN)
def change_page(request: Request, pk: int) -> HttpResponseBase:
    change, day, user = _open(request, pk), today(), request.user
    if "upload" in request.GET and (upload := _upload(change)):
        if not upload.has_file:
            raise Refusal(uploads.GONE)
        return download(upload.file.open("rb"), upload.name)
    is_waiting, is_own = change.status == Status.WAITING, user == change.requested_by
    form = Form(*bound(request)) if is_own else SignForm(*bound(request), initial={"seen": change.revision})

    def decide(cleaned: dict[str, Any]) -> HttpResponseBase:
        action = request.POST.get("action")
        if action == "withdraw":
            signing.withdraw(change, user, day)
        elif action == "approve":
            seen, comment = cleaned.get("seen", ""), cleaned.get("comment", "")
            signing.sign(change, seen, comment, user, day, sender_of(change, request))
        else:
            signing.reject(change, cleaned.get("comment", ""), user, day)
        return go(request, "change", pk)

    is_decided = change.decided_by and change.status != Status.WITHDRAWN
    pairs = [
        ("Account", change.account and link_to(change.account)),
        ("Asked by", [name_of(change.requested_by), change.requested_on]),
        ("Files", _files(change) or None),
        ("State", change_badge(change)),
        ("Can be signed by", (_who_can_sign(change, day) or None) if is_waiting else None),
        ("Decided by", [name_of(change.decided_by), change.decided_on] if is_decided else None),
        ("Because", change.comment if change.status == Status.REJECTED else None),
    ]
    may_sign = not is_own and signers.could_meet(change, Signer(user, day))
    actions = {"withdraw": "Withdraw it"} if is_own else {"approve": "Approve", "reject": "Reject"}
    blocks = [
        _state(change, day),
        Facts(change.what, pairs),
        _what_it_does(change),
        _bills_changed(change),
        *_redline(change),
        _signatures(change),
        FormBlock(form, actions, compact=is_own).only_if(is_waiting and (is_own or may_sign)),
    ]
    return submitted(form, decide) or show(request, str(change), blocks, up=Link("Approvals", "inbox"))


@page("changes/files/<int:pk>/", "change_file", SIGNED_IN)
def change_file(request: Request, pk: int) -> HttpResponseBase:
    file = get(WaitingFile, pk)
    _open(request, file.change_id)
    return download(bytes(file.content), file.name)


@admin.register(WaitingChange)
class WaitingChangeAdmin(ByAccount, Listing):
    about = "Each was tried, and taken back until a second person signs it."
    list_display = [
        column("Change", str, "id"),
        "what",
        column("Account", lambda one: one.account and link_to(one.account)),
        column("Takes off, with one later month", lambda one: one.lowers or None),
        column("Asked by", lambda one: name_of(one.requested_by)),
        column("On", lambda one: one.requested_on),
        column("State", change_badge),
    ]
    list_filter = ["status"]
    list_select_related = ["account__customer", "requested_by"]
    fields = ["what", "status"]
