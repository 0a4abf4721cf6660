from typing import Any

from django.db import migrations
from django.utils import timezone


def list_letters(apps: Any, schema_editor: Any) -> None:
    """Nothing recorded whether earlier letters went out. Those that can still be appealed are worth a check."""
    letter = apps.get_model("customers", "DecisionLetter")
    running = apps.get_model("customers", "Request").objects.filter(appeal_by__gte=timezone.localdate(), appeal=None)
    letter.objects.bulk_create(letter(request=request, dated=request.decided_on) for request in running)


class Migration(migrations.Migration):
    dependencies = [("customers", "0008_decision_letters")]

    operations = [migrations.RunPython(list_letters, migrations.RunPython.noop)]
