"""Warning of drafts that would be due almost as soon as they are mailed."""

from datetime import date

from django.db.models import Count

from billing.models import BillRun, RunItem
from office.pages import Link, Notice
from office.wording import counted, date_text

FEWEST_DAYS = 10


def short_notices(run: BillRun, today: date) -> list[Notice]:
    """With a due day of the month, a bill dated just before that day is due at once."""
    drafts = run.items.filter(status=RunItem.Status.DRAFT).order_by("due_date", "issue_date")
    redraft = Link("Draft again", "run_new", query={"month": f"{run.month:%Y-%m}"})
    notices = []
    for issued, due, count in drafts.values_list("issue_date", "due_date").annotate(Count("pk")):
        if issued is None or due is None:
            continue
        # A bill is mailed today at the soonest, unless it is one of a past month that is only being entered.
        mailed = today if issued < today <= due else issued
        days = (due - mailed).days
        if days < FEWEST_DAYS:
            text = (
                f"{counted(count, 'bill')} dated {date_text(issued)} would be due on {date_text(due)}, "
                f"which leaves {counted(days, 'day')} to pay{' from today' if mailed != issued else ''}. "
                "If that is too few, draft again with another bill date, or change the terms of payment."
            )
            notices.append(Notice(text, "warn", redraft))
    return notices
