"""Leak adjustments: what a bill would have been lower, had some of its volume not been metered."""

from datetime import date
from decimal import Decimal

from django.contrib.auth.models import User
from django.db.models import Q, QuerySet

from billing.models import Adjustment, Bill, BilledService, Entry
from billing.rating.stored import Stored
from billing.receivables import ledger
from billing.receivables.adjustments import Status, entry_for, submit
from customers.models import Account
from office import audit
from office.database import locked
from office.errors import Refusal
from office.numbers import NO_MONEY, quantity_text
from tariffs.store import Catalog


def leaks_on(billed: BilledService) -> QuerySet[Adjustment]:
    """Those that stand for its days, including one given on a bill that it corrects."""
    same_days = Adjustment.objects.filter(leak_on__service=billed.service_id, leak_on__start=billed.start)
    asked_on_it = Q(leak_on=billed, status=Status.WAITING)
    return same_days.filter(asked_on_it | Q(entry__isnull=False, entry__reversal=None))


def _leak_credit(stored: Stored, volume: Decimal) -> tuple[Decimal, dict[str, str]]:
    relief = stored.relief(volume)
    return relief.total, {name: str(tax) for name, tax in relief.taxes.items()}


def follow_correction(leak: Adjustment, corrected: Stored | None, bill: Bill, user: audit.Actor, today: date) -> None:
    """A leak's volume stays forgiven, at the corrected bill's prices. Without that bill, its credit is taken back."""
    assert leak.entry
    credit = _leak_credit(corrected, leak.volume) if corrected and leak.volume else (NO_MONEY, {})
    if credit == (leak.amount, leak.tax):
        return
    undo = ledger.reversal(leak.entry, Entry.Kind.ADJUSTMENT_REVERSAL, today, f"{leak} goes with {bill}")
    ledger.post([undo], user)
    if credit[0]:
        again = Adjustment.objects.get(pk=leak.pk)
        again.pk, again.token = None, f"again {leak.pk}"
        again.amount, again.tax = credit
        again.entry_id = ledger.post([entry_for(again, today)], user)[0]
        again.save()
    Adjustment.objects.filter(pk=leak.pk, status=Status.UNSIGNED).update(
        status=Status.REJECTED, decided_on=today, comment=undo.memo
    )


def _price_leak(adjustment: Adjustment, billed: BilledService, volume: Decimal) -> None:
    stored = Stored.of(billed, Catalog())
    metered, unit = stored.facts.metered or 0, stored.tariff.unit
    if not 0 < volume <= metered:
        raise Refusal(f"The volume to forgive must be above zero and at most the {metered:,} {unit} metered.")
    if any(meter.closing_estimated for meter in stored.meters):
        raise Refusal(
            "That bill is estimated, and the next real read may give some of it back. Correct the read first."
        )
    if leaks_on(billed).exists():
        raise Refusal("That bill already has a leak adjustment.")
    adjustment.leak_on, adjustment.volume = billed, volume
    adjustment.amount, adjustment.tax = _leak_credit(stored, volume)
    if adjustment.reason.strip():
        adjustment.reason = f"{quantity_text(volume)} {unit} off {billed}. {adjustment.reason}"


def request_leak_adjustment(
    account: Account, billed: BilledService, volume: Decimal, reason: str, token: str, user: User, today: date
) -> Adjustment:
    """The same `token` twice asks once."""
    with locked():
        if asked := Adjustment.objects.filter(token=token).first():
            return asked
        if billed.service.account_id != account.pk:
            raise Refusal("Choose one of this account's bills, and the volume to forgive.")
        adjustment = Adjustment(
            account=account,
            kind=Adjustment.Kind.LEAK,
            reason=reason,
            token=token,
            requested_by=user,
            requested_on=today,
        )
        _price_leak(adjustment, billed, volume)
        return submit(adjustment)
