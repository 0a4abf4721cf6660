"""Times a city of any size through the real command, with each step's peak memory. docs/speed.md has the figures.

python benchmarks/city.py ACCOUNTS [--months N] [--brief]

It works in a scratch folder, on SQLite unless DATABASE_URL names an empty PostgreSQL database.
"""

import argparse
import csv
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from datetime import date
from pathlib import Path

from office.months import add_months

START = date(2026, 8, 14)
ACCOUNT_COLUMNS = (
    "account name address city_line class in_city start_date "
    "service schedule meter unit dials meter_size pressure start_read"
)
PAGES = (
    "",
    "find/?q=0004321",
    "find/?q=example 432",
    "find/?q=nobody",
    "accounts/7/",
    "customers/account/",
    "billing/bill/",
)
MORE_PAGES = (
    "billing/payment/",
    "customers/read/",
    "customers/meter/",
    "billing/entry/",
    "billing/billrun/",
    "billing/bill/?q=example 432",
)


def step(name: str, *arguments: object, accounts: int, quiet: bool = False) -> None:
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "meterbook", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)  # its peak is that of the largest of it and its helpers
    seconds = time.perf_counter() - started
    if status:
        sys.exit(f"{name} failed")
    if not quiet:
        print(
            f"{name:24}{seconds:8.1f} s {accounts / seconds:8.0f} accounts/s {usage.ru_maxrss / 1024:6.0f} MiB",
            flush=True,
        )


def write(path: Path, header: str, rows: Iterable[Iterable[object]]) -> Path:
    with open(path, "w", newline="") as file:
        csv.writer(file).writerow(header.split())
        csv.writer(file).writerows(rows)
    return path


def time_pages() -> None:
    import django
    from django.test import Client

    os.environ["DJANGO_SETTINGS_MODULE"] = "meterbook.settings"
    django.setup()
    from meterbook.installing import add_user

    client = Client(headers={"host": "localhost"})
    client.post("/admin/login/", {"username": "timer", "password": add_user("timer", ["billing_manager"])})
    for page in PAGES + MORE_PAGES:
        times = []
        for _ in range(6):
            started = time.perf_counter()
            response = client.get(f"/admin/{page}", follow=True)
            times.append(time.perf_counter() - started)
            if response.status_code != 200 or b"Find an account" not in response.content:
                sys.exit(f"/admin/{page} did not open")
        print(f"/admin/{page:30}{statistics.median(times[1:]) * 1000:6.0f} ms", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("accounts", type=int)
    parser.add_argument("--months", type=int, default=2)
    parser.add_argument("--brief", action="store_true", help="time only the monthly runs")
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave it there")
    options = parser.parse_args()
    count, numbers, dice = options.accounts, range(1, options.accounts + 1), random.Random(1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        os.environ["METERBOOK_HOME"] = str(folder)
        step("init", "init", "--utility", "boerne", accounts=count, quiet=True)
        services = (("gas", "RES-S", "G", "ccf", 6, "", "4 oz"), ("water", "RES", "W", "gal", 8, "5/8", ""))
        rows = (
            [
                f"{n:07}",
                f"Pat Example {n}",
                f"{n} Sample St",
                "Sampleton, TX 00000",
                "residential",
                "yes",
                START,
                kind,
                schedule,
                f"{letter}{n:07}",
                *meter,
                0,
            ]
            for n in numbers
            for kind, schedule, letter, *meter in services
        )
        step(
            "import accounts",
            "import",
            "accounts",
            write(folder / "in.csv", ACCOUNT_COLUMNS, rows),
            accounts=count,
            quiet=options.brief,
        )
        step(
            "taxes",
            "import",
            "taxes",
            write(folder / "in.csv", "name service class rate effective", [["Sales tax", "gas", "", "1.5%", START]]),
            accounts=count,
            quiet=True,
        )
        for ahead in range(1, options.months + 1):
            read_on, quiet = add_months(START, ahead), options.brief or ahead < options.months
            month, issued = f"{read_on:%Y-%m}", read_on.replace(day=21)
            reads = (
                [f"{letter}{n:07}", read_on, ahead * usual + dice.randrange(usual // 4)]
                for n in numbers
                for letter, usual in (("G", 40), ("W", 9000))
            )
            step(
                "import reads",
                "import",
                "reads",
                write(folder / "in.csv", "meter date reading", reads),
                accounts=count,
                quiet=quiet,
            )
            step(
                "factors",
                "import",
                "factors",
                write(folder / "in.csv", "name month value", [["gcrf", month, "0.4442"]]),
                accounts=count,
                quiet=True,
            )
            step(
                f"bill --post, month {ahead}",
                "bill",
                "--month",
                month,
                "--issue-date",
                issued,
                "--post",
                accounts=count,
            )
        if options.brief:
            return
        paid = ([f"{n:07}", issued, "400", "BENCH"] for n in numbers if n % 10)
        step(
            "import payments",
            "import",
            "payments",
            write(folder / "in.csv", "account date amount reference", paid),
            accounts=count,
        )
        step("print", "print", "--month", month, "--out", folder / "bills.pdf", accounts=count)
        step("export register", "export", "register", "--month", month, accounts=count)
        step("export balances", "export", "balances", accounts=count)
        step("daily", "daily", "--date", issued, accounts=count)
        time_pages()


if __name__ == "__main__":
    main()
