"""Bills real usage records, and counts the bills that are held or flagged. docs/reads.md has the figures.

python benchmarks/odd_use.py RECORDS.csv.gz RATES.owrs

Each record is two months' use, in the columns customer, schedule, month and usage_ccf. The months are moved on twelve
years, so that the rates are in force. Use that is held is accepted, as a clerk would after a second read.
"""

import argparse
import csv
import gzip
import os
import tempfile
from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import django

from office.months import add_months

YEARS_ON, READ_DAY, BILL_DAY = 12, 14, 21
FLAGS_FOR_USE = {"high", "large", "low", "zero", "after_none", "catch_up"}
Rows = list[dict[str, Any]]


def accounts_and_reads(records: Path) -> tuple[Rows, dict[date, Rows]]:
    """The reads are by month."""
    accounts, reads, readings = [], defaultdict(list), Counter[str]()
    with gzip.open(records, "rt") as file:
        for record in sorted(csv.DictReader(file), key=lambda record: record["month"]):
            number, month = record["customer"], add_months(date.fromisoformat(f"{record['month']}-01"), 12 * YEARS_ON)
            read_on = month.replace(day=READ_DAY)
            if number not in readings:
                accounts.append(account_row(number, record["schedule"], add_months(read_on, -2)))
            readings[number] += int(record["usage_ccf"])
            reads[month].append({"meter": number, "date": read_on, "reading": readings[number]})
    return accounts, reads


def account_row(number: str, schedule: str, start: date) -> dict[str, Any]:
    """The records give no sizes. Meters are of 2 inches, except at houses."""
    return {
        "account": number,
        "name": f"Customer {number}",
        "address": f"{number} Sample St",
        "city_line": "Sampleton, CA 00000",
        "class": "residential" if schedule.startswith("RESIDENTIAL") else "commercial",
        "in_city": "yes",
        "cycle": "ODD" if start.month % 2 else "EVEN",
        "service": "water",
        "schedule": schedule,
        "start_date": start,
        "meter": number,
        "meter_size": "5/8" if schedule == "RESIDENTIAL_SINGLE" else "2",
        "water_type": "POTABLE",
        "unit": "ccf",
        "dials": 8,
        "start_read": 0,
    }


def bill_month(month: date) -> list[set[str]]:
    """For each account that has a bill, the kinds of remark that held or flagged it."""
    from billing.invoicing import run_items, runs
    from billing.models import RunItem
    from billing.rating.remarks import NOTE
    from customers.models import Service

    bill_on = month.replace(day=BILL_DAY)
    run = runs.open_run(month, bill_on)
    for batch in runs.batches(run, runs.DRAFT_AND_POST):
        runs.run_batch(run, batch, runs.DRAFT_AND_POST, bill_on, None)
    found = []
    for item in RunItem.objects.filter(run=run, status__in=(RunItem.Status.POSTED, RunItem.Status.HELD)):
        remarks = run_items.remarks_of(item)
        for remark in remarks:
            if remark.kind == "very_high":
                end, usage, _ = remark.subject.split(":")
                service = Service.objects.get(account=item.account_id)
                runs.accept_usage(service, date.fromisoformat(end), Decimal(usage), "Read again", None)
                runs.run_batch(run, [item.account_id], runs.DRAFT_AND_POST, bill_on, None)
        if all(remark.kind != "no_read" for remark in remarks):
            found.append({remark.kind for remark in remarks} - {NOTE})
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=Path)
    parser.add_argument("rates", type=Path)
    options = parser.parse_args()
    accounts, reads = accounts_and_reads(options.records)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"METERBOOK_HOME": scratch, "DJANGO_SETTINGS_MODULE": "meterbook.settings"}
        django.setup()
        from django.core.management import call_command

        from meterbook.demo.story import load

        call_command("init")
        call_command("import", "tariff", str(options.rates))
        load(
            "cycles",
            [{"cycle": "ODD", "months": 2, "first_month": 1}, {"cycle": "EVEN", "months": 2, "first_month": 2}],
        )
        load("accounts", accounts)
        bills = []
        for month, rows in reads.items():
            load("reads", rows)
            bills += bill_month(month)
    print(f"{len(bills):,} bills")
    for kind, count in Counter(kind for kinds in bills for kind in kinds).most_common():
        print(f"{kind:12}{count:7,}{count / len(bills):8.2%}")
    for_use = sum(1 for kinds in bills if kinds & FLAGS_FOR_USE)
    print(f"Flagged for their use: {for_use / len(bills):.2%}")


if __name__ == "__main__":
    main()
