"""Each amount is worked by hand beside its assertion."""

import re

import pytest

from billing.models import Bill, BillRun, Entry, WaitingChange
from billing.printing.loading import printables
from tariffs import store
from tariffs.files import parse_tariff
from tariffs.models import Tariff, TariffVersion, Tax
from tariffs.simple import RateCode, rate_codes
from tests.desk import url
from tests.town import WATER, D, account_row, day, lines_of

WATER_RATES = {
    "base": "$18.50",
    "includes": "2,000 gallons",
    "blocks.up_to": ["10,000", ""],
    "blocks.price": ["$4.10", "5.25"],
    "outside_times": "1.5",
    "old_codes": "W1",
    "old_codes_outside": "W2",
    "due_day": "15th",
    "late_fee": "$10",
    "effective": "2026-01-01",
    "section": "§12-4",
}
SEWER_RATES = {"base": "14", "blocks.price": "3.80"}
GARBAGE_RATES = {"base": "17.25", "taxes.rate": "6%"}


@pytest.fixture
def town(open_town):
    return open_town(None)


def save(town, service, fields, role="billing_manager"):
    return town.desk(role).open("service_rates", service).submit("Save", **fields)


def enter_all(town):
    for service, fields in (("water", WATER_RATES), ("sewer", SEWER_RATES), ("garbage", GARBAGE_RATES)):
        assert "rates are saved" in save(town, service, fields)


def load_house(town, number=1, in_city="yes", services=("water", "sewer", "garbage"), **columns):
    metered = WATER | {"meter": f"M{number}"}
    rows = [
        account_row(number, in_city=in_city)
        | ({} if service == "garbage" else metered)
        | {"service": service, "schedule": service}
        | columns
        for service in services
    ]
    town.load("accounts", rows)


def bill(town, month="2026-09", **readings):
    town.reads(f"{month}-14", readings)
    town.bill(month)


def samples(town, service, fields):
    desk = town.desk("billing_manager")
    return desk.post(url("service_rates_sample", service), {"per": "1,000"} | fields)


def test_three_pages_make_a_towns_bills_with_one_late_fee(town):
    enter_all(town)
    load_house(town)
    load_house(town, 2, in_city="no", services=("water", "garbage"))
    bill(town, M1=112_300, M2=106_800)

    assert lines_of(town.account().bills.get()) == [
        ("Base charge, with 2,000 gal", "18.50"),
        ("Water, 2,000 to 10,000 gal", "32.80"),  # 8 × 4.10
        ("Water, over 10,000 gal", "12.08"),  # 2.3 × 5.25 = 12.075
        ("Garbage", "17.25"),
        ("Sales tax", "1.04"),  # 6% of 17.25 = 1.035
        ("Base charge", "14.00"),
        ("Sewer", "46.74"),  # 12.3 × 3.80
    ]
    assert town.balance(2) == D("75.56")  # (18.50 + 4.8 × 4.10) × 1.5 + 17.25 + 1.04
    assert str(town.account().bills.get().due_date) == "2026-10-15"
    town.daily("2026-10-20")
    assert town.balance() == D("142.41") + 10
    assert Entry.objects.filter(kind="late").count() == 2
    town.verify()


def test_the_tariff_is_an_ordinary_one(town):
    enter_all(town)
    desk, row = town.desk("billing_manager"), TariffVersion.objects.get(tariff__service="water")
    for page in ("version", "rate_sheet", "calculator"):
        assert desk.open(page, row.pk).status == 200
    exported = parse_tariff(desk.open("tariff_export", row.tariff_id).content.decode())
    assert store.digest_of(exported.versions[0]) == row.digest
    assert rate_codes(exported) == {"W1": RateCode("WATER", False), "W2": RateCode("WATER", True)}
    assert save(town, "water", {}).address == desk.open("start_next").address
    assert "Garbage rates" in desk.open("tariffs").click("Change the rates").content.decode()


def test_samples_are_priced_without_saving_or_waiting_for_the_date(town):
    shown = samples(town, "water", WATER_RATES | {"effective": "", "sample_use": "6,800", "taxes.rate": ""}).rows()
    assert ["Outside the city", "", "$19.09"] in shown
    assert ["Total", "$38.18", "$57.27"] in shown
    assert ["20,000 gal", "$103.80", "$155.70"] in shown  # 18.50 + 32.80 + 10 × 5.25
    taxed = samples(town, "garbage", GARBAGE_RATES | {"taxes.name": "", "taxes.where": ""})
    assert taxed.rows() == [["Garbage", "$17.25"], ["Sales tax", "$1.04"], ["Total", "$18.29"]]
    assert "Base charge: “18,5” seems to have a decimal comma" in samples(town, "water", {"base": "18,5"})
    assert not Tariff.objects.exists() and not Tax.objects.exists()


def test_one_person_mends_typos_after_the_customers_are_loaded(town):
    town.user("city_manager")
    town.set(sign_first_above=0)
    save(town, "water", WATER_RATES | {"base": "185.00", "outside_times": "", "effective": "2026-11-01"})
    save(town, "garbage", GARBAGE_RATES | {"taxes.rate": "60%", "effective": "2026-01-01"})
    load_house(town, in_city="no", services=("water", "garbage"))
    town.reads("2026-09-14", {"M1": 106_800})

    assert "rates are saved" in save(
        town, "water", {"base": "18.50", "outside_times": "50% more", "effective": "2026-01-01"}
    )
    assert "rates are saved" in save(town, "garbage", {"taxes.rate": "6"})
    assert "rates are saved" in save(town, "water", {"late_fee": "12"})
    assert not WaitingChange.objects.exists()
    assert Tax.objects.get().rate == D("0.06")
    town.bill("2026-09")
    assert town.balance() == D("75.56")
    bill(town, "2026-10", M1=113_600)
    bill(town, "2026-11", M1=120_400)
    assert Bill.objects.latest("pk").charges == D("75.56")  # the version of November 1 never takes effect
    assert {tariff.timeline[-1].terms.late_charge.text for tariff in store.Catalog().tariffs.values()} == {"12.00"}


def test_once_bills_are_posted_it_makes_a_draft(town):
    enter_all(town)
    load_house(town)
    bill(town, M1=105_000)
    town.user("city_manager")
    form = town.desk("billing_manager").open("service_rates", "water")
    assert "This field is required" in form.submit("Save as a draft", base="20")
    form.submit("Save as a draft", base="20", effective="2026-09-14")
    draft = save(town, "water", {"base": "21"})
    assert TariffVersion.objects.filter(digest="").count() == 1
    assert ["WATER › base › price", "18.50", "21.00", "+13.5%"] in draft.click("Redline").rows()
    town.sign(draft.click("Adopt").submit(ordinance="Ordinance 7", adopted="2026-09-01"))
    bill(town, "2026-10", M1=106_000)
    assert lines_of(Bill.objects.latest("pk"))[0] == ("Base charge, with 2,000 gal", "21.00")
    assert "$21.00" in town.desk("billing_manager").open("service_rates", "water")


def test_someone_who_may_not_adopt_makes_a_draft(town):
    assert "The draft is saved" in save(town, "water", WATER_RATES, "utilities_director")
    assert not store.Catalog().tariffs
    assert "rates are saved" in save(town, "water", {})
    assert TariffVersion.objects.get().is_adopted


EVERYTHING = WATER_RATES | {
    "name": "Residential",
    "rounding": "ceil",
    "sizes.size": ['5/8"', "1"],
    "sizes.base": ["18.50", "$30"],
    "sizes.includes": ["", "4,000"],
    "class2-name": "Commercial",
    "class2-base": "25",
    "class2-blocks.price": "5",
    "class2-outside_base": "40",
    "class2-outside_includes": "1000",
    "class2-outside_blocks.price": "6.125",
    "class2-untaxed": True,
    "class2-old_codes": "C1; C2",
    "fees.name": ["State fee", "Fire dues"],
    "fees.amount": ["0.40", "3"],
    "fees.taxed": ["no", ""],
    "taxes.rate": ["6.5%", "1%"],
    "taxes.name": ["State tax", "City tax"],
    "taxes.where": ["", "in the city"],
    "late_percent": "10",
    "late_both": "greater",
}


def test_classes_sizes_outside_prices_fees_and_taxes(town):
    assert "rates are saved" in save(town, "water", EVERYTHING)
    load_house(town, services=["water"], schedule="RESIDENTIAL", meter_size="1")
    load_house(town, 2, in_city="no", services=["water"], schedule="COMMERCIAL")
    load_house(town, 3, in_city="no", services=["water"], schedule="RESIDENTIAL", meter_size="2")
    bill(town, M1=105_100, M2=102_500, M3=100_000)
    assert town.balance(1) == D("44.69")  # 30 + 2 × 4.10 + 3 = 41.20; taxes 2.68 and 0.41; untaxed 0.40
    assert town.balance(2) == D("55.65")  # 40 + 2 × 6.125 + 3.40, with no tax
    assert town.balance(3) == D("33.15")  # 18.50 × 1.5 + 3 = 30.75; state tax 2.00; untaxed 0.40


def test_saving_the_page_as_it_comes_back_changes_nothing(town):
    save(town, "water", EVERYTHING)
    before = list(Tax.objects.values())
    assert "rates are saved" in save(town, "water", {})
    assert TariffVersion.objects.count() == 1
    assert list(Tax.objects.values()) == before


def test_a_class_can_be_renamed_but_not_removed_from_under_its_customers(town):
    save(town, "water", EVERYTHING)
    load_house(town, services=["water"], schedule="COMMERCIAL")
    assert "cannot be removed while customers are on it" in save(town, "water", {"class2-remove": True})
    save(town, "water", {"remove": True, "class2-name": "Business"})
    (tariff,) = store.Catalog().tariffs.values()
    assert {code: one.name for code, one in tariff.timeline[-1].schedules.items()} == {"COMMERCIAL": "Business"}


@pytest.mark.parametrize(("basis", "expected"), [("winter", "29.20"), ("lesser", "25.40")])  # 14 + 4 or 3 × 3.80
def test_sewer_on_a_winter_average(town, basis, expected):
    save(town, "sewer", SEWER_RATES | {"billed_on": basis, "winter_newcomer": "2,000", "effective": "2025-01-01"})
    load_house(town, services=["sewer"])
    load_house(town, 2, services=["sewer"])
    winter = {"2025-12": 3000, "2026-01": 4000, "2026-02": 5000}
    town.load(
        "history", [{"account": "0000001", "service": "sewer", "month": m, "usage": u} for m, u in winter.items()]
    )
    bill(town, M1=103_000, M2=109_000)
    assert town.balance() == D(expected)
    assert town.balance(2) == D("21.60")  # no winter: 14 + 2 × 3.80
    assert "5,000 gal on average" in town.desk("billing_manager").open("service_rates", "sewer")


@pytest.mark.parametrize(("months", "winter_bills"), [("2", ["2025-12", "2026-02"]), ("3", ["2026-02"])])
def test_a_winter_average_of_bills_for_several_months(town, months, winter_bills):
    rates = {"billed_on": "winter", "winter_newcomer": "1,000", "period_months": months, "effective": "2025-01-01"}
    save(town, "sewer", SEWER_RATES | rates)
    load_house(town, services=["sewer"], start_date=f"2026-0{9 - int(months)}-14")
    town.load("history", [{"account": "0000001", "service": "sewer", "month": m, "usage": 6000} for m in winter_bills])
    bill(town, M1=120_000)
    assert town.balance() == D("36.80")  # 14 + 6 × 3.80


def test_a_winter_that_could_not_be_averaged_is_refused(town):
    rates = SEWER_RATES | {"billed_on": "winter", "effective": "2026-01-01"}
    assert "Winter is not over in April" in save(town, "sewer", rates | {"winter_last": "4"})
    assert "Winter must be at least 6 months" in save(town, "sewer", rates | {"period_months": "6"})


def test_a_draft_says_which_adopted_rates_it_would_withdraw(town):
    save(town, "water", WATER_RATES)
    save(town, "water", {"base": "20", "effective": "2027-06-01"})
    draft = save(town, "water", {"effective": "2027-05-01"}, "utilities_director")
    assert "It withdraws version 2027-06-01, which was adopted to start on Jun 1, 2027" in draft.click("Redline")


def test_sewer_stops_at_a_cap(town):
    save(town, "sewer", {"blocks.up_to": ["9,000", ""], "blocks.price": ["3.80", "0"], "effective": "2026-01-01"})
    shown = town.desk("billing_manager").open("service_rates", "sewer")
    assert ["18,000 gal", "$34.20"] in shown.rows()  # 9 × 3.80


def test_a_wrong_unit_can_be_changed_until_customers_are_on_it(town):
    save(town, "water", WATER_RATES | {"includes": "200"})
    assert "rates are saved" in save(town, "water", {"unit": "cf", "per": "100 cubic feet"})
    assert Tariff.objects.get().unit == "cf"
    load_house(town, services=["water"])
    assert "must stay its unit" in save(town, "water", {"unit": "gal"})


def test_mistakes_are_named_and_nothing_is_saved(town):
    form = town.desk("billing_manager").open("service_rates", "water")
    for change, message in [
        ({"blocks.up_to": ["10000", "20000"]}, "Add a row with the price of use over 20,000"),
        ({"blocks.up_to": ["1,500", ""]}, "must be more than 2,000"),
        ({"blocks.up_to": ["", ""]}, "Only the last row has no top"),
        ({"blocks.price": ["4.10", "-5"]}, "Row 2: “-5” is not a price"),
        ({"includes": "20 therms"}, "is in therms, but these rates count use in gallons"),
        ({"includes": "2"}, "would be only 2 gallons; write 2,000 in full"),
        ({"outside_times": "150%"}, "write 1.5 or 50% more"),
        ({"outside_base": "30"}, "not both"),
        ({"outside_base": "30", "outside_times": ""}, "Give the price of use outside too"),
        ({"outside_blocks.price": "6", "outside_times": ""}, "Give the base charge outside too"),
        ({"old_codes_outside": "w1"}, "The code w1 is listed twice"),
        ({"taxes.rate": "0.06"}, "not clear as a percentage"),
        ({"late_fee": "10%"}, "not an amount in dollars"),
        ({"late_fee": "9,000,000"}, "more than the bill itself"),
        ({"due_days": "20"}, "not both"),
        ({"per": ""}, "how much use each price is for"),
        ({"class2-base": "9"}, "each needs a name"),
        ({"unit": "each"}, "This needs a meter"),
    ]:
        assert message in form.submit("Save", **WATER_RATES | change)
    assert not Tariff.objects.exists()
    form.submit("Save", **WATER_RATES)
    assert "Someone else changed this" in form.submit("Save", **WATER_RATES | {"base": "1"})


def test_a_tariff_with_more_than_the_page_shows_is_left_alone(open_town):
    town = open_town("boerne")
    assert "has rules that this page cannot show" in town.desk("billing_manager").open("service_rates", "water")


def test_any_service_can_be_named(town):
    form = town.desk("billing_manager").open("tariffs").click("Enter a service's rates").submit(service="Storm water")
    assert "Storm water rates are saved" in form.submit("Save", base="3", effective="2026-01-01")
    assert Tariff.objects.values_list("service", "unit").get() == ("storm-water", "each")


OWN_PRICES = WATER_RATES | {"outside_times": "", "outside_base": "28", "outside_blocks.price": "6.50"}


@pytest.mark.parametrize(("typed", "total"), [("", "47.50"), ("0", "60.50"), ("3,000", "41.00")])  # 28 + 6.50 each
def test_use_included_outside_is_as_inside_unless_it_is_given(town, typed, total):
    save(town, "water", OWN_PRICES | {"outside_includes": typed})
    page = town.desk("billing_manager").open("service_rates", "water")
    assert ["Total", "$30.80", f"${total}"] in page.rows()  # for 5,000 gallons
    page.submit("Save")
    assert TariffVersion.objects.count() == 1


def test_use_included_by_size_carries_outside_or_is_asked(town):
    by_size = OWN_PRICES | {"sizes.size": "1", "sizes.base": "30", "sizes.includes": "4,000"}
    assert "Say what is included outside" in save(town, "water", by_size)
    save(town, "water", by_size | {"outside_sizes.size": "1", "outside_sizes.base": "40"})
    page = save(town, "water", {}).desk.open("service_rates", "water")
    assert ["Total", "$34.10", "$46.50"] in page.rows()  # 30 + 4.10, and 40 + 6.50


def test_a_flat_surcharge_outside_is_not_multiplied(town):
    assert "put it under “Outside the city, add”" in save(town, "water", WATER_RATES | {"outside_times": "$5"})
    save(town, "water", WATER_RATES | {"outside_extra": "$5"})
    page = town.desk("billing_manager").open("service_rates", "water")
    assert ["Total", "$30.80", "$51.20"] in page.rows()  # 30.80 × 1.5 + 5


def test_a_price_may_say_what_it_is_per(town):
    for price in ("$3 per 1000", "3/1,000 gal", "$3.00 per thousand gallons", "$3 a thousand", "3/kgal"):
        assert ["Total", "$15.00"] in samples(town, "water", {"blocks.price": price, "blocks.up_to": ""}).rows()
    assert "is per 100 gal, but" in samples(town, "water", {"blocks.price": "$3 per 100", "blocks.up_to": ""})


def test_a_figure_that_looks_like_a_slip_is_saved_only_once_confirmed(town):
    slip = WATER_RATES | {"blocks.price": ["410", "5.25"], "base": "1850"}
    assert "$410.00 per 1,000 gal is unusually high" in samples(town, "water", slip)
    asked = save(town, "water", slip)
    assert "A base charge of $1,850.00 is unusually high" in asked
    assert not Tariff.objects.exists()
    assert "rates are saved" in asked.submit("Save", is_sure=True)
    assert "rates are saved" in save(town, "water", {"late_fee": "12"})
    assert "unusually low" in save(town, "water", {"blocks.price": ["0.0041", "5.25"]})


def test_the_page_is_a_step_of_the_guided_start_until_bills_are_posted(town):
    enter_all(town)
    desk = town.desk("billing_manager")
    assert re.search(r"Guided start: step [234] of 7", desk.open("service_rates", "sewer").content.decode())
    load_house(town)
    bill(town, M1=105_000)
    assert "Guided start: step" not in desk.open("service_rates", "sewer").content.decode()


@pytest.mark.parametrize(("dated", "said"), [("2026-10-14", "1 day"), ("2026-10-06", "9 days"), ("2026-10-05", "")])
def test_fewer_than_ten_days_to_pay_is_warned_of_before_posting(town, dated, said):
    enter_all(town)
    load_house(town)
    town.clock.today = day(dated)
    town.reads("2026-09-14", {"M1": 105_000})
    desk = town.desk("billing_manager")
    first_bills = desk.open("first_bills").submit(issue_date=dated)
    run = BillRun.objects.get().pk
    for page in (first_bills, desk.open("run", run), desk.open("run_post", run)):
        assert (f"would be due on Oct 15, 2026, which leaves {said}" in page) == bool(said)


def test_a_new_towns_bill_says_nothing_twice_and_cites_nothing_that_was_not_given(town):
    enter_all(town)
    load_house(town)
    bill(town, M1=105_000)
    bill(town, "2026-10", M1=111_000)
    first, second = (one.bill.services for one in printables([1, 2]))
    assert [one.heading for one in first] == ["Water", "Sewer", "Garbage"]
    assert [{line.section for line in one.lines} for one in first] == [{"§12-4"}, {""}, {""}]
    assert [one.chart for one in first] == [None, None, None]
    assert [one.chart and one.chart.peak for one in second] == [6000, None, None]
