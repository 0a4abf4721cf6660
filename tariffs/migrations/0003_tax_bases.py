from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0002_electric_units"),
    ]

    operations = [
        migrations.AddField(
            model_name="tax",
            name="leaves_out",
            field=models.CharField(
                blank=True,
                help_text="Their short names in the tariff, with semicolons between them. Empty: it falls on all.",
                max_length=500,
                verbose_name="leaves out the charges",
            ),
        ),
        migrations.AddField(
            model_name="tax",
            name="on_taxes",
            field=models.CharField(
                blank=True,
                help_text="Their names, with semicolons between them.",
                max_length=500,
                verbose_name="also falls on the taxes",
            ),
        ),
    ]
