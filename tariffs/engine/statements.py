"""What a schedule shows beside its lines: working figures, a daily statement, and prices for public inspection."""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal, localcontext
from itertools import product

from office.numbers import EXACT
from tariffs.engine.facts import Facts, Part
from tariffs.engine.formula import parse_formula
from tariffs.engine.scope import Scope, Unpriceable
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Figure


def label_of(book: RateBook, name: str) -> str:
    declared = book.definitions.get(name) or book.version.attributes.get(name) or book.version.factors.get(name)
    return (declared and declared.label) or name.replace("_", " ").capitalize()


def season_of(part: Part) -> str:
    """Such as “peak season”. Empty unless the schedule goes by seasons of days."""
    seasons = part.book.day_seasons
    if not seasons:
        return ""
    if inside := [name for name, season in seasons.items() if season.holds(part.start)]:
        return _season_words(inside, "and")
    return f"outside the {_season_words(list(seasons), 'or')}"


def _season_words(names: list[str], joined_by: str) -> str:
    words = [name.replace("_", " ").removesuffix(" season") for name in names]
    return f" {joined_by} ".join(words) + " season"


def shown_figures(part: Part, facts: Facts) -> list[tuple[Figure, Decimal]]:
    """One that has no value for this customer is left out."""
    scope, found = Scope(part.book, facts, part.attributes), []
    for figure in part.book.schedule.show:
        with suppress(Unpriceable), localcontext(EXACT):
            found.append((figure, scope.number(figure.formula)))
    return found


def daily_statement(part: Part, facts: Facts) -> tuple[list[str], list[list[Decimal]]]:
    """The headings of the schedule's statement, and a row of figures for each of the facts' days."""
    names = part.book.schedule.statement
    if not names or not facts.days:
        return [], []
    with localcontext(EXACT):
        days = Scope(part.book, facts, part.attributes).each_day()
        rows = [[day.number(parse_formula(name)) for name in names] for day in days]
    return [label_of(part.book, name) for name in names], rows


def published_prices(book: RateBook, facts: Facts) -> list[tuple[str, Mapping[str, str], Decimal | Unpriceable]]:
    """Each price that the schedule publishes, for every choice that it depends on."""
    found: list[tuple[str, Mapping[str, str], Decimal | Unpriceable]] = []
    for name in book.schedule.publish:
        keys = [key for key in book.reach((), [name]).attributes if book.version.attributes[key].choices]
        for choices in product(*(book.version.attributes[key].choices for key in keys)):
            attributes = dict(zip(keys, choices, strict=True))
            try:
                with localcontext(EXACT):
                    found.append((name, attributes, Scope(book, facts, attributes).number(parse_formula(name))))
            except Unpriceable as refusal:
                found.append((name, attributes, refusal))
    return found
