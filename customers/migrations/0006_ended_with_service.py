from typing import Any

from django.db import migrations, models
from django.db.models import Exists, F, OuterRef


def mark_those_left(apps: Any, schema_editor: Any) -> None:
    """A meter that was changed on its service's last day has the same date, and was taken away."""
    meters = apps.get_model("customers", "Meter").objects
    in_its_place = meters.filter(
        service=OuterRef("service"), installed_on=OuterRef("removed_on"), pk__gt=OuterRef("pk")
    )
    meters.filter(~Exists(in_its_place), removed_on=F("service__end_date")).update(ended_with_service=True)


class Migration(migrations.Migration):
    dependencies = [("customers", "0005_kinds_of_meter")]

    operations = [
        migrations.AddField("meter", "ended_with_service", models.BooleanField(default=False, editable=False)),
        migrations.RunPython(mark_those_left, migrations.RunPython.noop),
    ]
