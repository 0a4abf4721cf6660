"""A town goes from an empty installation to mailable bills, with the files that it has."""

from datetime import date, datetime
from decimal import ROUND_HALF_UP

from openpyxl import Workbook

from billing.models import Bill
from tests.town import D, pdf_text

MOST_PAGES = 12
HEADINGS = (
    "Acct #,Last Name,First Name,Service Addr,Mail Addr,City,St,Zip,Phone,Route,Seq,Meter #,Size,Rate Code,"
    "Prev Date,Prev Read,Curr Date,Curr Read,Balance,Deposit,Sewer Y/N,Garbage Y/N,Status"
)
HOUSES = range(40)
UNREAD, INACTIVE = 7, 13
BILLED = [house for house in HOUSES if house not in (UNREAD, INACTIVE)]
BALANCES = {2: D(-15), 5: D("132.10"), INACTIVE: D("48.25")}


def number(house):
    return f"01-{1000 + 10 * house}-01"


def gallons(house):
    return (12300, 3200, 1500, 5100, 6800)[house % 5]


def is_outside(house):
    return house % 10 == 4


def has_garbage(house):
    return house % 8 != 3


def by_hand(house):
    def cents(amount):
        return amount.quantize(D("0.01"), ROUND_HALF_UP)

    thousands = D(gallons(house)) / 1000
    water = D("18.50") + cents(max(min(thousands, 10) - 2, 0) * D("4.10")) + cents(max(thousands - 10, 0) * D("5.25"))
    sewer = 14 + cents(thousands * D("3.80"))
    garbage = D("17.25") + cents(D("17.25") * D("0.06")) if has_garbage(house) else 0
    return garbage + (cents(water * D("1.5")) if is_outside(house) else water + sewer)


def write_customer_list(path):
    book = Workbook()
    for row in (["TOWN OF ELM HOLLOW - CUSTOMER MASTER LIST"], ["Printed 12/18/2026"], [], HEADINGS.split(",")):
        book.active.append(row)
    for house in HOUSES:
        street, previous = f"{100 + 6 * house} Sample St", 400_000 + 7300 * house
        who = [number(house), f"Example{house}", "Pat", street, street if house % 4 else f"PO Box {20 + house}"]
        where = ["Elm Hollow", "AR", 72999, f"501-555-01{house:02}", 1 + house // 20, 10 * house]
        meter = [58800100 + house, '5/8"', "W2" if is_outside(house) else "W1", datetime(2026, 11, 16), previous]
        meter += [datetime(2026, 12, 16), None if house == UNREAD else previous + gallons(house)]
        services = ["N" if is_outside(house) else "Y", "Y" if has_garbage(house) else "N"]
        status = "Inactive" if house == INACTIVE else "Active"
        book.active.append([*who, *where, *meter, BALANCES.get(house, 0), 75, *services, status])
    book.active.append(["TOTAL", *[None] * 17, sum(BALANCES.values())])
    book.save(path)


def test_a_town_switches_in_twelve_pages(person, open_town, tmp_path):
    open_town(None).clock.today = date(2026, 12, 21)
    write_customer_list(customers := tmp_path / "master list.xlsx")
    register = tmp_path / "register.csv"
    register.write_text("Account,Total\n" + "".join(f"{number(house)},{by_hand(house)}\n" for house in BILLED))

    manager = person("billing_manager")
    page, pages = manager.page, ["Home"]
    page.on("load", lambda _: pages.append(page.title()))

    def go_on(button):
        assert manager.faults() == []
        manager.follow(button)

    def enter_prices(*prices):
        for place, price in enumerate(prices):
            page.locator("[name='blocks.price']").nth(place).fill(price)

    manager.follow("Begin")
    manager.fill(Name_on_the_bill="Town of Elm Hollow")
    page.locator("[name=address]").fill("PO Box 1\nElm Hollow, AR 72999")
    for service in ("Water", "Sewer", "Garbage"):
        page.get_by_label(service, exact=True).check()
    go_on("Save and go on")

    manager.fill(Base_charge="$18.50", Use_that_it_includes="2,000", multiply_by="1.5", rate_codes="W1")
    page.locator("[name='blocks.up_to']").first.fill("10,000")
    enter_prices("$4.10", "$5.25")
    manager.fill(Its_codes_outside="W2", Due_on_day="15", Late_fee="$10", took_effect_on="2026-01-01")
    manager.follow("Save these rates")
    manager.fill(Base_charge="$14")
    enter_prices("$3.80")
    manager.follow("Save these rates")
    manager.fill(Base_charge="$17.25", Percent="6%")
    manager.follow("Save these rates")

    page.get_by_label("Customer list").set_input_files(customers)
    go_on("Read the list")
    assert page.get_by_role("row", name="Balances $165.35 $165.35 Agrees").is_visible()
    assert page.get_by_role("row", name="Deposits $3,000.00").is_visible()
    assert manager.sees("Pat Example0; PO Box 20; Elm Hollow, AR 72999")
    page.get_by_label("No: make the first bills").check()
    go_on("Load the customers")

    page.get_by_label("billing register").set_input_files(register)
    manager.follow("Compare")
    assert "38" in page.locator(".mb-tile", has_text="Agree to the cent").inner_text()
    manager.follow("Go on")

    go_on("Draft the bills")
    assert manager.sees("Meter 58800107 has no read in December 2026.")
    assert page.get_by_role("link", name="Undo the whole load").is_visible()
    go_on("Post 38 bills and make the PDF")
    page.get_by_role("link", name="Download the PDF").wait_for()
    pdf = page.request.get(page.get_by_role("link", name="Download the PDF").get_attribute("href")).body()

    assert len(pages) <= MOST_PAGES, pages
    bills = {bill.account.number: bill for bill in Bill.objects.select_related("account")}
    assert {key: bill.charges for key, bill in bills.items()} == {number(house): by_hand(house) for house in BILLED}
    assert bills[number(0)].charges == D("142.41")  # 18.50 + 32.80 + 12.08; 14 + 46.74; 17.25 + 1.04
    assert bills[number(4)].charges == D("75.56")  # 38.18 × 1.5, no sewer, and 18.29
    assert {bill.due_date for bill in bills.values()} == {date(2027, 1, 15)}
    text = pdf_text(pdf)
    assert {number(house) for house in HOUSES if number(house) in text} == set(bills)
    assert "$274.51" in text  # 142.41, and the 132.10 that was owed
    assert "PO BOX 20" in text.upper()
