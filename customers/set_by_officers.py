"""Attributes that an ordinance leaves to one officer, such as a fixed price of gas, however they are entered."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from customers.models import Agreement, Service
from office import acts
from office.months import add_months
from office.roles import signature_text
from tariffs import engine
from tariffs.engine.eligibility import holds
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Attribute
from tariffs.store import Catalog


class Setting(NamedTuple):
    """A change to such an attribute."""

    attribute: Attribute
    change: str  # such as “0.45, in place of 0.50”

    @property
    def rule(self) -> str:
        one = self.attribute
        cited = f" ({one.section})" if one.section else ""
        return f"The {signature_text(one.set_by).removeprefix('a ')} approves “{one.label}”{cited}"

    def ask(self, whose: object) -> None:
        acts.needs_signature(f"{self.rule}. For {whose}: {self.change}.", by=self.attribute.set_by, own_counts=True)


def versions_from(tariff: engine.Tariff, day: date) -> list[engine.Version]:
    """The one in force that day, and all later ones."""
    return [version for version in tariff.timeline if version.effective >= tariff.nearest(day).effective]


def day_facts(day: date) -> engine.Facts:
    """For a rule that asks about one day, which it knows as `period_start`."""
    return engine.Facts(day, add_months(day, 1))


def _applies(attribute: Attribute, book: RateBook, day: date, attributes: Mapping[str, str]) -> bool:
    """A condition that cannot be told counts as met."""
    when = attribute.set_by_when
    return bool(attribute.set_by) and (when is None or holds(when, book, day_facts(day), attributes) is not False)


def changes(book: RateBook, day: date, before: Mapping[str, str], after: Mapping[str, str]) -> dict[str, Setting]:
    """By name, those that differ between two sets of a service's attributes."""
    return {
        name: Setting(one, after.get(name, "none") + f", in place of {before.get(name)}" * (name in before))
        for name, one in book.version.attributes.items()
        if one.set_by and not one.is_same(before.get(name), after.get(name)) and _applies(one, book, day, after)
    }


def _books(service: Service, day: date, catalog: Catalog) -> list[RateBook]:
    """One of each version from that day on, so that backdating is no way round a later rule."""
    assignment = service.assignment(day) or service.assignment()
    return [
        version.books.get(assignment.schedule if assignment else "") or next(iter(version.books.values()))
        for version in versions_from(catalog[service.tariff_id], day)
    ]


def _assigned(service: Service, day: date) -> dict[str, str]:
    assignment = service.assignment(day)
    return dict(assignment.attributes) if assignment else {}


def in_agreement(old: Agreement | None, new: Agreement, today: date, catalog: Catalog) -> list[Setting]:
    """What saving `new` would set, take away, or make hold on other days. Call it before saving."""
    service, first = new.service, min(new.starts, (old or new).starts)
    compared: list[tuple[Mapping[str, str], str]] = []
    if old and _runs_differently(old, new, today):
        compared.append(({}, ", with the agreement's dates changed"))
    compared.append((old.attributes if old else {}, ""))
    if old is None or old.starts != new.starts:
        compared += [(one.attributes, "") for one in _overlapped(new, first, max(new.starts, (old or new).starts))]
    found: dict[tuple[str, str], Setting] = {}
    assigned = _assigned(service, new.starts)
    for book in _books(service, first, catalog):
        for before, remark in compared:
            for name, one in changes(book, new.starts, assigned | dict(before), assigned | new.attributes).items():
                found[name, one.attribute.set_by] = one._replace(change=one.change + remark)
    return list(found.values())


def _overlapped(agreement: Agreement, first: date, last: date) -> list[Agreement]:
    """The others that it takes days from, or gives days back to, if its start moves between these two days."""
    others = agreement.service.agreements.exclude(pk=agreement.pk)
    before, passed = others.filter(starts__lte=first).last(), list(others.filter(starts__gt=first, starts__lte=last))
    return [before, *passed] if before and first < (before.ends or date.max) else passed


def _runs_differently(old: Agreement, new: Agreement, today: date) -> bool:
    """Giving notice is either side's right, but an earlier date that ends it sooner than today's would is not."""
    if new.ends and not old.ends and new.ends < new.term_end(today):
        return True
    dates = ("starts", "term_months", "notice_days", *["notice_given_on"] * bool(old.notice_given_on))
    return any(getattr(old, name) != getattr(new, name) for name in dates)


def in_event(service: Service | None, name: str, day: date, change: str, catalog: Catalog) -> list[Setting]:
    """For a period attribute that is recorded or removed. One for every service counts for those it applies to."""
    if service is None:
        versions = (version for tariff in catalog.tariffs.values() for version in versions_from(tariff, day))
        declared = [one for version in versions if (one := version.attributes.get(name)) and one.set_by]
    else:
        agreement = service.agreement(day)
        attributes = _assigned(service, day) | (agreement.attributes if agreement else {})
        declared = [
            one
            for book in _books(service, day, catalog)
            if (one := book.version.attributes.get(name)) and _applies(one, book, day, attributes)
        ]
    return list({one.set_by: Setting(one, change) for one in declared}.values())
