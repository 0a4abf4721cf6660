"""Importing a table: every row is checked, and then the file goes in whole or not at all."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from pathlib import Path
from typing import ClassVar
from zoneinfo import ZoneInfo

from django.db import transaction

from office import acts, audit, layouts, loads
from office.calendar import today
from office.database import chunks, locked, on_a_copy
from office.import_report import (
    ADDED,
    CHANGED,
    CHANGES_NOTHING,
    EARLIER,
    EMPTY,
    NOT_TAKEN,
    UNCHANGED,
    Figures,
    Report,
    understood,
)
from office.models import Layout, Utility
from office.sheets.accounting import Question
from office.sheets.cells import number_key
from office.sheets.converting import Clock
from office.sheets.reader import BadCell, Column, Row, Sheet, read_sheet
from office.sheets.shapes import Answers, Shape
from office.sheets.topics import Concerns

__all__ = ["ADDED", "CHANGED", "EMPTY", "UNCHANGED", "Importer", "Report", "run_import"]

MOST_PROBLEMS = 20_000
MOST_NOT_TAKEN_LISTED = 2000
CHUNK_ROWS = 2000
SAMPLE_ROWS = 8
BYTES_COPIED_PER_BYTE_READ = 500


class Importer:
    """One kind of file. `take` checks a row and queues it; `flush` saves what is queued."""

    kind: ClassVar[str]
    title: ClassVar[str]
    about: ClassVar[str]
    permission: ClassVar[str]
    columns: Sequence[Column]
    is_many_payers: ClassVar[bool] = False  # see office.acts.Act
    together: ClassVar[str] = ""  # rows that share this column's value go in together or are left out together
    concerns: ClassVar[Concerns] = Concerns()
    has_own_questions: ClassVar[bool] = False  # it then checks the answers itself, and has pages of its own

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        self.user = user
        self.correct = correct  # may replace figures that posted bills used
        self.notes: list[str] = []
        self.answers = Answers()  # what a person has said of this one file
        self.is_preview = False

    def read(self, path: Path, layout: Layout | None) -> tuple[list[str], Iterable[Row]]:
        sheet = self.open(path, layout)
        return sheet.header, sheet

    def open(self, path: Path, layout: Layout | None) -> Sheet:
        chosen: Shape | None = None
        if layout:
            chosen = layouts.shape_of(layout)
        elif self.answers.layout:
            chosen = layouts.named(self.kind, self.answers.layout)
        sheet = read_sheet(path, self.columns, layouts.shapes_for(self.kind), self.answers, chosen)
        sheet.check_as_an_import(self.concerns, Clock(today(), ZoneInfo(Utility.setting("time_zone"))))
        return sheet

    def prepare(self, rows: list[Row]) -> None:
        """Look up, in bulk, what these rows refer to."""

    def take(self, row: Row) -> str:
        raise NotImplementedError

    def flush(self) -> None:
        pass

    def as_understood(self, row: Row) -> dict[str, str]:
        """What the preview shows of the row that was just taken."""
        return understood(row, self.columns)

    def pass_over(self, row: Row) -> None:
        """Told of each row that the file itself says does not count."""

    def questions(self) -> list[Question]:
        """What a person must say before the rows that were taken can stand."""
        return []

    def figures(self) -> list[tuple[str, str]]:
        """Totals for the preview, each with its label."""
        return []

    def describe(self, report: Report) -> None:
        """For one that reads its file in its own way: add how it was read."""

    def closing_notes(self) -> list[str]:
        """What there is to say of the file as a whole."""
        return []

    def totals(self) -> dict[str, object]:
        """For the audit trail."""
        return {}

    def affects(self) -> tuple[date, date] | None:
        """The days whose bills the file as a whole may have changed, if its rows do not say so themselves."""
        return None


def run_import(
    kind: type[Importer],
    path: Path,
    *,
    user: audit.Actor = None,
    name: str = "",
    layout: Layout | None = None,
    answers: Answers | None = None,
    preview: bool = False,
    skip_bad: bool = False,
    correct: bool = False,
    advance: Callable[[int], object] = lambda rows: None,
) -> Report:
    """A preview does everything that the import would, and then takes it back."""

    def attempt(left_out: Report | None) -> Report:
        with transaction.atomic(), loads.recording() as writes:
            importer, act = kind(user, correct), acts.current() or acts.Act()
            importer.answers, importer.is_preview = answers or Answers(), preview
            needs_before = len(act.needs)
            report = _read_all(importer, path, layout, left_out, advance)
            known = len(left_out.problems) if left_out else 0
            report.saved = not (preview or report.cut_short or report.questions) and len(report.problems) == known
            if report.saved and report.counts.keys() - CHANGES_NOTHING:
                action, after = f"Imported {kind.title.lower()}", {"rows": report.summary()} | importer.totals()
                audit.record(user, action, name or path.name, after=after, affects=importer.affects())
            if report.saved:
                report.load = writes.keep(kind.kind, name or path.name, user, report.summary(), path)
            transaction.set_rollback(not report.saved)
            if not report.saved:
                del act.needs[needs_before:]
        return report

    if kind.is_many_payers and (act := acts.current()):
        act.is_many_payers = True
    with _aside(path) if preview else nullcontext(), locked():
        report = attempt(None)
        # A row may be bad only because one that it leaned on has been left out.
        while skip_bad and not (preview or report.saved or report.cut_short or report.questions):
            report = attempt(report)
    return report


def _aside(path: Path) -> AbstractContextManager[None]:
    """A copy of the database is worth making only if that takes less time than the preview."""
    try:
        return on_a_copy(path.stat().st_size * BYTES_COPIED_PER_BYTE_READ)
    except OSError:  # reading it will say what is wrong
        return nullcontext()


def _read_all(
    importer: Importer, path: Path, layout: Layout | None, left_out: Report | None, advance: Callable[[int], object]
) -> Report:
    header, rows = importer.read(path, layout)
    report = Report(header, notes=importer.notes)
    known = {problem[0]: problem for problem in left_out.problems} if left_out else {}
    spoiled: dict[str, int] = {}
    if importer.together and known:
        for row in importer.read(path, layout)[1]:
            if row.number in known:
                spoiled.setdefault(number_key(row.cells[importer.together]), row.number)
    figures = Figures(importer.columns)
    for chunk in chunks(rows, CHUNK_ROWS):
        importer.prepare(chunk)
        for row in chunk:
            if row.number in known:
                report.problems.append(known[row.number])
                figures.add(row, "left out")
                continue
            try:
                outcome = _take(importer, row, spoiled, report)
            except BadCell as bad:
                report.problems.append((row.number, bad.column, bad.cause, row.raw))
                figures.add(row, "left out")
            else:
                report.counts[outcome] = report.counts.get(outcome, 0) + 1
                figures.add(row, outcome)
        importer.flush()
        advance(len(chunk))
        if len(report.problems) > MOST_PROBLEMS:
            report.cut_short = True
            break
    report.sample_columns = list(dict.fromkeys(name for shown in report.sample for name in shown))
    report.notes += importer.closing_notes()
    report.figures = figures.labelled() + importer.figures()
    if isinstance(rows, Sheet):
        report.account_for(rows)
    importer.describe(report)
    asked = {question.about for question in report.questions}
    report.questions += [question for question in importer.questions() if question.about not in asked]
    return report


def _take(importer: Importer, row: Row, spoiled: dict[str, int], report: Report) -> str:
    """`spoiled` has, for each group of rows that go in together, one of them that is left out."""
    if row.left_out:
        importer.pass_over(row)
        if len(report.not_taken) < MOST_NOT_TAKEN_LISTED:
            values = "; ".join(filter(None, understood(row, importer.columns).values()))
            report.not_taken.append((row.number, row.left_out, values[:200]))
        return NOT_TAKEN
    if row.fault:
        raise BadCell(row.fault_column, row.fault)
    if spoiled and (other := spoiled.get(number_key(row.cells[importer.together]))):
        raise BadCell(importer.together, f"it belongs with row {other}, which is left out")
    outcome = importer.take(row)
    if len(report.sample) < SAMPLE_ROWS and outcome != EARLIER:
        report.sample.append({"row": str(row.number)} | importer.as_understood(row) | {"result": outcome})
    return outcome
