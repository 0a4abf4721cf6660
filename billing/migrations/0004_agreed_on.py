from typing import Any

from django.db import migrations, models


def agree_on_the_first_installment(apps: Any, schema_editor: Any) -> None:
    apps.get_model("billing", "Arrangement").objects.update(agreed_on=models.F("first_due"))


class Migration(migrations.Migration):
    dependencies = [("billing", "0003_initial")]

    operations = [
        migrations.AddField(model_name="arrangement", name="agreed_on", field=models.DateField(null=True)),
        migrations.RunPython(agree_on_the_first_installment, migrations.RunPython.noop),
    ]
