"""Preparing a worksheet, and approving it."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponseBase

from billing.imports import factor_is_billed
from billing.invoicing import factor_doubts, worksheet_approval
from billing.models import BilledService
from billing.rating.factor_dollars import dollars_a_month
from billing.rating.factors import figure_before
from billing.rating.typical_bills import typical_bill
from billing.reports import recovery
from customers.signers import Signer
from meterbook.desk.forms import DecisionForm, MonthForm
from meterbook.desk.the_month.factor_notices import letter_of, prompts
from meterbook.desk.the_month.worksheet_working import working_table
from office.audit import name_of
from office.calendar import today
from office.forms import Form, NumberField, TextField
from office.months import add_months, month_of
from office.numbers import money_text, plain, quantity_text
from office.pages import (
    Badge,
    Button,
    Facts,
    Figure,
    Link,
    Notice,
    Request,
    Table,
    form_page,
    get,
    go,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, chosen, submitted
from office.roles import signature_text
from tariffs import factor_notices, factors
from tariffs.engine import spec_rules
from tariffs.models import FactorNotice, TariffVersion, Worksheet
from tariffs.store import Catalog, version_spec

FACTORS = Link("Monthly factors", "factors")


def worksheet_badge(worksheet: Worksheet) -> Badge:
    tones = {"waiting": "warn", "approved": "good", "rejected": "bad"}
    return Badge(worksheet.get_status_display(), tones.get(worksheet.status, "plain"))


def _unapprovable(approvers: worksheet_approval.Approvers) -> Notice | None:
    one = approvers.worksheet
    if approvers.is_dropped or not approvers.has_nobody():
        return None
    first = f"{name_of(one.prepared_by)} can withdraw it" if one.pk else "You can use it to work out the figure"
    text = (
        f"Nobody else in this office can approve this worksheet. {first}, and someone who does rate work can "
        "enter the figure by hand, which goes on the exceptions report."
    )
    return Notice(text, "warn", Link("Enter it", "factor_new", (one.factor,), {"month": f"{one.month:%Y-%m}"}))


def recovery_to(month: date, tariff_id: int, sheet: spec_rules.Worksheet) -> Table | None:
    """A year and a month of it."""
    return recovery.recovery_table(tariff_id, sheet, add_months(month, -12), month) if sheet.recovered_by else None


@page("factors/worksheets/new/<int:pk>/<str:name>/", "worksheet_new", "tariffs.add_worksheet")
def new_worksheet(request: Request, pk: int, name: str) -> HttpResponseBase:
    version = get(TariffVersion.objects.exclude(digest=""), pk)
    if (sheet := version_spec(version).worksheets.get(name)) is None:
        raise Http404
    billed = (
        BilledService.objects.filter(version__tariff=version.tariff_id)
        .order_by("-month")
        .values_list("month", flat=True)
        .first()
    )
    picker, asked = chosen(request, MonthForm, month=add_months(billed, 1) if billed else month_of(today()))
    month = asked["month"]
    offered = factors.offers(sheet, recovery.book_figures(version.tariff_id, sheet.recovered_by, month, name))
    form = Form(*bound(request))
    for key, entry in sheet.inputs.items():
        source = (
            f"From the books: {quantity_text(offered[key])}"
            if key in offered
            else "The books have no figure for this." * bool(entry.offered)
        )
        form.fields[f"input_{key}"] = NumberField(
            label=entry.label, initial=offered.get(key, entry.default), help_text=source
        )
        form.fields[f"input_{key}"].widget.attrs["data-wide"] = "1"
    form.fields["reason"] = TextField(required=False, rows=2, help_text="Needed to override a figure from the books.")

    def prepare(cleaned: dict[str, Any]) -> HttpResponseBase:
        inputs = {key: cleaned[f"input_{key}"] for key in sheet.inputs}
        made = factors.prepare_worksheet(
            version, name, month, inputs, offered, cleaned["reason"], request.user, today()
        )
        return go(request, "worksheet", made.pk, say="No bill uses this until a second person approves it.")

    blank = Worksheet(version=version, factor=name, month=month, prepared_by=request.user, prepared_on=today())
    return form_page(
        request,
        f"{sheet.name}, {month:%B %Y}",
        form,
        "Work it out and send for approval",
        prepare,
        above=[_unapprovable(worksheet_approval.Approvers(blank, today(), Catalog())), picker],
        below=[recovery_to(add_months(month, -1), version.tariff_id, sheet)],
        up=FACTORS,
    )


def _what_it_changes(worksheet: Worksheet, catalog: Catalog) -> list[Block]:
    name, month, result = worksheet.factor, worksheet.month, worksheet.result
    bill = typical_bill(name, month, catalog)

    def row(label: str, value: Decimal) -> list[Any]:
        total = bill.total_with(value) if bill else None
        return [label, Figure(value, plain(value)), "Cannot be priced" if bill and total is None else total]

    month_before = add_months(month, -1)
    earlier, followed = figure_before(name, month_before), figure_before(name, month)
    rows = [["Last month", "No figure", None]]
    if earlier:
        last_used = min(earlier.through, month_before)
        rows = [row(f"{'Last month' if last_used == month_before else 'Last set'}, {last_used:%B %Y}", earlier.value)]
    if followed and followed.month == month:
        rows.append(row(f"Already set for {month:%B %Y}, and to be replaced", followed.value))
    rows.append(row(f"This worksheet, {month:%B %Y}", result))
    notes, change = [bill.description if bill else "No bill has been found that depends on this figure."], None
    if followed:
        change = ["Change", _change(followed.value, result, plain), ""]
        old, new = (bill.total_with(followed.value), bill.total_with(result)) if bill else (None, None)
        if old is not None and new is not None:
            change[2] = _change(old, new, money_text)
        if dollars := dollars_a_month(name, month, followed.value, result, catalog):
            way = "more" if dollars > 0 else "less"
            notes.append(
                f"On the use last billed, all customers would pay about {money_text(abs(dollars))} a month {way}."
            )
    unit = factors.declaration_of(name, catalog).unit
    columns = ["Month", f"Figure ({unit})" if unit else "Figure", "A typical bill"]
    table = Table("What it changes", columns, rows, change, note=" ".join(notes))
    effect = factor_doubts.effect_of(bill, month, result) if bill else None
    if effect and effect.is_doubtful:
        return [Notice(f"Check this result: approving it confirms it. {effect.text}", "bad"), table]
    return [table]


def _change(old: Decimal, new: Decimal, written: Callable[[Decimal], str]) -> Figure:
    text = f"+{written(new - old)}" if new > old else written(new - old)
    percent = Figure.change(old, new)
    return Figure(new - old, f"{text} ({percent.text})" if isinstance(percent, Figure) else text)


@page("factors/worksheets/<int:pk>/", "worksheet", "tariffs.view_worksheet")
def worksheet_page(request: Request, pk: int) -> HttpResponseBase:
    one, form = get(Worksheet, pk), DecisionForm(*bound(request))
    sheet, catalog, signer = version_spec(one.version).worksheets[one.factor], Catalog(), Signer(request.user, today())
    approvers = worksheet_approval.Approvers(one, signer.day, catalog)
    may_decide = approvers.may_decide(signer)

    def decide(cleaned: dict[str, Any]) -> HttpResponseBase:
        action = request.POST.get("action")
        if action == "withdraw":
            worksheet_approval.withdraw_worksheet(one, cleaned["comment"], request.user, today())
        elif may_decide:
            worksheet_approval.decide_worksheet(one, action == "approve", cleaned["comment"], request.user, today())
        else:
            raise PermissionDenied
        return go(request, "worksheet", pk, say=f"The worksheet is {one.status}.")

    waiting = one.status == Worksheet.Status.WAITING
    may_count = waiting and not approvers.is_dropped
    why_not = approvers.why_not(signer) if waiting and (may_decide or approvers.is_dropped) else ""
    notice = factor_notices.notices().filter(factor__worksheet=one).first()
    about = [
        ("State", worksheet_badge(one)),
        ("Prepared by", [name_of(one.prepared_by), one.prepared_on]),
        ("Waits for", signature_text(approvers.declared.set_by) if waiting and approvers.awaits_the_officer else ""),
        ("Reason", one.reason),
        ("Decided by", one.decided_by and [name_of(one.decided_by), one.decided_on, one.comment]),
        ("Notice sent", notice and notice.sent_on),
    ]
    is_own, is_printed = request.user == one.prepared_by, request.GET.get("as") == "pdf"
    actions = {"reject": "Reject"} if why_not else {"approve": "Approve", "reject": "Reject"}
    if is_own:
        actions, form.fields["comment"].help_text = {"withdraw": "Withdraw it"}, ""
    blocks = [
        _unapprovable(approvers) if waiting and not is_printed else None,
        Notice("Bills are already posted for this month. Approving this would list them for correction.", "warn")
        if may_count and factor_is_billed(one.factor, one.month)
        else None,
        *(prompts(catalog, only=one.factor) if one.status == Worksheet.Status.APPROVED and not is_printed else ()),
        *(_what_it_changes(one, catalog) if may_count else ()),
        working_table(one),
        recovery_to(add_months(one.month, -1), one.version.tariff_id, sheet) if waiting else None,
        Facts("", about),
        Notice(why_not, "warn") if why_not and not (form.is_bound or is_printed) else None,
        FormBlock(form, actions).only_if(waiting and (may_decide or is_own)),
    ]
    buttons = []
    if sheet.notice_to and one.status == Worksheet.Status.APPROVED:
        buttons.append(Button(f"Notice to the {sheet.notice_to}", "worksheet_notice", (pk,), primary=True))
    if notice and not notice.sent_on:
        buttons.append(Button("Record it as sent", "factor_notice", (one.factor,)))
    return submitted(form, decide) or show(request, str(one), blocks, buttons, up=FACTORS, exports=["pdf"])


@page("factors/worksheets/<int:pk>/notice/", "worksheet_notice", "tariffs.view_worksheet")
def worksheet_notice(request: Request, pk: int) -> HttpResponseBase:
    """The letter that has this change in it: the one that is owed, or a copy of the one that was sent."""
    one = get(Worksheet.objects.filter(status=Worksheet.Status.APPROVED), pk)
    if notice := factor_notices.notices().filter(factor__worksheet=one).first():
        together = factor_notices.notices().filter(factor__name=one.factor, sent_on=notice.sent_on)
        return letter_of(list(together), notice.sent_on or today())
    # None is owed for a figure that did not change, or that was set before notices were kept.
    to = version_spec(one.version).worksheets[one.factor].notice_to
    unkept = FactorNotice(factor=one.entry, in_place_of=figure_before(one.factor, add_months(one.month, -1)), to=to)
    return letter_of([unkept], one.decided_on or one.prepared_on)
