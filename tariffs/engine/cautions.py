"""What a tariff may say, but seldom means. It still loads and prices as written."""

from collections.abc import Collection, Iterator
from decimal import Decimal

from office.numbers import percent_text, quantity_text
from tariffs.engine.formula import Formula
from tariffs.engine.spec import Version
from tariffs.engine.spec_rates import Attribute, Definition
from tariffs.engine.standard import parts_of
from tariffs.engine.written import numbers_read_apart

HIGHEST_LIKELY_RATE = Decimal("0.3")


def rate_cautions(name: str, rate: Decimal | None) -> list[str]:
    """A rate of 1, written without its percent sign, is the whole bill."""
    if rate is None or rate <= HIGHEST_LIKELY_RATE:
        return []
    return [f"{name} is taken as {percent_text(rate)}. If you mean {quantity_text(rate)}%, write the percent sign."]


def cautions(version: Version) -> list[str]:
    late_rate = version.terms.late_rate if version.terms else None
    return rate_cautions(f"In version {version.version}, late_rate", late_rate) + comma_cautions(version)


def comma_cautions(version: Version) -> list[str]:
    found = []
    for part in parts_of(version):
        formula = part.default_formula if isinstance(part, Attribute) else part
        if isinstance(formula, Formula):
            found += [
                f"In {formula}, “{number}” is not read as one number. Drop the comma if it is one, or else put a space "
                "after the comma."
                for number in numbers_read_apart(formula)
            ]
    return list(dict.fromkeys(found))


def class_cautions(version: Version, codes: Collection[str]) -> list[str]:
    """With no list of choices to check it against, a misspelt class would just never match."""
    attribute = version.attributes.get("customer_class")
    if attribute is None or attribute.source != "account" or attribute.choices:
        return []
    return [
        f"No customer class has the code “{named}”, so nobody matches it. The codes are {', '.join(sorted(codes))}."
        for named in sorted(set(_unknown_classes(version, codes)))
    ]


def _unknown_classes(version: Version, codes: Collection[str]) -> Iterator[str]:
    """A comparison ignores case, and a table's key does not."""
    folded = {code.casefold() for code in codes}
    for part in parts_of(version):
        if isinstance(part, Formula):
            for name, text in part.uses.compared:
                if name == "customer_class" and text.casefold() not in folded:
                    yield text
        elif isinstance(part, Definition):
            for key in part.rows:
                for name, piece in zip(part.by, key.split(" | "), strict=False):
                    if name == "customer_class" and piece.strip() not in codes:
                        yield piece.strip()
