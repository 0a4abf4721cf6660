"""Faults that only show when a version is read as a whole: unknown names, cycles, gaps in blocks."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from tariffs.engine.formula import RESERVED, Formula
from tariffs.engine.kinds import kind_faults
from tariffs.engine.seasons import DaySeason, billing_months
from tariffs.engine.spec import BUILT_IN, DAILY, PERIOD_DATES, RateBook, Tariff, Version
from tariffs.engine.spec_rates import Charge, Definition, Scalar, Schedule, scalar_text
from tariffs.engine.spec_rules import Worksheet

Path = tuple[str | int, ...]
MOST_CHAIN = 30
EMPTY = "at least one is needed"
IN_FORCE = "factor_in_force"
# What the books can offer a worksheet. billing.reports.recovery supplies the figures.
BOOK_FIGURES = (
    "cost_to_date",
    "billed_to_date",
    "month_cost",
    "month_volume",
    "prior_month_volume",
    "delivered_last_year",
    "sold_last_year",
    IN_FORCE,
)


class Fault(NamedTuple):
    path: Path
    message: str


def tariff_faults(tariff: Tariff) -> list[Fault]:
    faults = []
    labels = [version.version for version in tariff.versions]
    for index, version in enumerate(tariff.versions):
        if version.version in labels[:index]:
            faults.append(Fault(("versions", index, "version"), f"version {version.version} is listed twice"))
        faults += [Fault(("versions", index, *path), message) for path, message in version_faults(version)]
    return faults


def version_faults(version: Version) -> list[Fault]:
    faults = list(_name_clashes(version))
    for book in version.books.values():
        faults += _book_faults(book)
    if not version.schedules:
        faults.append(Fault(("schedules",), EMPTY))
    any_book = RateBook(version, "", Schedule(name="-", section="-"))
    for name, worksheet in version.worksheets.items():
        faults += _worksheet_faults(version, name, worksheet)
    for name, approval in version.approvals.items():
        faults += _formula_faults(any_book, ("approvals", name, "when"), approval.when)
        for key in ("on_change", "on_transfer"):
            faults += _unknown(("approvals", name, key), set(getattr(approval, key)), set(version.attributes))
    if not version.special_determinations and "special" in version.approvals:
        faults.append(Fault(("approvals", "special"), "the version says that it has no special determinations"))
    for name, attribute in version.attributes.items():
        faults += _formula_faults(any_book, ("attributes", name, "set_by_when"), attribute.set_by_when)
    for index, example in enumerate(version.examples):
        if example.schedule not in version.schedules:
            faults.append(Fault(("examples", index, "schedule"), f"there is no schedule {example.schedule}"))
    for name, season in version.seasons.items():
        if not isinstance(season, DaySeason) and (not season or len(set(season)) != len(season)):
            faults.append(Fault(("seasons", name), "list each of the season's months once, in order"))
    # Kinds can be followed only through names that exist and do not go round in a circle.
    for book in () if faults else version.books.values():
        faults += (Fault(("schedules", book.code, *path), message) for path, message in kind_faults(book))
    return list(dict.fromkeys(faults))


def _name_clashes(version: Version) -> Iterator[Fault]:
    taken: dict[str, str] = dict.fromkeys((*BUILT_IN, *DAILY, *RESERVED), "built in")
    for group in ("attributes", "factors", "seasons", "prices", "values"):
        for name in getattr(version, group):
            if name in taken and (group, name) != ("attributes", "season"):
                yield Fault((group, name), f"the name “{name}” is already {taken[name]}")
            taken[name] = f"under {group}"
    for code, schedule in version.schedules.items():
        for group in ("prices", "values"):
            for name in getattr(schedule, group):
                if name in taken and name not in version.prices and name not in version.values:
                    yield Fault(("schedules", code, group, name), f"the name “{name}” is already {taken[name]}")
        for name in schedule.prices.keys() & schedule.values.keys():
            yield Fault(("schedules", code, "values", name), f"the name “{name}” is already under prices")


def _known(book: RateBook) -> set[str]:
    version = book.version
    declared = {*book.definitions, *version.attributes, *version.factors, *version.seasons}
    return {*BUILT_IN, *DAILY, *PERIOD_DATES, *declared}


def _unknown(path: Path, names: set[str], known: set[str]) -> Iterator[Fault]:
    for name in sorted(names - known):
        yield Fault(path, f"unknown name “{name}”{did_you_mean(name, known)}")


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown name, or nothing if no known one is like it."""
    spelled = {one.casefold(): one for one in sorted(known)}
    near = get_close_matches(name.casefold(), spelled, n=1)
    return f"; did you mean “{spelled[near[0]]}”?" if near else ""


def _formula_faults(book: RateBook, path: Path, formula: Formula | None) -> Iterator[Fault]:
    if formula is None or formula.constant is not None:
        return
    uses, version = formula.uses, book.version
    yield from _unknown(path, uses.names | uses.remembered | uses.carried, _known(book))
    for season in uses.seasons - set(version.seasons):
        yield Fault(path, f"there is no season “{season}”")
    for season in uses.seasons & set(version.seasons):
        if isinstance(days := version.seasons[season], DaySeason) and not billing_months(days):
            yield Fault(path, f"“{season}” holds no month's 15th, so it has no billing months to look back on")
    for name, text in uses.compared:
        try:
            if name in version.attributes and str(version.attributes[name].typed(text)).casefold() != text.casefold():
                yield Fault(path, f"write {_as_compared(version.attributes[name].typed(text))} in place of '{text}'")
            elif name == "season" and name not in version.attributes and text not in version.seasons:
                yield Fault(path, f"there is no season “{text}”")
        except ValueError as error:
            yield Fault(path, str(error))


def _as_compared(value: Scalar) -> str:
    return f"'{value}'" if isinstance(value, str) else scalar_text(value)


def _book_faults(book: RateBook) -> Iterator[Fault]:
    schedule, version = book.schedule, book.version
    here: Path = ("schedules", book.code)
    homes: dict[str, Path] = {"usage": (*here, "usage") if schedule.usage else ("usage",)}
    for prefix, owner in (((), version), (here, schedule)):
        for group in ("prices", "values"):
            homes |= {name: (*prefix, group, name) for name in getattr(owner, group)}
    homes |= {name: ("attributes", name, "default") for name in version.attributes}

    used_somewhere = {name for other in version.books.values() for name in other.needs.names}
    for name, definition in book.definitions.items():
        # A version's formula may lean on names that only the schedules using it supply.
        if name in book.needs.names or name not in used_somewhere or homes[name][0] == "schedules":
            yield from _definition_faults(book, homes[name], definition)
    yield from _formula_faults(book, homes["usage"], book.usage)
    for name, attribute in version.attributes.items():
        yield from _formula_faults(book, homes[name], attribute.default_formula)
    for listing in ("eligibility", "prerequisites"):
        for index, condition in enumerate(getattr(schedule, listing)):
            yield from _formula_faults(book, (*here, listing, index, "rule"), condition.rule)
    if schedule.agreement:
        yield from _unknown((*here, "agreement", "fixed"), set(schedule.agreement.fixed), set(version.attributes))
    if limit := schedule.agreement and schedule.agreement.daily_limit:
        yield from _unknown((*here, "agreement", "daily_limit"), {limit}, set(version.attributes))
    if schedule.resumption:
        yield from _formula_faults(book, (*here, "resumption", "fee_when"), schedule.resumption.fee_when)
    for listing in ("statement", "publish"):
        yield from _unknown((*here, listing), set(getattr(schedule, listing)), _known(book))
    for index, figure in enumerate(schedule.show):
        yield from _figure_faults(book, (*here, "show", index, "formula"), figure.formula)
    if not schedule.charges and not schedule.unavailable:
        yield Fault((*here, "charges"), EMPTY)
    above: set[str] = set()
    for index, charge in enumerate(schedule.charges):
        yield from _charge_faults(book, (*here, "charges", index), charge, above)
        above.add(charge.id)
    if book.needs.daily and schedule.measure != "daily":
        yield Fault((*here, "measure"), "a schedule that uses daily(…) needs “measure: daily”")
    if "metered" in book.needs.names and schedule.measure != "meter":
        yield Fault((*here, "measure"), "only a schedule with “measure: meter” has a metered amount")
    yield from _cycle_faults(book, homes)


def _figure_faults(book: RateBook, path: Path, formula: Formula, what: str = "a figure") -> Iterator[Fault]:
    """A bill keeps only the facts that priced it, so a figure can use no others."""
    yield from _formula_faults(book, path, formula)
    wanted, kept = book.reach([formula]), book.needs
    not_kept = {*wanted.attributes, *wanted.factors} - kept.names
    not_kept |= set(wanted.remembered) - set(kept.remembered)
    not_kept |= set(wanted.carried) - set(kept.carried)
    for name in sorted(not_kept):
        yield Fault(path, f"{what} can use only what its schedule's charges use, and they do not use “{name}”")


def _definition_faults(book: RateBook, path: Path, definition: Definition) -> Iterator[Fault]:
    yield from _formula_faults(book, path, definition.formula)
    yield from _formula_faults(book, (*path, "otherwise"), definition.otherwise)
    yield from _unknown((*path, "by"), set(definition.by), _known(book))
    seen = set()
    for key, formula in definition.rows.items():
        yield from _formula_faults(book, (*path, "rows", key), formula)
        try:
            if (standard := book.row_key(definition, key)) in seen:
                yield Fault((*path, "rows", key), f"duplicate key: “{key}” repeats an earlier row")
            seen.add(standard)
        except ValueError as error:
            yield Fault((*path, "rows", key), str(error))


def _charge_faults(book: RateBook, path: Path, charge: Charge, above: set[str]) -> Iterator[Fault]:
    if charge.id in above or charge.id == "tax":
        yield Fault((*path, "id"), f"the id “{charge.id}” is already taken")
    for name in set(charge.of) - above:
        yield Fault((*path, "of"), f"there is no charge “{name}” above this one")
    for key, formula in (("when", charge.when), ("quantity", charge.quantity), (charge.price_key, charge.price)):
        yield from _formula_faults(book, (*path, key), formula)
    for index, other in enumerate(charge.other_labels):
        yield from _figure_faults(book, (*path, "other_labels", index, "when"), other.when, "a label")
    floor: Formula | None = None
    for index, block in enumerate(charge.blocks):
        at: Path = (*path, "blocks", index)
        for key in ("over", "up_to", "price"):
            yield from _formula_faults(book, (*at, key), getattr(block, key))
        reached = floor.constant if floor else 0
        if block.over and (block.over.constant != reached or (reached is None and block.over != floor)):
            fault = "an overlap" if reached and (block.over.constant or 0) < reached else "a gap"
            yield Fault((*at, "over"), f"{fault} in the blocks: this one should start over {floor or 0}")
        last = index == len(charge.blocks) - 1
        if last and block.up_to:
            yield Fault((*at, "up_to"), f"a gap in the blocks: nothing prices use over {block.up_to}")
        if not last and not block.up_to:
            yield Fault(at, "only the last block may leave out “up_to”")
        top = block.up_to.constant if block.up_to else None
        if top is not None and reached is not None and top <= reached:
            yield Fault((*at, "up_to"), f"blocks must rise, but {top} is not above {reached}")
        floor = block.up_to


def _cycle_faults(book: RateBook, homes: Mapping[str, Path]) -> Iterator[Fault]:
    graph = {}
    for name in homes:
        formulas, keys = book.refers_to(name)
        graph[name] = {*keys, *(used for formula in formulas for used in formula.uses.names)}
    depth: dict[str, int] = {}
    try:
        for name in TopologicalSorter(graph).static_order():
            depth[name] = 1 + max((depth[used] for used in graph.get(name, ())), default=0)
            if depth[name] == MOST_CHAIN + 1:
                yield Fault(homes[name], f"names may build on one another at most {MOST_CHAIN} deep")
    except CycleError as error:
        cycle = error.args[1][::-1]
        yield Fault(homes[cycle[0]], f"a cycle: {' needs '.join(cycle)}")


def _worksheet_faults(version: Version, name: str, worksheet: Worksheet) -> Iterator[Fault]:
    path: Path = ("worksheets", name)
    if name not in version.factors:
        yield Fault(path, f"there is no factor “{name}”")
    charges = {charge.id for schedule in version.schedules.values() for charge in schedule.charges}
    yield from _unknown((*path, "recovered_by"), set(worksheet.recovered_by), charges)
    if price := worksheet.recovered_in_rates:
        having = {code for code, book in version.books.items() if price in book.definitions}
        if not having or having != version.recovered_in_rates(name).keys():
            yield Fault((*path, "recovered_in_rates"), f"“{price}” must be the name of a price that is a plain number")
    known = set(worksheet.inputs)
    formulas: list[tuple[Path, Formula, set[str]]] = [
        ((*path, "inputs", key, "offered"), entry.offered, set(BOOK_FIGURES))
        for key, entry in worksheet.inputs.items()
        if entry.offered
    ]
    for key, step in worksheet.steps.items():
        formulas.append(((*path, "steps", key), step.formula, set(known)))
        known.add(key)
    for at, formula, allowed in [*formulas, ((*path, "result"), worksheet.result, known)]:
        yield from _unknown(at, formula.uses.names, allowed)
        if formula.uses.remembered or formula.uses.daily:
            yield Fault(at, "a worksheet cannot use past, last or daily")
        if formula.uses.carried or formula.uses.dated:
            yield Fault(at, "a worksheet cannot use previous or months_since")
