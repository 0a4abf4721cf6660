from datetime import timedelta
from typing import Any

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import office.fields


def date_the_endings(apps: Any, schema_editor: Any) -> None:
    """The audit trail has the day on which an arrangement was called off. Failing that, it never counts."""
    changes = apps.get_model("office", "AuditEvent").objects.filter(action="Changed payment arrangement")
    for arrangement in apps.get_model("billing", "Arrangement").objects.filter(ended=True):
        due = arrangement.first_due
        own = changes.filter(
            account_id=arrangement.account_id, subject=f"Arrangement from {due:%b} {due.day}, {due.year}"
        )
        days = [event.at.date() for event in own if event.after.get("called off") == "True"]
        arrangement.ended_on = max(days, default=arrangement.agreed_on - timedelta(1))
        arrangement.save(update_fields=["ended_on"])


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0006_run_messages"),
        ("customers", "0004_one_envelope"),
        ("office", "0004_terms_of_payment"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Bookmark",
            fields=[
                (
                    "account",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="bookmark",
                        serialize=False,
                        to="customers.account",
                    ),
                ),
                ("judged_through", models.DateField()),
                ("next_look", models.DateField(db_index=True, null=True)),
                ("unasked", office.fields.MoneyField()),
                ("settled_entry", models.BigIntegerField(null=True)),
                ("settled_on", models.DateField(null=True)),
                ("settled_credit", office.fields.MoneyField()),
                ("booked_by", models.DateField(null=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Handover",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("last_entry", models.BigIntegerField()),
                ("day", models.DateField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="RunRemedy",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("extend", "Extend the due date"),
                            ("waive", "Waive the late charges"),
                            ("cancel", "Cancel the bills"),
                        ],
                        max_length=10,
                    ),
                ),
                ("issue_date", models.DateField(null=True)),
                ("new_due", models.DateField(null=True)),
                ("reason", models.TextField()),
                ("token", models.CharField(max_length=64, unique=True)),
                (
                    "status",
                    models.CharField(
                        choices=[("waiting", "Waiting"), ("approved", "Approved"), ("rejected", "Rejected")],
                        default="waiting",
                        max_length=10,
                    ),
                ),
                ("requested_on", models.DateField()),
                ("decided_on", models.DateField(null=True)),
                ("comment", models.TextField(blank=True)),
            ],
            options={
                "ordering": ["id"],
                "default_permissions": (),
            },
        ),
        migrations.AlterModelOptions(
            name="hold",
            options={"default_permissions": ["view", "add", "change"], "ordering": ["-starts"]},
        ),
        migrations.AddField(
            model_name="adjustment",
            name="payment",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="refunds", to="billing.payment"
            ),
        ),
        migrations.AddField(
            model_name="arrangement",
            name="ended_on",
            field=models.DateField(editable=False, null=True, verbose_name="called off on"),
        ),
        migrations.RunPython(date_the_endings, migrations.RunPython.noop),
        migrations.RemoveField(
            model_name="arrangement",
            name="ended",
        ),
        migrations.AddField(
            model_name="bill",
            name="late_terms",
            field=models.TextField(default=""),
        ),
        migrations.AddField(
            model_name="bill",
            name="printed",
            field=models.TextField(default=""),
        ),
        migrations.AddField(
            model_name="entry",
            name="further_month",
            field=models.PositiveSmallIntegerField(null=True),
        ),
        migrations.AlterField(
            model_name="adjustment",
            name="account",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="adjustments",
                to="customers.account",
            ),
        ),
        migrations.AlterField(
            model_name="entry",
            name="account",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="entries",
                to="customers.account",
            ),
        ),
        migrations.AlterField(
            model_name="entry",
            name="kind",
            field=models.CharField(
                choices=[
                    ("bill", "Bill"),
                    ("cancellation", "Bill cancelled"),
                    ("payment", "Payment"),
                    ("payment_reversal", "Payment reversed"),
                    ("late", "Late charge"),
                    ("late_reversal", "Late charge reversed"),
                    ("fee", "Fee"),
                    ("credit", "Credit"),
                    ("leak", "Leak adjustment"),
                    ("waiver", "Late charge waived"),
                    ("write_off", "Write-off"),
                    ("recovery", "Write-off recovered"),
                    ("refund", "Refund"),
                    ("adjustment_reversal", "Adjustment reversed"),
                    ("deposit", "Deposit taken"),
                    ("deposit_applied", "Deposit Applied"),
                    ("opening", "Opening balance"),
                    ("over_short", "Cash over or short"),
                    ("statement", "Statement issued"),
                ],
                max_length=20,
            ),
        ),
        migrations.AlterField(
            model_name="hold",
            name="kind",
            field=models.CharField(
                choices=[
                    ("dispute", "Dispute"),
                    ("medical", "Medical hold"),
                    ("weather", "Weather hold, for every account"),
                    ("bankruptcy", "Bankruptcy"),
                    ("exempt", "Exempt from late charges"),
                ],
                max_length=10,
            ),
        ),
        migrations.AlterField(
            model_name="payment",
            name="state",
            field=models.CharField(
                choices=[("good", "Good"), ("returned", "Returned"), ("void", "Void"), ("refunded", "Refunded")],
                default="good",
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="Statement",
            fields=[
                (
                    "entry",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="statement",
                        serialize=False,
                        to="billing.entry",
                    ),
                ),
                ("balance", office.fields.MoneyField()),
                ("printed", models.TextField()),
            ],
            options={
                "ordering": ["entry_id"],
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="entry",
            name="keyed_on",
            field=models.DateField(null=True),
        ),
        migrations.AddIndex(
            model_name="posting",
            index=models.Index(condition=models.Q(("book", "deposits")), fields=["entry"], name="postings_deposits"),
        ),
        migrations.AddIndex(
            model_name="posting",
            index=models.Index(condition=models.Q(("book", "deferred")), fields=["entry"], name="postings_deferred"),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["account", "id"], name="billing_ent_account_2acea5_idx"),
        ),
        migrations.AddField(
            model_name="runremedy",
            name="bills",
            field=models.ManyToManyField(related_name="remedies", to="billing.bill"),
        ),
        migrations.AddField(
            model_name="runremedy",
            name="decided_by",
            field=models.ForeignKey(
                blank=True,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="runremedy",
            name="requested_by",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="runremedy",
            name="run",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="remedies", to="billing.billrun"
            ),
        ),
    ]
