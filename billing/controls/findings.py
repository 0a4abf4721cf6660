"""What trying an act showed, and how much it takes off what is owed."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from billing.controls.prospects import Effect, is_priceable
from billing.invoicing import causes
from billing.models import ListedChange
from office.acts import Need
from office.database import chunks
from office.numbers import NO_MONEY, money_text

ADDED_UP_DAYS = 30
MOST_KEPT = 200


def attach(rows: Sequence[ListedChange], effects: Mapping[int | None, Effect]) -> list[ListedChange]:
    """Each account's effect goes on its last row. Returns the rows that were priced, which are not yet saved."""
    priced = [row for row in rows if is_priceable(row) and row.account_id in effects]
    last = {row.account_id: row for row in priced}
    for row in priced:
        effect = effects[row.account_id] if last[row.account_id] is row else Effect()
        row.to_post, row.monthly = effect.to_post, effect.monthly
    return priced


def _net_by_account(rows: Iterable[ListedChange]) -> dict[int | None, list[Decimal]]:
    """Posted, to post and monthly. A late charge that goes back with a signed correction is as signed as that is."""
    rows = list(rows)
    following = {(row.act, row.account_id) for row in rows if row.what == causes.REBILLED and row.is_excused}
    net: dict[int | None, list[Decimal]] = defaultdict(lambda: [NO_MONEY] * 3)
    for row in rows:
        if not row.is_excused and not (row.entry_id and (row.act, row.account_id) in following):
            amounts = row.posted, row.to_post, row.monthly
            net[row.account_id] = [total + (one or 0) for total, one in zip(net[row.account_id], amounts, strict=True)]
    return dict(net)


def _lowering(amounts: Iterable[Decimal]) -> Decimal:
    return NO_MONEY - sum(amount for amount in amounts if amount < 0)


def lowers(rows: Sequence[ListedChange]) -> Decimal:
    """What one account gains is never set against what another loses."""
    return sum(map(_lowering, _net_by_account(rows).values()), NO_MONEY)


def in_words(rows: Sequence[ListedChange]) -> str:
    net = _net_by_account(rows).values()
    now, monthly = (sum((_lowering(amounts[part]) for amounts in net), NO_MONEY) for part in (slice(2), slice(2, 3)))
    parts = [f"what is owed by {money_text(now)}"] * bool(now)
    parts += [f"later bills by about {money_text(monthly)} a month"] * bool(monthly)
    return f"It lowers {', and '.join(parts)}."


def lowers_with_earlier(rows: Sequence[ListedChange], today: date) -> Decimal:
    """The most for any one of their accounts, with its recent unsigned changes. Ask before the rows are saved.

    What is posted is added up apart from the rest, or a change would count again when its bills are corrected.
    """
    now = {pk: net for pk, net in _net_by_account(rows).items() if pk and _lowering(net)}
    recent = ListedChange.objects.filter(signed_by=None, day__gt=today - timedelta(ADDED_UP_DAYS)).exclude(act="")
    most = NO_MONEY
    for some in chunks(now, 500):
        for pk, earlier in _net_by_account(recent.filter(account__in=some)).items():
            assert pk
            for part in (slice(0, 1), slice(1, 3)):
                if _lowering(now[pk][part]):
                    most = max(most, _lowering(map(sum, zip(earlier[part], now[pk][part], strict=True))))  # type: ignore[arg-type]
    return most


def as_kept(rows: Sequence[ListedChange]) -> dict[str, Any]:
    """For the signer's page: the rows that take off the most, in their order."""
    largest = sorted(rows, key=lambda row: (row.posted or 0) + (row.to_post or 0) + (row.monthly or 0))[:MOST_KEPT]
    columns = "account_id", "what", "details", "reason", "cause", "posted", "to_post", "monthly"
    kept = [{name: getattr(row, name) for name in columns} for row in sorted(largest, key=lambda row: row.pk)]
    return {"rows": kept, "count": len(rows)}


def digest(rows: Sequence[ListedChange], needs: Collection[Need], lowering: Decimal) -> str:
    """The same only if signing would mean the same. It leaves out the numbers that new records happen to get."""
    told = [
        (row.what, row.account_id, row.posted, row.to_post, row.monthly, row.event and sorted(row.event.before.items()))
        for row in rows
    ]
    signers = [(need.by, need.not_by) for need in needs]
    return hashlib.sha256(repr((told, signers, lowering)).encode()).hexdigest()
