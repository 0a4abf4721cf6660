"""What an arrangement puts off, and what a bankruptcy or an exemption spares."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from billing.models import Arrangement, Hold
from billing.receivables.due.asks import Ask, Asked
from office.fields import to_cents


class Move(NamedTuple):
    """A change in what is owed. Sorted, a day's charges come before its credits."""

    day: date
    is_credit: bool
    cents: int
    is_write_off: bool = False


def put_off(arrangements: Iterable[Arrangement], day: date) -> int:
    return max((to_cents(arrangement.not_yet_due(day)) for arrangement in arrangements), default=0)


def back_billed(asked: Asked, arrangements: Iterable[Arrangement], day: date) -> dict[Ask, int]:
    """How much of each ask is still put off by an arrangement that was made for what its bill back-billed."""
    found: dict[Ask, int] = {}
    for arrangement in arrangements:
        bill_id = arrangement.back_billing.bill_id if hasattr(arrangement, "back_billing") else None
        if bill_id is None or bill_id not in asked.first_of:
            continue
        left = put_off([arrangement], day)
        # What a correction added comes first. Any more is a catch-up that the first bill for those days asked for.
        for ask in dict.fromkeys([asked.ask_of(bill_id), asked.first_of[bill_id]]):
            cents = min(left, ask.cents)
            found[ask] = max(found.get(ask, 0), cents)
            left -= cents
    return found


def running_on(arrangements: Iterable[Arrangement], first: date, last: date) -> list[Arrangement]:
    """On any of these days."""
    return [one for one in arrangements if one.agreed_on <= last and first <= (one.ended_on or date.max)]


def asked_again_by(asked: Asked, bankruptcy: Hold) -> date:
    """When the debt that was on hold is due: with the first bill or statement after the hold's end."""
    return asked.due_of_first_printing(lambda printing: printing.made_on > (bankruptcy.ends or date.max))


def bankruptcy_on(asked: Asked, day: date) -> Hold | None:
    """One that has ended still keeps its debt from being past due, until a bill has asked for that again."""
    for hold in sorted(asked.history.holds, key=lambda hold: hold.starts, reverse=True):
        if hold.kind == Hold.Kind.BANKRUPTCY and hold.starts <= day:
            return hold if day <= asked_again_by(asked, hold) else None
    return None


def is_spared(asked: Asked, ask: Ask, last_day: date) -> bool:
    """From the late charge that missing this day would bring."""
    if any(hold.kind == Hold.Kind.EXEMPT and hold.covers(last_day) for hold in asked.history.holds):
        return True
    bankruptcy = bankruptcy_on(asked, last_day + timedelta(1))
    return bankruptcy is not None and ask.run_up_on <= bankruptcy.starts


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
