"""What real lists have in them: packed dates, words for numbers, notes, counts of carts and rollovers."""

from datetime import date

import pytest

from billing.invoicing.setting_rates import start_rates
from billing.models import Bill
from customers.models import Meter, Note, Read, Rollover
from tariffs.simple.rates import Prices, RateClass, Rates
from tests.customers.old_list.conftest import SINCE
from tests.customers.old_list.test_lists import (
    HEAD,
    NOT_BILLED,
    account,
    asked,
    attempt,
    drafts,
    house,
    listed,
    load,
    money,
    totals,
)
from tests.customers.old_list.test_misreadings import ending_in
from tests.town import D


@pytest.mark.parametrize(
    ("earlier", "later", "answers"),
    [
        ("081426", "91426", {}),
        ("46248", "46279", {}),
        ("14/08/2026", "14/09/2026", {}),
        ("260814", "260914", {"date-form:prev-date": "YYMMDD", "date-form:curr-date": "YYMMDD"}),
    ],
)
def test_the_form_of_dates_is_worked_out_or_asked(hollow, earlier, later, answers):
    content = listed(house(1, reads=f"{earlier},100000,{later},105000"))
    assert asked(attempt(hollow, content, NOT_BILLED)) == set(answers)
    load(hollow, content, NOT_BILLED | answers)
    assert (Meter.objects.get().installed_on, Read.objects.get().date) == (date(2026, 8, 14), date(2026, 9, 14))


def test_an_unused_column_of_addresses_is_asked_about(hollow):
    content = ending_in("Forwarding", "PO Box 4", "same", "55 Palm Dr")
    assert asked(attempt(hollow, content, NOT_BILLED)) == {"column:O"}


def test_notes_are_kept_pointed_out_and_taken_back(hollow):
    report = load(hollow, ending_in("Notes", "dog", "senior - half price trash", ""), NOT_BILLED)
    assert [note.text for note in account("1").notes.all()] == ["dog"]
    assert report.notes == ["The note “senior - half price trash” is kept, but does not change the bill: row 3."]
    hollow.desk("billing_manager").open("start").click("Undo the whole load").submit(reason="The wrong list")
    load(hollow, ending_in("Notes", "cat"), NOT_BILLED)
    assert [note.text for note in Note.objects.filter(account__is_withdrawn=False)] == ["cat"]
    hollow.verify()


def test_carts_are_counted(hollow):
    content = listed(
        "1,Pat Example,1 Sample St,Water,1,M1,8/14/2026,100000,9/14/2026,105000,10.00,50.00",
        "1,Pat Example,1 Sample St,Refuse,2,,,,,,4.00,",
        head="Acct,Name,House,Service,Units,Meter,Prev Date,Prev Read,Curr Date,Curr Read,Service Balance,"
        "Deposit on Hand",
    )
    load(hollow, content, NOT_BILLED | {"town": "Sampleton, TX 78000"})
    assert drafts(hollow) == {"1": "67.37"}  # 30.80, and 2 × 17.25 with 2.07 of tax
    assert money("1") == ("14.00", "50.00")


def test_a_column_of_carts_says_who_has_garbage(hollow):
    rows = [house(number).replace("Y,Y", f"Y,{carts}") for number, carts in ((1, 2), (2, 0))]
    load(hollow, listed(*rows, head=HEAD.replace("Garbage", "Trash Carts")), NOT_BILLED)
    assert drafts(hollow) == {"1": "100.37", "2": "63.80"}
    hollow.bill("2026-09")
    assert "Garbage 2 each" in hollow.desk("billing_manager").open("bill", Bill.objects.get(account__number="1").pk)


def test_words_for_numbers_are_asked_about(hollow):
    reads = "8/14/2026,100000,9/14/2026,"
    rows = [house(1, balance="paid"), house(2, reads=f"{reads}no read"), house(3, reads=f"{reads}105000E"), house(4)]
    answers = {"word-15:paid": "none", "word-12:no-read": "none", "word-12:e": "estimated"}
    report = attempt(hollow, listed(*rows), NOT_BILLED)
    assert (asked(report), report.problems) == (set(answers), [])
    load(hollow, listed(*rows), NOT_BILLED | answers)
    assert drafts(hollow) == {"1": "82.09", "2": "held", "3": "82.09", "4": "82.09"}
    assert Read.objects.get(estimated=True).meter.number == "M3"


def test_the_usage_column_confirms_a_rollover_and_checks_the_total(hollow):
    rolled = house(3, reads="8/14/2026,8500,9/14/2026,3500", balance="5000")
    content = listed(house(1, balance="5000"), house(2, balance="5000"), rolled, head=HEAD.replace("Balance", "Usage"))
    report = load(hollow, content, NOT_BILLED)
    assert totals(report)["Water use"] == ["15,000 gal", "15,000 (“Usage” added up)", "Agrees"]
    assert totals(report)["Water use includes rollovers"][0] == "5,000 gal"
    assert drafts(hollow)["3"] == "82.09"
    hollow.desk("billing_manager").open("start").click("Undo the whole load").submit(reason="The wrong list")
    assert not Rollover.objects.exists()


def test_a_customer_type_picks_the_rate_class_of_its_name(hollow):
    classes = (RateClass("Cart", Prices(D("17.25"))), RateClass("Senior", Prices(D(8))))
    start_rates(Rates("garbage", "each", SINCE, classes), [], None)
    load(hollow, ending_in("Cust Type", "Senior"), NOT_BILLED)
    assert drafts(hollow) == {"1": "71.80"}


@pytest.mark.parametrize(
    ("heading", "cell"), [("Current Charges", "30.00"), ("Previous Balance", "9.00"), ("Due", "15")]
)
def test_a_lone_part_is_not_taken_for_the_balance(hollow, heading, cell):
    assert asked(attempt(hollow, ending_in(heading, cell), NOT_BILLED)) == {"column:O"}


def test_a_later_title_may_end_the_inactive_accounts(hollow):
    content = listed(house(1), "Inactive accounts", house(2), "Route 2", house(3))
    assert asked(attempt(hollow, content, NOT_BILLED)) == {"section:5"}
    load(hollow, content, NOT_BILLED | {"section:5": "active"})
    assert {number for number, charges in drafts(hollow).items() if charges == "82.09"} == {"1", "3"}


def test_rows_are_not_called_bad_while_a_column_is_in_question(hollow):
    content = listed(house(1), head=HEAD.replace("Curr Read", "Senior").replace("Prev Read", "Fee"))
    report = attempt(hollow, content)
    assert (asked(report) >= {"column:J", "column:L"}, report.problems) == (True, [])


def test_next_months_list_says_what_to_do_instead(hollow):
    load(hollow, listed(house(1)), NOT_BILLED)
    report = attempt(hollow, listed(house(1, reads="9/14/2026,105000,9/20/2026,106000")), NOT_BILLED)
    assert "is loaded already, from its read of Aug 14, 2026. A later list only adds" in report.problem_lines()[0]
