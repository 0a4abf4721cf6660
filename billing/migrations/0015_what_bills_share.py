"""Each line's wording moves to a table of its own. Its id and figures stay, and so do the services' facts."""

import zlib
from typing import Any

import django.db.models.deletion
from django.core.management.color import no_style
from django.db import migrations, models

import office.fields

WORDING = ("charge", "kind", "label", "unit", "section", "part", "block")
KEPT = "id, billed_id, wording_id, quantity, price, amount, why"


def set_lines_aside(apps: Any, schema_editor: Any) -> None:
    """Dropping the seven columns would write all the lines again seven times over."""
    old_lines, wordings = apps.get_model("billing", "BillLine"), apps.get_model("billing", "LineWording")
    found = old_lines.objects.values_list(*WORDING).order_by(*WORDING).distinct()
    rows = (
        wordings(
            id=pk,
            checksum=zlib.crc32("\n".join(map(str, content)).encode()),
            **dict(zip(WORDING, content, strict=True)),
        )
        for pk, content in enumerate(found, 1)
    )
    wordings.objects.bulk_create(rows, batch_size=1000)
    same = " AND ".join(f"line.{name} = wording.{name}" for name in WORDING)
    schema_editor.execute(
        "CREATE TEMPORARY TABLE lines_set_aside AS "
        "SELECT line.id, billed_id, wording.id AS wording_id, quantity, price, amount, why "
        f"FROM billing_billline line CROSS JOIN billing_linewording wording WHERE {same}"
    )


def put_lines_back(apps: Any, schema_editor: Any) -> None:
    schema_editor.execute(f"INSERT INTO billing_billline ({KEPT}) SELECT {KEPT} FROM lines_set_aside")
    schema_editor.execute("DROP TABLE lines_set_aside")
    for sql in schema_editor.connection.ops.sequence_reset_sql(no_style(), [apps.get_model("billing", "BillLine")]):
        schema_editor.execute(sql)


def key() -> tuple[str, Any]:
    return "id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")


def shared(model: str, **options: Any) -> Any:
    return models.ForeignKey(model, django.db.models.deletion.PROTECT, db_index=False, related_name="+", **options)


class Migration(migrations.Migration):
    dependencies = [("billing", "0014_controls")]

    operations = [
        migrations.CreateModel(
            name="Basis",
            fields=[key(), ("checksum", models.BigIntegerField(db_index=True)), ("text", models.TextField())],
            options={"abstract": False, "default_permissions": ()},
        ),
        migrations.CreateModel(
            name="LineWording",
            fields=[
                key(),
                ("checksum", models.BigIntegerField(db_index=True)),
                ("charge", models.CharField(max_length=80)),
                ("kind", models.CharField(max_length=20)),
                ("label", models.TextField()),
                ("unit", models.TextField()),
                ("section", models.TextField()),
                ("part", models.PositiveSmallIntegerField()),
                ("block", models.PositiveSmallIntegerField()),
            ],
            options={"abstract": False, "default_permissions": ()},
        ),
        migrations.AddField(model_name="billedservice", name="basis", field=shared("billing.basis", null=True)),
        migrations.RunPython(set_lines_aside),
        migrations.DeleteModel(name="BillLine"),
        migrations.CreateModel(
            name="BillLine",
            fields=[
                key(),
                (
                    "billed",
                    models.ForeignKey("billing.billedservice", django.db.models.deletion.PROTECT, related_name="lines"),
                ),
                ("wording", shared("billing.linewording")),
                ("quantity", office.fields.ExactField()),
                ("price", office.fields.ExactField()),
                ("amount", office.fields.MoneyField()),
                ("why", models.TextField()),
            ],
            options={"ordering": ["id"], "default_permissions": ()},
        ),
        migrations.RunPython(put_lines_back),
    ]
