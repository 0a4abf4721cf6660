from decimal import Decimal

import django.core.validators
from django.db import migrations, models

import office.fields


class Migration(migrations.Migration):
    dependencies = [
        ("office", "0004_terms_of_payment"),
    ]

    operations = [
        migrations.AddField(
            model_name="utility",
            name="back_billing_months",
            field=models.PositiveSmallIntegerField(
                blank=True,
                default=12,
                help_text="Use from longer ago that went unbilled is not charged. Leave empty for no limit.",
                null=True,
                validators=[django.core.validators.MinValueValidator(1), django.core.validators.MaxValueValidator(120)],
                verbose_name="bill back at most, in months",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="large_first_bill",
            field=office.fields.MoneyField(
                default=Decimal("500"),
                help_text="A month's charges for one service that has no earlier use to be judged by.",
                validators=[django.core.validators.MinValueValidator(0)],
                verbose_name="flag a first bill from",
            ),
        ),
    ]
