from datetime import date
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from billing.models import ParallelRun
from billing.studies.parallel import headings, report, runs
from billing.studies.parallel.comparing import compare, register_of, service_kinds
from billing.studies.parallel.finding import AccountFinder
from meterbook.management import base
from office.calendar import today
from office.errors import Refusal
from office.files import whole_file
from office.forms import MOST_ATTACHMENT_BYTES
from office.sheets.cells import squash
from office.sheets.text import read_bytes
from office.sheets.writer import write_csv, write_xlsx
from office.wording import counted


class Command(base.Command):
    help = "Compare an old system's billing register with what would be billed here. Nothing is posted or drafted."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--month", type=base.MONTH, help="in which the meters were read; by default, the latest")
        parser.add_argument(
            "--column",
            action="append",
            default=[],
            metavar="HEADING=USE",
            help="what a column holds, in place of the guess, such as 'WTR=service:water'",
        )
        parser.add_argument("--xlsx", type=Path, metavar="FILE", help="write the whole result to a workbook")

    def handle(self, *, file: Path, month: date | None, column: list[str], xlsx: Path | None, **options: Any) -> None:
        run = runs.new_run(file.name, read_bytes(file, MOST_ATTACHMENT_BYTES), month, None, today())
        run.choices = _choices(run, column)
        comparison = compare(run)
        used = [f"{heading}: {use}" for heading, use, *_ in report.columns_table(comparison.register).rows]
        if fault := comparison.register.layout.fault:
            raise Refusal(f"{fault} Name it with --column. The columns are: {'; '.join(used)}.")
        if xlsx:
            with whole_file(xlsx) as out:
                write_xlsx(out, [(table.title, table.columns, table.values()) for table in report.workbook(comparison)])
        else:
            table = report.every_account(comparison)
            write_csv(self.stdout, table.columns, table.values())
        run.save()

        lines = [f"Columns. {'; '.join(used)}.", *report.notes(comparison)]
        lines += [f"Warning: {notice.text}" for notice in report.warnings(comparison)]
        lines.append(report.summary(comparison))
        for cause, outcomes in report.by_cause(comparison):
            lines.append(f"{counted(len(outcomes), 'account')}: {cause.title}.")
        for line in lines:
            self.stderr.write(line, style_func=str)


def _choices(run: ParallelRun, said: list[str]) -> dict[str, Any]:
    if not said:
        return {}
    columns = register_of(run, AccountFinder()).layout.columns
    codes = [use.code for use in headings.all_uses(service_kinds())]
    chosen: dict[str, str] = {}
    for pair in said:
        heading, _, code = pair.rpartition("=")
        named = [column for column in columns if squash(column.heading) == squash(heading)]
        if not named:
            raise Refusal(f"The file has no column “{heading}”. It has: {', '.join(one.heading for one in columns)}.")
        if code not in codes:
            raise Refusal(f"“{code}” is not a use for a column. Choose from: {', '.join(codes)}.")
        chosen |= {str(column.place): code for column in named}
    return {"columns": chosen}
