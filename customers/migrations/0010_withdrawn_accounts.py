from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("customers", "0009_letters_still_owed")]

    operations = [
        migrations.AddField(model_name, "is_withdrawn", models.BooleanField(default=False, editable=False))
        for model_name in ("account", "customer", "premises")
    ]
