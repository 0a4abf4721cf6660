"""Who can give a signature or hear an appeal now, and what to do if nobody can."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

from customers import appeals, signers
from customers.models import Appeal
from customers.models import Request as RateRequest
from customers.signers import Signer
from office.audit import name_of
from office.errors import Refusal
from office.pages import Notice
from office.roles import signature_text


class Candidates(NamedTuple):
    free: list[str]  # names
    why_not: list[str]  # a sentence for each of the others


def _candidates(made: RateRequest, by: str, day: date, is_free: Callable[[Signer], bool]) -> Candidates:
    found = Candidates([], [])
    for user in signers.holders(by, day):
        signer, name = Signer(user, day), name_of(user)
        try:
            if is_free(signer):
                found.free.append(name)
            else:
                found.why_not.append(f"{name} is needed for another of its signatures.")
        except Refusal:
            found.why_not.append(_why_not(made, signer))
    return found


def _why_not(made: RateRequest, signer: Signer) -> str:
    name = name_of(signer.user)
    if any(one.user_id == signer.user.pk for one in signers.counted_signatures(made)):
        return f"{name} has already signed it."
    if shared := signers.shared_voice(made, signer):
        other, did = shared
        return f"{name} is or was the designee or principal of {name_of(other)}, who {did} it."
    return f"{name} asked for it."


def for_open_steps(made: RateRequest, day: date) -> dict[int, Candidates]:
    if made.status != RateRequest.Status.WAITING:
        return {}

    def for_step(place: int, by: str) -> Candidates:
        return _candidates(made, by, day, lambda signer: place in signers.filling(made, signer).steps)

    signed = signers.signatures_by_step(made)
    return {place: for_step(place, step["by"]) for place, step in enumerate(made.steps) if place not in signed}


def _stand_ins(by: str) -> str:
    if by.endswith(" or designee"):
        return "The officer can name another designee, or an administrator can give the role to a stand-in."
    return "An administrator can give the role to a stand-in."


def unsignable(made: RateRequest, candidates: dict[int, Candidates]) -> list[Notice]:
    notices = []
    for place, found in candidates.items():
        if found.free:
            continue
        by = made.steps[place]["by"]
        advice = ["Nobody holds that office. An administrator can give someone the role."]
        if found.why_not:
            advice = [
                *found.why_not,
                _stand_ins(by),
                "Or withdraw it and have someone else ask: an officer whom the tariff names may ask and sign. "
                "A designation that ended before the day of asking is no bar.",
            ]
        notices.append(Notice(" ".join([f"Nobody is free to sign as {signature_text(by)}.", *advice]), "warn"))
    return notices


def for_hearing(appeal: Appeal, day: date) -> Candidates:
    return _candidates(appeal.request, appeal.heard_by, day, lambda one: bool(appeals.hearing_capacity(appeal, one)))


def unheard(appeal: Appeal, found: Candidates) -> Notice | None:
    if found.free:
        return None
    lead = f"Nobody is free to hear the appeal of {appeal.request} as {signature_text(appeal.heard_by)}."
    return Notice(" ".join([lead, *found.why_not, _stand_ins(appeal.heard_by)]), "warn")
