"""The steps that follow a form with a password, or a lock, since neither of those can wait for a signature."""

from datetime import date
from typing import Any

from django import forms
from django.contrib.auth.models import Group, User
from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from billing.controls import gate, signing
from billing.models import WaitingChange
from meterbook.people import confirming, logins
from office import audit
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.forms import Form
from office.pages import Facts, Link, Notice, Request, Text, form_page, get, go, link_to, page, show
from office.pages.views import FormBlock, bound, submitted

PEOPLE = Link("People", "auth_user_changelist")


def _may_change(request: Request, person: User) -> bool:
    return request.user.has_perm("auth.change_user") and (request.user.is_superuser or not person.is_superuser)


class RolesForm(Form):
    roles = forms.ModelMultipleChoiceField(
        Group.objects.order_by("name"),
        label="Roles to give",
        widget=UnfoldAdminCheckboxSelectMultipleWidget,
        to_field_name="name",
    )


@page("people/<int:pk>/roles/", "person_roles", "auth.change_user")
def roles_page(request: Request, pk: int) -> HttpResponseBase:
    person = get(User, pk)
    if not _may_change(request, person):
        raise PermissionDenied
    asked = [int(one) for one in request.GET.get("give", "").split(",") if one.isdecimal() and len(one) < 10]
    form = RolesForm(*bound(request), initial={"roles": list(Group.objects.filter(pk__in=asked))})

    def give(cleaned: dict[str, Any]) -> HttpResponseBase:
        with locked():
            person.refresh_from_db()
            wanted = logins.Wanted.as_it_is(person)
            wanted.roles |= set(cleaned["roles"])
            logins.change(person, wanted, request.user, today())
        return go(request, PEOPLE.page, say=f"{person} is now {logins.roles_text(wanted.roles)}.")

    above = [Text(f"{audit.name_of(person)} gets these roles once another officer has confirmed them.")]
    return form_page(request, f"Roles for {person}", form, "Ask an officer to confirm", give, above=above, up=PEOPLE)


class LockForm(Form):
    reason = forms.CharField(label="Note for the officer who confirms", required=False, max_length=200)


def _lock_form(person: User, data: Any = None, files: Any = None) -> LockForm:
    form = LockForm(data, files)
    # A password that is set after the asking is not the one that the officer was asked about.
    form.guard(person.password, audit.snapshot(person))
    return form


def _locked_link(person: User, text: str = "") -> Link:
    return Link(text, "person_locked", (person.pk,))


def _asked_about(person: User) -> list[WaitingChange]:
    waiting = WaitingChange.objects.filter(status=WaitingChange.Status.WAITING)
    return list(waiting.filter(sent__path=_locked_link(person).url))


def _still_asked(person: User) -> WaitingChange | None:
    seen = [_lock_form(person).fields["seen"].initial]
    return next((one for one in _asked_about(person) if one.sent["fields"].get("seen") == seen), None)


def ask_to_let_back_in(person: User, actor: User, day: date) -> None:
    """Sends the locked page's form for the actor, in place of any that they sent before this password."""
    for earlier in _asked_about(person):
        if earlier.requested_by == actor:
            signing.withdraw(earlier, actor, day)
    fields = {"action": ["unlock"], "reason": [""], "seen": [_lock_form(person).fields["seen"].initial]}
    sent = gate.Sent({"path": _locked_link(person).url, "query": "", "fields": fields})
    gate.attempt(lambda: logins.let_back_in(User.objects.get(pk=person.pk), actor, day), actor, day, sent)


def locked_reminders() -> list[Notice]:
    """For an administrator: the locked logins about which no officer is being asked."""
    return [
        Notice(f"The login {person} is locked, and no officer is being asked.", "warn", _locked_link(person, "Ask one"))
        for person in User.objects.filter(is_active=True, is_staff=False)
        if not _still_asked(person)
    ]


@page("people/<int:pk>/locked/", "person_locked", "auth.view_user")
def locked_page(request: Request, pk: int) -> HttpResponseBase:
    person = get(User, pk)
    if request.method == "POST" and not _may_change(request, person):
        raise PermissionDenied
    if not confirming.is_locked(person):
        raise Refusal(f"The login {person} is not locked.")
    form = _lock_form(person, *bound(request))

    def settle(cleaned: dict[str, Any]) -> HttpResponseBase:
        with locked():
            person.refresh_from_db()
            if request.POST.get("action") == "left":
                logins.retire(person, cleaned["reason"], request.user, today())
                return go(request, PEOPLE.page, say=f"{person} is deactivated.")
            logins.let_back_in(person, request.user, today(), cleaned["reason"])
        return go(request, PEOPLE.page, say=f"{person} can sign in again.")

    event = confirming.lock_event(person)
    about = [
        ("Name", person.get_full_name()),
        ("Roles", logins.roles_text(person.groups.all())),
        ("Locked", event and event.at),
        ("Because", event and event.reason),
    ]
    text = (
        f"{person} cannot sign in. Until another officer confirms what happens next, whatever needs their signature "
        "still waits."
    )
    actions = {"unlock": "Ask to let them back in", "left": "Ask to confirm that they have left"}
    asked = _still_asked(person)
    blocks = [
        Notice(text, "warn"),
        Notice("The officers have been asked, under Approvals.", link=link_to(asked)) if asked else None,
        Facts("", about),
        FormBlock(form, actions).only_if(_may_change(request, person) and not asked),
    ]
    return submitted(form, settle) or show(request, f"Locked login: {person}", blocks, up=PEOPLE)
