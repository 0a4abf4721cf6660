"""The list that goes to a mail house with a run's PDF: each bill's pages, address and envelope."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from billing.printing.contents import PrintedBill
from customers.mailing import ADDRESS_COLUMNS, address_cells
from office.models import Utility

COLUMNS = ["envelope", "first_page", "pages", "account", "invoice", "name", *ADDRESS_COLUMNS, "problem"]


class InBatch(NamedTuple):
    """A printed bill. A job keeps these as JSON until all its batches are done."""

    position: int  # in its envelope, or on its sheet
    pages: int  # with the inserts that follow it
    problem: str
    about: list[str]  # its cells, from the account to the country


def in_batch(bill: PrintedBill, position: int, pages: int) -> InBatch:
    about = [bill.account_number, bill.invoice, bill.name, *address_cells(bill.address)]
    return InBatch(position, pages, bill.address.problem, about)


def manifest_rows(bills: Iterable[InBatch], layout: str, groups: int) -> Iterator[list[object]]:
    """In the order of the PDF. A postcard's “envelope” is its place in the stacks once they are cut."""
    group, page = 0, 1
    for bill in bills:
        if bill.position == 0:
            group += 1
        if layout == Utility.Layout.POSTCARD:
            yield [bill.position * groups + group, group, 1, *bill.about, bill.problem]
        else:
            yield [group, page, bill.pages, *bill.about, bill.problem]
            page += bill.pages


@dataclass
class PrintedBatch:
    pdf: bytes = b""
    bills: list[InBatch] = field(default_factory=list)
    warnings: dict[str, list[str]] = field(default_factory=dict)  # each with the accounts that it is about
