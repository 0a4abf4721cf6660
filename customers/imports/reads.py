from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path

from customers.dials import register_name, register_number
from customers.imports.finding import Directory
from customers.imports.read_columns import COLUMNS, CONCERNS, check_scale, parse_estimated, time_of
from customers.models import Meter, Read
from customers.reads import SAME_ROUND, misfit, record_read, turn
from office import audit
from office.calendar import today
from office.database import insert_rows
from office.import_report import EARLIER
from office.importing import ADDED, CHANGED, EMPTY, UNCHANGED, Importer
from office.models import Layout
from office.numbers import quantity_text
from office.sheets import cells
from office.sheets.cells import number_key
from office.sheets.reader import BadCell, Row
from office.wording import counted, date_text
from tariffs.imports import TO_CORRECT

MOST_YEARS_AHEAD = 5
LOOKED_AT = 2000  # rows, to tell whether a file has times of day


def _meter_number(row: Row) -> str:
    number = row.cells["meter"]
    if register := register_name(row.cells.get("register", "")):
        return register_number(number.removesuffix(".0"), register)
    return number


def _moment(row: Row) -> datetime | None:
    try:
        at = time_of(row)
        return None if at is None else datetime.combine(row.need("date", cells.parse_date), at)
    except BadCell:
        return None


class ReadImport(Importer):
    kind, title, permission = "reads", "Meter reads", "customers.add_read"
    about = "A row a read. A reading of 0 is a reading; an empty cell is none."
    columns, concerns = COLUMNS, CONCERNS

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.today = today()
        self.in_future: list[tuple[int, date]] = []  # each row's number and date
        self.replacing: set[tuple[int, date]] = set()  # added in place of a removed read
        self.newest = Read.objects.order_by("pk").values_list("pk", flat=True).last() or 0
        self.last_times: dict[tuple[str, date], time] = {}  # by meter and day, in a file that has times of day
        self.last_meter: Meter | None = None

    def read(self, path: Path, layout: Layout | None) -> tuple[list[str], Iterable[Row]]:
        """A file of interval reads is gone through twice, first to find each day's last."""
        rows = iter(self.open(path, layout))
        first_rows = list(islice(rows, LOOKED_AT))
        if any(map(_moment, first_rows)):
            for row in chain(first_rows, rows):
                if row.cells["reading"] and not row.left_out and (moment := _moment(row)):
                    key = number_key(_meter_number(row)), moment.date()
                    self.last_times[key] = max(moment.time(), self.last_times.get(key, time.min))
        return super().read(path, layout)

    def _is_followed(self, row: Row, day: date) -> bool:
        """By a later read of its meter on the same day."""
        if not self.last_times or (at := time_of(row)) is None:
            return False
        return at < self.last_times.get((number_key(_meter_number(row)), day), at)

    def is_billed(self, meter: Meter, day: date) -> bool:
        """Billing, which knows, overrides this."""
        return True

    def prepare(self, rows: list[Row]) -> None:
        self.meters = Directory(Meter.objects.all(), {*map(_meter_number, rows), *(row.cells["meter"] for row in rows)})
        self.registers_named: dict[str, set[str]] = defaultdict(set)  # by meter
        for row in rows:
            self.registers_named[row.cells["meter"]].add(row.cells.get("register", ""))
        days = set()
        for row in rows:
            with suppress(ValueError):
                days.add(cells.parse_date(row.cells["date"]))
        ids = [meter.pk for same in self.meters.by_key.values() for meter in same]
        self.stored: dict[tuple[int, date], list[Read]] = defaultdict(list)
        for read in Read.objects.filter(meter__in=ids, date__in=days):
            self.stored[read.meter_id, read.date].append(read)
        self.removed: dict[int, list[date]] = defaultdict(list)  # by meter
        since = max(min(days, default=date.max), date.min + SAME_ROUND) - SAME_ROUND
        for pk, day in Read.objects.filter(meter__in=ids, void=True, date__gte=since).values_list("meter", "date"):
            self.removed[pk].append(day)
        self.queued: dict[tuple[int, date], tuple[Decimal, bool]] = {}

    def take(self, row: Row) -> str:
        self.last_meter = None
        if (reading := row.optional("reading", cells.parse_quantity)) is None:
            return EMPTY
        day, estimated = row.need("date", cells.parse_date), bool(row.optional("estimated", parse_estimated))
        if self._is_followed(row, day):
            return EARLIER
        stays = self._stays(row)
        meter = self.last_meter = next((one for one in reversed(stays) if one.installed_on < day), stays[0])
        check_scale(row, meter)
        if any(
            (day, reading) in ((one.installed_on, one.initial_reading), (one.removed_on, one.final_reading))
            for one in stays
        ):
            return UNCHANGED
        if fault := misfit(meter, day, reading):
            raise BadCell(*fault)
        if day.year > max(self.today.year, meter.installed_on.year) + MOST_YEARS_AHEAD:
            raise BadCell("date", f"{day.year} is more than {MOST_YEARS_AHEAD} years ahead")

        if day > self.today:
            self.in_future.append((row.number, day))

        key = meter.pk, day
        stored = self.stored.get(key, [])
        live = next((read for read in stored if not read.void), None)
        from_this_file = (
            self.queued[key][0] if key in self.queued else live.reading if live and live.pk > self.newest else None
        )
        if from_this_file is not None and from_this_file != reading:
            raise BadCell("reading", f"an earlier row gives meter {meter} the reading {from_this_file} on this day")
        # Loading an old file again must not undo a correction made since.
        known = [read for read in stored if not (self.correct and read.void)]
        if (
            key in self.queued
            or key in self.replacing
            or any((read.reading, read.estimated) == (reading, estimated) for read in known)
        ):
            return UNCHANGED
        if live is None and any(abs(day - other) <= SAME_ROUND for other in self.removed.get(meter.pk, ())):
            self.replacing.add(key)
            self.stored[key].append(record_read(meter, day, reading, self.user, estimated=estimated, reason="Imported"))
            return ADDED
        if live is None:
            self.queued[key] = reading, estimated
            return ADDED
        if not self.correct and self.is_billed(meter, day):
            raise BadCell("reading", f"a posted bill used {live.reading} for meter {meter} on this day; {TO_CORRECT}")
        if not self.correct and reading < live.reading and time_of(row):
            cause = f"meter {meter} already has {live.reading} on this day, which seems to be from later in it"
            raise BadCell("reading", f"{cause}; {TO_CORRECT}")
        live.void = True
        stored.append(record_read(meter, day, reading, self.user, estimated=estimated, reason="Imported"))
        return CHANGED

    def as_understood(self, row: Row) -> dict[str, str]:
        shown = {"meter": row.cells["meter"], "account": ""} | super().as_understood(row)
        if (meter := self.last_meter) is None:
            return shown
        day, reading = row.need("date", cells.parse_date), row.need("reading", cells.parse_quantity)
        earlier = meter.reads.filter(void=False, date__lt=day).last()
        before = earlier.reading if earlier else meter.initial_reading
        turned = turn(meter, before, reading, day)
        use = "went backwards" if turned is None else f"{quantity_text(turned * meter.multiplier)} {meter.unit}"
        is_estimate = row.optional("estimated", parse_estimated)
        return shown | {
            "meter": meter.number,
            "account": meter.service.account.number,
            "estimated": "yes" if is_estimate else "",
            "last on record": quantity_text(before),
            "use since": use,
        }

    def _stays(self, row: Row) -> list[Meter]:
        """The meter's, or the register's, time on each service."""
        row.need("meter", cells.parse_code)
        number = _meter_number(row)
        try:
            stays = self.meters.matching(number)
            plain = [] if stays else self.meters.matching(row.cells["meter"])
        except ValueError as error:
            raise BadCell("meter", str(error)) from None
        if stays:
            return stays
        bare = cells.parse_code(row.text("meter"))
        registers = Meter.objects.filter(number__istartswith=f"{bare}/").exclude(register="")
        if names := sorted(set(registers.values_list("register", flat=True))):
            raise BadCell("register", f"say which register of meter {bare} this is: {' or '.join(names)}")
        if plain and len(self.registers_named[row.cells["meter"]]) > 1:
            raise BadCell("register", f"meter {bare} has no register “{row.text('register')}”")
        if plain:
            return plain  # a reading system may number the one register of every meter
        raise BadCell("meter", f"there is no meter “{row.text('meter')}”")

    def closing_notes(self) -> list[str]:
        if not self.in_future:
            return []
        number, day = self.in_future[0]
        count = counted(len(self.in_future), "read")
        first = f"the first on row {number}, {date_text(day)}"
        return [f"Dated in the future: {count}, {first}. No bill uses a read before its day."]

    def flush(self) -> None:
        rows = [
            {"meter_id": meter, "date": str(day), "reading": f"{reading:f}", "estimated": estimated, "void": False}
            for (meter, day), (reading, estimated) in self.queued.items()
        ]
        insert_rows(Read, rows)
