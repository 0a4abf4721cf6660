"""Slots: the parts of a template's output that vary from one bill to the next without moving anything else.

A template marks them, and its output is cut at the marks. Filled in, they give the whole page. Left out, they give
its shape, which many bills share: see `billing.printing.shapes`.
"""

import secrets
from collections.abc import Collection, Sequence
from typing import NamedTuple

MARK = f"\x02{secrets.randbelow(10**12)}\x03"  # nothing that a user types can hold it, and no filter changes its case
BARS = "\x01"  # a slot that begins with this holds the heights of a chart's bars
BLANK = "\N{NO-BREAK SPACE}"  # an empty slot still takes up its line


class Marked(NamedTuple):
    """There is a slot between each two pieces of fixed HTML."""

    fixed: tuple[str, ...]
    slots: Sequence[str]  # as HTML

    @classmethod
    def of(cls, output: str) -> Marked:
        pieces = output.split(MARK)
        if len(pieces) % 2 == 0:  # a filter cut a mark off
            return cls(("".join(pieces).replace(BARS, ""),), ())
        return cls(tuple(pieces[::2]), pieces[1::2])

    @property
    def html(self) -> str:
        (whole,) = self.filling(range(len(self.slots))).fixed
        return whole

    def filling(self, chosen: Collection[int]) -> Marked:
        """The same page, with these slots made part of its fixed HTML."""
        fixed, slots = [self.fixed[0]], []
        for index, slot in enumerate(self.slots):
            after = self.fixed[index + 1]
            if index in chosen:
                fixed[-1] += _as_html(slot) + after
            else:
                slots.append(slot)
                fixed.append(after)
        return Marked(tuple(fixed), slots)


def bar_heights(slot: str) -> list[float]:
    """Each as a fraction of the tallest."""
    return [float(height) for height in slot.removeprefix(BARS).split()]


def _as_html(slot: str) -> str:
    if not slot.startswith(BARS):
        return slot
    # A transform moves nothing else on the page.
    bars = (f'<i style="transform: scaleY({height}); transform-origin: bottom"></i>' for height in bar_heights(slot))
    return "".join(bars)
