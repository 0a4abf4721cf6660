"""What a person checks before a list is loaded: a few accounts as they will be, and totals beside the file's own."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from customers.addresses import mailing_address_of
from customers.old_list import values
from customers.old_list.accounts import OldAccount, OldService
from customers.old_list.listing import Listing
from customers.old_list.money import Money
from customers.old_list.questions import LACKS, Question
from customers.old_list.roles import service_title
from customers.old_list.sheet import Line
from office.numbers import NO_MONEY, ZERO, money_text, quantity_text
from office.sheets.accounting import RowCount
from office.sheets.reader import BadCell
from office.units import convert, unit_text
from office.wording import counted, date_text, short_date_text

MOST_SHOWN = 8
AGREES, DIFFERS = "Agrees", "Differs"
SAMPLE_COLUMNS = ["Account", "Service address", "Mail goes to", "Services", "Meters", "Balance", "Deposit"]
_COUNT = re.compile(
    r"(\d[\d,]*) (?:accounts|customers|records)\b|(?:count|accounts|customers):? (\d[\d,]*)(?![\d.,])", re.I
)


class Total(NamedTuple):
    what: str
    here: str
    in_the_file: str = ""
    check: str = ""


def _service_text(service: OldService) -> str:
    title, name = service_title(service.rate.service), service.rate.name
    text = title if name == title else f"{title}: {name}"
    return f"{text} × {service.count}" if service.count > 1 else text


def _meter_texts(account: OldAccount) -> list[str]:
    texts = []
    for meter in account.meters():
        text = f"{meter.number}: {meter.opening.value:f} on {date_text(meter.opening.day)}"
        if meter.to_bill:
            text += f", then {meter.to_bill.value:f} on {short_date_text(meter.to_bill.day)}"
        if meter.use is not None:
            text += (
                f" ({quantity_text(meter.use)} {unit_text(meter.unit)}{'' if meter.to_bill else ', not billed here'})"
            )
        texts.append(text)
    return texts


def _as_it_will_be(account: OldAccount) -> list[str]:
    contact = account.contact
    mailing = contact["mailing_address"].replace("; ", "\n")
    mail_to = mailing_address_of(mailing, contact["address"], contact["city_line"]).lines
    where = contact["address"] if account.in_city else f"{contact['address']} (outside the city)"
    services = [_service_text(service) for service in account.services if not service.billed_with]
    if account.is_exempt:
        services.append("Tax exempt")
    if not account.is_open:
        services = ["Inactive: not billed"]
    return [
        account.number,
        where,
        "; ".join([contact["name"], *mail_to]),
        "; ".join(services),
        "; ".join(_meter_texts(account)),
        money_text(account.balance),
        money_text(account.deposit),
    ]


def sample(listing: Listing) -> list[list[str]]:
    """One account of each sort, since the odd ones show a wrong guess; and then the first few."""
    ready = [account for account in listing.accounts if account.is_ready]
    sorts: dict[object, OldAccount] = {}
    for one in ready:
        services = tuple(map(_service_text, one.services))
        is_read = all(meter.use is not None for meter in one.meters())
        sorts.setdefault((one.is_open, one.in_city, one.is_exempt, services, is_read, one.balance < 0), one)
    chosen = {one.number: one for one in [*sorts.values(), *ready[:MOST_SHOWN]]}
    return [_as_it_will_be(account) for account in list(chosen.values())[:MOST_SHOWN]]


def _accounts(listing: Listing, ready: list[OldAccount]) -> list[Total]:
    stated = [found for line in listing.rows.totals if (found := _COUNT.search(line.text))]
    total = Total("Accounts", f"{len(ready):,}")
    if stated:
        count = int((stated[-1][1] or stated[-1][2]).replace(",", ""))
        is_same = len(ready) == len(listing.accounts) and count in (len(ready), len(listing.rows.customers))
        total = total._replace(in_the_file=f"{count:,}", check=AGREES if is_same else DIFFERS)
    if inactive := sum(not account.is_open for account in ready):
        return [total, Total("Accounts that are inactive", f"{inactive:,}")]
    return [total]


def _services(ready: list[OldAccount]) -> list[Total]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for account in ready:
        for service in account.services:
            if account.is_open and not service.billed_with:
                kind = _service_text(service) + ("" if account.in_city else ", outside the city")
                counts[service.rate.service][kind] += 1
    totals = []
    for name, kinds in sorted(counts.items()):
        if len(kinds) > 1:
            totals.append(Total(f"{service_title(name)}, in all", f"{kinds.total():,}"))
        for kind, count in sorted(kinds.items()):
            is_the_inside = kind == service_title(name) and f"{kind}, outside the city" in kinds
            totals.append(Total(f"{kind}, inside the city" if is_the_inside else kind, f"{count:,}"))
    return totals


def _usage_column(listing: Listing, service: str, lines: list[Line]) -> Decimal:
    columns = listing.services.meter_columns(listing.services.slot(service), service)
    return sum((values.number_in(columns.cell(line, "use")) or ZERO for line in lines), ZERO)


def _use_of(listing: Listing, name: str, ready: list[OldAccount]) -> list[Total]:
    """The use between the two reads, with what it includes and what it leaves out."""
    unit, title = listing.rates.unit(name), f"{service_title(name)} use"
    whole = inactive = rolled = ZERO
    counted_rows, unknown = set(), 0
    for account in ready:
        for service in account.having(name):
            if not (meter := service.meter) or service.shares_meter:
                continue
            if meter.use is None:
                unknown += 1
                continue
            use = convert(meter.use, meter.unit, unit)
            whole += use
            inactive += ZERO if account.is_open else use
            rolled += use if meter.has_rolled_over else ZERO
            counted_rows.add(service.line.number)
    if not whole:
        return []

    def amount(use: Decimal) -> str:
        return f"{quantity_text(round(use, 2))} {unit_text(unit)}"

    totals = [Total(title, amount(whole))]
    if inactive:
        totals.append(Total(f"{title} includes inactive accounts", amount(inactive)))
    if rolled:
        totals.append(Total(f"{title} includes rollovers", amount(rolled)))
    if unknown:
        totals.append(Total(f"{title} leaves out those unread, or with a lower read", counted(unknown, "meter")))
    if any(account.is_waiting for account in listing.accounts):
        return totals

    slot = listing.services.slot(name)
    lines, heading = listing.services.meter_columns(slot, name).lines, listing.columns.heading("use", slot)
    written = [_usage_column(listing, name, [line]) for line in listing.rows.totals]
    stated = None if listing.columns.has("service") else next(filter(None, reversed(written)), None)
    source = "" if stated else f" (“{heading}” added up)"
    if stated := stated or _usage_column(listing, name, lines):
        # The file may count its use in the meter's steps.
        is_same = any(whole == stated.scaleb(power) for power in range(-3, 4))
        totals[0] = Total(title, amount(whole), quantity_text(stated) + source, AGREES if is_same else DIFFERS)
    if rest := _usage_column(listing, name, [line for line in lines if line.number not in counted_rows]):
        totals.append(Total(f"“{heading}” on rows that are not counted here", "", quantity_text(rest)))
    return totals


def _use(listing: Listing, ready: list[OldAccount]) -> list[Total]:
    return [total for name in listing.rates.services for total in _use_of(listing, name, ready)]


def starts(listing: Listing) -> dict[str, date]:
    """The earliest day from which each service is to be billed."""
    found: dict[str, date] = {}
    for account in listing.accounts:
        if account.is_ready and account.is_open:
            for service in account.services:
                day = service.meter.opening.day if service.meter else listing.start_of(account)
                found[service.rate.service] = min(day, found.get(service.rate.service, day))
    return found


def _stated(money: Money) -> list[Decimal]:
    with suppress(BadCell):
        return money.files_totals()
    return []


def _money(listing: Listing, money: Money, ready: list[OldAccount]) -> list[Total]:
    if not money.places:
        return [Total(f"{money.role.capitalize()}s", "The list has none")]
    amounts: list[Decimal] = [getattr(account, money.role) for account in ready]
    here = sum(amounts, NO_MONEY)
    total = Total(f"{money.role.capitalize()}s", money_text(here))
    if stated := [] if any(one.is_waiting for one in listing.accounts) else _stated(money):
        shown = here if here in stated else stated[0]
        total = total._replace(in_the_file=money_text(shown), check=AGREES if here == shown else DIFFERS)
    totals = [total]
    if credits := [amount for amount in amounts if amount < 0]:
        totals.append(Total(f"{total.what} in credit ({len(credits):,})", money_text(sum(credits, NO_MONEY))))
    if inactive := sum((getattr(one, money.role) for one in ready if not one.is_open), NO_MONEY):
        totals.append(Total(f"{total.what} of inactive accounts", money_text(inactive)))
    return totals


def totals(listing: Listing) -> list[Total]:
    ready = [account for account in listing.accounts if account.is_ready]
    money = [total for one in (listing.balances, listing.deposits) for total in _money(listing, one, ready)]
    return [*_accounts(listing, ready), *_services(ready), *_use(listing, ready), *money]


def ask_about_totals(listing: Listing) -> None:
    """Money that does not add up to the file's own total is not loaded unasked. Bad rows are told of anyway."""
    if not all(account.is_ready for account in listing.accounts) or listing.strays:
        return
    for money in (listing.balances, listing.deposits):
        total = _money(listing, money, listing.accounts)[0]
        if total.check == DIFFERS:
            help = f"The rows come to {total.here}, and the file says {total.in_the_file}. Is a row or a column missed?"
            label, choices = f"The {money.role}s do not add up", {"rows": "The rows are right: load them"}
            listing.interview.put(Question(f"{money.role}-total", label, LACKS, choices, help=help))


def _counted(numbers: list[int]) -> RowCount:
    rows = RowCount()
    for number in dict.fromkeys(numbers):
        rows.add(number)
    return rows


def remarks(listing: Listing) -> list[str]:
    notes = [f"{text}: row {_counted(numbers).listed}." for text, numbers in listing.rows.remarks.items()]
    main, columns = listing.rates.main, listing.columns
    if listing.rates.is_metered(main) and not (columns.has("current_read", main) or columns.has("previous_read", main)):
        notes.insert(0, f"No column is known to hold the {main} reads. Say which does, or export a list that has them.")
    return notes + [f"Afterwards, load the sheet “{one.name}” too." for one in listing.sheet.others if one.is_next]


def other_rows(listing: Listing) -> list[tuple[str, int, str]]:
    numbers = defaultdict(list)
    for line, what in listing.rows.passed_over:
        numbers[what].append(line.number)
    return [(what, len(some), _counted(some).listed) for what, some in numbers.items()]


def sheets(listing: Listing) -> list[tuple[str, str]]:
    others = [(one.name, f"not read: it has {counted(one.rows, 'row')}") for one in listing.sheet.others]
    return [(listing.sheet.name, "read"), *others] if others else []
