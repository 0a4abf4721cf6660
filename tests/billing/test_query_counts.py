"""No page's or batch's queries may grow with the number of accounts."""

from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.invoicing import runs
from tests.town import day, house_rows

MOST = {
    "index": 62,
    "find": 17,
    "account": 41,
    "customers_account_changelist": 16,
    "customers_read_changelist": 14,
    "customers_meter_changelist": 14,
    "billing_bill_changelist": 16,
    "billing_payment_changelist": 16,
    "billing_entry_changelist": 17,
    "office_auditevent_changelist": 15,
    "batch": 66,
}


def counted(action):
    with CaptureQueriesContext(connection) as queries:
        action()
    return len(queries)


def test_query_counts_are_pinned(town):
    desk, counts = town.desk("billing_manager"), []
    town.factors("2026-09", gcrf="0.5")
    for numbers in (range(1, 3), range(3, 30)):
        town.load("accounts", [row for number in numbers for row in house_rows(number)])
        town.reads(
            "2026-09-14",
            {f"{kind}{number}": reading for number in numbers for kind, reading in (("G", 1040), ("W", 106000))},
        )
        run = runs.open_run(day("2026-09-01"), day("2026-09-21"))
        ids = [town.account(number).pk for number in numbers]
        batch = counted(lambda run=run, ids=ids: runs.run_batch(run, ids, runs.DRAFT_AND_POST, run.issue_date, None))
        town.load(
            "payments", [{"account": number, "date": "2026-09-21", "amount": 5, "reference": "x"} for number in numbers]
        )
        town.daily("2026-09-21")
        desk.open("index")
        arguments = {"account": [town.account().pk]}
        pages = {
            name: counted(
                lambda name=name, at=arguments: desk.open(name, *at.get(name, ()), query="q=example" * (name == "find"))
            )
            for name in MOST
            if name != "batch"
        }
        counts.append(pages | {"batch": batch})
    assert {name: count for name, count in counts[1].items() if count > min(counts[0][name], MOST[name])} == {}
