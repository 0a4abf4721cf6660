"""The one step that makes the ledger's late charges those that the rule gives. It follows every event."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from billing.models import Bookmark, Entry
from billing.models.bills import invoice_number
from billing.receivables import histories, ledger
from billing.receivables.due.facts import Item
from billing.receivables.due.judging import ONE_DAY, Charge
from billing.receivables.due.reckoning import Reckoning, reckon
from billing.receivables.histories import AT_ONCE, UNPOSTED, Unposted
from billing.receivables.ledger import Kind, NewEntry
from office.audit import Actor
from office.database import Row, among, chunks, insert_rows, locked, raw_rows
from office.fields import from_cents, to_cents
from office.numbers import money_text
from office.wording import date_text


class Mark(NamedTuple):
    judged_through: date = date.min
    next_look: date | None = None


@dataclass(slots=True)
class Difference:
    """Between the late charges that stand on an account and those in the ledger."""

    to_reverse: list[Item] = field(default_factory=list)
    to_charge: list[Charge] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.to_reverse or self.to_charge)


def difference(reckoning: Reckoning) -> Difference:
    found, standing, posted = Difference(), reckoning.late_charges, reckoning.posted
    for key in sorted(standing.keys() | posted.standing.keys()):
        charge = standing.get(key)
        if posted.total(key) != (charge.cents if charge else 0):
            found.to_reverse += posted.standing.get(key, [])
            if charge:
                found.to_charge.append(charge)
    return found


def post(entries: Sequence[NewEntry], today: date, user: Actor, why: str = "") -> range:
    """Post entries, and then the difference that they make to late charges."""
    with locked():
        entry_ids = ledger.post(entries, user)
        post_difference({entry.account_id for entry in entries if entry.account_id}, today, user, why)
    return entry_ids


def post_difference(
    account_ids: Iterable[int], today: date, user: Actor, why: str = "", through: Mapping[int, date] | None = None
) -> int:
    """Judge the accounts through today, or through the days given. Returns how many charges were made.

    `why` goes on any charge that comes off.
    """
    charged = 0
    for some in chunks(sorted(account_ids), AT_ONCE):
        with locked(savepoint=False):
            marks = marks_of(some)
            days = {pk: max(marks[pk].judged_through, today if through is None else through[pk]) for pk in some}
            found = _reckon(days)
            changed = {pk: changes for pk, reckoning in found.items() if (changes := difference(reckoning))}
            _post(changed, found, marks, today, user, why)
            found |= _reckon({pk: days[pk] for pk in changed})
            keep_bookmarks([bookmark_row(pk, reckoning) for pk, reckoning in found.items()])
        charged += sum(len(changes.to_charge) for changes in changed.values())
    return charged


def assess(today: date, user: Actor = None, advance: Callable[[int], object] = lambda accounts: None) -> int:
    """Look at each account on which a late charge may have arisen. Returns how many were made."""
    charged = 0
    for some in chunks(list(Bookmark.objects.filter(next_look__lte=today).values_list("pk", flat=True)), AT_ONCE):
        charged += post_difference(some, today, user)
        advance(len(some))
    return charged


def rejudge(account_ids: Collection[int], today: date, user: Actor, why: str) -> None:
    """After a change that is no ledger entry, and so may lie before a settled point: a hold, or an arrangement."""
    with locked():
        Bookmark.objects.filter(pk__in=account_ids).update(settled_entry=None, settled_on=None)
        post_difference(account_ids, today, user, why)


def foresee(bills: dict[int, Unposted], today: date | None) -> dict[int, Reckoning]:
    """Each account's reckoning once it has its bill. Nothing is written. Without `today`, no new day is judged."""
    days = {pk: max(mark.judged_through, today or date.min) for pk, mark in marks_of(bills).items()}
    return _reckon(days, bills)


def difference_ahead(reckoning: Reckoning) -> Difference:
    """What must be posted before the bill. One that is late already has its own charge from the daily job."""
    changes = difference(reckoning)
    changes.to_charge = [charge for charge in changes.to_charge if charge.key.bill_id != UNPOSTED]
    return changes


def post_ahead_of_bills(bills: dict[int, Unposted], today: date | None, user: Actor) -> dict[int, Reckoning]:
    """Post the difference that these bills will make, so that they show it. Returns what `foresee` then gives."""
    found = foresee(bills, today)
    changed = {pk: changes for pk, reckoning in found.items() if (changes := difference_ahead(reckoning))}
    if not changed:
        return found
    booked = today or min(bill.item.date for bill in bills.values())
    _post(changed, found, marks_of(changed), booked, user, "a bill was corrected")
    return found | foresee({pk: bills[pk] for pk in changed}, today)


def marks_of(account_ids: Collection[int]) -> dict[int, Mark]:
    rows = raw_rows(Bookmark.objects.filter(pk__in=among(account_ids)).values_list("pk", *Mark._fields))
    return dict.fromkeys(account_ids, Mark()) | {pk: Mark(*mark) for pk, *mark in rows}


def _reckon(days: dict[int, date], unposted: dict[int, Unposted] | None = None) -> dict[int, Reckoning]:
    loaded = histories.load(days, unposted=unposted) if days else {}
    return {pk: reckon(history, days[pk]) for pk, history in loaded.items()}


def _post(
    changed: dict[int, Difference],
    found: dict[int, Reckoning],
    marks: dict[int, Mark],
    today: date,
    user: Actor,
    why: str,
) -> None:
    if not changed:
        return
    first_open = ledger.first_open_day()
    today = max(today, first_open)
    entries = []
    undone = [item.id for changes in changed.values() for item in changes.to_reverse]
    for late in Entry.objects.filter(pk__in=undone).prefetch_related("postings"):
        is_waived = found[late.account_id or 0].asked.ask_of(late.bill_id or 0).is_waived
        memo = f"On {invoice_number(late.bill_id or 0)}: {why or 'it no longer stands'}"
        entries.append(ledger.reversal(late, Kind.WAIVER if is_waived else Kind.LATE_REVERSAL, today, memo))
    for pk, changes in changed.items():
        for charge in changes.to_charge:
            # One that was foreseen is booked on its own day, however late the daily job comes to it.
            was_foreseen = charge.day >= (marks[pk].next_look or date.max)
            booked = max(charge.day, first_open if was_foreseen else today)
            entries.append(_entry(pk, charge, booked, found[pk]))
    ledger.post(entries, user)


def _entry(account_id: int, charge: Charge, booked: date, reckoning: Reckoning) -> NewEntry:
    number, further_month = charge.key
    memo = f"On {invoice_number(number)}"
    first_of = reckoning.asked.first_of
    latest = max(each for each in first_of if first_of[each] is first_of[number])
    if latest not in (number, UNPOSTED):
        memo += f" (now {invoice_number(latest)})"
    if further_month:
        memo += f", month {further_month + 1}"
    if charge.unpaid:
        memo += f": {money_text(from_cents(charge.unpaid))} was unpaid after {date_text(charge.day - ONE_DAY)}"
    if section := reckoning.history.bills[number].terms.section:
        memo += f" ({section})"
    return NewEntry(
        kind=Kind.LATE,
        account_id=account_id,
        day=booked,
        postings=ledger.transfer(from_cents(charge.cents), ledger.RECEIVABLE, ledger.LATE_CHARGES),
        memo=memo,
        effective=charge.day,
        due=charge.day,
        bill_id=number,
        further_month=further_month or None,
    )


def keep_bookmarks(rows: list[Row]) -> None:
    Bookmark.objects.filter(pk__in=among([row["account_id"] for row in rows])).delete()
    insert_rows(Bookmark, rows)


def next_look(reckoning: Reckoning) -> date | None:
    """A bill that is posted when it is already late waits for the daily job."""
    unposted = difference(reckoning).to_charge if reckoning.late_charges else []
    return min((charge.day for charge in unposted), default=reckoning.next_look)


def bookmark_row(account_id: int, reckoning: Reckoning) -> Row:
    point, look = reckoning.settled_point, next_look(reckoning)
    return {
        "account_id": account_id,
        "judged_through": str(reckoning.day),
        "next_look": look and str(look),
        "unasked": to_cents(reckoning.unasked),
        "settled_entry": point and point.entry_id,
        "settled_on": point and str(point.day),
        "settled_credit": point.credit if point else 0,
        "booked_by": point and str(point.booked_by),
    }
