import pytest

from tests.desk import upload
from tests.town import csv_text, house_rows


def test_the_preview_of_accounts_shows_where_mail_will_go(town):
    rows = house_rows(1, mailing_address="PO Box 20") + house_rows(2, mailing_address="PO Box 21", city_line="")
    preview = town.desk("billing_manager").open("import_accounts").submit(file=upload("list.csv", csv_text(rows)))
    assert "Pat Example 1; PO Box 20; Sampleton, TX 00000" in preview
    assert "completed from city_line on 1 account: 0000001 will go to “PO Box 20, Sampleton, TX 00000”" in preview
    assert "Bills cannot be mailed to 1 account: 0000002 has no city, no state, no ZIP code." in preview


def test_a_bill_that_cannot_be_mailed_is_posted_and_listed(town):
    town.house(1)
    town.house(2, water=None, city_line="")
    said = town.month("2026-09", {"G1": 1040, "W1": 106000, "G2": 1040})
    assert "1 bill cannot be mailed" in said
    assert "2 posted" in said
    assert [row["remarks"] for row in town.table("register", "--month", "2026-09")] == [
        "",
        "It cannot be mailed: its address has no city, no state, no ZIP code.",
    ]
    assert [(row["account"], bool(row["problem"])) for row in town.table("addresses")] == [
        ("0000002", True),
        ("0000001", False),
    ]


@pytest.mark.parametrize(
    ("file", "lines"),
    [
        ("account,address,city,state,zip\n1,9 Elm St,Austin,TX,78701", "9 Elm St; Austin, TX 78701"),
        (
            "Acct No,Address 1,Address 2,City,ST,ZIP5,ZIP4\n1,9 Elm St,Apt 2,Boston,MA,2134,12",
            "9 Elm St; Apt 2; Boston, MA 02134-0012",
        ),
        ("account,address,city,state,zip\n1,9 Elm St,Boston,MA,21340012", "9 Elm St; Boston, MA 02134-0012"),
        ('account,mailing_address\n1,"9 Elm St; Austin, TX 78701"', "9 Elm St; Austin, TX 78701"),
        ("account,address,city,state,zip\n1,9 Elm St,Austin,TX,78701.0", "9 Elm St; Austin, TX 78701"),
        ("account,address,city,state,zip\n1,9 Elm St,Austin,TX,787011234", "9 Elm St; Austin, TX 78701-1234"),
        ("account,address,city,state,zip\n1,9 Elm St,Austin,TX,78701 1234", "9 Elm St; Austin, TX 78701-1234"),
        ("account,address\n1,PO Box 20", "PO Box 20; Sampleton, TX 00000"),
        ("account,address,city,state,zip,country\n1,9 Elm St,Austin,Texas,78701,USA", "9 Elm St; Austin, TX 78701"),
        (
            "account,address,city,state,zip,country\n1,9 King St,Toronto,ON,M5V 2T6,Canada",
            "9 King St; Toronto ON M5V 2T6; CANADA",
        ),
    ],
)
def test_corrected_addresses_are_taken_once(town, file, lines):
    town.house()
    assert town.load("addresses", file).counts == {"changed": 1}
    assert "; ".join(town.account().mail_address.lines) == lines
    assert town.account().premises.address == "1 Sample St"
    assert town.load("addresses", file).counts == {"already there": 1}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,9 Elm St,Austin,TX,,", "it has no ZIP code"),
        ("1,9 Elm St,Austin,TX,7870,", "not five digits"),
        ("1,9 Elm St,Port Washington,,11050,", "it has no state"),
        ("1,12 Spanish Oak,,TX,78701,", "it has no city"),
        ("1,9 Peach St,Atlanta,GA,30301,Georgia", "not the name of a country"),
        ("1,,Austin,TX,78701,", "this cell is empty"),
        ("7,9 Elm St,Austin,TX,78701,", "there is no record numbered “7”"),
        ("1,9 Elm St,Berlin,,10115,Germny", "not the name of a country"),
        ("1,9 Elm St,Austin,TX,78701,\n1,8 Oak St,Austin,TX,78701,", "row 2 gives account 0000001 another address"),
    ],
)
def test_an_address_that_could_not_be_mailed_replaces_nothing(town, rows, cause):
    town.house(mailing_address="PO Box 20")
    report = town.attempt("addresses", f"account,address,city,state,zip,country\n{rows}\n")
    assert cause in report.problem_lines()[0]
    assert town.account().mailing_address == "PO Box 20"


def test_a_clerk_sees_each_correction_before_it_is_made(town):
    account, clerk = town.house(), town.desk("clerk")
    preview = clerk.open("import_addresses").submit(file=upload("ncoa.csv", "account,address\n1,PO Box 20\n"))
    assert "1 Sample St; Sampleton, TX 00000 PO Box 20; Sampleton, TX 00000" in preview
    preview.submit("Import")
    assert "Corrected an address" in clerk.open("account", account.pk)
