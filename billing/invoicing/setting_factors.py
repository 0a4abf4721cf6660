"""Every way that a factor comes to price bills: typed or imported, confirmed after a doubt, or by a worksheet."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from django.contrib.auth.models import User

from billing.invoicing import factor_doubts
from billing.rating.factor_dollars import dollars_a_month
from billing.rating.factor_effects import Effect
from billing.rating.factors import figure_before, waiting_doubts
from billing.rating.typical_bills import TypicalBill, typical_bill
from office import acts, audit
from office.database import locked
from office.errors import Refusal
from office.models import Utility
from office.numbers import money_text, plain
from tariffs import factors
from tariffs.models import Factor, Worksheet
from tariffs.store import Catalog


class Change:
    """A figure that does not count yet, beside the one that it follows."""

    def __init__(self, name: str, month: date, value: Decimal, catalog: Catalog) -> None:
        self.name, self.month, self.value = name, month, value
        self.declared = factors.declaration_of(name, catalog)
        self.before = figure_before(name, month)
        self.a_month = dollars_a_month(name, month, self.before.value, value, catalog) if self.before else None

    @property
    def replaces_a_figure(self) -> bool:
        """Otherwise it is the month's routine first entry."""
        return self.before is not None and self.before.through >= self.month

    def sign_if_it_lowers_much(self) -> None:
        if self.before and self.a_month and -self.a_month > Utility.current().sign_first_above:
            acts.needs_signature(
                f"{self.declared.label} for {self.month:%B %Y} goes from {plain(self.before.value)} to "
                f"{plain(self.value)}, which lowers bills by about {money_text(-self.a_month)} a month."
            )


def enter_factors(values: Mapping[tuple[str, date], Decimal], user: audit.Actor, reason: str = "") -> list[Factor]:
    """`values` are by name and month. Oldest go first, so that none is compared with one that will be doubted."""
    entries = []
    bills: dict[str, TypicalBill | None] = {}
    with locked():
        catalog = Catalog()
        for name, month in sorted(values, key=lambda key: key[1]):
            if name not in bills:
                bills[name] = typical_bill(name, month, catalog)
            entries.append(_enter(Change(name, month, values[name, month], catalog), bills[name], user, reason))
    return entries


def enter_factor(name: str, month: date, value: Decimal, user: audit.Actor, reason: str = "") -> Factor:
    return enter_factors({(name, month): value}, user, reason)[0]


def _enter(change: Change, bill: TypicalBill | None, user: audit.Actor, reason: str) -> Factor:
    effect = factor_doubts.effect_of(bill, change.month, change.value) if bill else None
    if effect and effect.is_doubtful:
        # It prices nothing yet, so its dollars are counted, and signed for, when it is confirmed.
        entry = factors.set_factor(change.name, change.month, change.value, user, reason)
        factor_doubts.doubt(entry, effect)
        return entry
    if change.replaces_a_figure:
        change.sign_if_it_lowers_much()
    return factors.set_factor(change.name, change.month, change.value, user, reason, a_month=change.a_month)


def confirm(entry: Factor, user: audit.Actor, reason: str = "") -> None:
    with locked():
        doubt = waiting_doubts().filter(factor=entry).first()
        if doubt is None:
            raise Refusal(f"The factor {entry} is not waiting: it has been confirmed, or replaced by a later entry.")
        change = Change(entry.name, entry.month, entry.value, Catalog())
        change.sign_if_it_lowers_much()
        doubt.confirmed = True
        doubt.save()
        after = factors.audited(entry.value, change.a_month) | {"effect": Effect.of(doubt).text}
        audit.record(user, factor_doubts.CONFIRMED, entry, after=after, reason=reason, affects=factors.days_of(entry))


def decide_worksheet(worksheet: Worksheet, approve: bool, comment: str, user: User, today: date) -> None:
    with locked():
        factors.decide_worksheet(worksheet, approve, comment, user, today)
        if approve:
            name, month, value = worksheet.factor, worksheet.month, worksheet.result
            change = Change(name, month, value, Catalog())
            factors.set_factor(name, month, value, user, worksheet.reason, worksheet, a_month=change.a_month)
