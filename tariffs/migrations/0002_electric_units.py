from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0001_initial"),
    ]

    operations = [
        migrations.AlterField(
            model_name="tariff",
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
                    ("each", "no unit"),
                ],
                max_length=10,
            ),
        ),
    ]
