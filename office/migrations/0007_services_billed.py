from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("office", "0006_controls"),
    ]

    operations = [
        migrations.AddField(
            model_name="utility",
            name="services",
            field=models.TextField(blank=True, default="", editable=False),
        ),
    ]
