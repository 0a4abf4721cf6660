"""The order in which bills are printed, by today's addresses."""

import math
from datetime import date

from django.db.models import QuerySet

from billing.models import Bill
from customers.mailing import Mailing, mailings
from office.database import chunks, raw_rows
from office.models import Utility

CARDS_A_SHEET = 4
Group = list[int]  # the invoice numbers in one envelope, or on one sheet of postcards
UNMAILABLE, FOREIGN, DOMESTIC = range(3)


def months_bills(month: date) -> QuerySet[Bill]:
    return Bill.objects.live().filter(month=month)


def in_groups(bills: QuerySet[Bill], layout: str) -> list[Group]:
    if layout == Utility.Layout.POSTCARD:
        return on_sheets([number for (number,) in in_envelopes(bills, share=False)])
    return in_envelopes(bills, share=True)


def in_envelopes(bills: QuerySet[Bill], share: bool) -> list[Group]:
    """A shared envelope takes the place of its first account."""
    entries = []
    for some in chunks(raw_rows(bills.order_by().values_list("pk", "account")), 2000):
        accounts = mailings({account_id for _, account_id in some})
        for number, account_id in some:
            mailing = accounts[account_id]
            addressee = mailing.addressee if share and mailing.one_envelope else ""
            entries.append((_sort_key(mailing), number, addressee))
    envelopes: dict[str | int, Group] = {}
    for _, number, addressee in sorted(entries):
        envelopes.setdefault(addressee or number, []).append(number)
    return list(envelopes.values())


def _sort_key(mailing: Mailing) -> str:
    """First what a clerk must take out: bills that cannot be mailed, then foreign ones. Then by ZIP code and route."""
    address = mailing.address
    pile = DOMESTIC
    if address.problem:
        pile = UNMAILABLE
    elif address.country:
        pile = FOREIGN
    return f"{pile}{address.zip_code[:5]:0>5}{mailing.route:0>20}{mailing.stop:010}{mailing.number:0>20}"


def on_sheets(cards: list[int]) -> list[Group]:
    """Once the pile is cut in four, each stack is in order and follows the last. Ten cards go on three sheets as:

    1 4 7 10,  2 5 8,  3 6 9
    """
    sheets = math.ceil(len(cards) / CARDS_A_SHEET)
    return [cards[sheet::sheets] for sheet in range(sheets)]
