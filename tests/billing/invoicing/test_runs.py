import pytest

from billing.models import Bill
from customers.models import Cycle, Meter, TaxExemption
from office.errors import Refusal
from office.models import Holiday
from tests.town import GAS, WATER, D, account_row, day, lines_of


def usage(town, number=1):
    return [billed.usage for billed in town.account(number).bills.last().services.all()]


def test_one_bill_covers_every_service(town, billed):
    assert lines_of(billed) == [
        ("Customer charge", "24.57"),
        ("Volume charge", "26.62"),
        ("Gas cost recovery", "20.00"),
        ("Customer charge", "32.19"),
        ("Water, first 6,000 gal", "14.34"),
    ]
    assert (billed.pk, billed.charges, billed.late_charge, billed.due_date, town.balance()) == (
        1,
        D("117.72"),
        D("11.77"),
        day("2026-10-06"),
        D("117.72"),
    )
    assert "1 posted (0 just now)" in town.bill("2026-09")
    assert Bill.objects.count() == 1
    page = town.desk("auditor").open("bill", 1)
    assert ["Volume charge", "40", "ccf", "$0.6654", "$26.62", "§4(g)"] in page.rows()
    assert "Agrees to the cent" in page


@pytest.mark.parametrize(
    ("meter", "reading", "used"),
    [
        ({"start_read": 9990}, 15, 25),
        ({"start_read": 9000}, 0, 1000),
        ({"start_read": 0}, 0, 0),
        ({"unit": "Mcf"}, 1004, 40),
        ({"unit": "cf", "multiplier": 10}, 1101, 11),
    ],
)
def test_usage(town, meter, reading, used):
    town.house(gas=GAS | meter, water=None)
    town.month("2026-09", {"G1": reading})
    assert usage(town) == [used]


def test_a_meter_changed_mid_period(town):
    town.house(gas=GAS | {"start_read": 4500}, water=None)
    town.desk("clerk").open("meter_change", Meter.objects.get().pk).submit(
        date="2026-09-01", final="4520", reason="Stuck", number="G2"
    )
    town.month("2026-09", {"G2": 7})
    town.month("2026-10", {"G2": 37})
    assert [billed.services.get().usage for billed in Bill.objects.all()] == [27, 30]
    town.verify()


@pytest.mark.parametrize(
    ("house", "readings", "why", "fix"),
    [
        ({}, {"G1": 1040}, "Meter W1 has no read in September 2026.", "Enter or estimate the read"),
        (
            {},
            {"G1": 990, "W1": 106000},
            "Meter G1 went backwards, from 1000 on Aug 14, 2026 to 990",
            "Correct the read",
        ),
        ({"gas": GAS | {"start_read": 8999}}, {"G1": 5, "W1": 106000}, "went backwards", "Correct the read"),
        ({"gas": GAS | {"start_read": 9500}}, {"G1": 1000, "W1": 106000}, "went backwards", "Correct the read"),
        (
            {"water": WATER | {"meter_size": "2"}},
            {"G1": 1040, "W1": 106000},
            "no price for meter_size 2",
            "Ask for a schedule",
        ),
        ({"water": WATER | {"schedule": "RMU"}}, {"G1": 1040, "W1": 106000}, "needs units", "Ask for a schedule"),
    ],
)
def test_an_account_that_cannot_be_priced_is_held_and_the_rest_are_billed(town, house, readings, why, fix):
    town.house(1, **house)
    town.house(2)
    assert why in town.month("2026-09", readings | {"G2": 1040, "W2": 106000})
    assert [
        (row["account"], row["status"], row["charges"]) for row in town.table("register", "--month", "2026-09")
    ] == [
        ("0000001", "held", ""),
        ("0000002", "posted", "117.72"),
    ]
    assert town.desk("clerk").open("run", town.item("2026-09").run_id).click(fix).status == 200


def test_a_missing_factor_holds_until_it_is_set(town):
    town.house()
    town.reads("2026-09-14", {"G1": 1000, "W1": 106000})
    assert "gcrf" in town.bill("2026-09")
    town.month("2026-09", {})
    assert town.why("2026-09") == ("posted", "No use at all.")


@pytest.mark.parametrize(
    ("reading", "status", "why"),
    [
        (1080, "posted", ""),
        (1140, "posted", "2.6 times the usual"),
        (1045, "posted", "13% of the usual"),
        (1440, "held", "10.3 times its highest"),
    ],
)
def test_use_is_weighed_against_the_services_own(town, billed, reading, status, why):
    town.month("2026-10", {"G1": reading, "W1": 112000})
    assert town.why("2026-10")[0] == status
    assert why in town.why("2026-10")[1]
    assert town.item("2026-10").flagged == (status == "posted" and bool(why))


def test_very_high_use_is_billed_once_someone_accepts_it(town, billed):
    town.month("2026-10", {"G1": 1440, "W1": 112000})
    run = (
        town.desk("clerk").open("run", town.item("2026-10").run_id).click("Accept the use").submit(reason="Read twice")
    )
    assert "is now: draft" in run
    assert "Posted 1 bill." in run.click("Post 1 bill").submit()


def test_only_what_was_reviewed_is_posted(town):
    town.house(1)
    town.house(2)
    town.month("2026-09", {"G1": 1040, "W1": 106000, "G2": 1040, "W2": 106000}, post=False)
    review = town.desk("clerk").open("run", town.item("2026-09").run_id)
    assert ["Boerne gas RES-S", "Customer charge", "$49.14", "$0.00", ""] in review.rows()
    assert "Not posted" in review.click("0000001")
    town.reads("2026-09-14", {"G2": 1050})
    assert "Posted 1 bill. 1 changed after drafting" in review.click("Post 2 bills").submit()
    assert [row["status"] for row in town.table("register", "--month", "2026-09")] == ["posted", "draft"]


def test_an_unread_month_is_caught_up_with_two_months_of_charges_and_blocks(town, billed):
    town.month("2026-11", {"G1": 1120, "W1": 118000})
    assert Bill.objects.last().charges == D("235.43")  # twice September's, less a cent of rounding
    town.month("2026-10", {})
    assert town.why("2026-10") == ("not_due", "Another month's bill covers these days.")


def test_a_month_billed_out_of_order_loses_no_days(town):
    town.house(water=None)
    town.reads("2026-09-14", {"G1": 1040})
    town.month("2026-10", {"G1": 1090})
    assert "Aug 14, 2026 to Sep 14, 2026 are not billed yet" in town.why("2026-10")[1]
    town.month("2026-09", {})
    assert [billed.services.get().usage for billed in Bill.objects.all()] == [50, 40]


def test_a_read_after_the_bill_goes_into_the_next(town, billed):
    town.reads("2026-09-28", {"G1": 1060})
    town.bill("2026-09")
    town.month("2026-10", {"G1": 1080, "W1": 112000})
    assert (Bill.objects.count(), usage(town)) == (2, [40, 6000])


def test_a_two_month_cycle(town):
    Cycle.objects.create(code="EVEN", months=2, first_month=2)
    town.house(cycle="even")
    town.month("2026-09", {"G1": 1040})
    assert town.why("2026-09")[0] == "not_due"
    town.month("2026-10", {"G1": 1080, "W1": 112000})
    assert lines_of(Bill.objects.get())[-2:] == [("Customer charge", "64.38"), ("Water, first 12,000 gal", "28.68")]


@pytest.mark.parametrize(
    ("issued", "due", "days"),
    [("2026-08-21", "2026-09-08", None), ("2026-08-21", "2026-09-15", 25), ("2026-08-18", "2026-09-03", None)],
)
def test_the_due_date_passes_weekends_and_holidays(town, issued, due, days):
    Holiday.objects.create(date="2026-09-02", name="Founders' Day")
    account = town.house(gas=None, start_date="2026-07-15")
    account.due_days = days
    account.save()
    town.reads("2026-08-14", {"W1": 106000})
    town.run("bill", "--month", "2026-08", "--issue-date", issued, "--post")
    assert str(Bill.objects.get().due_date) == due


def test_taxes_go_by_service_class_location_date_and_proof(town):
    town.load(
        "taxes",
        "name,service,class,in_city,rate,fixed,per_unit,cap,effective\n"
        "Sales tax,gas,,,1%,,,,2026-01-01\nSales tax,gas,residential,yes,2%,,,,2026-01-01\n"
        "Sales tax,gas,residential,yes,9%,,,,2026-09-15\nWater fee,water,,,,1.00,0.001,4.00,2026-01-01\n",
    )
    for number, in_city in enumerate(("yes", "no", "yes", "yes"), 1):
        town.house(number, in_city=in_city)
    for number, given in ((3, "2026-09-14"), (4, "2026-09-15")):
        TaxExemption.objects.create(
            account=town.account(number), certificate="X", starts="2026-01-01", proof_given_on=given
        )
    town.month(
        "2026-09",
        {f"{kind}{number}": reading for number in range(1, 5) for kind, reading in (("G", 1040), ("W", 106000))},
    )
    assert [[str(billed.tax) for billed in bill.services.all()] for bill in Bill.objects.all()] == [
        ["1.42", "4.00"],
        ["0.71", "4.00"],
        ["0.00", "0.00"],
        ["1.42", "4.00"],
    ]
    town.verify()


def test_sewer_goes_by_the_water_meters_winter_average_and_garbage_needs_no_meter(town):
    from tests.tariffs.files.test_format import WHOLE_FILES

    for name in ("sampleton-sewer", "sampleton-garbage"):
        town.run(
            "import", "tariff", town.file(next(text for text in WHOLE_FILES if f"tariff: {name}\n" in text), "t.yaml")
        )
    water = account_row(1, meter="W1", **WATER)
    town.load(
        "accounts",
        [water, water | {"service": "sewer", "schedule": "RES"}, account_row(1, service="garbage", schedule="CART")],
    )
    town.load(
        "history",
        [
            {"account": 1, "service": "sewer", "month": month, "usage": used}
            for month, used in (("2025-12", 3000), ("2026-01", 4000), ("2026-02", 5000))
        ],
    )
    town.month("2026-09", {"W1": 109000})
    assert [(str(billed.end), str(billed.charges)) for billed in Bill.objects.get().services.order_by("charges")] == [
        ("2026-09-14", "18.50"),
        ("2026-09-14", "38.00"),
        ("2026-09-14", "58.47"),
    ]
    town.verify()


def test_bills_cannot_be_issued_before_their_month(town):
    with pytest.raises(Refusal, match="before that month"):
        town.run("bill", "--month", "2026-09", "--issue-date", "2025-09-21")
