"""A tariff and its versions, as immutable data. docs/tariff-format.md is the reference."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from office.sheets.cells import parse_number
from tariffs.engine.formula import Formula, parse_formula
from tariffs.engine.seasons import DaySeason, Season
from tariffs.engine.spec_base import Code, Codes, Date, Expression, Label, Name, Note, Slug, Spec
from tariffs.engine.spec_rates import Attribute, Condition, Definition, Factor, Scalar, Schedule, Schedules
from tariffs.engine.spec_rules import RIVAL_TERMS, Approval, Example, Indexing, Terms, Unit, Worksheet
from tariffs.engine.standard import STANDARD_ATTRIBUTES, names_used, standard_attributes

FORMAT = 1
BUILT_IN = ("usage", "metered", "billing_month", "period_days", "periods", "proration", "months_on_schedule", "season")
# Built in unless a file uses the name for something of its own.
PERIOD_DATES = ("period_start", "period_end")
DAILY = ("received", "used", "supply_short")
# Written once at the top of a file, these hold for each version that does not give its own.
SHARED = (
    "period_months",
    "usage",
    "tax_section",
    "terms",
    "indexing",
    "seasons",
    "attributes",
    "factors",
    "prices",
    "values",
    "worksheets",
    "approvals",
    "special_determinations",
)
_MEASURED = {"meter": "metered", "daily": "sum(daily(used))", "none": "0"}


@dataclass(frozen=True)
class Needs:
    """Everything that a set of formulas can reach."""

    attributes: tuple[str, ...]
    factors: tuple[str, ...]
    remembered: tuple[str, ...]
    names: frozenset[str]
    daily: bool
    carried: tuple[str, ...] = ()  # what `previous` asks for
    dated: bool = False  # it goes by the period's own dates


class Version(Spec):
    version: Code
    effective: Date
    ordinance: Note = ""
    adopted: Date | None = None
    draft: bool = False
    withdraws: Codes = ()  # the labels of later-dated versions that are never to take effect
    notes: str = ""
    period_months: int = Field(default=1, ge=1, le=12)
    usage: Expression | None = None
    tax_section: Note = ""
    terms: Terms | None = None
    indexing: Indexing | None = None
    seasons: dict[Name, Season] = {}
    attributes: dict[Name, Attribute] = {}
    factors: dict[Name, Factor] = {}
    prices: dict[Name, Definition] = {}
    values: dict[Name, Definition] = {}
    worksheets: dict[Name, Worksheet] = {}
    approvals: dict[Name, Approval] = {}
    special_determinations: bool = True
    schedules: Schedules = {}
    examples: tuple[Example, ...] = ()

    @model_validator(mode="after")
    def _declare_standard_attributes(self) -> Self:
        """Those that it uses, unless it has its own meaning for the name."""
        taken = {*self.attributes, *self.factors, *self.seasons, *self.prices, *self.values}
        taken |= {name for schedule in self.schedules.values() for name in (*schedule.prices, *schedule.values)}
        if free := STANDARD_ATTRIBUTES.keys() - taken:
            users = (self.usage, self.attributes, self.prices, self.values, self.approvals, self.schedules)
            if added := standard_attributes(free.intersection(names_used(users))):
                self.__dict__["attributes"] = self.attributes | added  # it is frozen, but still being built
        return self

    @cached_property
    def books(self) -> dict[str, RateBook]:
        return {code: RateBook(self, code, schedule) for code, schedule in self.schedules.items()}

    def has_withdrawn(self, other: Version) -> bool:
        return other.version in self.withdraws and other.effective > self.effective

    def signatures(self) -> set[str]:
        """Every signature that it can ask for."""
        named: list[Attribute | Factor] = [*self.attributes.values(), *self.factors.values()]
        approving = {by for approval in self.approvals.values() for by in approval.by}
        return approving | {one.set_by for one in named if one.set_by}

    def recovered_in_rates(self, factor: str) -> dict[str, Decimal]:
        """By schedule: how much of a worksheet's cost the ordinary prices recover on each unit of billed usage."""
        name = self.worksheets[factor].recovered_in_rates if factor in self.worksheets else None
        prices = {code: book.definitions[name].formula for code, book in self.books.items() if name in book.definitions}
        return {code: price.constant for code, price in prices.items() if price and price.constant is not None}


class RateBook:
    """One schedule together with what its version lends it."""

    def __init__(self, version: Version, code: str, schedule: Schedule) -> None:
        self.version, self.code, self.schedule = version, code, schedule
        self.definitions = version.prices | version.values | schedule.prices | schedule.values
        own_usage = schedule.usage or (version.usage if schedule.measure == "meter" else None)
        self.usage = own_usage or parse_formula(_MEASURED[schedule.measure])
        self._rows: dict[str, dict[tuple[Scalar, ...], Formula]] = {}

    def rows(self, name: str) -> dict[tuple[Scalar, ...], Formula]:
        """A table's rows, keyed by values in their standard form."""
        if name not in self._rows:
            table = self.definitions[name]
            self._rows[name] = {self.row_key(table, key): formula for key, formula in table.rows.items()}
        return self._rows[name]

    def row_key(self, table: Definition, key: str) -> tuple[Scalar, ...]:
        pieces = [piece.strip() for piece in key.split(" | ")] if len(table.by) > 1 else [key]
        if len(pieces) != len(table.by):
            raise ValueError(f"a row here has {len(table.by)} keys, with “ | ” between them")
        return tuple(self._key_piece(name, piece, table.ranges) for name, piece in zip(table.by, pieces, strict=True))

    def _key_piece(self, name: str, piece: str, ranges: bool) -> Scalar:
        if name in self.version.attributes and not ranges:
            return self.version.attributes[name].typed(piece)
        if name == "season" and piece not in self.version.seasons:
            raise ValueError(f"there is no season “{piece}”")
        try:
            return parse_number(piece)
        except ValueError:
            if ranges:
                raise
            return {"yes": True, "true": True, "no": False, "false": False}.get(piece, piece)

    def refers_to(self, name: str) -> tuple[list[Formula], tuple[str, ...]]:
        """The formulas and table keys behind a name."""
        if name == "usage":
            return [self.usage], ()
        if definition := self.definitions.get(name):
            return definition.formulas(), definition.by
        attribute = self.version.attributes.get(name)
        return [attribute.default_formula] if attribute and attribute.default_formula else [], ()

    def reach(self, formulas: Iterable[Formula], names: Iterable[str] = ()) -> Needs:
        pending, waiting = list(formulas), list(names)
        seen: set[str] = set()
        remembered: set[str] = set()
        carried: set[str] = set()
        daily = dated = False
        while pending or waiting:
            if pending:
                uses = pending.pop().uses
                waiting += uses.names | uses.carried  # this bill works out what the next one will ask for
                carried |= uses.carried
                dated |= uses.dated
                remembered |= uses.remembered
                daily |= uses.daily
            elif (name := waiting.pop()) not in seen:
                seen.add(name)
                behind, keys = self.refers_to(name)
                pending += behind
                waiting += keys
        return Needs(
            tuple(name for name in self.version.attributes if name in seen),
            tuple(name for name in self.version.factors if name in seen),
            tuple(sorted(remembered)),
            frozenset(seen),
            daily,
            tuple(sorted(carried)),
            dated or not seen.isdisjoint(PERIOD_DATES),
        )

    @cached_property
    def needs(self) -> Needs:
        """What pricing this schedule can call for."""
        return self.reach((found for charge in self.schedule.charges for found in charge.formulas()), ["usage"])

    @cached_property
    def day_seasons(self) -> dict[str, DaySeason]:
        """The seasons of days that its prices go by."""
        used = self.needs.names
        return {
            name: season
            for name, season in self.version.seasons.items()
            if isinstance(season, DaySeason) and (name in used or "season" in used)
        }

    @property
    def goes_by_dates(self) -> bool:
        """Whether two periods of one billing month can differ by their dates alone."""
        return self.needs.dated or bool(self.day_seasons)

    @cached_property
    def needs_meter(self) -> bool:
        """False for a flat fee, whose price no read can change."""
        charges = self.schedule.charges
        by_usage = any(charge.kind in ("per_unit", "blocks") and not charge.quantity for charge in charges)
        formulas = (found for charge in charges for found in charge.formulas())
        return "metered" in self.reach(formulas, ["usage"] * by_usage).names

    @cached_property
    def conditions_on_history(self) -> list[Condition]:
        return [condition for condition in self.schedule.eligibility if self.reach([condition.rule]).remembered]

    @cached_property
    def asks(self) -> tuple[str, ...]:
        """The attributes that price this schedule or decide who may have it."""
        rules = [condition.rule for condition in (*self.schedule.eligibility, *self.schedule.prerequisites)]
        if self.schedule.resumption and self.schedule.resumption.fee_when:
            rules.append(self.schedule.resumption.fee_when)
        return self.reach(rules, self.needs.attributes).attributes


class Tariff(Spec):
    format: Literal[1, "1"]
    tariff: Slug
    name: Label
    service: Slug
    unit: Unit
    versions: tuple[Version, ...] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _share_with_versions(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(data.get("versions"), list):
            return data
        shared = {key: data[key] for key in SHARED if key in data}
        versions = [_with_shared(shared, own) if isinstance(own, dict) else own for own in data["versions"]]
        return {key: value for key, value in data.items() if key not in shared} | {"versions": versions}

    @cached_property
    def timeline(self) -> tuple[Version, ...]:
        """The versions by date. Of two with one date, the one listed later replaces the other.

        Drafts count only in a tariff that has nothing else, so that a proposal can be priced on its own.
        """
        counted = [version for version in self.versions if not version.draft] or self.versions
        by_date = {version.effective: version for version in counted}
        latest = [by_date[day] for day in sorted(by_date)]
        return tuple(version for version in latest if not any(other.has_withdrawn(version) for other in counted))

    def in_force(self, day: date) -> Version | None:
        for version in reversed(self.timeline):
            if version.effective <= day:
                return version
        return None

    def nearest(self, day: date) -> Version:
        """For forms and lists, never for prices: the version in force, or else the first."""
        return self.in_force(day) or self.timeline[0]

    def book(self, code: str, version: Version) -> RateBook | None:
        """The schedule that prices `code` under a version: itself, or the one that it later replaced."""
        if code in version.books:
            return version.books[code]
        for later in reversed(self.timeline):
            if later.effective > version.effective and code in later.schedules:
                replaced = later.schedules[code].replaces
                code = replaced[0] if len(replaced) == 1 else code
                if code in version.books:
                    return version.books[code]
        return None

    def find_code(self, written: str) -> str | None:
        """A schedule's code as the tariff spells it."""
        codes = {code for version in self.timeline for code in version.schedules}
        matches = [written] if written in codes else [code for code in codes if code.casefold() == written.casefold()]
        return matches[0] if len(matches) == 1 else None

    def only(self, version: Version) -> Tariff:
        """This tariff as if one version had always been in force."""
        alone = version.model_copy(update={"effective": date.min, "draft": False})
        alone.__dict__.pop("books", None)
        fields = {name: getattr(self, name) for name in ("format", "tariff", "name", "service", "unit")}
        return Tariff.model_construct(**fields, versions=(alone,))


def _with_shared(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged = shared | own
    for key in shared.keys() & own.keys():
        if isinstance(shared[key], dict) and isinstance(own[key], dict):
            lent = _not_overruled(shared[key], own[key]) if key == "terms" else shared[key]
            merged[key] = lent | own[key]
    return merged


def _not_overruled(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A version's own due day takes the place of the file's days to pay, and so on."""
    overruled = {name for rivals in RIVAL_TERMS if own.keys() & rivals for name in rivals}
    return {name: value for name, value in shared.items() if name not in overruled}
