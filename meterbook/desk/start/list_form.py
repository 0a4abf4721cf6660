"""A field for each question that the last reading of a customer list put."""

from collections import defaultdict
from typing import Any

from django import forms

from customers.old_list.questions import FILE, FROM_THE_PAGE
from office.forms import DateWidget, Form
from office.importing import Report
from office.models import Upload
from office.sheets.shapes import Answers
from office.wording import sentence_case

MOST_AS_BUTTONS = 3


def _is_open(question: dict[str, Any]) -> bool:
    return not question["answer"] or bool(question["error"])


def _field(question: dict[str, Any]) -> forms.Field:
    help_text = question["help"]
    if question["error"]:
        help_text = f"{sentence_case(question['error'])}. {help_text}"
    common = {"label": question["label"], "help_text": help_text, "initial": question["answer"], "required": False}
    choices = [(value, words) for value, words in question["choices"]]
    if not choices:
        return forms.CharField(max_length=100, widget=DateWidget if question["is_date"] else None, **common)
    if not _is_open(question):
        return forms.ChoiceField(choices=choices, **common)
    if len(choices) <= MOST_AS_BUTTONS:
        return forms.ChoiceField(choices=choices, widget=forms.RadioSelect, **common)
    return forms.ChoiceField(choices=[("", "Choose…"), *choices], **common)


class ListForm(Form):
    def __init__(self, data: Any, upload: Upload, report: Report) -> None:
        super().__init__(data)
        self.earlier = Answers(**upload.answers).values.get(FROM_THE_PAGE, {})
        self.questions: dict[str, dict[str, Any]] = {one["key"]: one for one in report.details["questions"]}
        for key, question in self.questions.items():
            self.fields[key] = _field(question)
        self.guard([(key, question["guess"]) for key, question in self.questions.items()])

    def open_keys(self) -> list[str]:
        return [key for key, question in self.questions.items() if _is_open(question)]

    def _styled(self) -> list[forms.BoundField]:
        return [field for _, fields in self.groups() for field in fields]

    def open_fields(self) -> list[forms.BoundField]:
        return [field for field in self._styled() if _is_open(self.questions[field.name])]

    def settled_groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        groups = defaultdict(list)
        for field in self._styled():
            if not _is_open(question := self.questions[field.name]):
                groups[question["group"]].append(field)
        return list(groups.items())

    def as_answered(self) -> list[list[str]]:
        return [
            [one["label"], dict(one["choices"]).get(one["answer"], one["answer"])] for one in self.questions.values()
        ]

    def changed_keys(self) -> set[str]:
        return {key for key, question in self.questions.items() if self.cleaned_data[key] != question["answer"]}

    def answers(self) -> Answers:
        """A guess that was left alone is not an answer, so it can follow whatever else was changed."""
        changed = self.changed_keys()
        given = self.earlier | {key: self.cleaned_data[key] for key in changed}
        if "sheet" in changed:  # all the rest was about another sheet
            given = {"sheet": given["sheet"]}
        elif "headings" in changed:
            given = {key: given[key] for key, one in self.questions.items() if one["group"] == FILE and key in given}
        return Answers(values={FROM_THE_PAGE: given})
