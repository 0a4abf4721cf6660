"""What depends on a load, so that it cannot be taken back."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from typing import Any

from django.db.models import Model, Q, QuerySet

from billing.models import Adjustment, Arrangement, Bill, BilledService, Entry, Notice, Payment, PaymentFile
from billing.taking_back import pricing, tables
from billing.taking_back.reach import Reach, Rows
from customers import models as customers
from customers.dials import NEAR_DAYS
from office.models import Load
from office.months import month_of
from tariffs import store
from tariffs.models import Factor, FactorNotice, IndexValue, Tariff, TariffVersion, Tax

MOST_NAMED = 5
TO_CORRECT = "Correct what is wrong and rebill, or cancel the bills first."
_IN_OTHER_WORDS: dict[type[Model], str] = {
    customers.Signature: "A request on one of its services has been signed.",
    customers.Service: "Services have been started under its tariff.",
    Notice: "A past-due notice has been issued to one of its accounts.",
}


@dataclass
class Obstacle:
    why: str
    examples: list[Any]  # the first few records
    has_more: bool = False

    def __str__(self) -> str:
        named = ", ".join(map(str, self.examples))
        if self.has_more:
            named += " and more"
        return f"{self.why} ({named})" if named else self.why


def _if_any(why: str, records: Iterable[Any]) -> Iterator[Obstacle]:
    if isinstance(records, QuerySet):
        records = records.order_by("pk")[: MOST_NAMED + 1]
    if found := list(islice(records, MOST_NAMED + 1)):
        yield Obstacle(why, found[:MOST_NAMED], len(found) > MOST_NAMED)


def posted_bills(load: Load) -> list[Obstacle]:
    """A cancelled bill has kept the figures that priced it, so it holds on only to its account and services."""
    rows, since = Rows([load]), Bill.objects.filter(audit_mark__gte=load.audit_mark)
    on_its_services = BilledService.objects.filter(rows.is_added(customers.Service, "service_id")).values("bill")
    opened = rows.added(Entry).filter(kind=Entry.Kind.OPENING).values("account")
    paid = rows.added(Payment).filter(state=Payment.State.GOOD).values("account")
    for why, bills in (
        ("Bills have been posted to its accounts.", since.filter(rows.is_added(customers.Account, "account_id"))),
        ("Bills have been posted for its services.", since.filter(pk__in=on_its_services)),
        ("Posted bills have brought its balances forward. Ask for adjustments.", since.filter(account__in=opened)),
        ("Posted bills show its payments. Void its payment file instead.", since.live().filter(account__in=paid)),
        (f"Posted bills were priced with its figures. {TO_CORRECT}", _priced_with(rows, load)),
    ):
        if found := list(_if_any(why, bills)):
            return found
    return []


def _priced_with(rows: Rows, load: Load) -> Iterator[Bill]:
    billed = BilledService.objects.live().filter(bill__audit_mark__gte=load.audit_mark)
    if not billed.exists():
        return
    numbers: set[int] = set()
    for figure in pricing.for_everyone(rows):
        numbers.update(billed.filter(figure.prices).values_list("bill", flat=True).distinct()[: MOST_NAMED + 1])
    if days := pricing.first_days(rows):
        periods = billed.values_list("bill", "bill__account", "month", "end")
        for number, account_id, month, end in periods.iterator():
            day = days.get(account_id)
            if day and (day <= end + timedelta(NEAR_DAYS) or month_of(day) <= month):
                numbers.add(number)
            if len(numbers) > MOST_NAMED:
                break
    yield from Bill.objects.filter(pk__in=sorted(numbers)[: MOST_NAMED + 1])


def others(reach: Reach) -> list[Obstacle]:
    checks = (_not_kept, _money_on_its_accounts, _its_own_money, _left_pointing, _figures, _tariffs)
    return [obstacle for check in checks for obstacle in check(reach)]


def _not_kept(reach: Reach) -> Iterator[Obstacle]:
    if versions := list(reach.changed(TariffVersion).exclude(reach.goes(TariffVersion))):
        yield Obstacle("It replaced or adopted a draft that was here before. Put that right in a draft.", versions)
        return
    for load in reach.loads:
        added_to = load.added.values_list("table_name", flat=True)
        changed = load.changed.order_by().values_list("table_name", flat=True).distinct()
        if names := tables.not_undone({*added_to, *changed}, load.also_wrote):
            yield Obstacle(f"{load} wrote records that cannot be put back as they were: {', '.join(names)}.", [])


def _standing_entries(reach: Reach) -> QuerySet[Entry]:
    """Those that are not the loads' own, and are neither reversed nor a reversal."""
    return Entry.objects.filter(reverses=None, reversal=None).exclude(reach.is_added(Entry))


def _first_entry(reach: Reach) -> int:
    return min((first for first, _last in reach.ranges.get(Entry, ())), default=0)


def _money_on_its_accounts(reach: Reach) -> Iterator[Obstacle]:
    standing = _standing_entries(reach)
    is_going = reach.goes(customers.Account, "account_id")
    opened = reach.added(Entry).filter(kind=Entry.Kind.OPENING).values("account")
    has_its_balance = Q(account__in=opened) & ~is_going
    for resting in (standing.filter(is_going), standing.filter(has_its_balance, pk__gt=_first_entry(reach))):
        paid = Payment.objects.filter(pk__in=resting.values("payment"))
        yield from _if_any("Payments have been taken on its accounts. Void them, or take back their load, first.", paid)
        accounts = customers.Account.objects.filter(pk__in=resting.filter(payment=None).values("account"))
        yield from _if_any("Fees, credits or other amounts have been posted to its accounts.", accounts)
    asked = Adjustment.objects.filter(is_going | has_its_balance, status__in=Adjustment.OPEN)
    yield from _if_any("Adjustments to its accounts are still to be decided.", asked)
    # With the balance gone, an arrangement would put off that much of later bills.
    arranged = Arrangement.objects.filter(has_its_balance, ended_on=None).values("account")
    why = "Accounts have payment arrangements for its balances. Call those off first."
    yield from _if_any(why, customers.Account.objects.filter(pk__in=arranged))


def _its_own_money(reach: Reach) -> Iterator[Obstacle]:
    payments = reach.added(Payment)
    settled = payments.filter(state__in=(Payment.State.RETURNED, Payment.State.REFUNDED))
    yield from _if_any("Some of its payments have been returned or refunded. Void the rest of its file.", settled)
    paid_to = payments.filter(state=Payment.State.GOOD).values("account")
    since = _standing_entries(reach).filter(pk__gt=_first_entry(reach))
    refunded = Adjustment.objects.filter(entry__in=since.filter(kind=Entry.Kind.REFUND, account__in=paid_to))
    yield from _if_any("Refunds have since been made to accounts that it paid.", refunded)
    if PaymentFile not in reach.ranges:
        unknown = reach.added(Entry).exclude(kind=Entry.Kind.OPENING)
        yield from _if_any("It posted amounts that only an adjustment can undo.", unknown)


def _left_pointing(reach: Reach) -> Iterator[Obstacle]:
    for key in reach.keys_to_what_goes():
        if key.related_model is customers.Account and key.model in tables.HISTORY:
            continue
        rows, what = reach.left_pointing(key), key.model._meta.verbose_name_plural
        why = _IN_OTHER_WORDS.get(key.model, f"There are {what} that rest on it.")
        if key.model is customers.Signature:
            rows = customers.Request.objects.filter(pk__in=rows.values("request"))
        yield from _if_any(why, rows)


def _figures(reach: Reach) -> Iterator[Obstacle]:
    sent = reach.going(FactorNotice).exclude(sent_on=None)
    yield from _if_any("Notice of its factors has been sent. Correct the factors instead.", sent)

    if going := {tax.name.casefold() for tax in reach.going(Tax)}:
        staying = list(Tax.objects.exclude(reach.goes(Tax)))
        gone = going - {tax.name.casefold() for tax in staying}
        leaning = [tax for tax in staying if gone.intersection(map(str.casefold, tax.taxes_under))]
        yield from _if_any("Other taxes fall on its taxes. Change those first.", leaning)

    if series := {name for values in reach.written(IndexValue) for name in values.values_list("series", flat=True)}:
        since = TariffVersion.objects.filter(adopted_at__gte=reach.loads[-1].at).exclude(reach.goes(TariffVersion))
        indexed = [row for row in since if (rule := store.version_spec(row).indexing) and rule.series in series]
        yield from _if_any("Rates that go by its index have been adopted since.", indexed)


def _tariffs(reach: Reach) -> Iterator[Obstacle]:
    """A schedule or a factor is named by its code, and no foreign key shows that it is in use."""
    going = list(reach.going(TariffVersion).exclude(digest=""))
    if not going:
        return
    staying = list(TariffVersion.objects.exclude(digest="").exclude(reach.goes(TariffVersion)))
    for tariff in Tariff.objects.filter(pk__in=[row.tariff_id for row in going]).exclude(reach.goes(Tariff)):
        codes = [code for row in staying if row.tariff_id == tariff.pk for code in store.version_spec(row).schedules]
        on_none = customers.Assignment.objects.filter(~Q(schedule__in=codes), service__tariff=tariff, void=False)
        services = customers.Service.objects.filter(pk__in=on_none.values("service"))
        staying_services = services.exclude(reach.goes(customers.Service))
        yield from _if_any("Services are on schedules that only its versions have.", staying_services)
    declared = {name for row in going for name in store.version_spec(row).factors}
    declared -= {name for row in staying for name in store.version_spec(row).factors}
    entered = Factor.objects.filter(name__in=declared).exclude(reach.goes(Factor))
    yield from _if_any("Factors that only its versions have were entered since. Take back their load first.", entered)
