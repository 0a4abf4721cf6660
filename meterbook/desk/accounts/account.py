"""The one page that answers a phone call."""

from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpResponseBase
from django.utils import timezone

from billing.invoicing.run_items import remarks_of
from billing.invoicing.statements import needing_a_statement
from billing.models import Adjustment, BilledService, Hold, RunItem
from billing.receivables import ledger
from billing.receivables.due.asks import NOT_ASKED
from billing.receivables.due.reckoning import Reckoning
from billing.receivables.histories import reckoning_of
from customers.mailing import envelope_mates
from customers.models import Account, Note, Service
from customers.models import Request as RateRequest
from meterbook.desk import waiting_notices
from meterbook.desk.badges import request_badge
from meterbook.desk.the_month.bill_runs import fixes
from meterbook.desk.waiting_payments import waiting_notice
from office import audit
from office.calendar import today
from office.fields import from_cents
from office.forms import Form
from office.models import AuditEvent
from office.months import add_months, month_of
from office.numbers import NO_MONEY, ZERO, money_text, rounded
from office.pages import (
    Badge,
    Button,
    Chart,
    Columns,
    Facts,
    Link,
    Notice,
    Request,
    Table,
    Tile,
    Tiles,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.units import unit_text
from office.wording import date_text

VIEW = "customers.view_account"


class NoteForm(Form):
    text = forms.CharField(label="Add a note", max_length=2000, widget=forms.TextInput({"data-wide": "1"}))


def _alerts(account: Account, services: list[Service], day: date) -> list[Block]:
    alerts: list[Block] = []
    for item in account.run_items.filter(status=RunItem.Status.HELD).select_related("run"):
        alerts += [
            Notice(f"Held in {item.run}: {one.text}", "bad", next(iter(fixes(one, item.run.month)), None))
            for one in remarks_of(item)
        ]
    if problem := account.mail_address.problem:
        if account.mailing_address:
            mend = Link("Mend the mailing address", "customers_account_change", (account.pk,))
        else:
            mend = Link("Mend the premises' address", "customers_premises_change", (account.premises_id,))
        alerts.append(Notice(f"Its bills cannot be mailed: the address has {problem}.", "warn", mend))
    if cut := account.disconnections.filter(restored_on=None).first():
        alerts.append(
            Notice(f"Disconnected since {date_text(cut.cut_on)}.", "bad", Link("Reconnect", "reconnect", (account.pk,)))
        )
    for hold in account.holds.exclude(ends__lt=day):
        alerts.append(Notice(f"{hold}: {hold.note}", "info", Link("Change", "billing_hold_change", (hold.pk,))))
    for plan in account.arrangements.filter(ended_on=None):
        if plan.not_yet_due(day):
            terms = f"{money_text(plan.installment)} a month until {date_text(plan.last_due)}"
            text = f"Paying off {money_text(plan.amount)} at {terms}."
            alerts.append(Notice(text, "info", Link("Change", "billing_arrangement_change", (plan.pk,))))
    waiting = list(RateRequest.objects.filter(service__account=account, status__in=RateRequest.OPEN))
    alerts += [
        Notice(f"{one.get_kind_display()} ({one.summary}): {request_badge(one).text.lower()}.", "warn", link_to(one))
        for one in waiting
    ]
    for service in services:
        if not service.end_date and not _current(service) and service.pk not in {one.service_id for one in waiting}:
            alerts.append(
                Notice(
                    f"{service} has no rate schedule yet.", "warn", Link("Ask for one", "request_new", (service.pk,))
                )
            )
    if needing_a_statement(day).filter(pk=account.pk).exists():
        text = "It is closed, and owes something that no bill has asked for."
        alerts.append(Notice(text, "warn", Link("Issue a statement", "statements")))
    for one in account.adjustments.filter(status__in=Adjustment.OPEN):
        alerts.append(
            Notice(
                f"{one.get_kind_display()} of {money_text(one.amount)} needs a second signature.", "warn", link_to(one)
            )
        )
    return alerts


def _envelope_mates(account: Account) -> list[Link] | str | None:
    if not account.customer.one_envelope:
        return None
    mates = [Link(mate.number, "account", (mate.account_id,)) for mate in envelope_mates(account)]
    return mates or "No other account yet: each needs the same name and mailing address, and the same tick"


def _current(service: Service) -> str:
    return next((one.schedule for one in reversed(service.assignments.all()) if not one.void), "")


def _usage_charts(account: Account, services: list[Service], day: date) -> list[Block | None]:
    months = [add_months(month_of(day), back) for back in range(-12, 1)]
    used: dict[tuple[int, date], Decimal] = {}
    for pk, month, usage in (
        BilledService.objects.live()
        .filter(service__in=services, end__gte=months[0])
        .values_list("service", "month", "usage")
    ):
        used[pk, month] = used.get((pk, month), ZERO) + usage
    return [
        Chart(
            f"{one.tariff.service.capitalize()} {_current(one)} ({unit_text(one.tariff.unit)})",
            [f"{month:%b}" for month in months],
            {one.tariff.unit: series},
        )
        for one in services
        if any(series := [rounded(used.get((one.pk, month), ZERO), 0) for month in months])
    ]


def timeline(account: Account, most: int) -> list[list[Any]]:
    """Money, changes and notes together, latest first."""
    rows: list[tuple[datetime, int, list[Any]]] = []
    for entry in account.entries.select_related("user").reverse()[:most]:
        target = (
            ("bill", entry.bill_id) if entry.bill_id else ("payment", entry.payment_id) if entry.payment_id else None
        )
        what = Link(entry.get_kind_display(), target[0], target[1:]) if target else entry.get_kind_display()
        at = timezone.make_aware(datetime.combine(entry.date, time.max))
        rows.append((at, entry.pk, [entry.date, what, entry.memo, audit.name_of(entry.user), entry.amount or None]))
    for event in AuditEvent.objects.filter(account_id=account.pk).select_related("user")[:most]:
        detail = [text for text in (event.subject, audit.changes_text(event)[:300], event.reason) if text]
        rows.append(
            (event.at, event.pk, [timezone.localdate(event.at), event.action, detail, audit.name_of(event.user), None])
        )
    for note in account.notes.select_related("user")[:most]:
        rows.append(
            (note.at, note.pk, [timezone.localdate(note.at), "Note", note.text, audit.name_of(note.user), None])
        )
    return [row for *_, row in sorted(rows, key=lambda row: row[:2], reverse=True)[:most]]


def _past_due_tile(books: Reckoning) -> Tile:
    if not (past_due := books.past_due()):
        return Tile("Past due", past_due)
    note = f"since {date_text(min(debt.due for debt in books.open_debts))}"
    if books.on_hold:
        note = f"{money_text(min(books.on_hold, past_due))} is on hold in bankruptcy"
    return Tile("Past due", past_due, note, tone="bad")


def _next_due_tile(books: Reckoning) -> Tile:
    to_come = [debt for debt in books.open_debts if debt.due >= books.day]
    due = min((debt.due for debt in to_come), default=None)
    if due is None:
        return Tile("Due date", "Now" if books.open_debts else "Nothing due")
    amount = money_text(from_cents(sum(debt.cents for debt in to_come if debt.due == due)))
    return Tile("Due date", "Not billed yet" if due == NOT_ASKED else due, f"for {amount}")


TIMELINE_COLUMNS = ["Date", "What", "Detail", "By", "Amount"]


@page("accounts/<int:pk>/", "account", VIEW)
def account_page(request: Request, pk: int) -> HttpResponseBase:
    accounts = Account.with_withdrawn.select_related("customer", "premises", "customer_class", "cycle")
    account, day = get(accounts, pk), today()
    if account.is_withdrawn:
        gone = "The load that made this account was taken back. It is kept only because the books name it."
        return show(request, str(account), [Notice(gone, link=Link("See the loads.", "loads"))])
    form, may_note = NoteForm(*bound(request)), request.user.has_perm("customers.add_note")

    def add_note(cleaned: dict[str, Any]) -> HttpResponseBase:
        Note.objects.create(account=account, text=cleaned["text"], user=request.user)
        return go(request, "account", pk)

    if may_note and (response := submitted(form, add_note)):
        return response
    services = list(account.services.select_related("tariff").prefetch_related("assignments", "meters"))
    books, bills = reckoning_of(pk, day), list(account.bills.select_related("cancellation").reverse()[:6])
    past_due, paid = books.past_due(), list(account.payments.all()[:6])
    tiles = [
        Tile("Balance", books.balance, "in credit" if books.balance < 0 else ""),
        _past_due_tile(books),
        _next_due_tile(books),
        Tile("Last payment", paid[0].amount if paid else "None", date_text(paid[0].paid_on) if paid else ""),
        Tile("Deposit held", ledger.deposit_held(pk)),
    ]
    exemptions: list[Link | Badge] = []
    for one in account.exemptions.all():
        exemptions.append(
            Link(
                f"{one.service.capitalize() or 'All services'}, from {date_text(one.affects()[0])}",
                "customers_taxexemption_change",
                (one.pk,),
            )
        )
        exemptions += [Link("Its proof", "exemption_proof", (one.pk,))] * bool(one.file)
        if not one.has_proof:
            exemptions.append(Badge("Lacks proof", "warn"))
    about = [
        ("Customer", Link(account.customer.name, "customers_customer_change", (account.customer_id,))),
        ("Phone", account.customer.phone),
        ("Email", account.customer.email),
        (
            "Premises",
            Link(
                f"{account.premises} ({'in' if account.premises.in_city else 'out of'} the city)",
                "customers_premises_change",
                (account.premises_id,),
            ),
        ),
        ("Mail to", ", ".join(account.mail_address.lines) if account.mailing_address else None),
        ("One envelope with", _envelope_mates(account)),
        ("Class", account.customer_class),
        ("Cycle and route", " / ".join(str(part) for part in (account.cycle, account.route) if part)),
        ("Days to pay", account.due_days),
        ("Tax exempt", exemptions or None),
    ]
    service_rows = [
        [
            link_to(one, one.tariff.service.capitalize()),
            _current(one),
            [meter.number for meter in one.meters.all() if not meter.removed_on],
            f"Ended {date_text(one.end_date)}" if one.end_date else one.start_date,
        ]
        for one in services
    ]
    bill_rows = [
        [
            link_to(one),
            f"{one.month:%b %Y}",
            one.charges,
            Badge("Cancelled")
            if hasattr(one, "cancellation")
            else Badge("Unpaid", "warn")
            if books.is_unpaid(one.pk)
            else Badge("Paid", "good"),
        ]
        for one in bills
    ]
    payment_rows = [
        [
            link_to(one, one.paid_on),
            "Deposit" if one.is_deposit else one.get_method_display(),
            one.amount,
            Badge(one.get_state_display(), "bad") if one.state != "good" else "",
        ]
        for one in paid
    ]
    at, about_this = (pk,), {"account": pk}
    edit = [
        Button("Edit", "customers_account_change", at),
        Button("Tax exemption", "customers_taxexemption_add", query=about_this),
        Button("No late charges", "billing_hold_add", query=about_this | {"kind": Hold.Kind.EXEMPT, "starts": day}),
    ]
    blocks = [
        *_alerts(account, services, day),
        waiting_notice(account.number),
        *(waiting_notices.on_an_account(pk) if request.user.has_perm("billing.view_waitingchange") else ()),
        Tiles(tiles),
        Columns(
            [
                Facts("Account", about, edit),
                Table(
                    "Services",
                    ["Service", "Schedule", "Meter", "Since"],
                    service_rows,
                    buttons=[Button("Add", "service_new", at)],
                ),
            ]
        ),
        Columns(_usage_charts(account, services, day)),
        Columns(
            [
                Table(
                    "Bills",
                    ["Invoice", "Month", "Charges", "State"],
                    bill_rows,
                    buttons=[Button("All", "billing_bill_changelist", query=about_this)],
                ),
                Table(
                    "Payments",
                    ["Paid on", "How", "Amount", ""],
                    payment_rows,
                    buttons=[Button("Statement", "account_ledger", at)],
                ),
            ]
        ),
        FormBlock(form, "Add the note", compact=True) if may_note else None,
        Table(
            "Notes",
            ["When", "Note", "By"],
            [[one.at, one.text, audit.name_of(one.user)] for one in account.notes.select_related("user")[:5]],
        ),
        Table("Timeline", TIMELINE_COLUMNS, timeline(account, 10), buttons=[Button("All", "account_timeline", at)]),
    ]
    buttons = [
        Button("Take a payment", "pay", at, primary=True),
        Button("Adjust", "adjustment_new", at),
        Button("Add a hold", "billing_hold_add", query=about_this | {"starts": day}),
        Button("Payment arrangement", "billing_arrangement_add", query=about_this | {"amount": books.collectable()})
        if past_due
        else None,
        Button("Apply the deposit", "deposit_apply", at) if tiles[-1].value else None,
        Button("Move out", "move_out", at) if any(not one.end_date for one in services) else None,
        Button("Move someone in here", "move_in", query={"premises": account.premises_id})
        if all(one.end_date for one in services)
        else None,
        Button("Undo the move-out", "move_out_undo", at) if any(one.end_date for one in services) else None,
        Button("Another account", "move_in", query={"customer": account.customer_id}),
    ]
    return show(request, str(account), blocks, buttons)


@page("accounts/<int:pk>/timeline/", "account_timeline", VIEW)
def timeline_page(request: Request, pk: int) -> HttpResponseBase:
    account = get(Account, pk)
    table = Table("", TIMELINE_COLUMNS, timeline(account, 5000), most=5000)
    return show(request, f"Timeline: {account}", [table], up=link_to(account), exports=["xlsx"])


@page("accounts/<int:pk>/statement/", "account_ledger", VIEW)
def ledger_page(request: Request, pk: int) -> HttpResponseBase:
    account, balance, rows = get(Account, pk), NO_MONEY, []
    for entry in account.entries.order_by("date", "pk"):
        balance += entry.amount
        rows.append([entry.date, entry.get_kind_display(), entry.memo, entry.amount, balance])
    table = Table(
        "", ["Date", "Entry", "Detail", "Amount", "Balance"], rows, ["Balance", "", "", "", balance], most=5000
    )
    return show(request, f"Statement: {account}", [table], up=link_to(account), exports=["xlsx", "pdf"])
