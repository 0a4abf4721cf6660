"""Whatever a file says in a place where no import looks, no wrong money or read goes in unasked."""

from datetime import date

import pytest

from billing.models import Payment
from customers.models import PriorUsage, Read
from office.errors import Refusal
from office.models import Layout
from office.sheets.shapes import Answers
from tests.imports.conftest import AUGUST_14, command, owed, reads, uploaded

HEADER = "Account,Date,Amount,Reference"
FIRST_PAID = ["0.00", "158.44", "112.09"]


def two_payments(heading, first, second):
    return f"{HEADER},{heading}\n7,9/1/26,233.96,A,{first}\n14,9/1/26,158.44,B,{second}\n"


def a_read(heading, value):
    return f"Meter,Date,Reading,{heading}\nW0000011,8/14/26,43832,{value}\n"


def asked(town, kind, file, **options):
    report = town.attempt(kind, file, skip_bad=True, **options)
    assert report.saved != bool(report.questions)
    return [question.heading or question.about for question in report.questions]


def test_each_of_these_columns_of_payments_is_asked_about(houses):
    for heading, good, bad in [
        ("Card Status", "Approved", "Do Not Honor"),
        ("PAYMENTSTATUS", "OK", "PENDING"),
        ("Status", "Paid", ""),
        ("Bill Type", "Utility", "Court Fine"),
        ("Tran Cd", "PMT", "RTN"),
        ("Approved", "Y", "N"),
        ("Chargeback", "N", "Y"),
        ("Test Mode", "false", "true"),
        ("Reject Reason", "", "R01"),
        ("Refund Date", "", "9/3/26"),
        ("Card Refund Amount", "0.00", "158.44"),
        ("Service Fee", "", "2.95"),
        ("Description", "Payment", "ACH Return R01"),
        ("Memo", "", "Return"),
        ("Deposit Date", "9/1/26", "9/4/26"),
    ]:
        assert asked(houses, "payments", two_payments(heading, good, bad)) == [heading]
    assert asked(houses, "payments", two_payments("", "P", "R")) == ["column 5"] * 2


@pytest.mark.parametrize(
    ("heading", "value"), [("Last Name", "Void"), ("Card Type", "JCB"), ("Amount Due", "5.00"), ("State", "TX")]
)
def test_a_column_that_cannot_matter_stops_nothing(houses, heading, value):
    assert houses.load("payments", two_payments(heading, value, value)).counts == {"added": 2}


def test_each_of_these_columns_of_reads_is_asked_about(houses):
    for heading, value in [
        ("Meter Factor", "10"),
        ("Meter Status", "Stuck"),
        ("Trouble Code", "NR"),
        ("Final Read", "43900"),
        ("Read Date Time", "8/9/26 10:00"),
        ("Unit", "Apt 2"),
    ]:
        assert asked(houses, "reads", a_read(heading, value)) == [heading]
    houses.load("reads", a_read("Read Sequence,Previous Read,Meter Type,Source", "10,43562,Disc,E"))
    assert Read.objects.get().estimated


@pytest.mark.parametrize("heading", ["CR/DR", "Balance Type", ""])
def test_a_credit_that_another_column_marks(town, heading):
    town.house(1)
    town.house(2)
    town.load("balances", f"account,date,balance,{heading}\n1,8/14/26,20.00,CR\n2,8/14/26,30.00,DR\n")
    assert owed() == ["-20.00", "30.00"]


def test_a_debit_is_no_payment(houses):
    assert "is money going out" in houses.attempt("payments", f"{HEADER}\n7,9/1/26,5.00DR,A\n").problem_lines()[0]


def test_a_title_speaks_for_the_rows_below_it(houses):
    file = f"Payer,{HEADER}\nAl,7,9/1/26,233.96,A\nReturned Items\nBo,14,9/1/26,158.44,B\n"
    assert asked(houses, "payments", f"ACH Returns Report\n{HEADER}\n7,9/1/26,5.00,A\n") == ["(titles)"]
    uploaded(houses, "payments", file).submit(answer_1="leave").submit("Import")
    assert owed() == FIRST_PAID


def test_a_figure_that_runs_past_its_field_is_a_bad_row(houses):
    spans = {"account": "1-2", "date": "4-11", "amount": "13-18", "reference": "21-21"}
    Layout.objects.create(kind="payments", name="Bank", columns=spans, line_length=21)
    file = "07 20260901 233.96  A\n14 20260901 158.44- B\n21 20260901  112.09 C\n"
    assert [row for row, *_ in houses.load("payments", file, skip_bad=True).problems] == [2, 3]
    assert owed() == FIRST_PAID


@pytest.mark.parametrize("file", ["Cust,When,Pd,Chk\n14,9/1/26,1042,158.44\n", "14,9/1/26,1042,158.44\n"])
def test_a_layout_does_not_capture_another_file_that_is_as_wide(houses, file):
    places = {"account": "1", "date": "2", "amount": "3", "reference": "4"}
    Layout.objects.create(kind="payments", name="Bank", columns=places, line_length=4)
    with pytest.raises(Refusal, match="needs a layout"):
        houses.attempt("payments", file)


def test_an_answer_about_cents_does_not_reach_another_senders_file(houses):
    uploaded(houses, "payments", f"{HEADER}\n7,9/1/26,23396,A\n").submit(answer_1="cents").submit("Import")
    houses.load("payments", f"{HEADER}\n14,9/1/26,150,B\n")
    assert owed() == ["0.00", "8.44", "112.09"]
    assert asked(houses, "payments", f"{HEADER}\n14,9/2/26,5000,C\n21,9/2/26,2500,D\n") == ["cents"]


def test_a_void_with_an_id_of_its_own_is_tied_to_its_sale(houses):
    file = f"{HEADER},Type\n7,9/1/26,233.96,T1,Sale\n7,9/1/26,233.96,T2,Void\n"
    assert "reverse it on its page" in houses.load("payments", file).notes[0]


def test_a_grand_total_is_of_all_the_rows(houses):
    rows = "7,9/1/26,10.00,A\nBatch 1 total,,10.00\n14,9/1/26,5.00,B\nBatch 2 total,,5.00\nTotal paid,,5.00\n"
    assert "the rows come to $15.00" in houses.load("payments", f"{HEADER}\n{rows}").notes[0]


@pytest.mark.parametrize(("title", "heading"), [("", "Usage (kgal)"), ("Usage in thousands of gallons\n", "Usage")])
def test_a_unit_in_a_heading_or_title(houses, title, heading):
    file = f"{title}Account,Service,Month,{heading}\n7,water,2026-01,12\n"
    houses.load("history", file, answers=Answers(use={"usage": heading}))
    assert PriorUsage.objects.get().figures == {"usage": "12000"}


def test_times_of_reads(houses):
    houses.load("reads", "meter,date,reading\nG0000010,2026-08-14T00:00:00.000Z,4624\n")
    houses.load("reads", a_read("Read Time", "02:00:00Z").replace("8/14", "8/15"))
    assert reads() == [("G0000010", AUGUST_14, 4624), ("W0000011", AUGUST_14, 43832)]
    earlier = houses.attempt("reads", "meter,date,reading,Hour\nW0000011,8/14/26,43800,0\n")
    assert "seems to be from later in it" in earlier.problem_lines()[0]


def test_dates_that_could_be_in_another_form_are_asked_about(houses):
    assert asked(houses, "payments", f"{HEADER}\n7,10527,5.00,A\n") == ["dates"]
    file = f"{HEADER}\n7,01/09/2026,233.96,A\n14,13/09/2026,5.00,B\n"
    with pytest.raises(Refusal, match="--date-form"):
        command(houses, "payments", file, "--skip-bad")
    uploaded(houses, "payments", file).submit(answer_1="DD/MM/YYYY").submit("Import")
    assert sorted(Payment.objects.values_list("paid_on", flat=True)) == [date(2026, 9, 1), date(2026, 9, 13)]
