"""Who may approve a worksheet, and their decision."""

from datetime import date

from django.contrib.auth.models import User

from billing.invoicing import setting_factors
from customers.requests import Signer
from office import acts, audit, roles
from office.database import locked
from office.errors import Refusal
from tariffs import factors
from tariffs.models import Worksheet
from tariffs.store import Catalog


class Approvers:
    """A second person. Where the tariff names who sets the factor, that officer prepares it or approves it."""

    def __init__(self, worksheet: Worksheet, today: date) -> None:
        self.worksheet, self.today = worksheet, today
        self.declared = factors.declaration_of(worksheet.factor, Catalog())

    def is_officer(self, user: User) -> bool:
        return bool(self.declared.set_by and Signer(user, self.today).capacity(self.declared.set_by))

    @property
    def awaits_the_officer(self) -> bool:
        """An office that has nobody in that role must still be able to bill."""
        if not self.declared.set_by or self.is_officer(self.worksheet.prepared_by):
            return False
        return any(map(self.is_officer, User.objects.filter(is_active=True)))

    def may_decide(self, user: User) -> bool:
        """Whoever may decide may reject, which sets nothing."""
        return user.has_perm("tariffs.approve_worksheet") or self.is_officer(user)

    def why_not(self, user: User) -> str:
        """Empty if this person, who may decide, may also approve."""
        preparer = self.worksheet.prepared_by
        if not self.is_officer(user) and self.awaits_the_officer:
            return f"{factors.who_sets(self.declared)} Nobody else can approve this worksheet."
        if user == preparer:
            return "A worksheet needs a second person's approval. You prepared this one."
        if user.pk in roles.one_voice_with([preparer.pk], self.worksheet.prepared_on, self.today):
            return (
                f"{audit.name_of(preparer)} prepared this worksheet, and one of you is the other's designee. "
                "Leave it to another approver, or reject it and have someone else prepare it."
            )
        return ""


def to_approve(user: User, today: date) -> list[Worksheet]:
    """The waiting worksheets that this person could approve."""
    waiting = Worksheet.objects.filter(status=Worksheet.Status.WAITING).select_related("prepared_by", "version")
    each = (Approvers(worksheet, today) for worksheet in waiting)
    return [approvers.worksheet for approvers in each if approvers.may_decide(user) and not approvers.why_not(user)]


def decide_worksheet(worksheet: Worksheet, approve: bool, comment: str, user: User, today: date) -> None:
    with locked():
        worksheet.refresh_from_db()
        if worksheet.status != Worksheet.Status.WAITING:
            raise Refusal(f"This worksheet was already {worksheet.status}.")
        if approve and (why := Approvers(worksheet, today).why_not(user)):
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
