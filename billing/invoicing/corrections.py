"""Finding the posted bills that a change has made stale, and cancelling and rebilling them."""

from collections.abc import Callable, Collection, Sequence
from datetime import date
from decimal import Decimal
from functools import cache

from django.db.models import Exists, OuterRef, Q, QuerySet

from billing.invoicing import back_billing_limit, causes, factor_doubts, runs
from billing.invoicing.leaks import follow_correction, leaks_on
from billing.invoicing.posting import post_bills
from billing.models import Adjustment, Bill, BilledService, Cancellation, Entry, Snapshot, StaleBill
from billing.rating.again import rate_again
from billing.rating.carried import carried_by
from billing.rating.rated import Rated
from billing.rating.records import OfficeRecords
from billing.rating.stored import Stored, amended_ids, facts_of, price_alike, working_of
from billing.receivables import late_charges, ledger
from billing.receivables.ledger import Kind
from office import audit
from office.database import chunks, locked
from office.errors import Refusal
from office.models import AuditEvent, Utility
from office.months import add_months, month_of
from office.numbers import NO_MONEY, plain
from tariffs import factors
from tariffs.store import Catalog

_BOOKMARK = "stale bills"
AT_ONCE = 500


def _unread_events() -> QuerySet[AuditEvent]:
    mark = Snapshot.objects.filter(name=_BOOKMARK).values_list("data", flat=True).first() or 0
    return AuditEvent.objects.filter(pk__gt=mark).exclude(affects_from=None).order_by("pk")


def _touched(event: AuditEvent, bills_in_advance: Callable[[], bool]) -> QuerySet[Bill]:
    periods = BilledService.objects.filter(
        bill=OuterRef("pk"), end__gte=event.affects_from, start__lte=event.affects_to
    )
    bills = Bill.objects.live().filter(audit_mark__lt=event.pk)
    assert event.affects_from
    if event.account_id:
        return bills.filter(Exists(periods), account=event.account_id)
    # A read in a month's last days may close the next billing month, and one in its first days the month before.
    by_days_or_month = Exists(periods) | Q(month__range=(event.affects_from, event.affects_to))
    if event.action in (factors.SET, factor_doubts.CONFIRMED):
        months_back = 0  # a factor goes by the billing month, whatever the days
    elif bills_in_advance():
        months_back = 12
    else:
        months_back = 1
    return bills.filter(by_days_or_month, month__gte=add_months(month_of(event.affects_from), -months_back))


def _bills_in_advance() -> bool:
    """If so, a bill can have days of a later month than its own."""
    versions = (version for tariff in Catalog().tariffs.values() for version in tariff.timeline)
    return Utility.setting("in_advance") or any(version.terms and version.terms.in_advance for version in versions)


def may_be_stale() -> bool:
    """A quick look that writes nothing, for the home page."""
    in_advance = cache(_bills_in_advance)  # it reads every tariff, and few events need it
    recent = _unread_events().reverse()[:20]
    return StaleBill.objects.exists() or any(_touched(event, in_advance).exists() for event in recent)


def collect() -> list[int]:
    """Note each bill that a change since the last look could have touched. Returns those still to be priced."""
    if _unread_events().exists():
        in_advance = cache(_bills_in_advance)
        with locked():
            for event in list(_unread_events()):
                cause = f"{event.action}: {event.subject}"
                for numbers in chunks(list(_touched(event, in_advance).values_list("pk", flat=True)), AT_ONCE):
                    StaleBill.objects.filter(bill__in=numbers).update(checked=False)
                    StaleBill.objects.bulk_create(
                        (StaleBill(bill_id=pk, cause=cause) for pk in numbers), ignore_conflicts=True
                    )
                Snapshot.objects.update_or_create(name=_BOOKMARK, defaults={"data": event.pk})
    return list(StaleBill.objects.filter(checked=False).values_list("bill", flat=True))


def differs(bill: Bill, rated: Rated) -> bool:
    old = [(one.charges, one.tax, plain(one.usage), one.closings, one.schedule) for one in bill.services.all()]
    new = [
        (one.priced.charges, one.priced.tax, plain(one.priced.usage), one.closings, one.schedule)
        for one in rated.pieces
    ]
    return bool(rated.holds) or old != new or _carries_another_figure(bill, rated)


def _carries_another_figure(bill: Bill, rated: Rated) -> bool:
    """Such as banked kilowatt-hours, which change no charge until a later bill uses them."""
    for old, new in zip(bill.services.all(), rated.pieces, strict=True):
        now = {name: Decimal(plain(value)) for name, value in carried_by(new.priced.working).items()}
        if now and now != carried_by(working_of(old)):
            return True
    return False


def _as_they_would_post(bills: list[Bill], today: date) -> dict[Bill, Rated]:
    """A bill that the limit on back-billing keeps as it is does not pass its correction on to the later ones."""
    office = OfficeRecords()
    priced = dict(zip(bills, rate_again(office, bills, today), strict=True))
    rises = {bill.pk: rated.charges - bill.charges for bill, rated in priced.items() if rated.billable}
    limited = back_billing_limit.limited(rises, today)
    accounts = {bill.account_id for bill in bills if bill.pk in limited}
    rest = [bill for bill in bills if bill.account_id in accounts and bill.pk not in limited]
    return priced | dict(zip(rest, rate_again(office, rest, today), strict=True))


def _to_correct(priced: dict[Bill, Rated]) -> dict[Bill, Rated]:
    """Those that differ, and those that come to the same from other facts, if one that differs amends them."""
    differing = {bill: rated for bill, rated in priced.items() if differs(bill, rated)}
    amended: set[int] = set()
    for bill, rated in differing.items():
        for facts in [facts_of(one) for one in bill.services.all()] + [piece.facts_json for piece in rated.pieces]:
            amended |= amended_ids(facts)

    def has_new_facts(bill: Bill, rated: Rated) -> bool:
        both = zip(bill.services.all(), rated.pieces, strict=True)
        return any(old.pk in amended and not price_alike(facts_of(old), new.facts_json) for old, new in both)

    return {bill: rated for bill, rated in priced.items() if bill in differing or has_new_facts(bill, rated)}


def check(numbers: Collection[int], today: date) -> None:
    """An account's listed bills are priced together, since each may rest on the correction of the one before."""
    with locked():
        accounts = list(Bill.objects.filter(pk__in=numbers, stale__checked=False).values_list("account", flat=True))
        bills = list(
            Bill.objects.live()
            .filter(account__in=accounts, stale__isnull=False)
            .select_related("stale")
            .prefetch_related("services")
        )
        stale = [
            StaleBill(
                bill=bill,
                cause=bill.stale.cause,
                checked=True,
                new_charges=None if rated.holds else rated.charges,
                problem=rated.problem,
            )
            for bill, rated in _to_correct(_as_they_would_post(bills, today)).items()
        ]
        StaleBill.objects.filter(Q(bill__account__in=accounts) | Q(bill__in=numbers, checked=False)).delete()
        StaleBill.objects.bulk_create(stale)


def refresh(today: date) -> int:
    """Returns how many bills are stale."""
    for numbers in chunks(collect(), AT_ONCE):
        check(numbers, today)
    return StaleBill.objects.count()


def leaks_of(bill: Bill, new: Rated | None) -> list[tuple[Adjustment, Stored | None]]:
    """Its posted leak adjustments, each with what replaces that service's bill if the volume is the same."""
    same = {(one.record.id, one.period.start, plain(one.priced.usage)): one for one in new.pieces} if new else {}
    found = []
    for billed in bill.services.all():
        again = same.get((billed.service_id, billed.start, plain(billed.usage)))
        for leak in leaks_on(billed).exclude(entry=None):
            found.append((leak, Stored(again.facts_json, again.record.tariff_id, Catalog()) if again else None))
    return found


def _cancel(bills: Sequence[Bill], rated: Sequence[Rated], reason: str, user: audit.Actor, today: date) -> None:
    """`rated` has the bills that will replace them, if any will. The caller sees to the late charges."""
    if not reason.strip():
        raise Refusal("A cancellation needs a reason.")
    if done := Cancellation.objects.filter(bill__in=bills).first():
        raise Refusal(f"{done.bill} has already been cancelled.")
    new = {one.replaces.pk: one for one in rated if one.replaces}
    own = Entry.objects.filter(bill__in=bills, kind=Kind.BILL).select_related("bill").prefetch_related("postings")
    undoing = [ledger.reversal(entry, Kind.CANCELLATION, today, f"{entry.bill} cancelled: {reason}") for entry in own]
    ledger.post(undoing, user)
    leaked = Adjustment.objects.filter(account__in=[bill.account_id for bill in bills], kind=Adjustment.Kind.LEAK)
    with_leaks = set(leaked.values_list("account", flat=True))
    for bill in (bill for bill in bills if bill.account_id in with_leaks):
        for leak, corrected in leaks_of(bill, new.get(bill.pk)):
            follow_correction(leak, corrected, bill, user, today)
    Cancellation.objects.bulk_create(Cancellation(bill=bill, date=today, reason=reason, user=user) for bill in bills)
    StaleBill.objects.filter(bill__in=bills).delete()


def cancel(bill: Bill, reason: str, user: audit.Actor, today: date) -> None:
    """Without a new bill. Its days go back to their month's run."""
    cancel_all([bill], reason, user, today)


def cancel_all(bills: Sequence[Bill], reason: str, user: audit.Actor, today: date) -> None:
    with locked():
        _cancel(bills, [], reason, user, today)
        causes.list_corrections(causes.CANCELLED, dict.fromkeys(bills, NO_MONEY), reason, user)
        for bill in bills:
            affects = audit.since(bill.month)
            audit.record(user, causes.CANCELLED, bill, account_id=bill.account_id, reason=reason, affects=affects)
        late_charges.post_difference({bill.account_id for bill in bills}, today, user, "a bill was cancelled")
        for month in sorted({bill.month for bill in bills}):
            run = runs.open_run(month, max(today, month))
            accounts = sorted({bill.account_id for bill in bills if bill.month == month})
            runs.run_batch(run, accounts, runs.DRAFT, run.issue_date, user)


def _age(bill: Bill) -> tuple[date, int]:
    return bill.month, bill.pk


def _within_the_limit(bills: Sequence[Bill], today: date) -> list[Bill]:
    old = back_billing_limit.too_old_to_raise([bill.pk for bill in bills], today)
    accounts = {bill.account_id for bill in bills if bill.pk in old}
    if not accounts:
        return list(bills)
    theirs = [bill for bill in bills if bill.account_id in accounts]
    priced = zip(theirs, rate_again(OfficeRecords(), theirs, today), strict=True)
    rises = {bill.pk: new.charges - bill.charges for bill, new in priced if new.billable}
    limited = back_billing_limit.limited(rises, today)
    return [bill for bill in bills if bill.pk not in limited]


def rebill_past_the_limit(bill: Bill, reason: str, user: audit.Actor, today: date, seen: str) -> int:
    """Raise a bill that is older than the limit on back-billing, as after tampering. Only a manager may ask."""
    with locked():
        audit.record(user, "Billed back past the limit", bill, account_id=bill.account_id, reason=reason)
        return _rebill([bill], reason, user, today, {bill.pk: seen})[0]


def rebill(
    bills: Sequence[Bill], reason: str, user: audit.Actor, today: date, seen: dict[int, str] | None = None
) -> list[int]:
    """Returns the new invoice numbers. A bill that the limit on back-billing keeps from rising is left as it is.

    `seen` has the new charges as shown, by invoice number.
    """
    with locked():
        return _rebill(_within_the_limit(bills, today), reason, user, today, seen)


def _rebill(
    bills: Sequence[Bill], reason: str, user: audit.Actor, today: date, seen: dict[int, str] | None
) -> list[int]:
    """Each account's bills are corrected oldest first."""
    numbers: list[int] = []
    with locked():
        waiting = sorted(bills, key=_age)
        while waiting:
            turn = list({bill.account_id: bill for bill in reversed(waiting)}.values())[::-1]
            waiting = sorted(set(waiting) - set(turn), key=_age)
            rated = rate_again(OfficeRecords(), turn, today)
            for bill, new in zip(turn, rated, strict=True):
                if new.holds:
                    raise Refusal(f"{bill} cannot be priced again. {new.problem}")
                if not new.pieces:
                    raise Refusal(f"{bill} is all for days after its service ended. Cancel it instead.")
                if seen is not None and seen.get(bill.pk) != str(new.charges):
                    raise Refusal(
                        f"{bill} would now come to {new.charges}, which is not what was shown. Look at it again."
                    )
            _cancel(turn, rated, reason, user, today)
            corrected = {bill: new.charges for bill, new in zip(turn, rated, strict=True)}
            causes.list_corrections(causes.REBILLED, corrected, reason, user)
            for bill, new in zip(turn, rated, strict=True):
                amounts = {"before": {"charges": bill.charges}, "after": {"charges": new.charges}}
                audit.record(
                    user,
                    causes.REBILLED,
                    bill,
                    account_id=bill.account_id,
                    reason=reason,
                    affects=audit.since(bill.month),
                    **amounts,
                )
            numbers += post_bills(rated, user, today, superseded={bill.account_id for bill in waiting})
    return numbers


def leave_as_billed(numbers: Collection[int], reason: str, user: audit.Actor) -> None:
    with locked():
        stale = StaleBill.objects.filter(bill__in=numbers)
        left = {one.bill: one.new_charges for one in stale.select_related("bill")}
        causes.list_left_as_billed(left, reason, user)
        for bill, would_be in left.items():
            after = {"would now be": would_be}
            audit.record(user, causes.LEFT, bill, account_id=bill.account_id, after=after, reason=reason)
        stale.delete()
