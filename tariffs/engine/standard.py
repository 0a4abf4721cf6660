"""The attributes that every office keeps on record, which a tariff may use without declaring them."""

from collections.abc import Iterator

from tariffs.engine.formula import Formula
from tariffs.engine.spec_base import Spec
from tariffs.engine.spec_rates import Attribute, Definition
from tariffs.engine.spec_rules import Approval

HOW_MANY = "how_many"  # the attribute that counts a flat fee, as for garbage carts
STANDARD_ATTRIBUTES = {
    "meter_size": {"label": "Meter size", "type": "size", "source": "meter"},
    "in_city": {"label": "Inside the city", "type": "yes_no", "source": "premises"},
    "customer_class": {"label": "Customer class", "type": "choice", "source": "account"},
}


def parts_of(part: object) -> Iterator[object]:
    """A part of a tariff, and all that is within it."""
    yield part
    if isinstance(part, dict):
        within = list(part.values())
    elif isinstance(part, tuple):
        within = list(part)
    elif isinstance(part, Spec):
        within = [getattr(part, field) for field in type(part).model_fields]
    else:
        return
    for inner in within:
        yield from parts_of(inner)


def names_used(whole: object) -> Iterator[str]:
    """Every name that the formulas, tables and approvals within a part of a tariff refer to."""
    for part in parts_of(whole):
        if isinstance(part, Formula):
            yield from part.uses.names
        elif isinstance(part, Definition):
            yield from part.by
        elif isinstance(part, Approval):
            yield from (*part.on_change, *part.on_transfer)


def standard_attributes(wanted: set[str]) -> dict[str, Attribute]:
    return {name: Attribute.model_validate(data) for name, data in STANDARD_ATTRIBUTES.items() if name in wanted}
