"""The short form in which a billed service's facts and working are stored. docs/architecture.md describes it.

What its neighbors share goes in a `Basis`. A service with no basis, as release 0.1.0 wrote them, has both texts whole.
"""

import json
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from office.numbers import plain
from tariffs.engine import Priced
from tariffs.engine.pricing import VOLUMES

SHARED = frozenset({"parts", "factors", "taxes", "months", "late_rate", "late_formula", "billing_month"})
SAME_AS_USAGE = "usage"


def _text(value: object) -> str:
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


encode = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, check_circular=False, default=_text).encode


class Packed(NamedTuple):
    basis: str
    facts: str
    working: str


def pack(facts: Mapping[str, Any], priced: Priced) -> Packed:
    """`facts` is what billing.rating.stored.facts_to_keep gave."""
    basis = {key: value for key, value in facts.items() if key in SHARED}
    own = {key: value for key, value in facts.items() if key not in SHARED}
    basis["working"], own_working = _split_working(priced)
    own["meters"] = [_short_meter(row, facts["parts"]) for row in facts["meters"]]
    own["chart"] = ",".join([usage or "" for usage in facts["chart"]])
    return Packed(encode(basis), encode(own), encode(own_working) if own_working else "{}")


def whole_facts(facts: str, basis: str | None) -> str:
    if basis is None:
        return facts
    whole = json.loads(basis) | json.loads(facts)
    del whole["working"]
    whole["meters"] = [_whole_meter(row, whole["parts"]) for row in whole["meters"]]
    whole["chart"] = [usage or None for usage in whole["chart"].split(",")]
    return encode(whole)


def whole_working(working: str, basis: str | None, usage: Decimal | str) -> dict[str, Decimal]:
    figures = json.loads(working)
    if basis is not None:
        figures = json.loads(basis)["working"] | figures
    return {name: Decimal(usage if value == SAME_AS_USAGE else value) for name, value in figures.items()}


def _split_working(priced: Priced) -> tuple[dict[str, str | None], dict[str, str]]:
    """The basis names a tariff's figures in order, and gives those that are prices. The service has the rest."""
    usage, prices = plain(priced.usage), {line.price for line in priced.lines}
    shared: dict[str, str | None] = {}
    own = {}
    for name, value in priced.working.items():
        text = plain(value)
        if not name.isidentifier():  # a mark of ours, which queries look for in the service's own row
            own[name] = text
        elif name in VOLUMES and text == usage:
            shared[name] = SAME_AS_USAGE
        elif name not in VOLUMES and value in prices:
            shared[name] = text
        else:
            shared[name], own[name] = None, text
    return shared, own


def _period(parts: Sequence[Sequence[Any]]) -> tuple[Any, Any]:
    (_, _, start, _, _), (_, _, _, end, _) = parts[0], parts[-1]
    return start, end


def _short_meter(row: Sequence[Any], parts: Sequence[Sequence[Any]]) -> Sequence[Any]:
    """Most meters were really read on the period's own two days, and have no multiplier."""
    number, start, opening, opening_estimated, end, closing, closing_estimated, multiplier, unit, volume, *counts = row
    if opening_estimated or closing_estimated or counts or str(multiplier) != "1" or (start, end) != _period(parts):
        return row
    return number, opening, closing, unit, volume


def _whole_meter(row: Sequence[Any], parts: Sequence[Sequence[Any]]) -> Sequence[Any]:
    match row:
        case [number, opening, closing, unit, volume]:
            start, end = _period(parts)
            return number, start, opening, False, end, closing, False, "1", unit, volume
    return row
