from decimal import Decimal

import django.core.validators
from django.db import migrations, models

import office.fields


class Migration(migrations.Migration):
    dependencies = [
        ("office", "0003_bill_design"),
    ]

    operations = [
        migrations.AddField(
            model_name="utility",
            name="due_day",
            field=models.PositiveSmallIntegerField(
                blank=True,
                help_text="A day of the month, in place of days to pay: 15 means the next 15th after the bill date.",
                null=True,
                validators=[django.core.validators.MinValueValidator(1), django.core.validators.MaxValueValidator(31)],
                verbose_name="or due on day",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="grace_days",
            field=models.PositiveSmallIntegerField(
                default=0,
                help_text="After the due date, before a late charge is made.",
                validators=[django.core.validators.MaxValueValidator(90)],
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="in_advance",
            field=models.BooleanField(
                default=False,
                help_text="A service with no meter is billed for the month to come.",
                verbose_name="bill flat fees in advance",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="late_charge",
            field=models.CharField(
                blank=True,
                help_text="In place of a percentage of the charges: 15 is a flat fee; max(25, 15% * charges) is the greater of the two; 10% * unpaid goes by what is left unpaid.",
                max_length=200,
                verbose_name="or late fee",
            ),
        ),
        migrations.AddField(
            model_name="utility",
            name="late_monthly",
            field=models.CharField(
                blank=True,
                help_text="While a bill stays unpaid, such as 1% * unpaid.",
                max_length=200,
                verbose_name="each further month",
            ),
        ),
        migrations.AlterField(
            model_name="utility",
            name="due_days",
            field=models.PositiveSmallIntegerField(
                default=21,
                help_text="From the bill date.",
                validators=[django.core.validators.MaxValueValidator(365)],
                verbose_name="days to pay",
            ),
        ),
        migrations.AlterField(
            model_name="utility",
            name="late_rate",
            field=office.fields.RateField(
                default=Decimal("0"), help_text="Of the bill's charges before tax.", verbose_name="late charge"
            ),
        ),
    ]
