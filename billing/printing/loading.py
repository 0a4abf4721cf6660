"""Posted bills, ready to print. Their figures and words are as posted; the address and the look are today's."""

from collections.abc import Sequence
from decimal import Decimal

from billing.invoicing.installments import back_billed
from billing.models import Bill, BilledService, Letterhead, RunMessage
from billing.models.bills import invoice_number
from billing.printing.contents import Change, Printable, PrintedBill, PrintedPortion, Sender
from billing.printing.services import printed_services
from billing.rating.differences import Cause, explain
from billing.rating.earlier_bills import earlier_bills
from billing.rating.stored import PostedPiece, posted_pieces, stored_lines
from billing.receivables.bill_dates import dates_of
from billing.receivables.due.printed import Portion
from billing.receivables.scanline import scan_line
from customers.mailing import mailings
from office.fields import from_cents
from office.models import Utility
from office.numbers import NO_MONEY
from office.paper.tags import data_address
from tariffs.store import Catalog

SMALLEST_CHANGE = Decimal(10)  # on a small bill, a large percentage is still too little to explain


def printables(numbers: Sequence[int]) -> list[Printable]:
    """In the order given."""
    utility, catalog = Utility.current(), Catalog()
    bills = Bill.objects.select_related("cancellation").in_bulk(numbers)
    pieces = posted_pieces(numbers, catalog)
    lines = stored_lines(BilledService.objects.filter(bill__in=numbers).values("pk"))
    accounts = mailings({bill.account_id for bill in bills.values()})
    letterheads = Letterhead.objects.filter(pk__in={bill.letterhead_id for bill in bills.values()})
    senders = {letterhead.pk: sender(letterhead, utility) for letterhead in letterheads}
    messages = list(
        RunMessage.objects.filter(run__month__in={bill.month for bill in bills.values()}).select_related("run")
    )
    changes = _large_changes(list(bills.values()), pieces, utility, catalog)
    all_dates = dates_of(bills.values())
    for_earlier_months = back_billed([bill for bill in bills.values() if not all_dates[bill.pk].pay_instead])

    found = []
    for number in numbers:
        bill, account, dates = bills[number], accounts[bills[number].account_id], all_dates[number]
        kinds = {piece.stored.tariff.service for piece in pieces[number]}
        own = [message for message in messages if message.run.month == bill.month and message.reaches(account, kinds)]
        to_pay = bill.amount_due - dates.set_aside
        printed = PrintedBill(
            invoice=str(bill),
            account_number=bill.account_number,
            name=account.name,
            address=account.address,
            service_address=bill.service_address,
            month=bill.month,
            issue_date=bill.issue_date,
            due_date=dates.due,
            previous_balance=bill.previous_balance,
            payments=bill.payments,
            other_activity=bill.other_activity,
            charges=bill.charges,
            deferred=bill.deferred,
            amount_due=to_pay,
            amount_after_due=to_pay + dates.late_charges,
            scan_line=scan_line(bill.account_number, bill.pk, to_pay),
            services=printed_services(pieces[number], lines),
            final=bill.final,
            cancelled=hasattr(bill, "cancellation"),
            replaces=invoice_number(bill.replaces_id) if bill.replaces_id else "",
            messages=[message.text for message in own if message.text],
            change=changes.get(number),
            portions=[_portion(one) for one in dates.portions if not one.is_set_aside],
            set_aside=[_portion(one) for one in dates.portions if one.is_set_aside],
            grace_days=dates.grace_days,
            late_monthly=dates.is_monthly,
            pay_instead=invoice_number(dates.pay_instead) if dates.pay_instead else "",
            back_billed=for_earlier_months.get(number),
        )
        inserts = [message.insert.path for message in own if message.insert]
        found.append(Printable(printed, senders[bill.letterhead_id], inserts))
    return found


def _portion(portion: Portion) -> PrintedPortion:
    return PrintedPortion(portion.kind, from_cents(portion.cents), portion.day)


def sender(letterhead: Letterhead, utility: Utility) -> Sender:
    """What the office had not yet filled in when the bill was posted is taken from today's settings."""
    return Sender(
        name=letterhead.name,
        address=tuple((letterhead.address or utility.address).splitlines()),
        phone=letterhead.phone or utility.phone,
        logo=data_address(letterhead.logo or utility.logo),
        colour=utility.bill_colour,
        message=letterhead.message,
        dispute_text=letterhead.dispute_text,
    )


def _large_changes(
    bills: list[Bill], pieces: dict[int, list[PostedPiece]], utility: Utility, catalog: Catalog
) -> dict[int, Change]:
    if utility.explain_above is None:
        return {}
    earlier = earlier_bills(bills)
    last_bills = {}
    for bill in bills:
        if earlier[bill.pk] and not bill.deferred:  # on a plan, the charges are not what is asked for
            last = earlier[bill.pk][-1]
            if abs(bill.charges - last.charges) >= max(SMALLEST_CHANGE, abs(last.charges) * utility.explain_above):
                last_bills[bill.pk] = last.number
    last_pieces = posted_pieces(list(last_bills.values()), catalog)
    return {number: _change(explain(last_pieces[last], pieces[number])) for number, last in last_bills.items()}


def _change(causes: dict[Cause, Decimal]) -> Change:
    total = sum(causes.values(), Decimal(0))
    # A customer knows a higher block as part of using more.
    causes[Cause.USE] = causes.get(Cause.USE, NO_MONEY) + causes.pop(Cause.BLOCK, NO_MONEY)
    furthest_that_way = max if total > 0 else min
    chief = furthest_that_way(causes, key=lambda cause: causes[cause])
    return Change(amount=abs(total), is_rise=total > 0, cause=chief.value)
