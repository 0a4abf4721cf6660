"""What accounts stand to be billed. Taken with a change and without it, the difference is what the change is worth."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db.models import Exists, OuterRef

from billing.controls.ahead import month_ahead
from billing.controls.scope import Scope
from billing.models import Bill, BilledService
from billing.rating.again import rate_again
from billing.rating.loading import load_accounts
from billing.rating.records import AccountRecord, OfficeRecords
from billing.rating.service import rate_accounts
from billing.rating.stored import Stored
from office.database import chunks
from office.fields import from_cents
from office.months import add_months, month_of
from office.numbers import NO_MONEY, ONE, cents

AT_ONCE = 500


@dataclass
class Prospect:
    bills: dict[int, Decimal | None] = field(default_factory=dict)  # by number; None if it cannot be priced again
    draft: tuple[date, Decimal] | None = None  # the next bill's month and charges, if it can be priced
    last_bill: Decimal | None = None  # as it was posted
    open_services: int = 0
    ahead: dict[tuple[date, int], Decimal] = field(default_factory=dict)  # a month's bill, by a day in it and service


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
        found[bill.account_id].bills[bill.pk] = None if rated.holds else rated.charges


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
        in_service = [service for service in account.services if not service.end]
        last = [service.billed[-1] for service in in_service if service.billed]
        found[account.id].open_services = len(in_service)
        found[account.id].last_bill = from_cents(sum(one.charges + one.tax for one in last)) if last else None
        for month in _next_months(account):
            by_month[month].append(account.id)
    for month, account_ids in sorted(by_month.items()):
        if month <= month_of(today) and (rest := [pk for pk in account_ids if not found[pk].draft]):
            for rated in rate_accounts(office, rest, month, today):
                if rated.billable:
                    found[rated.account.id].draft = month, rated.charges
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
        stored, since = Stored.of(last, office.catalog), drafted_to.get(service.id, last.end)
        for day in scope.days_ahead(today):
            amount = month_ahead(
                office, account, service, stored, since=since, day=max(day, since), extra_use=scope.extra_use
            )
            if amount is not None:
                found[account.id].ahead[day, service.id] = amount


@dataclass
class Effect:
    to_post: Decimal = NO_MONEY
    monthly: Decimal = NO_MONEY
    by_bill: dict[int, Decimal] = field(default_factory=dict)


def _on_posted_bills(was: Prospect, now: Prospect, as_billed: Mapping[int, Decimal]) -> dict[int, Decimal]:
    """One that could not be priced stood as billed, or a read could be removed, and then keyed lower for nothing."""
    return {
        number: new - (as_billed[number] if old is None else old)
        for number, old in was.bills.items()
        if (new := now.bills.get(number)) is not None
    }


def _on_the_next_bill(was: Prospect, now: Prospect) -> Decimal:
    """Likewise, one that cannot be priced on one side counts there as much as the last bill."""
    if was.draft and now.draft:
        return now.draft[1] - was.draft[1] if was.draft[0] == now.draft[0] else NO_MONEY
    is_in_step = was.open_services == now.open_services and was.bills.keys() == now.bills.keys()
    if was.last_bill is None or not is_in_step or None in (*was.bills.values(), *now.bills.values()):
        return NO_MONEY
    return (now.draft[1] if now.draft else was.last_bill) - (was.draft[1] if was.draft else was.last_bill)


def _on_later_months(was: Prospect, now: Prospect) -> Decimal:
    """The largest fall on any of the days, or else the largest rise."""
    by_day: dict[date, Decimal] = defaultdict(Decimal)
    for (day, service), amount in was.ahead.items():
        by_day[day] += now.ahead.get((day, service), amount) - amount
    changes = [NO_MONEY, *by_day.values()]
    return min(changes) or max(changes)


def _as_billed(before: Sequence[Prospect]) -> dict[int, Decimal]:
    held = [number for one in before for number, amount in one.bills.items() if amount is None]
    return {number: bill.charges for number, bill in Bill.objects.only("charges").in_bulk(held).items()}


def effects(scope: Scope, before: Mapping[int, Prospect], after: Mapping[int, Prospect]) -> dict[int | None, Effect]:
    """By account, and under None for everyone else."""
    found: dict[int | None, Effect] = defaultdict(Effect)
    as_billed = _as_billed(list(before.values()))
    for pk in scope.accounts:
        was, now, effect = before[pk], after[pk], found[pk if pk in scope.named else None]
        by_bill, stands_for = _on_posted_bills(was, now, as_billed), scope.sample.get(pk, ONE)
        effect.to_post += cents((sum(by_bill.values()) + _on_the_next_bill(was, now)) * stands_for)
        effect.monthly += cents(_on_later_months(was, now) * stands_for)
        if pk in scope.named:
            effect.by_bill = by_bill
    return dict(found)
