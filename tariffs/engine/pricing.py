"""Pricing one service's period."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal, DecimalException, localcontext
from itertools import pairwise

from office.numbers import EXACT, NO_MONEY, ZERO, cents
from office.units import unit_text
from tariffs.engine.charges import USAGE, PartPricer
from tariffs.engine.facts import CARRIED, Facts, Line, Part, Placement, Priced
from tariffs.engine.formula import parse_formula
from tariffs.engine.late import late_amount
from tariffs.engine.scope import Gap, Scope, Unpriceable, refuse
from tariffs.engine.spec import Tariff, Version
from tariffs.engine.taxing import NO_TAX_SECTION, Sale, tax_lines

VOLUMES, PERIOD_MONTHS = ("usage", "metered"), "period months"
LARGEST_LINE = Decimal(10**12)


def price(tariff: Tariff, placements: Sequence[Placement], facts: Facts) -> Priced:
    """Price a period, or raise Unpriceable with everything that is missing."""
    parts, gaps = split_period(tariff, placements, facts.start, facts.end)
    if not gaps:
        return price_parts(parts, facts, tariff.unit)
    try:
        if parts:
            price_parts(parts, facts, tariff.unit)
    except Unpriceable as more:
        gaps += more.gaps
    raise Unpriceable(gaps)


def split_period(
    tariff: Tariff, placements: Sequence[Placement], start: date, end: date
) -> tuple[list[Part], list[Gap]]:
    """Cut a period wherever the version, the schedule or its attributes change. Placements come in date order."""
    if end <= start:
        raise refuse("usage", "period", f"The period must end after it starts, not run from {start} to {end}.")
    changes = [version.effective for version in tariff.timeline if start < version.effective < end]
    changes += [placement.since for placement in placements if start < placement.since < end]
    cuts = sorted({start, end, *changes})
    parts: list[Part] = []
    gaps: list[Gap] = []
    for first, after in pairwise(cuts):
        version = tariff.in_force(first)
        placement = next((found for found in reversed(placements) if found.since <= first), None)
        if version is None:
            gaps.append(Gap("version", tariff.tariff, f"No version of {tariff.tariff} covers {first}."))
        elif placement is None:
            gaps.append(Gap("schedule", "", f"The service has no rate schedule on {first}."))
        elif (book := tariff.book(placement.schedule, version)) is None:
            gaps.append(_no_schedule(tariff, version, placement.schedule))
        elif book.schedule.unavailable:
            gaps.append(
                Gap("schedule", book.code, f"Schedule {book.code} cannot be billed: {book.schedule.unavailable}")
            )
        else:
            attributes = {
                name: placement.attributes[name] for name in book.needs.attributes if name in placement.attributes
            }
            if parts and (parts[-1].book, parts[-1].end, parts[-1].attributes) == (book, first, attributes):
                first = parts.pop().start
            parts.append(Part(book, first, after, attributes))
    return parts, gaps


def _no_schedule(tariff: Tariff, version: Version, code: str) -> Gap:
    heirs = [heir for heir, schedule in version.schedules.items() if code in schedule.replaces]
    advice = f"it was replaced by {', '.join(heirs)}" if heirs else f"it has {', '.join(version.schedules)}"
    return Gap("schedule", code, f"{tariff.tariff} version {version.version} has no schedule {code}; {advice}.")


def price_parts(parts: Sequence[Part], facts: Facts, unit: str) -> Priced:
    """The result's parts are these, cut again wherever a season of days begins or ends."""
    if facts.metered is not None and facts.metered < 0:
        raise refuse("usage", "metered", f"The usage cannot be negative ({facts.metered}).")
    try:
        with localcontext(EXACT):
            priced = _price_parts(_cut_at_seasons(parts), facts, unit)
        if not [line for line in priced.lines if abs(line.amount) >= LARGEST_LINE]:
            return priced
    except DecimalException:
        pass
    raise refuse("formula", "amount", "An amount is too large to be a bill.")


def _cut_at_seasons(parts: Sequence[Part]) -> list[Part]:
    cut = []
    for part in parts:
        if seasons := part.book.day_seasons:
            changes = {day for season in seasons.values() for day in season.changes(part.start, part.end)}
            days = [part.start, *sorted(changes), part.end]
            cut += [part._replace(start=start, end=end) for start, end in pairwise(days)]
        else:
            cut.append(part)
    return cut


def _price_parts(parts: Sequence[Part], facts: Facts, unit: str) -> Priced:
    lines: list[Line] = []
    taxable: list[Line] = []
    scopes: list[Scope] = []
    gaps: list[Gap] = []
    late_bases: list[Decimal] = []
    usage = ZERO
    for index, part in enumerate(parts):
        scope = Scope(part.book, facts, part.attributes, until=part.end)
        scopes.append(scope)
        pricer = PartPricer(scope, unit, parts, index)
        for charge in part.book.schedule.charges:
            try:
                pricer.apply(charge)
            except Unpriceable as refusal:
                gaps += refusal.gaps
        if not gaps and (facts.metered is not None or part.book.schedule.measure != "meter" or part.book.needs_meter):
            usage = scope.for_all(scope.number(USAGE))
        late_bases.append(pricer.late_base)
        lines += pricer.lines
        taxable += pricer.taxable_lines
    if gaps:
        raise Unpriceable(gaps)

    charges = _sum(lines)
    book = parts[-1].book
    tax = NO_MONEY
    if facts.taxes:
        section = book.schedule.tax_section or book.version.tax_section or NO_TAX_SECTION
        months = (facts.months or book.version.period_months) * facts.share
        taxed = charges if len(taxable) == len(lines) else _sum(taxable)
        sale = Sale(taxed, taxable, usage, unit_text(unit), months, section, len(parts) - 1)
        taxes = tax_lines(facts.taxes, sale)
        lines += taxes
        tax = _sum(taxes)
    late_base = sum(late_bases, NO_MONEY)
    if formula := _late_formula(book.version, facts):
        late = late_amount(formula, late_base, charges + tax)
    else:
        late = _late_at_rates(parts, late_bases, facts)
    working = _working(scope)
    if book.needs.carried:
        working |= _carried(parts, scopes)
    return Priced(parts, lines, usage, charges, tax, late, working, late_base, formula)


def _sum(lines: Sequence[Line]) -> Decimal:
    total = NO_MONEY
    for line in lines:
        total += line.amount
    return total


def _carried(parts: Sequence[Part], scopes: Sequence[Scope]) -> dict[str, Decimal]:
    """Totals for the whole bill. Each part gives its own, and they are weighted by days, as lines are."""
    totals = {}
    for name in parts[-1].book.needs.carried:
        weighted, days = ZERO, 0
        for part, scope in zip(parts, scopes, strict=True):
            if name in part.book.needs.carried:
                weighted += scope.for_all(scope.number(parse_formula(name))) * part.days
                days += part.days
        totals[CARRIED + name] = weighted / days
    return totals


def _late_formula(version: Version, facts: Facts) -> str:
    terms = version.terms
    if terms and terms.late_charge:
        return terms.late_charge.text
    return "" if terms and terms.late_rate is not None else facts.late_formula


def _late_at_rates(parts: Sequence[Part], bases: Sequence[Decimal], facts: Facts) -> Decimal:
    """Each part at its own version's rate."""
    late = ZERO
    for part, base in zip(parts, bases, strict=True):
        terms = part.book.version.terms
        if terms and terms.late_charge:  # a formula that a rate has since replaced cannot be split by days
            terms = parts[-1].book.version.terms
        late += base * (facts.late_rate if terms is None or terms.late_rate is None else terms.late_rate)
    return max(cents(late), NO_MONEY)


def _working(scope: Scope) -> dict[str, Decimal]:
    """The volumes are the whole bill's, and every other figure is for one period."""
    book = scope.book
    for name in book.needs.remembered:
        # A figure that only later months use still has to be worked out now.
        if name not in scope.known and (name in book.definitions or scope.given(name)):
            try:
                scope.number(parse_formula(name))
            except Unpriceable:
                continue
    working = {name: value for name, value in scope.known.items() if type(value) is Decimal}
    if scope.periods != 1:
        working |= {name: scope.for_all(working[name]) for name in VOLUMES if name in working}
        working |= {"periods": scope.whole_periods, PERIOD_MONTHS: Decimal(book.version.period_months)}
    return working
