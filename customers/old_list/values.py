"""What a column's values look like, which checks a heading and stands in for one."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal

from customers import streets
from customers.old_list import dates, meanings
from customers.places import state_code
from office.numbers import ZERO
from office.sheets import cells

Test = Callable[[str], object]
MOST = 0.7  # of a column's filled cells: old files have a few odd ones
NOTHING = ("-", "--", "$-", "$ -", "n/a", "na", "none", "null")
MARKED_READ = re.compile(r"(?P<read>\d[\d,]*(\.\d+)?) ?(?P<mark>\*|\(?[A-Za-z]+\.?\)?)")  # such as 105000E


def is_nothing(text: str) -> bool:
    return not text or text.lower() in NOTHING


def number_in(text: str) -> Decimal | None:
    try:
        return cells.parse_number(text)
    except ValueError:
        return None


def mostly(values: Sequence[str], test: Test, share: float = MOST) -> bool:
    passed = 0
    for value in values:
        try:
            passed += bool(test(value))
        except ValueError:
            continue
    return passed >= share * len(values)


def is_number(text: str) -> bool:
    return number_in(text) is not None


def is_whole(text: str) -> bool:
    return bool(re.fullmatch(r"\d[\d,]*(\.0+)?", text))


def has_letters(text: str) -> bool:
    return bool(re.search(r"[^\W\d]{2}", text))


def is_a_word(text: str) -> bool:
    """With a digit in it, it may be a mistyped number."""
    return bool(text) and not re.search(r"\d", text)


def is_a_read(text: str) -> bool:
    return is_number(text) or bool(MARKED_READ.fullmatch(text))


def is_written_date(text: str) -> bool:
    """A bare number may be a spreadsheet's date, but only a heading can say so."""
    return not is_number(text) and bool(cells.parse_date(text))


def is_town_line(text: str) -> bool:
    found = re.fullmatch(r"\D+?[ ,]+([A-Za-z.]+)(?:[ ,]+\d{4,5}(?:-?\d{4})?)?", text)
    return bool(found and state_code(found[1]) and (len(found[1]) == 2 or "," in text or text[-1].isdigit()))


def is_street(text: str) -> bool:
    return streets.is_door(text) or bool(re.match(r"\d+\w? [^\W\d]", text))


def is_an_address(text: str) -> bool:
    return is_street(text) or bool(re.search(r"\bbox \d|\b[A-Z]{2},? \d{5}\b", text, re.IGNORECASE))


def is_yes_or_no(text: str) -> bool:
    return meanings.yes_or_no(text) is not None


def look_like_money(values: Sequence[str]) -> bool:
    has_cents = any(re.search(r"\$|\.\d\d(?!\d)|\dCR$", value) for value in values)
    return has_cents and mostly(values, is_number)


_TESTS: dict[str, Test] = {
    "account": lambda text: re.search(r"\d", text) or " " not in text,
    "house": lambda text: re.fullmatch(r"\d+[ -]?(\w|1/2)?", text),
    "town": is_town_line,
    "city": lambda text: not is_town_line(text),
    "state": state_code,
    "street": lambda text: has_letters(text) and not state_code(text),
    "apartment": lambda text: not meanings.unit_of(text),
    "unit": lambda text: not is_number(text) or text in ("10", "100", "1000"),
    "service": meanings.service_of,
    "balance_side": meanings.credit_of,
    "tax_exempt": lambda text: not re.search(r"\d\.\d", text),
    "status": lambda text: not re.search(r"\d[./-]\d", text),
    "class": lambda text: not meanings.service_of(text),
    **dict.fromkeys(("name", "last_name", "first_name"), has_letters),
    **dict.fromkeys(("current_date", "previous_date", "due_date"), dates.may_be_a_date),
    "count": lambda text: is_whole(text) and len(text) <= 4,
    **dict.fromkeys(("balance", "balance_part", "deposit", "deposit_part", "use", "multiplier"), is_number),
}
MOST_FLAT_FEES = 4


def fit(role: str, values: Sequence[str]) -> bool:
    """Whether a column with these values could be what its heading suggests."""
    if role in ("current_read", "previous_read"):
        return mostly(values, is_a_read) and not (look_like_money(values) and not mostly(values, is_whole, 0.95))
    if role == "rate":  # a flat fee may stand for its code, but last month's charges do not
        return not look_like_money(values) or len(set(values)) <= MOST_FLAT_FEES
    if role == "account" and values and not any(re.search(r"\d", value) for value in values):
        return False
    if role == "balance_part" and "1" in values and set(values) <= {"0", "1"}:  # a flag, such as “Penalty”
        return False
    if role in ("balance", "deposit") and any(map(is_number, values)):  # a home-made list says “paid”
        figures = [value for value in values if not is_a_word(value)]
        return len(figures) >= len(values) / 2 and mostly(figures, is_number)
    if role == "has":
        return mostly(values, is_yes_or_no, 1)
    if role == "mail":
        return not values or not (mostly(values, is_yes_or_no) or look_like_money(values))
    return role not in _TESTS or mostly(values, _TESTS[role])


def are_charges(values: Sequence[str]) -> bool:
    """A month's charges for a service. What is still owed for it would more often be nothing."""
    return look_like_money(values) and not fit("rate", values) and mostly(values, number_in)


def roles_by_look(values: Sequence[str], is_code: Test) -> tuple[str, ...]:
    """For a column whose heading says nothing. Reads are found apart from this, as a pair."""
    are_distinct = len(set(values)) >= MOST * len(values)
    looks: list[tuple[Test, tuple[str, ...]]] = [
        (lambda text: re.fullmatch(r"\S+@\S+\.\w+", text), ("email",)),
        (lambda text: re.fullmatch(r"(\(\d{3}\) ?|\d{3}[-. ])?\d{3}[-. ]\d{4}", text), ("phone",)),
        (lambda text: not is_number(text) and is_code(text), ("rate",)),
        (lambda text: len(text) == 2 and state_code(text), ("state",)),
        (lambda text: len(text) > 1 and meanings.credit_of(text), ("balance_side",)),
        (is_town_line, ("town",)),
        (lambda text: re.search(r'/[248](?!\d|/)|"', text) and cells.parse_size(text), ("size",)),
        (is_written_date, ("previous_date", "current_date")),
        (is_street, ("street", "mail")),
        (lambda text: not is_yes_or_no(text) and not is_number(text) and meanings.status_of(text, ""), ("status",)),
        (lambda text: len(text) > 2 and meanings.class_of(text), ("class",)),
    ]
    for test, roles in looks:
        if mostly(values, test):
            return roles
    if not are_distinct:
        return ("zip",) if mostly(values, lambda text: re.fullmatch(r"\d{5}(-\d{4})?", text)) else ()
    if mostly(values, lambda text: " " in text and has_letters(text) and not text[0].isdigit()):
        return ("name",)
    if not look_like_money(values) and mostly(values, lambda text: re.fullmatch(r"[A-Za-z]{0,3}[\d./-]+\w?", text)):
        return ("account", "meter")
    return ()


def are_reads(earlier: Sequence[str], later: Sequence[str]) -> bool:
    """Whether two columns, row by row, are a meter's reading and its next."""
    pairs = [(number_in(one), number_in(other)) for one, other in zip(earlier, later, strict=True)]
    steps = [(new - old, new) for old, new in pairs if old is not None and new is not None and new]
    small = [step for step, new in steps if 0 <= step <= new / 2]
    are_whole = mostly([text for text in (*earlier, *later) if text], is_whole)
    return are_whole and len(set(small)) > 1 and len(small) >= MOST * len(earlier)


def sums(columns: Sequence[Sequence[str]]) -> list[Decimal]:
    """Row by row. A cell that is no number counts as nothing."""
    return [sum((number_in(text) or ZERO for text in row), ZERO) for row in zip(*columns, strict=True)]


def latest_date(values: Sequence[str]) -> date:
    return max(cells.parse_date(text) for text in values if mostly([text], cells.parse_date))
