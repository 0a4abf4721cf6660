"""A small office for tests, driven through its imports and commands."""

import csv
import io
import subprocess
from datetime import date
from decimal import Decimal

from django.contrib.auth.models import User
from django.core.management import call_command

from billing import verifying
from billing.imports import IMPORTERS
from billing.invoicing import run_items
from billing.models import BillRun, RunItem
from billing.receivables import ledger
from customers.models import Account
from meterbook import installing
from office.importing import run_import
from office.models import Utility
from tests.desk import Desk
from tests.remembering import remembered, start_afresh

D = Decimal
day = date.fromisoformat
GAS = {
    "service": "gas",
    "schedule": "RES-S",
    "unit": "ccf",
    "dials": 4,
    "multiplier": 1,
    "pressure": "4 oz",
    "start_read": 1000,
}
WATER = {
    "service": "water",
    "schedule": "RES",
    "unit": "gal",
    "dials": 7,
    "multiplier": 1,
    "meter_size": "5/8",
    "start_read": 100000,
}
TARIFF = """
format: 1
tariff: sampleton-{service}
name: Sampleton {service}
service: {service}
unit: {unit}
versions:
  - version: "1"
    effective: 2024-01-01
    ordinance: Ordinance 1
    terms: {{section: §9, {terms}}}
    schedules:
      CART: {{name: One cart, section: §4, charges: [{{id: base, label: Base charge, kind: fixed, price: {price}}}]}}
"""


def flat_tariff(terms="", service="garbage", price=60):
    """Its one schedule, CART, is a flat fee."""
    return TARIFF.format(terms=terms, service=service, unit="each", price=price)


def csv_text(rows):
    writer = csv.DictWriter(text := io.StringIO(), list({name: None for row in rows for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def account_row(number, **columns):
    row = {"account": f"{number:07}", "name": f"Pat Example {number}", "address": f"{number} Sample St"}
    row["city_line"] = "Sampleton, TX 00000"
    return row | {"class": "residential", "in_city": "yes", "start_date": "2026-08-14"} | columns


def house_rows(number=1, gas=GAS, water=WATER, **columns):
    services = [(f"G{number}", gas), (f"W{number}", water)]
    return [account_row(number, **columns) | {"meter": meter} | service for meter, service in services if service]


def pdf_text(content):
    return subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=content, capture_output=True, check=True
    ).stdout.decode()


class Town:
    def __init__(self, utility, folder, clock):
        self.folder, self.clock = folder, clock
        start_afresh()
        remembered(f"office of {utility}", clock, lambda: installing.prepare_office(utility, clock.today))

    def file(self, content, name="file.csv"):
        path = self.folder / name
        path.write_bytes(
            content
            if isinstance(content, bytes)
            else (content if isinstance(content, str) else csv_text(content)).encode()
        )
        return path

    def attempt(self, kind, content, **options):
        return run_import(IMPORTERS[kind], self.file(content), **options)

    def load(self, kind, content, **options):
        report = self.attempt(kind, content, **options)
        assert report.saved, report.problem_lines()
        return report

    def run(self, *arguments):
        call_command(*map(str, arguments), stdout=(out := io.StringIO()))
        return out.getvalue()

    def table(self, *arguments):
        return list(csv.DictReader(io.StringIO(self.run("export", *arguments))))

    def set(self, **settings):
        Utility.objects.update(**settings)

    def tariff(self, text):
        self.run("import", "tariff", self.file(text, "tariff.yaml"))

    def house(self, number=1, **options):
        self.load("accounts", house_rows(number, **options))
        return self.account(number)

    def account(self, number=1):
        return Account.objects.get(number=f"{number:07}")

    def reads(self, on, readings):
        self.load("reads", [{"meter": meter, "date": on, "reading": reading} for meter, reading in readings.items()])

    def factors(self, month, **values):
        self.load("factors", [{"name": name, "month": month, "value": value} for name, value in values.items()])

    def bill(self, month, post=True):
        self.clock.today = max(self.clock.today, day(f"{month}-21"))
        return self.run("bill", "--month", month, "--issue-date", f"{month}-21", *["--post"] * post)

    def month(self, month, readings, post=True, **factors):
        """Read on the 14th, and bill on the 21st."""
        if readings:
            self.reads(f"{month}-14", readings)
        self.factors(month, **(factors or {"gcrf": "0.50"}))
        return self.bill(month, post)

    def item(self, month, number=1):
        return RunItem.objects.get(run__month=f"{month}-01", account=self.account(number))

    def run_id(self, month="2026-09"):
        return BillRun.objects.get(month=f"{month}-01").pk

    def why(self, month, number=1):
        item = self.item(month, number)
        return item.status, " ".join(remark.text for remark in run_items.remarks_of(item))

    def pay(self, on, amount, number=1, reference=None):
        self.load(
            "payments", [{"account": f"{number:07}", "date": on, "amount": amount, "reference": reference or f"R{on}"}]
        )

    def daily(self, on):
        self.clock.today = day(on)
        return self.run("daily", "--date", on)

    def balance(self, number=1):
        return ledger.balance(self.account(number).pk)

    def user(self, *roles, name=None):
        name = name or "+".join(roles)
        if not User.objects.filter(username=name).exists():
            installing.add_user(name, roles)
        return User.objects.get(username=name)

    def desk(self, *roles, name=None):
        return Desk(self.user(*roles, name=name))

    def sign(self, waiting, role="city_manager"):
        """Approve the change that a form was just held as."""
        assert "Nothing has been changed yet" in waiting
        return self.desk(role).visit(waiting.address).submit("Approve")

    def sign_off(self, month, role="city_manager"):
        return self.desk(role).open("exceptions", query=f"first={month}&last={month}").submit("Sign off")

    def exceptions(self):
        return self.table("exceptions", "--month", "2024-01", "--through", "2029-12")[:-1]

    def verify(self):
        assert list(verifying.faults()) == []


def lines_of(bill):
    return [(line.label, str(line.amount)) for billed in bill.services.all() for line in billed.lines.all()]
