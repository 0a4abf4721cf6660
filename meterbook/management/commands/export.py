from datetime import date
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from billing.reports import billed, books
from billing.reports.index import REPORTS
from billing.reports.route_files import layout_named, route_file
from billing.reports.route_stops import meters_to_read, stops
from meterbook.management import base
from office.calendar import today
from office.errors import Refusal
from office.files import whole_file
from office.sheets.writer import write_csv, write_xlsx
from tariffs import store
from tariffs.files import dump_tariff
from tariffs.models import Tariff


class Command(base.Command):
    help = "Write a report as CSV, a tariff as YAML, or a route for a reader's device, to standard output."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=[*REPORTS, "tariff", "route"])
        parser.add_argument("name", nargs="?", help="a tariff's code, or a route; without one, all routes")
        parser.add_argument("--month", type=base.MONTH)
        parser.add_argument("--through", type=base.MONTH, help="the last month, for a report that can span several")
        parser.add_argument(
            "--date",
            type=base.DAY,
            help="for balances, ageing and deposits: as of this day; for a route: when it is read",
        )
        parser.add_argument("--layout", help="for a route: one of the office's layouts, in place of the plain CSV")
        parser.add_argument("--cycle", help="for a route: only this cycle's meters")
        parser.add_argument("--xlsx", type=Path, metavar="FILE", help="write every table of the report to a workbook")

    def handle(
        self,
        *,
        kind: str,
        name: str | None,
        month: date | None,
        through: date | None,
        xlsx: Path | None,
        **options: Any,
    ) -> None:
        if kind == "tariff":
            if (tariff := Tariff.objects.filter(code=name or "").first()) is None:
                raise Refusal(
                    f"Name a tariff: {', '.join(Tariff.objects.values_list('code', flat=True)) or 'there are none'}."
                )
            self.stdout.write(dump_tariff(store.tariff_spec(tariff, list(tariff.versions.all()))))
            return
        if kind == "route":
            if xlsx:
                raise Refusal("A route is written as text, by its layout. Leave out --xlsx.")
            route = stops(meters_to_read(name, options["cycle"]), options["date"] or today())
            self.stdout.write(route_file(route, layout_named(options["layout"])), ending="")
            return
        if options["layout"] or options["cycle"]:
            raise Refusal("--layout and --cycle are only for “export route”.")
        report, day = REPORTS[kind], options["date"]
        if report.span in ("month", "months") and month is None:
            raise Refusal(f"“export {kind}” needs --month.")
        sheets: list[Any]
        if kind == "register" and month:
            sheets = [(report.title, billed.REGISTER_COLUMNS, billed.register_rows(month))]
        elif kind == "balances":
            sheets = [(report.title, books.BALANCE_COLUMNS, books.balance_rows(day))]
        else:
            asked = {"now": [], "day": [day or today()], "month": [month], "months": [month, through or month]}[
                report.span
            ]
            sheets = [(table.title, table.columns, table.values()) for table in report.tables(*asked)]
        if xlsx:
            with whole_file(xlsx) as file:
                write_xlsx(file, sheets)
        elif sheets:
            write_csv(self.stdout, *sheets[0][1:])
