"""Invented lists, each in the manner of one kind of old system, from the file to what it bills."""

import io

import pytest
from django.core.management import CommandError, call_command
from openpyxl import Workbook

from billing.invoicing import runs
from billing.invoicing.setting_rates import start_rates
from billing.receivables import ledger
from billing.studies.parallel.comparing import AGREES, compare
from billing.studies.parallel.runs import new_run
from customers.models import Account, Meter, Read
from office.errors import Refusal
from office.sheets.shapes import Answers
from tariffs.simple.rates import Block, Prices, RateClass, Rates
from tests.customers.old_list.conftest import SINCE
from tests.town import D, day

HEAD = "Acct,Name,Address,City,St,Zip,Meter,Rate Code,Prev Date,Prev Read,Curr Date,Curr Read,Sewer,Garbage,Balance"
NOT_BILLED = {"billed": "no"}
WATER_ONLY = {"who-has-sewer": "none", "who-has-garbage": "none"}


def house(number, name="", meter="", reads="8/14/2026,100000,9/14/2026,105000", code="W1", balance="0.00"):
    name, meter = name or f"Pat Example{number}", meter or f"M{number}"
    return f"{number},{name},{number} Sample St,Sampleton,TX,78000,{meter},{code},{reads},Y,Y,{balance}"


def listed(*rows, head=HEAD):
    return "\n".join([head, *rows]) + "\n"


def attempt(town, content, answers=None, **options):
    return town.attempt("customers", content, answers=Answers(fixed=answers or {}), **options)


def asked(report):
    return {question.heading for question in report.questions}


def load(town, content, answers, **options):
    report = attempt(town, content, answers, **options)
    assert report.saved, (report.questions, report.problem_lines())
    return report


def drafts(town, month="2026-09"):
    run = runs.open_run(day(f"{month}-01"), town.clock.today)
    for batch in runs.batches(run, runs.DRAFT):
        runs.run_batch(run, batch, runs.DRAFT, town.clock.today, None)
    items = run.items.all()
    return {item.account.number: str(item.charges or item.status) for item in items}


def account(number):
    return Account.objects.get(number=number)


def money(number):
    pk = account(number).pk
    return str(ledger.book_balance(ledger.RECEIVABLE, account_id=pk)), str(ledger.deposit_held(pk))


def totals(report):
    return {what: rest for what, *rest in report.details["totals"]}


def test_it_asks_before_billing_the_current_reads_and_saves_nothing_meanwhile(hollow):
    content = listed(house(1, balance="82.09"), house(2))
    report = attempt(hollow, content)
    assert (asked(report), report.saved, Account.objects.count()) == ({"billed"}, False, 0)
    assert asked(attempt(hollow, content, {"billed": "yes"})) == {"balances-due"}

    load(hollow, content, {"billed": "yes", "balances-due": "10/15/2026"})
    assert drafts(hollow) == {"1": "not_due", "2": "not_due"}
    trial = new_run("register.csv", b"Account,Total\n1,82.09\n2,82.09\n", None, None, hollow.clock.today)
    assert len(compare(trial, 0).having(AGREES)) == 2  # the use that was billed is kept for it
    assert money("1") == ("82.09", "0.00")
    hollow.clock.today = day("2026-10-20")
    hollow.load("reads", "meter,date,reading\nM1,2026-10-14,110000\n")
    assert drafts(hollow, "2026-10") == {"1": "82.09", "2": "held"}


def test_a_printed_report_with_aged_balances_and_reads_in_hundreds(hollow):
    content = """City of Sampleton,,,,,,,,,,,,,,
Customer Master Report  09/18/2026,,,,,,,,,,,,,,Page 1
Cust No,Customer Name,Hse #,Street,Mail Addr,CSZ,Stat,WA Rate,SW Rate,GB Rate,Prev Rdg,Pres Rdg,Current,30 Days,Over 60,Dep
1.01,"EXAMPLE, PAT JR",12,OAK ST,,SAMPLETON TX 78000,A,W1,S1,G1,1000,1050,10.00,20.00,5.00,100.00
1.02,"SAMPLE FARMS, INC",14,OAK ST,PO BOX 9,OTHERTON TX 78001,A,W2,,,2000,2068,15.00CR,,,0.00
Cust No,Customer Name,Hse #,Street,Mail Addr,CSZ,Stat,WA Rate,SW Rate,GB Rate,Prev Rdg,Pres Rdg,Current,30 Days,Over 60,Dep
1.03,"GONE, LEE",16,OAK ST,,SAMPLETON TX 78000,F,W1,S1,G1,3000,3000,,,61.20,50.00
Totals,3 accounts,,,,,,,,,,,5.00CR,20.00,66.20,150.00
"""  # noqa: E501
    dates = {"previous-date": "8/14/2026", "current-date": "9/14/2026"}
    assert asked(attempt(hollow, content)) == {"billed", *dates}
    report = load(hollow, content, NOT_BILLED | dates)

    assert drafts(hollow) == {"1.01": "82.09", "1.02": "57.27"}  # (18.50 + 4.8 × 4.10) × 1.5
    assert account("1.01").mail_to() == ["PAT EXAMPLE JR", "12 OAK ST", "SAMPLETON, TX 78000"]
    assert account("1.02").mail_to() == ["SAMPLE FARMS, INC", "PO BOX 9", "OTHERTON, TX 78001"]
    assert [money(number) for number in ("1.01", "1.02", "1.03")] == [
        ("35.00", "100.00"),
        ("-15.00", "0.00"),
        ("61.20", "50.00"),
    ]
    assert account("1.01").entries.get().date == day("2026-09-18")
    assert [meter.service.account.number for meter in Meter.objects.vacant()] == ["1.03"]
    assert totals(report)["Balances"] == ["$81.20", "$81.20", "Agrees"]
    assert totals(report)["Accounts"] == ["3", "3", "Agrees"]
    assert totals(report)["Water use"][0] == "11,800 gal"
    assert sum(count for _, count, _ in report.other_rows) + sum(report.counts.values()) == 8


def test_a_row_for_each_service(hollow):
    content = """ACCTNO|NAME|SVC_ADDR|CLASS|SERVICE|RATE|MTR_NO|PREV_READ|CURR_READ|READ_DATE|MULT|TOTAL_BAL
01-0010|Pat Example|1 Sample St, Sampleton, TX 78000|RES|SW|S1|||||| 40.00
01-0010|Pat Example|1 Sample St, Sampleton, TX 78000|RES|WA|W1|77|100|105|9/14/2026|1000|40.00
01-0010|Pat Example|1 Sample St, Sampleton, TX 78000|RES|GB|G1||||||40.00
01-0020|Sample Cafe|2 Sample St, Sampleton, TX 78000|COM|WA|W3|78|500|520|9/14/2026|100|0
"""
    assert asked(attempt(hollow, content)) == {"billed", "balance-repeated"}
    load(hollow, content, NOT_BILLED | {"balance-repeated": "once"})
    assert drafts(hollow) == {"01-0010": "82.09", "01-0020": "40.00"}  # 30 + 2 × 5
    assert money("01-0010") == ("40.00", "0.00")
    assert account("01-0020").customer_class_id == "commercial"


@pytest.mark.parametrize(
    ("answer", "charges"),
    [
        ("added", "105.79"),  # 8,000 gallons: 43.10 + 44.40 + 18.29
        ("apart", "130.09"),  # and for 3,000 gallons: 22.60 of water, 25.40 of sewer
        ("irrigation", "104.69"),
    ],
)
def test_a_repeated_account_number_is_a_second_meter(hollow, answer, charges):
    content = listed(house(1), house(2), house(1, meter="M9", reads="8/14/2026,1000,9/14/2026,4000"))
    assert asked(attempt(hollow, content)) == {"billed", "second-meter"}
    load(hollow, content, NOT_BILLED | {"second-meter": answer})
    assert drafts(hollow) == {"1": charges, "2": "82.09"}


def test_a_past_tenant_with_the_same_number_and_meter_keeps_their_own_debt(hollow):
    gone = house(1, "Lee Gone", reads="1/14/2026,70000,2/14/2026,75000", balance="33.00")
    content = listed(f"{gone},Vacant", f"{house(1)},Active", head=f"{HEAD},Status")
    assert asked(attempt(hollow, content, NOT_BILLED)) == {"same-number"}
    load(hollow, content, NOT_BILLED | {"same-number": "separate"})
    assert drafts(hollow) == {"1": "82.09"}
    assert (account("1-2").customer.name, money("1-2")[0], money("1")[0]) == ("Lee Gone", "33.00", "0.00")


def test_gas_and_water_meters_on_one_row(hollow):
    gas = RateClass("Gas", Prices(D(12), blocks=(Block(None, D("0.90")),)))
    start_rates(Rates("gas", "ccf", SINCE, (gas,)), [], None)
    content = """Account,Last,First,Location,Water Mtr,Water Prev,Water Curr,Gas Mtr,Gas Prev,Gas Curr,Read Date,Exempt,Trash
1,Example,Pat,1 Sample St,W1,100,105,G1,500,540,2026-09-14,,X
2,Sample Church,,2 Sample St,W2,200,205,,,,2026-09-14,Y,X
"""  # noqa: E501
    answers = {"town": "Sampleton TX 78000", "who-has-sewer": "metered", "water-rate:residential": "RESIDENTIAL"}
    assert asked(attempt(hollow, content)) == {"billed", "town", "who-has-sewer"}
    load(hollow, content, NOT_BILLED | answers)
    assert drafts(hollow) == {"1": "130.09", "2": "81.05"}  # gas is 12 + 40 × 0.90; the church pays no tax
    assert dict(Meter.objects.values_list("number", "unit")) == {"W1": "kgal", "W2": "kgal", "G1": "ccf"}


def test_an_accounting_programs_list_with_no_account_numbers_and_one_read(hollow):
    content = """,Active Status,Customer,Balance Total,Main Phone,Bill to 1,Bill to 2,Bill to 3,Last Reading
,Active,"Example, Pat",12.50,555-555-0100,Pat Example,1 Sample St,"Sampleton, TX 78000",100000
,Not-active,"Gone, Lee",(4.00),,Lee Gone,PO Box 2,"Sampleton, TX 78000",
"""
    answers = {"numbers": "1001", "last-date": "8/14/2026", "water-unit": "gal", "balances-due": "9/10/2026"}
    answers |= WATER_ONLY
    assert asked(attempt(hollow, content)) == set(answers)
    load(hollow, content, answers)
    assert account("1001").mail_to() == ["Pat Example", "1 Sample St", "Sampleton, TX 78000"]
    assert (money("1001")[0], money("1002")[0], Read.objects.count()) == ("12.50", "-4.00", 0)
    hollow.load("reads", "meter,date,reading\n1001,2026-09-14,105000\n")
    assert drafts(hollow) == {"1001": "30.80"}


def test_a_list_with_no_headings_loses_no_row_and_asks_about_its_money(hollow):
    rows = [
        f"{n}0{n},Pat Example{'s' * n},{n} Sample St,Sampleton,TX,78000,W1,{n}00000,{n}0{n + 4}000,9/14/2026,{n}.25"
        for n in (1, 2, 3)
    ]
    answers = NOT_BILLED | WATER_ONLY | {"column:K": "balance"}
    assert asked(attempt(hollow, "\n".join(rows))) == set(answers)
    load(hollow, "\n".join(rows), answers)
    assert drafts(hollow) == {"101": "30.80", "202": "34.90", "303": "39.00"}
    assert money("101")[0] == "1.25"


def test_a_home_made_sheet_with_months_for_headings_and_titled_sections(hollow):
    content = """Name,Address,Box,E-Bill,July,Aug,Sept,Sewer,Trash,Last Pymt,Owes
Pat Example,1 Sample St,20,Y,950,1000,1050,33.00,17.25,80.00,0.00
Lee Example,2 Sample St,,N,1950,2000,2030,25.40,,48.00,0.00
Sam Example,3 Sample St,,N,2950,3000,3031,25.78,17.25,60.00,0.00
Kim Example,4 Sample St,,N,3950,4000,4032,26.16,17.25,60.00,0.00
OUTSIDE TOWN
Ash Example,5 Sample Rd,,N,4950,5000,5068,0.00,,57.00,0.00
Closed accounts
Val Gone,6 Sample St,,N,700,700,700,,,,12.00
"""
    answers = NOT_BILLED | {"numbers": "1001", "town": "Sampleton, TX 78000", "column:D": "ignore"}
    answers |= {"previous-date": "8/14/2026", "current-date": "9/14/2026", "water-rate:residential": "RESIDENTIAL"}
    load(hollow, content, answers)
    assert drafts(hollow) == {"1001": "82.09", "1002": "48.00", "1003": "67.08", "1004": "67.87", "1005": "57.27"}
    assert account("1001").mail_to() == ["Pat Example", "PO Box 20", "Sampleton, TX 78000"]
    assert money("1006")[0] == "12.00"


def test_a_row_that_a_stray_comma_has_shifted_is_a_bad_row(hollow):
    report = attempt(hollow, listed(house(1), house(2, "Example, Pat"), house(3)), NOT_BILLED)
    assert (asked(report), [row for row, *_ in report.problems]) == (set(), [3])
    assert "a comma in a value needs quotes" in report.problem_lines()[0]


def test_what_looks_as_if_it_matters_is_asked_about(hollow):
    head = f"{HEAD},Status,Senior Disc,Gas Rate,Notes"
    content = listed(f"{house(1)},A,5.00,G1,Dog", f"{house(2, code='W9')},S,0,,", head=head)
    report = attempt(hollow, content, NOT_BILLED)
    assert asked(report) == {"status:s", "column:Q", "column:R", "water:w9"}
    assert ("Notes", "used as a note to keep on the account", "Dog") in report.columns
    assert len(report.columns) == head.count(",") + 1


def test_a_balance_that_is_no_amount_is_never_passed_over_in_silence(hollow):
    report = attempt(hollow, listed(house(1, balance="#DIV/0!"), house(2, balance="5.00")), NOT_BILLED)
    assert "not what its heading suggests" in report.questions[0].text
    report = attempt(hollow, listed(house(1, balance="n/a"), house(2, balance="5.00")), NOT_BILLED, preview=True)
    assert report.notes == ["“n/a” under “Balance” is taken as $0.00: row 2."]


def test_balances_that_miss_the_files_total_are_not_loaded_unasked(hollow):
    content = listed(house(1, balance="10.00"), house(2, balance="5.00"), "TOTAL" + "," * 14 + "25.00")
    report = attempt(hollow, content, NOT_BILLED)
    assert asked(report) == {"balance-total"}
    assert totals(report)["Balances"] == ["$15.00", "$25.00", "Differs"]


def test_another_sheet_of_customers_is_asked_about(hollow):
    book = Workbook()
    book.active.title = "Town"
    for sheet, numbers in ((book.active, (1, 2)), (book.create_sheet("Rural route"), (3,))):
        for line in (HEAD, *map(house, numbers)):
            sheet.append(line.split(","))
    book.create_sheet("Notes").append(["Call the bank"])
    book.save(file := io.BytesIO())
    assert asked(attempt(hollow, file.getvalue(), NOT_BILLED)) == {"sheet:rural-route"}
    report = load(hollow, file.getvalue(), NOT_BILLED | {"sheet:rural-route": "next"})
    assert [name for name, _ in report.sheets] == ["Town", "Rural route", "Notes"]
    load(hollow, file.getvalue(), NOT_BILLED | {"sheet": "Rural route", "sheet:town": "ignore"})
    assert drafts(hollow) == dict.fromkeys("123", "82.09")


def test_a_bad_row_stops_the_load_or_is_left_out_with_its_whole_account(hollow):
    second_meter = house(3, meter="M1", reads="8/14/2026,1000,9/14/2026,4000")
    content = listed(
        house(1), house(2, balance="1O.00"), house(3, balance="9.00"), second_meter, house(4, balance="1.00")
    )
    answers = NOT_BILLED | {"second-meter": "apart"}
    report = attempt(hollow, content, answers)
    assert report.problem_lines() == [
        "Row 3, column Balance: “1O.00” is not a number.",
        "Row 4: it belongs with row 5, which is left out.",
        "Row 5, column Meter: meter M1 is already on account 1.",
    ]
    assert not Account.objects.exists()
    load(hollow, content, answers, skip_bad=True)
    assert drafts(hollow) == {"1": "82.09", "4": "82.09"}
    assert ledger.book_balance(ledger.RECEIVABLE) == D(1)


def test_loading_again_changes_nothing_and_a_load_can_be_taken_back(hollow):
    closed = house(2, reads="1/14/2026,70000,2/14/2026,75000", balance="3.00")
    content = listed(f"{house(1, balance='10.00')},A", f"{closed},I", head=f"{HEAD},Status")
    first = load(hollow, content, NOT_BILLED)
    again = load(hollow, content, NOT_BILLED)
    assert (again.summary(), again.load) == ("2 already there", None)

    call_command("take-back", str(first.load), "--reason", "The wrong list", stdout=io.StringIO())
    assert (Account.objects.count(), Meter.objects.count(), ledger.book_balance(ledger.RECEIVABLE)) == (0, 0, 0)
    load(hollow, content, NOT_BILLED)
    assert (drafts(hollow), ledger.book_balance(ledger.RECEIVABLE)) == ({"1": "82.09"}, D(13))


def test_the_command_says_how_to_answer_and_refuses_a_slip(hollow):
    file = str(hollow.file(listed(f"{house(1)},Z,7.00", head=f"{HEAD},Status,Escrow")))

    def run(*options):
        call_command("import", "customers", file, *options, stdout=(said := io.StringIO()))
        return said.getvalue()

    with pytest.raises((Refusal, CommandError), match=r"billed the current reads\?.*--fixed billed=VALUE"):
        run()
    answers = ["--fixed", "billed=no", "--mean", "Status=Z=active", "--use", "deposit=Escrow"]
    with pytest.raises((Refusal, CommandError), match="Nothing is asked about “water-unt”"):
        run(*answers, "--fixed", "water-unt=kgal")
    assert "Customer list: 1 added." in run(*answers)
    assert (money("1"), drafts(hollow)) == (("0.00", "7.00"), {"1": "82.09"})
