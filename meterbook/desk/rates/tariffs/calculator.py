"""Trying any customer under a version, and the month's published prices."""

from typing import Any

from django import forms
from django.http import HttpResponseBase
from pydantic import ValidationError

from meterbook.desk.forms import MonthForm
from meterbook.desk.lines import LINE_COLUMNS, line_cells
from meterbook.desk.rates.tariffs.editors import DAYS, HISTORY
from meterbook.desk.rates.tariffs.reading import VIEW
from office.calendar import today
from office.errors import Refusal
from office.forms import Form, NumberField, QuantityField
from office.months import month_of
from office.pages import Figure, Request, Table, get, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, chosen, submitted
from tariffs import engine, store
from tariffs.attribute_forms import attribute_fields, attributes_from, described
from tariffs.engine.checks import version_faults
from tariffs.engine.quotes import check_days, history_from, quote, whole_period
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rules import ExampleDay
from tariffs.engine.statements import label_of, published_prices
from tariffs.factors import factors_for
from tariffs.files.validating import faults_of
from tariffs.models import TariffVersion


class CustomerForm(MonthForm):
    def __init__(self, data: Any, book: RateBook, unit: str) -> None:
        month = month_of(today())
        super().__init__(data, initial={"month": month})
        if book.schedule.measure == "meter":
            self.fields["usage"] = QuantityField(label=f"Usage ({unit})")
        self.fields |= attribute_fields(book.version.attributes, book.needs.attributes)
        known = factors_for(month)
        for name in book.needs.factors:
            self.fields[f"factor_{name}"] = NumberField(
                label=label_of(book, name), required=False, initial=known.get(name)
            )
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
        return engine.Facts(*whole_period(book.version, cleaned["month"]), cleaned.get("usage"), factors, history, days)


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
        result.append(
            Table("The bill", LINE_COLUMNS, [line_cells(line) for line in priced.lines], total, "Nothing is owed.")
        )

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
        facts = engine.Facts(*whole_period(version, month), factors=factors_for(month))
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
            blocks.append(Table(title, ["Price", "For", f"Per {tariff.unit}"], rows))
    return show(request, f"Published prices, {month:%B %Y}", blocks, exports=["pdf"])
