"""A word where a number belongs, such as `paid`, `no read` or `105000E`. Each is asked about once a column."""

from decimal import Decimal

from customers.old_list import values
from customers.old_list.questions import CODES, Question, key_for
from customers.old_list.rows import Rows
from office.sheets.reader import BadCell

NOTHING, ACTUAL, ESTIMATED, MEND = "none", "actual", "estimated", "bad"
MOST_WORDS = 20  # in a column; with more, it is the column that is wrong


def _meaning(rows: Rows, place: int, word: str, label: str, choices: dict[str, str]) -> str:
    heading = rows.columns.sheet.title_of(place)
    key = key_for(f"word-{place + 1}", word)
    asked = rows.words_asked.setdefault(place, set())
    if len(asked) < MOST_WORDS:
        asked.add(key)
    choices = choices | {MEND: "Leave the account out, to mend it"}

    def question(key: str) -> Question:
        return Question(key, f"{heading}: {label}", CODES, choices, heading=heading, value=word)

    if key not in asked or (answer := rows.interview.need(key, question)) == MEND:
        raise BadCell(heading, f"{label} is not a number")
    return answer


def is_no_money(rows: Rows, place: int, text: str) -> bool:
    """Whether it is a word that a person has said means $0.00."""
    if not values.is_a_word(text):
        return False
    return _meaning(rows, place, text, f"“{text}”", {NOTHING: "Nothing: $0.00"}) == NOTHING


def worded_read(rows: Rows, place: int, text: str) -> tuple[Decimal | None, bool]:
    """The read, if there is one, and whether it is an estimate."""
    if marked := values.MARKED_READ.fullmatch(text):
        mark = marked["mark"]
        choices = {ACTUAL: "An actual read", ESTIMATED: "An estimated read", NOTHING: "Not read"}
        answer = _meaning(rows, place, mark, f"a read marked “{mark}”", choices)
        return None if answer == NOTHING else Decimal(marked["read"].replace(",", "")), answer == ESTIMATED
    _meaning(rows, place, text, f"“{text}”", {NOTHING: "Not read: bill it once it is"})
    return None, False
