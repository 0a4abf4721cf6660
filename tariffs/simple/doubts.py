"""Figures that could be billed, but are more likely a slip, such as 410 for 4.10."""

from collections.abc import Iterator
from decimal import Decimal

from office.numbers import money_text, price_text, quantity_text
from office.units import unit_text
from tariffs.simple.rates import Prices, Rates

# For one unit, and well over what a town charges. Cubic feet may be of water, which costs more than gas.
DEAREST = {"gal": "0.06", "cf": "0.45", "ccf": "45", "mcf": "450", "therm": "10", "m3": "16", "kwh": "1"}
DEAREST_TO_CHEAPEST = 1000
MOST_BASE, MOST_FEE, MOST_TIMES = 500, 150, 3  # for a month


def doubts_about(rates: Rates) -> list[str]:
    found: list[str] = []
    most_fee = MOST_FEE * rates.period_months
    for one in rates.classes:
        for prices in filter(None, (one.prices, one.outside_prices)):
            found += _odd_prices(rates, prices)
        if one.outside_times and one.outside_times > MOST_TIMES:
            found.append(f"Outside the city would pay {quantity_text(one.outside_times)} times as much.")
        if one.outside_extra and one.outside_extra >= most_fee:
            found.append(_too_high(f"Adding {money_text(one.outside_extra)} outside the city"))
    found += [_too_high(f"{fee.name} at {money_text(fee.amount)}") for fee in rates.fees if fee.amount >= most_fee]
    if rates.terms.late_fee and rates.terms.late_fee >= MOST_FEE:
        found.append(_too_high(f"A late fee of {money_text(rates.terms.late_fee)}"))
    return list(dict.fromkeys(found))


def _too_high(what: str) -> str:
    return f"{what} is unusually high. Is a decimal point missing?"


def _odd_prices(rates: Rates, prices: Prices) -> Iterator[str]:
    most_base = MOST_BASE * rates.period_months
    bases = [size.base for size in prices.sizes]
    for base in filter(None, [prices.base, *bases]):
        # A large meter may well cost that much, but hardly twenty times the next cheaper size.
        cheaper = max((other for other in bases if 0 < other < base), default=None)
        if base >= most_base and (cheaper is None or base > 20 * cheaper):
            yield _too_high(f"A base charge of {money_text(base)}")
    if rates.unit not in DEAREST:
        return
    dearest = Decimal(DEAREST[rates.unit]) * rates.per
    for block in prices.blocks:
        what = f"{price_text(block.price)} per {quantity_text(rates.per)} {unit_text(rates.unit)}"
        if block.price > dearest:
            yield _too_high(what)
        elif 0 < block.price < dearest / DEAREST_TO_CHEAPEST:
            yield f"{what} is unusually low. Check how much use each price is for."
