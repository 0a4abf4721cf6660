"""Moving a tariff's prices each year by a price index, under the tariff's own rule."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from office import acts, audit
from office.database import locked
from office.errors import Refusal
from office.months import add_months, month_of
from office.numbers import decimals, percent_text, rounded
from office.wording import date_text
from tariffs import engine, store
from tariffs.engine.formula import parse_formula
from tariffs.engine.spec_rules import Indexing
from tariffs.index_doubts import Series
from tariffs.models import IndexDirection, IndexValue, Tariff, TariffVersion

LATEST_WITHIN_MONTHS = 3
# Past these, an automatic adjustment waits for a person. Since 1985, a year's CPI-W has moved by -2.7% to +9.8%.
MOST_FALL, MOST_RISE = Decimal("0.05"), Decimal("0.10")


def index_change(earlier: Decimal, later: Decimal, share: Decimal) -> Decimal:
    """As a fraction, to a hundredth of a percent."""
    return rounded((later - earlier) * share / earlier, 4)


@dataclass
class Adjustment:
    """A tariff's next yearly adjustment."""

    tariff: Tariff
    version: engine.Version
    rule: Indexing
    due: date
    month: date
    earlier: Decimal | None
    later: Decimal | None
    doubt: str = ""  # why one of the two values cannot be right

    @property
    def change(self) -> Decimal | None:
        if self.doubt or not (self.earlier and self.later):
            return None
        return index_change(self.earlier, self.later, self.rule.share)

    @property
    def is_past_the_bounds(self) -> bool:
        return self.change is not None and not -MOST_FALL <= self.change <= MOST_RISE

    @property
    def adopts_itself(self) -> bool:
        return self.rule.automatic and self.change is not None and not self.is_past_the_bounds

    @property
    def working(self) -> str:
        year_before = add_months(self.month, -12)
        if self.doubt:
            return f"The index {self.rule.series} cannot be right: {self.doubt}. Mend it under Index values."
        if self.change is None:
            lacking = [
                f"{month:%B %Y}"
                for month, value in ((year_before, self.earlier), (self.month, self.later))
                if not value
            ]
            return f"The index {self.rule.series} is missing for {' and '.join(lacking)}."
        share = f"{percent_text(self.rule.share)} of that" if self.rule.share != 1 else "That"
        return (
            f"{self.rule.series} went from {self.earlier} in {year_before:%B %Y} to {self.later} in "
            f"{self.month:%B %Y}. "
            f"{share} change is {self.change * 100:+.2f}%."
        )

    @property
    def caution(self) -> str:
        if not self.is_past_the_bounds:
            return ""
        return (
            f"A rise of over {percent_text(MOST_RISE)} or a fall of over {percent_text(MOST_FALL)} waits for a person: "
            "check both values against BLS, and then make the version and adopt it."
        )

    def warning(self, today: date) -> str:
        if not self.rule.automatic or self.due > today:
            return ""
        why = f"{self.working} {self.caution}".strip()
        return (
            f"The yearly adjustment of {self.tariff} was due on {date_text(self.due)} and is not in force. "
            f"{why} "
            f"Version {self.version.version} stays in force until it is made or the council's direction is recorded."
        )


def next_adjustments() -> list[Adjustment]:
    catalog = store.Catalog()
    found = (_next(catalog.rows[pk], tariff) for pk, tariff in catalog.tariffs.items())
    return [adjustment for adjustment in found if adjustment]


def _next(row: Tariff, tariff: engine.Tariff) -> Adjustment | None:
    declined = set(IndexDirection.objects.filter(tariff=row).values_list("due", flat=True))
    ends = [version.effective for version in tariff.timeline[1:]]
    for version, end in zip(tariff.timeline, [*ends, date.max], strict=True):
        if rule := version.indexing:
            due = rule.first_date
            while due <= version.effective or due in declined:
                due = add_months(due, 12)
            if due < end:
                values = dict(IndexValue.objects.filter(series=rule.series).values_list("month", "value"))
                month = _index_month(rule, due, values)
                year_before = add_months(month, -12)
                doubt = _doubt(rule, values, [month, year_before])
                return Adjustment(row, version, rule, due, month, values.get(year_before), values.get(month), doubt)
    return None


def _doubt(rule: Indexing, values: dict[date, Decimal], months: list[date]) -> str:
    """Release 0.1.0 stored any value, so those that are about to move prices are judged again."""
    series = Series(rule.series, values)
    doubts = (series.doubt(month, values[month]) for month in months if month in values)
    return next(filter(None, doubts), "")


def _index_month(rule: Indexing, due: date, values: dict[date, Decimal]) -> date:
    if rule.index_month:
        return date(due.year - (rule.index_month >= due.month), rule.index_month, 1)
    recent = [add_months(month_of(due), -back) for back in range(1, LATEST_WITHIN_MONTHS + 1)]
    return next((month for month in recent if month in values), recent[1])


def indexed(version: engine.Version, change: Decimal) -> dict[str, Any]:
    """The version's data with every plain price moved, each keeping its number of decimals."""

    def move(text: str) -> str:
        price = parse_formula(text).constant
        return text if price is None else f"{rounded(price * (1 + change), decimals(price)):f}"

    def move_in(holder: dict[str, Any], *keys: str) -> None:
        if holder.get("indexed", True):
            holder.update({key: move(holder[key]) for key in keys if key in holder})
            holder.get("rows", {}).update({key: move(text) for key, text in holder.get("rows", {}).items()})
            for block in holder.get("blocks", []):
                move_in(block, "price")

    data = version.as_data()
    for owner in (data, *data["schedules"].values()):
        for name, price in owner.get("prices", {}).items():
            owner["prices"][name] = price = {"formula": price} if isinstance(price, str) else price
            move_in(price, "formula", "otherwise")
        for charge in owner.get("charges", []):
            move_in(charge, "price", "amount")
    # The examples were worked at the old prices, and recomputing them with the engine would prove nothing.
    return {key: value for key, value in data.items() if key not in ("examples", "adopted")}


def _current(tariff: Tariff, due: date) -> Adjustment:
    for adjustment in next_adjustments():
        if (adjustment.tariff, adjustment.due) == (tariff, due):
            return adjustment
    raise Refusal(f"No adjustment of {tariff} is waiting for {date_text(due)}.")


def draft_adjustment(tariff: Tariff, due: date, user: audit.Actor) -> TariffVersion:
    with locked():
        adjustment = _current(tariff, due)
        if adjustment.change is None:
            raise Refusal(adjustment.working)
        label, taken = f"CPI {due.year}", set(tariff.versions.values_list("label", flat=True))
        label = next(one for one in (label, *(f"{label} ({n})" for n in range(2, len(taken) + 3))) if one not in taken)
        notes = f"Version {adjustment.version.version}, adjusted under {adjustment.rule.section}. {adjustment.working}"
        data = indexed(adjustment.version, adjustment.change) | {"version": label, "effective": due, "notes": notes}
        return store.new_draft(tariff, engine.Version.model_validate(data), user)


def decline_adjustment(tariff: Tariff, due: date, reason: str, user: audit.Actor) -> None:
    with locked():
        _current(tariff, due)
        direction = IndexDirection.objects.create(tariff=tariff, due=due, reason=reason, user=user)
        audit.record(user, "Recorded the council's direction", direction, reason=reason)
        acts.needs_signature(f"It passes over the adjustment of every price of {tariff} due on {date_text(due)}.")


def automatic_ones_using(value: IndexValue, adjustments: list[Adjustment]) -> Iterator[Adjustment]:
    for one in adjustments:
        rule, before_due = one.rule, (one.due.month - value.month.month) % 12
        is_its_month = (
            value.month.month == rule.index_month if rule.index_month else 0 < before_due <= LATEST_WITHIN_MONTHS
        )
        if (
            rule.automatic
            and rule.series == value.series
            and is_its_month
            and value.month >= add_months(one.month, -13)
        ):
            yield one


def sign_if_it_sets_prices(value: IndexValue, adjustments: list[Adjustment]) -> None:
    """An automatic adjustment adopts itself, so the figures that it will use are signed for in its place."""
    for one in automatic_ones_using(value, adjustments):
        earlier = IndexValue.objects.filter(series=value.series, month=add_months(value.month, -12)).first()
        beside = f", against {earlier.value} a year before" if earlier else ""
        acts.needs_signature(f"{value} is {value.value}{beside}. Every price of {one.tariff} will move by it.")


def apply_automatic(today: date, user: audit.Actor = None) -> list[TariffVersion]:
    adopted = []
    with locked():
        while ready := [one for one in next_adjustments() if one.adopts_itself and one.due <= today]:
            draft = draft_adjustment(ready[0].tariff, ready[0].due, user)
            adopted.append(store.adopt(draft, user, f"Automatic under {ready[0].rule.section}. {ready[0].working}"))
    return adopted


def warnings(today: date) -> list[str]:
    return [warning for adjustment in next_adjustments() if (warning := adjustment.warning(today))]
