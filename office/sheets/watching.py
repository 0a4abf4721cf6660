"""The columns that an import has no use for. One that looks as if it matters is understood, or asked about."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from office.sheets.accounting import Question
from office.sheets.cells import fold, parse_number, squash
from office.sheets.rows import Cells, Row
from office.sheets.shapes import ANY_VALUE, LEAVE, TAKE, Answers

MOST_VALUES_ASKED = 8  # a column with more is asked about as a whole


def _words(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


_CATEGORY = _words(
    "status stat sts type typ kind result response disposition outcome captured currency active inactive quality "
    "unit units uom measure trancode transcode transactioncode paymentcode readcode skipcode statuscode drcr "
    "debitcredit creditdebit"
)
# A mark in such a column says that something is wrong with the row.
_MARK = _words("void voided reversed reversal returned return declined refunded deleted cancelled canceled nsf skip")
_SCALE = _words("multiplier mult multi factor constant scale resolution")
_AMOUNT = _words(
    "amount amt fee fees surcharge refund refunded net gross total paid payment credit debit discount adjustment "
    "balance bal deposit arrears penalty overpayment"
)
_NAMES_SOMETHING = _words("date time day id number no num nbr name method description desc ref reference by count")


@dataclass(frozen=True)
class Concerns:
    """What an import knows of the columns that it does not use."""

    meanings: Mapping[str, str] = field(default_factory=dict)  # squashed value -> TAKE, LEAVE or a column to say yes in
    harmless: frozenset[str] = frozenset()  # a heading with one of these words does not matter to it
    figures: frozenset[str] = frozenset()  # further words for a second figure
    minds_money: bool = True

    @classmethod
    def of(cls, *, harmless: str = "", figures: str = "", minds_money: bool = True, **meanings: str) -> Concerns:
        by_value = {value: meaning for meaning, values in meanings.items() for value in values.split()}
        return cls(by_value, _words(harmless), _words(figures), minds_money)

    @property
    def choices(self) -> list[str]:
        return list(dict.fromkeys([TAKE, LEAVE, *self.meanings.values()]))


def words_in(heading: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return {*re.findall(r"[a-z]+", fold(spaced)), squash(heading)}


def _topic(heading: str, concerns: Concerns) -> str:
    words = words_in(heading)
    if words & concerns.harmless:
        return ""
    is_figure = words & concerns.figures or (concerns.minds_money and words & _AMOUNT)
    if words & _MARK and not (is_figure and len(words) > 2):
        return "mark"
    if words & _SCALE:
        return "scale"
    if words & _CATEGORY and not words & {"date", "time"}:
        return "category"
    return "figure" if is_figure and not words & _NAMES_SOMETHING else ""


def _is(text: str, number: int) -> bool:
    try:
        return parse_number(text) == number
    except ValueError:
        return False


class Watched:
    """One column that is not used."""

    def __init__(self, place: int, heading: str, concerns: Concerns, answers: Answers) -> None:
        self.place, self.heading, self.concerns = place, heading, concerns
        self.is_waved_on = squash(heading) in map(squash, answers.ignore)
        self.topic = "" if self.is_waved_on else _topic(heading, concerns)
        self.answered = {
            fold(value): meaning
            for other, meanings in answers.values.items()
            if squash(other) == squash(heading)
            for value, meaning in meanings.items()
        }
        self.example = ""
        self.decided: dict[str, str] = {}  # the values that were understood, and what each means
        self.doubts: dict[str, int] = {}  # the values that were not, and the first row of each

    def meaning_of(self, text: str) -> str | None:
        """None if a person must say."""
        if answer := self.answered.get(fold(text)):
            return answer
        if self._says_nothing(text):
            return TAKE
        if ANY_VALUE in self.answered:
            return self.answered[ANY_VALUE]
        known = self.concerns.meanings.get(squash(text))
        if self.topic == "category":
            is_a_no = "inactive" in words_in(self.heading) and known == TAKE  # “Inactive: Yes” is no good news
            return None if is_a_no else known
        if self.topic:
            return None
        # Whatever its heading, a column that says “Declined” is heard. A short word could be anything.
        return known if known and len(text) > 3 and not self.is_waved_on else TAKE

    def _says_nothing(self, text: str) -> bool:
        if self.topic == "scale":
            return _is(text, 1)
        is_a_no = self.topic == "mark" or "inactive" in words_in(self.heading)
        if is_a_no and fold(text) in ("n", "no", "false", "f"):
            return True
        return (is_a_no or self.topic == "figure") and (text == "-" or _is(text, 0))

    @property
    def use(self) -> str:
        if self.doubts:
            return "to be asked about"
        if self.is_waved_on:
            return "ignored, as you said"
        if self.topic == "category" or set(self.decided.values()) - {TAKE}:
            return "decides which rows count" if self.example else "ignored: it is empty"
        if self.topic and self.example:
            return "checked: it changes nothing"
        return "ignored" if self.example else "ignored: it is empty"

    def questions(self) -> list[Question]:
        if self.topic == "category" and len(self.doubts) <= MOST_VALUES_ASKED:
            return [
                Question("value", f"Row {row} has “{value}” under “{self.heading}”.", self.heading, value)
                for value, row in self.doubts.items()
            ]
        if not self.doubts:
            return []
        value, row = next(iter(self.doubts.items()))
        text = f"“{self.heading}” looks as if it matters, and is not used. Row {row} has “{value}” there."
        return [Question("column", text, self.heading)]


class Watcher:
    def __init__(self, unused: Mapping[int, str], concerns: Concerns, answers: Answers) -> None:
        self.concerns, self.answers = concerns, answers
        self.columns = [Watched(place, heading, concerns, answers) for place, heading in unused.items()]

    def judge(self, row: Row, cells: Cells) -> None:
        """Marks the row as its other cells say. What is odd on a row that is left out anyway needs no answer."""
        doubtful = []
        for column in self.columns:
            if column.place >= len(cells) or not (text := cells[column.place]):
                continue
            column.example = column.example or text
            meaning = column.decided.get(text) or column.meaning_of(text)
            if meaning is None:
                doubtful.append((column, text))
                continue
            if column.topic == "category" or meaning != TAKE:
                column.decided[text] = meaning
            if meaning == LEAVE:
                row.left_out = row.left_out or f"{column.heading} is {text}"
            elif meaning != TAKE:
                row.cells[meaning] = "yes"
        for column, text in () if row.left_out else doubtful:
            if len(column.doubts) <= MOST_VALUES_ASKED:
                column.doubts.setdefault(text[:60], row.number)

    def questions(self) -> list[Question]:
        return [question for column in self.columns for question in column.questions()]
