"""Sets this checkout beside a release: the time to import accounts, and the bytes that a bill adds to the database.

python benchmarks/against_release.py ACCOUNTS [--release COMMIT] [--turns N] [--months N]

It works in a scratch folder, on SQLite. The seconds include starting the command. A bill is for gas and water, and its
bytes are all that the last month's run added: lines, facts, ledger entry, run item and indexes. docs/speed.md has the
figures.
"""

import argparse
import csv
import os
import random
import resource
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import closing
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from office.months import add_months

ROOT = Path(__file__).resolve().parents[1]
LAST_RELEASE = "bd8d575"
START, READING_DAYS = date(2026, 8, 10), 5  # bills share more if they are read on the same days
HEADER = (
    "account name address city_line class in_city start_date start_read "
    "service schedule meter unit dials meter_size pressure"
)


class Seconds(NamedTuple):
    wall: float
    cpu: float


def write(path: Path, header: str, rows: Iterable[Iterable[object]]) -> Path:
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])
    return path


def read_on(n: int, month: int) -> date:
    return add_months(START, month) + timedelta(n % READING_DAYS)


def account_rows(count: int) -> Iterable[list[object]]:
    for n in range(1, count + 1):
        house = [f"{n:07}", f"Pat Example {n}", f"{n} Sample St", "Sampleton, TX 00000", "residential", "yes"]
        yield [*house, read_on(n, 0), n % 9973, "gas", "RES-S", f"G{n:07}", "ccf", 6, "", "4 oz"]
        yield [*house, read_on(n, 0), n * 7, "water", "RES", f"W{n:07}", "gal", 8, "5/8", ""]


def read_rows(count: int, month: int) -> Iterable[list[object]]:
    dice = random.Random(month)
    for n in range(1, count + 1):
        for letter, first, usual in (("G", n % 9973, 40), ("W", n * 7, 9000)):
            yield [f"{letter}{n:07}", read_on(n, month), first + month * usual + dice.randrange(usual // 4)]


def run(source: Path, home: Path, *arguments: object) -> Seconds:
    environment = os.environ | {"PYTHONPATH": str(source), "METERBOOK_HOME": str(home), "DATABASE_URL": ""}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "meterbook", *map(str, arguments)]
    started, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=source, env=environment, stdout=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return Seconds(time.perf_counter() - started, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)


def ask(home: Path, sql: str) -> list[Any]:
    with closing(sqlite3.connect(home / "meterbook.sqlite3")) as database:
        return database.execute(sql).fetchall()


def bytes_and_bills(home: Path) -> tuple[int, int]:
    in_use = "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count"
    return ask(home, f"{in_use}, pragma_page_size")[0][0], ask(home, "SELECT COUNT(*) FROM billing_bill")[0][0]


def bytes_of_a_bill(source: Path, home: Path, count: int, months: int) -> float:
    """Every bill is paid in time, so that the run adds nothing but bills."""

    def load(kind: str, header: str, rows: Iterable[Iterable[object]]) -> None:
        run(source, home, "import", kind, write(home.parent / f"{kind}.csv", header, rows))

    load("taxes", "name service class rate effective", [["Sales tax", "gas", "", "1.5%", START]])
    for ahead in range(1, months + 1):
        issued = read_on(0, ahead).replace(day=21)
        load("reads", "meter date reading", read_rows(count, ahead))
        load("factors", "name month value", [["gcrf", f"{issued:%Y-%m}", f"0.44{ahead:02}"]])
        size, bills = bytes_and_bills(home)
        run(source, home, "bill", "--month", f"{issued:%Y-%m}", "--issue-date", issued, "--post")
        new_size, new_bills = bytes_and_bills(home)
        if new_bills - bills != count:
            sys.exit(f"Only {new_bills - bills:,} accounts were billed for {issued:%B %Y}.")
        if ahead < months:
            joined = "billing_bill bill JOIN customers_account account ON account.id = bill.account_id"
            owed = ask(home, f"SELECT account.number, amount_due FROM {joined} WHERE bill.id > {bills}")
            paid = ([number, issued, Decimal(cents) / 100, "BENCH"] for number, cents in owed)
            load("payments", "account date amount reference", paid)
    return (new_size - size) / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("accounts", type=int)
    parser.add_argument("--release", default=LAST_RELEASE)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--months", type=int, default=2, help="how many to bill; the last is measured")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (release := folder / "source").mkdir()
        archive = subprocess.run(["git", "archive", options.release], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "x"], cwd=release, input=archive.stdout, check=True)
        file = write(folder / "accounts.csv", HEADER, account_rows(options.accounts))
        sources = {"release": release, "checkout": ROOT}
        times: dict[str, list[Seconds]] = {name: [] for name in sources}
        for turn in range(options.turns):
            for name, source in sources.items():
                home = folder / f"{name}-{turn}"
                run(source, home, "init", "--utility", "boerne")
                times[name].append(run(source, home, "import", "accounts", file))
        sizes = [
            bytes_of_a_bill(source, folder / f"{name}-0", options.accounts, options.months)
            for name, source in sources.items()
        ]
    old, new = (Seconds(*map(statistics.median, zip(*times[name], strict=True))) for name in sources)
    print(f"{'':24}{'release':>10}{'checkout':>10}")
    print(f"{'import, seconds':24}{old.wall:10.1f}{new.wall:10.1f}   {old.wall / new.wall:.2f} × as fast")
    print(f"{'import, seconds of CPU':24}{old.cpu:10.1f}{new.cpu:10.1f}   {old.cpu / new.cpu:.2f} × as fast")
    print(f"{'bytes a bill adds':24}{sizes[0]:10,.0f}{sizes[1]:10,.0f}   {1 - sizes[1] / sizes[0]:.1%} less")


if __name__ == "__main__":
    main()
