"""The options of `import` that say how a file is to be read, and that answer what it asks."""

import shlex
from typing import Any

from django.core.management import CommandParser

from office.errors import Refusal
from office.importing import Importer
from office.sheets.accounting import Question
from office.sheets.moments import DATE_FORMS
from office.sheets.shapes import ANY_VALUE, IS_IN_CENTS, LEAVE, TITLES, Answers

HOW_TO_MAP = "Name a column with --use NAME=HEADING, or make a layout by uploading the file in the admin."
ONCE = "Answers that are given in the admin are remembered, for this command too."


def add_arguments(parser: CommandParser) -> None:
    def listed(option: str, form: str, about: str) -> None:
        parser.add_argument(option, action="append", default=[], metavar=form, help=about)

    parser.add_argument("--sheet", default="", help="the workbook's sheet to read")
    listed("--use", "NAME=HEADING", "take one of our columns from this heading")
    listed("--ignore", "HEADING", "pass over a column that looks as if it matters")
    listed("--mean", "HEADING=VALUE=MEANING", f"take or leave the rows with this value; {ANY_VALUE} is any other")
    listed("--fixed", "NAME=VALUE", "a value for the rows that give none")
    parser.add_argument("--amounts", choices=["dollars", "cents"], help="how amounts without a point are meant")
    parser.add_argument("--date-form", type=str.upper, choices=DATE_FORMS, help="how dates are written")


def _pairs(option: str, given: list[str]) -> dict[str, str]:
    pairs = {}
    for text in given:
        name, _, value = text.partition("=")
        if not (name and value):
            raise Refusal(f"“{text}” will not do for {option}, which takes a name, an equals sign and a value.")
        pairs[name.strip()] = value.strip()
    return pairs


def answers_in(options: dict[str, Any], importer: type[Importer], layout: str | None) -> Answers:
    answers = Answers(
        layout=layout or "",
        sheet=options["sheet"],
        use=_pairs("--use", options["use"]),
        ignore=options["ignore"],
        fixed=_pairs("--fixed", options["fixed"]),
        cents=IS_IN_CENTS.get(options["amounts"]),
        date_form=options["date_form"] or "",
    )
    for text in options["mean"]:
        heading, _, rest = text.partition("=")
        value, _, meaning = rest.rpartition("=")
        if not value or not (importer.has_own_questions or meaning in importer.concerns.choices):
            choices = " or ".join(importer.concerns.choices)
            raise Refusal(f"“{text}” will not do for --mean, which takes HEADING=VALUE= and then {choices}.")
        answers.values.setdefault(heading, {})[value] = meaning
    return answers


def asked(question: Question, importer: type[Importer]) -> str:
    """The question, and the options that would answer it."""
    heading = question.heading
    ignore = f"--ignore {shlex.quote(heading)}"
    match question.about:
        case "value":
            ways = [f"--mean {shlex.quote(f'{heading}={question.value}={one}')}" for one in importer.concerns.choices]
            if heading != TITLES:
                ways.append(ignore)
        case "column":
            leave = shlex.quote(f"{heading}={ANY_VALUE}={LEAVE}")
            ways = [ignore, f"--use {shlex.quote(f'NAME={heading}')}", f"--mean {leave}"]
        case "cents":
            ways = ["--amounts cents", "--amounts dollars"]
        case "dates":
            ways = [f"--date-form and one of {', '.join(DATE_FORMS)}"]
        case "fixed":
            ways = [f"--fixed {heading}=VALUE"]
        case "sheet":
            ways = [f"--sheet {shlex.quote(name)}" for name in question.offered]
    return f"{question.text} Answer with {' or '.join(ways)}."
