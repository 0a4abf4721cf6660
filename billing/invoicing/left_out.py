"""The open accounts that a month's run has not come to, because it is made a cycle at a time."""

from collections import Counter
from datetime import date

from django.db.models import Count, Exists, F, OuterRef, Q, QuerySet

from billing.invoicing.run_items import hold_unrated
from billing.models import BillRun, RunItem
from billing.rating.remarks import Remark
from customers.models import Account, Cycle, Service
from office.database import locked
from office.months import add_months
from office.wording import counted

NO_CYCLE = Remark("no_cycle", "It is in no cycle, so a run for one cycle does not bill it.")


def is_open_in(month: date) -> Exists:
    """A condition on accounts."""
    started = Service.objects.filter(account=OuterRef("pk"), start_date__lt=add_months(month, 1))
    started = started.exclude(moved_in=False, end_date=F("start_date"))  # it had ended in the earlier system
    return Exists(started.filter(Q(end_date=None) | Q(end_date__gte=month)))


def _not_in(run: BillRun) -> QuerySet[Account]:
    items = RunItem.objects.filter(run=run, account=OuterRef("pk"))
    return Account.objects.filter(is_open_in(run.month), ~Exists(items)).order_by()


def hold_those_in_no_cycle(run: BillRun) -> None:
    with locked():
        hold_unrated(run, list(_not_in(run).filter(cycle=None).values_list("pk", flat=True)), NO_CYCLE)


def still_to_draft(run: BillRun) -> str:
    """What to say of the cycles that are due and are not in the run. Empty if there are none."""
    cycles = {cycle.pk: cycle for cycle in Cycle.objects.all()}
    due = [pk for pk, cycle in cycles.items() if (run.month.month - cycle.first_month) % cycle.months == 0]
    counts = Counter(dict(_not_in(run).filter(cycle__in=due).values_list("cycle").annotate(Count("pk"))))
    if not counts:
        return ""
    codes = ", ".join(sorted(cycles[pk].code for pk in counts))
    return f"Not drafted for {run} yet: {counted(counts.total(), 'account')} in cycle {codes}."
