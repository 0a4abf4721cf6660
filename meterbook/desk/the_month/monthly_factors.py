"""Monthly factors: the list, entering one, and confirming one that is in doubt."""

from datetime import date
from typing import Any

from django.http import Http404, HttpResponseBase

from billing.imports import factor_is_billed
from billing.invoicing import setting_factors
from billing.rating.factor_effects import Effect
from billing.rating.factors import is_waiting, usable_factors, waiting_doubts
from meterbook.desk.forms import MonthForm
from meterbook.desk.the_month.factor_notices import prompts
from meterbook.desk.the_month.worksheets import FACTORS, recovery_to, worksheet_badge
from office.audit import name_of
from office.calendar import today
from office.errors import Refusal
from office.forms import Form, MonthField, NumberField, TextField
from office.months import add_months, month_of
from office.numbers import plain
from office.pages import (
    Badge,
    Button,
    Figure,
    Link,
    Notice,
    Request,
    Table,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import bound, chosen
from tariffs import factor_notices, factors
from tariffs.engine import spec_rates
from tariffs.models import Factor, Worksheet
from tariffs.store import Catalog

VIEW = "tariffs.view_factor"


def missing_factors(catalog: Catalog, month: date) -> list[str]:
    """The labels of those that are due for the month."""
    entries, missing = factors.entries_for(month), {}
    for tariff in catalog.tariffs.values():
        for name, declared in tariff.nearest(add_months(month, 1)).factors.items():
            if factors.is_due(declared, entries.get(name), month):
                meanwhile = f" (due monthly; bills use {entries[name].month:%B}'s meanwhile)" if name in entries else ""
                missing[name] = declared.label + meanwhile
    return list(missing.values())


def _value_cell(entry: Factor) -> Figure | Badge:
    if is_waiting(entry):
        return Badge(f"{plain(entry.value)}, not confirmed", "bad")
    return Figure(entry.value, plain(entry.value))


def _month_cell(declared: spec_rates.Factor, entry: Factor | None, month: date) -> Figure | Badge:
    is_due = factors.is_due(declared, entry, month)
    if entry is None:
        return Badge("Missing", "bad") if is_due else Badge("Not set")
    if is_due and not is_waiting(entry):
        return Badge(f"Missing: bills use {entry.month:%B}'s {plain(entry.value)}", "warn")
    return _value_cell(entry)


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
    blocks: list[Block | None] = [*prompts(catalog), form, _waiting_table(labels)]
    for pk, tariff in catalog.tariffs.items():
        version, rows = tariff.nearest(add_months(month, 1)), []
        for name, declared in version.factors.items():
            sheet = (catalog.version_ids[pk, version.version], name)
            rows.append(
                [
                    f"{declared.label} ({declared.unit})" if declared.unit else declared.label,
                    _month_cell(declared, now.get(name), month),
                    Figure(before[name], plain(before[name])) if name in before else "",
                    Button("Work it out", "worksheet_new", sheet, query) if name in version.worksheets else "",
                    Button("Enter it", "factor_new", (name,), query),
                ]
            )
        blocks += [Table(tariff.name, ["Factor", f"{month:%B}", "Month before", "", ""], rows)] * bool(rows)
        blocks += [recovery_to(month, pk, one) for one in version.worksheets.values()]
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
    noticed = [name for name in labels if factor_notices.recipient_of(name, catalog)]
    buttons = [
        *(Button(f"Notices: {labels[name].lower()}", "factor_notice", (name,)) for name in noticed),
        Button("Published prices", "published_prices", query=query) if publishes else None,
        Button("Wholesale purchases", "tariffs_purchase_changelist"),
        Button("Import", "import_factors"),
    ]
    return show(request, "Monthly factors", blocks, buttons)


def _go_on(request: Request, entry: Factor, said: str, billed: bool) -> HttpResponseBase:
    if notice := factor_notices.unsent().filter(factor=entry).first():
        said += f" The {notice.to} must have notice of it: send that from Monthly factors."
    return go(request, "stale_bills" if billed else "factors", say=said)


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
        return _go_on(request, entry, f"{declared.label} is {plain(entry.value)} for {entry.month:%B %Y}.", billed)

    form = FactorForm(*bound(request), initial={"month": request.GET.get("month") or month_of(today())})
    form.fields["value"].help_text = declared.unit
    who = factors.who_sets(declared)
    above = [Notice(f"{who} Anyone else's entry waits for that signature.") if who else None]
    return form_page(request, declared.label, form, "Set the factor", save, above=above, up=FACTORS)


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
        said = f"{label} is confirmed as {value} for {entry.month:%B %Y}."
        return _go_on(request, entry, said, factor_is_billed(entry.name, entry.month))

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
