"""Times `import accounts` on a release and on this checkout, turn about. docs/speed.md has the figures.

python benchmarks/against_release.py ACCOUNTS [--release COMMIT] [--turns N]

It works in a scratch folder, on SQLite. The seconds include starting the command.
"""

import argparse
import csv
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
LAST_RELEASE = "bd8d575"
HEADER = (
    "account name address city_line class in_city start_date start_read "
    "service schedule meter unit dials meter_size pressure"
)


class Seconds(NamedTuple):
    wall: float
    cpu: float


def write_accounts(path: Path, count: int) -> None:
    with open(path, "w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(HEADER.split())
        for n in range(1, count + 1):
            house = [f"{n:07}", f"Pat Example {n}", f"{n} Sample St", "Sampleton, TX 00000", "residential", "yes"]
            writer.writerow([*house, "2026-08-14", n % 9973, "gas", "RES-S", f"G{n:07}", "ccf", 6, "", "4 oz"])
            writer.writerow([*house, "2026-08-14", n * 7, "water", "RES", f"W{n:07}", "gal", 8, "5/8", ""])


def run(source: Path, home: Path, *arguments: object) -> Seconds:
    environment = os.environ | {"PYTHONPATH": str(source), "METERBOOK_HOME": str(home), "DATABASE_URL": ""}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "meterbook", *map(str, arguments)]
    started, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=source, env=environment, stdout=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return Seconds(time.perf_counter() - started, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("accounts", type=int)
    parser.add_argument("--release", default=LAST_RELEASE)
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (release := folder / "source").mkdir()
        archive = subprocess.run(["git", "archive", options.release], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "x"], cwd=release, input=archive.stdout, check=True)
        write_accounts(file := folder / "accounts.csv", options.accounts)
        sources = {"release": release, "checkout": ROOT}
        times: dict[str, list[Seconds]] = {name: [] for name in sources}
        for turn in range(options.turns):
            for name, source in sources.items():
                home = folder / f"{name}-{turn}"
                run(source, home, "init", "--utility", "boerne")
                times[name].append(run(source, home, "import", "accounts", file))
    old, new = (Seconds(*map(statistics.median, zip(*times[name], strict=True))) for name in sources)
    for name, seconds in zip(sources, (old, new), strict=True):
        print(f"{name:10}{seconds.wall:7.1f} s {seconds.cpu:7.1f} s of CPU")
    print(f"{'faster by':10}{old.wall / new.wall:7.2f} × {old.cpu / new.cpu:7.2f} ×")


if __name__ == "__main__":
    main()
