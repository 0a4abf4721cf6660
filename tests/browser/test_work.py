from pathlib import Path

import pytest

from billing.models import Bill, CashBatch
from billing.receivables.scanline import scan_line
from customers.models import Meter, Read
from meterbook.demo.logo import logo_png
from office.models import Utility
from tests.desk import url
from tests.town import D, day, pdf_text


def test_a_clerk_bills_a_month(town, person):
    town.house(1)
    town.house(2, name="Smith & Sons <Feed>")
    town.factors("2026-09", gcrf="0.50")
    clerk = person("clerk")
    clerk.follow("Meter reading", "Import reads")
    clerk.page.get_by_label("File").first.set_input_files(
        town.file("Meter;Date;Reading\nG1;9/14/26;1040\nW1;9/14/26;106000\nG2;9/14/26;990\nW2;9/14/26;106000\n")
    )
    clerk.follow("Check the file")
    assert clerk.sees("4 added")
    with clerk.page.expect_navigation():
        clerk.page.get_by_role("button", name="Import").click()
    clerk.follow("Run the month", "Draft the bills")
    assert clerk.sees("Meter G2 went backwards")
    assert clerk.faults() == []
    clerk.follow("Correct the read")
    clerk.fill(Reading="1050", Reason="Read again")
    clerk.follow("Save the read", "Post 2 bills")
    with clerk.page.expect_navigation():
        clerk.page.get_by_role("button", name="Post the bills").dblclick()
    clerk.follow("Print the bills", "Make the PDF")
    with clerk.page.expect_download() as download:
        clerk.page.get_by_role("link", name="Download the PDF").click()
    text = pdf_text(Path(download.value.path()).read_bytes())
    assert all(wanted in text for wanted in ("$117.72", "$129.37", "Smith & Sons <Feed>"))
    assert Bill.objects.count() == 2


def test_the_counter_and_a_route_work_from_the_keyboard_alone(town, billed, person):
    cashier = person("cashier")
    cashier.follow("Counter")
    for typed, amount in ((scan_line("0000001", 1, D("117.72")), ""), ("1", "20")):
        for keys in (typed, amount):
            cashier.page.wait_for_function("() => document.activeElement.matches('[autofocus]')")
            cashier.page.keyboard.type(keys)
            with cashier.page.expect_navigation():
                cashier.page.keyboard.press("Enter")
    assert cashier.sees("Balance: -$20.00")
    cashier.follow("Count and close")
    cashier.fill(Control_total="137.72")
    cashier.follow("Close the batch")
    assert CashBatch.objects.get().counted == D("137.72")

    town.clock.today = day("2026-10-14")
    clerk = person("clerk")
    clerk.follow("Meter reading", "Key reads")
    clerk.page.wait_for_function("() => document.activeElement.matches('.mb-keyed')")
    clerk.page.keyboard.type("1030\n112000\n")
    assert clerk.sees("Below the last read, 1040")
    with clerk.page.expect_navigation():
        clerk.page.keyboard.press("Enter")
    assert Read.objects.count() == 4
    clerk.page.keyboard.press("/")
    clerk.page.keyboard.type("pat ex\n")
    assert clerk.sees("Last payment")


def test_from_a_request_through_two_directors_and_an_appeal_to_the_corrected_bill(town, billed, person):
    clerk = person("clerk")
    clerk.follow("Accounts", "0000001", "Gas", "Ask for a change")
    clerk.fill(From="2026-08-14", Reason="The house is also a shop")
    clerk.page.get_by_label("Schedule", exact=True).select_option("GS-S")
    clerk.follow("Check what fits")
    clerk.fill(
        What_the_service_requires="Little",
        Effect_on_the_City="None",
        Relative_cost="The same",
        Other_pertinent="Nothing",
    )
    clerk.follow("Send for approval")
    for role in ("billing_manager", "utilities_director", "finance_director"):
        officer = person(role)
        officer.follow("Special determination")
        assert officer.sees("would have paid $23.36 more")
        officer.follow("Approve")
    clerk.page.reload()
    clerk.follow("Record an appeal")
    clerk.fill(What_the_notice_says="It is only a hobby")
    clerk.follow("Record the appeal")
    hearer = person("city_manager")
    hearer.follow("Appeal of request")
    hearer.page.get_by_label("The customer's appeal is").select_option("modified")
    hearer.page.get_by_label("If granted in part: schedule").select_option("RES-M")
    hearer.fill(Reasons="Partly a shop")
    hearer.follow("Decide the appeal")
    clerk.page.reload()
    clerk.follow("Compare")
    clerk.fill(Reason="Decision on appeal")
    clerk.follow("Cancel it and post")
    assert clerk.sees("$126.78")
    assert Bill.objects.live().get().replaces == billed


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_our_pages_have_no_serious_accessibility_fault(town, billed, person, scheme):
    from tests.meterbook.desk.rates.test_tariffs import water_draft

    town.daily("2026-10-07")
    town.month("2026-10", {"G1": 1200})
    service, draft = billed.account.services.first().pk, water_draft(town.desk("billing_manager")).address
    addresses = [
        url(name)
        for name in (
            "index",
            "move_in",
            "counter",
            "factors",
            "collections",
            "statements",
            "import_reads",
            "route_key",
            "inbox",
            "tariffs",
            "bill_design",
        )
    ]
    addresses += [
        url("account", billed.account_id),
        url("service", service),
        url("request_new", service),
        url("bill", 1),
        url("rebill", 1),
    ]
    addresses += [
        url("run", town.item("2026-10").run_id),
        url("run_message_new", town.item("2026-10").run_id),
        url("report", "ageing"),
        url("meter_change", Meter.objects.first().pk),
        draft,
        f"{draft}edit/?p0=names",
        f"{draft}redline/",
    ]
    addresses += [
        url("customers_account_changelist"),
        url("billing_bill_changelist"),
        url("customers_account_change", billed.account_id),
    ]
    manager, found = person("billing_manager", scheme), {}
    for address in addresses:
        manager.page.goto(address)
        found[address] = manager.faults()
    assert {address: faults for address, faults in found.items() if faults} == {}


def test_an_account_picker_is_named_for_a_screen_reader(town, person):
    manager = person("billing_manager")
    manager.page.goto("/admin/billing/arrangement/add/")
    manager.page.get_by_role("combobox", name="Account").wait_for()
    assert manager.faults() == []


def test_the_sample_bill_follows_the_design_as_it_is_typed(town, person):
    manager = person("billing_manager")
    manager.page.goto(url("bill_design"))

    def redrawn(change):
        before = manager.page.locator(".mb-sample img").get_attribute("src")
        change()
        manager.page.locator(".mb-sample img").and_(manager.page.locator(f'img:not([src="{before}"])')).wait_for()

    redrawn(lambda: manager.fill(Message_on_every_bill="Water wisely"))
    redrawn(lambda: manager.fill(Color="#7a1f1f"))
    logo = {"name": "logo.png", "mimeType": "image/png", "buffer": logo_png()}
    redrawn(lambda: manager.page.locator("#id_new_logo").set_input_files(logo))
    assert Utility.current().bill_message == ""
    manager.fill(Color="#ffff99")
    assert manager.sees("too pale to read")
    manager.fill(Color="#7a1f1f")
    manager.follow("Save")
    utility = Utility.current()
    assert (utility.bill_message, utility.bill_colour, bool(utility.logo)) == ("Water wisely", "#7a1f1f", True)
