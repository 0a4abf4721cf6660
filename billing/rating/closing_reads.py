"""Which of a service's reads closes its next period, and which months' runs may bill it."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from billing.rating.lengths import DAY, MONTH, nearest_months
from customers.dials import NEAR_DAYS
from office.months import add_months, month_of, months_between


class Rhythm(NamedTuple):
    """An account's cycle."""

    months: int = 1
    first_month: int = 1
    code: str = ""

    def bills_in(self, month: date) -> bool:
        return (month.month - self.first_month) % self.months == 0

    def is_a_period(self, start: date, end: date) -> bool:
        """Whether it is about one period long, or longer."""
        return (end - start).days >= (20 if self.months == 1 else self.months * MONTH // DAY - 14)


MONTHLY = Rhythm()


class Opening(NamedTuple):
    """Where a period begins."""

    day: date
    last_month: date | None  # the billing month of the period before it
    is_move_in: bool = False  # if so, even a few days get a bill, which is prorated


def closing_day(opening: Opening, days: Sequence[date], rhythm: Rhythm, limit: date | None) -> date | None:
    """`days` are those of the reads after the opening, in order. If there is a `limit`, it is the last of them.

    The read in turn closes the period. One out of turn does if it is a period on, and waiting would make that too long.
    """
    in_turn = _in_turn(opening, days, rhythm, limit)
    if in_turn and nearest_months((in_turn - opening.day).days) <= rhythm.months:
        return in_turn
    out_of_turn = [day for day in days if rhythm.is_a_period(opening.day, day) and _is_clear_of(in_turn, day, rhythm)]
    usual = add_months(opening.day, rhythm.months)
    return min(out_of_turn, key=lambda day: abs(day - usual), default=in_turn)


def _in_turn(opening: Opening, days: Sequence[date], rhythm: Rhythm, limit: date | None) -> date | None:
    """The last read of the first month that is on the cycle and has had no bill."""
    for day in days:
        month = month_of(day)
        is_apart = opening.is_move_in or (day - opening.day).days > NEAR_DAYS
        is_new = is_apart and (opening.last_month is None or month > opening.last_month)
        if day == limit or (is_new and rhythm.bills_in(month)):
            return day if day == days[-1] else max(other for other in days if month_of(other) == month)
    return None


def _is_clear_of(in_turn: date | None, day: date, rhythm: Rhythm) -> bool:
    if in_turn is None:
        return True
    if month_of(day) < month_of(in_turn):
        return (in_turn - day).days > NEAR_DAYS
    return rhythm.is_a_period(day, in_turn)


def slipped_past(month: date, opening: Opening, closing: date, rhythm: Rhythm) -> bool:
    """Whether `month`, which has no read, may close on one that came just after it."""
    if months_between(month, closing) != 1 or closing.day > NEAR_DAYS or not rhythm.bills_in(month):
        return False
    if opening.last_month and opening.last_month >= month:
        return False
    if not rhythm.bills_in(closing):
        return True
    # An office that reads on the 1st, and missed a month, has not slipped: its period is too long for this month.
    return nearest_months((closing - opening.day).days) <= months_between(opening.last_month or opening.day, month)


def came_early_for(month: date, opening: Opening, closing: date, rhythm: Rhythm) -> bool:
    """Whether `month` may close on a read from just before it, which its own month's run had no reason to wait for."""
    if not 0 < (month - closing).days <= NEAR_DAYS or not rhythm.bills_in(month):
        return False
    return opening.last_month == month_of(closing) or not rhythm.bills_in(closing)
