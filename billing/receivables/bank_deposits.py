"""Tying imported payment files to what the bank says that it received."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.contrib.auth.models import User

from billing.models import BankDeposit, PaymentFile
from billing.receivables import ledger
from office import audit, roles
from office.database import locked
from office.errors import Refusal
from office.numbers import NO_MONEY, money_text
from office.wording import date_text

OFFICER, CLERK = "approve_adjustment", "reverse_payment"  # permissions
LONGEST_REFERENCE = 60


class Slip(NamedTuple):
    """A deposit as the bank's statement gives it."""

    date: date
    reference: str
    amount: Decimal


def difference_text(deposit: BankDeposit) -> str:
    difference = deposit.difference
    payments = money_text(deposit.amount - difference)
    if not difference:
        return f"The deposit agrees with the payments, {payments}."
    side = "more" if difference > 0 else "less"
    return (
        f"The deposit, {money_text(deposit.amount)}, is {money_text(abs(difference))} {side} than the payments, "
        f"{payments}."
    )


def _holders(permissions: Collection[str]) -> set[int]:
    holders = User.objects.filter(is_active=True, groups__permissions__codename__in=permissions)
    return set(holders.values_list("pk", flat=True))


def why_not_tie(file: PaymentFile, user: User, today: date) -> str:
    """Why this person must leave the tying to another. Empty if they may do it."""
    deposit = file.deposit
    files = list(deposit.files.all()) if deposit else [file]
    differs = bool(deposit and deposit.difference)
    permissions = [OFFICER] if differs else [OFFICER, CLERK]
    if not any(user.has_perm(f"billing.{permission}") for permission in permissions):
        return "Only an officer can accept a difference." if differs else "A clerk or an officer ties it."
    importers = {one.user_id for one in files if one.user_id}
    one_voice = roles.one_voice_with(importers, min(one.imported_on for one in files), today)
    able = _holders(permissions)
    if user.pk in importers and able - importers:
        return "You imported these payments, so someone else ties them to the deposit."
    if user.pk in one_voice and able - one_voice:
        return "Your designee or principal imported these payments, so someone else ties them to the deposit."
    return ""


def _values(deposit: BankDeposit | None) -> dict[str, str]:
    if deposit is None:
        return {}
    return {
        "deposit": f"{deposit.reference} of {date_text(deposit.date)}",
        "deposited": money_text(deposit.amount),
        "difference": money_text(deposit.difference),
    }


def _hold_in_the_ledger(deposit: BankDeposit, difference: Decimal, memo: str, user: audit.Actor, today: date) -> None:
    if change := difference - deposit.over_short:
        postings = ledger.transfer(change, ledger.CASH, ledger.OVER_SHORT)
        ledger.post([ledger.NewEntry(ledger.Kind.OVER_SHORT, None, today, postings, f"{deposit}: {memo}")], user)
        deposit.over_short = difference


def untie(deposit: BankDeposit, why: str, user: audit.Actor, today: date) -> None:
    """Its figures or its files have changed, so it is to be checked again. An accepted difference is taken back."""
    if deposit.tied_on:
        _hold_in_the_ledger(deposit, NO_MONEY, why, user, today)
        before = {"tied by": audit.name_of(deposit.tied_by), "tied on": deposit.tied_on}
        deposit.tied_on, deposit.tied_by, deposit.explanation = None, None, ""
        deposit.save()
        audit.record(user, "Untied a bank deposit", deposit, before=before, reason=why)


def _detach(file: PaymentFile, user: audit.Actor, today: date) -> None:
    if deposit := file.deposit:
        untie(deposit, f"{file} was taken off it", user, today)
        file.deposit = None
        file.save(update_fields=["deposit"])
        if not deposit.files.exists():
            deposit.delete()


def _check_may_change(file: PaymentFile, user: audit.Actor) -> None:
    if file.is_tied and user and not user.has_perm(f"billing.{OFFICER}"):
        raise Refusal(f"{file} is already tied to its deposit. Only an officer can change that.")


def _tidied(slip: Slip, today: date) -> Slip:
    reference = " ".join(slip.reference.upper().split())
    if not 0 < len(reference) <= LONGEST_REFERENCE:
        raise Refusal(f"A deposit needs the bank's reference, of at most {LONGEST_REFERENCE} characters.")
    if slip.amount <= 0:
        raise Refusal("A deposit must be more than zero. If no money came, void the file.")
    if slip.date > today:
        raise Refusal("A deposit cannot be dated after today.")
    return slip._replace(reference=reference)


def enter(file: PaymentFile, slip: Slip, user: audit.Actor, today: date) -> BankDeposit:
    """Files with the same deposit are added together, so that one deposit cannot vouch for each of two."""
    slip = _tidied(slip, today)
    with locked():
        file.refresh_from_db()
        deposit = BankDeposit.objects.filter(date=slip.date, reference=slip.reference).first()
        is_own = deposit is not None and deposit.pk == file.deposit_id
        if deposit and is_own and deposit.amount == slip.amount:
            return deposit
        if deposit and not is_own and deposit.amount != slip.amount:
            raise Refusal(
                f"{deposit} was entered as {money_text(deposit.amount)}, for {deposit.files.first()}. "
                "Give the whole deposit's amount, or correct it on that file first."
            )
        _check_may_change(file, user)
        before = _values(file.deposit)
        if not is_own:
            _detach(file, user, today)
        if deposit:
            untie(deposit, "Its amount was corrected" if is_own else f"{file} was added to it", user, today)
        else:
            deposit = BankDeposit(date=slip.date, reference=slip.reference)
        deposit.amount, deposit.entered_by = slip.amount, user
        deposit.save()
        file.deposit = deposit
        file.save(update_fields=["deposit"])
        audit.record(user, "Entered a bank deposit", file, before=before, after=_values(deposit))
    return deposit


def remove(file: PaymentFile, reason: str, user: User, today: date) -> None:
    """For a deposit that was entered on the wrong file."""
    with locked():
        file.refresh_from_db()
        if file.deposit is None:
            raise Refusal(f"{file} has no deposit.")
        _check_may_change(file, user)
        if file.is_void and not user.has_perm(f"billing.{OFFICER}"):  # nothing would be left to show the difference
            raise Refusal("Only an officer can take the deposit off a void file.")
        if not reason:
            raise Refusal("Explain why the deposit is not this file's.")
        before = _values(file.deposit)
        _detach(file, user, today)
        audit.record(user, "Took a bank deposit off a payment file", file, before=before, reason=reason)


def tie(file: PaymentFile, explanation: str, user: User, today: date) -> None:
    """Ties all the files of its deposit. A difference is posted to cash over and short, as a drawer's is."""
    with locked():
        file.refresh_from_db()
        if (deposit := file.deposit) is None:
            raise Refusal(f"{file} has no deposit to be tied to.")
        if deposit.tied_on:
            return
        if why := why_not_tie(file, user, today):
            raise Refusal(why)
        if deposit.difference and not explanation:
            raise Refusal(f"{difference_text(deposit)} Find the mistake, or explain the difference to tie it.")
        _hold_in_the_ledger(deposit, deposit.difference, explanation, user, today)
        deposit.tied_on, deposit.tied_by, deposit.explanation = today, user, explanation
        deposit.save()
        for one in deposit.files.all():
            after = {"payments": money_text(one.net), **_values(deposit), "imported by": audit.name_of(one.user)}
            action = "Tied their own payment file" if one.user_id == user.pk else "Tied a payment file"
            audit.record(user, f"{action} to its deposit", one, after=after, reason=explanation)
