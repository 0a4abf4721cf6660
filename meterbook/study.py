import argparse
import sys
from decimal import Decimal
from pathlib import Path

from office.sheets.cells import parse_number
from office.sheets.writer import write_csv
from tariffs.files import load_tariff
from tariffs.files.study import study, study_table


def factor(text: str) -> tuple[str, Decimal]:
    name, _, value = text.partition("=")
    return name.strip(), parse_number(value.strip())


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser("meterbook study", description="Revenue from a table of usage, as CSV.")
    parser.add_argument("usage", type=Path, help="a table with date, schedule, usage and attribute columns")
    parser.add_argument("--tariff", required=True, help="a shipped tariff's name, or a .yaml or .owrs file")
    parser.add_argument("--against", help="a second tariff to compare with")
    parser.add_argument(
        "--factor",
        type=factor,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for rows that have no such column",
    )
    options = parser.parse_args(arguments)
    tariffs = [load_tariff(source) for source in (options.tariff, options.against) if source]
    header, *rows = study_table(study(options.usage, tariffs, dict(options.factor)), len(tariffs) > 1)
    write_csv(sys.stdout, list(map(str, header)), rows)
