"""About what a change of one factor comes to in a month, for all customers together."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from django.db.models import Count, QuerySet

from billing.models import BilledService
from billing.rating.stored import Stored
from billing.rating.typical_bills import RECENT_MONTHS, TypicalBill, billed_under
from office.months import add_months
from office.numbers import ZERO, cents
from tariffs.store import Catalog

LARGEST, BANDS = 30, 50  # so at most 80 bills are priced, whatever the size of the city
MONTHS_COMPARED = 3
NEARLY_ALL = Decimal("0.9")


def dollars_a_month(name: str, month: date, before: Decimal, after: Decimal, catalog: Catalog | None = None) -> Decimal:
    """Before tax, on the use last billed under the factor. Negative if customers pay less; zero if none was billed.

    For a price per unit this is the change times the quantity. The engine works it out, since a factor may also be a
    fraction, a monthly amount, or held between a floor and a ceiling.
    """
    if before == after:
        return cents(ZERO)
    catalog, total = catalog or Catalog(), ZERO
    stands_for = dict(_sample(_last_full_month(name, month, catalog)))
    for billed in BilledService.objects.filter(pk__in=stands_for):
        bill = TypicalBill.posted(name, Stored.of(billed, catalog))
        old, new = bill.priced_with(before), bill.priced_with(after)
        if old and new:
            total += (new.charges - old.charges) * stands_for[billed.pk]
    return cents(total)


def _last_full_month(name: str, month: date, catalog: Catalog) -> QuerySet[BilledService]:
    """A month that has only a few final bills so far, or one cycle's, would make any change look small."""
    billed = billed_under(name, catalog).filter(month__range=(add_months(month, -RECENT_MONTHS), month))
    latest = billed.order_by("-month").values_list("month", flat=True).first()
    if latest is None:
        return billed.none()
    recent = billed.filter(month__gt=add_months(latest, -MONTHS_COMPARED))
    counts = dict(recent.order_by().values_list("month").annotate(Count("pk")))
    enough = max(counts.values()) * NEARLY_ALL
    return billed.filter(month=max(each for each, count in counts.items() if count >= enough))


def _sample(billed: QuerySet[BilledService]) -> Iterator[tuple[int, int]]:
    """Bills' ids, each with how many it stands for: the largest for themselves, then the middle one of each band.

    Bands hold equal shares of the money, so they are narrow among the large bills, which differ most.
    """
    by_size = list(billed.order_by("-charges", "pk").values_list("pk", "charges"))
    singly = len(by_size) if len(by_size) <= LARGEST + BANDS else LARGEST
    for pk, _charges in by_size[:singly]:
        yield pk, 1
    share = sum((abs(charges) for _pk, charges in by_size[singly:]), ZERO) / BANDS
    band: list[int] = []
    held = ZERO
    for pk, charges in by_size[singly:]:
        band.append(pk)
        held += abs(charges)
        if held > share:
            yield band[len(band) // 2], len(band)
            band, held = [], ZERO
    if band:
        yield band[len(band) // 2], len(band)
