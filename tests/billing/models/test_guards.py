"""What the database itself refuses. These tests really commit."""

import pytest
from django.db import IntegrityError, connection, transaction

from billing import verifying
from billing.invoicing.posting import post_bills
from billing.models import BilledService, Entry
from billing.rating.again import rate_again
from billing.rating.records import OfficeRecords
from billing.receivables import ledger
from office import guards
from tests.town import D, day

pytestmark = pytest.mark.django_db(transaction=True)
FROZEN = {
    "billing_bill": "charges = 1",
    "billing_billedservice": "charges = 1",
    "billing_billline": "amount = 1",
    "billing_basis": "text = '{}'",
    "billing_linewording": "label = 'x'",
    "billing_entry": "amount = 1",
    "billing_posting": "amount = 1",
    "billing_letterhead": "name = 'x'",
    "billing_payment": "amount = 1",
    "customers_read": "reading = '1'",
    "customers_assignment": "schedule = 'GS'",
    "office_auditevent": "reason = 'x'",
    "tariffs_factor": "value = '1'",
    "tariffs_tariffversion": "ordinance = 'x'",
    "tariffs_schedule": "name = 'x'",
    "tariffs_charge": "label = 'x'",
}


def execute(sql):
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(sql)


def test_posted_records_cannot_be_updated_or_deleted(town, billed):
    town.pay("2026-10-01", "10")
    for table, change in FROZEN.items():
        truncate = [f"TRUNCATE {table} CASCADE"] * (connection.vendor == "postgresql")
        for sql in (f"UPDATE {table} SET {change}", f"DELETE FROM {table}", *truncate):
            with pytest.raises(IntegrityError, match=r"cannot be|never edited|new entry"):
                execute(sql)
    town.verify()


def test_nothing_can_be_added_to_a_posted_bill_or_entry(town, billed):
    line = BilledService.objects.first().lines.first()
    posting = Entry.objects.get().postings.first()
    for row in (line, posting):
        row.pk = 999
        with pytest.raises(IntegrityError, match="cannot be added to"):
            row.save(force_insert=True)


def test_a_second_live_bill_for_the_same_days_is_refused(town, billed):
    again = rate_again(OfficeRecords(), [billed], day("2026-09-22"))
    with pytest.raises(IntegrityError, match="already has a live bill"):
        post_bills(again, None)
    assert Entry.objects.count() == 1


def test_an_unbalanced_entry_is_refused(town, billed):
    lopsided = ledger.NewEntry("fee", billed.account_id, day("2026-09-22"), {"receivable": D(5), "fees": D(-4)}, "")
    with pytest.raises(IntegrityError, match="must balance"):
        ledger.post([lopsided], None)
    with pytest.raises(IntegrityError, match="must balance"):
        Entry.objects.create(
            pk=2,
            account=billed.account,
            kind="fee",
            amount=D(5),
            **dict.fromkeys(("date", "effective", "due"), "2026-09-22"),
        )


def test_invoice_numbers_cannot_skip(town, billed):
    billed.pk, billed.charges, billed.deferred = 3, D(0), -billed.charges
    with pytest.raises(IntegrityError, match="unbroken"):
        billed.save(force_insert=True)


@pytest.mark.parametrize(
    ("tampering", "fault"),
    [
        (
            "UPDATE billing_billline SET amount = amount + 1 WHERE price LIKE '0.50%'",
            "differ from those that its facts give",
        ),
        ("UPDATE tariffs_charge SET label = label", "guard is missing"),
        (
            "UPDATE billing_basis SET text = replace(text, '0.50', '0.51')",
            "differ from those that its facts give",
        ),
        ("UPDATE billing_linewording SET charge = 'volume'", "differ from those that its facts give"),
        ("UPDATE billing_linewording SET section = '§99'", "has been altered"),
        ("UPDATE billing_billline SET wording_id = 1", "differ from those that its facts give"),
        ("UPDATE billing_billedservice SET basis_id = NULL", "cannot be priced"),
        ("UPDATE billing_billedservice SET start = '2026-08-01'", "dates are not those of its facts"),
        ("""UPDATE billing_billedservice SET facts = replace(facts, 'ccf","', 'ccf","1')""", "meters do not add up"),
        ("UPDATE billing_posting SET book = 'fees' WHERE book = 'revenue:gas'", "ledger entry does not match"),
        ("DELETE FROM billing_posting WHERE book = 'cash'", "does not balance"),
        ("UPDATE billing_bill SET amount_due = 0", "amount due"),
        ("UPDATE billing_payment SET amount = 999", "does not match the cash"),
    ],
)
def test_verify_finds_what_was_done_behind_the_guards(town, billed, tampering, fault):
    town.pay("2026-10-01", "10")
    guards.remove()
    execute(tampering)
    assert any(fault in found for found in verifying.faults())
