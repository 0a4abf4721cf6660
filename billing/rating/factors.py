"""The factors that may price a month's bills. An entry in doubt prices none, and no older one stands in for it."""

from datetime import date
from decimal import Decimal

from django.db.models import Exists, OuterRef, QuerySet

from billing.models import FactorDoubt
from billing.rating.factor_effects import Effect
from office.numbers import plain
from tariffs.models import Factor


def _entries_for(month: date) -> dict[str, Factor]:
    covering = Factor.objects.filter(month__lte=month, through__gte=month).select_related("doubt")
    return {entry.name: entry for entry in covering}


def is_waiting(entry: Factor) -> bool:
    return hasattr(entry, "doubt") and not entry.doubt.confirmed


def usable_factors(month: date) -> dict[str, Decimal]:
    return {name: entry.value for name, entry in _entries_for(month).items() if not is_waiting(entry)}


def why_unusable(name: str, month: date) -> str:
    """For a factor that has been entered and may not be used yet. Otherwise empty."""
    entry = _entries_for(month).get(name)
    return waiting_text(entry.doubt) if entry and is_waiting(entry) else ""


def waiting_text(doubt: FactorDoubt) -> str:
    entry = doubt.factor
    return f"The factor {entry}, {plain(entry.value)}, prices nothing until it is confirmed. {Effect.of(doubt).text}"


def trusted_entries() -> QuerySet[Factor]:
    """Oldest first."""
    return Factor.objects.exclude(doubt__confirmed=False)


def figure_before(name: str, month: date) -> Factor | None:
    """What a new entry would follow: the month's own figure if it has one, or else the last before it."""
    return trusted_entries().filter(name=name, month__lte=month).last()


def latest_figures() -> dict[str, Decimal]:
    """Each factor's last figure that is not in doubt, whatever its month."""
    return dict(trusted_entries().values_list("name", "value"))


def waiting_doubts() -> QuerySet[FactorDoubt]:
    """Those that are neither confirmed nor replaced by a later entry."""
    later = Factor.objects.filter(name=OuterRef("factor__name"), month=OuterRef("factor__month"), pk__gt=OuterRef("pk"))
    waiting = FactorDoubt.objects.filter(~Exists(later), confirmed=False)
    return waiting.select_related("factor").order_by("factor__month", "pk")
