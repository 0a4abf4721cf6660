"""What a payment plan puts off on each bill."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Sum

from billing.models import BilledService, PaymentPlan
from billing.rating.periods import Period, months_billed
from billing.rating.rated import RatedPiece, total_of
from billing.rating.records import Billed, ServiceRecord
from billing.rating.stored import Stored
from office.fields import from_cents
from office.months import add_months
from office.numbers import NO_MONEY, ONE, cents
from tariffs import engine
from tariffs.store import Catalog

LEVELIZED_OVER = 12


class Charged(NamedTuple):
    period: Period
    total: Decimal


class OnPlan:
    """A service with a plan, and the bill that is being made for it."""

    def __init__(self, service: ServiceRecord, pieces: list[RatedPiece], catalog: Catalog) -> None:
        self.service, self.catalog, self.last_piece = service, catalog, pieces[-1]
        self.this = Charged(pieces[-1].whole, total_of(pieces))
        self.others = [billed for billed in service.billed if billed.start != self.this.period.start]
        self.plan = self._plan_for(self.this.period.end)

    def deferred(self) -> Decimal:
        """What this bill puts off; negative if it takes some back. For charges of $120, with $50 put off so far:

        on a plan of $100 that has begun         $20
        on the first bill of a new plan of $100  $20 - $50, since it also settles the old plan
        on the first bill after a plan           -$50
        """
        if self._is_settled():  # a month billed out of order, or again
            return self._put_off_since() - self._put_off()
        if self.plan is None:
            return NO_MONEY - self._put_off()
        from_the_last_plan = self._put_off() - self._put_off_since() if self._is_first() else NO_MONEY
        return self.this.total - self._amount(self.plan, self.this) - from_the_last_plan

    def deferred_again(self, was: Sequence[BilledService]) -> Decimal:
        """A corrected bill asks what the plan makes of its new charges. Once that is settled, the change is due."""
        old = sum((billed.deferred for billed in was), NO_MONEY)
        if self.plan is None or self._is_settled():
            return old
        if self.plan.kind == PaymentPlan.Kind.EQUAL:
            return old + self.this.total - sum(billed.charges + billed.tax for billed in was)
        from_the_last_plan = self._put_off(before=self.this.period.start) if self._is_first() else NO_MONEY
        return self.this.total - self._amount(self.plan, self.this) - from_the_last_plan

    def _plan_for(self, end: date) -> PaymentPlan | None:
        """None for a final bill, which settles any plan."""
        if end == self.service.end:
            return None
        return next((plan for plan in self.service.plans if plan.starts <= end < plan.ends), None)

    def _bills_of(self, plan: PaymentPlan | None) -> list[Billed]:
        return [billed for billed in self.others if self._plan_for(billed.end) == plan]

    def _is_first(self) -> bool:
        return all(billed.end > self.this.period.end for billed in self._bills_of(self.plan))

    def _is_settled(self) -> bool:
        """Whether a later bill, outside this one's plan, has already been posted."""
        later = (billed for billed in self.others if billed.end > self.this.period.end)
        return any(self._plan_for(billed.end) != self.plan for billed in later)

    def _put_off(self, before: date = date.max, after: date = date.min) -> Decimal:
        live = BilledService.objects.live().filter(service=self.service.id, end__lte=before, start__gte=after)
        return live.aggregate(sum=Sum("deferred"))["sum"] or NO_MONEY

    def _put_off_since(self) -> Decimal:
        """By the plan of the latest bill after this one. Its first bill also settled earlier plans, so is refigured."""
        later = [billed for billed in self.others if billed.end > self.this.period.end]
        plan = self._plan_for(later[-1].end) if later else None
        if plan is None:
            return NO_MONEY
        first = _charged(self._bills_of(plan)[0])
        return first.total - self._amount(plan, first) + self._put_off(after=first.period.end)

    def _amount(self, plan: PaymentPlan, bill: Charged) -> Decimal:
        if plan.kind == PaymentPlan.Kind.EQUAL and plan.amount is not None:
            return plan.amount * bill.period.months
        billed_here = sorted([*map(_charged, self.others), self.this], key=lambda one: one.period.start)
        totals = [earlier.total for earlier in billed_here if earlier.period.end <= bill.period.start] + [bill.total]
        if len(totals) < LEVELIZED_OVER:
            totals = self._imported(bill.period.month) + totals
        totals = totals[-LEVELIZED_OVER:]
        return cents(sum(totals, NO_MONEY) / len(totals))

    def _imported(self, month: date) -> list[Decimal]:
        """The past year's months in an earlier system, oldest first. Only their use is known, so it is priced now."""
        stored = Stored(self.last_piece.facts_json, self.service.tariff_id, self.catalog)
        facts, billed_here = stored.facts, {billed.month for billed in self.service.billed}
        if facts.metered is None:
            return []
        periods = Decimal(facts.months or 1) / stored.parts[-1].book.version.period_months
        since, totals = add_months(month, 1 - LEVELIZED_OVER), []
        for earlier, figures in sorted(self.service.history.items()):
            if since <= earlier < month and earlier <= self.service.start and earlier not in billed_here:
                then = replace(facts, metered=figures["metered"] * periods, proration=ONE, share=ONE)
                try:
                    totals.append(engine.price_parts(stored.parts, then, stored.tariff.unit).total)
                except engine.Unpriceable:
                    continue  # today's schedule has no price for that use
        return totals


def _charged(billed: Billed) -> Charged:
    period = Period(billed.start, billed.end, months_billed(billed.start, billed.end, billed.months))
    return Charged(period, from_cents(billed.charges + billed.tax))
