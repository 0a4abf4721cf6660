"""Making and changing logins in the admin. The caller holds the lock, so two changes cannot each pass the checks."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from django.contrib.auth.models import Group, User

from meterbook.people import confirming
from office import audit
from office.errors import Refusal

UNCONFIRMED = "There was no other officer to confirm it"


@dataclass
class Wanted:
    username: str
    first_name: str
    last_name: str
    email: str
    can_sign_in: bool
    roles: set[Group]

    @classmethod
    def as_it_is(cls, person: User) -> Wanted:
        names = person.username, person.first_name, person.last_name, person.email
        return cls(*names, confirming.can_sign_in(person), set(person.groups.all()))


class Confirmation(NamedTuple):
    why: str
    person_may: bool = False


def roles_text(groups: Collection[Group]) -> str:
    return " and ".join(sorted(group.name for group in groups))


def described(person: User) -> dict[str, str]:
    """For the audit trail and the signer, with Django's two flags as one answer."""
    values = {
        label: value for label, value in audit.snapshot(person).items() if label not in ("active", "staff status")
    }
    state = "Yes" if confirming.can_sign_in(person) else "No, locked" if confirming.is_locked(person) else "No"
    return values | {"can sign in": state}


def _who(person: User) -> str:
    return f"{person.get_full_name()} ({person.username})" if person.get_full_name() else person.username


def _check_an_administrator_stays(person: User, roles: Collection[Group], can_sign_in: bool) -> None:
    administrators = list(confirming.holders(confirming.ADMINISTRATOR).filter(is_staff=True))
    stays = can_sign_in and any(role.permissions.filter(codename=confirming.ADMINISTRATOR).exists() for role in roles)
    if administrators == [person] and not stays:
        raise Refusal(f"{_who(person)} is the last administrator. Give someone else that role first.")


def _confirmations(person: User, wanted: Wanted, actor: User, today: date) -> list[Confirmation]:
    held, found = set(person.groups.all()), []
    if given := confirming.roles_to_confirm(wanted.roles - held, actor):
        found.append(Confirmation(f"This makes {_who(person)} {roles_text(given)}."))
    if person.is_active and (taken := (held - wanted.roles) & confirming.signing_roles()):
        found.append(Confirmation(f"This takes the role of {roles_text(taken)} from {_who(person)}.", person_may=True))
    if person != actor and confirming.is_guarded(person, actor, today):
        if wanted.can_sign_in and not confirming.can_sign_in(person):
            found.append(Confirmation(_reopening_text(person, wanted)))
        if wanted.username != person.username:  # single sign-on goes by it
            found.append(Confirmation(f"This renames the login {person} to {wanted.username}.", person_may=True))
        if wanted.email.casefold() != person.email.casefold():
            change = f"from {person.email or 'none'} to {wanted.email or 'none'}"
            why = f"This changes the e-mail address of {_who(person)} {change}. Single sign-on goes by it."
            found.append(Confirmation(why, person_may=True))
    return found


def _reopening_text(person: User, wanted: Wanted) -> str:
    text = f"This lets {_who(person)} sign in again, as {roles_text(wanted.roles) or 'someone with no role'}."
    if confirming.is_locked(person) and (event := confirming.lock_event(person)):
        text += f" It was locked because {event.reason}."
    return f"{text} Ask them yourself whether they want this."


def _closes(person: User, wanted: Wanted) -> bool:
    return confirming.can_sign_in(person) and not wanted.can_sign_in


def check_change(person: User, wanted: Wanted, actor: User, today: date) -> None:
    _check_an_administrator_stays(person, wanted.roles, wanted.can_sign_in)
    if person == actor and wanted.roles != set(person.groups.all()):
        raise Refusal("Nobody changes their own roles. Ask another administrator.")
    if not _closes(person, wanted):
        for needed in _confirmations(person, wanted, actor, today):
            confirming.who_may_not_confirm(actor, person, today, person_may=needed.person_may)


def _lock(person: User, because: str, actor: User, today: date) -> None:
    person.is_staff = False
    person.save(update_fields=["is_staff"])
    after = {"can sign in": "No", "locked on": today, "login": person.pk, "roles": roles_text(person.groups.all())}
    audit.record(actor, confirming.LOCKED, person, before={"can sign in": "Yes"}, after=after, reason=because)


def change(person: User, wanted: Wanted, actor: User, today: date, reason: str = "") -> bool:
    """Returns whether all of it was done. Shutting someone out never waits, so it leaves undone whatever would."""
    check_change(person, wanted, actor, today)
    needed, closes = _confirmations(person, wanted, actor, today), _closes(person, wanted)
    if closes and confirming.signing_roles() & set(person.groups.all()):
        _lock(person, f"{audit.name_of(actor)} turned off Active", actor, today)
    before, reopens = described(person), wanted.can_sign_in and not confirming.can_sign_in(person)
    if closes and person.is_staff:
        person.is_active = False
    if wanted.can_sign_in:
        person.is_active = person.is_staff = True
    person.first_name, person.last_name = wanted.first_name, wanted.last_name
    is_whole = not (closes and needed)
    if is_whole:
        for one in needed:
            confirming.ask(one.why, actor, person, today, person_may=one.person_may)
        person.username, person.email = wanted.username, wanted.email
        person.groups.set(wanted.roles)
    person.save()
    if (after := described(person)) != before:
        audit.record(
            actor,
            "Let a user sign in again" if reopens else "Changed user",
            person,
            before=before,
            after=after,
            reason=reason,
        )
    return is_whole


def let_back_in(person: User, actor: User, today: date, reason: str = "") -> None:
    person.refresh_from_db()
    change(person, replace(Wanted.as_it_is(person), can_sign_in=True), actor, today, reason)


def retire(person: User, reason: str, actor: User, today: date) -> None:
    """A locked signer has left: the login is deactivated, and loses its signing roles."""
    if not confirming.is_locked(person):
        raise Refusal(f"{_who(person)} is not locked.")
    held = set(person.groups.all())
    why = f"This says that {_who(person)}, {roles_text(held) or 'who has no role'}, has left, and signs no more."
    if signing := held & confirming.signing_roles():
        confirming.ask(why, actor, person, today, person_may=True)
    before = described(person)
    person.is_active = False
    person.save()
    person.groups.remove(*signing)
    audit.record(actor, "Changed user", person, before=before, after=described(person), reason=reason)


def _must_wait(actor: User, today: date) -> bool:
    return confirming.has_a_confirmer(actor, None) or confirming.awaited_officer(actor, None, today) is not None


def give_first_roles(person: User, roles: Collection[Group], actor: User, today: date) -> set[Group]:
    """Returns the roles that are left for a second step: a form with a password is never kept for a signer."""
    to_confirm = confirming.roles_to_confirm(roles, actor)
    held_back = to_confirm if to_confirm and _must_wait(actor, today) else set()
    person.groups.set(set(roles) - held_back)
    reason = UNCONFIRMED if to_confirm and not held_back else ""
    audit.record(actor, "Added user", person, after=audit.snapshot(person), reason=reason)
    return held_back


def check_may_set_password(person: User, actor: User, today: date) -> None:
    if person == actor or not confirming.is_guarded(person, actor, today):
        return
    if confirming.has_a_confirmer(actor, person):
        return
    confirming.check_nobody_is_awaited(actor, person, today)
    if person.is_active and confirming.is_officer(person) and confirming.is_officer(actor):
        raise Refusal(
            f"{_who(person)} is the only other officer, and with their password you could give both signatures. "
            f"Whoever runs the server can give them a new one with “meterbook adduser {person.username}”."
        )


def password_is_confirmed(person: User, actor: User, today: date) -> bool:
    """Whether a password that the actor sets opens nothing until an officer has confirmed it."""
    is_guarded = person != actor and confirming.is_guarded(person, actor, today)
    return is_guarded and person.is_active and confirming.has_a_confirmer(actor, person)


def note_password_set(person: User, actor: User, today: date) -> None:
    """Whoever sets a password could sign in with it, so a guarded login is locked until another officer confirms."""
    is_guarded = person != actor and confirming.is_guarded(person, actor, today)
    can_confirm = is_guarded and confirming.has_a_confirmer(actor, person)
    reason = UNCONFIRMED if is_guarded and not can_confirm else ""
    audit.record(
        actor, "Set a user's password", person, after={"roles": roles_text(person.groups.all())}, reason=reason
    )
    if can_confirm and confirming.can_sign_in(person):
        _lock(person, f"{audit.name_of(actor)} set its password", actor, today)
