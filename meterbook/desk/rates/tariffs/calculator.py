"""Trying any customer under a version, and the month's published prices."""

from datetime import timedelta
from itertools import groupby
from typing import Any

from django import forms
from django.http import HttpResponseBase
from pydantic import ValidationError

from billing.rating.factors import usable_factors
from meterbook.desk.forms import MonthForm
from meterbook.desk.lines import LINE_COLUMNS, line_cells
from meterbook.desk.rates.tariffs.editors import DAYS, HISTORY
from meterbook.desk.rates.tariffs.reading import VIEW
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, Form, NumberField, ParsedField
from office.months import month_of
from office.numbers import quantity_text
from office.pages import Badge, Facts, Figure, Request, Table, get, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, chosen, submitted
from office.sheets.cells import parse_quantity
from office.units import unit_text
from office.wording import short_date_text
from tariffs import engine, store
from tariffs.attribute_forms import attribute_fields, attributes_from, described
from tariffs.engine.checks import version_faults
from tariffs.engine.quotes import check_days, history_from, quote, whole_period
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rules import ExampleDay
from tariffs.engine.statements import label_of, published_prices, season_of
from tariffs.engine.written import plain_volume
from tariffs.files.validating import faults_of
from tariffs.models import TariffVersion


class CustomerForm(MonthForm):
    def __init__(self, data: Any, book: RateBook, unit: str) -> None:
        month = month_of(today())
        super().__init__(data, initial={"month": month})
        if book.schedule.measure == "meter":
            usage = ParsedField(label=f"Usage ({unit_text(unit)})")
            usage.parse = lambda text: parse_quantity(plain_volume(text, unit))
            self.fields["usage"] = usage
        if book.goes_by_dates:
            about = "Empty: one period, up to the first of the month."
            self.fields["start"] = DateField(label="Opening read on", required=False, help_text=about)
            self.fields["end"] = DateField(label="Closing read on", required=False)
            self.fields["months"] = forms.IntegerField(
                label="Months billed", required=False, min_value=1, max_value=36, help_text="If not one period."
            )
        if "months_on_schedule" in book.needs.names:
            self.fields["months_on_schedule"] = forms.IntegerField(
                label="Months on the schedule", required=False, min_value=0, max_value=2400
            )
        self.fields |= attribute_fields(book.version.attributes, book.needs.attributes)
        known = usable_factors(month)
        for name in book.needs.factors:
            self.fields[f"factor_{name}"] = NumberField(
                label=label_of(book, name), required=False, initial=known.get(name)
            )
        for name in book.needs.carried:
            label = f"{label_of(book, name)}, from the previous bill"
            self.fields[f"previous_{name}"] = NumberField(label=label, required=False)
        if book.needs.remembered:
            self.fields["history"] = HISTORY.form_field()
            self.fields["history"].help_text = f"This schedule looks back on {', '.join(book.needs.remembered)}."
        if book.needs.daily:
            self.fields["days"] = DAYS.form_field()

    def facts(self, book: RateBook) -> engine.Facts:
        cleaned = self.cleaned_data
        try:
            days = [engine.Day(**dict(ExampleDay.model_validate(row))) for row in cleaned.get("days", [])]
        except ValidationError as error:
            path, message = faults_of(error)[0]
            raise Refusal(f"Daily volumes, {path[0]}: {message}.") from None
        check_days(days)
        factors = {name: value for name in book.needs.factors if (value := cleaned[f"factor_{name}"]) is not None}
        history = history_from(HISTORY.stored(cleaned.get("history", [])))
        start, end = cleaned.get("start"), cleaned.get("end")
        if not start and not end:
            start, end = whole_period(book.version, cleaned["month"], cleaned.get("months"))
        elif not start or not end:
            raise Refusal("Give the days of both reads, or of neither.")
        return engine.Facts(
            start,
            end,
            metered=cleaned.get("usage"),
            factors=factors,
            history=history,
            days=days,
            months=cleaned.get("months"),
            months_on_schedule=cleaned.get("months_on_schedule") or 0,
            billing_month=cleaned["month"],
            previous={name: value for name in book.needs.carried if (value := cleaned[f"previous_{name}"])},
        )


def _line_rows(priced: engine.Priced) -> list[list[Any]]:
    """Under one version, only a change of season makes several parts."""
    rows: list[list[Any]] = []
    for index, lines in groupby(priced.lines, lambda line: line.part):
        if len(priced.parts) > 1:
            part = priced.parts[index]
            days = f"{short_date_text(part.start)} to {short_date_text(part.end - timedelta(1))}"
            rows.append([Badge(f"{days}: {season_of(part)}", "info"), "", "", "", "", ""])
        rows += map(line_cells, lines)
    return rows


@page("tariffs/versions/<int:pk>/calculator/", "calculator", VIEW)
def calculator(request: Request, pk: int) -> HttpResponseBase:
    row = get(TariffVersion, pk)
    version = store.version_spec(row)
    if version_faults(version):
        raise Refusal("This draft has faults to mend first. Its page lists them.")
    book = version.books.get(request.GET.get("schedule", "")) or next(iter(version.books.values()))
    picker = Form(initial={"schedule": book.code})
    picker.fields["schedule"] = forms.ChoiceField(
        choices=[(code, f"{code}: {one.name}") for code, one in version.schedules.items()]
    )
    form = CustomerForm(bound(request)[0], book, row.tariff.unit)
    result: list[Block] = []

    def work_out(cleaned: dict[str, Any]) -> None:
        tariff = store.tariff_spec(row.tariff, [row]).only(version)
        priced = quote(tariff, book.code, attributes_from(cleaned), form.facts(book))
        total = ["Total before tax", "", "", "", priced.total, ""]
        result.append(Table("The bill", LINE_COLUMNS, _line_rows(priced), total, "Nothing is owed."))
        if carried := [(label_of(book, name), quantity_text(value)) for name, value in priced.carried.items()]:
            result.append(Facts("Carried to the next bill", carried))

    submitted(form, work_out)
    blocks = [FormBlock(picker, "Choose", "get", compact=True), FormBlock(form, "Work out the bill"), *result]
    return show(request, f"Calculator: {row}", blocks, up=link_to(row))


@page("tariffs/published-prices/", "published_prices", VIEW)
def published(request: Request) -> HttpResponseBase:
    form, asked = chosen(request, MonthForm, month=month_of(today()))
    month = asked["month"]
    blocks: list[Block] = [form]
    for tariff in store.Catalog().tariffs.values():
        version = tariff.nearest(month)
        facts = engine.Facts(*whole_period(version, month), factors=usable_factors(month))
        for book in (book for book in version.books.values() if book.schedule.publish):
            rows = [
                [
                    label_of(book, name),
                    [f"{label}: {value}" for label, value in described(version.attributes, case)],
                    str(price) if isinstance(price, Refusal) else Figure.price(price),
                ]
                for name, case, price in published_prices(book, facts)
            ]
            title = f"{book.code}: {book.schedule.name} ({book.schedule.section})"
            blocks.append(Table(title, ["Price", "For", f"Per {unit_text(tariff.unit)}"], rows))
    return show(request, f"Published prices, {month:%B %Y}", blocks, exports=["pdf"])
