"""Loading a billing register, and keeping it to be opened again."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from itertools import islice

from django.db.models import Max

from billing.models import ParallelRun
from billing.studies.parallel import headings as h
from billing.studies.parallel.comparing import register_of, service_kinds
from billing.studies.parallel.finding import AccountFinder
from billing.studies.parallel.layout import Sheet, find_header
from customers.models import Account, Read, Service
from office.audit import Actor
from office.errors import Refusal
from office.months import month_of
from office.sheets.reader import clean
from office.sheets.tables import tables_in

MOST_ROWS, MOST_COLUMNS = 250_000, 200


def has_been_made() -> bool:
    return ParallelRun.objects.exists()


def new_run(name: str, content: bytes, month: date | None, user: Actor, today: date) -> ParallelRun:
    """Not yet saved. With no month, it is that of the register's reads, or else of the latest reads here."""
    if not Account.objects.exists():
        raise Refusal("There are no accounts to compare with. Load the customers first.")
    run = ParallelRun(name=clean(name)[:250], sheets=_sheets_in(content), user=user)
    run.month = month or _likely_month(run, today)
    return run


def _sheets_in(content: bytes) -> list[Sheet]:
    """Text is one sheet, split in the way that gives it the most headings that are known."""
    sheets, kinds, most_known = list[Sheet](), service_kinds(), -1
    for table in tables_in(content):
        sheet = Sheet(name=clean(table.name), is_hidden=table.is_hidden, rows=_tidy(table.rows))
        if not table.delimiter:
            sheets.append(sheet)
        elif (known := find_header(sheet["rows"], kinds).known) > most_known:
            sheets, most_known = [sheet], known
            if known >= 2:
                break
    sheets = [sheet for sheet in sheets if any(sheet["rows"])]
    if not sheets:
        raise Refusal("The file is empty.")
    return sheets


def _tidy(rows: Iterable[list[str]]) -> list[list[str]]:
    tidy: list[list[str]] = []
    for row in islice(rows, MOST_ROWS + 1):
        cells = [clean(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > MOST_COLUMNS:
            raise Refusal(f"Row {len(tidy) + 1} has more than the limit of {MOST_COLUMNS} columns.")
        tidy.append(cells)
    if len(tidy) > MOST_ROWS:
        raise Refusal(f"The file has more than the limit of {MOST_ROWS:,} rows. Export one month, or one cycle.")
    return tidy


def _likely_month(run: ParallelRun, today: date) -> date:
    bills = register_of(run, AccountFinder()).bills
    days = [bill.dates[h.CLOSED_ON] for bill in bills if h.CLOSED_ON in bill.dates]
    if not days:
        latest = Read.objects.filter(void=False).order_by().values("meter").annotate(day=Max("date"))
        days = list(latest.values_list("day", flat=True)) or list(Service.objects.values_list("start_date", flat=True))
    return Counter(map(month_of, days or [today])).most_common(1)[0][0]
