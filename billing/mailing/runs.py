"""A run's bills as one PDF with its manifest. It is printed in batches, which are joined as they come."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

from billing.mailing.manifest import COLUMNS, InBatch, PrintedBatch, manifest_rows
from billing.mailing.order import CARDS_A_SHEET, Group
from billing.printing.bills import design_warnings
from office.database import chunks
from office.files import whole_file
from office.models import Utility
from office.paper.rendering import require_weasyprint
from office.processes import on_every_core
from office.sheets.writer import write_csv
from office.wording import counted

MOST_A_BATCH, FEWEST_A_BATCH = 500, 100
PLAIN_A_BATCH = 20
MOST_WARNINGS = 10


@dataclass
class Outcome:
    bills: int = 0
    unmailable: int = 0
    warnings: dict[str, list[str]] = field(default_factory=dict)  # each with the accounts that it is about

    def cautions(self) -> list[str]:
        said = design_warnings(Utility.current())
        for warning, accounts in islice(self.warnings.items(), MOST_WARNINGS):
            others = f" and {len(accounts) - 1:,} more" if len(accounts) > 1 else ""
            said.append(f"Account {accounts[0]}{others}: {warning}")
        if len(self.warnings) > MOST_WARNINGS:
            said.append(f"… and {len(self.warnings) - MOST_WARNINGS:,} more like these.")
        if self.unmailable:
            said.insert(
                0,
                f"{counted(self.unmailable, 'bill')} cannot be mailed, for want of a full address, and came first. "
                "Mend the addresses, which the Addresses report lists, and print those bills again.",
            )
        return said


def in_batches(groups: Sequence[Group], layout: str, plain: bool = False) -> list[list[Group]]:
    bills = min(MOST_A_BATCH, max(FEWEST_A_BATCH, sum(map(len, groups)) // 8 + 1))
    if plain:
        bills = PLAIN_A_BATCH
    return list(chunks(groups, bills // CARDS_A_SHEET if layout == Utility.Layout.POSTCARD else bills))


def batch_printer(layout: str, plain: bool = False) -> Callable[[Sequence[Group]], PrintedBatch]:
    """WeasyPrint and pikepdf are slow to load, and most commands never print."""
    require_weasyprint()
    from billing.mailing.batches import print_batch

    return partial(print_batch, layout=layout, plain=plain)


def print_to_file(
    groups: Sequence[Group],
    out: Path,
    *,
    layout: str,
    plain: bool = False,
    manifest: Path | None = None,
    advance: Callable[[int], object] = lambda bills: None,
) -> Outcome:
    def printed() -> Iterator[PrintedBatch]:
        for batch in on_every_core(batch_printer(layout, plain), in_batches(groups, layout, plain)):
            yield batch
            advance(len(batch.bills))

    return write_run(printed(), out, manifest, layout=layout, groups=len(groups))


def write_run(
    batches: Iterable[PrintedBatch], out: Path, manifest: Path | None, *, layout: str, groups: int
) -> Outcome:
    """Each file appears whole or not at all."""
    from office.paper.joining import PdfJoiner

    outcome = Outcome()

    def joined(joiner: PdfJoiner) -> Iterator[InBatch]:
        for batch in batches:
            joiner.add(batch.pdf)
            outcome.bills += len(batch.bills)
            outcome.unmailable += sum(1 for bill in batch.bills if bill.problem)
            for warning, accounts in batch.warnings.items():
                outcome.warnings.setdefault(warning, []).extend(accounts)
            yield from batch.bills

    with ExitStack() as files:
        listing = files.enter_context(whole_file(manifest)) if manifest else io.BytesIO()
        joiner = PdfJoiner(files.enter_context(whole_file(out)))
        text = io.TextIOWrapper(listing, "utf-8-sig", newline="")
        write_csv(text, COLUMNS, manifest_rows(joined(joiner), layout, groups))
        text.detach()
        joiner.finish()
    return outcome
