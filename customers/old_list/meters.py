"""A row's meter: its number, what its reads count, and where billing takes up."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from statistics import median_low

from customers.dials import advance, past_zero
from customers.old_list import meanings, values, words
from customers.old_list.questions import LACKS, Question
from customers.old_list.rates import Rate, TownRates
from customers.old_list.roles import SECOND, service_title
from customers.old_list.rows import Rows
from customers.old_list.sheet import Line
from office.months import add_months
from office.numbers import ONE, quantity_text
from office.sheets import cells
from office.wording import date_text

BILLED = "billed"
LEAST_DIALS, MOST_DIALS = 4, 12
SIZES = ("5/8", "3/4", "1", "1 1/2", "2", "3", "4", "6", "8", "10", "12")
UNKNOWN = "unknown"
_NO_NUMBERS = ("unknown", "unk", "tbd", "nonumber", "missing")
# What a typical house's meter moves by between bills, in each unit. Between these spans there is no guess.
_TYPICAL_GALLONS = {"kgal": (1, 12), "gal*100": (20, 250), "gal": (900, 60_000)}
_TYPICAL_CUBIC_FEET = {"ccf": (1, 120), "cf": (200, 20_000)}


@dataclass
class Reading:
    day: date
    value: Decimal
    is_estimated: bool = False


@dataclass
class OldMeter:
    number: str
    unit: str
    multiplier: Decimal
    dials: int
    size: str
    pressure: str
    opening: Reading  # the last that the old system billed
    to_bill: Reading | None
    use: Decimal | None  # between the file's two reads, in `unit`
    has_rolled_over: bool = False


def billed_question() -> Question:
    choices = {
        meanings.NO: "No: make the first bills from them",
        meanings.YES: "Yes: the balances include those bills",
    }
    help = "If it has, billing here starts from the current reads, so that nobody is billed twice."
    return Question(BILLED, "Has the old system billed the current reads?", LACKS, choices, help=help)


class MeterColumns:
    """The columns of one meter, as they apply to one service."""

    def __init__(self, rows: Rows, rates: TownRates, slot: str, service: str, lines: list[Line]) -> None:
        self.rows, self.columns, self.interview = rows, rows.columns, rows.interview
        self.rates, self.slot, self.service, self.lines = rates, slot, service, lines
        self.has_two_reads = self.columns.has("previous_read", slot) and self.columns.has("current_read", slot)

    def cell(self, line: Line, role: str) -> str:
        return self.columns.cell(line, role, self.slot)

    def written_number(self, line: Line) -> str:
        """Old systems write 0 for no meter, and clerks a word for a number that they do not know."""
        number = self.cell(line, "meter")
        return number if number.strip("0.?") and cells.squash(number) not in _NO_NUMBERS else ""

    def has_a_read(self, line: Line) -> bool:
        return any(self.cell(line, role).strip("0.") for role in ("previous_read", "current_read"))

    def is_on(self, line: Line) -> bool:
        return bool(self.written_number(line)) or self.has_a_read(line)

    def read(self, line: Line, account: str, rate: Rate, *, is_open: bool) -> OldMeter:
        previous, _ = self._read_in(line, "previous_read")
        current, is_estimated = self._read_in(line, "current_read")
        if previous and current == 0:
            self.rows.remark("A current read of 0 is taken as not read", line)
            current = None
        if previous is None and current is None:
            role = "current_read" if self.columns.has("current_read", self.slot) else "previous_read"
            raise self.columns.bad(role, self.slot, f"{rate.name} goes by a meter, and this row has no read of it")
        # Each is asked before any is needed, so that one open question does not hide the others.
        is_billed = self.has_two_reads and self.interview.put(billed_question()) == meanings.YES
        if self._reads_fall:
            self.interview.need(f"{self._subject}-reads-fall", self._falling_question)
        dials = self._dials(line, max(previous or 0, current or 0))
        try:
            unit, _, step = self._unit(line).partition("*")
        finally:
            opening, to_bill = self._readings(line, previous, current, starts_at_current=is_billed or not is_open)
        multiplier = self._multiplier(line) * Decimal(step or 1)
        if to_bill:
            to_bill.is_estimated = is_estimated
        use, has_rolled_over = None, False
        if previous is not None and current is not None and current >= previous:
            use = (current - previous) * multiplier
            self._check_use(line)
        elif previous and current and (rolled_at := self._rollover_dials(line, previous, current, dials)):
            dials, has_rolled_over = rolled_at, True
            use = past_zero(previous, current, dials) * multiplier
        elif to_bill:
            self.rows.remark("A current read is below the previous: a rollover, a new meter or a slip", line)
        if is_open and previous == 0 and to_bill and to_bill.value:
            self.rows.remark("A previous read is 0, so all that the meter shows is billed", line)
        elif is_open and previous is None and self.has_two_reads and not is_billed:
            self.rows.remark("A meter has no previous read, so it gets no bill until its next read", line)
        number = self.written_number(line)
        if not number:
            number = self._made_up_number(account)
            self.rows.remark("A meter with no number is numbered after its account", line)
        size, pressure = self._size(line, rate), self._pressure(line, rate)
        return OldMeter(number, unit, multiplier, dials, size, pressure, opening, to_bill, use, has_rolled_over)

    def _read_in(self, line: Line, role: str) -> tuple[Decimal | None, bool]:
        """The read, if there is one, and whether it is an estimate."""
        text = self.cell(line, role)
        if values.is_a_word(text) or values.MARKED_READ.fullmatch(text):
            return words.worded_read(self.rows, self.columns.all_of(role, self.slot)[0], text)
        return self._quantity(line, role), False

    def _rollover_dials(self, line: Line, previous: Decimal, current: Decimal, dials: int) -> int | None:
        """The meter's dials, if the usage column shows that it passed zero, or billing would take it to have."""
        if stated := values.number_in(self.cell(line, "use")):
            per_step = (self._usual_use_per_step or ONE) * self._multiplier(line)
            for count in (dials, len(str(int(previous)))):
                if past_zero(previous, current, count) * per_step == stated:
                    return count
        if advance(previous, current, dials) is None:
            return None
        self.rows.remark("A current read is below the previous, and is taken as a rollover", line)
        return dials

    @cached_property
    def _reads_fall(self) -> bool:
        """On most rows, which is more than rollovers explain."""
        rises = falls = 0
        for line in self.lines:
            previous, current = (values.number_in(self.cell(line, role)) for role in ("previous_read", "current_read"))
            if previous and current and current > previous:
                rises += 1
            elif previous and current and current < previous:
                falls += 1
        return falls > max(rises, 1)

    def _falling_question(self, key: str) -> Question:
        previous, current = (self.columns.heading(role, self.slot) for role in ("previous_read", "current_read"))
        help = "If the two are the wrong way round, change what each column is, further down."
        choices = {"right": "The columns are right: load them"}
        return Question(key, f"“{current}” is mostly below “{previous}”", LACKS, choices, help=help)

    def _made_up_number(self, account: str) -> str:
        number = account if self.service == self.rates.main else f"{account}-{self.service[0].upper()}"
        return number + SECOND if self.slot.endswith(SECOND) else number

    def _quantity(self, line: Line, role: str) -> Decimal | None:
        try:
            return cells.parse_quantity(text) if (text := self.cell(line, role)) else None
        except ValueError as error:
            raise self.columns.bad(role, self.slot, error) from None

    def _multiplier(self, line: Line) -> Decimal:
        multiplier = self._quantity(line, "multiplier")
        if multiplier == 0:
            self.rows.remark("A multiplier of 0 is taken as 1", line)
        return multiplier or ONE

    def _readings(
        self, line: Line, previous: Decimal | None, current: Decimal | None, *, starts_at_current: bool
    ) -> tuple[Reading, Reading | None]:
        if current is None:
            assert previous is not None
            return Reading(self._day(line, "previous_date"), previous), None
        if previous is None or starts_at_current:
            return Reading(self._day(line, "current_date"), current), None
        try:
            later = Reading(self._day(line, "current_date"), current)
        finally:
            earlier = Reading(self._day(line, "previous_date"), previous)
        if later == earlier:  # a meter that has just been set
            return earlier, None
        if later.day <= earlier.day:
            cause = f"the current read, of {date_text(later.day)}, is not after that of {date_text(earlier.day)}"
            raise self.columns.bad("current_date", self.slot, cause)
        return earlier, later

    def _date_column(self, role: str) -> tuple[str, str] | None:
        """A row's meters are read together, so one pair of dates serves all. With one read, either date is its."""
        either = (role,) if self.has_two_reads else (role, "current_date", "previous_date")
        columns = ((one, slot) for one in either for slot in (self.slot, *self.rates.services))
        return next((column for column in columns if self.columns.has(*column)), None)

    def _usual_day(self, role: str) -> date | None:
        if column := self._date_column(role):
            for text, _ in Counter(self.rows.column(*column)).most_common(3):
                with suppress(ValueError):
                    return self.rows.date_in(text, column)
        return None

    def _day(self, line: Line, role: str) -> date:
        column = self._date_column(role)
        if column and (text := self.columns.cell(line, *column)).strip("0/-: "):
            try:
                return self.rows.date_in(text, column)
            except ValueError as error:
                raise self.columns.bad(*column, error) from None
        which = role.removesuffix("_date") if self.has_two_reads else "last"
        label = f"Date of the {which} reads" + (", where a row has none" if column else "")
        return self.interview.need_date(f"{which}-date", label, self._day_guesses[role])

    @cached_property
    def _day_guesses(self) -> dict[str, date | None]:
        previous, current = self._usual_day("previous_date"), self._usual_day("current_date")
        previous = previous or self._day_in_heading("previous_read")
        current = current or self._day_in_heading("current_read")
        return {"current_date": current, "previous_date": previous or (current and add_months(current, -1))}

    def _day_in_heading(self, role: str) -> date | None:
        heading = self.columns.heading(role, self.slot)
        return cells.parse_date(heading) if values.mostly([heading], values.is_written_date) else None

    def _step(self, line: Line) -> Decimal | None:
        """How far the meter moved, with its multiplier. None if that is not clear, or it stood still."""
        previous, current = (values.number_in(self.cell(line, role)) for role in ("previous_read", "current_read"))
        if previous is None or current is None or current <= previous:
            return None
        return (current - previous) * (values.number_in(self.cell(line, "multiplier")) or ONE)

    def _use_per_step(self, line: Line) -> Decimal | None:
        step, use = self._step(line), values.number_in(self.cell(line, "use"))
        return use / step if step and use is not None else None

    @cached_property
    def _usual_use_per_step(self) -> Decimal | None:
        ratios = Counter(filter(None, map(self._use_per_step, self.lines)))
        return ratios.most_common(1)[0][0] if ratios else None

    def _check_use(self, line: Line) -> None:
        if self._use_per_step(line) not in (None, self._usual_use_per_step):
            heading = self.columns.heading("use", self.slot)
            self.rows.remark(f"“{heading}” does not follow from the reads, which are what is billed", line)

    def _unit(self, line: Line) -> str:
        billed_in = self.rates.unit(self.service)
        if billed_in not in meanings.UNITS:
            return billed_in
        if text := self.cell(line, "unit"):
            guess = meanings.unit_of(text)
            guess = guess if guess in meanings.UNITS else ""
            return self.rows.meaning(f"{self.service}-unit", text, ("unit", self.slot), meanings.UNITS, guess)
        return self.interview.need(f"{self._subject}-unit", self._unit_question)

    @property
    def _subject(self) -> str:
        return self.slot if self.slot.endswith(SECOND) else self.service

    def _unit_question(self, key: str) -> Question:
        steps = list(filter(None, map(self._step, self.lines)))
        typical = median_low(steps) if steps else None
        help = f"A typical meter moved by {quantity_text(typical)}." if typical else ""
        if self.columns.has("multiplier", self.slot):
            help += " That is with its multiplier." if typical else "With the multiplier applied."
        label = f"{service_title(self._subject)} reads count in"
        return Question(key, label, LACKS, meanings.UNITS, self._unit_guess(typical), help)

    def _unit_guess(self, typical: Decimal | None) -> str:
        billed_in = self.rates.unit(self.service)
        is_gallons = billed_in in ("gal", "kgal")
        for role in ("current_read", "previous_read"):
            named = meanings.unit_of(self.columns.heading(role, self.slot))
            if named in meanings.UNITS and ("gal" in named) == is_gallons:
                return named
        if is_gallons and self._usual_use_per_step in (10, 100, 1000):
            return meanings.unit_of(f"{self._usual_use_per_step:.0f} gallons")
        if typical is None or billed_in == "mcf":  # a winter's Mcf look like a summer's ccf
            return ""
        spans = _TYPICAL_GALLONS if is_gallons else _TYPICAL_CUBIC_FEET
        return next((unit for unit, (least, most) in spans.items() if least <= typical <= most), "")

    def _dials(self, line: Line, highest: Decimal | int) -> int:
        given = int(self._quantity(line, "dials") or 0)
        if not given:
            key = f"{self._subject}-dials"
            given = int(self.interview.put(self.interview.questions.get(key) or self._dials_question(key)) or 0)
        return max(given, len(str(int(highest))))

    def _dials_question(self, key: str) -> Question:
        reads = (self.cell(line, "current_read") or self.cell(line, "previous_read") for line in self.lines)
        lengths = sorted(len(str(int(read))) for text in reads if (read := values.number_in(text)))
        nearly_all = lengths[len(lengths) * 9 // 10] if lengths else 0
        choices = {str(count): str(count) for count in range(3, MOST_DIALS + 1)}
        guess = str(min(max(nearly_all, LEAST_DIALS), MOST_DIALS))
        help = "The digits in a read. A meter with a longer read gets more."
        return Question(key, f"{service_title(self._subject)} meters' dials", LACKS, choices, guess, help)

    def _size(self, line: Line, rate: Rate) -> str:
        text = self.cell(line, "size")
        if text and values.mostly([text], cells.parse_size) and not text.startswith(("58", "34", "075", "058")):
            return text
        if not text and not rate.goes_by("size"):
            return ""
        choices = {size: f"{size} inch" for size in SIZES} | {UNKNOWN: "Not known"}
        if self.columns.has("size", self.slot):
            size = self.rows.meaning("size", text, ("size", self.slot), choices, "")
        else:
            label, help = f"{service_title(self.service)} meters' size", "The rates go by it."
            size = self.interview.need(
                f"{self.service}-size", lambda key: Question(key, label, LACKS, choices, help=help)
            )
        return "" if size == UNKNOWN else size

    def _pressure(self, line: Line, rate: Rate) -> str:
        if (text := self.cell(line, "pressure")) or not rate.goes_by("pressure"):
            return text
        label, help = f"{service_title(self.service)} meters' pressure", "Such as 4 oz. The rates go by it."
        return self.interview.need(
            f"{self.service}-pressure", lambda key: Question(key, label, LACKS, help=help, parse=cells.parse_pressure)
        )
