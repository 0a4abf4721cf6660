"""A difference that only one group of accounts has lies in that group's rates, whatever each bill seems to fit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from billing.studies.parallel.cases import REST, Case, Cause
from billing.studies.parallel.figures import rates_link
from office.pages import Link

LEAST_ACCOUNTS = 2
MOST_OF_THE_REST = 0.25  # may be in doubt too, for reasons of their own


class Group(NamedTuple):
    is_outside: bool  # False: wherever they are
    kind: str = ""
    schedule: str = ""  # its code


def _groups_of(case: Case) -> Iterator[Group]:
    last_day = case.rated.pieces[-1].period.end
    is_outside = not case.rated.account.classification(last_day).in_city
    if is_outside:
        yield Group(is_outside=True)
    for piece in case.rated.pieces:
        yield Group(False, piece.kind, piece.schedule)
        if is_outside:
            yield Group(True, piece.kind, piece.schedule)


def _may_differ_in(case: Case, kind: str) -> bool:
    return (kind if kind in case.split.services else REST) in case.gaps(case.items)


def group_causes(cases: Sequence[Case], in_doubt: Sequence[Case]) -> dict[int, Cause]:
    """By account, for those `in_doubt`, which no sure cause explains. `cases` are all that both systems bill."""
    members: dict[Group, set[int]] = defaultdict(set)
    for case in cases if len(in_doubt) >= LEAST_ACCOUNTS else ():
        for group in _groups_of(case):
            members[group].add(case.rated.account.id)
    left = {case.rated.account.id: case for case in in_doubt}
    found: dict[int, Cause] = {}
    while True:
        marked = {group: _marked(group, ids, left, len(cases)) for group, ids in members.items()}
        best = max(marked, key=lambda group: (len(marked[group]), -len(members[group])), default=None)
        if best is None or not marked[best]:
            return found
        alike = [group for group in marked if marked[group] == marked[best] and members[group] == members[best]]
        cause = _cause(alike, [left.pop(pk) for pk in sorted(marked[best])])
        found |= dict.fromkeys(marked[best], cause)


def _marked(group: Group, members: set[int], in_doubt: dict[int, Case], everyone: int) -> set[int]:
    """The group's accounts in doubt, if they are most of it and few others are."""
    own = {pk for pk in members & in_doubt.keys() if not group.kind or _may_differ_in(in_doubt[pk], group.kind)}
    others, others_in_doubt = everyone - len(members), len(in_doubt.keys() - members)
    is_most = len(own) >= LEAST_ACCOUNTS and len(own) * 2 > len(members)
    return own if is_most and others and others_in_doubt <= others * MOST_OF_THE_REST else set()


def _cause(alike: Sequence[Group], cases: Sequence[Case]) -> Cause:
    """`alike` are groups of the very same accounts, which nothing tells apart."""
    items = {item.kind: item for item in cases[0].items}
    if Group(is_outside=True) in alike:
        who = "outside the city"
        kinds = [kind for kind in items if all(_may_differ_in(case, kind) for case in cases)]
        by_place = [kind for kind in kinds if "in_city" in items[kind].parts[-1].book.needs.attributes]
        kinds = by_place or kinds
    else:
        kinds = list(dict.fromkeys(group.kind for group in alike))
        names = [f"the {kind} schedule “{items[kind].parts[-1].book.schedule.name}”" for kind in kinds]
        who = f"on {' and '.join(names)}"
        if all(group.is_outside for group in alike):
            who += " outside the city"
    title = f"The accounts {who} differ where others agree, so check their"
    if len(kinds) != 1:
        return Cause(f"{title} rates", link=Link("See the rates", "tariffs"))
    item = items[kinds[0]]
    return Cause(f"{title} {item.kind} rates", link=rates_link(cases[0].office, item, item.parts[-1].book))
