"""From a version back to the page's answers. The tariff is the only record of them."""

import re
from dataclasses import replace
from decimal import Decimal

from office.numbers import ONE
from office.sheets.cells import parse_number
from tariffs import engine, store
from tariffs.engine.formula import Formula
from tariffs.engine.spec_rates import Schedule
from tariffs.engine.spec_rules import Terms
from tariffs.simple.rates import Block, Fee, PaymentTerms, Prices, RateClass, Rates, SizePrice, Winter
from tariffs.simple.writing import EXTRA, OUTSIDE, QUANTITIES, version_of
from tariffs.wording import NO_SECTION

_ROUNDED = re.compile(r"(ceil|floor|round)\(metered / ([\d.]+)\).*")
_AVERAGE = re.compile(r"avg\(last\(usage, winter, (\d+)\)\).* else (\S+)")
_LATE = re.compile(r"(?P<greater>max\()?(?P<fee>[\d.]+(?![\d.%]))?[ +,]*(?:(?P<percent>[\d.]+%) \* (?P<of>\w+))?\)?")


def rates_of(version: engine.Version, service: str, unit: str) -> Rates | None:
    """None if the version has anything that the page would lose: its answers must make the very same version."""
    try:
        rates = _read(version, service, unit)
        again = version_of(rates, version.version)
    except ValueError, LookupError:
        return None
    rules_alone = version.model_copy(update={"notes": "", "examples": (), "withdraws": ()})
    return rates if store.digest_of(again) == store.digest_of(rules_alone) else None


def _number(formula: Formula | None) -> Decimal:
    return parse_number(str(formula))


def _optional(formula: Formula | None) -> Decimal | None:
    return _number(formula) if formula else None


def _matched(pattern: re.Pattern[str], formula: Formula | None) -> re.Match[str]:
    if found := pattern.fullmatch(str(formula)):
        return found
    raise ValueError(f"the page does not write {formula}")


def _read(version: engine.Version, service: str, unit: str) -> Rates:
    schedules = list(version.schedules.values())
    first = schedules[0]
    fees = [one for one in first.charges if one.id.startswith("fee_")]
    rates = Rates(
        service=service,
        unit=unit,
        effective=version.effective,
        classes=tuple(_rate_class(code, schedule) for code, schedule in version.schedules.items()),
        per=next((charge.per for schedule in schedules for charge in schedule.charges if charge.blocks), ONE),
        period_months=version.period_months,
        winter=_winter(version),
        fees=tuple(Fee(one.label, _number(one.price), one.taxable) for one in fees),
        terms=_terms(version.terms or Terms()),
        ordinance=version.ordinance,
        section="" if first.section == NO_SECTION else first.section,
    )
    if version.usage:
        rounding, per = _matched(_ROUNDED, version.usage).groups()
        return replace(rates, rounding=rounding, per=parse_number(per))
    return rates


def _winter(version: engine.Version) -> Winter:
    months = version.seasons.get("winter")
    if not isinstance(months, tuple | list):
        return Winter()
    used_from, newcomer = _matched(_AVERAGE, version.values["winter_average"].formula).groups()
    return Winter(months[0], months[-1], int(used_from), None if newcomer == "usage" else parse_number(newcomer))


def _terms(terms: Terms) -> PaymentTerms:
    days = PaymentTerms(due_day=terms.due_day, due_days=terms.due_days, grace_days=terms.grace_days)
    if not terms.late_charge:
        return days
    late = _matched(_LATE, terms.late_charge)
    return replace(
        days,
        late_fee=parse_number(late["fee"]) if late["fee"] else None,
        late_percent=parse_number(late["percent"]) if late["percent"] else None,
        late_of=late["of"] or "charges",
        late_both="greater" if late["greater"] else "sum",
    )


def _rate_class(code: str, schedule: Schedule) -> RateClass:
    surcharge = next((charge for charge in schedule.charges if charge.id == "outside"), None)
    quantity = next((charge.quantity.text for charge in schedule.charges if charge.blocks and charge.quantity), None)
    extra = next((charge for charge in schedule.charges if charge.id == EXTRA), None)
    outside = _prices(schedule, OUTSIDE)
    return RateClass(
        name=schedule.name,
        code=code,
        prices=_prices(schedule, ""),
        billed_on={formula: basis for basis, formula in QUANTITIES.items()}[quantity],
        outside_times=(1 + _number(surcharge.price)).normalize() if surcharge else None,
        outside_prices=None if outside.is_empty else outside,
        outside_extra=_number(extra.price) if extra else None,
        taxable=schedule.taxable,
        old_codes=schedule.old_codes,
        old_codes_outside=schedule.old_codes_outside,
    )


def _prices(schedule: Schedule, prefix: str) -> Prices:
    charges = {charge.id.removeprefix(prefix): charge for charge in schedule.charges if charge.id.startswith(prefix)}
    blocks = list(charges["use"].blocks) if "use" in charges else []
    includes, volumes = None, {}
    if table := schedule.values.get(f"{prefix}included"):
        includes, volumes = _optional(table.otherwise) or None, table.rows
        del blocks[0]
    elif len(blocks) > 1 and blocks[0].price.text == "0":
        includes = _number(blocks.pop(0).up_to)

    base, sizes = None, []
    if table := schedule.prices.get(f"{prefix}base"):
        base = _optional(table.otherwise)
        sizes = [SizePrice(size, _number(price), _optional(volumes.get(size))) for size, price in table.rows.items()]
    elif "base" in charges:
        base = _number(charges["base"].price)
    priced = tuple(Block(_optional(block.up_to), _number(block.price)) for block in blocks)
    return Prices(base=base, includes=includes, sizes=tuple(sizes), blocks=priced)
