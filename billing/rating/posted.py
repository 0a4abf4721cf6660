"""A service's posted periods with their stored facts, for the bill that amends them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Self

from billing.models import BilledService
from billing.rating.records import Billed, ServiceRecord
from billing.rating.stored import Stored, facts_by_id
from tariffs.store import Catalog


class PostedPeriod(NamedTuple):
    billed: Billed
    stored: Stored

    @property
    def days(self) -> int:
        return (self.billed.end - self.billed.start).days


@dataclass
class PostedPeriods:
    """What is not at hand is read from the database."""

    service_id: int
    tariff_id: int
    catalog: Catalog
    first_day: date = date.min
    recent: Sequence[Billed] = ()
    facts: Mapping[int, str] = field(default_factory=dict)
    found: dict[int, PostedPeriod] = field(default_factory=dict)

    @classmethod
    def of(cls, service: ServiceRecord, catalog: Catalog) -> Self:
        return cls(service.id, service.tariff_id, catalog, service.start, service.billed, service.billed_facts)

    @classmethod
    def beside(cls, billed: BilledService, catalog: Catalog) -> Self:
        return cls(billed.service_id, catalog.tariff_of_version[billed.version_id], catalog)

    def __getitem__(self, billed_id: int) -> PostedPeriod:
        """It may since have been cancelled."""
        if billed_id in self.found:
            return self.found[billed_id]
        return self._with_facts(Billed(*BilledService.objects.values_list(*Billed._fields).get(pk=billed_id)))

    def before(self, day: date) -> Iterator[PostedPeriod]:
        """The unbroken run of live ones that ends on `day`. Latest first."""
        while billed := self._ending_on(day):
            yield self.found.get(billed.id) or self._with_facts(billed)
            day = billed.start

    def _ending_on(self, day: date) -> Billed | None:
        if at_hand := next((billed for billed in self.recent if billed.end == day), None):
            return at_hand
        if day == self.first_day:
            return None
        live = BilledService.objects.live().filter(service=self.service_id, end=day)
        row = live.values_list(*Billed._fields).first()
        return Billed(*row) if row else None

    def _with_facts(self, billed: Billed) -> PostedPeriod:
        text = self.facts.get(billed.id) or facts_by_id([billed.id])[billed.id]
        self.found[billed.id] = PostedPeriod(billed, Stored(text, self.tariff_id, self.catalog))
        return self.found[billed.id]
