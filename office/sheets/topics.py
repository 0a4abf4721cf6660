"""What a column is about, as far as its heading tells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from office.sheets.cells import fold, squash
from office.sheets.shapes import LEAVE, TAKE


class Topic(Enum):
    HARMLESS = "Its values are not looked at"
    MARK = "Anything but empty or no is asked about"
    SCALE = "Anything but 1 is asked about"
    CATEGORY = "A known value decides, and any other is asked about"
    FIGURE = "Anything but zero is asked about"
    CODE = "A known value decides, and any other passes"
    UNNAMED = "As a code; but a few short codes that differ from row to row are asked about"
    OTHER = "Only a word such as Declined is asked about"
    RIVAL = "It could be a column that is used, so a value that differs from that one's is asked about"


@dataclass(frozen=True)
class Concerns:
    """What an import knows of the columns that it does not use. Patterns see a heading's words, joined by spaces."""

    meanings: Mapping[str, str] = field(default_factory=dict)  # squashed value -> TAKE, LEAVE or a column to say yes in
    harmless: str = ""  # a pattern for the whole of a heading that does not matter to it
    figures: str = ""  # a pattern for a second figure, besides money
    minds_money: bool = True
    needs_a_status: bool = False  # a row with none, among rows that have one, is asked about

    @property
    def choices(self) -> list[str]:
        return list(dict.fromkeys([TAKE, LEAVE, *self.meanings.values()]))


def meanings(**values_by_meaning: str) -> dict[str, str]:
    return {value: meaning for meaning, values in values_by_meaning.items() for value in values.split()}


def words_in(text: str) -> list[str]:
    return re.findall(r"[a-z]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


_PERSON_OR_PLACE = r".*\b(name|addr|address|street|city|email|e mail|phone)( line)?"
_MONEY = (
    r"amount|balance|surcharge|deposit|discount|adjustment|arrears|penalty|overpay"
    r"|\b(amt|fees?|net|gross|total|paid|payment|credit|debit|bal)\b"
)
_NAMES_SOMETHING = (
    r"\b(date|time|day|id|number|no|num|nbr|method|description|desc|ref|reference|by|count|code|source)\b"
)
_MARK = (
    r"void|revers|return|declin|refund|reject|chargeback|charge back|disput|\bfail|\berror|\bnsf\b"
    r"|delet|cancel|inactive|\bskip|trouble|\btest( ?mode)?$"
)
_SCALE = r"multipl|\bmulti?\b|factor|constant|\bscale\b|resolution"
_CATEGORY = (
    r"status|type|result|response|disposition|outcome|captur|currency|quality|measure|time ?zone"
    r"|\b(stat|sts|typ|kind|active|approved|success|successful|settled|units?|uom)\b"
    r"|\b(tran|trans|transaction|txn|payment|pmt|read|reading) ?(state|code|cd)$"
    r"|^(d ?c|c ?d|dr ?cr|cr ?dr|debit ?credit|credit ?debit)$"
)
_CODE = r"\b(method|source|flag|code|cd|indicator|state)\b"


def topic_of(heading: str, concerns: Concerns) -> Topic:
    """The first that fits."""
    words = " ".join(words_in(heading))
    if not squash(heading):
        return Topic.UNNAMED
    if re.fullmatch(_PERSON_OR_PLACE, words) or (concerns.harmless and re.fullmatch(concerns.harmless, words)):
        return Topic.HARMLESS
    for topic, pattern in ((Topic.MARK, _MARK), (Topic.SCALE, _SCALE), (Topic.CATEGORY, _CATEGORY)):
        if re.search(pattern, words):
            return topic
    is_money = concerns.minds_money and re.search(_MONEY, words) and not re.search(_NAMES_SOMETHING, words)
    if is_money or (concerns.figures and re.search(concerns.figures, words)):
        return Topic.FIGURE
    return Topic.CODE if re.search(_CODE, words) else Topic.OTHER
