"""The town's months, lived through the same imports and use cases as a real office's."""

import csv
import random
import tempfile
from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from django.contrib.auth.models import User

from billing.daily import run_daily
from billing.imports import IMPORTERS
from billing.invoicing import runs
from billing.models import Bill, BillRun, PaymentFile, RunMessage
from billing.printing.messages import save_message
from billing.receivables import bank_deposits, collecting, late_charges, ledger, payments
from billing.reports.recovery import billed_volumes, recovered_by_month
from customers.models import Account
from meterbook import installing
from meterbook.demo import cases, towns
from meterbook.demo.logo import logo_png
from meterbook.permissions import ROLES
from office.database import locked
from office.errors import Refusal
from office.importing import run_import
from office.models import Utility
from office.months import add_months, month_of
from office.numbers import cents, rounded
from tariffs import indexing
from tariffs.factors import factors_for
from tariffs.models import Purchase
from tariffs.store import Catalog

MONTHS = 14
READ_DAY, BILL_DAY = 12, 15


def load(kind: str, rows: list[dict[str, Any]]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        with open(path := Path(folder) / f"demo {kind}.csv", "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list({name: None for row in rows for name in row}))
            writer.writeheader()
            writer.writerows(rows)
        if rows and (problems := run_import(IMPORTERS[kind], path).problem_lines()):
            raise Refusal("\n".join(problems))


class Demo:
    def __init__(self, utility: str, today: date) -> None:
        self.utility, self.today, self.random, self.catalog = utility, today, random.Random(7), Catalog()
        latest = month_of(today - timedelta(BILL_DAY - 1))
        earliest = max(tariff.timeline[0].effective for tariff in self.catalog.tariffs.values())
        self.start = max(add_months(latest, -MONTHS).replace(day=READ_DAY), earliest)
        self.months = [month for back in range(MONTHS - 1, -1, -1) if (month := add_months(latest, -back)) > self.start]
        if len(self.months) < 2:
            raise Refusal(f"These rates start on {earliest}; the demo needs a --date at least three months later.")
        self.rows: list[dict[str, Any]] = []
        self.usual: list[int] = []
        self.logins: dict[str, str] = {}

    def build(self, advance: Callable[[int], object]) -> None:
        with locked():
            self._open_office()
            self._open_accounts()
            for month in self.months:
                self._live(month)
                advance(1)
            self._leave_a_message()
            late_charges.assess(self.today)
            collecting.issue_notices(self.today, self.staff["clerk"])
            cases.leave_work_waiting(self.staff, self.today)
            cases.leave_a_worksheet_waiting(self.staff, add_months(self.months[-1], 1), self.today)
            run_daily(self.today)

    def _leave_a_message(self) -> None:
        text = "Crews will be working on your street next week. We are sorry for any trouble."
        route = Account.objects.values_list("route", flat=True).first() or ""
        run = BillRun.objects.get(month=self.months[-1])
        save_message(RunMessage(run=run, text=text, route=route), self.staff["clerk"])

    def _open_office(self) -> None:
        utility = Utility.current()
        utility.name, utility.address, utility.phone = (
            f"{utility.name} (demo)",
            "100 Example Plaza\nSampleton, TX 00000",
            "(555) 555-0100",
        )
        utility.bill_message = (
            "This is a demonstration. Every customer, read and monthly factor on this bill is invented."
        )
        utility.logo, utility.late_rate = logo_png(), Decimal("0.015")
        utility.returned_fee = utility.disconnect_fee = utility.reconnect_fee = Decimal(25)
        utility.save()
        self.logins = {
            role: installing.add_user(role, [role], f"Demo {role.replace('_', ' ').title()}") for role in ROLES
        }
        self.staff = {user.username: user for user in User.objects.all()}
        if self.utility != "richmond":
            rates = {"residential": "1.5%", "multi-unit": "1.5%", "commercial": "8.25%"}
            load(
                "taxes",
                [
                    {"name": "Sales tax", "service": "gas", "class": name, "rate": rate, "effective": self.start}
                    for name, rate in rates.items()
                ],
            )
        for series in {adjustment.rule.series for adjustment in indexing.next_adjustments()}:
            months = [add_months(self.months[0], ahead) for ahead in range(-24, len(self.months) - 1)]
            load(
                "cpi",
                [
                    {
                        "series_id": series,
                        "year": one.year,
                        "period": f"M{one.month:02}",
                        "value": 300 + Decimal("0.75") * n,
                    }
                    for n, one in enumerate(months)
                ],
            )

    def _open_accounts(self) -> None:
        number, pick = 1000, self.random.choice
        for kind in towns.TOWNS[self.utility]:
            for _ in range(kind.accounts):
                number += 1
                person, street = kind.customer_class == "residential", pick(towns.STREETS)
                name = (
                    f"{pick(towns.FIRST_NAMES)} {pick(towns.LAST_NAMES)}"
                    if person
                    else f"{pick(towns.BUSINESSES)} No. {number % 100}"
                )
                account = {
                    "account": f"{number:07}",
                    "name": name,
                    "address": f"{number - 900} {street}",
                    "city_line": "Sampleton, TX 00000",
                }
                account |= {
                    "class": kind.customer_class,
                    "in_city": kind.in_city,
                    "phone": f"(555) 555-01{number % 100:02}",
                    "start_date": str(self.start),
                }
                account |= {
                    "route": f"R{towns.STREETS.index(street) + 1}",
                    "stop": str(number - 1000),
                    "tax_exempt": "yes" if number % 37 == 0 else "no",
                }
                for place, use in enumerate(kind.uses):
                    tariff = next(one for one in self.catalog.tariffs.values() if one.service == use.service)
                    book = tariff.book(use.schedule, tariff.nearest(self.start))
                    row = (
                        account
                        | {"service": use.service, "schedule": book.code if book else use.schedule}
                        | use.columns
                    )
                    if "dials" in row:
                        row |= {
                            "meter": f"{use.service[0].upper()}{number}{place}",
                            "start_read": self.random.randrange(10 ** int(row["dials"])),
                        }
                    self.rows.append(row)
                    self.usual.append(use.usual * self.random.randint(70, 130) // 100)
        load("accounts", self.rows)

    def _live(self, month: date) -> None:
        read_on, bill_on, latest = month.replace(day=READ_DAY), month.replace(day=BILL_DAY), month == self.months[-1]
        indexing.apply_automatic(read_on)
        cases.move_to_new_schedules(self.staff, read_on)
        factors = towns.FACTORS[self.utility].items()
        varied = [
            (name, usual if usual > 20000 else usual * self.random.randint(92, 108) // 100) for name, usual in factors
        ]
        load("factors", [{"name": name, "month": month, "value": Decimal(value).scaleb(-4)} for name, value in varied])
        self._read(month, read_on, latest)
        late_charges.assess(bill_on)
        run = runs.open_run(month, bill_on)
        for accounts in runs.batches(run, runs.DRAFT_AND_POST):
            runs.run_batch(run, accounts, runs.DRAFT_AND_POST, bill_on, self.staff["clerk"])
        self._buy(month)
        self._collect(month)

    def _buy(self, month: date) -> None:
        """A little more than was sold, for about what the bills recovered."""
        for pk, tariff in self.catalog.tariffs.items():
            volume = rounded(billed_volumes(pk, month, month)[month] * self.random.randint(102, 106) / 100, 0)
            charges = [name for sheet in tariff.nearest(month).worksheets.values() for name in sheet.recovered_by]
            price = next(iter(factors_for(month).values())) if tariff.service == "gas" else Decimal("0.002")
            cost = recovered_by_month(pk, charges, month, month).get(month, volume * price) * Decimal("1.005")
            Purchase.objects.create(
                tariff_id=pk, month=month, supplier="Pretend Wholesale", volume=volume, cost=cents(cost)
            )

    def _read(self, month: date, read_on: date, latest: bool) -> None:
        reads, days, events = [], [], []
        since = max(self.start, add_months(read_on, -1)) if month != self.months[0] else self.start
        for place, (row, usual) in enumerate(zip(self.rows, self.usual, strict=True)):
            season = (
                towns.SEASONS[row["service"]][month.month - 1] if usual < 5000 or row["service"] == "water" else 100
            )
            used = usual * season * self.random.randint(90, 110) // 10000
            if "meter" in row:
                # The latest month has a missing read, a backwards one, a burst pipe and an empty house.
                trouble = {21: None, 26: -40, 15: used * 12, 29: 0} if latest else {}
                if (used := trouble.get(place, used)) is not None:  # type: ignore[assignment]
                    row["start_read"] = (row["start_read"] + used // row["multiplier"]) % 10 ** row["dials"]
                    reads.append({"meter": row["meter"], "date": read_on, "reading": row["start_read"]})
                if row.get("demand_method") == "measured":
                    events.append(
                        {
                            "meter": row["meter"],
                            "date": read_on,
                            "name": "demand_ccf",
                            "value": usual // 18 + 30 * abs(month.month - 7),
                        }
                    )
            elif usual:
                for day in (since + timedelta(n) for n in range((read_on - since).days)):
                    volumes = {"received": usual // 29, "used": usual // 30 * self.random.randint(82, 118) // 100}
                    days.append(
                        {
                            "account": row["account"],
                            "date": day,
                            **volumes,
                            "supply_short": "yes" if (day.month, day.day) == (12, 3) else "no",
                        }
                    )
        for kind, rows in (("reads", reads), ("daily", days), ("events", events)):
            load(kind, rows)

    def _collect(self, month: date) -> None:
        """Most pay on time, a few late, and some fall behind toward the end."""
        owed, rows, cashier = ledger.balances(), list[dict[str, Any]](), self.staff["cashier"]
        for bill in Bill.objects.filter(month=month, amount_due__gt=0):
            luck, behind = (
                self.random.random(),
                bill.account_id % 17 == 0 and month >= add_months(self.months[-1], -(bill.account_id % 4)),
            )
            day = (
                bill.due_date + timedelta(6) if luck < 0.06 else bill.issue_date + timedelta(self.random.randint(2, 14))
            )
            if day == self.today and not behind:
                payments.take_payment(
                    Account.objects.get(pk=bill.account_id),
                    owed[bill.account_id],
                    "check",
                    str(bill),
                    cashier,
                    day,
                    reference=f"{1000 + bill.pk % 900}",
                )
            elif day < self.today and not behind:
                rows.append(
                    {
                        "account": bill.account_number,
                        "date": day,
                        "amount": owed[bill.account_id],
                        "reference": f"DEMO-{bill.pk}",
                    }
                )
        load("payments", rows)
        if rows and month < self.months[-1]:  # the last file is left for a visitor to tie
            file = PaymentFile.objects.latest("pk")
            slip = bank_deposits.Slip(max(row["date"] for row in rows), f"DEMO-{month:%y%m}", file.net)
            bank_deposits.enter(file, slip, cashier, self.today)
            bank_deposits.tie(file, "", self.staff["finance_director"], self.today)
