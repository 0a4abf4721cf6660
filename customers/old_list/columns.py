"""Deciding what each column is used as: by its heading, or else by its values, or else by asking."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import combinations

from openpyxl.utils import get_column_letter

from customers.old_list import meanings, roles, values
from customers.old_list.headings import Heading, read_heading
from customers.old_list.questions import COLUMNS, IGNORED, Interview, Question
from customers.old_list.rates import TownRates
from customers.old_list.roles import SECOND, Use
from customers.old_list.sheet import Line, ListSheet
from office.sheets.reader import BadCell

MOST_EXAMPLES = 3
ADDRESSES_AMONG = 0.3  # of a column's filled cells; the rest may say “same”
ACCOUNT_WITHIN = 2  # columns, if its heading is not known
_PARTS = {"balance": "balance_part", "balance_part": "balance_part", "deposit": "deposit_part"}


class Columns:
    """Where each thing is in a row."""

    def __init__(self, sheet: ListSheet) -> None:
        self.sheet = sheet
        self.places: dict[Use, list[int]] = defaultdict(list)
        self.ignored: list[int] = []

    def all_of(self, role: str, service: str = "") -> list[int]:
        return self.places.get(Use(role, service), [])

    def has(self, role: str, service: str = "") -> bool:
        return bool(self.all_of(role, service))

    def cell(self, line: Line, role: str, service: str = "") -> str:
        places = self.all_of(role, service)
        return "" if not places or values.is_nothing(line.cells[places[0]]) else line.cells[places[0]]

    def heading(self, role: str, service: str = "") -> str:
        places = self.all_of(role, service)
        return self.sheet.title_of(places[0]) if places else ""

    def bad(self, role: str, service: str, cause: object) -> BadCell:
        """A fault, under the file's own heading."""
        return BadCell(self.heading(role, service), str(cause))

    def is_free(self, use: Use) -> bool:
        return use.role in roles.MAY_REPEAT or not self.places.get(use)


@dataclass
class _Column:
    place: int
    title: str
    heading: Heading
    sample: list[str]  # a cell from each row of the sample
    values: list[str]  # the filled cells of the sample, or of the whole sheet if it has none
    guess: Use | None = None
    is_spare: bool = False  # it is understood and not needed, as an older month's reads are
    doubt: str = ""  # why its heading is not believed


def all_uses(rates: TownRates) -> dict[str, Use]:
    uses = [Use(role) for role in roles.OF_AN_ACCOUNT]
    for service in rates.services:
        uses += [Use(role, service) for role in roles.OF_A_SERVICE]
        if rates.is_metered(service):
            uses.remove(Use("count", service))
            uses += [Use(role, service) for role in roles.OF_A_METER]
    if rates.is_metered(rates.main):
        uses += [Use(role, rates.main + SECOND) for role in roles.OF_A_METER]
    return {use.key: use for use in uses}


class _Guesser:
    def __init__(self, sheet: ListSheet, rates: TownRates) -> None:
        self.rates, self.uses, self.taken = rates, all_uses(rates), Columns(sheet)
        own_services = tuple(service for service in rates.services if not meanings.usual_name(service))
        sample = sheet.sample()
        self.columns = []
        for place, heading in enumerate(sheet.headings):
            sampled = [line.cells[place] for line in sample]
            found = sampled if any(sampled) else [line.cells[place] for line in sheet.aligned]
            filled = [text for text in found if not values.is_nothing(text) and text != heading]
            self.columns.append(_Column(place, heading, read_heading(heading, own_services), sampled, filled))

    def guess(self) -> None:
        self._find_the_premises_town()
        # A heading that can mean only one thing chooses before one that can mean several.
        for column in sorted(self.columns, key=lambda column: (not column.values, len(self._by_heading(column)))):
            if not column.guess and column.heading.words != {"due"}:
                self._take_first(column, self._by_heading(column))
        self._doubt_a_bare_due()
        self._doubt_a_count()
        self._spare_the_sum_of_aged_columns()
        self._count_a_balance_split_two_ways_once()
        self._doubt_a_current_balance()
        self._doubt_a_lone_part()
        self._spare_a_last_payment()
        self._put_last_date_with_last_read()
        self._find_reads_under_months()
        free = [one for one in self.columns if one.values and not (one.guess or one.is_spare or one.doubt)]
        unknown = [one for one in free if not one.heading.seems_to_matter]
        # Under headings that are mostly understood, an odd column is something else, however its values look.
        if len(unknown) > len(self.taken.places):
            self._guess_by_look(unknown)
        else:
            self._guess_by_look([column for column in unknown if not column.heading.words])
            self._find_essentials(unknown)

    def _use(self, role: str, heading: Heading) -> Use | None:
        if role == "count" and not heading.service:
            return Use(role)
        if role not in roles.OF_A_SERVICE | roles.OF_A_METER:
            if heading.service:  # as in “Water deposit”
                return Use(_PARTS[role]) if role in _PARTS else None
            return Use(role)
        if role == "has" and not heading.service:
            return None
        service = meanings.same_service(heading.service, self.rates.services) if heading.service else self.rates.main
        return self.uses.get(f"{service}{SECOND if heading.is_second_meter else ''}.{role}")

    def _by_heading(self, column: _Column) -> list[Use]:
        uses = [self._use(role, column.heading) for role in column.heading.roles]
        return [use for use in uses if use and self._fits(use, column)]

    def _fits(self, use: Use, column: _Column) -> bool:
        if use.role == "rate" and "count" in column.heading.roles:  # two carts may have a price of their own
            return not self.rates.is_metered(use.service) and len(self.rates.schedules(use.service)) > 1
        if use.role in ("has", "rate") and values.are_charges(column.values):
            if not self.rates.is_metered(use.service):  # each flat amount is a rate of its own
                return use.role == "rate"
            return use.role == "has" and not self.rates.has_own_meter(use.service)
        return values.fit(use.role, column.values)

    def _take_first(self, column: _Column, uses: list[Use]) -> None:
        if use := next(filter(self.taken.is_free, uses), None):
            column.guess = use
            self.taken.places[use].append(column.place)

    def _take_role(self, column: _Column, *wanted: str) -> None:
        self._take_first(column, [use for role in wanted if (use := self._use(role, column.heading))])

    def _guessed_as(self, role: str) -> list[_Column]:
        return [column for column in self.columns if column.guess == Use(role)]

    def _give_up(self, column: _Column) -> None:
        assert column.guess
        self.taken.places[column.guess].remove(column.place)
        column.guess = None

    def _find_the_premises_town(self) -> None:
        """Beside a “Mailing city”, a plain “City” is the service address's."""
        for role in ("city", "state", "zip", "town"):
            rivals = [column for column in self.columns if self._by_heading(column)[:1] == [Use(role)]]
            plain = [column for column in rivals if "mail" not in column.heading.words]
            if len(plain) == 1 < len(rivals):
                self._take_role(plain[0], f"service_{role}")

    def _doubt_a_current_balance(self) -> None:
        """It is the whole balance in some systems, and in others only what is not yet overdue."""
        parts = [column.sample for column in self._guessed_as("balance_part")]
        for column in self._guessed_as("balance"):
            if not parts or "balance_part" not in column.heading.roles:
                continue
            pairs = zip(values.sums([column.sample]), values.sums(parts), strict=True)
            if any(0 <= whole < in_parts for whole, in_parts in pairs):
                self._give_up(column)
                column.doubt = "It may be the whole balance or a part, since other parts come to more than it."

    def _doubt_a_bare_due(self) -> None:
        """It is believed only where the parts of the balance add up to it."""
        parts = [column.sample for column in self._guessed_as("balance_part")]
        for column in self.columns:
            if column.heading.words != {"due"}:
                continue
            if parts and values.sums([column.sample]) == values.sums(parts):
                self._take_role(column, "balance")
            else:
                column.doubt = "It may be the whole balance, this month's bill, or the day that bills are due."

    def _doubt_a_count(self) -> None:
        """Unless each row is one service, nothing says what it counts."""
        for column in self._guessed_as("count"):
            if not self.taken.has("service"):
                self._give_up(column)
                column.doubt = "It may say how many times a flat fee is billed."

    def _doubt_a_lone_part(self) -> None:
        """Alone, “Current charges” or “Previous balance” may or may not be what is owed."""
        parts = self._guessed_as("balance_part")
        has_another_in_doubt = any(one.doubt and "balance_part" in one.heading.roles for one in self.columns)
        is_alone = len(parts) == 1 and not has_another_in_doubt
        if is_alone and not self.taken.has("balance") and not parts[0].heading.service:
            self._give_up(parts[0])
            parts[0].doubt = "No column is the whole balance. Choose that only if this is all that each account owes."

    def _spare_the_sum_of_aged_columns(self) -> None:
        """“Past due” may stand beside the 30, 60 and 90 days that it adds up."""
        parts = self._guessed_as("balance_part")
        aged = [column.sample for column in parts if column.heading.is_aged]
        from_each_age = [values.sums(aged[first:]) for first in range(len(aged))]
        for column in parts:
            if column.heading.is_all_that_is_overdue and values.sums([column.sample]) in from_each_age:
                self._give_up(column)
                column.is_spare = True

    def _count_a_balance_split_two_ways_once(self) -> None:
        """By service, and again by age."""
        by_service = [column for column in self._guessed_as("balance_part") if column.heading.service]
        others = [column for column in self._guessed_as("balance_part") if not column.heading.service]
        if not (by_service and others):
            return
        are_equal = values.sums([one.sample for one in by_service]) == values.sums([one.sample for one in others])
        if are_equal or not self.taken.has("balance"):
            for column in others:
                self._give_up(column)
                column.is_spare = are_equal
                column.doubt = "It may be counted already, in the balances of the services."

    def _spare_a_last_payment(self) -> None:
        """It is in the balance already, unless that is made up from the balance before it."""
        starts_earlier = any(one.heading.words & {"previous", "forward"} for one in self._guessed_as("balance_part"))
        if self.taken.has("balance") or not starts_earlier:
            for column in self.columns:
                column.is_spare = column.is_spare or column.heading.is_a_last_payment

    def _put_last_date_with_last_read(self) -> None:
        last = {column.guess: column for column in self.columns if column.guess and "last" in column.heading.words}
        for use, column in last.items():
            earlier = Use("previous_date", use.service)
            if use.role == "current_date" and Use("previous_read", use.service) in last and self.taken.is_free(earlier):
                del self.taken.places[use]
                self._take_first(column, [earlier])

    def _find_reads_under_months(self) -> None:
        """The last two that are filled are the previous and the current. The others are history."""
        for column in reversed(self.columns):
            is_dated = column.heading.is_a_month or values.mostly([column.title], values.is_written_date)
            if is_dated and column.values and not column.guess and values.fit("current_read", column.values):
                self._take_role(column, "current_read", "previous_read")
                column.is_spare = column.guess is None

    def _look(self, column: _Column) -> tuple[str, ...]:
        return values.roles_by_look(column.values, lambda text: self.rates.known_code(self.rates.main, text))

    def _guess_by_look(self, columns: list[_Column]) -> None:
        for one, other in combinations(columns, 2):
            if other.place - one.place > 2 or self.taken.has("current_read", self.rates.main):
                continue
            for earlier, later in ((one, other), (other, one)):
                if not earlier.guess and values.are_reads(earlier.sample, later.sample):
                    self._take_role(earlier, "previous_read")
                    self._take_role(later, "current_read")
        dates = [column for column in columns if "current_date" in self._look(column)]
        for column in sorted(dates, key=lambda column: values.latest_date(column.values), reverse=True):
            self._take_role(column, "current_date", "previous_date")
        for column in columns:
            if not column.guess:
                self._take_role(column, *self._look(column))
        by_place = {column.place: column for column in columns}
        for place in self.taken.all_of("state"):
            if (before := by_place.get(place - 1)) and not before.guess and values.fit("name", before.values):
                self._take_role(before, "city")

    def _find_essentials(self, columns: list[_Column]) -> None:
        for column in columns:
            wanted = {"street", "rate", "status", "balance_side"}
            if column.place < ACCOUNT_WITHIN:
                wanted.add("account")
            if not (self.taken.has("last_name") or self.taken.has("company")):
                wanted.add("name")
            if not column.guess:
                self._take_role(column, *(role for role in self._look(column) if role in wanted))


def _matters(column: _Column) -> bool:
    """Whether a column that nothing explains could change a bill, what is owed, or where the bill goes."""
    if not any(values.number_in(text) != 0 for text in column.values):
        return False
    if column.is_spare or column.heading.roles[:1] in (("phone",), ("email",)):
        return False
    if values.mostly(column.values, values.is_an_address, ADDRESSES_AMONG):
        return True
    is_a_flag = values.mostly(column.values, values.is_yes_or_no)
    return (
        not column.heading.words or column.heading.seems_to_matter or is_a_flag or values.look_like_money(column.values)
    )


def _why_asked(column: _Column) -> str:
    if column.doubt:
        return column.doubt
    suggested = column.heading.roles
    if suggested and not any(values.fit(role, column.values) for role in suggested):
        return "Its values are not what its heading suggests. Say what it is, and any bad one is listed."
    return "This column may matter. Say what it is, or ignore it."


def _question(column: _Column, sheet: ListSheet, choices: dict[str, str], rates: TownRates) -> Question:
    examples = [text[:30] for text, _ in Counter(column.values).most_common(MOST_EXAMPLES)]
    help = " · ".join(examples) or "It is empty."
    if column.heading.service and not meanings.same_service(column.heading.service, rates.services):
        help += f". No {column.heading.service} rates are entered."
    if column.guess and column.guess.role in ("previous_date", "current_date") and len(rates.services) > 1:
        help += ". It serves any other service that has no such date."
    guess = column.guess.key if column.guess else IGNORED
    if not column.guess and _matters(column):
        guess = ""
        help = f"{_why_asked(column)} It has: {help}"
    key = f"column:{get_column_letter(column.place + 1)}"
    return Question(
        key, sheet.title_of(column.place), COLUMNS, choices, guess, help, heading=sheet.title_of(column.place)
    )


def choose_columns(sheet: ListSheet, rates: TownRates, interview: Interview) -> Columns:
    guesser = _Guesser(sheet, rates)
    guesser.guess()
    choices = {IGNORED: "Ignore it"} | {key: use.label for key, use in guesser.uses.items()}
    chosen = Columns(sheet)
    present = [column for column in guesser.columns if column.values or sheet.headings[column.place]]
    questions = [_question(column, sheet, choices, rates) for column in present]
    said = {interview.given(question) for question in questions} - {IGNORED, *roles.MAY_REPEAT}
    for column, question in zip(present, questions, strict=True):
        if question.guess in said:  # a person has said that another column is that
            question.guess = "" if _matters(column) else IGNORED
        answer = interview.put(question)
        if answer == IGNORED:
            chosen.ignored.append(column.place)
        elif answer and chosen.is_free(use := guesser.uses[answer]):
            chosen.places[use].append(column.place)
        elif answer:
            question.error = f"“{chosen.heading(*use)}” is already that; change one of the two"
    return chosen
