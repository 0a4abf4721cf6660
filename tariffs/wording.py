"""A tariff's names as a customer should read them. A converted file is full of its own codes."""

import re
from functools import lru_cache

from office.wording import sentence_case
from tariffs.engine.taxing import NO_TAX_SECTION

NO_SECTION = "Rate ordinance"  # a schedule must cite something, so this stands in where the office gave nothing
_CODE = re.compile(r"\b[^\W_]+(?:_+[^\W_]+)+\b")


@lru_cache(maxsize=4096)
def for_customers(text: str) -> str:
    """RESIDENTIAL_MULTI reads as “Residential multi”."""
    if not _CODE.search(text):
        return text
    return sentence_case(_CODE.sub(lambda code: re.sub("_+", " ", code[0]).lower(), text))


def section_for_customers(section: str) -> str:
    """An OWRS file cites no ordinance. Its lines name their field in the file, which only the office can look up.

    Nor is a stand-in a citation.
    """
    return "" if section.startswith("OWRS ") or section in (NO_SECTION, NO_TAX_SECTION) else for_customers(section)
