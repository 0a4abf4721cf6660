"""Answering for a customer list on its page, leaving and resuming, and undoing the load."""

import pytest

from billing.models import Bill
from customers.models import Account, Meter
from office.models import Upload
from tests.customers.old_list.conftest import hollow  # noqa: F401
from tests.customers.old_list.test_lists import HEAD, house, listed, money
from tests.desk import upload, url


@pytest.fixture
def desk(hollow):  # noqa: F811
    desk = hollow.desk("billing_manager")
    desk.open("start_town").submit(name="Sampleton", address="PO Box 1\nSampleton, TX 78000")
    return desk


def read(desk, content):
    return desk.open("start_next").submit(file=upload("list.csv", content))


def test_a_changed_guess_is_shown_before_it_is_loaded_and_is_kept_on_leaving(desk):
    page = read(desk, listed(house(1), house(2, code="W9")))
    assert "2 questions to answer first" in page
    assert "Load the customers" not in page
    page = page.submit("Use these answers", **{"water:w9": "RESIDENTIAL outside"})
    page = page.submit("Load the customers", **{"billed": "no", "water-unit": "gal*10"})
    assert "(50,000 gal)" in page
    assert not Account.objects.exists()

    page = desk.open("index").click("Go on")
    assert "2 Sample St (outside the city)" in page
    assert "The customers are loaded: 2 added." in page.submit("Load the customers")
    assert {meter.multiplier for meter in Meter.objects.all()} == {10}


def test_the_load_is_undone_from_home_until_bills_are_posted(desk):
    content = listed(f"{house(1, balance='-900.00')},Y", f"{house(2, name=' ')},N", head=f"{HEAD},Tax exempt")

    def load():
        page = read(desk, content).submit("Check again", billed="no")
        assert "it has no name" in page.click("Download the bad rows").content.decode()
        return page.submit("Load the customers, leaving out 1 bad row")

    assert "Post 1 bill" in load().click("Skip to").submit("Draft the bills")
    desk.open("index").click("Undo the whole load").submit(reason="The wrong list")
    assert not Account.objects.exists()

    assert "Printed 1 bill" in load().submit("Draft the bills").submit("Post 1 bill")
    assert str(Bill.objects.get().charges) == "81.05"
    assert "Undo the whole load" not in desk.open("start")


def test_a_list_that_is_billed_already_waits_for_the_next_reads(desk):
    page = read(desk, listed(house(1))).submit("Load the customers", billed="yes").click("Skip to")
    assert page.address == url("first_bills")
    assert "There are no new reads to bill yet" in page


def test_a_file_that_is_no_list_is_refused_with_its_cause(desk):
    assert "The file has only one column" in read(desk, "Dear customer\nYour bill is late\nPlease pay\n")
    assert desk.open("start_next").address == url("import_customers")


def test_a_long_list_is_loaded_in_the_background(desk, monkeypatch):
    monkeypatch.setattr("meterbook.desk.office.uploading.SMALL_BYTES", 0)
    page = read(desk, listed(house(1), house(2)))
    for other in ("upload_map", "upload_ask"):  # those of files with fixed columns
        assert desk.open(other, Upload.objects.get().pk).address == page.address
    page = page.submit("Load the customers", billed="no")
    assert "Loaded: 2 added." in page
    assert "No: make the first bills from them" in page
    assert "Take back this load" in page.click("Undo the whole load")


def test_a_large_credit_in_a_later_list_waits_for_a_signature(desk, hollow):  # noqa: F811
    page = read(desk, listed(house(1))).submit("Load the customers", billed="no")
    page.click("Skip to").submit("Draft the bills").submit("Post 1 bill")
    hollow.user("city_manager")
    page = desk.open("import_customers").submit(file=upload("more.csv", listed(house(2, balance="-9000.00"))))
    waiting = page.submit("Load the customers", billed="no")
    assert Account.objects.count() == 1
    hollow.sign(waiting)
    assert money("2") == ("-9000.00", "0.00")


def test_accounts_left_out_are_named_until_they_are_loaded(desk):
    read(desk, listed(house(1), house(2, name=" "))).submit("Load the customers", billed="no").submit("Load the")
    reminder = "loaded without 1 account, which will get no bill: 2."
    assert reminder in desk.open("index")
    assert reminder in desk.open("first_bills")
    page = desk.open("import_customers").submit(file=upload("rest.csv", listed(house(2))))
    page.submit("Load the customers", billed="no")
    assert "loaded without" not in desk.open("index")


def test_rates_that_start_too_late_are_pointed_out_and_their_holds_do_not_linger(desk):
    page = read(desk, listed(house(1, reads="12/14/2025,100000,1/14/2026,105000")))
    for service in ("water", "sewer", "garbage"):
        assert f"The {service} rates start on Jan 1, 2026, but the first bills go back to Dec 14, 2025" in page
    page.submit("Load the customers", billed="no")
    page = desk.open("first_bills").submit("Draft the bills", month="2026-01")
    page.click("Change their date").submit("Save these rates", effective="2025-12-01")
    page = desk.open("first_bills")
    assert "so draft the bills again" in page
    assert page.content.decode().count("Change their date") == 2


def test_after_an_undo_the_answers_are_recalled_and_the_trial_is_to_do_again(desk):
    content = listed(house(1, code="W9"))
    page = read(desk, content).submit("Use these answers", **{"water:w9": "COMMERCIAL", "billed": "no"})
    page.submit("Load the customers").submit("Compare", file=upload("register.csv", "Account,Total\n1,82.09\n"))
    done = desk.open("start").content.decode().count(">Done<")
    desk.open("index").click("Undo the whole load").submit(reason="To try again")
    assert (done, desk.open("start").content.decode().count(">Done<")) == (8, 5)  # the town, its rates and its tax
    page = read(desk, content)
    assert "to answer first" not in page
    assert "Water: Commercial" in page
