"""An invented town, and its old billing system, which works out bills without Meterbook's engine."""

from decimal import ROUND_HALF_UP
from typing import NamedTuple

from tariffs.models import Tax
from tests.town import D, account_row, day

HEAD = """
format: 1
tariff: hollow-{service}
name: Hollow {service}
service: {service}
unit: {unit}
versions:
  - version: "1"
    effective: 2024-01-01
    ordinance: Ordinance 1
    terms: {{section: §9, due_day: 15, late_charge: "10"}}
"""
WATER = """
    attributes:
      in_city: {label: In the city, type: yes_no, source: premises}
      meter_size: {label: Meter size, type: size, source: meter}
    prices:
      base: {label: Base charge, by: [meter_size], rows: {5/8: 18.50, "1": 31.25}}
    schedules:
      W1:
        name: Homes
        section: §1
        charges:
          - {id: base_charge, label: Base charge, kind: fixed, price: base}
          - id: use
            label: Water used
            kind: blocks
            per: 1000
            blocks: [{up_to: 2000, price: 0}, {up_to: 10000, price: 4.10}, {price: 5.25}]
          - {id: outside, label: Outside the city, kind: percent, rate: 50%, when: not in_city}
      CH: {name: Churches, section: §2, charges: [{id: use, label: Water used, kind: per_unit, per: 1000, price: 3.33}]}
"""
SEWER = """
    schedules:
      S1:
        name: Sewer
        section: §3
        charges:
          - {id: base, label: Sewer base, kind: fixed, price: 14}
          - {id: use, label: Sewer use, kind: per_unit, per: 1000, price: 3.80}
"""
GARBAGE = """
    schedules:
      G1: {name: Cart, section: §4, charges: [{id: base, label: Cart, kind: fixed, price: 17.25}]}
"""


def cents(amount):
    return amount.quantize(D("0.01"), ROUND_HALF_UP)


class House(NamedTuple):
    number: int
    gallons: int
    in_city: bool = True
    size: str = "5/8"
    has_sewer: bool = True
    has_garbage: bool = True
    is_church: bool = False
    tax_rate: D = D("0.06")
    share: D = D(1)
    block_price: D = D("4.10")
    included: int = 2000
    sewer_base: D = D(14)
    carts: int = 1
    extra: D = D(0)  # in the total, and in no column

    def but(self, **changes):
        return self._replace(**changes)

    @property
    def water(self):
        if self.is_church:
            return cents(self.gallons * D("3.33") / 1000)
        base = cents(D("18.50" if self.size == "5/8" else "31.25") * self.share)
        middle, top = max(0, min(self.gallons, 10000) - self.included), max(0, self.gallons - 10000)
        inside = base + cents(middle * self.block_price / 1000) + cents(top * D("5.25") / 1000)
        return inside if self.in_city else inside + cents(inside / 2)

    @property
    def sewer(self):
        return cents(self.sewer_base * self.share) + cents(self.gallons * D("3.80") / 1000) if self.has_sewer else D(0)

    @property
    def garbage(self):
        return cents(D("17.25") * self.carts * self.share) if self.has_garbage else D(0)

    @property
    def tax(self):
        return cents(self.garbage * self.tax_rate)

    @property
    def total(self):
        return self.water + self.sewer + self.garbage + self.tax + self.extra


def houses(count=24):
    return [
        House(n, 1130 + n * 1370 % 13000, in_city=n % 6 != 0, has_sewer=n % 5 != 0, has_garbage=n % 7 != 0)
        for n in range(1, count + 1)
    ]


def set_up(town, homes, *, read=True, start="2026-08-14"):
    for service, unit, rest in (("water", "gal", WATER), ("sewer", "gal", SEWER), ("garbage", "each", GARBAGE)):
        town.tariff(HEAD.format(service=service, unit=unit) + rest)
    Tax.objects.create(name="Sales tax", service="garbage", rate=D("0.06"), effective=day("2024-01-01"))
    rows = []
    for home in homes:
        row = account_row(home.number, in_city="yes" if home.in_city else "no", start_date=start)
        meter = {"meter": f"W{home.number}", "unit": "gal", "dials": 7, "meter_size": home.size, "start_read": 100000}
        rows.append(row | {"service": "water", "schedule": "W1"} | meter)
        if home.has_sewer:
            rows.append(row | {"service": "sewer", "schedule": "S1"} | meter)
        if home.has_garbage:
            rows.append(row | {"service": "garbage", "schedule": "G1"})
    town.load("accounts", rows)
    if read:
        town.reads("2026-09-14", {f"W{home.number}": 100000 + home.gallons for home in homes})


def totals_only(homes):
    return [{"Acct #": home.number, "Amount Billed": home.total} for home in homes]


def by_service(homes):
    return [
        {"Account No.": home.number, "Name": "Pat Example", "WTR": home.water, "Sewer Chg": home.sewer}
        | {"Trash": home.garbage, "Sales Tax": home.tax, "Total Due": home.total}
        for home in homes
    ]


def row_a_service(homes):
    rows = []
    for home in homes:
        amounts = {"WA": home.water, "SW": home.sewer, "GB": home.garbage, "TAX": home.tax}
        rows += [{"Acct": home.number, "Svc": code, "Amount": amount} for code, amount in amounts.items() if amount]
    return rows
