"""Who may give which of a request's signatures."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from django.contrib.auth.models import User
from django.db.models import F, Q, QuerySet

from customers.models import Request, Signature
from office import audit, roles
from office.errors import Refusal
from office.models import Delegation


class Signer:
    """The offices in which a user may sign on a day."""

    def __init__(self, user: User, day: date) -> None:
        self.user, self.held, self.lent = user, roles.held_by(user), roles.delegated_to(user, day)
        self.day = day
        self._voices: dict[date, set[int]] = {}
        self._has_colleague: dict[str, bool] = {}

    def capacity(self, by: str) -> str:
        """The capacity in which they may fill a step, or nothing."""
        names = by.split(" or ")
        titles = [roles.title(name) for name in names if name != "designee"]
        own = [
            title.removeprefix("a ").capitalize() if title[0].islower() else title
            for title in titles
            if title in self.held
        ]
        lent = [f"Designee of the {title}" for title in titles if title in self.lent and "designee" in names]
        return next(iter(own + lent), "")

    def is_one_voice_with(self, user_id: int, since: date) -> bool:
        """Whether either has been the other's designee on any day since then."""
        # Most people have never been either, which one query settles for a whole batch.
        return user_id != self.user.pk and user_id in self._voice(date.min) and user_id in self._voice(since)

    def _voice(self, since: date) -> set[int]:
        if since not in self._voices:
            self._voices[since] = roles.one_voice_with([self.user.pk], since, self.day)
        return self._voices[since]

    def may_sign_own(self, by: str) -> bool:
        """Where the law names one officer, their own act stands. Otherwise it does only if they are alone in it."""
        if names_one_office(by):
            return True
        if by not in self._has_colleague:
            self._has_colleague[by] = could_sign(by, self.day, [self.user.pk])
        return not self._has_colleague[by]


class Filling(NamedTuple):
    """The steps that one person's signature fills."""

    steps: list[int]
    capacity: str


def names_one_office(by: str) -> bool:
    offices = set(by.split(" or ")) - {"designee"}
    return len(offices) == 1 and roles.ANY_MANAGER not in offices


def holders(by: str, day: date) -> QuerySet[User]:
    """Everyone who holds, or has been lent, an office that can give this signature."""
    titles = [roles.title(name) for name in by.split(" or ")]
    officers = Q(groups__name__in=titles)
    if roles.title(roles.ANY_MANAGER) in titles:
        officers |= Q(groups__permissions__codename=roles.MANAGER_PERMISSION.partition(".")[2])
    if "designee" in by.split(" or "):
        lent = Delegation.objects.filter(role__name__in=titles, starts__lte=day, ends__gte=day)
        officers |= Q(pk__in=lent.filter(officer__is_active=True, officer__groups=F("role")).values("designee"))
    return User.objects.filter(officers, is_active=True).distinct().order_by("pk")


def could_sign(by: str, day: date, ruled_out: Collection[int]) -> bool:
    """Whether anyone else can give this signature."""
    return holders(by, day).exclude(pk__in=ruled_out).exists()


def counted_signatures(request: Request) -> list[Signature]:
    return [signature for signature in request.signatures.all() if signature.revision == request.revision]


def signatures_by_step(request: Request) -> dict[int, Signature]:
    return {step: signature for signature in counted_signatures(request) for step in signature.steps}


def shared_voice(request: Request, signer: Signer) -> tuple[User, str] | None:
    """This person's designee or principal who has had a part in the request, and what they did."""
    if signer.is_one_voice_with(request.requested_by_id, request.requested_on):
        return request.requested_by, "asked for"
    for signature in counted_signatures(request):
        if signer.is_one_voice_with(signature.user_id, signature.signed_on):
            return signature.user, "signed"
    return None


def check_own_voice(request: Request, signer: Signer, to_do: str) -> None:
    if shared := shared_voice(request, signer):
        other, did = shared
        raise Refusal(
            f"You cannot {to_do}: {audit.name_of(other)} {did} {request}, and one of you is or was the other's "
            "designee. A designee and their principal are no check on each other."
        )


def filling(request: Request, signer: Signer) -> Filling:
    """What this person's signature would fill, or a refusal that says why there is nothing."""
    signed, is_own = signatures_by_step(request), signer.user.pk == request.requested_by_id
    if request.status != Request.Status.WAITING:
        raise Refusal(f"{request} is {request.get_status_display().lower()}, and is not waiting for a signature.")
    if any(signature.user_id == signer.user.pk for signature in signed.values()):
        whose = "your own" if is_own else "this"
        raise Refusal(f"You have already signed {whose} request. Its other approvals need other people.")
    wanting = {place: step["by"] for place, step in enumerate(request.steps) if place not in signed}
    # The step that fewest people could fill comes first, so that the others stay open to someone else.
    able = sorted((place for place, by in wanting.items() if signer.capacity(by)), key=lambda at: _breadth(wanting[at]))
    steps = _one_of_each_clause(request, able)
    if is_own:
        alone = [place for place in able if signer.may_sign_own(wanting[place])]
        if not alone:
            raise Refusal("You cannot decide your own request.")
        if steps[0] not in alone or len(steps) == len(request.steps):
            steps = _one_of_each_clause(request, alone)
    if not steps:
        raise Refusal(f"This needs the signature of: {'; '.join(map(roles.signature_text, wanting.values()))}.")
    check_own_voice(request, signer, "sign this")
    return Filling(steps, " and ".join(dict.fromkeys(signer.capacity(wanting[place]) for place in steps)))


def _breadth(by: str) -> tuple[bool, int]:
    return by == roles.ANY_MANAGER, by.replace(" or designee", "").count(" or ")


def _one_of_each_clause(request: Request, places: list[int]) -> list[int]:
    """Two signatures under one clause are two people's. An officer whom several clauses name signs once for all."""
    chosen, clauses = list[int](), set[str]()
    for place in places:
        own = set(request.steps[place]["for"].split("; "))
        if clauses.isdisjoint(own):
            chosen.append(place)
            clauses |= own
    return chosen
