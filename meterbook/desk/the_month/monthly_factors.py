"""Monthly factors and their worksheets."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import Sum
from django.http import Http404, HttpResponseBase

from billing.imports import factor_is_billed
from billing.invoicing import factor_doubts, setting_factors
from billing.models import BilledService
from billing.rating.factor_effects import Effect
from billing.rating.factors import is_waiting, usable_factors, waiting_doubts
from billing.rating.typical_bills import typical_bill
from billing.reports import recovery
from meterbook.desk.forms import DecisionForm, MonthForm
from office.audit import name_of
from office.calendar import today
from office.errors import Refusal
from office.forms import Form, MonthField, NumberField, TextField
from office.months import add_months, month_of
from office.numbers import NO_MONEY, plain, quantity_text
from office.pages import (
    Badge,
    Button,
    Facts,
    Figure,
    Link,
    Notice,
    Request,
    Table,
    Text,
    download,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.documents import Letter, letters_pdf
from office.pages.views import FormBlock, bound, chosen, submitted
from tariffs import factors
from tariffs.models import Factor, Purchase, TariffVersion, Worksheet
from tariffs.store import Catalog, version_spec

VIEW = "tariffs.view_factor"
FACTORS = Link("Monthly factors", "factors")


def missing_factors(catalog: Catalog, month: date) -> list[str]:
    """Those that are set anew each month. One that lasts until changed is only missed when a bill needs it."""
    have = factors.factors_for(month)
    declared = {
        name: one
        for tariff in catalog.tariffs.values()
        for name, one in tariff.nearest(add_months(month, 1)).factors.items()
    }
    return [one.label for name, one in declared.items() if name not in have and one.lasts != "until_changed"]


def worksheet_badge(worksheet: Worksheet) -> Badge:
    return Badge(
        worksheet.get_status_display(), {"waiting": "warn", "approved": "good", "rejected": "bad"}[worksheet.status]
    )


def _recovery(tariff_id: int, title: str, charges: tuple[str, ...], month: date) -> Table | None:
    costs = dict(
        Purchase.objects.filter(tariff=tariff_id, month__lte=month)
        .order_by()
        .values_list("month")
        .annotate(Sum("cost"))
    )
    if not costs:
        return None
    recovered, balance, rows = recovery.recovered_by_month(tariff_id, charges, min(costs), month), NO_MONEY, []
    for each in sorted(costs.keys() | recovered.keys()):
        balance += costs.get(each, NO_MONEY) - recovered.get(each, NO_MONEY)
        rows.append([f"{each:%B %Y}", costs.get(each), recovered.get(each), balance])
    return Table(
        title,
        ["Month", "Wholesale cost", "Billed", "Under-recovered to date"],
        rows[::-1][:13],
        note="A negative balance is over-recovery.",
    )


def _value_cell(entry: Factor) -> Figure | Badge:
    if is_waiting(entry):
        return Badge(f"{plain(entry.value)}, not confirmed", "bad")
    return Figure(entry.value, plain(entry.value))


def _waiting_table(labels: dict[str, str]) -> Table | None:
    rows = [
        [
            labels.get(doubt.factor.name, doubt.factor.name),
            f"{doubt.factor.month:%B %Y}",
            Effect.of(doubt).text,
            Button("Check it", "factor_confirm", (doubt.pk,)),
        ]
        for doubt in waiting_doubts()
    ]
    note = "Accounts that need one of these are held until it is confirmed or replaced."
    return Table("Waiting to be confirmed", ["Factor", "Month", "Why", ""], rows, note=note) if rows else None


@page("factors/", "factors", VIEW)
def factors_page(request: Request) -> HttpResponseBase:
    form, asked = chosen(request, MonthForm, month=month_of(today()))
    month, catalog = asked["month"], Catalog()
    now, before, query = (
        factors.entries_for(month),
        usable_factors(add_months(month, -1)),
        {"month": f"{month:%Y-%m}"},
    )
    labels = {name: one.label for name, one in factors.declared_factors(catalog).items()}
    blocks: list[Block | None] = [form, _waiting_table(labels)]
    for pk, tariff in catalog.tariffs.items():
        version, rows = tariff.nearest(add_months(month, 1)), []
        for name, declared in version.factors.items():
            lacking = Badge("Not set") if declared.lasts == "until_changed" else Badge("Missing", "bad")
            sheet = (catalog.version_ids[pk, version.version], name)
            rows.append(
                [
                    f"{declared.label} ({declared.unit})" if declared.unit else declared.label,
                    _value_cell(now[name]) if name in now else lacking,
                    Figure(before[name], plain(before[name])) if name in before else "",
                    Button("Work it out", "worksheet_new", sheet, query) if name in version.worksheets else "",
                    Button("Enter it", "factor_new", (name,), query),
                ]
            )
        blocks += [Table(tariff.name, ["Factor", f"{month:%B}", "Month before", "", ""], rows)] * bool(rows)
        blocks += [
            _recovery(pk, f"{one.name}: recovery", one.recovered_by, month)
            for one in version.worksheets.values()
            if one.recovered_by
        ]
    sheets = [
        [link_to(one), plain(one.result), name_of(one.prepared_by), worksheet_badge(one)]
        for one in Worksheet.objects.select_related("prepared_by", "version")[:8]
    ]
    entries = [
        [labels.get(one.name, one.name), f"{one.month:%B %Y}", _value_cell(one), one.at, name_of(one.user), one.reason]
        for one in Factor.objects.select_related("user", "doubt").order_by("-pk")[:20]
    ]
    blocks += [
        Table("Worksheets", ["Worksheet", "Result", "Prepared by", "State"], sheets),
        Table("Latest entries", ["Factor", "Month", "Value", "Entered", "By", "Reason"], entries),
    ]
    publishes = any(
        book.schedule.publish for tariff in catalog.tariffs.values() for book in tariff.timeline[-1].books.values()
    )
    buttons = [
        Button("Published prices", "published_prices", query=query) if publishes else None,
        Button("Wholesale purchases", "tariffs_purchase_changelist"),
        Button("Import", "import_factors"),
    ]
    return show(request, "Monthly factors", blocks, buttons)


class FactorForm(Form):
    month = MonthField(label="Billing month")
    value = NumberField()
    reason = TextField(required=False, rows=2, help_text="Needed if posted bills used another value.")


@page("factors/new/<str:name>/", "factor_new", "tariffs.add_factor")
def new_factor(request: Request, name: str) -> HttpResponseBase:
    if (declared := factors.declared_factors(Catalog()).get(name)) is None:
        raise Http404

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        billed = factor_is_billed(name, cleaned["month"])
        if billed and not cleaned["reason"]:
            raise Refusal(
                f"Posted bills used another value for {cleaned['month']:%B %Y}. Give a reason for the correction."
            )
        entry = setting_factors.enter_factor(name, user=request.user, **cleaned)
        if is_waiting(entry):
            return go(request, "factor_confirm", entry.pk)
        return go(
            request,
            "stale_bills" if billed else "factors",
            say=f"{declared.label} is {plain(cleaned['value'])} for {cleaned['month']:%B %Y}.",
        )

    form = FactorForm(*bound(request), initial={"month": request.GET.get("month") or month_of(today())})
    form.fields["value"].help_text = declared.unit
    return form_page(request, declared.label, form, "Set the factor", save, up=FACTORS)


class ConfirmForm(Form):
    reason = TextField(label="Why it has changed so much", required=False, rows=2, help_text="Kept in the audit trail.")


@page("factors/<int:pk>/confirm/", "factor_confirm", "tariffs.add_factor")
def confirm_factor(request: Request, pk: int) -> HttpResponseBase:
    entry = get(Factor, pk)
    if (doubt := waiting_doubts().filter(factor=entry).first()) is None:
        return go(request, "factors", say=f"The factor {entry} is not waiting to be confirmed.")
    declared = factors.declared_factors(Catalog()).get(entry.name)
    label, value = declared.label if declared else entry.name, plain(entry.value)

    def confirm(cleaned: dict[str, Any]) -> HttpResponseBase:
        setting_factors.confirm(entry, request.user, cleaned["reason"])
        return go(
            request,
            "stale_bills" if factor_is_billed(entry.name, entry.month) else "factors",
            say=f"{label} is confirmed as {value} for {entry.month:%B %Y}.",
        )

    usual = f"{doubt.usual_month:%B %Y}" if doubt.usual_month else "No earlier figure; for comparison"
    rows = [
        [usual, Figure(doubt.usual, plain(doubt.usual)), doubt.bill_before],
        [f"{entry.month:%B %Y}, as entered", Figure(entry.value, value), doubt.bill_after],
    ]
    another = Link("Enter another figure", "factor_new", (entry.name,), {"month": f"{entry.month:%Y-%m}"})
    above = [
        Notice(f"This figure prices nothing until it is confirmed. {Effect.of(doubt).text}", "warn", another),
        Table("", ["Month", label, "A typical bill"], rows),
    ]
    form = ConfirmForm(*bound(request))
    return form_page(request, f"Is {value} right?", form, f"Confirm {value}", confirm, above=above, up=FACTORS)


def _effect_notice(worksheet: Worksheet) -> Notice | None:
    bill = typical_bill(worksheet.factor, worksheet.month, Catalog())
    effect = factor_doubts.effect_of(bill, worksheet.month, worksheet.result) if bill else None
    if effect is None:
        return None
    if effect.is_doubtful:
        return Notice(f"Check this result: approving it confirms it. {effect.text}", "bad")
    return Notice(effect.text)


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
    offered = factors.offers(sheet, recovery.book_figures(version.tariff_id, sheet.recovered_by, month))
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

    return form_page(
        request,
        f"{sheet.name}, {month:%B %Y}",
        form,
        "Work it out and send for approval",
        prepare,
        above=[picker],
        up=FACTORS,
    )


def _working(worksheet: Worksheet) -> Table:
    sheet = version_spec(worksheet.version).worksheets[worksheet.factor]

    def figure(text: str) -> Figure:
        return Figure(Decimal(text), f"{Decimal(plain(Decimal(text), 10)):,f}")

    rows: list[list[Any]] = []
    for key, entry in sheet.inputs.items():
        given, offered = worksheet.inputs[key], worksheet.offered.get(key)
        note = (
            ""
            if offered is None
            else "From the books"
            if Decimal(offered) == Decimal(given)
            else f"Overrides the books' {figure(offered).text}"
        )
        rows.append([entry.label, key, note, figure(given)])
    rows += [[step.label, key, step.formula.text, figure(worksheet.steps[key])] for key, step in sheet.steps.items()]
    result = [
        f"Result, to {sheet.places} places",
        "",
        sheet.result.text,
        Figure(worksheet.result, plain(worksheet.result)),
    ]
    return Table(
        f"{sheet.name} ({sheet.section})" if sheet.section else sheet.name,
        ["Figure", "Name", "How", "Value"],
        rows,
        result,
    )


@page("factors/worksheets/<int:pk>/", "worksheet", "tariffs.view_worksheet")
def worksheet_page(request: Request, pk: int) -> HttpResponseBase:
    one, form, may_decide = (
        get(Worksheet, pk),
        DecisionForm(*bound(request)),
        request.user.has_perm("tariffs.approve_worksheet"),
    )

    def decide(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not may_decide:
            raise PermissionDenied
        setting_factors.decide_worksheet(
            one, request.POST.get("action") == "approve", cleaned["comment"], request.user, today()
        )
        return go(request, "worksheet", pk, say=f"The worksheet is {one.status}.")

    waiting = one.status == Worksheet.Status.WAITING
    about = [
        ("State", worksheet_badge(one)),
        ("Prepared by", [name_of(one.prepared_by), one.prepared_on]),
        ("Reason", one.reason),
        ("Decided by", one.decided_by and [name_of(one.decided_by), one.decided_on, one.comment]),
    ]
    blocks = [
        Notice("Bills are already posted for this month. Approving this would list them for correction.", "warn")
        if waiting and factor_is_billed(one.factor, one.month)
        else None,
        _effect_notice(one) if waiting else None,
        _working(one),
        Facts("", about),
        FormBlock(form, {"approve": "Approve", "reject": "Reject"}).only_if(waiting and may_decide),
    ]
    notice_to = version_spec(one.version).worksheets[one.factor].notice_to
    notice = (
        Button(f"Notice to the {notice_to}", "worksheet_notice", (pk,), primary=True)
        if notice_to and one.status == Worksheet.Status.APPROVED
        else None
    )
    return submitted(form, decide) or show(request, str(one), blocks, [notice], up=FACTORS, exports=["pdf"])


@page("factors/worksheets/<int:pk>/notice/", "worksheet_notice", "tariffs.view_worksheet")
def worksheet_notice(request: Request, pk: int) -> HttpResponseBase:
    one = get(Worksheet.objects.filter(status=Worksheet.Status.APPROVED), pk)
    sheet, before = (
        version_spec(one.version).worksheets[one.factor],
        usable_factors(add_months(one.month, -1)).get(one.factor),
    )
    unit = f" ({named})" if (named := version_spec(one.version).factors[one.factor].unit) else ""
    text = f"From the {one.month:%B %Y} bills, the {sheet.name.lower()} is {plain(one.result)}{unit}" + (
        "." if before is None else f", in place of {plain(before)}."
    )
    letter = Letter(
        [sheet.notice_to],
        one.decided_on or one.prepared_on,
        f"Notice of change: {sheet.name.lower()}",
        [Text(text), _working(one), Text(f"Approved by {name_of(one.decided_by)}")],
    )
    return download(letters_pdf(letter.subject, [letter]), f"notice {one.factor} {one.month:%Y-%m}.pdf", inline=True)
