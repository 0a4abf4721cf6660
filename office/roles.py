"""Roles are Django groups. A tariff names them by code, such as `finance_director`."""

from collections.abc import Iterable
from datetime import date

from django.contrib.auth.models import Group, User
from django.db.models import Q

from office.models import Delegation

TITLES = {
    "billing_manager": "Customer Care and Billing Manager",
    "manager": "a manager",
}
# Where an ordinance names nobody, anyone who holds an office may sign.
ANY_MANAGER = "manager"
MANAGER_PERMISSION = "customers.decide_request"


def title(code: str) -> str:
    return TITLES.get(code) or code.replace("_", " ").title()


def held_by(user: User) -> set[str]:
    """The titles of the roles that a user holds in their own right."""
    held = set(user.groups.values_list("name", flat=True))
    return held | {title(ANY_MANAGER)} if user.has_perm(MANAGER_PERMISSION) else held


def delegated_to(user: User, day: date) -> dict[str, set[int]]:
    """The titles that a user may sign for as designee, each with the officers who lent it and still hold it."""
    current = Delegation.objects.filter(designee=user, starts__lte=day, ends__gte=day, officer__is_active=True)
    lent: dict[str, set[int]] = {}
    for role, officer, holds in current.values_list("role__name", "officer_id", "officer__groups__name"):
        if role == holds:
            lent.setdefault(role, set()).add(officer)
    return lent


def one_voice_with(people: Iterable[int], since: date, until: date) -> set[int]:
    """These people, with their designees and their principals on any of those days. None is a check on another."""
    given = set(people)
    lent = Delegation.objects.filter(starts__lte=until, ends__gte=since)
    pairs = lent.filter(Q(officer__in=given) | Q(designee__in=given)).values_list("officer_id", "designee_id")
    return given.union(*pairs)


def add_offices(codes: Iterable[str]) -> None:
    """Make the roles that a tariff names and the office lacks, with a city manager's permissions."""
    model = Group.objects.filter(name=title("city_manager")).first()
    for code in set(codes) - {ANY_MANAGER}:
        group, made = Group.objects.get_or_create(name=title(code))
        if made and model:
            group.permissions.set(model.permissions.all())


def signature_text(signature: str) -> str:
    """`finance_director or designee` in words."""
    return " or ".join(role if role == "designee" else title(role) for role in signature.split(" or "))
