"""Reading accounts' dated facts for the rule, each from its last settled point."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from django.db.models import Exists, F, Max, OuterRef, Q

from billing.models import Adjustment, Arrangement, Bookmark, Entry, Handover, Hold, LateCheck, Payment
from billing.receivables.due.facts import BillFacts, History, Item, SettledPoint
from billing.receivables.due.reckoning import Reckoning, reaches_back, reckon
from billing.receivables.due.terms import LateTerms
from billing.receivables.remedied import remedied
from office.database import among, chunks, raw_rows

Kind = Entry.Kind
AT_ONCE = 1000
UNPOSTED = 2**62  # stands for the invoice number, and the entry's, of a bill that has none yet


class Unposted(NamedTuple):
    """A bill that is about to be posted."""

    item: Item
    facts: BillFacts


def reckoning_of(account_id: int, day: date) -> Reckoning:
    return reckon(load([account_id])[account_id], day)


def reckonings(account_ids: Iterable[int], day: date) -> Iterator[tuple[int, Reckoning]]:
    for some in chunks(account_ids, AT_ONCE):
        for pk, history in load(some).items():
            yield pk, reckon(history, day)


def with_only_a_new_bill(day: date, as_of: date = date.max) -> set[int]:
    """Accounts that were settled before their last entry, a bill that is not past due. They need no reckoning.

    That is most of them from a run until their payments come.
    """
    entries = Entry.objects.filter(date__lte=as_of)
    not_yet_due = Exists(entries.filter(pk=OuterRef("settled_entry"), due__gte=day))
    has_more = Exists(entries.filter(account=OuterRef("account"), pk__gt=OuterRef("settled_entry")))
    return {pk for (pk,) in raw_rows(Bookmark.settled_by(as_of).filter(not_yet_due, ~has_more).values_list("pk"))}


def load(
    account_ids: Collection[int],
    *,
    as_of: date = date.max,
    whole: bool = False,
    unposted: Mapping[int, Unposted] | None = None,
) -> dict[int, History]:
    """`as_of` leaves out what was booked or decided after a day. `whole` reads past any settled point."""
    starts = {} if whole else _settled_points(account_ids, as_of)
    histories = {pk: History(start=starts.get(pk)) for pk in account_ids}
    unposted = unposted or {}
    _read_entries(histories, Q(account__in=among(starts), pk__gte=F("account__bookmark__settled_entry")), as_of)
    for pk in starts:
        _add(histories[pk], unposted.get(pk))
        if reaches_back(histories[pk]):
            histories[pk] = History()
    from_the_first = [pk for pk, history in histories.items() if history.start is None]
    _read_entries(histories, Q(account__in=among(from_the_first)), as_of)
    for pk in from_the_first:
        _add(histories[pk], unposted.get(pk))

    _read_what_was_undone(histories)
    _read_remedies(histories, as_of)
    _read_arrangements_and_holds(histories)
    _read_what_the_release_judged(histories)
    return histories


def _settled_points(account_ids: Collection[int], as_of: date) -> dict[int, SettledPoint]:
    marks = Bookmark.settled_by(as_of).filter(account__in=among(account_ids))
    rows = raw_rows(marks.values_list("account", "settled_entry", "settled_on", "settled_credit", "booked_by"))
    return {pk: SettledPoint(*point) for pk, *point in rows}


def _read_entries(histories: dict[int, History], which: Q, as_of: date) -> None:
    columns = "account", "bill__late_terms", "bill__late_charge", "bill__final", *Item._fields
    rows = raw_rows(Entry.objects.filter(which).order_by("account_id", "id").values_list(*columns))
    for account_id, terms, late_charge, is_final, *fields in rows:
        item, history = Item(*fields), histories[account_id]
        if item.date <= as_of:
            history.items.append(item)
            if item.kind == "bill":
                history.bills[item.bill_id or 0] = BillFacts(LateTerms.stored(terms, late_charge), is_final)


def _add(history: History, bill: Unposted | None) -> None:
    if bill:
        history.items.append(bill.item)
        history.bills[bill.item.bill_id or 0] = bill.facts


def _having(histories: dict[int, History], kind: str) -> list[int]:
    """Only a history that is read from the first can have a reversal."""
    whole = ((pk, history) for pk, history in histories.items() if history.start is None)
    return [pk for pk, history in whole if any(item.kind == kind for item in history.items)]


def _read_what_was_undone(histories: dict[int, History]) -> None:
    if accounts := _having(histories, Kind.PAYMENT_REVERSAL.value):
        # A payment may have been moved before it came back. Only its last entry is the bounce.
        returned = Payment.objects.filter(account__in=accounts, state=Payment.State.RETURNED)
        bounces = set(returned.annotate(last=Max("entries")).values_list("last", flat=True))
        for pk in accounts:
            histories[pk].bounces = bounces
    if accounts := _having(histories, Kind.WAIVER.value):
        rejected = Adjustment.objects.filter(account__in=accounts, status=Adjustment.Status.REJECTED)
        entries = set(rejected.values_list("entry", flat=True))
        for pk in accounts:
            histories[pk].rejected_waivers = entries


def _read_remedies(histories: dict[int, History], as_of: date) -> None:
    for number, remedy in remedied(Q(bill__account__in=among(histories)), as_of).items():
        if facts := histories[remedy.account_id].bills.get(number):
            facts.extension, facts.is_waived = remedy.extension(facts.terms.grace_days), remedy.is_waived


def _read_arrangements_and_holds(histories: dict[int, History]) -> None:
    arrangements, holds = defaultdict(list), defaultdict(list)
    # These are few, and a range is quicker to ask for than a thousand numbers.
    between = Q(account__gte=min(histories, default=0), account__lte=max(histories, default=0))
    for arrangement in Arrangement.objects.filter(between).select_related("back_billing"):
        arrangements[arrangement.account_id].append(arrangement)
    for hold in Hold.objects.filter(between, kind__in=Hold.STOP_LATE_CHARGES):
        holds[hold.account_id or 0].append(hold)
    for pk in (arrangements.keys() | holds.keys()) & histories.keys():
        histories[pk].arrangements, histories[pk].holds = arrangements[pk], holds[pk]


def _read_what_the_release_judged(histories: dict[int, History]) -> None:
    last = Handover.objects.values_list("last_entry", flat=True).first() or 0
    old = {pk: history for pk, history in histories.items() if history.items and history.items[0].id <= last}
    for history in old.values():
        history.released_through = last
    for account_id, number in LateCheck.objects.filter(bill__account__in=old).values_list("bill__account", "bill"):
        if facts := old[account_id].bills.get(number):
            facts.judged_by_release = True
