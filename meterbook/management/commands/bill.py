import gc
from collections import Counter
from datetime import date, timedelta
from functools import partial
from typing import Any

from django.core.management import CommandParser

from billing.invoicing import left_out, run_items, runs
from billing.models import RunItem
from billing.reports import trends
from customers.models import Cycle
from meterbook.management import base
from office.calendar import today
from office.errors import Refusal
from office.processes import on_every_core
from office.wording import counted
from tariffs import indexing

MOST_LISTED = 100
RECENT = timedelta(7)
OBJECTS_BETWEEN_SWEEPS = 1_000_000  # more than a batch holds, all of which is freed without a sweep


class Command(base.Command):
    help = "Draft, or draft and post, what is not yet billed for a month."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--month", type=base.MONTH, required=True, help="the month of the closing reads")
        parser.add_argument("--issue-date", type=base.DAY, help="the bills' date; today if left out")
        parser.add_argument("--post", action="store_true")
        parser.add_argument("--cycle", help="only this cycle's accounts")

    def run_from_argv(self, argv: list[str]) -> None:
        gc.set_threshold(OBJECTS_BETWEEN_SWEEPS)
        super().run_from_argv(argv)

    def handle(self, *, month: date, issue_date: date | None, post: bool, cycle: str | None, **_: Any) -> None:
        chosen = Cycle.objects.filter(code__iexact=cycle or "").values_list("pk", flat=True).first()
        if cycle and chosen is None:
            raise Refusal(f"There is no cycle “{cycle}”.")
        issued, mode = issue_date or today(), runs.DRAFT_AND_POST if post else runs.DRAFT
        runs.check_bill_date(month, issued, today())
        run, done = runs.open_run(month, issued), Counter[str]()
        if chosen:
            left_out.hold_those_in_no_cycle(run)
        batches = runs.batches(run, mode, chosen)
        with self.progress("Billing accounts", sum(map(len, batches))) as advance:
            # Bills of an earlier date may be history, whose payments are still to be loaded.
            judged_through = today() if today() - issued <= RECENT else None
            bill = partial(runs.run_batch, run, mode=mode, issue_date=issued, user=None, today=judged_through)
            for accounts, posted in zip(batches, on_every_core(bill, batches), strict=True):
                done += posted
                advance(len(accounts))
        runs.log_run(run, done, None)
        if done["posted"]:
            trends.refresh_month(month)
        counts = run_items.status_counts(run)
        for item in (
            run.items.filter(status=RunItem.Status.HELD)
            .select_related("account")
            .order_by("account__number")[:MOST_LISTED]
        ):
            self.say(f"Held {item.account.number}: {' '.join(remark.text for remark in run_items.remarks_of(item))}")
        if counts["held"] > MOST_LISTED:
            self.say(f"… and {counts['held'] - MOST_LISTED:,} more; “meterbook export register” lists them all.")
        if chosen and (others := left_out.still_to_draft(run)):
            self.say(others)
        if counts["unmailable"]:
            self.say(
                f"{counted(counts['unmailable'], 'bill')} cannot be mailed, for want of a full address with its ZIP "
                "code; “meterbook export addresses” lists them."
            )
        self.say(
            *indexing.warnings(issued),
            f"{run}: {counts['posted']:,} posted ({done['posted']:,} just now), {counts['draft']:,} drafts, "
            f"{counts['held']:,} held, {counts['not_due']:,} not due; {counts['flagged']:,} flagged.",
        )
