"""The parts of a tariff that set prices: what it asks about a customer, its tables, charges and schedules."""

from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any, Literal, Self

from pydantic import AliasChoices, Field, ValidationInfo, model_serializer, model_validator

from office.numbers import ONE
from office.sheets import cells
from tariffs.engine.formula import MOST_CHARACTERS, Formula, parse_formula
from tariffs.engine.spec_base import (
    Code,
    Codes,
    Expression,
    Label,
    Labels,
    Name,
    Names,
    Note,
    Number,
    Signature,
    Spec,
    Volume,
)
from tariffs.engine.written import AsWritten, plain_formula, plain_volume

Scalar = Decimal | str | bool
AttributeType = Literal["number", "whole", "yes_no", "choice", "size", "pressure", "date"]
Source = Literal["service", "meter", "premises", "account", "agreement", "period"]
ChargeKind = Literal["fixed", "per_unit", "blocks", "percent", "minimum", "maximum", "rounding"]
NUMERIC = ("number", "whole", "pressure")


def _meaning(text: str) -> object:
    """A spreadsheet writes Yes as TRUE, and zone 1 as 1.0."""
    try:
        return cells.parse_number(text)
    except ValueError:
        return {"true": "yes", "y": "yes", "false": "no", "n": "no"}.get(text.casefold(), text.casefold())


@lru_cache(maxsize=8192)
def _typed(kind: str, choices: tuple[str, ...], text: str) -> Scalar:
    if kind in ("choice", "size") and text in choices:
        return text
    if kind == "choice":
        if not choices:
            return text
        for same in (str.casefold, _meaning):
            if len(matches := [choice for choice in choices if same(choice) == same(text)]) == 1:
                return matches[0]
        raise ValueError(f"“{text}” is not one of {', '.join(choices)}")
    if kind == "size":
        return cells.parse_size(text)
    if kind == "yes_no":
        return cells.parse_yes_no(text)
    if kind == "date":
        return cells.parse_date(text).isoformat()
    if kind == "pressure":
        return cells.parse_pressure(text)
    return Decimal(cells.parse_whole(text)) if kind == "whole" else cells.parse_number(text)


def scalar_text(value: Scalar) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else f"{value:f}"


class Attribute(Spec):
    """A fact about a service that prices or eligibility depend on."""

    label: Label
    type: AttributeType = "number"
    choices: Labels = ()
    choice_labels: Labels = ()
    source: Source = "service"
    combine: Literal["sum", "highest"] = "sum"
    waivable: bool = False
    default: str | None = None
    min: Number | None = None
    max: Number | None = None
    help: str = ""
    set_by: Signature = ""
    set_by_when: Expression | None = None
    section: Note = ""

    @model_validator(mode="before")
    @classmethod
    def _plain_default(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(info.context, AsWritten) or not isinstance(data, dict):
            return data
        default = data.get("default")
        if data.get("type", "number") in NUMERIC and isinstance(default, str) and len(default) <= MOST_CHARACTERS:
            return data | {"default": plain_formula(default, info.context.unit)}
        return data

    @model_validator(mode="after")
    def _names_who_sets_it(self) -> Self:
        if self.set_by_when and not self.set_by:
            raise ValueError("“set_by_when” needs “set_by”")
        return self

    @model_validator(mode="after")
    def _default_is_usable(self) -> Self:
        if self.default is not None and self.default_formula is None:
            self.typed(self.default)
        return self

    @model_validator(mode="after")
    def _a_label_for_each_choice(self) -> Self:
        if self.choice_labels and len(self.choice_labels) != len(self.choices):
            raise ValueError("give one label for each choice, in the same order")
        return self

    @property
    def is_event(self) -> bool:
        """An amount that happens on a day, such as a test or a penalty, and adds up over a period."""
        return self.source == "period" and self.combine == "sum"

    def choice_label(self, choice: str) -> str:
        return dict(zip(self.choices, self.choice_labels, strict=False)).get(choice, choice)

    @cached_property
    def default_formula(self) -> Formula | None:
        return parse_formula(self.default) if self.default is not None and self.type in NUMERIC else None

    def is_same(self, one: str | None, other: str | None) -> bool:
        """As 0.5 and 0.50 are."""
        if one is None or other is None or self.type not in NUMERIC:
            return one == other
        return _meaning(one) == _meaning(other)

    def typed(self, given: Scalar) -> Scalar:
        """The value in its one standard form. Raises ValueError if it is not a value of this attribute."""
        value = _typed(self.type, self.choices, scalar_text(given).strip())
        if isinstance(value, Decimal):
            if self.min is not None and value < self.min:
                raise ValueError(f"{value} is below the least allowed, {self.min}")
            if self.max is not None and value > self.max:
                raise ValueError(f"{value} is above the most allowed, {self.max}")
        return value


class Factor(Spec):
    """A figure that the office sets by billing month."""

    label: Label
    unit: Note = ""
    section: Note = ""
    lasts: Literal["month", "fiscal_year", "twelve_months", "until_changed"] = "month"
    due_monthly: bool = False  # an entry is expected every month, although the last one lasts
    set_by: Signature = ""


class Definition(Spec):
    """A named formula, or a table of formulas keyed by other names."""

    label: Note = ""
    formula: Expression | None = None
    by: Names = ()
    rows: dict[Label, Expression] = {}
    ranges: bool = False
    otherwise: Expression | None = None
    indexed: bool = True
    section: Note = ""

    @model_validator(mode="before")
    @classmethod
    def _bare_formula(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"formula": data}

    @model_validator(mode="after")
    def _formula_or_table(self) -> Self:
        if (self.formula is None) != bool(self.by and self.rows) or bool(self.by) != bool(self.rows):
            raise ValueError("give either a formula, or a table with “by” and “rows”")
        if self.ranges and len(self.by) != 1:
            raise ValueError("a table of ranges goes by exactly one name")
        return self

    @model_serializer(mode="wrap")
    def _short_form(self, dump: Any) -> Any:
        data = dump(self)
        return data["formula"] if list(data) == ["formula"] else data

    def formulas(self) -> list[Formula]:
        return [found for found in (self.formula, *self.rows.values(), self.otherwise) if found]


class Block(Spec):
    over: Expression | None = None
    up_to: Expression | None = None
    price: Expression


class OtherLabel(Spec):
    """What a charge's line is called in some cases. It never changes a price."""

    when: Expression
    label: Label


class Charge(Spec):
    id: Name
    label: Label
    kind: ChargeKind
    section: Note = ""
    when: Expression | None = None
    quantity: Expression | None = None
    unit: Note = ""
    per: Volume = ONE
    price: Expression | None = Field(default=None, validation_alias=AliasChoices("price", "rate", "amount"))
    blocks: tuple[Block, ...] = ()
    of: Names = ()
    late: bool = True
    indexed: bool = True
    taxable: bool = True
    other_labels: tuple[OtherLabel, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _count_in_its_own_unit(cls, data: Any, info: ValidationInfo) -> Any:
        """With a unit of its own, `per` and the blocks' bounds are in that, and not in the tariff's."""
        if not isinstance(info.context, AsWritten) or not isinstance(data, dict) or not data.get("unit"):
            return data

        def plain(part: Any) -> Any:
            if not isinstance(part, dict):
                return part
            volumes = [key for key in ("per", "over", "up_to") if isinstance(part.get(key), str)]
            return part | {key: plain_volume(part[key], str(data["unit"])) for key in volumes}

        if isinstance(data.get("blocks"), list):
            return plain(data) | {"blocks": [plain(block) for block in data["blocks"]]}
        return plain(data)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if (self.kind == "blocks") != bool(self.blocks):
            raise ValueError("a charge of kind “blocks”, and no other, lists blocks")
        if self.kind == "rounding":
            if self.price or self.quantity:
                raise ValueError("a rounding charge takes “of”, not a price or a quantity")
        elif (self.kind == "blocks") == (self.price is not None):
            raise ValueError("each block has its own price" if self.blocks else f"“{self.price_key}” is missing")
        if self.per <= 0:
            raise ValueError("“per” must be more than zero")
        if self.per != 1 and self.kind not in ("per_unit", "blocks"):
            raise ValueError("only per_unit and blocks charges take “per”")
        if self.of and self.kind in ("fixed", "per_unit", "blocks"):
            raise ValueError("only percent, minimum, maximum and rounding charges take “of”")
        if self.quantity and self.kind == "percent":
            raise ValueError("a percent charge takes “of”, not a quantity")
        if self.kind == "percent" and self.price and self.price.constant:
            raise ValueError(f"write the rate with a percent sign, such as 20%, not {self.price}")
        return self

    @property
    def price_key(self) -> str:
        return {"percent": "rate", "minimum": "amount", "maximum": "amount"}.get(self.kind, "price")

    @model_serializer(mode="wrap")
    def _named_for_its_kind(self, dump: Any) -> Any:
        return {self.price_key if key == "price" else key: value for key, value in dump(self).items()}

    def formulas(self) -> list[Formula]:
        of_blocks = [part for block in self.blocks for part in (block.over, block.up_to, block.price)]
        return [found for found in (self.when, self.quantity, self.price, *of_blocks) if found]


class Condition(Spec):
    """One thing that a service must be, to be eligible for a schedule or to start on it."""

    text: Label
    rule: Expression
    section: Note = ""


class Figure(Spec):
    """A working figure that is printed on the bill. It never changes a price."""

    label: Label
    formula: Expression
    unit: Note = ""


class Agreement(Spec):
    section: Note = ""
    required: bool = False
    term_months: int = Field(default=12, ge=1, le=600)
    notice_days: int = Field(default=30, ge=0, le=730)
    daily_limit: Name | None = None
    least_months: int = Field(default=0, ge=0, le=600)
    fixed: Names = ()  # attributes that only a new agreement can change
    fixed_section: Note = ""

    @model_validator(mode="after")
    def _usual_term_is_allowed(self) -> Self:
        if self.term_months < self.least_months:
            raise ValueError("“term_months” cannot be less than “least_months”")
        return self


class Resumption(Spec):
    """What a customer owes on taking service again at the same premises."""

    section: Note = ""
    intervening_months: int = Field(default=0, ge=0, le=36)
    fee: Number | None = None
    fee_months: int = Field(default=12, ge=0, le=120)
    fee_when: Expression | None = None
    fee_section: Note = ""


class Schedule(Spec):
    name: Label
    section: Label
    replaces: Codes = ()
    old_codes: Codes = ()  # what an earlier billing system called it
    old_codes_outside: Codes = ()  # the same, for customers outside the city
    measure: Literal["meter", "daily", "none"] = "meter"
    usage: Expression | None = None
    taxable: bool = True
    tax_section: Note = ""
    eligibility: tuple[Condition, ...] = ()
    prerequisites: tuple[Condition, ...] = ()
    agreement: Agreement | None = None
    resumption: Resumption | None = None
    payment_plans: Note = ""
    prices: dict[Name, Definition] = {}
    values: dict[Name, Definition] = {}
    statement: Names = ()
    publish: Names = ()
    show: tuple[Figure, ...] = ()
    charges: tuple[Charge, ...] = ()
    unavailable: str = ""


Schedules = dict[Code, Schedule]
