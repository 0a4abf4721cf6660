"""The columns that an import has no use for. One that looks as if it matters is understood, or asked about."""

from collections.abc import Sequence
from functools import lru_cache

from office.sheets.accounting import Question
from office.sheets.cells import fold, parse_number, squash
from office.sheets.rows import Cells, Row
from office.sheets.shapes import ANY_VALUE, LEAVE, NO_VALUE, TAKE, TITLES, Answers
from office.sheets.topics import Concerns, Topic, words_in

MOST_VALUES_ASKED = 8  # a column with more is asked about as a whole
MOST_CODES, LONGEST_CODE = 5, 10
MOST_KEPT = 1000  # of a column's values, with what each means
SHORTEST_WORD = 3  # a shorter value, under a heading that says nothing, could be anything
_ASKED_AS_A_WHOLE = (Topic.MARK, Topic.SCALE, Topic.FIGURE, Topic.RIVAL)
_NO = ("n", "no", "false", "f", "none", "n/a", "-")


def _is(text: str, number: int) -> bool:
    try:
        return parse_number(text) == number
    except ValueError:
        return False


@lru_cache(maxsize=4096)
def _stems(text: str) -> tuple[str, ...]:
    words = words_in(text)
    return (*words, *(word.removesuffix("s") for word in words))


def bad_news_in(text: str, concerns: Concerns) -> str:
    """A word such as “declined” in a longer text."""
    return next((word for word in _stems(text) if concerns.meanings.get(word) == LEAVE), "")


def _answered(answers: Answers, heading: str) -> dict[str, str]:
    return {
        fold(value): meaning
        for other, meanings in answers.values.items()
        if squash(other) == squash(heading)
        for value, meaning in meanings.items()
    }


class Watched:
    """One column that is not used."""

    def __init__(self, place: int, heading: str, topic: Topic, concerns: Concerns, answers: Answers) -> None:
        self.place, self.heading, self.concerns = place, heading, concerns
        self.is_waved_on = squash(heading) in map(squash, answers.ignore)
        self.topic = Topic.HARMLESS if self.is_waved_on else topic
        self.answered = _answered(answers, heading)
        self.rival_of, self.rival_place = "", 0  # the column that this one could be, and where that was found
        self.could_be: tuple[str, ...] = ()  # the columns that a person is offered to use it as; or else any
        self.minds_a_gap = concerns.needs_a_status and self.topic == Topic.CATEGORY and "status" in squash(heading)
        self.example = ""
        self.known: dict[str, str | None] = {}  # by value
        self.doubts: dict[str, int] = {}  # the values that a person must speak to, and the first row of each
        self.first_rows: dict[str, int] = {}  # of an unnamed column's first few values

    def meaning_of(self, text: str) -> str | None:
        """None if a person must say."""
        if text in self.known:
            return self.known[text]
        meaning = self.answered.get(fold(text)) or self._by_topic(text)
        if len(self.known) < MOST_KEPT:
            self.known[text] = meaning
        return meaning

    def _by_topic(self, text: str) -> str | None:
        known, otherwise = self.concerns.meanings.get(squash(text)), self.answered.get(ANY_VALUE)
        match self.topic:
            case Topic.HARMLESS:
                return TAKE
            case Topic.MARK | Topic.FIGURE:
                return TAKE if fold(text) in _NO or _is(text, 0) else otherwise
            case Topic.SCALE:
                return TAKE if _is(text, 1) else otherwise
            case Topic.RIVAL:
                return otherwise
            case Topic.CATEGORY:
                return otherwise or known
            case Topic.CODE | Topic.UNNAMED if otherwise or known:
                return otherwise or known
        is_telling = known not in (None, TAKE) and len(text) >= SHORTEST_WORD
        return otherwise if is_telling or bad_news_in(text, self.concerns) else TAKE

    def see(self, text: str, row: Row, cells: Cells) -> str | None:
        """What this column's cell means for its row."""
        if self.topic == Topic.UNNAMED and len(self.first_rows) <= MOST_CODES:
            self.first_rows.setdefault(text, row.number)
        if not text:
            return self.meaning_of(NO_VALUE) if self.minds_a_gap else TAKE
        self.example = self.example or text
        if self.rival_of and [text] == cells[self.rival_place : self.rival_place + 1]:
            return TAKE
        return self.meaning_of(text)

    def _open_doubts(self) -> dict[str, int]:
        if not self.example:
            return {}
        codes = {text: row for text, row in self.first_rows.items() if text}
        are_codes = all(text.isalpha() and len(text) <= LONGEST_CODE for text in codes)
        if not (are_codes and 1 < len(self.first_rows) <= MOST_CODES) or ANY_VALUE in self.answered:
            return self.doubts
        understood = {*self.answered, *self.concerns.meanings}
        return {text: row for text, row in codes.items() if fold(text) not in understood} | self.doubts

    @property
    def use(self) -> str:
        if self._open_doubts():
            return "to be asked about"
        if not self.example:
            return "ignored: it is empty"
        if self.is_waved_on:
            return "ignored on purpose"
        if self.topic == Topic.CATEGORY or set(self.known.values()) - {TAKE, None}:
            return "decides which rows count"
        return "checked: it changes nothing" if self.topic in _ASKED_AS_A_WHOLE else "ignored"

    def questions(self) -> list[Question]:
        doubts = self._open_doubts()
        if self.topic not in _ASKED_AS_A_WHOLE and len(doubts) <= MOST_VALUES_ASKED:
            return [
                Question("value", f"Row {row} has “{value}” under “{self.heading}”.", self.heading, value)
                for value, row in doubts.items()
            ]
        if not doubts:
            return []
        value, row = next(iter(doubts.items()))
        why = f"could also be the {self.rival_of}" if self.rival_of else "looks as if it matters"
        text = f"“{self.heading}” {why}, and is not used. Row {row} has “{value}” there."
        return [Question("column", text, self.heading, offered=self.could_be)]


class Watcher:
    def __init__(self, columns: Sequence[Watched], concerns: Concerns, answers: Answers) -> None:
        self.columns, self.concerns = columns, concerns
        self.title_meanings = _answered(answers, TITLES)
        self.title, self.title_meaning = "", TAKE  # of the section that is being read
        self.title_questions: dict[str, Question] = {}  # by word

    def see_title(self, number: int, text: str) -> None:
        """A title such as “Returned items” speaks for the rows below it."""
        if word := bad_news_in(text, self.concerns):
            self.title, self.title_meaning = text[:60], self.title_meanings.get(word, TAKE)
            if word not in self.title_meanings:
                asked = f"The rows below row {number} come under the title “{self.title}”."
                self.title_questions.setdefault(word, Question("value", asked, TITLES, word))

    def judge(self, row: Row, cells: Cells) -> None:
        """Marks the row as its other cells say. What is odd on a row that is left out anyway needs no answer."""
        if self.title_meaning == LEAVE:
            row.left_out = f"it is under “{self.title}”"
        doubtful: list[tuple[Watched, str]] = []
        for column in self.columns:
            text = cells[column.place] if column.place < len(cells) else ""
            meaning = column.see(text, row, cells)
            if meaning is None:
                doubtful.append((column, text or NO_VALUE))
            elif meaning == LEAVE:
                row.left_out = row.left_out or f"{column.heading} is {text or NO_VALUE}"
            elif meaning != TAKE:
                row.cells[meaning] = "yes"
        for column, text in doubtful:
            if not row.left_out and len(column.doubts) <= MOST_VALUES_ASKED:
                column.doubts.setdefault(text, row.number)

    def questions(self) -> list[Question]:
        return [*self.title_questions.values(), *(one for column in self.columns for one in column.questions())]
