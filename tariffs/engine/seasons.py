"""A season is a list of billing months, or the days from one day of the year to another."""

import re
from calendar import month_abbr, month_name
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from tariffs.engine.spec_base import MonthNumber, Spec

_LEAP_YEAR = 2000
_MONTHS = {name.casefold(): number for names in (month_name, month_abbr) for number, name in enumerate(names) if name}
_MONTHS["sept"] = 9
MID_MONTH = 15


class DayOfYear(NamedTuple):
    month: int
    day: int

    def __str__(self) -> str:
        return f"{month_abbr[self.month]} {self.day}"


LEAP_DAY = DayOfYear(2, 29)


def _parse_day(written: Any) -> DayOfYear:
    if found := re.fullmatch(r"([a-z]+)\.? ?(\d{1,2})", str(written).strip().casefold()):
        try:
            day = date(_LEAP_YEAR, _MONTHS[found[1]], int(found[2]))
            return DayOfYear(day.month, day.day)
        except KeyError, ValueError:
            pass
    raise ValueError(f"“{written}” is not a day of the year; write it as May 16")


_Day = Annotated[DayOfYear, PlainValidator(_parse_day)]


class DaySeason(Spec):
    """Both days are in it. It may run across the new year."""

    first: _Day = Field(alias="from")
    last: _Day = Field(alias="to")

    @model_validator(mode="after")
    def _starts_every_year(self) -> Self:
        if self.first == LEAP_DAY:
            raise ValueError("a season cannot start on Feb 29, which most years lack")
        return self

    def __str__(self) -> str:
        return f"{self.first} to {self.last}"

    def holds(self, day: date) -> bool:
        asked = DayOfYear(day.month, day.day)
        if asked == LEAP_DAY:  # so that it is not lost between a season to Feb 28 and one from Mar 1
            asked = DayOfYear(2, 28)
        if self.first <= self.last:
            return self.first <= asked <= self.last
        return asked >= self.first or asked <= self.last

    def changes(self, start: date, end: date) -> Iterator[date]:
        """The days after `start` and before `end` on which it has just begun or just ended."""
        was_in = self.holds(start)
        for passed in range(1, (end - start).days):
            day = start + timedelta(passed)
            if self.holds(day) != was_in:
                was_in = not was_in
                yield day


_MONTH_LIST = TypeAdapter(tuple[MonthNumber, ...])


def _parse_season(written: Any) -> tuple[int, ...] | DaySeason:
    if isinstance(written, dict | DaySeason):
        return DaySeason.model_validate(written)
    return _MONTH_LIST.validate_python(written)


def _season_data(season: tuple[int, ...] | DaySeason) -> Any:
    if isinstance(season, DaySeason):
        return {"from": str(season.first), "to": str(season.last)}
    return list(season)


Season = Annotated[tuple[int, ...] | DaySeason, PlainValidator(_parse_season), PlainSerializer(_season_data)]


def billing_months(season: Season) -> tuple[int, ...]:
    """History is kept by the month, so there a season of days has the months whose middle it holds."""
    if isinstance(season, DaySeason):
        return tuple(month for month in range(1, 13) if season.holds(date(_LEAP_YEAR, month, MID_MONTH)))
    return season


def season_ends(months: Sequence[int]) -> tuple[int, int]:
    """Its first and last month. Months that run on from one another may be listed in any order."""
    firsts = [month for month in months if (month - 2) % 12 + 1 not in months]
    return (firsts[0], (firsts[0] + len(months) - 2) % 12 + 1) if len(firsts) == 1 else (months[0], months[-1])


def season_text(season: Season) -> str:
    return str(season) if isinstance(season, DaySeason) else ", ".join(map(str, season))
