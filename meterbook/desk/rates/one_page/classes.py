"""The part of the page that is asked once for each class of customer."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from django import forms

from meterbook.desk.rates.one_page.fields import (
    Row,
    TypedForm,
    cell,
    choice_field,
    figure_text,
    grid_field,
    parse_codes,
    parse_price_of_use,
    parse_times,
    parse_use,
    text_field,
)
from office.sheets.cells import parse_payment, parse_size
from tariffs.simple.rates import NO_METER, Block, Prices, RateClass, SizePrice
from tariffs.simple.writing import OUTSIDE

BILLED_ON = {"use": "The month's water", "winter": "The winter average", "lesser": "The lesser of the two"}
PRICE_FIELDS = ("base", "includes", "blocks", "sizes")


def _price_fields(prefix: str, where: str) -> dict[str, forms.Field]:
    if_empty = "Empty: the same as inside. For none, 0." if prefix else "Such as 2,000. Empty: none."
    fields = {
        "base": text_field(f"Base charge{where}", "The minimum or flat charge, such as $18.50."),
        "includes": text_field(f"Use that it includes{where}", if_empty),
        "blocks": grid_field(
            f"Price of use{where}",
            {"up_to": "Up to", "price": "Price"},
            "A row for each block, after any use that the base charge includes. Leave the last row's “Up to” empty.",
            rows=3,
        ),
        "sizes": grid_field(
            f"Base charge by meter size{where}",
            {"size": "Meter size", "base": "Base charge", "includes": "Includes, if it differs"},
            "A size that is not listed pays the base charge above. If that is empty, its bill is held.",
            rows=3,
        ),
    }
    return {prefix + name: field for name, field in fields.items()}


def _price_texts(prices: Prices, prefix: str) -> dict[str, Any]:
    texts = {
        "base": figure_text(prices.base),
        "includes": figure_text(prices.includes),
        "blocks": [{"up_to": figure_text(one.up_to), "price": figure_text(one.price)} for one in prices.blocks],
        "sizes": [
            {"size": one.size, "base": figure_text(one.base), "includes": figure_text(one.includes)}
            for one in prices.sizes
        ],
    }
    return {prefix + name: text for name, text in texts.items()}


def _texts(saved: RateClass) -> dict[str, Any]:
    return {
        "name": saved.name,
        "billed_on": saved.billed_on,
        "outside_times": figure_text(saved.outside_times),
        "outside_extra": figure_text(saved.outside_extra),
        "untaxed": not saved.taxable,
        "old_codes": ", ".join(saved.old_codes),
        "old_codes_outside": ", ".join(saved.old_codes_outside),
        **_price_texts(saved.prices, ""),
        **_price_texts(saved.outside_prices or Prices(), OUTSIDE),
        f"{OUTSIDE}includes": _outside_includes_text(saved.prices, saved.outside_prices),
    }


def _outside_includes_text(inside: Prices, outside: Prices | None) -> str:
    """Empty means the same as inside, so none at all must be said."""
    if outside is None:
        return ""
    goes_by_size = any(size.includes is not None for size in inside.sizes)
    if outside.includes == inside.includes and not goes_by_size:
        return ""
    return figure_text(outside.includes) or "0"


class ClassForm(TypedForm):
    """The first has no prefix, so a town with one class has plain field names."""

    name = text_field("Name of this class", "Such as Residential. With only one class, it can be empty.", 100)
    billed_on = choice_field("Use is billed on", BILLED_ON)
    outside_times = text_field("Outside the city, multiply by", "Such as 1.5. Empty: the same prices.")
    outside_extra = text_field("Outside the city, add", "A flat amount on each bill, such as $5.")
    old_codes = text_field("Old system's rate codes", "As in your customer list, such as W1, W3.", 500)
    old_codes_outside = text_field("Its codes outside the city", "Such as W2.", 500)
    untaxed = forms.BooleanField(label="This class pays no tax", required=False)
    remove = forms.BooleanField(label="Remove this class", required=False)

    def __init__(
        self, data: Any, number: int, saved: RateClass | None, *, unit: str, per: Decimal | None, is_sewer: bool
    ) -> None:
        super().__init__(data, prefix=f"class{number}" if number > 1 else None, initial=_texts(saved) if saved else {})
        self.number, self.saved, self.unit, self.per = number, saved, unit, per
        self.fields |= _price_fields("", "") | _price_fields(OUTSIDE, " outside")
        if not is_sewer:
            del self.fields["billed_on"]
        if saved is None:
            del self.fields["remove"]
        self.rate_class: RateClass | None = None

    def _is_filled(self, *names: str) -> bool:
        return any(self[name].value() for name in names)

    @property
    def is_spare(self) -> bool:
        """An empty one, offered in case the town has another class."""
        asked = [name for name in self.fields if name != "billed_on"]
        return self.number > 1 and self.saved is None and not self._is_filled(*asked)

    @property
    def has_outside_prices(self) -> bool:
        return self._is_filled(*(OUTSIDE + name for name in PRICE_FIELDS))

    def clean(self) -> None:
        cleaned = self.cleaned_data
        if self.is_spare or cleaned.get("remove"):
            return
        times = self.typed("outside_times", parse_times)
        prices, billed_on = self._prices(""), cleaned.get("billed_on") or "use"
        outside = self._prices(OUTSIDE, inside=prices) if self.has_outside_prices else None
        if times and outside:
            self.complain("outside_times", "Give a multiplier or separate prices for outside the city, not both.")
        if outside and not times:
            self._check_in_full(outside, prices)
        if billed_on != "use" and not prices.blocks:
            self.complain("blocks", "Give the price at which the winter average is billed.")
        self.rate_class = RateClass(
            name=cleaned.get("name", ""),
            code=self.saved.code if self.saved else "",
            prices=prices,
            billed_on=billed_on,
            outside_times=None if times == 1 else times,
            outside_prices=outside,
            outside_extra=self.typed("outside_extra", parse_payment) or None,
            taxable=not cleaned["untaxed"],
            old_codes=self.typed("old_codes", parse_codes) or (),
            old_codes_outside=self.typed("old_codes_outside", parse_codes) or (),
        )

    def _check_in_full(self, outside: Prices, inside: Prices) -> None:
        """No price carries over from inside the city, so one that is left empty would be free."""
        if inside.blocks and not outside.blocks:
            self.complain(f"{OUTSIDE}blocks", "Give the price of use outside too, even if it is the same, or 0.")
        if inside.has_base and not outside.has_base:
            self.complain(f"{OUTSIDE}base", "Give the base charge outside too, even if it is the same, or 0.")

    def _volume(self, text: str) -> Decimal:
        return parse_use(text, self.unit)

    def _size(self, row: Row) -> SizePrice:
        includes = self._volume(row["includes"]) if "includes" in row else None
        return SizePrice(
            parse_size(cell(row, "size", "the size")), parse_payment(cell(row, "base", "its charge")), includes
        )

    def _block(self, row: Row) -> Block:
        top = row.get("up_to", "")
        is_open = top.lower() in ("", "above", "over", "and above", "and over", "and up", "all", "rest")
        price = parse_price_of_use(cell(row, "price", "the price"), self.unit, self.per)
        return Block(None if is_open else self._volume(top), price)

    def _including_as_inside(self, outside: Prices, inside: Prices) -> Prices:
        by_size = {one.size: one.includes for one in inside.sizes if one.includes is not None}
        if unlisted := [size for size in by_size if size not in {one.size for one in outside.sizes}]:
            message = f"Inside, the size {unlisted[0]} includes its own use. Say what is included outside, or 0."
            self.complain(f"{OUTSIDE}includes", message)
        sizes = [replace(one, includes=by_size.get(one.size)) if one.includes is None else one for one in outside.sizes]
        return replace(outside, includes=inside.includes, sizes=tuple(sizes))

    def _prices(self, prefix: str, inside: Prices | None = None) -> Prices:
        def complain(name: str, message: str) -> None:
            self.complain(prefix + name, message)

        if self.unit == NO_METER:
            for name in ("includes", "blocks", "sizes"):
                if self._is_filled(prefix + name):
                    complain(name, "This needs a meter. Empty it, or say what use is counted in.")
        faults_before = len(self.errors)
        prices = Prices(
            base=self.typed(f"{prefix}base", parse_payment),
            includes=self.typed(f"{prefix}includes", self._volume) or None,
            sizes=self.typed_rows(f"{prefix}sizes", self._size),
            blocks=self.typed_rows(f"{prefix}blocks", self._block),
        )
        if inside and prices.has_base and prices.blocks and not self._is_filled(f"{prefix}includes"):
            prices = self._including_as_inside(prices, inside)
        if len(self.errors) == faults_before:
            _check(prices, complain)
        return prices


def _check(prices: Prices, complain: Callable[[str, str], None]) -> None:
    if prices.is_empty:
        complain("base", "Give a base charge, a price of use, or both.")
        return
    sizes = [one.size for one in prices.sizes]
    if twice := [size for size in sizes if sizes.count(size) > 1]:
        complain("sizes", f"The size {twice[0]} is listed twice.")
    if prices.includes_any and not prices.blocks:
        complain("blocks", "Give the price of use beyond what the base charge includes.")
    if prices.includes_any and not prices.has_base:
        complain("base", "Give the base charge that includes this use.")
    reached = prices.includes or Decimal(0)
    for number, block in enumerate(prices.blocks, 1):
        is_last = number == len(prices.blocks)
        if block.up_to is None:
            if not is_last:
                complain("blocks", f"Row {number}: say what this price goes up to. Only the last row has no top.")
        elif block.up_to <= reached:
            complain("blocks", f"Row {number}: “Up to” counts from zero, so it must be more than {reached:,f}.")
        elif is_last:
            complain("blocks", f"Add a row with the price of use over {block.up_to:,f}, and leave its “Up to” empty.")
        else:
            reached = block.up_to
