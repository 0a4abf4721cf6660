"""What accounts stand to be billed. Taken with a change and without it, the difference is what the change is worth."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db.models import Exists, OuterRef

from billing.controls.ahead import month_ahead
from billing.invoicing.causes import BY_BILLING_MONTH
from billing.models import Bill, BilledService, ListedChange
from billing.rating.again import rate_again
from billing.rating.loading import load_accounts
from billing.rating.records import AccountRecord, OfficeRecords
from billing.rating.service import rate_accounts
from billing.rating.stored import Stored
from customers.models import Service
from office.database import chunks
from office.months import add_months, month_of, months_between
from office.numbers import NO_MONEY, ONE, cents

MOST_ACCOUNTS = 5000
MOST_SAMPLED, MOST_SAMPLED_BILLS = 200, 2400
AT_ONCE = 500


@dataclass
class Scope:
    """Whose bills an act may have changed, and from when. A change for everyone is priced on a sample."""

    named: set[int] = field(default_factory=set)
    sample: list[int] = field(default_factory=list)
    scale: Decimal = ONE
    since: date = date.max
    latest: date = date.min  # the last day on which one of its changes begins
    extra_use: dict[int, Decimal] = field(default_factory=dict)

    @property
    def is_too_wide(self) -> bool:
        return len(self.named) > MOST_ACCOUNTS

    @property
    def accounts(self) -> list[int]:
        return [] if self.is_too_wide else sorted(self.named) + self.sample


def is_priceable(row: ListedChange) -> bool:
    """A factor's worth is estimated where it is entered."""
    event = row.event
    return event is not None and event.action not in BY_BILLING_MONTH and bool(event.account_id or event.affects_from)


def scope_of(rows: Sequence[ListedChange], today: date) -> Scope:
    scope, is_for_everyone = Scope(), False
    for row in filter(is_priceable, rows):
        begins = (row.event and row.event.affects_from) or today
        scope.since, scope.latest = min(scope.since, begins), max(scope.latest, begins)
        if row.account_id:
            scope.named.add(row.account_id)
        else:
            is_for_everyone = True
    if is_for_everyone:
        served = Service.objects.filter(end_date=None).order_by("account").values_list("account", flat=True).distinct()
        others = [pk for pk in served if pk not in scope.named]
        first = Bill.objects.order_by("month").values_list("month", flat=True).first() or today
        size = max(1, min(MOST_SAMPLED, MOST_SAMPLED_BILLS // max(1, months_between(max(first, scope.since), today))))
        scope.sample = others if len(others) <= size else [others[at * len(others) // size] for at in range(size)]
        scope.scale = Decimal(len(others)) / len(scope.sample) if others else ONE
    return scope


@dataclass
class Prospect:
    """What cannot be priced is left out."""

    bills: dict[int | date, Decimal] = field(default_factory=dict)  # posted ones by number, and drafts by month
    months_ahead: dict[int, Decimal] = field(default_factory=dict)  # by service


def prospects(scope: Scope, today: date) -> dict[int, Prospect]:
    found = {pk: Prospect() for pk in scope.accounts}
    office = OfficeRecords()
    for some in chunks(found, AT_ONCE):
        _price_posted(office, some, scope.since, today, found)
        accounts = load_accounts(office, some, month_of(today))
        drafted_to = _price_drafts(office, accounts, today, found)
        _price_ahead(office, accounts, drafted_to, scope, today, found)
    return found


def _price_posted(
    office: OfficeRecords, account_ids: Collection[int], since: date, today: date, found: dict[int, Prospect]
) -> None:
    reached = Exists(BilledService.objects.filter(bill=OuterRef("pk"), end__gte=since))
    bills = list(Bill.objects.live().filter(reached, account__in=account_ids))
    for bill, rated in zip(bills, rate_again(office, bills, today), strict=True):
        # One that is held stands as billed, or a read could be removed in one step and keyed lower in the next.
        found[bill.account_id].bills[bill.pk] = bill.charges if rated.holds else rated.charges


def _next_months(account: AccountRecord) -> list[date]:
    last = [service.billed[-1].month for service in account.services if service.billed]
    first = max(last) if last else month_of(min((service.start for service in account.services), default=date.min))
    return [add_months(first, ahead) for ahead in range(4)] if account.services else []


def _price_drafts(
    office: OfficeRecords, accounts: list[AccountRecord], today: date, found: dict[int, Prospect]
) -> dict[int, date]:
    """Each account's next bill, if its reads are in. Returns the day to which each service is drafted."""
    by_month, drafted_to = defaultdict(list), dict[int, date]()
    for account in accounts:
        for month in _next_months(account):
            by_month[month].append(account.id)
    done: set[int] = set()
    for month, account_ids in sorted(by_month.items()):
        if month <= month_of(today) and (rest := set(account_ids) - done):
            for rated in rate_accounts(office, rest, month, today):
                if rated.billable:
                    done.add(rated.account.id)
                    found[rated.account.id].bills[month] = rated.charges
                    drafted_to |= {piece.record.id: piece.period.end for piece in rated.pieces}
    return drafted_to


def _price_ahead(
    office: OfficeRecords,
    accounts: list[AccountRecord],
    drafted_to: Mapping[int, date],
    scope: Scope,
    today: date,
    found: dict[int, Prospect],
) -> None:
    services = [(account, one) for account in accounts for one in account.services if one.billed]
    last_bills = BilledService.objects.in_bulk([service.billed[-1].id for _, service in services])
    for account, service in services:
        last = last_bills[service.billed[-1].id]
        since = drafted_to.get(service.id, last.end)
        stored, day = Stored.of(last, office.catalog), max(today, since, scope.latest)
        amount = month_ahead(office, account, service, stored, since=since, day=day, extra_use=scope.extra_use)
        if amount is not None:
            found[account.id].months_ahead[service.id] = amount


@dataclass
class Effect:
    to_post: Decimal = NO_MONEY
    monthly: Decimal = NO_MONEY


def effects(scope: Scope, before: Mapping[int, Prospect], after: Mapping[int, Prospect]) -> dict[int | None, Effect]:
    """By account, and under None for everyone else."""
    found: dict[int | None, Effect] = defaultdict(Effect)
    for pk in scope.accounts:
        was, now, effect = before[pk], after[pk], found[pk if pk in scope.named else None]
        effect.to_post += sum(now.bills[key] - amount for key, amount in was.bills.items() if key in now.bills)
        ahead = now.months_ahead
        effect.monthly += sum(ahead[key] - amount for key, amount in was.months_ahead.items() if key in ahead)
    if None in found:
        found[None] = Effect(cents(found[None].to_post * scope.scale), cents(found[None].monthly * scope.scale))
    return dict(found)
