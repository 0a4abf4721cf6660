"""Proving the books: every posted bill is priced again from what it stored, and the ledger is balanced."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Count, Exists, F, Max, OuterRef, Q, Subquery, Sum
from django.db.models.functions import Coalesce

from billing.models import Basis, Bill, BilledService, Cancellation, Entry, LineWording, Payment, Posting, RunRemedy
from billing.models.bills import invoice_number
from billing.rating.amending import apply_new_charges, apply_refunds
from billing.rating.metering import total_use
from billing.rating.posted import PostedPeriods
from billing.rating.stored import Stored, stored_lines
from billing.receivables import histories, late_charges, ledger, monthly_totals
from billing.receivables.due.reckoning import Reckoning, reckon
from billing.receivables.due.terms import LateTerms
from billing.receivables.ledger import Kind
from billing.reports import billed_totals
from customers.models import Account
from office import guards
from office.database import chunks, raw_rows
from office.errors import Refusal
from office.fields import MoneyField, to_cents
from office.numbers import NO_MONEY, ZERO, plain
from tariffs import engine
from tariffs.store import Catalog

AT_ONCE = 2000
TO_RECOUNT = "If that is the only kind of fault, run “meterbook daily --recount”."


def _essence(line: engine.Line) -> tuple[Any, ...]:
    """Wording may differ between releases; these may not."""
    return line.charge, line.part, line.block, Decimal(plain(line.quantity)), Decimal(plain(line.price)), line.amount


def reprice(billed: BilledService, lines: list[engine.Line], catalog: Catalog) -> str:
    """What is wrong with a billed service, if anything."""
    try:
        stored = Stored.of(billed, catalog)
        priced = stored.price()
        amends = stored.amends
        posted = PostedPeriods.beside(billed, catalog)
        apply_new_charges(priced, amends, stored.data["months"], posted)
        apply_refunds(priced, amends, posted)
        volume = max(total_use(stored.meters) + amends.volume, ZERO)
    except (Refusal, LookupError, ValueError, TypeError, AttributeError, ArithmeticError) as error:
        return f"its stored facts cannot be priced ({error})"
    if list(map(_essence, priced.lines)) != list(map(_essence, lines)):
        return (
            f"its lines come to {sum(line.amount for line in lines)}, and differ from those that its facts give, "
            f"{priced.total}"
        )
    if (priced.charges, priced.tax, priced.late_charge) != (billed.charges, billed.tax, billed.late_charge):
        return "its totals are not those of its lines"
    if (billed.start, billed.end) != (stored.parts[0].start, stored.parts[-1].end):
        return "its dates are not those of its facts"
    if abs(volume - (stored.facts.metered or 0)) > Decimal("1e-9"):
        return "its meters do not add up to its usage"
    return ""


def _late_charge_agrees(bill: Bill, of_services: Decimal) -> bool:
    if not bill.late_terms:
        return bill.late_charge == of_services
    terms = LateTerms.stored(bill.late_terms, 0)
    return to_cents(bill.late_charge) == terms.charge_in_full(to_cents(bill.charges - bill.deferred))


def _bill_faults(last: int, advance: Callable[[int], object]) -> Iterator[str]:
    catalog = Catalog()
    for first in range(1, last + 1, AT_ONCE):
        span = first, min(first + AT_ONCE - 1, last)
        services = BilledService.objects.filter(bill__gte=span[0], bill__lte=span[1])
        lines = stored_lines(services.values("pk"))
        books: dict[int, dict[str, int]] = defaultdict(lambda: defaultdict(int))
        sums: dict[int, list[Decimal]] = defaultdict(lambda: [NO_MONEY] * 3)
        for billed in services:
            if fault := reprice(billed, lines[billed.pk], catalog):
                yield f"{invoice_number(billed.bill_id)}, {billed.schedule}: {fault}."
            own = billed.charges + billed.tax, billed.deferred, billed.late_charge
            sums[billed.bill_id] = [so_far + more for so_far, more in zip(sums[billed.bill_id], own, strict=True)]
            book = books[billed.bill_id]
            book[ledger.RECEIVABLE] += to_cents(own[0] - billed.deferred)
            book[ledger.DEFERRED] += to_cents(billed.deferred)
            book[ledger.revenue_book(catalog[catalog.tariff_of_version[billed.version_id]].service)] -= to_cents(
                billed.charges
            )
            for line in lines[billed.pk]:
                book[ledger.tax_book(line.label)] -= to_cents(line.amount) * (line.kind == "tax")
        postings = Posting.objects.filter(entry__kind=Kind.BILL, entry__bill__gte=span[0], entry__bill__lte=span[1])
        for number, name, amount in raw_rows(postings.values_list("entry__bill", "book", "amount")):
            books[number][name] -= amount
        to_date = (
            Entry.objects.filter(account=OuterRef("account"), pk__lte=OuterRef("entry_id")).order_by().values("account")
        )
        for bill in Bill.objects.filter(pk__range=span).annotate(
            balance=Subquery(to_date.annotate(sum=Sum("amount")).values("sum"))
        ):
            *amounts, late_charge = sums[bill.pk]
            if amounts != [bill.charges, bill.deferred] or not _late_charge_agrees(bill, late_charge):
                yield f"{bill}: its totals are not those of its services."
            if any(books[bill.pk].values()):
                yield f"{bill}: its ledger entry does not match it."
            carried = bill.previous_balance + bill.payments + bill.other_activity + bill.charges - bill.deferred
            if not bill.amount_due == carried == bill.balance:
                yield f"{bill}: its amount due, {bill.amount_due}, is not the ledger's balance then, {bill.balance}."
        advance(span[1] - first + 1)


def _ledger_faults() -> Iterator[str]:
    def posted(**which: Any) -> Coalesce:
        postings = Posting.objects.filter(**which).order_by().annotate(all=F("entry") * 0).values("all")
        return Coalesce(Subquery(postings.annotate(sum=Sum("amount")).values("sum")), 0, output_field=MoneyField())

    entries = Entry.objects.annotate(
        net=posted(entry=OuterRef("pk")), owed=posted(entry=OuterRef("pk"), book=ledger.RECEIVABLE)
    )
    for pk in entries.exclude(net=NO_MONEY, owed=F("amount")).values_list("pk", flat=True):
        yield f"Ledger entry {pk} does not balance."
    for pk in (
        Entry.objects.exclude(reverses=None).exclude(amount=F("reverses__amount") * -1).values_list("pk", flat=True)
    ):
        yield f"Ledger entry {pk} does not undo the entry that it reverses."
    if total := Posting.objects.aggregate(sum=Sum("amount"))["sum"]:
        yield f"The ledger's debits and credits differ by {total}."
    if not monthly_totals.are_right():
        yield f"The monthly totals of accounts receivable are not those of the ledger. {TO_RECOUNT}"

    cash = posted(entry__payment=OuterRef("pk"), book=ledger.CASH)
    right = Q(state=Payment.State.GOOD, cash=F("amount")) | (~Q(state=Payment.State.GOOD) & Q(cash=NO_MONEY))
    for pk in Payment.objects.annotate(cash=cash).exclude(right).values_list("pk", flat=True):
        yield f"Receipt {pk} does not match the cash in the ledger."
    reversed_bills = Entry.objects.filter(kind=Kind.CANCELLATION).values_list("bill", flat=True)
    for number in set(reversed_bills) ^ set(Cancellation.objects.values_list("bill", flat=True)):
        yield f"{invoice_number(number or 0)} is cancelled in only one of the register and the ledger."


def _late_charge_faults() -> Iterator[str]:
    """The ledger's late charges must be the rule's, and an account's settled point must change nothing."""
    for accounts in chunks(list(Account.objects.values_list("pk", "number")), histories.AT_ONCE):
        ids = [pk for pk, _ in accounts]
        marks, whole, recent = late_charges.marks_of(ids), histories.load(ids, whole=True), histories.load(ids)
        for pk, number in accounts:
            mark = marks[pk]
            full = reckon(whole[pk], mark.judged_through)
            if not _is_up_to_date(full, mark):
                yield f"Account {number}: its late charges are not those that its bills and payments give."
            if recent[pk].start and _outlook(reckon(recent[pk], full.day)) != _outlook(full):
                yield f"Account {number}: starting from its settled point differs from its whole history."


def _is_up_to_date(reckoning: Reckoning, mark: late_charges.Mark) -> bool:
    """What is still to be posted must be on the daily job's list."""
    if late_charges.difference(reckoning).to_reverse:
        return mark.next_look is not None and RunRemedy.objects.filter(decided_on__gte=mark.next_look).exists()
    return (mark.next_look or date.max) <= (late_charges.next_look(reckoning) or date.max)


def _outlook(reckoning: Reckoning) -> tuple[Any, ...]:
    owed = Counter[date]()
    for debt in reckoning.open_debts:
        owed[debt.due] += debt.cents
    to_come = reckoning.late_charges_by(date.max) - reckoning.late_charges_posted
    return reckoning.balance, owed, late_charges.difference(reckoning), to_come, reckoning.next_look


def faults(advance: Callable[[int], object] = lambda bills: None) -> Iterator[str]:
    yield from (f"A database guard is missing ({guard}); run “meterbook init”." for guard in guards.missing())
    numbers = Bill.objects.aggregate(count=Count("pk"), last=Max("pk"))
    if numbers["count"] != (numbers["last"] or 0):
        yield f"Invoice numbers are broken: there are {numbers['count']} bills, up to number {numbers['last']}."
    live = BilledService.objects.live()
    twin = live.filter(
        service=OuterRef("service"), end__gt=OuterRef("start"), start__lt=OuterRef("end"), pk__lt=OuterRef("pk")
    )
    for number in live.filter(Exists(twin)).values_list("bill", flat=True):
        yield f"{invoice_number(number)} bills days that another live bill covers."
    for shared in (Basis, LineWording):
        for pk in shared.altered():
            yield f"Row {pk} of {shared._meta.db_table}, which is part of posted bills, has been altered."
    yield from _bill_faults(numbers["last"] or 0, advance)
    for month in billed_totals.wrong_months():
        yield f"The totals kept for the reports of {month:%B %Y} are not those of its bills. {TO_RECOUNT}"
    yield from _ledger_faults()
    yield from _late_charge_faults()
