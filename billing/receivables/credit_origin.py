"""Where an account's credit came from, and so who may not approve its refund."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.contrib.auth.models import User
from django.db.models import Q

from billing.models import Adjustment, Entry, ListedChange, PaymentFile
from office.months import add_months
from office.numbers import NO_MONEY

Kind = Entry.Kind
MONTHS_BACK = 12


@dataclass
class Source:
    day: date
    what: str
    details: str
    amount: Decimal | None
    by: User | None
    signed_by: User | None = None


@dataclass
class Origin:
    sources: list[Source] = field(default_factory=list)
    causers: set[int] = field(default_factory=set)  # who changed a record, corrected a bill or asked for a credit
    helpers: set[int] = field(default_factory=set)  # who signed one of those, or took a payment
    payments: set[int] = field(default_factory=set)

    def untied_files(self) -> list[PaymentFile]:
        """Nothing yet shows that their money reached the bank."""
        return list(PaymentFile.objects.to_tie().filter(payments__in=self.payments).distinct())


def _since_square(entries: list[Entry]) -> list[Entry]:
    """Back to where a payment or a refund left nothing owed either way, and at most a year before the credit arose."""
    first, balance, arose = 0, NO_MONEY, None
    for place, entry in enumerate(entries):
        arose = entry.date if balance >= 0 else arose
        balance += entry.amount
        if not balance and entry.kind in (Kind.PAYMENT, Kind.REFUND) and place < len(entries) - 1:
            first = place + 1
    return [entry for entry in entries[first:] if arose and entry.date >= add_months(arose, -MONTHS_BACK)]


def _of_entry(entry: Entry) -> Source:
    """For a payment, and for what was posted before there was an exceptions report."""
    source = Source(entry.date, entry.get_kind_display(), entry.memo, entry.amount, entry.user)
    if adjustment := getattr(entry, "adjustment", None):
        source.by, source.signed_by = adjustment.requested_by, adjustment.decided_by
    return source


def origin_of(refund: Adjustment) -> Origin:
    if refund.account_id is None:
        paid = Entry.objects.filter(payment=refund.payment_id, kind=Kind.PAYMENT)
        takers = {entry.user_id for entry in paid if entry.user_id}
        return Origin(list(map(_of_entry, paid)), helpers=takers, payments={refund.payment_id or 0})
    before_it = Q(pk__lt=refund.entry_id) if refund.entry_id else Q()
    own = Entry.objects.filter(before_it, account=refund.account_id)
    entries = _since_square(list(own.select_related("user", "listed", "adjustment")))
    rows = ListedChange.objects.filter(account=refund.account_id).select_related("user", "signed_by")
    if listed := refund.entry and getattr(refund.entry, "listed", None):
        rows = rows.filter(pk__lt=listed.pk)
    origin = Origin(payments={entry.payment_id for entry in entries if entry.payment_id})
    if not entries:
        return origin

    # A change to a record may lower a bill that is not yet posted, so it is looked for from the bill before.
    earlier = own.filter(pk__lt=entries[0].pk, kind=Kind.BILL).last()
    since = min(entry.keyed_on or entry.date for entry in [*entries, earlier] if entry)
    for row in rows.filter(Q(entry__gte=entries[0].pk) | Q(entry=None, day__gte=since)):
        amount = row.posted or row.to_post or row.monthly
        if amount and amount < 0:
            details = " ".join(filter(None, [row.details.rstrip(".") + ".", row.cause or row.reason]))
            origin.sources.append(Source(row.day, row.what, details, row.posted, row.user, row.signed_by))
            if not (row.entry_id and row.is_excused):  # applying a deposit gives nothing away
                origin.causers |= {pk for pk in (row.user_id, *row.caused_by) if pk}
            origin.helpers |= {row.signed_by_id} if row.signed_by_id else set()

    corrections_listed = any(source.what.startswith("Cancelled") for source in origin.sources)
    for entry in entries:
        is_listed = hasattr(entry, "listed") or (entry.kind == Kind.CANCELLATION and corrections_listed)
        if entry.amount < 0 and not is_listed:
            source = _of_entry(entry)
            origin.sources.append(source)
            if source.by:
                (origin.helpers if entry.kind in (Kind.PAYMENT, Kind.BILL) else origin.causers).add(source.by.pk)
            origin.helpers |= {source.signed_by.pk} if source.signed_by else set()
    origin.sources.sort(key=lambda source: source.day)
    return origin
