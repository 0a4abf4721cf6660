"""What the old system may have done differently for one account. Each is only a guess until the engine agrees."""

from calendar import monthrange
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP, Decimal
from functools import partial
from typing import Any

from billing.studies.parallel import figures
from billing.studies.parallel.cases import REST, Case, Cause, Change, Item, Items, parts_for
from office.numbers import EXACT, ONE, ZERO, money_text, quantity_text, rounded
from office.pages import Link
from office.units import unit_text
from office.wording import counted
from tariffs import engine
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Scalar, scalar_text

ROUNDINGS = {ROUND_DOWN: "cuts {} down to", ROUND_HALF_UP: "rounds {} to the nearest", ROUND_UP: "rounds {} up to"}
SMALL_UNITS = ("gal", "cf")
MOST_UNITS = 24  # past that, a small fee would fit too many amounts


def _each(change: Callable[[Item], Item], kind: str = "") -> Callable[[Items], Items]:
    """For one kind of service, or else for all."""
    return lambda items: [change(item) if kind in ("", item.kind) else item for item in items]


def _with_facts(item: Item, **facts: Any) -> Item:
    if all(getattr(item.facts, name) == value for name, value in facts.items()):
        return item
    return replace(item, facts=replace(item.facts, **facts))


def with_usage(item: Item, usage: Decimal) -> Item:
    return item if item.facts.metered is None else _with_facts(item, metered=usage)


def _service_link(item: Item, text: str = "See the service") -> Link:
    return Link(text, "service", (item.service.id,))


def roundings(items: Items) -> Iterator[Change]:
    """Of all the use that is measured in one unit, and then of each service's alone. For a whole town only."""
    metered = [item for item in items if item.facts.metered is not None]
    for unit in dict.fromkeys(item.tariff.unit for item in metered):
        kinds = list(dict.fromkeys(item.kind for item in metered if item.tariff.unit == unit))
        for kind in ["", *kinds] if len(kinds) > 1 else [""]:
            for places in (-2, -3) if unit in SMALL_UNITS else (0, -1):
                for mode, verb in ROUNDINGS.items():
                    what = verb.format(f"{kind} usage".strip())
                    title = f"The old system {what} {10**-places:,} {unit_text(unit)}"
                    cause = Cause(title, link=Link("See the rates", "tariffs"))
                    yield Change(cause, _each(partial(_rounded, unit=unit, places=places, mode=mode), kind))


def _rounded(item: Item, unit: str, places: int, mode: str) -> Item:
    if item.facts.metered is None or item.tariff.unit != unit:
        return item
    return with_usage(item, Decimal(f"{rounded(item.facts.metered, places, mode):f}"))


def for_one_account(case: Case) -> Iterator[Change]:
    """The likeliest first."""
    yield from _taxes(case)
    yield from _across_the_city_line(case)
    yield from _other_attributes(case)
    yield from _services_only_here(case)
    yield from _other_schedules(case)
    yield from _multiples(case)
    yield from _prorations(case)
    yield from _services_only_there(case)


def _taxes_for(case: Case, item: Item, *, in_city: bool | None = None, kind: str = "") -> list[engine.TaxRule]:
    own = case.rated.account.classification(item.facts.end)
    inside = own.in_city if in_city is None else in_city
    return case.office.taxes.applying(kind or item.kind, own.customer_class, inside, item.facts.end)


def _taxes(case: Case) -> Iterator[Change]:
    account, taxed = case.rated.account, [item for item in case.items if item.facts.taxes]
    exemptions = Link("See the exemptions", "customers_taxexemption_changelist")
    untax = partial(_with_facts, taxes=())
    if taxed:
        yield Change(Cause("The old system charged no tax, as for an exemption", link=exemptions), _each(untax))
    for item in taxed if len(taxed) > 1 else ():
        yield Change(Cause(f"The old system charged no tax on {item.kind}", link=exemptions), _each(untax, item.kind))
    if account.exemptions:
        cause = Cause("It is exempt from tax here, and the old system taxed it", link=exemptions)
        yield Change(cause, _each(lambda item: _with_facts(item, taxes=_taxes_for(case, item))))
    untaxed = [item.kind for item in case.items if not item.facts.taxes]
    for source in taxed if untaxed else ():
        tax = partial(_with_facts, taxes=source.facts.taxes)
        for kind in ["", *untaxed]:
            title = f"The old system also taxed {kind or 'the other services'}, at the rate for {source.kind}"
            yield Change(Cause(title, link=Link("See the taxes", "tariffs_tax_changelist")), _each(tax, kind))


def _placed(item: Item, schedule: str = "", attributes: Mapping[str, Scalar] = frozendict()) -> Item:
    placements = [
        engine.Placement(one.since, schedule or one.schedule, {**one.attributes, **attributes})
        for one in item.placements
    ]
    return replace(item, placements=placements, parts=parts_for(item.tariff, placements, item.facts))


def _across_the_city_line(case: Case) -> Iterator[Change]:
    in_city = not case.rated.account.classification(case.items[0].facts.end).in_city

    def moved(item: Item) -> Item:
        declared = item.parts[-1].book.version.attributes
        location = {name: scalar_text(in_city) for name, one in declared.items() if one.source == "premises"}
        if not case.rated.account.is_exempt(item.kind, item.facts.end) and item.parts[-1].book.schedule.taxable:
            item = _with_facts(item, taxes=_taxes_for(case, item, in_city=in_city))
        return _placed(item, attributes=location) if location else item

    there, here = ("inside", "outside") if in_city else ("outside", "inside")
    link = _service_link(case.items[0])
    yield Change(
        Cause(f"The old system billed it as {there} the city, and here it is {here}", own_link=link), _each(moved)
    )
    for item in case.items if len(case.items) > 1 else ():
        title = f"The old system billed its {item.kind} as {there} the city, and here it is {here}"
        yield Change(Cause(title, own_link=_service_link(item)), _each(moved, item.kind))


def _values_of(book: RateBook, name: str) -> list[str]:
    declared = book.version.attributes[name]
    if declared.type == "yes_no":
        return ["yes", "no"]
    values = list(declared.choices)
    for table_name, table in book.definitions.items():
        if name in table.by and table_name in book.needs.names:
            values += [scalar_text(key[table.by.index(name)]) for key in book.rows(table_name)]
    if declared.type == "whole":
        values += ["1", "2", "3", "4"]  # such as carts or dwellings
    return list(dict.fromkeys(values))


def _other_attributes(case: Case) -> Iterator[Change]:
    """Such as the meter's size, which may price the sewer as well as the water."""
    for item in case.items:
        part = item.parts[-1]
        for name in part.book.needs.attributes:
            declared = part.book.version.attributes[name]
            if declared.source in ("premises", "period"):
                continue
            own = scalar_text(part.attributes.get(name, declared.default or "not given"))
            for value in _values_of(part.book, name):
                if value != own:
                    title = f"The old system had another {declared.label.lower()}"
                    cause = Cause(title, f"its bill fits {value}, and here it is {own}", own_link=_service_link(item))
                    change = partial(_placed, attributes={name: value})
                    yield Change(cause, _each(change))
                    if len(case.items) > 1:
                        yield Change(cause, _each(change, item.kind))


def _other_schedules(case: Case) -> Iterator[Change]:
    for item in case.items:
        own = item.parts[-1].book
        others = [book for book in own.version.books.values() if book.code != own.code]
        for book in sorted(others, key=lambda book: not _has_its_code(case, book)):
            detail = f"its bill fits {book.code} ({book.schedule.name}), and here it is on {own.code}"
            cause = Cause(f"The old system used another {item.kind} schedule", detail, own_link=_service_link(item))
            yield Change(cause, _each(partial(_placed, schedule=book.code), item.kind))


def _has_its_code(case: Case, book: RateBook) -> bool:
    codes = (book.code, *book.schedule.old_codes, *book.schedule.old_codes_outside)
    return any(code.casefold() in case.bill.rate_codes for code in codes)


def only_here(item: Item) -> Cause:
    return Cause(
        f"{item.kind.capitalize()} is billed here, and was not by the old system", own_link=_service_link(item)
    )


def only_there(case: Case, kind: str) -> Cause:
    link = Link("Add the service", "service_new", (case.rated.account.id,))
    return Cause(f"The old system billed {kind}, which is not billed here", own_link=link)


def _without(items: Items, kind: str) -> Items:
    return [item for item in items if item.kind != kind]


def _services_only_here(case: Case) -> Iterator[Change]:
    for item in case.items:
        yield Change(only_here(item), partial(_without, kind=item.kind))


def _services_only_there(case: Case) -> Iterator[Change]:
    """For a register with no amount of its own for the service. It is priced on the use of the account's meter."""
    has = {item.kind for item in case.items} | case.split.services
    for tariff_id, tariff in case.office.catalog.tariffs.items():
        if tariff.service not in has:
            for code in tariff.nearest(case.rated.month).books:
                add = partial(_with_service, case=case, tariff_id=tariff_id, code=code)
                yield Change(only_there(case, tariff.service), add)


def _with_service(items: Items, case: Case, tariff_id: int, code: str) -> Items:
    tariff = case.office.catalog[tariff_id]
    if not items:
        return items
    like = next((item for item in items if item.tariff.unit == tariff.unit), items[0])
    metered = like.facts.metered if like.tariff.unit == tariff.unit else None
    facts = replace(like.facts, metered=metered, history={}, taxes=_taxes_for(case, like, kind=tariff.service))
    placements = [engine.Placement(facts.start, code, like.placements[-1].attributes)]
    return [*items, Item(like.service, tariff_id, tariff, placements, parts_for(tariff, placements, facts), facts)]


def _multiples(case: Case) -> Iterator[Change]:
    """A flat charge several times over, as for a second cart or a duplex."""
    gaps = case.gaps(case.items)
    for item in case.items:
        gap = gaps.get(item.kind if item.kind in case.split.services else REST, ZERO)
        if gap <= 0:
            continue
        tax_rate = sum((tax.rate for tax in item.facts.taxes), ZERO)  # the gap may have tax in it
        for line in engine.price_parts(item.parts, item.facts, item.tariff.unit).lines:
            if line.kind != "fixed" or line.amount <= 0:
                continue
            figure = figures.Figure(figures.IN_TARIFF, item.tariff_id, line.price)
            for times in sorted({1 + round(gap / line.amount), 1 + round(gap / line.amount / (1 + tax_rate))}):
                if 1 < times <= MOST_UNITS:
                    title = f"The old system charged “{line.label}” more than once, as for several carts or dwellings"
                    detail = f"its {item.kind} fits {times} × {money_text(line.amount)}"
                    multiplied = partial(figures.with_figure, figure=figure, value=line.price * times)
                    yield Change(Cause(title, detail, own_link=_service_link(item)), multiplied)


def _prorations(case: Case) -> Iterator[Change]:
    facts = case.items[0].facts
    days, months = (facts.end - facts.start).days, facts.months or 1
    if any(item.facts.proration != ONE for item in case.items):
        link = Link("See the settings", "office_utility_changelist")
        cause = Cause("A part month is prorated here, and the old system charged it whole", counted(days, "day"), link)
        yield Change(cause, _each(partial(_with_facts, proration=ONE)))
    if months > 1:
        cause = Cause("The old system charged one month for a longer period", f"here {days} days are {months} months")
        yield Change(cause, _each(partial(_with_facts, months=1)))
    lengths = (30, *(monthrange(day.year, day.month)[1] for day in (facts.start, facts.end)))
    shares = {f"{days} days of {length * months}": EXACT.divide(days, length * months) for length in lengths}
    for detail, share in (shares | {"half a month": ONE / 2}).items():
        if share != facts.proration:
            cause = Cause("The old system prorated its fixed charges otherwise", f"its bill fits {detail}")
            yield Change(cause, _each(partial(_with_facts, proration=share)))


def usage_text(usage: Decimal, item: Item) -> str:
    return f"{quantity_text(usage)} {unit_text(item.tariff.unit)}"
