"""Lists that would load wrongly if their headings were taken at their word."""

import pytest

from customers.models import Meter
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
)


def ending_in(headings, *rows):
    """Houses 1, 2 and so on, with these columns in place of the balance."""
    houses = [house(number, balance=cells) for number, cells in enumerate(rows, 1)]
    return listed(*houses, head=HEAD.replace("Balance", headings))


@pytest.mark.parametrize(
    ("headings", "rows", "answers", "owed"),
    [
        ("Balance,DR/CR", ["30.00,CR", "31.00,DR"], {}, ["-30.00", "31.00"]),
        ("Balance,Ind", ["30.00,CR", "31.00,"], {}, ["-30.00", "31.00"]),
        ("Current,Past Due,30 Days,60 Days", ["30.00,55.00,50.00,5.00", "31.00,0,0,0"], {}, ["85.00", "31.00"]),
        ("Current,Past Due,Over 60", ["30.00,55.00,5.00"], {}, ["90.00"]),
        ("Current Balance,Past Due", ["80.00,50.00", "31.00,0"], {}, ["80.00", "31.00"]),
        ("Current Balance,Past Due", ["30.00,50.00", "31.00,0"], {"column:O": "balance_part"}, ["80.00", "31.00"]),
        ("Water Balance,Sewer Balance,Current,Over 30", ["50.00,25.00,60.00,15.00"], {}, ["75.00"]),
        ("Water Balance,Sewer Balance,Past Due", ["50.00,25.00,15.00"], {"column:Q": "ignore"}, ["75.00"]),
        ("Current,Past Due,Penalty", ["30.00,0.00,1"], {"column:Q": "ignore"}, ["30.00"]),
        ("Balance,Last Payment", ["30.00,50.00"], {}, ["30.00"]),
        ("Previous Balance,Last Payment,Current Charges", ["50.00,45.00,30.00"], {"column:P": "payments"}, ["35.00"]),
        ("Balance", ["-30.00", "-31.00", "-9.00", "5.00"], {"minus": "owed"}, ["30.00", "31.00", "9.00", "-5.00"]),
    ],
)
def test_a_balance_is_what_is_owed_or_is_asked_about(hollow, headings, rows, answers, owed):
    content = ending_in(headings, *rows)
    assert asked(attempt(hollow, content)) == {"billed", *answers}
    load(hollow, content, NOT_BILLED | answers)
    assert [money(str(number))[0] for number in range(1, len(rows) + 1)] == owed


def test_only_a_date_that_has_come_closes_an_account(hollow):
    content = ending_in("Move Out Date", "8/1/2026", "12/31/9999", "1/1/1900", "12/1/2026", "")
    report = load(hollow, content, NOT_BILLED)
    assert set(drafts(hollow)) == {"2", "3", "4", "5"}
    assert any("is to close later" in note and note.endswith("row 5.") for note in report.notes)


def test_other_signs_of_a_closed_account_are_not_passed_over(hollow):
    assert asked(attempt(hollow, ending_in("Status,Final Date", "A,", "A,8/1/2026"))) == {"billed", "active-but-closed"}
    assert asked(attempt(hollow, ending_in("Disconnect Date", "", "8/1/2026"))) == {"billed", "column:O"}
    report = attempt(hollow, ending_in("Notes", "Big dog", "Do not bill"))
    assert report.notes == ["An account is loaded as active, though its row says “Do not bill”: row 3."]


def test_reads_the_wrong_way_round_are_not_billed_as_rollovers(hollow):
    content = listed(*(house(number, reads="8/14/2026,105000,9/14/2026,100000") for number in (1, 2)))
    assert asked(attempt(hollow, content, NOT_BILLED | {"water-unit": "gal"})) == {"water-reads-fall"}
    load(hollow, content, NOT_BILLED | {"column:J": "water.current_read", "column:L": "water.previous_read"})
    assert drafts(hollow) == {"1": "82.09", "2": "82.09"}


def test_unknown_meter_numbers_load_and_odd_previous_reads_are_told_of(hollow):
    from_zero = house(1, meter="UNKNOWN", reads="8/14/2026,0,9/14/2026,5000")
    from_nothing = house(2, meter="Unknown", reads=",,9/14/2026,105000")
    report = load(hollow, listed(from_zero, from_nothing), NOT_BILLED)
    assert sorted(Meter.objects.values_list("number", flat=True)) == ["1", "2"]
    assert "A previous read is 0, so all that the meter shows is billed: row 2." in report.notes
    assert "A meter has no previous read, so it gets no bill until its next read: row 3." in report.notes


@pytest.mark.parametrize(
    ("headings", "landlord", "resident"),
    [
        ("Mailing Address,City,St,Zip", "9 Elm St,Otherton,TX,78001", ",Sampleton,TX,78000"),
        (
            "City,St,Zip,Mail Address,Mail City,Mail State,Mail Zip",
            "Sampleton,TX,78000,9 Elm St,Otherton,TX,78001",
            "Sampleton,TX,78000,,,,",
        ),
    ],
)
def test_a_landlords_town_is_not_the_premises(hollow, headings, landlord, resident):
    rows = [house(1).replace("Sampleton,TX,78000", landlord), house(2).replace("Sampleton,TX,78000", resident)]
    load(hollow, listed(*rows, head=HEAD.replace("City,St,Zip", headings)), NOT_BILLED)
    assert account("1").premises.city_line == "Sampleton, TX 78000"
    assert account("1").mail_to()[1:] == ["9 Elm St", "Otherton, TX 78001"]
    assert account("2").mail_to()[1:] == ["2 Sample St", "Sampleton, TX 78000"]


def test_a_title_closes_accounts_only_if_that_is_all_that_it_says(hollow):
    assert asked(attempt(hollow, listed(house(1), "Office closed Friday", house(2)), NOT_BILLED)) == {"section:3"}
    load(hollow, "Inactive Customer Report\n" + listed(house(1), house(2)), {"billed": "yes"})
    assert Meter.objects.vacant().count() == 2


def test_each_flat_charge_is_asked_about(hollow):
    charges = ["17.25", "34.50", "51.75", "12.00", "80.00"]
    rows = [house(number).replace(",Y,Y,", f",Y,{charge},") for number, charge in enumerate(charges, 1)]
    assert asked(attempt(hollow, listed(*rows), NOT_BILLED)) == {f"garbage:{charge}" for charge in charges}


def test_a_later_export_neither_doubles_a_service_nor_loses_a_closing(hollow):
    load(hollow, listed(house(1), house(2)), NOT_BILLED)
    later = listed(house(1, meter="Z1", balance="A"), house(2, balance="I"), head=HEAD.replace("Balance", "Status"))
    assert attempt(hollow, later, NOT_BILLED).problem_lines() == [
        "Row 2, column Meter: account 1 has another meter here; change it on the meter's own page.",
        "Row 3, column Status: account 2 is active here; move it out on its own page.",
    ]
    assert drafts(hollow) == {"1": "82.09", "2": "82.09"}
