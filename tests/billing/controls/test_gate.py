import pytest
from django.contrib.auth.models import Group
from django.db import IntegrityError, transaction

from billing.models import Bill, ListedChange, Payment, WaitingChange
from office import jobs
from office.models import AuditEvent, Delegation, Job, Upload, Utility
from tests.billing.controls.steps import (
    OCTOBER,
    WAITS,
    dollars,
    import_reads,
    listed,
    meter,
    office,
    rebill_all,
    set_multiplier,
    waiting,
)
from tests.desk import upload
from tests.town import D, day

__all__ = ["office"]


def test_a_small_change_is_made_at_once_and_listed_once_with_its_dollars(office):
    page = set_multiplier(office, "0.5", "G1")
    assert page.text.count("was changed successfully") == 1
    assert AuditEvent.objects.filter(action="Changed meter").count() == 1
    row = listed(office, "Changed meter")
    assert (row["By"], row["Signed by"], row["Cause"]) == ("clerk", "Unsigned", "Tested")
    rebill_all(office)
    assert dollars(row, "Left to post") == dollars(row, "A month, about") == office.balance() - D("117.72") < 0


def test_a_rise_needs_no_signature(office):
    assert WAITS not in set_multiplier(office, "2")
    assert dollars(listed(office, "Changed meter"), "Left to post") > 1000


def test_small_steps_add_up(office):
    assert WAITS not in set_multiplier(office, "0.96")
    assert "With the unsigned changes of the last 30 days" in set_multiplier(office, "0.92")


def test_a_correction_waits_if_a_command_caused_it(office):
    office.load("reads", [{"meter": "G2", "date": "2026-09-14", "reading": 1100}], correct=True)
    held = rebill_all(office)
    assert "by Command line or daily job" in held
    assert office.balance(2) == 0
    office.sign(held)
    assert office.balance(2) == -WaitingChange.objects.get().lowers
    assert listed(office, "Cancelled and rebilled")["Signed by"] == "city_manager"
    office.verify()


def test_a_signed_cause_carries_no_unsigned_one_through(office):
    office.sign(set_multiplier(office, "0.8"))
    office.load("reads", [{"meter": "G2", "date": "2026-09-14", "reading": 1100}], correct=True)
    assert WAITS in rebill_all(office)


def test_a_rebilling_too_large_to_try_waits_and_is_listed_as_signed(office, monkeypatch):
    monkeypatch.setattr("meterbook.desk.money.bills_to_correct.SMALL_REBILL", 1)
    office.run("import", "factors", office.file("name,month,value\ngcrf,2026-09,0.30\n"), "--correct", "--confirm")
    held = rebill_all(office)
    assert "Cancelled and rebilled 2 bills" in held
    assert Bill.objects.count() == 2
    office.sign(held)
    rows = [row for row in office.exceptions() if row["What"] == "Cancelled and rebilled"]
    assert [(row["By"], row["Signed by"]) for row in rows] == [("clerk", "city_manager")] * 2
    assert sum(dollars(row, "Net posted") for row in rows) == -WaitingChange.objects.get().lowers


def test_a_file_too_large_to_try_on_the_page_is_tried_by_its_job(office, monkeypatch):
    monkeypatch.setattr("meterbook.desk.office.uploading.SMALL_BYTES", 1)
    file = upload("reads.csv", "meter,date,reading\nG2,2026-09-14,1100\n")
    held = office.desk("clerk").open("import_reads").submit(file=file, correct=True).submit("Import")
    assert meter().reads.get(void=False).reading == 3000
    assert "Signed and made" in office.sign(held)
    assert meter().reads.get(void=False).reading == 1100
    assert listed(office, "Corrected a read")["Signed by"] == "city_manager"


def test_moving_a_payment_and_cancelling_a_bill_wait(office):
    manager = office.desk("billing_manager")
    assert WAITS in manager.open("bill_cancel", office.account(2).bills.get().pk).submit(reason="Wrong")
    assert WAITS in manager.open("payment", Payment.objects.get().pk).submit("Move", account="0000001", reason="Wrong")
    assert (office.balance(), office.balance(2)) == (D("117.72"), 0)


def test_a_double_click_asks_once(office):
    assert set_multiplier(office, "0.1").address == set_multiplier(office, "0.1").address


def test_a_form_with_errors_waits_for_nothing(office):
    assert "multiplier" in set_multiplier(office, "a lot").text.lower()
    assert not WaitingChange.objects.exists()


def test_it_is_signed_again_if_its_dollars_have_changed(office):
    held = set_multiplier(office, "0.1")
    first, seen = waiting().lowers, office.desk("city_manager").visit(held.address)
    office.month("2026-10", {"G1": 1080, "W1": 112000, "G2": 5000, "W2": 112000})
    again = seen.submit("Approve")
    assert "must be signed again" in again
    assert (meter().multiplier, waiting().lowers > first) == (1, True)
    assert "changed while you had it open" in seen.submit("Approve")
    assert "Signed and made" in again.submit("Approve")
    assert "no longer waiting" in again.submit("Approve")


def test_it_lapses_if_the_record_has_changed_or_its_author_has_left(office):
    held = set_multiplier(office, "0.1")
    set_multiplier(office, "2", role="billing_manager")
    assert "Someone else changed this" in office.sign(held)
    assert "Could not be made" in office.desk("clerk").open("inbox")
    held = set_multiplier(office, "0.1")
    office.user("clerk").groups.clear()
    assert "may no longer do this" in office.sign(held)
    assert meter().multiplier == 2


def test_rejecting_needs_a_reason_and_only_its_author_withdraws(office):
    held, manager = set_multiplier(office, "0.1"), office.desk("city_manager")
    form = manager.open("inbox").click("Changed meter")
    assert "Say why" in form.submit("Reject")
    assert "Only the person who asked" in manager.post(held.address, {"action": "withdraw", "seen": "x"})
    assert "No test report" in form.submit("Reject", comment="No test report")
    assert "Withdrawn" in set_multiplier(office, "0.2").submit("Withdraw")
    assert meter().multiplier == 1


@pytest.mark.parametrize("role", ["auditor", "clerk"])
def test_only_an_officer_signs(office, role):
    held = set_multiplier(office, "0.1", role="billing_manager")
    assert "not yours to sign" in office.desk(role).post(
        held.address, {"action": "approve", "seen": waiting().revision}
    )
    assert office.desk("cashier").visit(held.address).status == 403


@pytest.mark.parametrize("officer,designee", [("billing_manager", "city_manager"), ("city_manager", "billing_manager")])
def test_a_designee_and_their_principal_count_as_one(office, officer, designee):
    lender = office.user(officer)
    Delegation.objects.create(
        officer=lender, designee=office.user(designee), role=lender.groups.get(), starts="2026-09-01", ends="2026-09-30"
    )
    manager, other = office.desk("billing_manager"), office.desk("city_manager")
    held = set_multiplier(office, "0.1", role="billing_manager")
    assert "Can be signed by finance_director" in held
    assert "not yours to sign" in other.post(held.address, {"action": "approve", "seen": waiting().revision})
    credit = manager.open("adjustment_new", office.account().pk).submit(amount="20", reason="Goodwill")
    assert "count as one" in other.post(credit.address, {"action": "approve"})
    assert "Nothing." in other.open("inbox")


def test_a_one_clerk_office_waits_for_nobody(office):
    office.set(sign_off_after=True)
    assert WAITS not in set_multiplier(office, "0.1")
    assert WAITS not in rebill_all(office)
    assert dollars(listed(office, "Cancelled and rebilled"), "Net posted") == office.balance(2) < -1000


def test_with_no_other_officer_it_is_listed_instead(office):
    Group.objects.get(name="City Manager").user_set.clear()
    Group.objects.get(name="Finance Director").user_set.clear()
    assert WAITS not in set_multiplier(office, "0.1", role="billing_manager")
    assert listed(office, "Changed meter")["Signed by"] == "Unsigned"


@pytest.mark.parametrize(
    "setting,waits",
    [
        ({"sign_off_after": True}, True),
        ({"sign_first_above": "9000"}, True),
        ({"sign_first_above": "10"}, False),
        ({"due_days": "90"}, True),
        ({"phone": "555-0100"}, False),
    ],
)
def test_loosening_a_setting_waits(office, setting, waits):
    before = Utility.objects.values().get()
    page = office.desk("billing_manager").open("office_utility_change", 1).submit(**setting)
    assert (WAITS in page, Utility.objects.values().get() == before) == (waits, waits)


def test_the_database_keeps_the_report_from_being_changed(office):
    set_multiplier(office, "0.5", "G1")
    rows = ListedChange.objects.filter(what="Changed meter")
    for change in ({"to_post": 0}, {"user": None}, {"day": day("2020-01-01")}):
        with pytest.raises(IntegrityError), transaction.atomic():
            rows.update(**change)
    with pytest.raises(IntegrityError), transaction.atomic():
        rows.delete()


def test_figures_that_go_back_are_signed_once_more(office):
    held = set_multiplier(office, "0.1")
    for reading in (3100, 3000):
        office.load("reads", [{"meter": "G2", "date": "2026-09-14", "reading": reading}], correct=True)
        assert "must be signed again" in office.sign(held)
    assert "Signed and made" in office.sign(held)


def test_a_repeated_batch_does_not_take_new_figures_as_signed(office, monkeypatch):
    monkeypatch.setattr("meterbook.desk.office.uploading.SMALL_BYTES", 1)
    held = import_reads(office, "G2,2026-09-14,2700", correct=True)
    set_multiplier(office, "10")
    office.sign(held).submit("Reject", comment="Too much now")
    job = Job.objects.order_by("pk").last()
    Job.objects.filter(pk=job.pk).update(finished_at=None)
    job.batches.update(done=False, claimed_at=None)
    jobs.work_on(job.pk)
    assert meter().reads.get(void=False).reading == 3000


def test_a_waiting_rebilling_takes_in_bills_that_went_stale_since_and_is_signed_again(office, monkeypatch):
    office.load("reads", [{"meter": "G2", "date": "2026-09-14", "reading": 1100}], correct=True)
    held = rebill_all(office)
    set_multiplier(office, "1.1", "G1")
    monkeypatch.setattr("meterbook.desk.money.bills_to_correct.SMALL_CHECK", 0)
    assert "must be signed again" in office.sign(held)
    assert "Signed and made" in office.sign(held)
    assert office.balance(2) < -2000


def test_an_import_too_wide_to_price_waits_and_is_the_one_that_was_signed(office, monkeypatch):
    monkeypatch.setattr("billing.controls.scope.MOST_ACCOUNTS", 0)
    clerk, file = office.desk("clerk"), upload("reads.csv", "meter,date,reading,other\nG2,2026-09-14,2999,1100\n")
    held = clerk.open("import_reads").submit(file=file, correct=True).submit("Import")
    assert "too many to price first" in held
    assert b"2999" in office.desk("city_manager").visit(held.address).click("reads.csv").content
    mapping = {"layout_name": "Other", "meter": "meter", "date": "date", "reading": "other"}
    assert "waits for a signature as it was read" in clerk.open("upload_map", Upload.objects.get().pk)
    monkeypatch.setattr("meterbook.desk.office.uploading.awaited_uploads", list)  # as if sent at the same moment
    asking = clerk.open("upload_map", Upload.objects.get().pk).submit(**mapping)
    assert "Ignore the whole column “reading”" in asking
    asking.submit(answer_1="ignore")
    assert "must be signed again" in office.sign(held)
    assert meter().reads.get(void=False).reading == 3000


def test_the_account_and_its_draft_say_that_a_change_waits(office):
    office.month("2026-10", OCTOBER, post=False)
    held, clerk = set_multiplier(office, "0.1"), office.desk("clerk")
    assert ["B0000002", "0000002", "September 2026", "$2,401.90", "-$2,097.72"] in held.rows()
    assert "A change waits for a signature: changed meter" in clerk.open("account", office.account(2).pk)
    assert "The draft for 0000002 Pat Example 2 lacks a change" in clerk.open("run_post", office.run_id("2026-10"))
