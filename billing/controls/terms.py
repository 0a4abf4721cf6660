"""Changes that lower what will be owed by an amount that cannot be priced, and when each needs a signature."""

from collections.abc import Iterator

from billing.models import Bill
from billing.rating.terms import usual_days
from customers.models import Account
from office import acts
from office.models import Utility
from office.numbers import money_text

HIGHER, LOWER, OTHER = "higher", "lower", "other"
# Which way each setting goes easier.
CONTROLS = {"sign_first_above": HIGHER, "sign_off_after": HIGHER, "require_second_factor": LOWER}
TERMS = {
    "due_days": HIGHER,
    "grace_days": HIGHER,
    "due_day": OTHER,
    "late_rate": LOWER,
    "late_charge": OTHER,
    "late_monthly": OTHER,
    "prorate": OTHER,
    "back_billing_months": OTHER,
    "returned_fee": LOWER,
    "disconnect_fee": LOWER,
    "reconnect_fee": LOWER,
}


def _eased(settings: dict[str, str], before: Utility, after: Utility) -> str:
    labels = []
    for name, way in settings.items():
        old, new = getattr(before, name), getattr(after, name)
        if old != new and (way == OTHER or (new > old) == (way == HIGHER)):
            labels.append(f"“{Utility._meta.get_field(name).verbose_name}”")  # type: ignore[union-attr]
    return ", ".join(labels)


def loosened(before: Utility, after: Utility) -> Iterator[str]:
    """Why a change to the settings needs a signature. Until its first bill, an office is still setting its terms."""
    if names := _eased(CONTROLS, before, after):
        yield f"It loosens the office's controls: {names}."
    if (names := _eased(TERMS, before, after)) and Bill.objects.exists():
        yield f"It may lower what every customer will owe: {names}."


def sign_for_a_last_bill(account_id: int, why: str) -> None:
    """For a change whose worth is not known: as much as a whole bill is at stake."""
    if last := Bill.objects.live().filter(account=account_id).order_by("month", "pk").last():
        acts.needs_signature(f"{why} The account's last bill was {money_text(last.charges)}.", at_stake=last.charges)


def sign_for_longer_terms(before: Account, after: Account) -> None:
    if (after.due_days or 0) > max(before.due_days or 0, usual_days(before)):
        acts.needs_signature(f"It gives {after.due_days} days to pay. Terms longer than the tariff's are signed for.")
    was, now = (account.cycle.months if account.cycle else 1 for account in (before, after))
    if now > was:
        sign_for_a_last_bill(after.pk, f"It would be billed only every {now} months.")
