"""Importing billing cycles, and how often each is billed."""

from calendar import month_name

from customers.models import Cycle, Read
from office import acts, audit
from office.importing import ADDED, CHANGED, UNCHANGED, Importer
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row

LENGTHS = (1, 2, 3, 4, 6, 12)  # those that go evenly into a year
SHORTEST_NAME = 3


def _length(text: str) -> int:
    if (months := cells.parse_whole(text)) not in LENGTHS:
        raise ValueError(f"a cycle is billed every 1, 2, 3, 4, 6 or 12 months, not {months}")
    return months


def _month_of_the_year(text: str) -> int:
    written = cells.parse_code(text).lower().rstrip(".")
    for number in range(1, 13):
        is_its_name = len(written) >= SHORTEST_NAME and month_name[number].lower().startswith(written)
        if is_its_name or written.lstrip("0") == str(number):
            return number
    raise ValueError(f"“{text}” is not a month; give its name, or a number from 1 to 12")


def _months_billed(cycle: Cycle) -> list[int]:
    return [month for month in range(1, 13) if (month - cycle.first_month) % cycle.months == 0]


class CycleImport(Importer):
    kind, title, permission = "cycles", "Cycles", "customers.change_cycle"
    about = "How many months apart each cycle's bills are, and one month in which it is billed."
    columns = (
        Column("cycle", True, "A", ("code", "cycle code")),
        Column("months", True, "2", ("billed every",)),
        Column("first_month", False, "February", ("month",)),
    )

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.cycles = {cycle.code.upper(): cycle for cycle in Cycle.objects.all()}
        self.first_rows: dict[str, int] = {}

    def take(self, row: Row) -> str:
        code, months = row.need("cycle", cells.parse_code, 20), row.need("months", _length)
        first_month = row.optional("first_month", _month_of_the_year)
        if first_month is None and months > 1:
            raise BadCell("first_month", "give one month in which this cycle is billed")
        new = Cycle(code=code, months=months, first_month=first_month or 1)
        old = self.cycles.get(code.upper())
        first_row = self.first_rows.setdefault(code.upper(), row.number)
        if old and _months_billed(old) == _months_billed(new):
            return UNCHANGED
        if first_row != row.number:
            raise BadCell("months", f"row {first_row} bills cycle {code} in other months")
        # Loading accounts makes their cycles, as monthly ones, so a cycle that is here already is changed freely.
        if old:
            new.pk, new.code = old.pk, old.code
        if old and new.months > old.months and Read.objects.filter(meter__service__account__cycle=old).exists():
            acts.needs_signature(f"Every account in cycle {old} would be billed only every {new.months} months.")
        new.save()
        self.cycles[code.upper()] = new
        before = audit.snapshot(old) if old else None
        audit.record(self.user, "Imported a cycle", new, before=before, after=audit.snapshot(new))
        return CHANGED if old else ADDED
