"""The notice that a tariff may ask for when a factor changes. It is owed until someone records that it was sent."""

from collections.abc import Collection
from datetime import date
from zoneinfo import ZoneInfo

from django.db.models import QuerySet

from office import audit
from office.database import locked
from office.errors import Refusal
from office.models import Utility
from office.wording import date_text
from tariffs.models import Factor, FactorNotice
from tariffs.store import Catalog


def recipient_of(name: str, catalog: Catalog) -> str:
    """Empty if the tariff asks for no notice."""
    versions = (version for tariff in catalog.tariffs.values() for version in tariff.timeline)
    named = [version.worksheets[name].notice_to for version in versions if name in version.worksheets]
    return named[-1] if named else ""


def owe_notice(entry: Factor, before: Factor | None, catalog: Catalog) -> None:
    """Call it when an entry starts to count."""
    if (to := recipient_of(entry.name, catalog)) and (before is None or before.value != entry.value):
        FactorNotice.objects.create(factor=entry, in_place_of=before, to=to)


def notices() -> QuerySet[FactorNotice]:
    return FactorNotice.objects.select_related("factor__user", "in_place_of", "recorded_by")


def unsent() -> QuerySet[FactorNotice]:
    return notices().filter(sent_on=None)


def _changed_on(notice: FactorNotice, today: date) -> date:
    return min(today, notice.factor.at.astimezone(ZoneInfo(Utility.setting("time_zone"))).date())


def record_sent(ids: Collection[int], sent_on: date, how: str, user: audit.Actor, today: date) -> list[FactorNotice]:
    """A letter tells only of changes that had been made by its day. Returns the others, which are still owed."""
    if sent_on > today:
        raise Refusal("That day has not come yet. Record the notice once it is sent.")
    with locked():
        if not (owed := list(unsent().filter(pk__in=ids))):
            raise Refusal("This notice is already recorded as sent.")
        changed_on = {notice: _changed_on(notice, today) for notice in owed}
        if sent_on < (first := min(changed_on.values())):
            raise Refusal(f"The change was made on {date_text(first)}, so no notice of it was sent before then.")
        for notice in owed:
            if changed_on[notice] <= sent_on:
                notice.sent_on, notice.how, notice.recorded_by = sent_on, how, user
                notice.save()
                audit.record(user, "Sent a notice of a factor", notice, after={"sent on": sent_on, "how": how})
    return [notice for notice in owed if notice.sent_on is None]
