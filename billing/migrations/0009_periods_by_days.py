import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0008_hand_over_what_was_judged"),
        ("customers", "0005_kinds_of_meter"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="billedservice",
            name="drift_over",
            field=models.SmallIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="billedservice",
            name="drift_under",
            field=models.SmallIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="billedservice",
            name="months",
            field=models.PositiveSmallIntegerField(null=True),
        ),
        migrations.CreateModel(
            name="CatchUpChoice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("end", models.DateField()),
                ("spread", models.BooleanField()),
                ("service", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="customers.service")),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "default_permissions": (),
            },
        ),
    ]
