"""Which logins and roles could be used to sign, and who confirms a change to them."""

from collections.abc import Collection
from datetime import date, timedelta

from django.contrib.auth.models import Group, User
from django.db.models import Q, QuerySet

from office import acts, audit, roles
from office.errors import Refusal
from office.models import AuditEvent, Delegation
from office.wording import date_text
from tariffs.store import Catalog

OFFICER = roles.MANAGER_PERMISSION.partition(".")[2]
ADMINISTRATOR = "change_user"
SIGNING = (OFFICER, "approve_adjustment", "approve_worksheet", "adopt_tariff", "keep_books")
LOCKED = "Locked a login"
WHAT_WAITS = (
    "This login is locked until an officer confirms, under Approvals, that you are to be let back in. "
    "Ask an officer to look there, or ask the administrator."
)
# How long a locked officer is waited for where no other is left: time to notice, and to object.
DAYS_AWAITED = 7


def can_sign_in(user: User) -> bool:
    return user.is_active and user.is_staff


def is_locked(user: User) -> bool:
    """A locked login opens no page. It is still active, so the office is not taken to have one signer fewer."""
    return user.is_active and not user.is_staff


def holders(permission: str) -> QuerySet[User]:
    return User.objects.filter(is_active=True, groups__permissions__codename=permission).distinct()


def signing_roles() -> set[Group]:
    """Those whose permissions approve something, and any other that an adopted tariff names as a signer."""
    versions = [version for tariff in Catalog().tariffs.values() for version in tariff.versions]
    signatures = {by for version in versions for approval in version.approvals.values() for by in approval.by}
    titles = {roles.title(code) for signature in signatures for code in signature.split(" or ")}
    return set(Group.objects.filter(Q(permissions__codename__in=SIGNING) | Q(name__in=titles)))


def is_officer(user: User) -> bool:
    return user.is_superuser or user.groups.filter(permissions__codename=OFFICER).exists()


def roles_to_confirm(among: Collection[Group], actor: User) -> set[Group]:
    """An officer could approve whatever a login of their own making asks for, so any role that they give counts."""
    if is_officer(actor):
        return set(among)
    return set(among) & (signing_roles() | set(Group.objects.filter(permissions__codename=ADMINISTRATOR)))


def is_guarded(person: User, actor: User, today: date) -> bool:
    """Whether the actor, by getting into this login, could be both people to a signature."""
    is_designee = Delegation.objects.filter(designee=person, ends__gte=today).exists()
    return person.is_superuser or is_designee or bool(roles_to_confirm(list(person.groups.all()), actor))


def other_officers(actor: User) -> QuerySet[User]:
    """The actor's designees count, though they may not sign. Otherwise naming them would do away with the signature."""
    return holders(OFFICER).exclude(pk=actor.pk)


def has_a_confirmer(actor: User, person: User | None) -> bool:
    officers = other_officers(actor).filter(is_staff=True)
    return (officers.exclude(pk=person.pk) if person else officers).exists()


def lock_event(person: User) -> AuditEvent | None:
    return AuditEvent.objects.filter(action=LOCKED, after__login=person.pk).first()


def awaited_officer(actor: User, besides: User | None, today: date) -> tuple[User, date] | None:
    """An officer who was locked lately, and the day on which the office may go on without them."""
    awaited = []
    for officer in other_officers(actor).filter(is_staff=False):
        if officer != besides and (event := lock_event(officer)):
            locked_on = date.fromisoformat(event.after["locked on"])
            awaited.append((officer, locked_on + timedelta(DAYS_AWAITED)))
    return max((one for one in awaited if one[1] > today), key=lambda one: one[1], default=None)


def check_nobody_is_awaited(actor: User, besides: User | None, today: date) -> None:
    if awaited := awaited_officer(actor, besides, today):
        officer, until = awaited
        raise Refusal(
            f"Another officer must confirm this, but {audit.name_of(officer)}'s login is locked and no other can. "
            f"It can be done without them from {date_text(until)}. Before then, whoever runs the server can add or "
            "unlock an officer with “meterbook adduser”."
        )


def who_may_not_confirm(actor: User, person: User, today: date, *, person_may: bool) -> list[int]:
    """Refuses if the only ones who could confirm were locked lately.

    With `person_may`, as for losing a role, the person's own word will do where there is no other officer.
    """
    if has_a_confirmer(actor, person):
        return [person.pk]
    if person_may and has_a_confirmer(actor, None):
        return []
    check_nobody_is_awaited(actor, None if person_may else person, today)
    return [person.pk, *holders(OFFICER).filter(is_staff=False).values_list("pk", flat=True)]


def ask(why: str, actor: User, person: User, today: date, *, person_may: bool = False) -> None:
    acts.needs_signature(why, not_by=who_may_not_confirm(actor, person, today, person_may=person_may))
