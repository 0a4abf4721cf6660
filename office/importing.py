"""Importing a table: every row is checked, and then the file goes in whole or not at all."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path
from typing import ClassVar

from django.db import transaction

from office import acts, audit, loads
from office.database import chunks, locked, on_a_copy
from office.models import Layout
from office.sheets.cells import number_key
from office.sheets.reader import BadCell, Column, MissingColumns, Row, Sheet, read_fixed_widths, read_sheet, text_lines

ADDED, CHANGED, UNCHANGED, EMPTY = "added", "changed", "already there", "empty"
MOST_PROBLEMS = 20_000
CHUNK_ROWS = 2000
SAMPLE_ROWS = 8
BYTES_COPIED_PER_BYTE_READ = 500
MOST_TOTALS_LISTED = 20


class Importer:
    """One kind of file. `take` checks a row and queues it; `flush` saves what is queued."""

    kind: ClassVar[str]
    title: ClassVar[str]
    about: ClassVar[str]
    permission: ClassVar[str]
    columns: Sequence[Column]
    is_many_payers: ClassVar[bool] = False  # see office.acts.Act
    together: ClassVar[str] = ""  # rows that share this column's value go in together or are left out together

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        self.user = user
        self.correct = correct  # may replace figures that posted bills used
        self.notes: list[str] = []

    def read(self, path: Path, layout: Layout | None) -> tuple[list[str], Iterable[Row]]:
        layouts = [layout] if layout else list(Layout.objects.filter(kind=self.kind))
        if layout is None or not layout.line_length:
            try:
                sheet = read_sheet(path, self.columns, [one.columns for one in layouts if not one.line_length])
                return sheet.header, sheet
            except MissingColumns:
                fitting = [one for one in layouts if one.line_length and _fits(path, one)]
                if len(fitting) != 1:
                    raise
                layout = fitting[0]
        required = [column.name for column in self.columns if column.required]
        sheet = read_fixed_widths(path, layout.columns, layout.skip_lines, required)
        return sheet.header, sheet

    def prepare(self, rows: list[Row]) -> None:
        """Look up, in bulk, what these rows refer to."""

    def take(self, row: Row) -> str:
        raise NotImplementedError

    def flush(self) -> None:
        pass

    def as_understood(self, row: Row) -> dict[str, str]:
        """What the preview shows of the row that was just taken."""
        return row.cells

    def closing_notes(self) -> list[str]:
        """What there is to say of the file as a whole."""
        return []

    def totals(self) -> dict[str, object]:
        """For the audit trail."""
        return {}

    def affects(self) -> tuple[date, date] | None:
        """The days whose bills the file as a whole may have changed, if its rows do not say so themselves."""
        return None


def _fits(path: Path, layout: Layout) -> bool:
    with open(path, "rb") as file:
        if file.read(2) in (b"PK", b"\xd0\xcf"):
            return False
    first = next(islice(text_lines(path), layout.skip_lines, None), "")
    return len(first) == layout.line_length


@dataclass
class Report:
    header: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    problems: list[tuple[int, str, str, list[str]]] = field(default_factory=list)  # row, column, cause, its cells
    sample: list[dict[str, str]] = field(default_factory=list)
    sample_columns: list[str] = field(default_factory=list)  # PostgreSQL does not keep the order of a dict's keys
    notes: list[str] = field(default_factory=list)
    saved: bool = False
    cut_short: bool = False
    load: int | None = None  # the number by which it can be taken back

    def summary(self) -> str:
        counts = [f"{count:,} {outcome}" for outcome, count in self.counts.items() if count]
        return ", ".join(counts + [f"{len(self.problems):,} left out"] * bool(self.problems)) or "no rows"

    def problem_lines(self) -> list[str]:
        return [
            f"Row {row}{f', column {column}' if column else ''}: {cause}." for row, column, cause, _ in self.problems
        ]


def run_import(
    kind: type[Importer],
    path: Path,
    *,
    user: audit.Actor = None,
    name: str = "",
    layout: Layout | None = None,
    preview: bool = False,
    skip_bad: bool = False,
    correct: bool = False,
    advance: Callable[[int], object] = lambda rows: None,
) -> Report:
    """A preview does everything that the import would, and then takes it back."""

    def attempt(left_out: Report | None) -> Report:
        with transaction.atomic(), loads.recording() as writes:
            importer, act = kind(user, correct), acts.current() or acts.Act()
            needs_before = len(act.needs)
            report = _read_all(importer, path, layout, left_out, advance)
            known = len(left_out.problems) if left_out else 0
            report.saved = not preview and not report.cut_short and len(report.problems) == known
            if report.saved and report.counts.keys() - {UNCHANGED, EMPTY}:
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
        while skip_bad and not (preview or report.saved or report.cut_short):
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
    for chunk in chunks(rows, CHUNK_ROWS):
        importer.prepare(chunk)
        for row in chunk:
            if row.number in known:
                report.problems.append(known[row.number])
                continue
            try:
                if row.fault:
                    raise BadCell("", row.fault)
                if spoiled and (other := spoiled.get(number_key(row.cells[importer.together]))):
                    raise BadCell(importer.together, f"it belongs with row {other}, which is left out")
                outcome = importer.take(row)
            except BadCell as bad:
                report.problems.append((row.number, bad.column, bad.cause, row.raw))
            else:
                report.counts[outcome] = report.counts.get(outcome, 0) + 1
                if len(report.sample) < SAMPLE_ROWS:
                    report.sample.append({"row": str(row.number)} | importer.as_understood(row) | {"result": outcome})
        importer.flush()
        advance(len(chunk))
        if len(report.problems) > MOST_PROBLEMS:
            report.cut_short = True
            break
    report.sample_columns = list(report.sample[0]) if report.sample else []
    report.notes += importer.closing_notes()
    if totals := rows.totals if isinstance(rows, Sheet) else []:
        listed = ", ".join(map(str, totals[:MOST_TOTALS_LISTED])) + " and more" * (len(totals) > MOST_TOTALS_LISTED)
        report.notes.append(f"Passed over as totals: row {listed}.")
    return report
