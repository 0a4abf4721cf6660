"""Finding the causes that explain many accounts at once: a mistyped figure, or a rule for rounding usage."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from math import ceil
from typing import NamedTuple

from billing.studies.parallel import figures
from billing.studies.parallel.cases import Amounts, Case, Change, Items
from billing.studies.parallel.hypotheses import roundings
from office.numbers import CENT
from tariffs import engine

ROUNDING = 2 * CENT
MOST_CAUSES = 8
SOLVED, TESTED, CANDIDATES = 40, 150, 8  # accounts that suggest a figure; that test it; figures that are tested
LEAST_ACCOUNTS = 3


class Trial(NamedTuple):
    """An account, with the causes found so far allowed for."""

    case: Case
    items: Items
    gaps: Amounts


class Candidate(NamedTuple):
    change: Change
    least: int  # accounts that it must mend


def is_rounding(gaps: Amounts) -> bool:
    return all(abs(gap) <= ROUNDING for gap in gaps.values())


def _spread[T](things: Sequence[T], most: int) -> Sequence[T]:
    """An even sample."""
    return things[:: ceil(len(things) / most)] if things else things


def changed(trial: Trial, change: Change) -> Trial:
    """The same trial if the change cannot be priced."""
    try:
        items = change.apply(trial.items)
        return Trial(trial.case, items, trial.case.gaps(items))
    except engine.Unpriceable:
        return trial


def mends(before: Amounts, after: Amounts) -> bool:
    """Whether some amount now agrees, and none that agreed has stopped."""
    return after.keys() < before.keys()


def shared_changes(differing: Sequence[Case], agreeing: Sequence[Case]) -> list[Change]:
    """A change counts if it mends several accounts, and more than it would spoil of those that agree."""
    open_cases = [Trial(case, case.items, case.gaps(case.items)) for case in _spread(differing, TESTED * 4)]
    settled = [Trial(case, case.items, {}) for case in _spread(agreeing, TESTED)]
    # What one agreeing account of the sample stands for, against one that differs.
    weight = Decimal(len(agreeing) * len(open_cases)) / max(1, len(settled) * len(differing))
    found: list[Change] = []
    while len(found) < MOST_CAUSES:
        unexplained = [trial for trial in open_cases if not is_rounding(trial.gaps)]
        mended = [trial for trial in open_cases if not trial.gaps]
        best, best_score = None, Decimal(0)
        for change, least in _candidates(_spread(unexplained, SOLVED)):
            tested = _spread(unexplained, TESTED)
            count = sum(mends(trial.gaps, changed(trial, change).gaps) for trial in tested)
            if count < least or count * len(unexplained) <= best_score * len(tested):
                continue
            spoiled = weight * _spoiled(settled, change) + _spoiled(mended, change)
            score = Decimal(count * len(unexplained)) / len(tested) - 2 * spoiled
            if score > best_score:
                best, best_score = change, score
        if best is None:
            break
        found.append(best)
        open_cases = [changed(trial, best) for trial in open_cases]
    return found


def _spoiled(trials: Sequence[Trial], change: Change) -> int:
    return sum(not is_rounding(changed(trial, change).gaps) for trial in trials)


def _candidates(trials: Sequence[Trial]) -> list[Candidate]:
    """Rules for rounding first, so that one wins over a figure that mends no more."""
    rules = {change.cause.title: change for trial in trials for change in roundings(trial.items)}
    found = [
        Candidate(change, LEAST_ACCOUNTS)
        for change in rules.values()
        if any(mends(trial.gaps, changed(trial, change).gaps) for trial in trials)
    ]
    votes: Counter[tuple[figures.Figure, Decimal]] = Counter()
    example = {}
    for trial in trials:
        for figure in figures.figures_of(trial.items):
            if (value := figures.value_that_fits(trial.case, trial.items, figure)) is not None:
                votes[figure, value] += 1
                example[figure, value] = trial
    ranked = sorted(votes, key=lambda pair: (votes[pair], figures.is_a_slip(*pair)), reverse=True)
    slips = [pair for pair in ranked[CANDIDATES:] if figures.is_a_slip(*pair)]
    for figure, value in ranked[:CANDIDATES] + slips[:CANDIDATES]:
        trial = example[figure, value]
        change = figures.change_of(trial.case.office, trial.items, figure, value)
        found.append(Candidate(change, 1 if figures.is_a_slip(figure, value) else LEAST_ACCOUNTS))
    return found
