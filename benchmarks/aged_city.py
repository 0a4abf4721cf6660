"""Times a month's work and the staff's pages in a city with ten years of books, against its second year.

python benchmarks/aged_city.py ACCOUNTS [--months N] [--keep FOLDER] [--verify] [--skip print backup pages]

A hundred accounts live the years with the real commands, and their rows are then copied in bulk. It works on SQLite.
docs/speed.md has the figures.
"""

import argparse
import gc
import logging
import multiprocessing
import os
import shutil
import statistics
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path
from typing import Any

import django

from office.months import add_months, month_of

Costs = dict[str, tuple[float, float]]  # CPU and wall seconds, by step
DATABASE = "meterbook.sqlite3"
YOUNG = 13  # months of books, so that the one that is timed is the 14th
SEED_ACCOUNTS, MOST_ACCOUNTS = 100, 100_000
RATIO_GOAL, PAGE_GOAL = 1.25, 0.2


def _set_up(home: Path) -> None:
    os.environ.pop("DATABASE_URL", None)
    os.environ |= {"METERBOOK_HOME": str(home), "DJANGO_SETTINGS_MODULE": "meterbook.settings"}
    django.setup()
    logging.getLogger("django.request").setLevel(logging.ERROR)
    gc.set_threshold(50_000, 20, 20)  # as meterbook.cli does


def within[T](home: Path, work: Callable[..., T], *arguments: Any) -> T:
    """Django serves one installation in a process, so each piece of work gets its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _set_up, (home,)) as process:
        return process.submit(work, *arguments).result()


def live(start: date, first: int, last: int) -> None:
    from aged import living

    if first == 1:
        living.found_the_town(start)
    migrate()
    for ahead in range(first, last + 1):
        living.Month(start, add_months(start, ahead)).live()


def multiply(seed: Path, copies: int) -> None:
    from aged import multiplying
    from django.conf import settings
    from django.db import connection

    from office import guards

    guards.remove()
    connection.close()
    multiplying.multiply(seed / DATABASE, settings.HOME / DATABASE, copies)
    guards.install()


def migrate() -> None:
    """Books that were kept may be from earlier code."""
    from aged import living

    living.run("init")


def run_the_daily_job(day: date) -> None:
    """It keeps totals, which the copying has outdated."""
    from aged import living

    living.set_clock(day)
    living.run("daily")


def verify() -> None:
    from django.core.management import call_command

    call_command("verify")


def count_bills() -> int:
    from billing.models import Bill

    return Bill.objects.count()


def time_month(start: date, month: date, skipped: list[str]) -> Costs:
    from aged import living
    from django.conf import settings

    work = living.Month(start, month)
    work.live()
    work.report()
    if "print" not in skipped:
        work.command("print", "print", "--month", work.text, "--out", settings.HOME / "bills.pdf")
    if "backup" not in skipped:
        work.command("backup", "backup", settings.HOME / "backup.zip")
        (settings.HOME / "backup.zip").unlink()
    return {step: (cost.cpu, cost.wall) for step, cost in work.costs.items()}


def time_pages(start: date, month: date) -> dict[str, float]:
    from aged import living, pages

    living.set_clock(month.replace(day=27))
    return pages.time_pages(add_months(start, YOUNG))


def made_once(home: Path, source: Path | None, work: Callable[..., None], *arguments: Any) -> Path:
    if not home.exists():
        print(f"Building {home.name}", flush=True)
        unfinished = fresh_copy(source, home.with_name(f"{home.name}-unfinished"))
        within(unfinished, work, *arguments)
        unfinished.rename(home)
    return home


def fresh_copy(source: Path | None, home: Path) -> Path:
    shutil.rmtree(home, ignore_errors=True)
    if source:
        shutil.copytree(source, home)
        with open(home / DATABASE, "rb") as file:
            os.fsync(file.fileno())  # or the first step would wait for the copy to reach the disk
    return home


def first_day(folder: Path, months: int) -> date:
    """Such that the books end last month. A folder that is kept remembers it."""
    if not (note := folder / f"start-{months}").exists():
        note.write_text(str(add_months(month_of(date.today()), -months - 1)))
    return date.fromisoformat(note.read_text())


def print_costs(young: Costs, old: Costs, months: int) -> None:
    print(f"\n{'':22}{f'month {YOUNG + 1}':>18}{f'month {months + 1}':>18}{'ratio':>16}")
    print(f"{'seconds':22}" + f"{'CPU':>10}{'wall':>8}" * 2 + f"{'CPU':>8}{'wall':>8}")
    for step, (young_cpu, young_wall) in young.items():
        old_cpu, old_wall = old[step]
        remark = "  over the goal" if old_cpu > young_cpu * RATIO_GOAL else ""
        print(
            f"{step:22}{young_cpu:10.2f}{young_wall:8.2f}{old_cpu:10.2f}{old_wall:8.2f}"
            f"{old_cpu / young_cpu:8.2f}{old_wall / young_wall:8.2f}"
            f"{'  it copies every year' if step == 'backup' else remark}"
        )


def print_pages(times: dict[str, float]) -> None:
    print()
    for address, seconds in sorted(times.items(), key=lambda page: page[1]):
        print(f"{seconds * 1000:7.0f} ms  {address}{'  over the goal' if seconds > PAGE_GOAL else ''}")
    slow, median = sum(seconds > PAGE_GOAL for seconds in times.values()), statistics.median(times.values())
    print(f"{len(times)} pages, with a median of {median * 1000:.0f} ms. Over {PAGE_GOAL * 1000:.0f} ms: {slow}.")


def measure(folder: Path, options: argparse.Namespace) -> None:
    start, months = first_day(folder, options.months), options.months
    young = made_once(folder / f"seed-{start}-{YOUNG}", None, live, start, 1, YOUNG)
    old = made_once(folder / f"seed-{start}-{months}", young, live, start, YOUNG + 1, months)
    costs = {}
    for age, seed in ((YOUNG, young), (months, old)):
        within(seed, migrate)
        name = f"city-{start}-{age}-{options.accounts}"
        city = made_once(folder / name, seed, multiply, seed, options.accounts // SEED_ACCOUNTS)
        within(city, migrate)
        within(city, run_the_daily_job, add_months(start, age).replace(day=27))
        size, bills = (city / DATABASE).stat().st_size, within(city, count_bills)
        print(f"{age} months: {bills:,} bills in {size / 1e6:,.0f} MB, or {size / bills:,.0f} bytes a bill", flush=True)
        home = fresh_copy(city, folder / f"timed-{age}")
        costs[age] = within(home, time_month, start, add_months(start, age + 1), options.skip)
        if options.verify:
            within(home, verify)
    print_costs(costs[YOUNG], costs[months], months)
    if "pages" not in options.skip:
        print_pages(within(home, time_pages, start, add_months(start, months + 1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("accounts", type=int, help=f"a multiple of {SEED_ACCOUNTS}")
    parser.add_argument("--months", type=int, default=120)
    parser.add_argument("--keep", type=Path, help="build in this folder, and use again what is already there")
    parser.add_argument("--verify", action="store_true", help="prove the books afterwards, which is slow")
    parser.add_argument("--skip", nargs="+", default=[], choices=["print", "backup", "pages"])
    options = parser.parse_args()
    if options.accounts % SEED_ACCOUNTS or not 0 < options.accounts <= MOST_ACCOUNTS:
        parser.error(f"ACCOUNTS must be a multiple of {SEED_ACCOUNTS}, up to {MOST_ACCOUNTS:,}")
    if options.months <= YOUNG:
        parser.error(f"--months must be more than {YOUNG}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        measure(folder.resolve(), options)


if __name__ == "__main__":
    main()
