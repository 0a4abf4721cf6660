"""Everything that is guessed or asked about a list. A guess is a question's default, so any guess can be changed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from office.errors import Refusal
from office.sheets import cells
from office.sheets.cells import fold, squash
from office.sheets.shapes import Answers

# The groups that questions are shown in, in order.
FILE, LACKS, CODES, COLUMNS = GROUPS = (
    "The file",
    "What the file does not say",
    "What its codes mean",
    "What each column is",
)
FROM_THE_PAGE = "*"  # in `Answers.values`: the page's answers, by their questions' keys
IGNORED = "ignore"


class Unanswered(Exception):
    """A row cannot be understood until a question is answered."""


@dataclass
class Question:
    key: str
    label: str
    group: str
    choices: Mapping[str, str] = field(default_factory=dict)  # each answer with its words; none for typed text
    guess: str = ""
    help: str = ""
    parse: Callable[[str], object] = str  # raises ValueError
    answer: str = ""  # what was given, or else the guess
    error: str = ""
    heading: str = ""  # of the column that it is about
    value: str | None = None  # the value in that column, if it is about one

    @property
    def is_open(self) -> bool:
        return not self.answer or bool(self.error)

    @property
    def is_date(self) -> bool:
        return self.parse is cells.parse_date

    @property
    def answer_text(self) -> str:
        return self.choices.get(self.answer, self.answer)

    def stored(self) -> dict[str, Any]:
        """As JSON, for the page. Its choices are a list, since PostgreSQL does not keep the order of a dict."""
        kept = {name: getattr(self, name) for name in ("key", "label", "group", "guess", "help", "answer", "error")}
        return kept | {"choices": list(self.choices.items()), "is_date": self.is_date}

    def take(self, given: str) -> None:
        self.answer = given or self.guess
        if not self.answer:
            return
        if self.choices and self.answer not in self.choices:
            self.error = f"“{self.answer}” is not one of the choices"
            return
        try:
            self.parse(self.answer)
        except ValueError as error:
            self.error = str(error)


class Interview:
    """A question is put only when some row needs it, and only once."""

    def __init__(self, answers: Answers) -> None:
        self.answers = answers
        self.questions: dict[str, Question] = {}
        self.by_key = answers.values.get(FROM_THE_PAGE, {}) | answers.fixed
        if answers.sheet:
            self.by_key["sheet"] = answers.sheet
        if answers.cents is not None:
            self.by_key |= dict.fromkeys(("balance-in", "deposit-in"), "cents" if answers.cents else "dollars")
        self.by_column: dict[tuple[str, str | None], str] = {}  # by heading, and by value if it is about one
        for name, heading in answers.use.items():
            self.by_column[squash(heading), None] = name
        for heading in answers.ignore:
            self.by_column[squash(heading), None] = IGNORED
        for heading, meanings in answers.values.items():
            if heading != FROM_THE_PAGE:
                self.by_column |= {(squash(heading), fold(value)): meaning for value, meaning in meanings.items()}

    def given(self, question: Question) -> str:
        return (self.by_key.get(question.key) or self.by_column.get(_subject(question), "")).strip()

    def answer(self, key: str) -> str:
        """Nothing if it is open, or has not been put."""
        asked = self.questions.get(key)
        return asked.answer if asked and not asked.is_open else ""

    def check_all_were_asked(self) -> None:
        """A slip in a command's option must not leave a guess standing. An open question may hide others."""
        subjects = set(map(_subject, self.questions.values()))
        unasked = [key for key in self.answers.fixed if key not in self.questions]
        for heading, value in self.by_column.keys() - subjects:
            unasked.append(heading if value is None else f"{heading}={value}")
        if unasked and not self.still_open():
            raise Refusal(f"Nothing is asked about “{unasked[0]}”. With --preview, the questions are listed.")

    def put(self, question: Question) -> str:
        """Its answer, or nothing while it is open."""
        if question.key not in self.questions:
            question.take(self.given(question))
            self.questions[question.key] = question
        return self.answer(question.key)

    def need(self, key: str, question: Callable[[str], Question]) -> str:
        """`question` is given the key. It is called only the first time, since a guess may look at every row."""
        if answer := self.put(self.questions.get(key) or question(key)):
            return answer
        raise Unanswered

    def need_date(self, key: str, label: str, guess: date | None = None, help: str = "") -> date:
        def question(key: str) -> Question:
            return Question(key, label, LACKS, guess=str(guess or ""), help=help, parse=cells.parse_date)

        return cells.parse_date(self.need(key, question))

    def in_order(self) -> list[Question]:
        return sorted(self.questions.values(), key=_place)

    def still_open(self) -> list[Question]:
        return [question for question in self.in_order() if question.is_open]


def _place(question: Question) -> tuple[int, str]:
    """The codes of one column stand together."""
    return GROUPS.index(question.group), question.heading if question.group == CODES else ""


def _subject(question: Question) -> tuple[str, str | None]:
    return squash(question.heading), None if question.value is None else fold(question.value)


def key_for(subject: str, value: str) -> str:
    """The key of the question about one value in a column, fit to be typed and to name a form's field."""
    spelled = re.sub(r"[^a-z0-9.-]", lambda odd: f"_{ord(odd[0]):x}", value.lower().replace(" ", "-"))
    return f"{subject}:{spelled}"
