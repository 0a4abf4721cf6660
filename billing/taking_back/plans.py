"""What taking a load back would do, or why it cannot be done. Nothing here writes."""

from dataclasses import dataclass
from decimal import Decimal

from django.contrib.auth.models import User
from django.db.models import QuerySet, Sum

from billing.imports import IMPORTERS
from billing.models import Entry, Payment, PaymentFile, Posting
from billing.receivables import ledger, voiding
from billing.taking_back import obstacles, tables
from billing.taking_back.obstacles import Obstacle
from billing.taking_back.reach import Reach
from billing.taking_back.tables import Table
from customers.models import Account, Customer, Cycle, Premises
from office.models import Load
from office.numbers import NO_MONEY, money_text
from office.wording import counted
from tariffs import loading
from tariffs.models import TariffVersion

TARIFF = loading.KIND
SMALL_ROWS = 5000


def title_of(kind: str) -> str:
    return IMPORTERS[kind].title if kind in IMPORTERS else kind.capitalize()


def _permissions() -> dict[str, str]:
    return {kind: importer.permission for kind, importer in IMPORTERS.items()} | {TARIFF: "tariffs.draft_tariff"}


def kinds_for(user: User) -> list[str]:
    """The kinds of load that someone could have made, and so may take back."""
    return [kind for kind, permission in _permissions().items() if user.has_perm(permission)]


def kinds_shown_to(user: User) -> list[str]:
    """Whoever audits the books sees them all."""
    return list(_permissions()) if user.has_perm("billing.view_entry") else kinds_for(user)


def is_small(loads: list[Load]) -> bool:
    return sum(load.changed.count() + sum(rows.count for rows in load.added.all()) for load in loads) < SMALL_ROWS


def _total(amounts: QuerySet[Posting] | QuerySet[Payment]) -> Decimal:
    return amounts.aggregate(sum=Sum("amount"))["sum"] or NO_MONEY


@dataclass
class Plan:
    load: Load
    reach: Reach
    obstacles: list[Obstacle]

    @property
    def later_loads(self) -> list[Load]:
        """They rest on it, and can only go with it."""
        return [load for load in reversed(self.reach.loads) if load != self.load]

    def why_not_by(self, user: User) -> str:
        """Empty if it is theirs to take back."""
        kinds = kinds_for(user)
        for load in self.reach.loads:
            if load.kind not in kinds:
                return f"{load} is for someone who may import {title_of(load.kind).lower()} to take back."
        if self.reach.going(TariffVersion).exclude(digest="").exists() and not user.has_perm("tariffs.adopt_tariff"):
            return "Its rates are adopted, so it is for someone who may record an adoption to take back."
        if not all(voiding.may_void(file, user) for file in self.reach.added(PaymentFile)):
            return "Someone else imported these payments, and you may void only your own."
        return ""

    def standing_payments(self) -> QuerySet[Payment]:
        return self.reach.added(Payment).filter(state=Payment.State.GOOD)

    def opening_entries(self) -> QuerySet[Entry]:
        return self.reach.added(Entry).filter(kind=Entry.Kind.OPENING, reversal=None)

    def cycles_in_use(self) -> QuerySet[Cycle]:
        staying = Account.objects.exclude(self.reach.goes(Account))
        return self.reach.added(Cycle).filter(pk__in=staying.values("cycle"))

    def steps(self) -> list[str]:
        """In a clerk's words."""
        reach, steps = self.reach, []
        cycles = [cycle.code for cycle in self.cycles_in_use()]
        added = {table: reach.added(table).count() for table in reach.losing_rows() if table in reach.ranges}
        if cycles:
            added[Cycle] -= len(cycles)
        if words := tables.in_words(added):
            steps.append(f"Remove {', '.join(words)}.")
        if words := tables.in_words({table: len(ids) for table, ids in reach.came_later.items()}):
            steps.append(f"Remove what has been keyed on them since: {', '.join(words)}.")
        if words := tables.in_words(self._changed()):
            steps.append(f"Put {', '.join(words)} back as before, except where changed again since.")
        if cycles:
            steps.append(f"Leave cycle {', '.join(cycles)}, which other accounts are in.")
        if count := self.standing_payments().count():
            steps.append(f"Void {counted(count, 'payment')}, {money_text(_total(self.standing_payments()))} in all.")
        if count := self.opening_entries().count():
            postings = Posting.objects.filter(entry__in=self.opening_entries())
            owed = _total(postings.filter(book=ledger.RECEIVABLE))
            held = NO_MONEY - _total(postings.filter(book=ledger.DEPOSITS))
            balances = counted(count, "opening balance")
            steps.append(f"Reverse {balances}: {money_text(owed)} owed, and {money_text(held)} of deposits.")
        return steps or ["Record it as taken back. Nothing of it is left to undo."]

    def _changed(self) -> dict[Table, int]:
        """A customer and premises count as their account."""
        counts = {}
        for table in tables.REMOVED:
            counts[table] = self.reach.changed(table).exclude(self.reach.goes(table)).count()
        if counts[Customer] or counts[Premises]:
            staying = Account.objects.exclude(self.reach.goes(Account))
            either = (
                staying.filter(pk__in=self.reach.changed(Account))
                | staying.filter(customer__in=self.reach.changed(Customer))
                | staying.filter(premises__in=self.reach.changed(Premises))
            )
            counts[Account] = either.count()
        return counts


def plan_for(load: Load) -> Plan:
    """Bills are looked for first: they rule out most old loads, on which a great deal else has come to rest."""
    if found := obstacles.posted_bills(load):
        return Plan(load, Reach([]), found)
    reach = Reach([load])
    while later := reach.later_loads():
        if found := [obstacle for one in later for obstacle in obstacles.posted_bills(one)]:
            return Plan(load, reach, [Obstacle("Later loads rest on it, and cannot be taken back.", [*later]), *found])
        reach = Reach([*reach.loads, *later])
    return Plan(load, reach, obstacles.others(reach))
