"""Note what release 0.1.0 had judged, so that the new rule for late charges leaves it as it is."""

from datetime import date, timedelta
from typing import Any

from django.db import migrations
from django.db.models import Max, Min, Sum


def hand_over(apps: Any, schema_editor: Any) -> None:
    Entry, Bill, LateCheck = (apps.get_model("billing", name) for name in ("Entry", "Bill", "LateCheck"))
    last = Entry.objects.aggregate(last=Max("pk"))["last"]
    if last is None:
        return
    daily = apps.get_model("billing", "Snapshot").objects.filter(name="daily").values_list("data", flat=True).first()
    day = max(date.today(), date.fromisoformat(daily) if daily else date.min)
    apps.get_model("billing", "Handover").objects.create(last_entry=last, day=day)

    # A cancelled bill was judged as it was cancelled, or else through the bill that replaced it.
    judged = set(LateCheck.objects.values_list("pk", flat=True))
    cancelled = Bill.objects.exclude(cancellation=None).order_by("-pk")
    newly = []
    for number, due, cancelled_on, replacement in cancelled.values_list(
        "pk", "due_date", "cancellation__date", "replacement"
    ):
        if number not in judged and (due < cancelled_on or replacement in judged):
            judged.add(number)
            newly.append(LateCheck(bill_id=number))
    LateCheck.objects.bulk_create(newly, batch_size=1000)

    # The daily job comes to an account when a bill is next due, or at once if it owes something.
    balances = Entry.objects.exclude(account=None).order_by().values_list("account").annotate(Sum("amount"))
    looks = {account: day for account, balance in balances if balance > 0}
    unjudged = Bill.objects.filter(cancellation=None, late_check=None).order_by().values_list("account")
    for account, due in unjudged.annotate(Min("due_date")):
        looks[account] = min(due + timedelta(1), looks.get(account, date.max))
    Bookmark = apps.get_model("billing", "Bookmark")
    Bookmark.objects.bulk_create(
        (
            Bookmark(account_id=account, judged_through=date.min, next_look=look, unasked=0, settled_credit=0)
            for account, look in looks.items()
        ),
        batch_size=1000,
    )


class Migration(migrations.Migration):
    dependencies = [("billing", "0007_one_rule_for_late_charges")]

    operations = [migrations.RunPython(hand_over, migrations.RunPython.noop)]
