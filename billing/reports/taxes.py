"""The tax report. It goes by the day of posting, so that a closed month's figures never move."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django.db.models import Count, Max, Q, Sum

from billing.models import BilledService, BillLine, Entry, Posting
from billing.rating.amending import CATCH_UP, TOO_OLD, TRUE_UP, amended_bases
from billing.rating.posted import PostedPeriods
from billing.rating.stored import Stored
from billing.receivables import ledger
from billing.receivables.ledger import Kind
from billing.reports.books import last_day
from office.numbers import NO_MONEY, cents, percent_text
from office.pages import Table
from tariffs.store import Catalog

_COLUMN: dict[str, int] = {Kind.BILL: 0, Kind.CANCELLATION: 1}  # anything else is an adjustment
_SALES = (~Q(tax=0), Q(exempt=True), Q(tax=0, exempt=False))


def _payable(days: tuple[date, date]) -> Table:
    prefix = ledger.tax_book("")
    sums: dict[str, list[Decimal]] = defaultdict(lambda: [NO_MONEY] * 3)
    postings = Posting.objects.filter(entry__date__range=days, book__startswith=prefix)
    for book, kind, amount in postings.values_list("book", "entry__kind").annotate(Sum("amount")):
        sums[book.removeprefix(prefix)][_COLUMN.get(kind, 2)] -= amount
    figures = {name: [*amounts, sum(amounts, NO_MONEY)] for name, amounts in sorted(sums.items())}
    return Table(
        "Tax billed",
        ["Tax", "On bills", "On cancelled bills", "On leak adjustments", "Tax billed"],
        [[name, *amounts] for name, amounts in figures.items()],
        ["Total", *(sum((amounts[at] for amounts in figures.values()), NO_MONEY) for at in range(4))],
        note="By the day of posting, as in the ledger. A correction counts in the month in which it was made.",
    )


def _bases(days: tuple[date, date]) -> Table:
    """A tax return asks what each rate fell on, which is not the sales if lines are left out or taxes added."""
    catalog = Catalog()
    bases: dict[tuple[str, Decimal], Decimal] = defaultdict(lambda: NO_MONEY)
    for sign, kind in ((1, Kind.BILL), (-1, Kind.CANCELLATION)):
        numbers = Entry.objects.filter(date__range=days, kind=kind).values("bill")
        lines = BillLine.objects.filter(billed__bill__in=numbers, wording__kind="tax", wording__unit="$").order_by()
        for name, rate, base, count in lines.values_list("wording__label", "price", "quantity").annotate(Count("pk")):
            bases[name, rate] += sign * base * count
        amending = BillLine.objects.filter(billed__bill__in=numbers, wording__kind__in=(TRUE_UP, CATCH_UP, TOO_OLD))
        for billed in BilledService.objects.filter(pk__in=amending.values("billed")).iterator():
            for name, rate, base in amended_bases(Stored.of(billed, catalog), PostedPeriods.beside(billed, catalog)):
                bases[name, rate] += sign * base
    return Table(
        "What each percentage fell on",
        ["Tax", "Rate", "Amount taxed"],
        [[name, percent_text(rate), cents(base)] for (name, rate), base in sorted(bases.items())],
        note="For taxes that are only a percentage. It leaves out credits for leaks.",
    )


def taxes(first: date, last: date) -> list[Table]:
    days = first, last_day(last)
    sales: dict[str, list[Decimal]] = defaultdict(lambda: [NO_MONEY] * 3)
    exempt: dict[tuple[str, ...], Decimal] = defaultdict(lambda: NO_MONEY)
    for sign, kind in ((1, Kind.BILL), (-1, Kind.CANCELLATION)):
        numbers = Entry.objects.filter(date__range=days, kind=kind).values("bill")
        billed = BilledService.objects.filter(bill__in=numbers).order_by()
        for place, which in enumerate(_SALES):
            for name, charges in billed.filter(which).values_list("version__tariff__name").annotate(Sum("charges")):
                sales[name][place] += sign * charges
        by_account = billed.filter(exempt=True).values_list("bill__account_number", "version__tariff__name")
        for *key, charges in by_account.annotate(Max("bill__account__customer__name"), Sum("charges")):
            exempt[tuple(key)] += sign * charges
    return [
        _payable(days),
        Table(
            "Sales",
            ["Tariff", "Taxed", "Exempt", "No tax applies"],
            [[name, *sums] for name, sums in sorted(sales.items())],
            note="A service's charges count as taxed, in full, if any tax was billed on it.",
        ),
        Table(
            "Exempt accounts",
            ["Account", "Tariff", "Name", "Exempt sales"],
            [[*key, charges] for key, charges in sorted(exempt.items())],
        ),
        _bases(days),
    ]
