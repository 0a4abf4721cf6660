"""Judging a period's use: by what its meter can pass, by the service's own past, and failing that by others'."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from billing.rating import review, yardsticks
from billing.rating.accepting import hold_until_accepted
from billing.rating.gathering import Gathered
from billing.rating.history import SHORTEST_DAYS
from billing.rating.judging_estimates import judge_estimates
from billing.rating.judging_figures import judge_figures
from billing.rating.records import NET, USE, OfficeRecords
from billing.rating.remarks import LARGE, NOTE, Remark
from customers.on_record import on_meters
from office.numbers import ZERO, money_text, quantity_text
from office.units import unit_text
from office.wording import counted
from tariffs import engine

# A fire line or a spare meter never shows use. After this long it would only bury the meters that have stopped.
NEVER_USED_DAYS = 84


def judge(
    office: OfficeRecords, gathered: Gathered, priced: engine.Priced, earlier: review.Earlier
) -> Iterator[Remark]:
    """Raises Held for what can hardly be right, until someone accepts it. Yields a flag for what is odd."""
    if gathered.figures:
        yield from judge_figures(office, gathered, priced, earlier)
    yield from judge_estimates(office, gathered, priced)
    is_measured = gathered.uses or gathered.facts.days
    if is_measured and gathered.amends.volume <= 0:
        if flag := _Judge(office, gathered, priced, earlier).verdict():
            yield flag
        yield from _stopped_beside_others(gathered)


def _stopped_beside_others(gathered: Gathered) -> Iterator[Remark]:
    """Such as one side of a compound meter, which the other side's use would hide."""
    if len(gathered.uses) < 2 or not gathered.facts.metered:
        return
    for use in gathered.uses:
        stands_still = use.counts == USE and not use.volume and use.opening.is_read and use.closing.is_read
        if stands_still and any(read.reading != use.closing.reading for read in use.meter.reads):
            yield Remark("zero", f"Meter {use.meter.number} has stopped moving. Is it stuck?", gathered.service.id)


@dataclass(slots=True)
class _Judge:
    office: OfficeRecords
    gathered: Gathered
    priced: engine.Priced
    earlier: review.Earlier

    @property
    def usage(self) -> Decimal:
        """The period's own, without what it bills for earlier ones."""
        return (
            self.priced.working.get("usage", self.priced.usage) if self.gathered.amends.true_ups else self.priced.usage
        )

    @property
    def _a_month(self) -> Decimal:
        return self.priced.charges / self.gathered.period.months

    @property
    def _use_text(self) -> str:
        text = f"Use of {quantity_text(self.priced.usage)} {unit_text(self.gathered.tariff.unit)}"
        periods = len(self.gathered.amends.true_ups) + 1
        return text if periods == 1 else f"{text}, spread over {periods} periods,"

    def verdict(self) -> Remark | None:
        if not self.usage:
            return self._no_use()
        rate, daily = self.usage / max(self.gathered.period.days, SHORTEST_DAYS), review.daily_use(self.earlier)
        if any(daily.values()):
            return self._by_size() or self._by_its_own(rate, daily)
        return self._by_size() or self._by_others(rate) or self._by_amount(after_none=bool(daily))

    def _no_use(self) -> Remark | None:
        if self.gathered.facts.metered or any(use.volume < 0 for use in self.gathered.uses):
            return None  # the tariff bills none of it, or a net meter ran backwards
        idle = 1
        for ago in sorted(self.earlier):
            if self.earlier[ago].usage:
                break
            idle += 1
        if self._has_never_shown_use():
            return Remark(NOTE, "No use, and none on record. It is under Meters to check.", self.gathered.service.id)
        text = "No use at all." if idle == 1 else f"No use for {counted(idle, 'period')} running. Is the meter stuck?"
        return Remark("zero", text, self.gathered.service.id)

    def _has_never_shown_use(self) -> bool:
        service = self.gathered.service
        days_here = (self.gathered.period.start - service.start).days
        if days_here < NEVER_USED_DAYS or any(past.usage for past in self.earlier.values()):
            return False
        return not yardsticks.has_had_use(service.id) and not self._of_earlier_occupants()

    def _of_earlier_occupants(self) -> Decimal:
        service = self.gathered.service
        if not service.moved_in:
            return ZERO
        meter_ids = [use.meter.id for use in self.gathered.uses if use.meter.measures_use]
        return yardsticks.highest_of_earlier_occupants(meter_ids, service.id, service.tariff_id)

    def _by_size(self) -> Remark | None:
        gathered, tariff = self.gathered, self.gathered.tariff
        if "gas" in tariff.service or self.priced.charges < self.office.utility.hold_floor:
            return None
        meters = [use.meter for use in gathered.uses if use.meter.measures_use]
        most = yardsticks.most_through(tuple(meter.size for meter in meters), tariff.unit)
        if most and (gathered.facts.metered or ZERO) > most * gathered.period.days:
            return self._hold(f"more than a {on_meters(meters)[0]} inch meter can pass in that time")
        return None

    def _by_its_own(self, rate: Decimal, daily: dict[int, Decimal]) -> Remark | None:
        utility, highest = self.office.utility, max(daily.values())
        if rate > highest * utility.hold_ratio and self.priced.charges >= utility.hold_floor and highest > 0:
            return self._hold(f"{rate / highest:.1f} times its highest before")
        if self.gathered.amends.true_ups:
            return self._spread_on_a_guess(rate, highest)  # the catch-up has its own flag
        recent = [daily[ago] for ago in sorted(daily)[:3]]
        # Seasons move use a long way, so it is measured against whichever of these it is nearest.
        usuals = (recent[0], sum(recent, ZERO) / len(recent), daily.get(12, recent[0]))
        usual = min(max(rate, min(usuals)), max(usuals))
        if usual <= 0:
            return self._after_none()
        if rate > usual * utility.high_ratio:
            return self._flag("high", f"{rate / usual:.1f} times the usual")
        if rate < usual * utility.low_ratio and self.gathered.period.days >= SHORTEST_DAYS:
            return self._flag("low", f"{rate / usual:.0%} of the usual")
        return None

    def _spread_on_a_guess(self, rate: Decimal, highest: Decimal) -> Remark | None:
        """Months without use are taken for a stuck meter, which is believed only if it gives each an ordinary use."""
        utility, gathered = self.office.utility, self.gathered
        if any(use.opening.estimated or use.meter.stopped_at is not None for use in gathered.uses):
            return None
        in_one_period = self.priced.usage / max(gathered.period.days, SHORTEST_DAYS)
        is_absurd = in_one_period > highest * utility.hold_ratio and rate > highest * utility.high_ratio
        if highest > 0 and is_absurd and self.priced.charges >= utility.hold_floor:
            return self._hold(f"{rate / highest:.1f} times its highest before")
        return None

    def _by_others(self, rate: Decimal) -> Remark | None:
        """A newcomer may well use more than the last occupant, so that alone holds nothing that like services reach."""
        utility, gathered, service = self.office.utility, self.gathered, self.gathered.service
        if self.priced.charges < utility.hold_floor:
            return None
        meters = [use.meter for use in gathered.uses if use.meter.measures_use]
        size = "" if service.measured_by else on_meters(meters)[0]
        like = self.office.like_services(service.tariff_id, gathered.assignment.schedule, size, gathered.period.month)
        before = self._of_earlier_occupants()
        highest, whose = max(
            (before, "the highest of the meter's earlier occupants"), (like, "high use by like services")
        )
        if highest > 0 and rate > highest * utility.hold_ratio:
            return self._hold(f"{rate / highest:.1f} times {whose}")
        kind = LARGE if self._a_month >= utility.large_first_bill else "high"
        if before > 0 and rate > before * utility.high_ratio:
            return self._flag(kind, f"{rate / before:.1f} times the highest of the meter's earlier occupants")
        if highest > 0 and rate > highest * utility.high_ratio:
            return self._flag(kind, f"{rate / highest:.1f} times {whose}")
        return None

    def _by_amount(self, *, after_none: bool) -> Remark | None:
        utility, charges = self.office.utility, self.priced.charges
        if after_none and self._a_month >= utility.large_first_bill * utility.hold_ratio:
            return self._hold(f"{money_text(charges)}, at premises that have used nothing")
        if after_none:
            return self._after_none()
        if self._a_month >= utility.large_first_bill:
            return self._flag(LARGE, f"{money_text(charges)}, with no earlier use to judge it by")
        return None

    def _after_none(self) -> Remark | None:
        if any(use.counts == NET for use in self.gathered.uses):
            return None  # it was exporting
        text = f"{self._use_text.removesuffix(',')}, after none."
        return Remark("after_none", text, self.gathered.service.id, str(self.gathered.period.end))

    def _flag(self, kind: str, what: str) -> Remark:
        text = f"{self._use_text} is {what}."
        return Remark(kind, text, self.gathered.service.id)

    def _hold(self, what: str) -> Remark:
        return hold_until_accepted(self._flag("high", what), self.gathered, self.priced)
