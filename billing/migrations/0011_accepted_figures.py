from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("billing", "0010_factor_doubts_and_installments")]

    operations = [migrations.AddField("acceptedusage", "figures", models.TextField(blank=True, default=""))]
