"""The whole of a service's form: what it asks once, and its classes of customer."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from django import forms
from django.utils.dates import MONTHS
from pydantic import ValidationError

from meterbook.desk.rates.one_page.classes import ClassForm
from meterbook.desk.rates.one_page.fields import (
    Row,
    TypedForm,
    cell,
    choice_field,
    figure_text,
    grid_field,
    parse_day_of_month,
    parse_days,
    parse_percent,
    parse_use,
    text_field,
)
from office.forms import DateField
from office.numbers import ONE, percent_text
from office.sheets.cells import parse_payment
from office.units import UNITS
from tariffs.engine.checks import version_faults
from tariffs.engine.written import parse_volume
from tariffs.files.validating import faults_of, field_name
from tariffs.simple import code_key
from tariffs.simple.doubts import doubts_about
from tariffs.simple.rates import (
    NO_METER,
    Fee,
    PaymentTerms,
    RateClass,
    Rates,
    SimpleTax,
    Winter,
    is_sewer,
    service_name,
)
from tariffs.simple.writing import version_of

SPARE_CLASSES = 6
# Thousands of gallons are gallons with prices per 1,000.
UNIT_CHOICES = {unit: UNITS[unit] for unit in ("gal", "cf", "ccf", "mcf", "therm", "m3", "kwh")}
UNIT_CHOICES[NO_METER] = "No meter"
ROUNDINGS = {"": "Billed for its share", "ceil": "Rounded up", "floor": "Dropped", "round": "Rounded off"}
PERIODS = {1: "A month", 2: "Two months", 3: "A quarter", 6: "Six months", 12: "A year"}
LOCATIONS = {"": "", "inside": "in the city", "outside": "outside the city"}


def _usual_unit(service: str) -> str:
    """Only what the form first offers."""
    if is_sewer(service) or "irrigation" in service or ("water" in service and "storm" not in service):
        return "gal"
    if "gas" in service:
        return "ccf"
    return "kwh" if "electric" in service else NO_METER


def _terms_texts(terms: PaymentTerms) -> dict[str, Any]:
    percent = "" if terms.late_percent is None else percent_text(terms.late_percent)
    return vars(terms) | {"late_fee": figure_text(terms.late_fee), "late_percent": percent}


def _texts(rates: Rates) -> dict[str, Any]:
    plain = ("unit", "rounding", "period_months", "effective", "ordinance", "section")
    texts = {name: getattr(rates, name) for name in plain} | _terms_texts(rates.terms)
    if rates.rounding or any(one.prices.blocks for one in rates.classes) or rates.per != 1:
        texts["per"] = figure_text(rates.per)
    texts |= {"winter_first": rates.winter.first, "winter_last": rates.winter.last}
    texts |= {"winter_used_from": rates.winter.used_from, "winter_newcomer": figure_text(rates.winter.newcomer)}
    texts["fees"] = [
        {"name": fee.name, "amount": figure_text(fee.amount), "taxed": "" if fee.taxable else "no"}
        for fee in rates.fees
    ]
    return texts


def _fee(row: Row) -> Fee:
    amount = parse_payment(cell(row, "amount", "the amount"))
    return Fee(cell(row, "name", "the fee's name"), amount, taxable=row.get("taxed") != "no")


def _tax(row: Row) -> SimpleTax:
    location = next((code for code, words in LOCATIONS.items() if words == row.get("where", "")), None)
    if location is None:
        raise ValueError("choose where the tax applies from the list")
    name = cell(row, "name", "the tax's name") if "name" in row else "Sales tax"
    return SimpleTax(name, parse_percent(cell(row, "rate", "the percentage")), location)


class RatesForm(TypedForm):
    unit = choice_field("Use is counted in", UNIT_CHOICES)
    per = text_field("Prices of use are per", "Such as 1,000 for a price per 1,000 gallons.")
    rounding = choice_field("A part of that amount is", ROUNDINGS, "As with the odd 300 gallons in 6,300.")
    period_months = choice_field("Charges are for", PERIODS)
    winter_first = choice_field("Winter's first bill", dict(MONTHS), "By the month of the closing read.")
    winter_last = choice_field("Winter's last bill", dict(MONTHS))
    winter_used_from = choice_field("A new average starts in", dict(MONTHS))
    winter_newcomer = text_field("Without a whole winter, bill", "Such as 5,000. Empty: the month's own use.")
    fees = grid_field(
        "Flat fees",
        {"name": "Fee's name", "amount": "Amount", "taxed": "Taxed"},
        "Every class pays them, the same outside the city. They are taxed with the rest unless you choose “no”.",
        choices={"taxed": ["yes", "no"]},
    )
    taxes = grid_field(
        "Tax",
        {"rate": "Percent", "name": "Tax's name", "where": "Only"},
        "Such as 6%. With no name, it prints as Sales tax.",
        choices={"where": [words for words in LOCATIONS.values() if words]},
    )
    due_day = text_field("Due on day of the month", "Such as 15.")
    due_days = text_field("Or days after the bill date", "With neither, the office's settings decide.")
    grace_days = text_field("Days of grace", "After the due date. Such as 5.")
    late_fee = text_field("Late fee", "Such as $10. It is charged once a bill, however many services are on it.")
    late_percent = text_field("Late percentage", "Such as 10%.")
    late_of = choice_field("The percentage is of", {"charges": "Charges before tax", "unpaid": "What is unpaid"})
    late_both = choice_field("With both, charge", {"sum": "The two together", "greater": "The greater"})
    share_terms = forms.BooleanField(required=False)
    effective = DateField(label="These rates took effect on")
    ordinance = text_field("Ordinance", "Such as Ordinance 2025-4.", 200)
    section = text_field("Section", "Printed beside each charge, such as §12-4.", 200)
    is_sure = forms.BooleanField(label="I have checked these figures, and they are right", required=False)
    sample_use = text_field("Try a use of")
    sample_size = text_field("With meter size")

    def __init__(
        self, data: Any, service: str, saved: Rates | None, taxes: Sequence[SimpleTax], neighbor: Rates | None
    ) -> None:
        """A new service starts with the terms and the date of its `neighbor`, which shares its bills."""
        unit = _usual_unit(service)
        if neighbor and is_sewer(service) and neighbor.unit in ("gal", "cf") and not saved:
            unit = neighbor.unit
        initial: dict[str, Any] = {"unit": unit, "per": {"gal": "1,000", "cf": "100"}.get(unit, "1")}
        initial |= {"winter_first": Winter.first, "winter_last": Winter.last, "winter_used_from": Winter.used_from}
        if saved:
            initial |= _texts(saved)
        elif neighbor:
            initial |= _terms_texts(neighbor.terms)
            initial |= {"effective": neighbor.effective, "period_months": neighbor.period_months}
        initial["taxes"] = [
            {"name": tax.name, "rate": percent_text(tax.rate), "where": LOCATIONS[tax.location]} for tax in taxes
        ]
        super().__init__(data, initial=initial)
        self.service, self.is_sewer = service, is_sewer(service)
        self.unit_chosen = self["unit"].value() if self["unit"].value() in UNIT_CHOICES else initial["unit"]
        kept: list[RateClass | None] = [*(saved.classes if saved else [None]), *[None] * SPARE_CLASSES]
        self.classes = [
            ClassForm(data, number, one, unit=self.unit_chosen, per=self._per_typed(), is_sewer=self.is_sewer)
            for number, one in enumerate(kept, 1)
        ]
        self.has_several_classes = bool(saved and len(saved.classes) > 1)
        self.day_if_none: date | None = None
        self.accepted = doubts_about(saved) if saved else []
        self.doubts: list[str] = []

    def _per_typed(self) -> Decimal | None:
        """None if it cannot be read, which its own field reports."""
        try:
            return self._volume(self["per"].value() or "")
        except ValueError:
            return None

    def for_a_sample(self, today: date) -> None:
        """A sample does not wait for the last question, or for its figures to be confirmed."""
        del self.fields["is_sure"]
        self.fields["effective"].required, self.day_if_none = False, today

    def is_valid(self) -> bool:
        return super().is_valid() and all(form.is_valid() for form in self.classes)

    def faults(self) -> list[str]:
        """Each error, after the label of its field."""
        found = []
        for form in [self, *self.classes]:
            lead = f"Class {form.number}. " if isinstance(form, ClassForm) and form.number > 1 else ""
            for name, errors in form.errors.items():
                label = form.fields[name].label if name in form.fields else None
                found += [f"{lead}{label}: {error}" if label else str(error) for error in errors]
        return found

    def _volume(self, text: str) -> Decimal:
        return parse_volume(text, self.unit_chosen)

    def clean(self) -> None:
        cleaned = self.cleaned_data
        classes = self._classes()
        period_months = int(cleaned.get("period_months") or 1)
        is_metered = self.unit_chosen != NO_METER
        rates = Rates(
            service=self.service,
            unit=self.unit_chosen,
            effective=cleaned.get("effective") or self.day_if_none or date.min,
            classes=classes,
            per=self._per(classes) if is_metered else ONE,
            rounding=cleaned.get("rounding", "") if is_metered else "",
            period_months=period_months,
            winter=self._winter(period_months) if any(one.billed_on != "use" for one in classes) else Winter(),
            fees=self.typed_rows("fees", _fee),
            terms=self._terms(),
            ordinance=cleaned.get("ordinance", ""),
            section=cleaned.get("section", ""),
        )
        cleaned["taxes"] = self._taxes()
        if not self.errors and not any(form.errors for form in self.classes):
            self._check_with_the_engine(rates)
            self._ask_if_sure(rates)
        cleaned["rates"] = rates

    def _ask_if_sure(self, rates: Rates) -> None:
        self.doubts = [doubt for doubt in doubts_about(rates) if doubt not in self.accepted]
        if self.doubts and "is_sure" in self.fields and not self.cleaned_data["is_sure"]:
            for doubt in self.doubts:
                self.add_error(None, doubt)

    def _classes(self) -> tuple[RateClass, ...]:
        """Each form is asked whether it is valid, which reads it."""
        given = [(form, form.rate_class) for form in self.classes if form.is_valid() and form.rate_class]
        if not given and not any(form.errors for form in self.classes):
            self.add_error(None, "Keep at least one class of customer.")
        names: set[str] = set()
        codes: set[str] = set()
        for form, one in given:
            if len(given) > 1 and not one.name:
                form.complain("name", "With several classes, each needs a name.")
            elif one.name.casefold() in names:
                form.complain("name", "Another class has this name.")
            names.add(one.name.casefold())
            for field in ("old_codes", "old_codes_outside"):
                for code in getattr(one, field):
                    if code_key(code) in codes:
                        form.complain(field, f"The code {code} is listed twice. It can mean only one thing.")
                    codes.add(code_key(code))
        return tuple(replace(one, name=one.name or service_name(self.service)) for _, one in given)

    def _per(self, classes: Sequence[RateClass]) -> Decimal:
        per = self.typed("per", self._volume)
        every_prices = [prices for one in classes for prices in (one.prices, one.outside_prices) if prices]
        if not self.cleaned_data.get("rounding") and not any(prices.blocks for prices in every_prices):
            return ONE
        if not per:
            self.complain("per", "Say how much use each price is for, such as 1,000 or 1.")
        return per or ONE

    def _winter(self, period_months: int) -> Winter:
        months = {name: self.cleaned_data.get(f"winter_{name}") for name in ("first", "last", "used_from")}
        chosen = {name: int(month) for name, month in months.items() if month}
        winter = Winter(**chosen, newcomer=self.typed("winter_newcomer", partial(parse_use, unit=self.unit_chosen)))
        if len(winter.months) < period_months:
            self.complain("winter_last", f"Winter must be at least {period_months} months, or it may have no bill.")
        if winter.used_from in winter.months and len(winter.months) < 12:
            self.complain("winter_used_from", f"Winter is not over in {MONTHS[winter.used_from]}. Give a later month.")
        return winter

    def _terms(self) -> PaymentTerms:
        fee, percent = self.typed("late_fee", parse_payment), self.typed("late_percent", parse_percent)
        terms = PaymentTerms(
            due_day=self.typed("due_day", parse_day_of_month),
            due_days=self.typed("due_days", partial(parse_days, most=365)),
            grace_days=self.typed("grace_days", partial(parse_days, most=90)),
            late_fee=fee,
            late_percent=percent,
        )
        if terms.due_day and terms.due_days is not None:
            self.complain("due_days", "Give a day of the month or a number of days, not both.")
        if percent is not None:
            terms = replace(terms, late_of=self.cleaned_data.get("late_of") or terms.late_of)
        if percent is not None and fee is not None:
            terms = replace(terms, late_both=self.cleaned_data.get("late_both") or terms.late_both)
        return terms

    def _taxes(self) -> tuple[SimpleTax, ...]:
        taxes = self.typed_rows("taxes", _tax)
        if len({(tax.name.casefold(), tax.location) for tax in taxes}) < len(taxes):
            self.complain("taxes", "Give each tax a name of its own.")
        return taxes

    def _check_with_the_engine(self, rates: Rates) -> None:
        try:
            faults = version_faults(version_of(rates, "new"))
        except ValidationError as error:
            faults = faults_of(error)
        for path, message in faults:
            self.add_error(None, f"These rates cannot be billed. In {field_name(path)}, {message}.")
