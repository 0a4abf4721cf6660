"""What became of every part of a file, and what a person must say before it can go in."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from office.errors import Refusal

MOST_NUMBERS_KEPT = 20


class Question(NamedTuple):
    about: Literal["value", "column", "cents", "dates", "fixed", "sheet"]
    text: str
    heading: str = ""  # the file's; or for `fixed`, our column's name
    value: str = ""
    offered: tuple[str, ...] = ()  # the sheets to choose from, or the columns that this one could be


class Unanswered(Refusal):
    """A question that has to be answered before any row can be read."""

    def __init__(self, question: Question) -> None:
        super().__init__(question.text)
        self.question = question


class ColumnUse(NamedTuple):
    heading: str
    use: str
    example: str


@dataclass
class RowCount:
    count: int = 0
    first_numbers: list[int] = field(default_factory=list)

    def add(self, number: int) -> None:
        self.count += 1
        if len(self.first_numbers) < MOST_NUMBERS_KEPT:
            self.first_numbers.append(number)

    @property
    def listed(self) -> str:
        numbers = ", ".join(map(str, self.first_numbers))
        return f"{numbers} and more" if self.count > len(self.first_numbers) else numbers
