import csv
import io

import pytest

from billing.mailing import runs
from billing.mailing.order import on_sheets
from billing.models import RunMessage
from customers.models import Customer
from office.errors import Refusal
from tests.desk import upload, url
from tests.paper import accessibility_errors, in_the_window, is_sound, leaflet, pages_of, printed, within
from tests.town import GAS, WATER, account_row


def bill_gas(town, *accounts):
    for number, columns in enumerate(accounts, 1):
        town.house(number, water=None, **columns)
    town.month("2026-09", {f"G{number}": 1040 for number in range(1, len(accounts) + 1)})


def accounts_in(pdf):
    return [int(page.split("Account number ")[1][:7]) if "Account number" in page else page for page in pages_of(pdf)]


def manifest_of(town, *options):
    pdf = printed(town, "--manifest", path := town.folder / "manifest.csv", *options)
    return pdf, list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8-sig"))))


def test_a_run_prints_in_mailing_order_and_a_selection_alone(town):
    bill_gas(
        town,
        {"city_line": "Sampleton, TX 78006", "route": "8"},
        {"city_line": "Sampleton, TX 10001", "route": "7"},
        {"city_line": "Sampleton, TX 78006-1234", "route": "6"},
        {"mailing_address": "Musterweg 5; 10115 Berlin; Germany"},
        {"mailing_address": "PO Box 20; Austin, TX"},
    )
    assert accounts_in(printed(town)) == [5, 4, 2, 3, 1]
    assert is_sound(printed(town))
    assert "1 bill cannot be mailed" in town.run("print", "--month", "2026-09", "--out", town.folder / "again.pdf")
    job = town.desk("cashier").post(
        url("billing_bill_changelist"), {"action": "print_selected", "_selected_action": [1, 3]}
    )
    assert accounts_in(job.click("Download the PDF").content) == [3, 1]


def test_a_reprint_goes_to_todays_address_with_the_same_figures(town):
    bill_gas(town, {"mailing_address": "PO Box 20; Austin, TX"})
    first, clerk = printed(town), town.desk("clerk")
    assert "It cannot be mailed: its address has no ZIP code." in clerk.open("run", town.run_id())
    mend = clerk.open("run", town.run_id()).click("Mend the address").click("Mend the mailing address")
    assert "cannot be mailed" not in mend.submit(mailing_address="PO Box 20\nAustin TX 78701")
    assert "Its address is now mended." in clerk.open("run", town.run_id())
    again = printed(town)
    assert in_the_window(again) == "Pat Example 1 PO Box 20 Austin, TX 78701"
    assert pages_of(again) == [pages_of(first)[0].replace("Austin, TX", "Austin, TX 78701")]
    assert "A reprint goes to Pat Example 1 PO Box 20 Austin, TX 78701" in clerk.open("bill", 1)
    assert in_the_window(clerk.open("bill_pdf", 1).content).endswith("78701")


@pytest.mark.parametrize("options", [[], ["--plain"]])
def test_the_manifest_has_each_bills_pages_address_and_envelope(town, monkeypatch, options):
    monkeypatch.setattr(runs, "MOST_A_BATCH", 2)
    monkeypatch.setattr(runs, "PLAIN_A_BATCH", 2)
    landlord = {"name": "Sample Rentals", "mailing_address": "PO Box 9", "one_envelope": "yes"}
    bill_gas(
        town,
        landlord,
        {"name": "=Pat Example"},
        landlord | {"name": "SAMPLE RENTALS", "mailing_address": "P.O. Box 9; Sampleton TX 00000"},
        landlord | {"mailing_address": "PO Box 10"},
        landlord | {"one_envelope": "no", "class": "commercial"},
    )
    insert = upload("news.pdf", leaflet("Front", "Back", size="A4"))
    town.desk("clerk").open("run_message_new", town.run_id()).submit(
        "Save", new_insert=insert, customer_class="residential"
    )
    pdf, rows = manifest_of(town, *options)
    assert accounts_in(pdf) == [1, 3, "Front", "Back", 2, "Front", "Back", 4, "Front", "Back", 5]
    assert [(row["envelope"], row["first_page"], row["pages"], row["account"][-1]) for row in rows] == [
        ("1", "1", "1", "1"),
        ("1", "2", "3", "3"),
        ("2", "5", "3", "2"),
        ("3", "8", "3", "4"),
        ("4", "11", "1", "5"),
    ]
    assert [rows[0][name] for name in ("address", "city", "state", "zip")] == ["PO Box 9", "Sampleton", "TX", "00000"]
    assert rows[2]["name"] == "'=Pat Example"
    assert "One envelope with 0000003" in town.desk("clerk").open("account", town.account().pk)
    assert town.load("addresses", (town.folder / "manifest.csv").read_bytes()).counts == {"already there": 5}


def test_a_clerk_gets_the_manifest_and_can_ask_for_one_envelope(town):
    bill_gas(town, *[{"name": "Sample Rentals", "mailing_address": "PO Box 9"}] * 2)
    clerk = town.desk("clerk")
    for customer in Customer.objects.all():
        clerk.open("customers_customer_change", customer.pk).submit(one_envelope=True)
    listed = (
        clerk.open("run_print", town.run_id()).submit().click("Manifest for a mail house").content.decode("utf-8-sig")
    )
    assert [row["envelope"] for row in csv.DictReader(io.StringIO(listed))] == ["1", "1"]


@pytest.mark.parametrize("count", range(1, 14))
def test_cut_stacks_stay_in_order(count):
    sheets = on_sheets(list(range(count)))
    stacks = [[sheet[corner] for sheet in sheets if corner < len(sheet)] for corner in range(4)]
    assert [card for stack in stacks for card in stack] == list(range(count))
    assert len(sheets) == (count + 3) // 4


def test_postcards_go_four_to_a_sheet_in_the_order_of_the_stacks(town, monkeypatch):
    monkeypatch.setattr(runs, "MOST_A_BATCH", 4)
    bill_gas(town, *[{}] * 7)
    town.set(bill_layout="postcard")
    pdf, rows = manifest_of(town)
    stubs = [(198 + left, top, 396 + left, top + 306) for top in (0, 306) for left in (0, 396)]
    on_stubs = [within(pdf, *stub, page=page) for stub in stubs for page in (1, 2)]
    assert [stub.partition("Pat Example ")[2][:1] for stub in on_stubs] == [*"1234567", ""]
    assert all("$71.19" in stub and "Sampleton, TX 00000" in stub for stub in on_stubs[:7])
    assert [(row["envelope"], row["first_page"]) for row in rows] == [
        (row["account"][-1], page) for row, page in zip(rows, "1111222", strict=True)
    ]
    assert (
        len(pages_of(town.desk("clerk").open("run_print", town.run_id()).submit().click("Download the PDF").content))
        == 2
    )
    assert len(pages_of(printed(town, "--layout", "letter"))) == 7


@pytest.mark.parametrize(("meters", "shown"), [(2, "Water, first 6,000 gal"), (5, "Meter W4:"), (12, "12 services")])
def test_a_postcard_gives_as_much_detail_as_fits(town, meters, shown):
    town.load("accounts", [account_row(1, meter=f"W{n}", **WATER) for n in range(meters)])
    town.month("2026-09", {f"W{n}": 300000 for n in range(meters)})
    (card,) = pages_of(printed(town, "--layout", "postcard"))
    assert shown in card
    assert f"Amount due ${town.balance():,}" in card


def test_a_crowded_postcard_loses_its_lines_first_and_the_clerk_is_told(town, billed):
    command = "print", "--month", "2026-09", "--layout", "postcard", "--out", town.folder / "cards.pdf"
    assert "no room" not in town.run(*command)
    for _ in range(3):
        RunMessage.objects.create(run=town.item("2026-09").run, text="A long message. " * 16)
    assert "Account 0000001: The postcard had no room for every line" in town.run(*command)
    (card,) = pages_of(printed(town, "--layout", "postcard"))
    assert "Customer charge" not in card
    assert "while the dispute is open" in card


def test_accounts_to_print_may_lack_their_zeros_and_one_with_no_bill_is_named(town, billed):
    said = town.run("print", "--month", "2026-09", "--account", "1", "--account", "77", "--out", town.folder / "b.pdf")
    assert "Printed 1 bill" in said
    assert "There is no such bill for account 77." in said


def test_a_postcard_that_cannot_hold_its_messages_is_refused(town, billed):
    for _ in range(9):
        RunMessage.objects.create(run=town.item("2026-09").run, text="A long message. " * 18)
    with pytest.raises(Refusal, match="B0000001, for account 0000001, does not fit on a postcard"):
        printed(town, "--layout", "postcard")


def test_one_bill_and_a_plain_run_are_accessible(town, monkeypatch):
    monkeypatch.setattr(runs, "PLAIN_A_BATCH", 1)
    rows = [account_row(1, meter="G1", **GAS), account_row(2, meter="W2", name="王小明", **WATER)]
    town.load("accounts", rows)
    town.month("2026-09", {"G1": 1040, "W2": 106000})
    assert accessibility_errors(town.desk("clerk").open("bill_pdf", 1).content, town.folder) == ""
    assert accessibility_errors(printed(town, "--plain"), town.folder) == ""
    assert accessibility_errors(printed(town), town.folder) != ""  # a stamped run is for paper, and has no tags
