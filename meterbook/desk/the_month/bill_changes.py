"""Why a bill differs from the last one, and from last year's."""

from decimal import Decimal

from billing.models import Bill
from billing.rating.differences import Cause, explain
from billing.rating.earlier_bills import earlier_bills
from billing.rating.stored import posted_pieces
from billing.receivables.bill_dates import dates_of
from office.months import add_months
from office.numbers import NO_MONEY
from office.pages import Table, link_to
from tariffs.store import Catalog

CAUSES = {
    Cause.DAYS: "More or fewer days",
    Cause.USE: "More or less use a day",
    Cause.BLOCK: "Use in a higher or lower price block",
    Cause.ESTIMATE: "Use, where one of the reads was estimated",
    Cause.BALANCING: "Daily deliveries against use",
    Cause.DEMAND: "The demand read, or another figure for the period",
    Cause.FACTORS: "The cost of gas, and other monthly factors",
    Cause.SEASON: "The season, or earlier use that a price looks back on",
    Cause.PRICES: "New prices",
    Cause.SCHEDULE: "Another schedule, meter size or other term of service",
    Cause.SERVICES: "A service that is on only one of the bills",
    Cause.ONE_OFF: "One-off items, such as a corrected estimate",
    Cause.TAX: "Tax",
}
# Where both columns go the same way, the row can say which.
ONE_WAY = {Cause.DAYS: ("More days", "Fewer days"), Cause.USE: ("More use a day", "Less use a day")}


def changes_table(bill: Bill, catalog: Catalog) -> Table | None:
    """Each column starts from an earlier bill's amount due, and adds up to this one's."""
    compared = _compared_with(bill)
    if not compared:
        return None
    pieces = posted_pieces([bill.pk, *(earlier.pk for earlier in compared.values())], catalog)
    explained = [explain(pieces[earlier.pk], pieces[bill.pk]) for earlier in compared.values()]
    changes = {}
    for cause in Cause:
        amounts = [causes.get(cause, NO_MONEY) for causes in explained]
        changes[_label(cause, amounts)] = amounts
    set_aside = {number: dates.set_aside for number, dates in dates_of([bill, *compared.values()]).items()}
    for text, now in _besides_charges(bill, set_aside).items():
        changes[text] = [now - _besides_charges(earlier, set_aside)[text] for earlier in compared.values()]

    earlier_dues = [link_to(earlier, earlier.amount_due - set_aside[earlier.pk]) for earlier in compared.values()]
    rows: list[list[object]] = [["Amount due on that bill", *earlier_dues]]
    rows += [[text, *(amount or None for amount in amounts)] for text, amounts in changes.items() if any(amounts)]
    return Table(
        "Why it differs",
        ["Cause", *(f"{title}, {earlier.month:%b %Y}" for title, earlier in compared.items())],
        rows,
        total=["Amount due on this bill", *(bill.amount_due - set_aside[bill.pk] for _ in compared)],
    )


def _label(cause: Cause, amounts: list[Decimal]) -> str:
    text = CAUSES[cause]
    more, less = ONE_WAY.get(cause, (text, text))
    if min(amounts) >= 0:
        return more
    return less if max(amounts) <= 0 else text


def _compared_with(bill: Bill) -> dict[str, Bill]:
    earlier = earlier_bills([bill])[bill.pk]
    numbers = {"From the last bill": earlier[-1].number} if earlier else {}
    a_year_ago = [each for each in earlier if each.month == add_months(bill.month, -12)]
    if a_year_ago and a_year_ago[-1] != earlier[-1]:
        numbers["From a year before"] = a_year_ago[-1].number
    bills = Bill.objects.in_bulk(numbers.values())
    return {title: bills[number] for title, number in numbers.items()}


def _besides_charges(bill: Bill, set_aside: dict[int, Decimal]) -> dict[str, Decimal]:
    return {
        "Fees, late charges, credits and cancelled bills": bill.other_activity,
        "The balance left from earlier bills": bill.previous_balance + bill.payments,
        "The payment plan": -bill.deferred,
        "Debt set aside by an arrangement or a bankruptcy": -set_aside[bill.pk],
    }
