"""Why a bill is corrected: the changes since it was posted, who made them, and whether they were signed."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Max, Min, Q, QuerySet

from billing.invoicing import factor_doubts
from billing.models import Bill, BilledService, ListedChange, StaleBill
from billing.receivables import listing
from office import acts, audit
from office.database import chunks
from office.models import AuditEvent
from office.numbers import NO_MONEY, money_text
from office.wording import counted
from tariffs import factors

CANCELLED, REBILLED, LEFT = "Cancelled a bill", "Cancelled and rebilled", "Left a stale bill as billed"
BY_BILLING_MONTH = (factors.SET, factor_doubts.CONFIRMED)
MOST_NAMED = 3


@dataclass
class Cause:
    events: list[AuditEvent]
    bill: Bill

    def _priced(self, event: AuditEvent) -> Decimal | None:
        """What the change did to this bill, if it was priced when it was made."""
        row = _row(event)
        amount = row.by_bill.get(str(self.bill.pk)) if row and row.by_bill else None
        return None if amount is None else Decimal(amount)

    def signed_part(self, difference: Decimal) -> Decimal | None:
        """How much of a correction's difference was signed for, or None if no cause was.

        A signature covers its own dollars, and carries no other change through with it. One whose dollars on this bill
        are not known, such as a factor's, covers what is left once those of every unsigned change are.
        """
        signed = [self._priced(event) for event in self.events if _is_signed(event)]
        unsigned = [self._priced(event) for event in self.events if not _is_signed(event)]
        if None in signed and None not in unsigned:
            return difference - sum(filter(None, unsigned), NO_MONEY)
        return sum(filter(None, signed), NO_MONEY) if signed else None

    @property
    def people(self) -> list[int]:
        return sorted({pk for event in self.events if (pk := _author(event))})

    @property
    def text(self) -> str:
        named = [_told(event) for event in self.events[-MOST_NAMED:]]
        if earlier := len(self.events) - len(named):
            named.append(f"And {earlier:,} earlier.")
        return " ".join(named)


def _row(event: AuditEvent) -> ListedChange | None:
    return getattr(event, "listed", None)


def _author(event: AuditEvent) -> int | None:
    row = _row(event)
    return row.user_id if row else event.user_id


def _told(event: AuditEvent) -> str:
    row = _row(event)
    signed = f", signed by {audit.name_of(row.signed_by)}" if row and row.signed_by else ""
    return f"{event.action}: {listing.described(event)}, by {audit.name_of(row.user if row else event.user)}{signed}."


def _reaches(event: AuditEvent, bill: Bill, start: date, end: date) -> bool:
    assert event.affects_from and event.affects_to
    if event.pk <= bill.audit_mark:
        return False
    if event.account_id is None and event.affects_from <= bill.month <= event.affects_to:
        return True
    return event.action not in BY_BILLING_MONTH and event.affects_from <= end and start <= event.affects_to


def _is_signed(event: AuditEvent) -> bool:
    row = _row(event)
    return bool(row and row.signed_by_id)


def causes_of(bills: Collection[Bill]) -> dict[Bill, Cause]:
    found = {}
    changes = AuditEvent.objects.exclude(affects_from=None).exclude(action__in=(CANCELLED, REBILLED))
    changes = changes.select_related("user", "listed__user", "listed__signed_by").order_by("pk")
    for some in chunks(bills, 500):
        periods = BilledService.objects.filter(bill__in=some).order_by().values_list("bill")
        days = {pk: (start, end) for pk, start, end in periods.annotate(Min("start"), Max("end"))}
        theirs = Q(account_id__in={bill.account_id for bill in some}) | Q(account_id=None)
        by_account = defaultdict(list)
        for event in changes.filter(theirs, pk__gt=min(bill.audit_mark for bill in some)):
            by_account[event.account_id].append(event)
        for bill in some:
            since = sorted(by_account[bill.account_id] + by_account[None], key=lambda event: event.pk)
            events = [event for event in since if _reaches(event, bill, *days[bill.pk])]
            # The next read touches a bill's last day, but is seldom why it changed.
            listed = [event for event in events if not listing.is_quiet(event)]
            end = days[bill.pk][1]
            inside = [
                one for one in events if listing.is_quiet(one) and (one.before or (one.affects_from or end) < end)
            ]
            found[bill] = Cause(sorted(listed + inside, key=lambda event: event.pk) or events, bill)
    return found


def _listed(what: str, bill: Bill, cause: Cause, reason: str) -> ListedChange:
    return ListedChange(what=what, account_id=bill.account_id, reason=reason, cause=cause.text, caused_by=cause.people)


def list_corrections(what: str, new_charges: Mapping[Bill, Decimal], reason: str, user: audit.Actor) -> None:
    rows = []
    for bill, cause in causes_of(new_charges).items():
        row = _listed(what, bill, cause, reason)
        row.posted = new_charges[bill] - bill.charges
        if what == REBILLED and (signed := cause.signed_part(row.posted)) is not None:
            row.signed_part, row.is_excused = signed, row.posted == signed
        row.details = f"{bill}, for {bill.month:%B %Y}: {money_text(bill.charges)} → {money_text(new_charges[bill])}"
        rows.append(row)
    listing.add(rows, user)


def list_left_as_billed(would_be: Mapping[Bill, Decimal | None], reason: str, user: audit.Actor) -> None:
    """What it forgoes is the rise that will now never be posted."""
    rows = []
    for bill, cause in causes_of(would_be).items():
        row, new = _listed(LEFT, bill, cause, reason), would_be[bill]
        row.to_post = None if new is None else bill.charges - new
        now = "cannot be priced now" if new is None else f"would now be {money_text(new)}"
        row.details = f"{bill}, for {bill.month:%B %Y}, stays at {money_text(bill.charges)}. It {now}"
        rows.append(row)
    listing.add(rows, user)


def declare_rebilling(stale: QuerySet[StaleBill]) -> None:
    """For more bills than can be corrected on trial: what they will take off without a signed cause."""
    new_charges = {one.bill: one.new_charges or NO_MONEY for one in stale.select_related("bill")}
    net: dict[int, Decimal] = defaultdict(Decimal)
    told = Counter[str]()
    for bill, cause in causes_of(new_charges).items():
        difference = new_charges[bill] - bill.charges
        if unsigned := difference - (cause.signed_part(difference) or NO_MONEY):
            net[bill.account_id] += unsigned
            told[cause.text] += 1
    why = " ".join(text for text, _ in told.most_common(MOST_NAMED))
    lowers = NO_MONEY - sum(amount for amount in net.values() if amount < 0)
    acts.will_lower(lowers, f"{REBILLED} {counted(len(new_charges), 'bill')}", why)
