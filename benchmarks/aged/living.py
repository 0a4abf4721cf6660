"""A town's months, lived with the real commands on a clock that is moved by hand."""

import contextlib
import csv
import io
import random
import re
import resource
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import call_command
from django.utils import timezone

from billing.controls import sign_off
from billing.models import CashBatch, PaymentFile
from billing.receivables import bank_deposits, ledger, payments
from billing.reports import books
from customers.models import Account, Meter
from meterbook.installing import add_user
from office import audit
from office.calendar import today
from office.months import add_months, months_between
from office.numbers import NO_MONEY, rounded
from tariffs.files import LIBRARY
from tariffs.models import Purchase, Tariff

COPY = "QQQ"  # in every number, name and address of the seed town; each copy puts its own three digits there
SEED_ACCOUNTS = 100
USUAL_USE = {"ccf": 40, "gal": 9000}
ROLES = ("clerk", "billing_manager", "finance_director", "auditor")


class Cost(NamedTuple):
    cpu: float
    wall: float


class Habit(NamedTuple):
    share: Decimal = Decimal(1)  # of the balance
    late: float = 0.03  # how often it comes after the due date
    skipped: float = 0.02
    at_counter: bool = False


PROMPT = Habit()
# By the seed account's last two digits. The other 76 in a hundred are prompt.
HABITS = {
    **dict.fromkeys(range(5, 100, 10), Habit(late=0.6, skipped=0.1)),
    **dict.fromkeys(range(7, 100, 20), Habit(skipped=0.4)),
    **dict.fromkeys(range(9, 100, 20), Habit(at_counter=True)),
    **dict.fromkeys((13, 63), Habit(share=Decimal("0.7"))),  # always behind, and so never settled
    **dict.fromkeys((23, 73), Habit(share=Decimal("1.2"))),
}


def set_clock(day: date) -> None:
    timezone.now = lambda: datetime(day.year, day.month, day.day, 18, tzinfo=UTC)


def run(*arguments: object) -> None:
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())), contextlib.redirect_stderr(io.StringIO()):
        call_command(*map(str, arguments))


def table(header: str, rows: Iterable[Iterable[object]]) -> object:
    with open(path := settings.HOME / "in.csv", "w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])
    return path


def _cpu() -> float:
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(one.ru_utime + one.ru_stime for one in used)


def _backdated(tariff: str, start: date) -> str:
    """A shipped tariff whose versions take effect in the town's first months, with no yearly index."""
    text = (LIBRARY / f"{tariff}.yaml").read_text(encoding="utf-8")
    days = (add_months(start, ahead) for ahead in range(12))
    text = re.sub(r"(?m)^    effective: .*$", lambda _: f"    effective: {next(days)}", text)
    return re.sub(r"(?m)^    indexing: .*\n", "", text)


def found_the_town(start: date) -> None:
    set_clock(start)
    run("init")
    for tariff in ("boerne-gas", "boerne-water"):
        (path := settings.HOME / "tariff.yaml").write_text(_backdated(tariff, start), encoding="utf-8")
        run("import", "tariff", path)
    run("import", "taxes", table("name service class rate effective", [["Sales tax", "gas", "", "1.5%", start]]))
    for role in ROLES:
        add_user(role, [role])
    rows = []
    for seed in range(100, 100 + SEED_ACCOUNTS):
        number = f"{seed}{COPY}"
        account = [number, f"Pat Example {number}", f"{number} Sample St", "Sampleton, TX 00000", f"R{COPY}", seed]
        account += ["residential", "yes", start]
        rows.append([*account, "gas", "RES-S", f"G{number}", "ccf", 6, "", "4 oz", 0])
        rows.append([*account, "water", "RES", f"W{number}", "gal", 8, "5/8", "", 0])
    header = "account name address city_line route stop class in_city start_date"
    run("import", "accounts", table(f"{header} service schedule meter unit dials meter_size pressure start_read", rows))


class Month:
    """One month's work. `costs` has what each step took."""

    def __init__(self, start: date, month: date) -> None:
        self.month, self.age = month, months_between(start, month)
        self.text = f"{month:%Y-%m}"
        self.dice = random.Random(self.age)
        self.clerk, self.director = (User.objects.get(username=role) for role in ("clerk", "finance_director"))
        self.costs: dict[str, Cost] = {}

    @contextlib.contextmanager
    def timing(self, step: str) -> Iterator[None]:
        cpu, wall = _cpu(), time.perf_counter()
        yield
        self.costs[step] = Cost(_cpu() - cpu, time.perf_counter() - wall)

    def command(self, step: str, *arguments: object) -> None:
        with self.timing(step):
            run(*arguments)

    def live(self) -> None:
        set_clock(self.month.replace(day=2))
        self._close_last_month()
        self._read_meters()
        set_clock(self.month.replace(day=3))
        run("import", "factors", table("name month value", [["gcrf", self.text, "0.4442"]]))
        self.command("bill --post", "bill", "--month", self.text, "--post")
        Purchase.objects.create(tariff=Tariff.objects.get(service="gas"), month=self.month, volume=4000, cost=1800)
        self._take_payments()
        set_clock(self.month.replace(day=27))
        self.command("daily", "daily")

    def report(self) -> None:
        self.command("export register", "export", "register", "--month", self.text)
        self.command("export balances", "export", "balances")
        self.command("export ageing", "export", "ageing")
        self.command("export journal", "export", "journal", "--month", self.text)

    def _close_last_month(self) -> None:
        last = add_months(self.month, -1)
        if sign_off.uncovered(last).exists():
            sign_off.sign_off(last, sign_off.last_row(last), "", self.director, today())
        with self.timing("close the month"):
            books.close_month(last, self.director, today())

    def _read_meters(self) -> None:
        reads = [
            [number, self.month, self.age * USUAL_USE[unit] + self.dice.randrange(USUAL_USE[unit] // 4)]
            for number, unit in Meter.objects.order_by("pk").values_list("number", "unit")
        ]
        self.command("import reads", "import", "reads", table("meter date reading", reads))

    def _take_payments(self) -> None:
        prompt, late, owed = [], [], ledger.balances()
        set_clock(self.month.replace(day=10))
        for account in Account.objects.order_by("pk"):
            habit = HABITS.get(int(account.number[1:3]), PROMPT)
            amount = rounded(owed.get(account.pk, NO_MONEY) * habit.share, 2)
            if self.dice.random() < 0.02:
                audit.record(self.clerk, "Changed customer", account.number, account_id=account.pk)
            if amount <= 0 or self.dice.random() < habit.skipped:
                continue
            if habit.at_counter:
                payments.take_payment(account, amount, "check", self.text, self.clerk, today())
            else:
                (late if self.dice.random() < habit.late else prompt).append([account.number, amount])
        if batch := CashBatch.objects.filter(closed_on=None).first():
            payments.close_batch(batch, payments.batch_total(batch), "", self.clerk, today())
        self._import_payments("import payments", prompt)
        set_clock(self.month.replace(day=25))
        self._import_payments("import late payments", late)

    def _import_payments(self, step: str, paid: list[list[object]]) -> None:
        if not paid:
            return
        rows = ([*row, today(), f"LOCKBOX-{today()}"] for row in paid)
        self.command(step, "import", "payments", table("account amount date reference", rows))
        file = PaymentFile.objects.latest("pk")
        bank_deposits.enter(file, bank_deposits.Slip(today(), "LOCKBOX", file.total), self.clerk, today())
        bank_deposits.tie(file, "", self.clerk, today())
