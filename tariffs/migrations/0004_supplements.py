import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0003_tax_bases"),
    ]

    operations = [
        migrations.AddField(
            model_name="tariff",
            name="awaits_supplement",
            field=models.BooleanField(default=True, editable=False),
        ),
        # Only the tariffs that are already here await one.
        migrations.AlterField(
            model_name="tariff",
            name="awaits_supplement",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.CreateModel(
            name="Supplement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("rules", models.TextField()),
                (
                    "version",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="supplement",
                        to="tariffs.tariffversion",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
