"""What trying an act showed, and how much it takes off what is owed."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import Max, Q

from billing.controls.prospects import Effect
from billing.controls.scope import is_priceable
from billing.invoicing import causes
from billing.models import ListedChange
from customers.models import Account
from office.acts import Act, Need
from office.database import chunks
from office.numbers import NO_MONEY, money_text

ADDED_UP_DAYS = 30
MOST_KEPT = 200


@dataclass
class Fall:
    """What one act takes off one account. Each figure is zero or more."""

    posted: Decimal
    to_post: Decimal
    monthly: Decimal

    @property
    def total(self) -> Decimal:
        return self.posted + self.to_post + self.monthly


def _falls(rows: Iterable[ListedChange]) -> dict[tuple[str, int | None], Fall]:
    """By act and account, less what is already signed for.

    A late charge that goes back with a signed correction is as signed as that is.
    """
    own: dict[tuple[str, int | None], list[ListedChange]] = defaultdict(list)
    for row in rows:
        own[row.act, row.account_id].append(row)
    falls = {}
    for key, theirs in own.items():
        corrections = [row for row in theirs if row.what == causes.REBILLED]
        follow = bool(corrections) and all(row.is_excused for row in corrections)
        counted = [row for row in theirs if not row.is_excused and not (follow and row.entry_id)]
        falls[key] = Fall(
            posted=_fall((row.posted or NO_MONEY) - row.signed_part for row in counted),
            to_post=_fall(row.to_post or NO_MONEY for row in counted),
            monthly=_fall(row.monthly or NO_MONEY for row in counted),
        )
    return falls


def _fall(amounts: Iterable[Decimal]) -> Decimal:
    return max(NO_MONEY, -sum(amounts, NO_MONEY))


def lowers(rows: Iterable[ListedChange]) -> Decimal:
    """What one account gains is never set against what another loses."""
    return sum((fall.total for fall in _falls(rows).values()), NO_MONEY)


def in_words(rows: Sequence[ListedChange]) -> str:
    monthly = sum((fall.monthly for fall in _falls(rows).values()), NO_MONEY)
    now = lowers(rows) - monthly
    parts = []
    if now:
        parts.append(f"what is owed by {money_text(now)}")
    if monthly:
        parts.append(f"later bills by about {money_text(monthly)} a month")
    return f"It lowers {', and '.join(parts)}."


def lowers_with_earlier(rows: Sequence[ListedChange], today: date) -> Decimal:
    """The most for any one of their accounts, or for everyone, with the recent unsigned falls. Rises make no room.

    What is posted is added up apart from the rest, or a change would count again when its bills are corrected.
    """
    now = {account: fall for (_, account), fall in _falls(rows).items() if fall.total}
    recent = ListedChange.objects.filter(signed_by=None, day__gt=today - timedelta(ADDED_UP_DAYS)).exclude(act="")
    posted = {account: fall.posted for account, fall in now.items() if fall.posted}
    rest = {account: fall.total - fall.posted for account, fall in now.items() if fall.total > fall.posted}
    for some in chunks(now, 500):
        theirs = Q(account__in=[pk for pk in some if pk]) | (Q(account=None) if None in some else Q())
        for (_, account), earlier in _falls(recent.filter(theirs)).items():
            if account in posted:
                posted[account] += earlier.posted
            if account in rest:
                rest[account] += earlier.to_post + earlier.monthly
    return max([NO_MONEY, *posted.values(), *rest.values()])


def attach(rows: Sequence[ListedChange], effects: Mapping[int | None, Effect]) -> list[ListedChange]:
    """Each account's effect goes on its last row. Returns the rows that were priced, which are not yet saved."""
    priced = [row for row in rows if is_priceable(row) and row.account_id in effects]
    last = {row.account_id: row for row in priced}
    for row in priced:
        effect = effects[row.account_id]
        if last[row.account_id] is not row:
            effect = Effect(by_bill=dict.fromkeys(effect.by_bill, NO_MONEY))
        row.to_post, row.monthly = effect.to_post, effect.monthly
        row.by_bill = {str(number): str(amount) for number, amount in effect.by_bill.items()}
    return priced


def _worth(row: ListedChange) -> Decimal:
    return (row.posted or NO_MONEY) + (row.to_post or NO_MONEY) + (row.monthly or NO_MONEY)


@dataclass
class Findings:
    rows: list[ListedChange]
    is_many_payers: bool

    @property
    def against_the_limit(self) -> Decimal:
        totals = [NO_MONEY, *(fall.total for fall in _falls(self.rows).values())]
        return max(totals) if self.is_many_payers else sum(totals, NO_MONEY)

    @property
    def title(self) -> str:
        """An act's last event sums it up: a move-out removes meters, and then ends the service."""
        events = [row for row in self.rows if row.event_id]
        corrections = [row for row in self.rows if not row.entry_id]
        if events or corrections:
            return (events or corrections)[-1].what
        return min(self.rows, key=_worth).what if self.rows else "A change"

    @property
    def account_id(self) -> int | None:
        """The only one that it touches, or else the only one that it lowers."""
        touched = {row.account_id for row in self.rows} - {None}
        lowered = {account for (_, account), fall in _falls(self.rows).items() if fall.total}
        return next((one for some in (touched, lowered) if len(some) == 1 for one in some), None)

    def as_kept(self) -> dict[str, Any]:
        """For the signer's page: the rows that take off the most, in their order."""
        columns = "account_id", "what", "details", "reason", "cause", "posted", "to_post", "monthly", "by_bill"
        largest = sorted(sorted(self.rows, key=_worth)[:MOST_KEPT], key=lambda row: row.pk)
        return {"rows": [{name: getattr(row, name) for name in columns} for row in largest], "count": len(self.rows)}

    def digest(self, needs: Collection[Need]) -> str:
        """The same only if signing would mean the same."""
        told = [
            (row.what, row.account_id, row.posted, row.to_post, row.monthly, _values_changed(row)) for row in self.rows
        ]
        return hashlib.sha256(repr((told, [(need.by, need.not_by) for need in needs])).encode()).hexdigest()


def _values_changed(row: ListedChange) -> list[tuple[str, Any, Any]]:
    """Not a new record's values, nor where a file is stored: those hold numbers and names that differ on each try."""
    if row.event is None:
        return []
    changed = [(key, old, row.event.after.get(key)) for key, old in sorted(row.event.before.items())]
    return [change for change in changed if not str(change[2]).startswith("attachments/")]


def of(listed: Sequence[ListedChange], act: Act, effects: Mapping[int | None, Effect]) -> Findings:
    """Call it once the trial is taken back."""
    attach(listed, effects)
    last = Account.with_withdrawn.aggregate(last=Max("pk"))["last"] or 0
    for row in listed:
        if row.account_id and row.account_id > last:  # the trial opened it, and its id may yet be another's
            row.account_id = None
    declared = [ListedChange(pk=0, what=one.what, cause=one.why, posted=-one.amount) for one in act.lowerings]
    return Findings([*listed, *declared], act.is_many_payers)
