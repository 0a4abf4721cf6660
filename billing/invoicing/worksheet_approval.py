"""Who may approve a worksheet, and their decision."""

from datetime import date
from functools import cached_property

from django.contrib.auth.models import User

from billing.invoicing import setting_factors
from customers.signers import Signer, holders
from office import acts, audit
from office.database import locked
from office.errors import Refusal
from tariffs import factors
from tariffs.models import Worksheet
from tariffs.store import Catalog, version_spec


class Approvers:
    """A second person. Where the tariff names who sets the factor, that officer prepares it or approves it."""

    def __init__(self, worksheet: Worksheet, today: date, catalog: Catalog) -> None:
        self.worksheet, self.today = worksheet, today
        declared = factors.declared_factors(catalog).get(worksheet.factor)
        self.is_dropped = declared is None  # by a version that has replaced the worksheet's own
        self.declared = declared or version_spec(worksheet.version).factors[worksheet.factor]

    def is_officer(self, signer: Signer) -> bool:
        return bool(self.declared.set_by and signer.capacity(self.declared.set_by))

    @cached_property
    def awaits_the_officer(self) -> bool:
        """An office that has nobody in that role must still be able to bill."""
        if self.is_dropped or not self.declared.set_by:
            return False
        officers = set(holders(self.declared.set_by, self.today).values_list("pk", flat=True))
        return bool(officers) and self.worksheet.prepared_by_id not in officers

    def may_decide(self, signer: Signer) -> bool:
        """Whoever may decide may reject, which sets nothing."""
        return signer.user.has_perm("tariffs.approve_worksheet") or self.is_officer(signer)

    def why_not(self, signer: Signer) -> str:
        """Empty if this person, who may decide, may also approve."""
        preparer = self.worksheet.prepared_by
        if self.is_dropped:
            return f"The tariff no longer has the factor “{self.worksheet.factor}”. This can only be rejected."
        if not self.is_officer(signer) and self.awaits_the_officer:
            return f"{factors.who_sets(self.declared)} Nobody else can approve this worksheet."
        if signer.user == preparer:
            return "A worksheet needs a second person's approval. You prepared this one."
        if signer.is_one_voice_with(preparer.pk, self.worksheet.prepared_on):
            return (
                f"{audit.name_of(preparer)} prepared this worksheet, and one of you is the other's designee. "
                "Leave it to another approver, or reject it and have someone else prepare it."
            )
        return ""

    def has_nobody(self) -> bool:
        people = User.objects.filter(is_active=True).exclude(pk=self.worksheet.prepared_by_id)
        signers = (Signer(user, self.today) for user in people)
        return not any(self.may_decide(signer) and not self.why_not(signer) for signer in signers)


def to_approve(signer: Signer) -> list[Worksheet]:
    """The waiting worksheets that this person could approve."""
    waiting = Worksheet.objects.filter(status=Worksheet.Status.WAITING).select_related("prepared_by", "version")
    if not waiting:
        return []
    catalog = Catalog()
    each = (Approvers(worksheet, signer.day, catalog) for worksheet in waiting)
    return [approvers.worksheet for approvers in each if approvers.may_decide(signer) and not approvers.why_not(signer)]


def _check_waiting(worksheet: Worksheet) -> None:
    worksheet.refresh_from_db()
    if worksheet.status != Worksheet.Status.WAITING:
        raise Refusal(f"This worksheet was already {worksheet.status}.")


def withdraw_worksheet(worksheet: Worksheet, comment: str, user: User, today: date) -> None:
    with locked():
        _check_waiting(worksheet)
        if user != worksheet.prepared_by:
            raise Refusal("Only the person who prepared a worksheet can withdraw it.")
        worksheet.status = Worksheet.Status.WITHDRAWN
        worksheet.decided_by, worksheet.decided_on, worksheet.comment = user, today, comment
        worksheet.save()
        audit.record(user, "Withdrew a worksheet", worksheet, reason=comment)


def decide_worksheet(worksheet: Worksheet, approve: bool, comment: str, user: User, today: date) -> None:
    with locked():
        _check_waiting(worksheet)
        if approve and (why := Approvers(worksheet, today, Catalog()).why_not(Signer(user, today))):
            raise Refusal(why)
        if not approve and not comment:
            raise Refusal("Say why it is rejected.")
        worksheet.status = Worksheet.Status.APPROVED if approve else Worksheet.Status.REJECTED
        worksheet.decided_by, worksheet.decided_on, worksheet.comment = user, today, comment
        worksheet.save()
        if not approve:
            audit.record(user, "Rejected a worksheet", worksheet, reason=comment)
            return
        with acts.signed(worksheet.prepared_by_id, user.pk):
            audit.record(user, "Approved a worksheet", worksheet, reason=comment)
            setting_factors.set_by_worksheet(worksheet, user)
