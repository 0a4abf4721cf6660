"""What an administrator sees and does for someone who cannot sign in."""

from typing import Any

from django.contrib.auth.models import User
from django.http import HttpResponseBase

from meterbook.signing_in import factors, identities, lockouts, standing
from office import audit
from office.errors import Refusal
from office.forms import ReasonForm
from office.pages import Button, Facts, Link, Notice, Request, Text, get, go, page, show
from office.pages.views import FormBlock, bound, submitted


@page("people/<int:pk>/sign-in/", "sign_in_help", "auth.change_user")
def sign_in_help(request: Request, pk: int) -> HttpResponseBase:
    person = get(User if request.user.is_superuser else User.objects.filter(is_superuser=False), pk)
    ends = lockouts.lockouts_of(person.username)
    actions = {"lift": "Lift the lockout"} if ends else {}
    if factors.app_of(person) and person != request.user:
        actions["reset"] = "Reset the second factor"
    if identities.identity_of(person):
        actions["disconnect"] = "Disconnect single sign-on"
    form = ReasonForm(*bound(request))

    def act(data: dict[str, Any]) -> HttpResponseBase:
        action = request.POST.get("action")
        if action == "lift":
            lockouts.lift_by_hand(person, request.user, data["reason"])
            said = f"{person.username} can try again now, with the same password."
        elif action == "reset":
            factors.reset(person, request.user, data["reason"])
            said = f"{person.username} now signs in without a code, and can set up an app again."
        elif action == "disconnect":
            identities.disconnect(person, request.user, data["reason"])
            said = f"{person.username} is disconnected from single sign-on, and now needs a password to sign in."
        else:
            raise Refusal("Choose what to do.")
        return go(request, "sign_in_help", pk, say=said)

    if done := submitted(form, act):
        return done
    warning = (
        "Reset a second factor only when both the phone and the recovery codes are lost, and you are sure who is "
        "asking. It signs the person out everywhere."
    )
    blocks = [
        *(
            Notice(f"Locked out from {address} until {lockouts.clock_text(end)}. A new password lifts it too.", "warn")
            for address, end in ends.items()
        ),
        Facts("Second factor", standing.second_factor_facts(person)),
        Facts("Single sign-on", facts) if (facts := standing.provider_facts(person)) else None,
        Text(warning) if "reset" in actions else None,
        FormBlock(form, actions).only_if(actions),
    ]
    name = audit.name_of(person)
    password = Button("Set a new password", "auth_user_password_change", (pk,))
    return show(request, f"How {name} signs in", blocks, [password], up=Link(name, "auth_user_change", (pk,)))
