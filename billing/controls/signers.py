"""Who may give a signature that an act needs."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from django.contrib.auth.models import User

from billing.models import WaitingChange
from customers.signers import Signer, could_sign
from office import roles
from office.acts import Need


def to_wait_for(needs: Iterable[Need], user: User, today: date) -> list[Need]:
    """Where nobody else holds the office that is named, any other officer signs. With none, the act goes ahead."""
    found = []
    for need in dict.fromkeys(needs):
        if need.own_counts and Signer(user, today).capacity(need.by):
            continue
        others = (by for by in (need.by, roles.ANY_MANAGER) if could_sign(by, today, {user.pk, *need.not_by}))
        if by := next(others, None):
            found.append(replace(need, by=by, at_stake=None))
    return found


def unsigned(change: WaitingChange) -> dict[int, Need]:
    """By their place among its needs."""
    met = {place for one in change.signatures.all() if one.revision == change.revision for place in one.meets}
    return {place: need for place, need in enumerate(change.its_needs()) if place not in met}


def _is_ruled_out(change: WaitingChange, need: Need, signer: Signer) -> bool:
    people = {change.requested_by_id, *need.not_by}
    return signer.user.pk in people or any(signer.is_one_voice_with(pk, change.requested_on) for pk in people)


def could_meet(change: WaitingChange, signer: Signer) -> list[int]:
    """The places of the needs that this person could meet now."""
    return [
        place
        for place, need in unsigned(change).items()
        if signer.capacity(need.by) and not _is_ruled_out(change, need, signer)
    ]


def waiting_for(signer: Signer) -> list[WaitingChange]:
    waiting = WaitingChange.objects.filter(status=WaitingChange.Status.WAITING).exclude(requested_by=signer.user)
    listed = waiting.select_related("account__customer", "requested_by").prefetch_related("signatures")
    return [change for change in listed.order_by("pk")[:200] if could_meet(change, signer)]
