"""Every way that a factor comes to price bills: typed or imported, confirmed after a doubt, or by a worksheet."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from functools import cached_property

from django.contrib.auth.models import User
from django.db.models import Q

from billing.invoicing import factor_doubts
from billing.rating.factor_dollars import dollars_a_month
from billing.rating.factor_effects import Effect
from billing.rating.factors import figure_before, waiting_doubts
from billing.rating.history import A_MONTH_LATE
from billing.rating.typical_bills import TypicalBill, billed_under, typical_bill
from customers.signers import Signer
from office import acts, audit
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.months import add_months
from office.numbers import money_text, plain
from office.wording import counted
from tariffs import factors
from tariffs.factor_notices import owe_notice
from tariffs.models import Factor, Worksheet
from tariffs.store import Catalog


class Change:
    """A figure that does not count yet, beside the one that it follows."""

    def __init__(self, name: str, month: date, value: Decimal, catalog: Catalog) -> None:
        self.name, self.month, self.value, self.catalog = name, month, value, catalog
        self.declared = factors.declaration_of(name, catalog)
        self.before = figure_before(name, month)
        self.a_month = dollars_a_month(name, month, self.before.value, value, catalog) if self.before else None

    @property
    def replaces_a_figure(self) -> bool:
        """Otherwise it is the month's routine first entry."""
        if self.before is None or self.before.through < self.month:
            return False
        return not factors.is_due(self.declared, self.before, self.month)

    @property
    def text(self) -> str:
        was = f"goes from {plain(self.before.value)} to" if self.before else "is to be"
        text = f"{self.declared.label} for {self.month:%B %Y} {was} {plain(self.value)}"
        if self.a_month:
            way = "lowers" if self.a_month < 0 else "raises"
            text += f", which {way} bills by about {money_text(abs(self.a_month))} a month"
        if self.posted_bills:
            text += f", and reaches {counted(self.posted_bills, 'posted bill')}"
        return f"{text}."

    @cached_property
    def posted_bills(self) -> int:
        """Those of the months that it covers, up to any later month that has its own figure."""
        last = factors.last_month(self.declared, self.month)
        if later := Factor.objects.filter(name=self.name, month__gt=self.month).first():
            last = min(last, add_months(later.month, -1))
        late = Q(working__contains=A_MONTH_LATE)
        priced_as_them = (Q(month__range=(self.month, last)) & ~late) | (
            Q(month__range=(add_months(self.month, 1), add_months(last, 1))) & late
        )
        return billed_under(self.name, self.catalog).filter(priced_as_them).values("bill").distinct().count()

    def sign_if_an_officer_sets_it(self) -> None:
        if by := self.declared.set_by:
            acts.needs_signature(f"{self.text} {factors.who_sets(self.declared)}", by=by, own_counts=True)

    def sign_if_it_lowers_much(self, user: audit.Actor) -> None:
        if not self.a_month:
            return
        by = self.declared.set_by
        is_told = by and not (user and Signer(user, today()).capacity(by))  # by the officer's signature
        brief = f"The cut in “{self.declared.label}” for {self.month:%B %Y} is over the office's limit."
        acts.needs_signature(brief if is_told else self.text, at_stake=-self.a_month)

    def set(self, user: audit.Actor, reason: str, worksheet: Worksheet | None = None) -> Factor:
        entry = factors.set_factor(self.name, self.month, self.value, user, reason, worksheet, a_month=self.a_month)
        owe_notice(entry, self.before, self.catalog)
        return entry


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
    change.sign_if_an_officer_sets_it()
    effect = factor_doubts.effect_of(bill, change.month, change.value) if bill else None
    if effect and effect.is_doubtful:
        # It prices nothing yet, so its dollars are counted, and signed for, when it is confirmed.
        entry = factors.set_factor(change.name, change.month, change.value, user, reason)
        factor_doubts.doubt(entry, effect)
        return entry
    if change.declared.set_by and not change.replaces_a_figure:
        with acts.excused():  # the ordinance gives the month's figure to that officer alone
            return change.set(user, reason)
    change.sign_if_it_lowers_much(user)
    return change.set(user, reason)


def confirm(entry: Factor, user: audit.Actor, reason: str = "") -> None:
    with locked():
        doubt = waiting_doubts().filter(factor=entry).first()
        if doubt is None:
            raise Refusal(f"The factor {entry} is not waiting: it has been confirmed, or replaced by a later entry.")
        change = Change(entry.name, entry.month, entry.value, Catalog())
        change.sign_if_an_officer_sets_it()
        change.sign_if_it_lowers_much(user)
        doubt.confirmed = True
        doubt.save()
        owe_notice(entry, change.before, change.catalog)
        after = factors.audited(entry.value, change.a_month) | {"effect": Effect.of(doubt).text}
        audit.record(user, factor_doubts.CONFIRMED, entry, after=after, reason=reason, affects=factors.days_of(entry))


def set_by_worksheet(worksheet: Worksheet, user: User) -> None:
    """Two people have seen it, so it is neither doubted nor signed again for its size."""
    change = Change(worksheet.factor, worksheet.month, worksheet.result, Catalog())
    change.set(user, worksheet.reason, worksheet)
