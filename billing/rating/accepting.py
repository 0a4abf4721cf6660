"""Holding a bill until someone has checked its reads and accepted them."""

from decimal import Decimal

from billing.rating.gathering import Gathered
from billing.rating.records import Accepted
from billing.rating.remarks import Held, Remark
from office.numbers import plain
from tariffs import engine

GIVEN_BACK = "estimates"  # in place of figures: the answer to whether a meter is dead, which accepts no use


def to_accept(gathered: Gathered, priced: engine.Priced) -> Accepted:
    figures = ",".join(f"{name}={plain(value)}" for name, value in sorted(numeric_figures(gathered, priced).items()))
    return Accepted(gathered.period.end, Decimal(plain(priced.usage)), figures)


def numeric_figures(gathered: Gathered, priced: engine.Priced) -> dict[str, Decimal]:
    """Those of the period that its price depends on, and that are not zero."""
    book = priced.parts[-1].book
    needed = {name: text for name, text in gathered.figures.items() if name in book.needs.attributes}
    numbers = (name for name in needed if book.version.attributes[name].type in ("number", "whole"))
    return {name: value for name in numbers if (value := Decimal(needed[name]))}


def is_accepted(gathered: Gathered, priced: engine.Priced, *, with_figures: bool = False) -> bool:
    end, usage, figures = to_accept(gathered, priced)
    same_use = [one for one in gathered.service.accepted if (one.end, one.usage) == (end, usage)]
    return any(one.figures == figures if with_figures else one.figures != GIVEN_BACK for one in same_use)


def hold_until_accepted(
    flag: Remark, gathered: Gathered, priced: engine.Priced, *, with_figures: bool = False
) -> Remark:
    if not is_accepted(gathered, priced, with_figures=with_figures):
        raise Held(flag._replace(kind="very_high", subject=to_accept(gathered, priced).subject))
    return flag._replace(text=f"{flag.text} It was checked and accepted.")
