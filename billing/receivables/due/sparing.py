"""What an arrangement puts off, and what a bankruptcy or an exemption spares."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from billing.models import Arrangement, Hold
from billing.receivables.due.facts import History
from office.fields import to_cents


class Move(NamedTuple):
    """A change in what is owed. Sorted, a day's charges come before its credits."""

    day: date
    is_credit: bool
    cents: int
    is_write_off: bool = False


def put_off(arrangements: Iterable[Arrangement], day: date) -> int:
    return max((to_cents(arrangement.not_yet_due(day)) for arrangement in arrangements), default=0)


def bankruptcy_on(history: History, day: date) -> Hold | None:
    in_force = [hold for hold in history.holds if hold.kind == Hold.Kind.BANKRUPTCY and hold.covers(day)]
    return max(in_force, key=lambda hold: hold.starts, default=None)


def is_spared(history: History, run_up_on: date, charged_on: date) -> bool:
    if any(hold.kind == Hold.Kind.EXEMPT and hold.covers(charged_on) for hold in history.holds):
        return True
    bankruptcy = bankruptcy_on(history, charged_on)
    return bankruptcy is not None and run_up_on <= bankruptcy.starts


def stayed(bankruptcy: Hold, moves: Iterable[Move], day: date) -> int:
    """What is left of the debt at the filing. Later payments go to later bills first, and a write-off to this."""
    balance = left = 0
    for move in sorted(moves):
        if move.day > day:
            break
        balance += -move.cents if move.is_credit else move.cents
        if move.day <= bankruptcy.starts:
            left = balance
        elif move.is_write_off:
            left -= move.cents
        left = min(left, balance)
    return max(0, left)
