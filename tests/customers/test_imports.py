import pytest

from customers.models import Account, Assignment, Meter, Read
from office.models import AuditEvent
from tests.desk import upload
from tests.town import GAS, WATER, csv_text, house_rows

READS = "meter,date,reading\n"


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"schedule": "RES-X"}, "column schedule: “RES-X” is not a water schedule"),
        ({"class": "residental"}, "column class: “residental” is not a customer class"),
        ({"in_city": ""}, "column in_city: this cell is empty"),
        ({"name": "Someone Else"}, "column name: account 0000001 has “Pat Example 1” in an earlier row"),
        ({"start_read": 10**7}, "column start_read: 10000000 does not fit on 7 dials"),
        ({"multiplier": 0}, "column multiplier"),
        ({"multiplier": ""}, "column multiplier: this cell is empty"),
        ({"unit": "therms"}, "column unit: A meter in therm cannot be billed"),
        ({"meter": ""}, "column meter: schedule RES needs a meter"),
        ({"meter": "G1", "account": "2"}, "column meter: meter G1 is already on account 0000001"),
        ({"meter": "G1"}, "column meter: meter G1 measures gas"),
        ({"units": "2.5"}, "column units: “2.5” is not a whole number"),
    ],
)
def test_a_bad_row_is_named_and_nothing_goes_in(town, change, problem):
    gas, water = house_rows()
    report = town.attempt("accounts", [gas, water | change])
    assert report.problem_lines()[0].startswith(f"Row 3, {problem}")
    assert not Account.objects.exists()


def test_importing_again_changes_nothing_even_without_the_leading_zeros(town):
    town.load("accounts", house_rows())
    events = AuditEvent.objects.count()
    assert town.load("accounts", house_rows(account="1")).counts == {"already there": 2}
    assert (Account.objects.count(), Meter.objects.count(), AuditEvent.objects.count()) == (1, 2, events)
    assert {one.basis for one in Assignment.objects.all()} == {"Opening accounts"}


def test_leaving_a_bad_row_out_leaves_out_its_whole_account(town):
    report = town.load("accounts", house_rows(1, water=WATER | {"dials": "x"}) + house_rows(2), skip_bad=True)
    assert [problem[0] for problem in report.problems] == [2, 3]
    assert [account.number for account in Account.objects.all()] == ["0000002"]


def test_lost_zeros_are_made_good_only_when_one_number_fits(town):
    for number, meter in enumerate(("0012", "0034", "00034"), 1):
        town.house(number, gas=GAS | {"meter": meter}, water=None)
    assert "could be 00034 or 0034" in town.attempt("reads", READS + "34,9/14/26,1040\n").problem_lines()[0]
    town.load("reads", READS + "12.0,9/14/26,0\n0034,9/14/26,\n")
    assert [(read.meter.number, read.reading) for read in Read.objects.all()] == [("0012", 0)]


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        ("G9,2026-09-14,1", "Row 2, column meter: there is no meter “G9”"),
        ("G1,2026-09-14,10000", "Row 2, column reading: 10000 does not fit on the 4 dials"),
        ("G1,2026-07-14,900", "Row 2, column date: meter G1 started at 1000"),
        (
            "G1,2026-10-14,1050\ng1,10/14/2026,1060",
            "Row 3, column reading: an earlier row gives meter G1 the reading 1050",
        ),
        ("G1,2026-09-14,1041", "Row 2, column reading: a posted bill used 1040"),
    ],
)
def test_bad_reads(town, billed, rows, problem):
    assert town.attempt("reads", READS + rows).problem_lines()[0].startswith(problem)


def test_a_reread_replaces_an_unbilled_read_and_the_old_file_does_not_undo_it(town):
    town.house()
    for reading, outcome in ((990, "added"), (1040, "changed"), (990, "already there")):
        assert town.load("reads", READS + f"G1,2026-09-14,{reading}").counts == {outcome: 1}
    assert [(read.reading, read.void) for read in Read.objects.all()] == [(990, True), (1040, False)]


def test_an_upload_is_previewed_and_its_bad_rows_can_be_left_out_and_downloaded(town):
    town.house()
    form = town.desk("clerk").open("import_reads")
    assert form.click("Download a template").content.startswith(b"PK")
    preview = form.submit(file=upload("reads.csv", READS + "G1,2026-09-14,1040\nW1,soon,=1+1\n"))
    assert "1 added, 1 left out" in preview
    assert not Read.objects.exists()
    assert (
        preview.click("Download the bad rows").content.decode("utf-8-sig").splitlines()[1].startswith("W1,soon,'=1+1,")
    )
    assert "Imported: 1 added" in preview.submit("leaving out")
    assert Read.objects.count() == 1


@pytest.mark.parametrize(
    ("first", "later", "mapping"),
    [
        (
            "MIU;Taken;Index\nG1;9/14/26;1040\n",
            "Index;MIU;Taken\n1080;G1;10/14/26\n",
            {"meter": "MIU", "date": "Taken", "reading": "Index"},
        ),
        (
            "ROUTE 7\nG1    20260914001040\n",
            "ROUTE 7\nG1    20261014001080\n",
            {"meter": "1-6", "date": "7-14", "reading": "15-20", "skip_lines": "1"},
        ),
    ],
)
def test_a_vendors_export_is_mapped_once(town, first, later, mapping):
    town.house()
    refused = town.desk("clerk").open("import_reads").submit(file=upload("vendor.txt", first))
    refused.click("Say which column").submit(layout_name="Acme", **mapping).submit("Import")
    town.load("reads", later)
    assert [read.reading for read in Read.objects.all()] == [1040, 1080]


def test_only_the_role_for_it_loads_accounts(town):
    assert town.desk("clerk").open("import_accounts").status == 403
    preview = town.desk("billing_manager").open("import_accounts").submit(file=upload("a.csv", csv_text(house_rows())))
    assert town.desk("clerk").post(preview.address, {}).status == 403
    preview.submit("Import")
    assert {one.user.username for one in Assignment.objects.all()} == {"billing_manager"}
