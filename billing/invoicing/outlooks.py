"""What the rule for what is due makes of bills that are about to be posted: what they print, and their bookmarks."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from billing.models import Entry
from billing.rating.rated import Rated
from billing.receivables import late_charges
from billing.receivables.bill_dates import dates_of
from billing.receivables.due.facts import BillFacts, Item
from billing.receivables.due.printed import Printed, to_print
from billing.receivables.due.reckoning import Reckoning
from billing.receivables.due.sparing import is_spared
from billing.receivables.histories import UNPOSTED, Unposted
from office.audit import Actor
from office.database import Row, next_id
from office.fields import to_cents


class Outlook(NamedTuple):
    columns: Row  # of the bill
    bookmark: Row | None


class WorkedAhead(NamedTuple):
    """Outlooks from before the lock was taken. Each holds unless its account has had an entry since."""

    next_entry: int
    outlooks: dict[int, Outlook]


def work_ahead(bills: Sequence[Rated], today: date | None) -> WorkedAhead:
    """Nothing is written, so an account whose late charges must change first is left for later."""
    next_entry = next_id(Entry)
    found = late_charges.foresee(_unposted(bills, today), today)
    ready = [bill for bill in bills if not late_charges.difference_ahead(found[bill.account.id])]
    return WorkedAhead(next_entry, {bill.account.id: _outlook(bill, found[bill.account.id]) for bill in ready})


def outlooks_for(
    bills: Sequence[Rated], today: date | None, user: Actor, superseded: Collection[int], ahead: WorkedAhead | None
) -> dict[int, Outlook]:
    """By account. Call it under the lock: it posts any late charges that the bills should show."""
    corrections = [bill for bill in bills if bill.replaces]
    _keep_later_dates(corrections)
    outlooks = {}
    if ahead:
        moved = set(Entry.objects.filter(pk__gte=ahead.next_entry).values_list("account", flat=True))
        moved |= {bill.account.id for bill in corrections}  # a run links these to their cancelled bills under the lock
        outlooks = {pk: outlook for pk, outlook in ahead.outlooks.items() if pk not in moved}
    left = [bill for bill in bills if bill.account.id not in outlooks]
    if left:
        to_pay = [bill for bill in left if bill.account.id not in superseded]
        found = late_charges.post_ahead_of_bills(_unposted(to_pay, today), today, user)
        outlooks |= {bill.account.id: _outlook(bill, found.get(bill.account.id)) for bill in left}
    return outlooks


def keep_bookmarks(by_entry: dict[int, Outlook]) -> None:
    """Once the bills have their entries. Most are their accounts' new settled points."""
    rows = []
    for entry_id, outlook in by_entry.items():
        if outlook.bookmark is None:
            continue
        row = dict(outlook.bookmark)
        if row["settled_entry"] == UNPOSTED:
            row["settled_entry"] = entry_id
        rows.append(row)
    late_charges.keep_bookmarks(rows)


def _keep_later_dates(corrections: list[Rated]) -> None:
    """A corrected bill is never due before the one that it replaces, whose run may have been extended."""
    old_dates = dates_of([bill.replaces for bill in corrections if bill.replaces]) if corrections else {}
    for bill in corrections:
        if bill.replaces and (old := old_dates[bill.replaces.pk]).due > bill.due_date:
            bill.due_date, bill.late_terms = old.due, bill.late_terms._replace(grace_days=old.grace_days)


def _unposted(bills: Sequence[Rated], today: date | None) -> dict[int, Unposted]:
    found = {}
    for bill in bills:
        item = Item(
            id=UNPOSTED,
            kind="bill",
            effective=bill.issue_date,
            due=bill.due_date,
            date=bill.issue_date,
            amount=to_cents(bill.asked),
            bill_id=UNPOSTED,
            follows_id=bill.replaces.entry_id if bill.replaces else None,
            keyed_on=today,
        )
        found[bill.account.id] = Unposted(item, BillFacts(bill.late_terms, bill.is_final))
    return found


def _outlook(bill: Rated, reckoning: Reckoning | None) -> Outlook:
    """There is no reckoning for a bill that another correction is about to supersede."""
    terms, printed, bookmark = bill.late_terms, Printed(is_superseded=True), None
    if reckoning:
        last_day = bill.due_date + timedelta(terms.grace_days)
        spared = is_spared(reckoning.asked, reckoning.asked.ask_of(UNPOSTED), last_day)
        terms = terms._replace(is_spared=spared)
        printed = to_print(reckoning, bill.issue_date, bill.due_date, last_day)
        printed = printed._replace(is_monthly=terms.is_monthly and not spared)
        bookmark = late_charges.bookmark_row(bill.account.id, reckoning)
    late_charge = terms.charge_in_full(to_cents(bill.asked))
    return Outlook({"late_charge": late_charge, "late_terms": terms.as_json(), "printed": printed.as_json()}, bookmark)
