"""Give payments that were imported earlier their files.

Imports ran one at a time, and each left an audit event that counts the payments it added. So the payments outside any
cash batch, in order, are the events' in order. If the counts or the people disagree anywhere, nothing is guessed.
"""

import re
from typing import Any
from zoneinfo import ZoneInfo

from django.db import migrations
from django.db.models import Count, Sum


def added_by(event: Any) -> int:
    counts = re.findall(r"(\d[\d,]*) (?:added|kept as unidentified)", event.after.get("rows", ""))
    return sum(int(count.replace(",", "")) for count in counts)


def find_files(apps: Any, schema_editor: Any) -> None:
    imported = apps.get_model("billing", "Payment").objects.filter(batch=None, file=None).order_by("pk")
    events = apps.get_model("office", "AuditEvent").objects.filter(action="Imported payments").order_by("pk")
    counted = [(event, count) for event in events if (count := added_by(event))]
    if not counted or sum(count for _, count in counted) != imported.count():
        return
    found, last = [], 0
    for event, count in counted:
        rows = list(imported.filter(pk__gt=last).values_list("pk", "user")[:count])
        if {user for _, user in rows} != {event.user_id}:
            return
        last = rows[-1][0]
        found.append((event, imported.filter(pk__range=(rows[0][0], last))))

    zone = ZoneInfo(apps.get_model("office", "Utility").objects.values_list("time_zone", flat=True).first() or "UTC")
    for event, payments in found:
        whole = payments.aggregate(count=Count("pk"), total=Sum("amount"))
        void = payments.filter(state="void").aggregate(count=Count("pk"), total=Sum("amount"))
        file = apps.get_model("billing", "PaymentFile").objects.create(
            name=event.subject,
            user_id=event.user_id,
            imported_on=event.at.astimezone(zone).date(),
            voided_count=void["count"],
            voided_total=void["total"] or 0,
            is_from_before=True,
            **whole,
        )
        payments.update(file=file)


class Migration(migrations.Migration):
    dependencies = [("billing", "0012_payment_files")]

    operations = [migrations.RunPython(find_files, migrations.RunPython.noop)]
