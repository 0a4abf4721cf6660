"""From the page's answers to a version in the tariff format."""

from decimal import Decimal
from typing import Any

from django.utils.text import slugify

from office.numbers import percent_text, quantity_text
from office.units import unit_text
from tariffs import engine
from tariffs.engine.standard import HOW_MANY, STANDARD_ATTRIBUTES
from tariffs.simple.rates import NO_METER, PaymentTerms, Prices, RateClass, Rates, service_name
from tariffs.wording import NO_SECTION

Data = dict[str, Any]
OUTSIDE = "outside_"  # before the names of the prices and charges outside the city
EXTRA = "surcharge"
QUANTITIES = {"use": None, "winter": "winter_average", "lesser": "min(usage, winter_average)"}


def version_of(rates: Rates, label: str) -> engine.Version:
    data: Data = {"version": label, "effective": rates.effective, "ordinance": rates.ordinance}
    data["period_months"] = rates.period_months
    # Declared even if no price uses them, so that a service records them and later rates can.
    data["attributes"] = dict(STANDARD_ATTRIBUTES)
    if rates.unit == NO_METER:
        del data["attributes"]["meter_size"]
        data["attributes"][HOW_MANY] = {"label": "How many", "default": "1", "min": 1, "help": "Such as carts."}
    elif rates.rounding:
        data["usage"] = f"{rates.rounding}(metered / {rates.per:f}) * {rates.per:f}"
    if terms := _terms(rates.terms):
        data["terms"] = terms
    if any(one.billed_on != "use" for one in rates.classes):
        data["seasons"] = {"winter": rates.winter.months}
        data["values"] = {"winter_average": {"label": "Winter average", "formula": _average(rates)}}
    data["schedules"] = {code: _schedule(rates, one) for code, one in zip(codes_of(rates), rates.classes, strict=True)}
    return engine.Version.model_validate(data)


def codes_of(rates: Rates) -> list[str]:
    """A class keeps its schedule's code when it is renamed, since services are on it."""
    taken = {one.code for one in rates.classes}
    codes = []
    for one in rates.classes:
        code = one.code
        if not code:
            code = stem = slugify(one.name)[:30].upper() or "RATE"
            number = 1
            while code in taken:
                number += 1
                code = f"{stem}-{number}"
        taken.add(code)
        codes.append(code)
    return codes


def _terms(terms: PaymentTerms) -> Data:
    data: Data = {"due_day": terms.due_day, "due_days": terms.due_days, "grace_days": terms.grace_days}
    # Always a formula: services on one bill that have the same one are charged once, together.
    parts = []
    if terms.late_fee is not None:
        parts.append(f"{terms.late_fee:f}")
    if terms.late_percent is not None:
        parts.append(f"{percent_text(terms.late_percent)} * {terms.late_of}")
    if len(parts) == 2 and terms.late_both == "greater":
        data["late_charge"] = f"max({', '.join(parts)})"
    elif parts:
        data["late_charge"] = " + ".join(parts)
    return {key: value for key, value in data.items() if value is not None}


def _average(rates: Rates) -> str:
    winter = rates.winter
    bills = len(winter.months) // rates.period_months  # in a whole winter; a quarter's use counts as one figure
    months = f"last(usage, winter, {winter.used_from})"
    newcomer = "usage" if winter.newcomer is None else f"{winter.newcomer:f}"
    return f"avg({months}) if count({months}) >= {bills} else {newcomer}"


def _schedule(rates: Rates, one: RateClass) -> Data:
    schedule: Data = {"name": one.name, "section": rates.section or NO_SECTION, "taxable": one.taxable}
    schedule |= {"old_codes": one.old_codes, "old_codes_outside": one.old_codes_outside}
    schedule |= {"prices": {}, "values": {}, "charges": []}
    if rates.unit == NO_METER:
        schedule["measure"] = "none"
    if one.billed_on != "use":
        schedule["show"] = [{"label": "Winter average", "formula": "winter_average", "unit": unit_text(rates.unit)}]
    if one.outside_prices:
        _add_prices(schedule, rates, one, one.prices, when="in_city")
        _add_prices(schedule, rates, one, one.outside_prices, when="not in_city", prefix=OUTSIDE)
    else:
        _add_prices(schedule, rates, one, one.prices)
    if one.outside_times:
        surcharge = {"id": "outside", "label": "Outside the city", "kind": "percent", "when": "not in_city"}
        schedule["charges"].append(surcharge | {"rate": percent_text(one.outside_times - 1)})
    if one.outside_extra:
        extra = {"id": EXTRA, "label": "Surcharge outside the city", "kind": "fixed", "when": "not in_city"}
        schedule["charges"].append(extra | {"price": one.outside_extra})
    for number, fee in enumerate(rates.fees, 1):
        charge = {"id": f"fee_{number}", "label": fee.name, "kind": "fixed"}
        schedule["charges"].append(charge | {"price": fee.amount, "taxable": fee.taxable})
    return schedule


def _add_prices(
    schedule: Data, rates: Rates, one: RateClass, prices: Prices, *, when: str | None = None, prefix: str = ""
) -> None:
    base: Decimal | str | None = prices.base
    if prices.sizes:
        base = f"{prefix}base"
        rows = {size.size: size.base for size in prices.sizes}
        schedule["prices"][base] = {"label": "Base charge", "by": "meter_size", "rows": rows, "otherwise": prices.base}
    included: Decimal | str | None = prices.includes
    if volumes := {size.size: size.includes for size in prices.sizes if size.includes is not None}:
        included = f"{prefix}included"
        table = {"label": "Use included", "by": "meter_size", "rows": volumes, "otherwise": prices.includes or 0}
        schedule["values"][included] = table

    if base is not None:
        label = _base_label(rates, prices, included)
        charge = {"id": f"{prefix}base", "label": label, "kind": "fixed", "when": when, "price": base}
        schedule["charges"].append(charge | {"quantity": HOW_MANY if rates.unit == NO_METER else None})
    if prices.blocks:
        blocks: list[Data] = [{"up_to": included, "price": 0}] if included else []
        blocks += [{"up_to": block.up_to, "price": block.price} for block in prices.blocks]
        charge = {"id": f"{prefix}use", "label": service_name(rates.service), "kind": "blocks", "when": when}
        schedule["charges"].append(charge | {"quantity": QUANTITIES[one.billed_on], "per": rates.per, "blocks": blocks})


def _base_label(rates: Rates, prices: Prices, included: Decimal | str | None) -> str:
    if not prices.blocks:
        return service_name(rates.service)
    if isinstance(included, Decimal):
        return f"Base charge, with {quantity_text(included)} {unit_text(rates.unit)}"
    return "Base charge"
