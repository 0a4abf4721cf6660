"""The parts of a tariff that govern the office: terms, indexing, worksheets, approvals and worked examples."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from office.numbers import ONE
from tariffs.engine.late import check_late_formula
from tariffs.engine.spec_base import (
    Code,
    Date,
    Expression,
    Label,
    Labels,
    Month,
    MonthNumber,
    Name,
    Names,
    Note,
    Number,
    Spec,
    Volume,
    check_signature,
)


def _fraction(value: Decimal) -> Decimal:
    if not 0 <= value <= 1:
        raise ValueError(f"write it with a percent sign, such as 10%, not {value}")
    return value


Months = Annotated[int, Field(ge=1, le=36)]
MonthCount = Annotated[int, Field(ge=0, le=2400)]
Fraction = Annotated[Number, AfterValidator(_fraction)]
LateFormula = Annotated[Expression, AfterValidator(check_late_formula)]
RIVAL_TERMS = (("due_days", "due_day"), ("late_rate", "late_charge"))


class Terms(Spec):
    """Payment terms. What a tariff leaves out, the office's settings decide."""

    section: Note = ""
    due_days: int | None = Field(default=None, ge=0, le=365)
    due_day: int | None = Field(default=None, ge=1, le=31)
    grace_days: int | None = Field(default=None, ge=0, le=90)
    late_rate: Fraction | None = None
    late_charge: LateFormula | None = None
    late_monthly: LateFormula | None = None
    in_advance: bool | None = None

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        for one, other in RIVAL_TERMS:
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"give “{one}” or “{other}”, not both")
        return self


class Indexing(Spec):
    section: Note = ""
    series: Code
    index_month: MonthNumber | None = None  # None: the latest month published
    share: Fraction = ONE
    first_date: Date
    automatic: bool = False


class WorksheetInput(Spec):
    label: Label
    offered: Expression | None = None
    default: Number | None = None


class WorksheetStep(Spec):
    label: Label
    formula: Expression


class Worksheet(Spec):
    """How a factor is worked out. It is keyed by the factor's name."""

    name: Label
    section: Note = ""
    places: int = Field(ge=0, le=12)
    inputs: dict[Name, WorksheetInput]
    steps: dict[Name, WorksheetStep] = {}
    result: Expression
    recovered_by: Names = ()
    recovered_in_rates: Name | None = None  # a price: what each unit billed recovers besides those charges
    notice_to: Note = ""


class Approval(Spec):
    """Who must consent to something. Each entry of `by` is one signature: `role`, `role or role`, `… or designee`."""

    name: Label
    section: Note = ""
    by: Labels
    when: Expression | None = None
    on_change: Names = ()
    on_transfer: Names = ()
    considerations: Labels = ()
    days: int | None = Field(default=None, ge=1, le=365)

    @model_validator(mode="after")
    def _names_roles(self) -> Self:
        for signature in self.by:
            check_signature(signature)
        if not self.by:
            raise ValueError("someone must approve")
        return self


class ExampleDay(Spec):
    date: Date
    received: Volume
    used: Volume
    supply_short: bool = False


class Example(Spec):
    """A bill worked out by hand, which the version must reproduce."""

    name: Label
    schedule: Code
    month: Month | None = None
    months: Months | None = None
    usage: Volume | None = None
    attributes: dict[Name, str] = {}
    factors: dict[Name, Number] = {}
    history: tuple[dict[str, str], ...] = ()
    days: tuple[ExampleDay, ...] = ()
    start: Date | None = None
    end: Date | None = None
    months_on_schedule: MonthCount = 0
    previous: dict[Name, Number] = {}
    carried: dict[Name, Number] = {}  # what it must carry to the next bill
    total: Number

    @model_validator(mode="after")
    def _has_both_dates(self) -> Self:
        if (self.start is None) != (self.end is None):
            raise ValueError("give both start and end, or neither")
        return self


Unit = Literal["ccf", "mcf", "cf", "gal", "kgal", "therm", "m3", "kwh", "kw", "each"]
