import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import office.fields


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0004_one_envelope"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="meter",
            name="counts",
            field=models.CharField(
                choices=[
                    ("use", "Use"),
                    ("deduct", "A deduction from the other meters' use"),
                    ("net", "Use less exports, so it can run backwards"),
                    ("figure", "Only a figure that the tariff asks for, such as demand"),
                ],
                default="use",
                max_length=10,
                verbose_name="counts as",
            ),
        ),
        migrations.AddField(
            model_name="meter",
            name="off_route",
            field=models.BooleanField(
                default=False,
                help_text="For a meter at vacant premises that has been taken away.",
                verbose_name="no longer read",
            ),
        ),
        migrations.AddField(
            model_name="meter",
            name="register",
            field=models.CharField(blank=True, max_length=20),
        ),
        migrations.AddField(
            model_name="meter",
            name="stopped_at",
            field=office.fields.QuantityField(blank=True, null=True, verbose_name="dials stopped at"),
        ),
        # Events that are already recorded stay in the periods that have billed them.
        migrations.AddField(
            model_name="periodfact",
            name="goes_with_read",
            field=models.BooleanField(default=False),
        ),
        migrations.AlterField(
            model_name="periodfact",
            name="goes_with_read",
            field=models.BooleanField(default=True),
        ),
        migrations.AlterField(
            model_name="meter",
            name="unit",
            field=models.CharField(
                choices=[
                    ("ccf", "ccf (100 cubic feet)"),
                    ("mcf", "Mcf (1,000 cubic feet)"),
                    ("cf", "cubic feet"),
                    ("gal", "gallons"),
                    ("kgal", "1,000 gallons"),
                    ("therm", "therms"),
                    ("m3", "cubic meters"),
                    ("kwh", "kWh"),
                    ("kw", "kW of demand"),
                ],
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="Deduction",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("starts", models.DateField()),
                ("ends", models.DateField(null=True)),
                (
                    "service",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="deductions", to="customers.service"
                    ),
                ),
                (
                    "source",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="customers.service"
                    ),
                ),
            ],
            options={
                "ordering": ["starts", "id"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Rollover",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("reading", office.fields.QuantityField()),
                (
                    "meter",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="rollovers", to="customers.meter"
                    ),
                ),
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
                "default_permissions": (),
            },
        ),
    ]
