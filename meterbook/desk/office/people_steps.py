"""The steps that follow a form with a password, or a lock, since neither of those can wait for a signature."""

from typing import Any

from django import forms
from django.contrib.auth.models import Group, User
from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from meterbook.people import confirming, logins
from office import audit
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.forms import Form
from office.pages import Facts, Link, Notice, Request, Text, form_page, get, go, page, show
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


@page("people/<int:pk>/locked/", "person_locked", "auth.view_user")
def locked_page(request: Request, pk: int) -> HttpResponseBase:
    person, form = get(User, pk), LockForm(*bound(request))
    if request.method == "POST" and not _may_change(request, person):
        raise PermissionDenied
    if not confirming.is_locked(person):
        raise Refusal(f"The login {person} is not locked.")
    # A password that is set after the asking is not the one that the officer was asked about.
    form.guard(person.password, audit.snapshot(person))

    def settle(cleaned: dict[str, Any]) -> HttpResponseBase:
        with locked():
            person.refresh_from_db()
            if request.POST.get("action") == "left":
                logins.retire(person, cleaned["reason"], request.user, today())
                return go(request, PEOPLE.page, say=f"{person} is deactivated.")
            wanted = logins.Wanted.as_it_is(person)
            wanted.can_sign_in = True
            logins.change(person, wanted, request.user, today(), cleaned["reason"])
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
    blocks = [Notice(text, "warn"), Facts("", about), FormBlock(form, actions).only_if(_may_change(request, person))]
    return submitted(form, settle) or show(request, f"Locked login: {person}", blocks, up=PEOPLE)
