"""Feeds damaged formulas, tariff files and tables to their readers. Anything but a plain refusal is a finding.

python benchmarks/fuzz.py [SECONDS] [SEED]
"""

import io
import random
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from office.errors import Refusal
from office.sheets import cells
from office.sheets.reader import BadCell, Column, read_sheet
from office.sheets.writer import write_xlsx
from tariffs import engine
from tariffs.engine.quotes import quote, whole_period
from tariffs.files import LIBRARY, dump_tariff, parse_tariff

PIECES = [
    *"()[]{}:,-+*/%'\"&!|#\n\t\\.0\0é²½",
    "1e9",
    "9" * 40,
    " if ",
    " else ",
    "past(",
    "daily(",
    "last(",
    "usage",
    "season",
    "*a",
    "- ",
    "  ",
    "Tiered",
    "Budget",
    "0",
    "true",
]
OWRS = """metadata: {effective_date: 1/1/2026, bill_unit: ccf}
rate_structure:
  A:
    service_charge: {depends_on: [meter_size, zone], values: {5/8"|a: 10, 1|1/2"|b: 2*usage_ccf}}
    indoor: hhsize*2.5
    budget: indoor+3
    tier_starts: {depends_on: zone, values: {a: [0, indoor, 125%], b: [0, 100%]}}
    tier_prices: {depends_on: zone, values: {a: [1, 2, 5], b: [1, 3]}}
    commodity_charge: Budget
    bill: 1.1*(service_charge+commodity_charge)
"""
FORMULA_HOME = """{format: 1, tariff: t, name: T, service: water, unit: gal, seasons: {winter: [12, 1]},
versions: [{version: a, effective: 2026-01-01, schedules: {R: {name: R, section: s,
charges: [{id: c, label: C, kind: per_unit, price: "%s"}]}}}]}"""
FORMULAS = [
    "max(1, past(usage, 12, winter)) * 2.5% if winter and not usage > 5 else ceil(usage / 3, -1)",
    "avg(1, smallest(last(usage, winter, 4), 2)) + (1 if season == 'winter' else inches('5/8'))",
]
TABLE = [["G1", "8/14/2026", "1,234"], ["W 2", "14-Aug-26", '1-1/2"'], ["Total", "", "(12.50)"]]
PARSERS = [value for name, value in vars(cells).items() if name.startswith("parse_")]


def damage(dice: random.Random, content: bytes) -> bytes:
    for _ in range(dice.randint(1, 3)):
        at, other, length = (
            dice.randrange(len(content) + 1),
            dice.randrange(len(content) + 1),
            dice.choice((0, 1, 3, 12)),
        )
        filling = dice.choice((dice.choice(PIECES).encode(), content[other : other + dice.randint(0, 20)], b""))
        content = content[:at] + filling + content[at + length :]
    return content


def price_everything(text: str) -> None:
    tariff = parse_tariff(text)
    parse_tariff(dump_tariff(tariff))
    version = tariff.timeline[-1]
    given = {
        name: one.choices[0] if one.choices else "5/8" if one.type == "size" else "1"
        for name, one in version.attributes.items()
    }
    for code in version.schedules:
        quote(
            tariff,
            code,
            given,
            engine.Facts(*whole_period(version), Decimal(77), dict.fromkeys(version.factors, Decimal(1))),
        )


def read_everything(content: bytes, path: Path) -> None:
    path.write_bytes(content)
    for row in read_sheet(path, [Column(name, True) for name in ("meter", "date", "reading")]):
        for parse in PARSERS:
            for name in row.cells:
                try:
                    row.optional(name, parse)
                except BadCell:
                    continue


def hang(*_: object) -> None:
    raise TimeoutError("it took more than ten seconds")


def main(seconds: int = 60, seed: int = 1) -> None:
    dice, tried, findings = random.Random(seed), Counter[str](), set[str]()
    write_xlsx(workbook := io.BytesIO(), [("Reads", ["meter", "date", "reading"], TABLE)])
    text = "\n".join(";".join(row) for row in [["meter", "date", "reading"], *TABLE])
    tables = [text.encode(), text.encode("utf-16"), workbook.getvalue()]
    tariffs = [OWRS.encode()] * 4 + [(LIBRARY / name).read_bytes() for name in ("cps-gas.yaml", "boerne-water.yaml")]
    signal.signal(signal.SIGALRM, hang)
    with tempfile.TemporaryDirectory() as scratch:
        targets: dict[str, tuple[list[bytes], Callable[[bytes], None]]] = {
            "formulas": (
                [one.encode() for one in FORMULAS],
                lambda data: price_everything(FORMULA_HOME % data.decode(errors="ignore")),
            ),
            "tariffs": (tariffs, lambda data: price_everything(data.decode(errors="ignore"))),
            "tables": (tables, lambda data: read_everything(data, Path(scratch) / "table")),
        }
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            name = dice.choice(list(targets))
            data = damage(dice, dice.choice(targets[name][0]))
            tried[name] += 1
            signal.alarm(10)
            try:
                targets[name][1](data)
            except Refusal:
                continue
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (finding := f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}") not in findings:
                    findings.add(finding)
                    print(f"{finding}: {error}"[:200], repr(data) if len(data) < 700 else "")
    signal.alarm(0)
    print(f"Tried {dict(tried)}; findings: {len(findings)}.")
    sys.exit(bool(findings))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
