import django.db.models.deletion
from django.db import migrations, models

import office.fields


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0009_periods_by_days"),
        ("tariffs", "0002_electric_units"),
    ]

    operations = [
        migrations.CreateModel(
            name="FactorDoubt",
            fields=[
                (
                    "factor",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="doubt",
                        serialize=False,
                        to="tariffs.factor",
                    ),
                ),
                ("usual", office.fields.ExactField()),
                ("usual_month", office.fields.MonthField(null=True)),
                ("bill_before", office.fields.MoneyField()),
                ("bill_after", office.fields.MoneyField(null=True)),
                ("confirmed", models.BooleanField(default=False)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="BackBillingTerms",
            fields=[
                (
                    "arrangement",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="back_billing",
                        serialize=False,
                        to="billing.arrangement",
                    ),
                ),
                (
                    "bill",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="billing.bill"),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
