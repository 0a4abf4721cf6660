"""Holding a bill until someone has checked its reads and accepted them."""

from decimal import Decimal

from billing.rating.gathering import Gathered
from billing.rating.remarks import Held, Remark
from office.numbers import plain
from tariffs import engine


def is_accepted(gathered: Gathered, priced: engine.Priced) -> bool:
    return (gathered.period.end, Decimal(plain(priced.usage))) in gathered.service.accepted


def hold_until_accepted(flag: Remark, gathered: Gathered, priced: engine.Priced) -> Remark:
    if not is_accepted(gathered, priced):
        raise Held(flag._replace(kind="very_high", subject=f"{gathered.period.end}:{plain(priced.usage)}"))
    return flag._replace(text=f"{flag.text} It was checked and accepted.")
