"""Asking what a file leaves in doubt."""

import re
from typing import Any

from django import forms
from django.http import HttpResponseBase

from billing.imports import IMPORTERS
from meterbook.desk.office.import_report import how_it_is_read
from meterbook.desk.office.uploading import ALL_IMPORTS, open_to_read_anew, read_anew
from office import layouts
from office.database import locked
from office.forms import Form
from office.importing import Importer, Report
from office.models import Upload
from office.pages import Link, Notice, Request, Table, form_page, go, page
from office.pages.views import SIGNED_IN, bound
from office.sheets.accounting import Question
from office.sheets.moments import DATE_FORMS
from office.sheets.shapes import ANY_VALUE, LEAVE, TAKE, TITLES, Answers, Shape

MOST_BUTTONS = 9
IGNORE, USE = "ignore", "use as "
MEANINGS = {TAKE: "Take such rows", LEAVE: "Leave such rows out"}


def questions_of(upload: Upload) -> list[Question]:
    report = upload.report or {}
    if "question" in report:
        return [Question(*report["question"])]
    return [Question(*one) for one in report.get("questions", ())]


def _choices(question: Question, importer: Importer) -> list[tuple[str, str]]:
    ignore = IGNORE, f"Ignore the whole column “{question.heading}”"
    match question.about:
        case "value":
            meanings = [(one, MEANINGS.get(one, f"Take such rows as {one}")) for one in importer.concerns.choices]
            if question.heading == TITLES:
                return meanings
            has_a_unit = any(column.name == "unit" for column in importer.columns)
            if has_a_unit and re.search("unit|uom|measure", question.heading, re.IGNORECASE):
                meanings.append((f"{USE}unit", "Use the column as the unit"))
            return [*meanings, ignore]
        case "dates":
            return [(form, f"Dates are written {form}") for form in DATE_FORMS]
        case "column":
            could_be = [column for column in importer.columns if column.name in question.offered] or importer.columns
            uses = [(f"{USE}{column.name}", f"Use it as the {column.name}") for column in could_be]
            return [ignore, (LEAVE, "Leave out the rows that have something there"), *uses]
        case "cents":
            return [("cents", "They are cents: 1250 is $12.50"), ("dollars", "They are dollars: 1250 is $1,250.00")]
    return [(name, name) for name in question.offered]


class AnswersForm(Form):
    def __init__(self, data: Any, questions: list[Question], importer: Importer) -> None:
        super().__init__(data)
        self.questions = {f"answer_{number}": question for number, question in enumerate(questions, 1)}
        for name, question in self.questions.items():
            if question.about == "fixed":
                self.fields[name] = forms.CharField(label=f"{question.text} What is it for this one?", max_length=100)
            else:
                choices = _choices(question, importer)
                if len(choices) <= MOST_BUTTONS:
                    widget: forms.Widget = forms.RadioSelect()
                else:
                    choices, widget = [("", ""), *choices], forms.Select({"data-wide": True})
                self.fields[name] = forms.ChoiceField(label=question.text, choices=choices, widget=widget)
        if any(question.about not in ("fixed", "sheet") for question in questions):
            self.fields["remember"] = forms.BooleanField(
                label="Remember this for later files of the same kind", initial=True, required=False
            )
        self.guard(questions)

    def answers(self) -> Answers:
        answers = Answers()
        for name, question in self.questions.items():
            said: str = self.cleaned_data[name]
            if question.about == "sheet":
                answers.sheet = said
            elif question.about == "fixed":
                answers.fixed[question.heading] = said
            elif question.about == "dates":
                answers.date_form = said
            elif question.about == "cents":
                answers.cents = said == "cents"
            elif said == IGNORE:
                answers.ignore.append(question.heading)
            elif said.startswith(USE):
                answers.use[said.removeprefix(USE)] = question.heading
            else:
                answers.values.setdefault(question.heading, {})[question.value or ANY_VALUE] = said
        return answers


@page("imports/files/<int:pk>/questions/", "upload_ask", SIGNED_IN)
def questions_page(request: Request, pk: int) -> HttpResponseBase:
    upload = open_to_read_anew(request, pk)
    if IMPORTERS[upload.kind].has_own_questions:
        return go(request, "upload", pk)
    is_read = upload.report and "refusal" not in upload.report
    report = Report(**upload.report) if upload.report and is_read else Report()
    if "review" in request.GET:
        return _review(request, upload, report)
    if not (questions := questions_of(upload)):
        return go(request, "upload", pk)
    form = AnswersForm(bound(request)[0], questions, IMPORTERS[upload.kind]())

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        if cleaned.get("remember"):
            with locked():
                layouts.remember(upload.kind, report.layout, report.header, upload.name, form.answers(), request.user)
        upload.answers = Answers(**upload.answers).then(form.answers()).stored()
        return read_anew(request, upload)

    above = [Notice("Nothing is imported yet. Rather than guess, Meterbook asks:", "warn")]
    below = how_it_is_read(upload, report)
    return form_page(request, upload.name, form, "Check the file again", save, above=above, below=below, up=ALL_IMPORTS)


def _review(request: Request, upload: Upload, report: Report) -> HttpResponseBase:
    layout = layouts.answering(upload.kind, report.layout, report.header)
    kept = Answers(**layout.answers) if layout else Answers()
    said = layouts.described(Shape("", answers=kept.then(Answers(**upload.answers))))

    def forget(_cleaned: dict[str, Any]) -> HttpResponseBase:
        if layout:
            with locked():
                layouts.forget_answers(layout, request.user)
        upload.answers = {}
        upload.refresh_from_db(fields=["layout"])
        return read_anew(request, upload)

    above = [Table("What has been said of files like this", ["Answer"], [[line] for line in said])]
    back = Link(upload.name, "upload", (upload.pk,))
    form = Form(bound(request)[0])
    return form_page(
        request, f"Answers for {upload.name}", form, "Forget them, and ask again", forget, above=above, up=back
    )
