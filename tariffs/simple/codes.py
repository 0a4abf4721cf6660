"""What an earlier system's rate codes mean under a tariff."""

from typing import NamedTuple

from office.sheets.cells import number_key, parse_code
from tariffs import engine


class RateCode(NamedTuple):
    schedule: str
    outside: bool | None  # of the city. None: this schedule's codes do not tell the two apart


def code_key(code: str) -> str:
    """A code without what a spreadsheet may change: `w1` is `W1`, and `01` is `1`."""
    return number_key(parse_code(code.strip()))


def rate_codes(tariff: engine.Tariff) -> dict[str, RateCode]:
    """The old codes that the latest version lists, by their `code_key`."""
    meanings = {}
    for code, schedule in tariff.timeline[-1].schedules.items():
        for old in schedule.old_codes:
            meanings[code_key(old)] = RateCode(code, outside=False if schedule.old_codes_outside else None)
        for old in schedule.old_codes_outside:
            meanings[code_key(old)] = RateCode(code, outside=True)
    return meanings
