"""What accounts stand to be billed. Taken with a change and without it, the difference is what the change is worth."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db.models import Exists, OuterRef

from billing.controls.ahead import month_ahead
from billing.controls.scope import Scope
from billing.controls.unbilled import Unbilled, unbilled_use, worth, worth_of_the_change
from billing.models import Bill, BilledService
from billing.rating.again import rate_again
from billing.rating.loading import load_accounts
from billing.rating.rated import Rated
from billing.rating.records import AccountRecord, OfficeRecords
from billing.rating.service import rate_accounts
from billing.rating.stored import Stored
from office.database import chunks
from office.months import add_months, month_of
from office.numbers import NO_MONEY, ONE, ZERO, cents

AT_ONCE = 500


@dataclass
class Prospect:
    bills: dict[int, Decimal | None] = field(default_factory=dict)  # by number; None if it cannot be priced again
    draft: Rated | None = None  # the next bill, if it can be priced
    unbilled: dict[int, Unbilled] = field(default_factory=dict)  # by service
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
        for month in _next_months(account):
            by_month[month].append(account.id)
    for month, account_ids in sorted(by_month.items()):
        if month <= month_of(today) and (rest := [pk for pk in account_ids if not found[pk].draft]):
            for rated in rate_accounts(office, rest, month, today):
                if rated.billable:
                    found[rated.account.id].draft = rated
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
    services = [(account, one) for account in accounts for one in account.services]
    last_bills = BilledService.objects.in_bulk([one.billed[-1].id for _, one in services if one.billed])
    with_last = [
        (account, one, Stored.of(last_bills[one.billed[-1].id], office.catalog) if one.billed else None)
        for account, one in services
    ]
    unbilled = unbilled_use(office, with_last, today)
    for account, service, stored in with_last:
        found[account.id].unbilled[service.id] = unbilled[service.id]
        if stored is None:
            continue
        since = drafted_to.get(service.id, unbilled[service.id].since)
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
    """One that cannot be priced stands as billed, or a read could be removed, and then keyed lower for nothing."""

    def price(prospect: Prospect, number: int) -> Decimal:
        return as_billed[number] if (amount := prospect.bills[number]) is None else amount

    both = [number for number in was.bills if number in now.bills]
    return {
        number: price(now, number) - price(was, number)
        for number in both
        if now.bills[number] is not None or was.bills[number] is not None
    }


def _drafted(draft: Rated, service_id: int) -> tuple[date, Decimal] | None:
    """Where the draft's days end for this service, and their use."""
    pieces = [piece for piece in draft.pieces if piece.record.id == service_id]
    return (pieces[-1].period.end, sum((piece.priced.usage for piece in pieces), ZERO)) if pieces else None


def _on_bills_to_come(office: OfficeRecords, was: Prospect, now: Prospect) -> Decimal:
    """Exact for the next bill if it can be drafted both ways. Any other use on record is priced as an estimate."""
    old, new = was.draft, now.draft
    if not (old and new and old.month == new.month):
        old = new = None
    total = new.charges - old.charges if old and new else NO_MONEY
    for pk in was.unbilled.keys() & now.unbilled.keys():
        before, after = (_drafted(old, pk), _drafted(new, pk)) if old and new else (None, None)
        if before and after:
            (end, use_before), (_, use_after) = before, after
            total += worth_of_the_change(office, was.unbilled[pk], now.unbilled[pk], (end, use_before, use_after))
        elif not (before or after):
            total += worth_of_the_change(office, was.unbilled[pk], now.unbilled[pk], None)
    return total


def _on_later_months(was: Prospect, now: Prospect) -> Decimal:
    """The largest fall on any of the days, or else the largest rise."""
    by_day: dict[date, Decimal] = defaultdict(Decimal)
    for (day, service), amount in was.ahead.items():
        by_day[day] += now.ahead.get((day, service), amount) - amount
    changes = [NO_MONEY, *by_day.values()]
    return min(changes) or max(changes)


def resting_on_it(before: Mapping[int, Prospect], after: Mapping[int, Prospect]) -> Decimal:
    """For an act that removes a figure: the bills that can no longer be priced, and the use not yet billed."""
    office, total = OfficeRecords(), NO_MONEY
    for pk, was in before.items():
        now = after[pk]
        total += sum(amount or 0 for number, amount in was.bills.items() if now.bills.get(number, amount) is None)
        if was.draft and not now.draft:
            total += was.draft.charges
        else:
            total += max([NO_MONEY, *(worth(office, one) for one in was.unbilled.values())])
    return total


def _as_billed(found: Sequence[Prospect]) -> dict[int, Decimal]:
    held = [number for one in found for number, amount in one.bills.items() if amount is None]
    return {number: bill.charges for number, bill in Bill.objects.only("charges").in_bulk(held).items()}


def effects(scope: Scope, before: Mapping[int, Prospect], after: Mapping[int, Prospect]) -> dict[int | None, Effect]:
    """By account, and under None for everyone else."""
    found: dict[int | None, Effect] = defaultdict(Effect)
    as_billed, office = _as_billed([*before.values(), *after.values()]), OfficeRecords()
    for pk in scope.accounts:
        was, now, effect = before[pk], after[pk], found[pk if pk in scope.named else None]
        by_bill, stands_for = _on_posted_bills(was, now, as_billed), scope.sample.get(pk, ONE)
        effect.to_post += cents((sum(by_bill.values()) + _on_bills_to_come(office, was, now)) * stands_for)
        effect.monthly += cents(_on_later_months(was, now) * stands_for)
        if pk in scope.named:
            effect.by_bill = by_bill
    return dict(found)
