"""Files of payments that were once misread or refused."""

from datetime import date

import pytest

from billing.models import Payment
from billing.receivables import payments
from billing.receivables.scanline import scan_line
from office.errors import Refusal
from office.models import Layout
from office.sheets.shapes import Answers
from tests.imports.conftest import command, owed, uploaded, workbook
from tests.town import D

HEADER = "Account,Date,Amount,Reference"
HOUSE = "account,name,address,class,in_city,service,schedule,meter,unit,dials,meter_size,start_date,start_read"
UNPAID = ["233.96", "158.44", "112.09"]
FIRST_PAID, TWO_PAID = ["0.00", *UNPAID[1:]], ["0.00", "0.00", "112.09"]
LOCKBOX = "0000007 20260901 0000023396 0000001042\n0000014 20260902 0000015844 0000002210\n"
POSITIONS = {"account": "1-7", "date": "9-16", "amount": "18-27", "reference": "29-38"}
STRIPE = """id,Created date (UTC),Amount,Amount Refunded,Currency,Captured,Fee,Status,account (metadata)
ch_1,2026-09-01 18:37:41,233.96,0.00,usd,true,7.08,Paid,0000007
ch_2,2026-09-02 19:48:17,158.44,0.00,usd,false,0.00,Failed,0000014
ch_3,2026-09-09 01:20:22,112.09,112.09,usd,true,3.55,Refunded,0000021
"""
BAI = [
    "100SAMPLETON 00999999912609011800",
    "2SAMPLETON00099999991000000000040008000801",
    "50000000022222260901SAMPLETON00099999991",
    "6001001000002339600000000000000000000000001042083026PAT EXAMPLE                   CITY OF SAMPLETON",
    "400100160190000007",
    "700100000222222609010010000023396",
    "8000000002222226090100010000023396",
    "9000008",
]


def test_a_lockboxs_padded_amounts_are_asked_about_and_the_answer_is_kept(houses):
    refused = uploaded(houses, "payments", LOCKBOX)
    assert "fixed widths" in refused
    asked = refused.click("Say which column").submit(layout_name="Bank", **POSITIONS)
    assert "It may be in cents" in asked
    preview = asked.submit(answer_1="cents")
    assert ["1", "0000007", "Inés Müller", "$233.96", "Sep 1, 2026", "$233.96", "0000001042", "added"] in preview.rows()
    assert "Amount, added $392.40" in preview
    assert "Paying just what they owe 2 accounts" in preview
    preview.submit("Import")
    assert owed() == TWO_PAID
    command(houses, "payments", "0000021 20260903 0000011209 0000000007\n")
    assert owed() == ["0.00"] * 3


def test_a_layout_of_the_last_release_is_asked_about_cents_too(houses):
    spans = {name: list(map(int, span.split("-"))) for name, span in POSITIONS.items()}
    Layout.objects.create(kind="payments", name="Bank", columns=spans, line_length=38)
    with pytest.raises(Refusal, match="--amounts cents or --amounts dollars"):
        command(houses, "payments", LOCKBOX, "--skip-bad")
    assert owed() == UNPAID
    command(houses, "payments", LOCKBOX, "--amounts", "cents")
    assert owed() == TWO_PAID


def test_cents_without_padding_are_caught_by_what_is_owed(houses):
    assert "may be in cents" in houses.attempt("payments", f"{HEADER}\n7,9/1/26,23396,A\n").questions[0].text
    dollars = houses.attempt("payments", f"{HEADER}\n7,9/1/26,233.96,A\n", answers=Answers(cents=True))
    assert "has a decimal point" in dollars.problem_lines()[0]
    assert owed() == UNPAID


@pytest.mark.parametrize("heading", ["Status", "Txn Result", "Transaction State", "Card Status", ""])
def test_declined_and_returned_rows_are_listed_and_not_posted(houses, heading):
    rows = "7,9/1/2026,233.96,A1,Approved\n14,9/2/2026,158.44,A2,Declined\n21,9/2/2026,112.09,A3,RETURNED\n"
    said = command(houses, "payments", f"{HEADER},{heading}\n{rows}")
    assert owed() == FIRST_PAID
    assert all(text in said for text in ("Row 3 is not taken", "is RETURNED", "not taken: $270.53", "1 added, 2 not"))


def test_a_payment_that_is_later_listed_as_returned_is_pointed_out(houses):
    houses.load("payments", f"{HEADER}\n7,9/1/26,233.96,A1\n")
    notes = houses.load("payments", f"{HEADER},Status\n7,9/4/26,233.96,A1,Returned\n").notes
    assert "reverse it on its page" in notes[0]
    assert owed() == FIRST_PAID


def test_a_providers_fee_is_asked_about_once_and_only_its_paid_row_posts(houses):
    asked = uploaded(houses, "payments", STRIPE).click("Say which").submit(layout_name="Cards", reference="id")
    assert "“Fee” looks as if it matters" in asked
    assert "“Amount Refunded” looks" not in asked  # that row is left out anyway
    preview = asked.submit(answer_1="ignore")
    assert "Status is Failed" in preview
    assert "Status is Refunded" in preview
    preview.submit("Import")
    assert owed() == FIRST_PAID
    partly_refunded = STRIPE.replace("112.09,usd,true,3.55,Refunded", "12.09,usd,true,3.55,Paid")
    assert [one.heading for one in houses.attempt("payments", partly_refunded).questions] == ["Amount Refunded"]


def test_an_answer_covers_only_the_values_that_were_asked_about_and_can_be_forgotten(houses):
    def file(kind):
        return f"{HEADER},Tran Type\n7,9/1/26,233.96,A1,P\n14,9/1/26,158.44,A2,{kind}\n"

    preview = uploaded(houses, "payments", file("X")).submit(answer_1="take", answer_2="leave")
    assert "1 added, 1 not taken" in preview
    with pytest.raises(Refusal, match="--mean 'Tran Type=R=leave'"):
        command(houses, "payments", file("R"))
    assert "Row 2 has “P”" in preview.click("Review the answers").submit("Forget them")
    command(houses, "payments", file("R"), "--mean", "tran type=p=take", "--mean", "Tran Type=*=leave")
    assert owed() == FIRST_PAID


def test_a_second_amount_can_be_used_in_place_of_the_first(houses):
    file = f"{HEADER},Net Amount\n7,9/1/26,236.46,A1,233.96\n"
    with pytest.raises(Refusal, match="no column “Nett”"):
        command(houses, "payments", file, "--ignore", "Nett")
    command(houses, "payments", file, "--use", "amount=Net Amount", "--ignore", "Amount")
    assert owed() == FIRST_PAID


def test_a_file_with_no_header_keeps_its_first_row(houses):
    refused = uploaded(houses, "payments", "233.96,09/01/2026,0000007,1042\n158.44,09/02/2026,0000014,2210\n")
    assert "seems to have no header" in refused
    preview = refused.click("Say which").submit(layout_name="Bank", amount="1", date="2", account="3", reference="4")
    assert "Imported: 2 added" in preview.submit("Import")
    assert "Read by the layout Bank" in command(houses, "payments", "112.09,09/02/2026,0000021,3301\n")
    assert owed() == ["0.00"] * 3


def test_a_second_sheet_is_named(houses):
    first = [HEADER.split(","), ["0000007", date(2026, 9, 1), 233.96, "A1"]]
    book = workbook(Sheet=first, Page_2=[["0000021", date(2026, 9, 2), 112.09, "A3"]])
    assert "The sheet “Page_2” is not read: it has 1 row, starting “0000021" in command(houses, "payments", book)
    mapping = uploaded(houses, "payments", book).click("Say which").click("Page_2")
    mapping.submit(layout_name="Page", account="1", date="2", amount="3", reference="4").submit("Import")
    assert owed() == ["0.00", "158.44", "0.00"]


def test_of_two_sheets_with_the_columns_one_is_chosen(houses):
    book = workbook(
        May=[HEADER.split(","), [7, "9/1/26", 1, "A"]], June=[HEADER.split(","), [7, "9/1/26", 233.96, "B"]]
    )
    with pytest.raises(Refusal, match="--sheet May or --sheet June"):
        command(houses, "payments", book)
    uploaded(houses, "payments", book).submit(answer_1="June").submit("Import")
    assert owed() == FIRST_PAID


@pytest.mark.parametrize(
    ("above", "below"), [("", "Total,,{},"), ("", "Grand total: ${}"), ("Deposit total {}\n", ""), ("", "Total,2,,{}")]
)
def test_the_files_own_total_is_checked(houses, above, below):
    def report(total):
        rows = "7,9/1/2026,233.96,A1\n14,9/1/2026,158.44,A2"
        return houses.attempt("payments", f"{above}{HEADER}\n{rows}\n{below}\n".format(total), preview=True)

    assert "$504.49 for amount, but the rows come to $392.40: a difference of $112.09" in report("504.49").notes[0]
    assert "agrees" in dict(report("392.40").figures)["The file's own total"]


def test_subtotals_are_checked_against_their_own_rows(houses):
    rows = "7,9/1/26,10.00,A\nBatch 1 total,,10.00\n14,9/1/26,5.00,B\nBatch 2 total,,5.00\nTotal,,15.00\n"
    assert houses.load("payments", f"{HEADER}\n{rows}").notes == ["Passed over as totals: row 3, 5, 6."]


def test_two_equal_rows_are_queried(houses):
    report = houses.attempt("payments", f"{HEADER}\n0000007,9/1/2026,50.00,ACH\n0000007,9/1/2026,50.00,ACH\n")
    assert report.problem_lines()[0].startswith("Row 3, column reference: row 2 is the same")


@pytest.mark.parametrize(
    "file",
    [
        f"{HEADER}\n000000000007,9/1/2026,233.96,1042\n",
        f"{HEADER}\n000000007,9/1/2026,233.96 CR,1042\n",
        f"{HEADER}\n{scan_line('0000007', 1, D('233.96'))},9/1/2026,233.96,1042\n",
        "Account #,Payment Date,Payment Amount,Confirmation Number\n0000007,9/1/2026,233.96,88123\n",
    ],
)
def test_accounts_amounts_and_headings_as_banks_write_them(houses, file):
    houses.load("payments", file)
    assert owed() == FIRST_PAID


def test_a_stubs_digits_find_an_account_with_dashes_unless_two_have_them(town):
    for number, account in enumerate(("01-1000-01", "A5", "B5"), 1):
        town.load("accounts", f"{HOUSE}\n{account},Pat,1 Elm St,residential,yes,water,RES,W{number},gal,7,5/8,1/1/26,0")
    town.load("payments", f"{HEADER}\n000001100001,9/1/26,10,A\n000000000005,9/1/26,10,B\n")
    assert owed() == ["-10.00", "0.00", "0.00"]


def test_a_bai_lockbox_file_needs_no_mapping(houses):
    said = command(houses, "payments", "\n".join(BAI))
    assert "Record 8 gives a total of $233.96 for amount, which agrees" in said
    payment = Payment.objects.get()
    assert (payment.account.number, payment.paid_on, int(payment.reference)) == ("0000007", date(2026, 9, 1), 1042)
    assert owed() == FIRST_PAID


def test_a_check_with_no_memo_takes_no_other_checks_account_and_a_file_cut_short_is_noticed(houses):
    report = houses.load("payments", "\n".join([*BAI[:5], BAI[3].replace("1042", "1043")]))
    assert report.counts == {"added": 1, "kept as unidentified": 1}
    assert "may have been cut short" in report.notes[0]
    assert houses.load("payments", "\n".join([*BAI[:3], "8" + "0" * 33, "9000005"])).summary() == "no rows"


def test_an_office_maps_a_delimited_file_of_several_record_types(houses):
    file = "H,20260901\nD,7,23396,A1\nH,20260902\nD,14,15844,A2\nT,39240\n"
    places = {"account": "D 2", "date": "H 2", "amount": "D 3", "reference": "D 4", "file_total": "T 2"}
    mapping = uploaded(houses, "payments", file).click("Say which").click("Give their positions")
    preview = mapping.submit(layout_name="Bank", amounts="cents", **places)
    assert "Sep 1, 2026 to Sep 2, 2026" in preview
    assert "Record T gives a total of $392.40 for amount, which agrees" in preview
    preview.submit("Import")
    assert owed() == TWO_PAID


def test_a_payment_that_the_last_release_dated_in_utc_is_not_taken_again(houses):
    houses.load("payments", f"{HEADER}\n7,2026-09-01,233.96,A1\n")
    assert Payment.objects.get().fingerprint == payments.fingerprint("0000007", "2026-09-01", "233.96", "A1")
    assert houses.load("payments", f"{HEADER}\n7,2026-09-01T02:00:00Z,233.96,A1\n").counts == {"already there": 1}
