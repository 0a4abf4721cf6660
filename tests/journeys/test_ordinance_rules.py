"""What Richmond's and CPS's ordinances ask of agreements and assignments, by each route."""

from pathlib import Path

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from billing.models import BillLine, ListedChange, WaitingChange
from customers import volumes
from customers.models import Agreement, Assignment, PeriodFact, Request, Service
from office import acts
from office.calendar import today
from office.models import AuditEvent
from tariffs import supplementing
from tariffs.models import Tariff
from tariffs.store import Catalog
from tests.billing.rating.test_special_services import BIG, COMMODITY, plant
from tests.billing.reading import move_out
from tests.desk import upload
from tests.journeys.test_rate_assignment import FINANCE, MANAGER, UTILITIES, appeal, send, sign
from tests.journeys.test_reassigning import approved, asked, needs
from tests.town import GAS, WATER, account_row, csv_text, day, pdf_text

RELEASED = Path(__file__).parents[1] / "releases/0.1.0/richmond-gas.yaml"
PRICE = {"contract_gas_price": "0.41"}


def signers(change):
    with acts.noting(acts.Act()) as act:
        change()
    return [(need.by, need.own_counts) for need in act.needs]


def save(agreement, **changes):
    terms = {"starts": agreement.starts} | changes
    return signers(lambda: volumes.save_agreement(agreement, None, "Signed", today=today(), **terms))


def request_form(town):
    return town.desk("clerk").open("request_new", Service.objects.get().pk)


@pytest.mark.parametrize(
    ("changes", "is_the_directors"),
    [
        ({"attributes": {"contract_gas_price": "0.01"}}, True),
        ({"attributes": {}}, True),
        ({"attributes": PRICE | {"agreed_demand_ccf": "1"}}, True),
        ({"starts": day("2026-01-01")}, True),
        ({"term_months": 120}, True),
        ({"attributes": {"contract_gas_price": "0.4100", "max_daily_ccf": "5"}, "details": "North gate"}, False),
        ({"notice_given_on": day("2026-09-01")}, False),
    ],
)
def test_the_director_approves_a_fixed_price_or_agreed_demand_and_nothing_else(richmond, changes, is_the_directors):
    plant(richmond, schedule="LVS", demand_method="estimate", **PRICE)
    assert save(Agreement.objects.get(), **changes) == [(UTILITIES, True)] * is_the_directors


@pytest.mark.parametrize("terms", [PRICE, {"agreed_demand_ccf": "900"}])
@pytest.mark.parametrize(("given_on", "waits"), [("2026-07-15", True), ("2026-07-16", False)])
def test_a_notice_dated_back_to_end_the_agreement_sooner_is_the_directors(richmond, terms, given_on, waits):
    plant(richmond, start_date="2025-08-14", schedule="LVS", demand_method="agreed", **terms)
    richmond.user(UTILITIES)
    richmond.desk(MANAGER).open("agreement", Agreement.objects.get().pk).submit(notice_given_on=given_on, reason="Late")
    assert Agreement.objects.get().ends == (None if waits else day("2027-08-14"))
    if waits:
        approve_change(richmond, UTILITIES)
        assert Agreement.objects.get().ends == day("2026-08-14")


def test_a_file_of_demand_reads_reads_the_tariffs_once(richmond):
    plant(richmond, schedule="CIS", demand_method="measured")
    rows = [{"meter": "G1", "date": f"2026-09-{on:02}", "name": "demand_ccf", "value": on} for on in range(1, 21)]
    with CaptureQueriesContext(connection) as queries:
        assert signers(lambda: richmond.load("events", rows)) == []
    assert sum("tariffs_tariffversion" in query["sql"] for query in queries) < 5


def test_a_new_agreement_that_drops_the_fixed_price_is_the_directors_too(richmond):
    service = plant(richmond, schedule="LVS", demand_method="estimate", **PRICE)
    assert save(Agreement(service=service, starts=day("2026-09-01"))) == [(UTILITIES, True)]
    assert save(Agreement(service=service, starts=day("2026-10-01"))) == []
    assert save(Agreement.objects.get(starts="2026-09-01"), starts=day("2026-08-20")) == [(UTILITIES, True)]


@pytest.mark.parametrize(
    ("columns", "is_the_directors"),
    [
        ({"demand_method": "agreed"}, True),
        ({"demand_method": "agreed", "agreed_demand_ccf": "900"}, True),
        ({"demand_method": "measured"}, False),
    ],
)
def test_a_demand_read_that_could_stand_for_the_agreed_demand_is_the_directors(richmond, columns, is_the_directors):
    plant(richmond, schedule="LVS", **columns)
    expected, reports = [(UTILITIES, True)] * is_the_directors, []
    row = "meter,date,name,value\nG1,2026-09-14,demand_ccf,1\n"
    assert signers(lambda: reports.append(richmond.load("events", row))) == expected
    assert bool(reports[0].notes) == is_the_directors
    assert signers(lambda: volumes.void_fact(PeriodFact.objects.get(), "Mistyped", None)) == expected


def test_an_attribute_of_an_assignment_adds_its_officer_to_the_request(open_town):
    town = open_town(None)
    town.tariff(RELEASED.read_text().replace("  main_inches: {", "  main_inches: {set_by: city_engineer, "))
    plant(town, schedule="GS")
    assert needs(asked(town, schedule="GS", attribute_main_inches="8")) == ["city_engineer"]


def test_a_command_imports_with_warnings_what_a_page_would_refuse_or_hold(richmond):
    gas = [{"schedule": "MGS"}, {"schedule": "TS", "class": "industrial"}]
    gas.append({"schedule": "LVS", "class": "industrial", "demand_method": "estimate"} | PRICE)
    rows = [account_row(number) | BIG | {"meter": f"G{number}"} | own for number, own in enumerate(gas, 1)]
    manager = richmond.user(MANAGER)
    (problem,) = richmond.attempt("accounts", rows, user=manager).problem_lines()
    assert problem.startswith("Row 2, column schedule: Schedule MGS requires “Used by the City”")
    with transaction.atomic():
        on_a_page = signers(lambda: richmond.attempt("accounts", rows[1:], user=manager))
        transaction.set_rollback(True)
    assert on_a_page == [("manager", False), (UTILITIES, True)]

    said = richmond.run("import", "accounts", richmond.file(rows))
    assert all(text in said for text in ("3 added", "no special determination", "§28-195(b)(3)", "§28-202(c)(4)"))
    assert ListedChange.objects.get(what="Recorded an agreement").account_id == richmond.account(3).pk


@pytest.mark.parametrize("fields", [{"schedule": "MGS"}, {"schedule": "RS", "special": "True"}])
def test_richmond_has_no_special_determination(richmond, fields):
    richmond.house(gas=GAS | {"schedule": "RS"}, water=None)
    form = request_form(richmond)
    assert "unduly burdensome" not in form
    assert "has no special determination" in form.submit("Send", reason="Asked", **fields)
    assert not Request.objects.exists()


def test_cps_bills_a_service_at_its_own_pressure(open_town):
    town = open_town("cps-energy")
    plant(town, schedule="B", pressure="32")
    page = request_form(town).submit("Send", reason="Asked", schedule="B", bill_as_pressure_oz="4")
    assert "billed at its own size and pressure" in page


def test_a_service_that_no_longer_fits_can_still_have_its_facts_put_right(richmond):
    plant(richmond, schedule="TS", expected_annual_ccf="100")
    assert approved(richmond, asked(richmond, schedule="TS", attribute_main_inches="8")).kind == "reassignment"


def test_a_released_file_keeps_its_special_determination_until_an_upgrade_finds_it(open_town):
    town = open_town(None)
    town.run("import", "tariff", RELEASED)
    town.house(gas=GAS | {"schedule": "RS"}, water=None)
    request = asked(town, schedule="MGS")
    assert (request.kind, needs(request)) == ("special", ["manager"])
    Tariff.objects.update(awaits_supplement=True)
    supplementing.supplement_all()
    assert "has no special determination" in sign(town.desk(FINANCE), request)
    assert (request.status, Assignment.objects.count()) == ("waiting", 1)


def test_telemetering_is_paid_before_transportation_starts(richmond):
    plant(richmond, schedule="GS", expected_annual_ccf="200000")
    richmond.clock.today = day("2026-09-21")
    move = {"schedule": "TS", "effective": "2026-10-01"}
    for paid in ("", "2026-10-02"):
        page = request_form(richmond).submit("Send", reason="Asked", attribute_telemetering_paid_on=paid, **move)
        assert "Telemetering is paid for before transportation starts" in page
    page = request_form(richmond).submit("Send", reason="Asked", attribute_telemetering_paid_on="2026-09-25", **move)
    assert ("This day has not come yet" in page, Request.objects.exists()) == (True, False)
    approved(richmond, asked(richmond, attribute_telemetering_paid_on="2026-09-21", **move))


def test_the_daily_maximum_of_fs_changes_only_by_a_new_contract(richmond):
    service = plant(richmond, schedule="FS", alt_fuel="oil2", max_daily_ccf="900")
    desk, agreement = richmond.desk(UTILITIES), Agreement.objects.get()
    for value in ("1000", ""):
        page = desk.open("agreement", agreement.pk).submit(attribute_max_daily_ccf=value, reason="More")
        assert "changes only by a new contract (§28-199(b)(3))" in page
    assert "is saved" in desk.open("agreement", agreement.pk).submit(details="North gate", reason="Noted")
    desk.open("agreement_new", service.pk).submit(starts="2026-10-01", attribute_max_daily_ccf="1000", reason="Signed")
    assert [one.attributes["max_daily_ccf"] for one in Agreement.objects.all()] == ["900", "1000"]


def test_moving_an_agreements_start_does_not_change_the_daily_maximum_of_past_days(richmond):
    service = plant(richmond, schedule="FS", alt_fuel="oil2", max_daily_ccf="900")
    desk = richmond.desk(MANAGER)
    desk.open("agreement_new", service.pk).submit(starts="2027-08-14", attribute_max_daily_ccf="5000", reason="Signed")
    first, later = Agreement.objects.all()
    page = desk.open("agreement", later.pk).submit(starts="2026-08-15", reason="Sooner")
    assert "would change it for days that have passed, from Aug 15, 2026" in page
    assert service.agreement(day("2026-09-01")) == first
    assert save(later, starts=day("2026-09-21")) == []

    richmond.clock.today = day("2026-10-21")
    assert "days that have passed" in desk.open("agreement", first.pk).submit(starts="2026-10-01", reason="Later")
    assert save(later, starts=day("2026-10-01")) == [("manager", False)]


def test_a_short_agreement_does_not_carry_onto_a_one_year_schedule(richmond):
    service = plant(richmond, schedule="LVS", demand_method="estimate", expected_annual_ccf="700000")
    desk, move = richmond.desk(MANAGER), {"schedule": "LVS-2", "effective": "2026-09-20"}
    rule = "is at least 12 months (§28-203(g)). The agreement from Sep 1, 2026 has a term of 1 month."
    request = asked(richmond, **move)
    assert "is saved" in desk.open("agreement_new", service.pk).submit(starts="2026-09-01", term_months=1, reason="New")
    assert rule in sign(richmond.desk(FINANCE), request)
    assert rule in richmond.desk("clerk").open("request", request.pk).click("Edit").submit("Send", reason="Again")

    desk.open("agreement_new", service.pk).submit(starts="2026-09-20", reason="For the year")
    approved(richmond, request)
    short, long = Agreement.objects.all()
    assert rule in desk.open("agreement", long.pk).submit(starts="2026-10-01", reason="Later")
    assert "at least 12 months" in desk.open("agreement", short.pk).submit(starts="2026-09-21", reason="Later")
    assert service.agreement(day("2026-09-21")) == long


def test_a_cps_term_is_at_least_a_year(open_town):
    town = open_town("cps-energy")
    form = town.desk(UTILITIES).open("agreement_new", plant(town, schedule="B").pk)
    assert "at least 12 months (Term of service)" in form.submit(term_months="11", reason="Signed")
    assert "is saved" in form.submit(term_months="24", reason="Signed")


def test_moving_out_inside_a_term_warns_before_and_after(richmond):
    plant(richmond, schedule="CIS", demand_method="estimate")
    richmond.factors("2026-09", **COMMODITY)
    warning = "inside its first 12 months on schedule CIS, from Aug 14, 2026 (§28-194(6)). The term runs until Aug 14"
    assert warning in richmond.desk("clerk").open("move_out", richmond.account().pk)
    page = move_out(richmond, "2026-09-14", "100", meter="G1")
    assert warning in page
    assert Service.objects.get().end_date == day("2026-09-14")
    assert warning in AuditEvent.objects.get(action="Ended a service").reason


@pytest.mark.parametrize(
    ("notice", "on", "until"),
    [
        (None, "2027-08-13", "Aug 14, 2027"),
        (None, "2027-08-14", None),
        (None, "2027-08-15", "Aug 14, 2028"),
        ("2027-07-01", "2027-08-15", None),
        ("2027-08-01", "2027-08-14", "Aug 14, 2028"),
    ],
)
def test_a_change_of_schedule_warns_inside_an_agreements_term(richmond, notice, on, until):
    plant(richmond, schedule="FS", alt_fuel="oil2", max_daily_ccf="900")
    Agreement.objects.update(notice_given_on=notice)
    page = send(request_form(richmond), schedule="GS", effective=on, reason="Asked")
    assert "is sent for approval" in page
    assert f"The term runs until {until}" in page if until else "The term runs" not in page


def test_a_house_moves_out_with_no_word_of_a_term(richmond):
    richmond.house(gas=GAS | {"schedule": "RS"}, water=None)
    assert "term" not in richmond.desk("clerk").open("move_out", richmond.account().pk)


@pytest.mark.parametrize(
    ("testing", "label"),
    [(855, "Testing past the free gallons"), (720, "Testing past the free gallons, and other use")],
)
def test_fire_line_testing_is_never_called_unauthorized(town, testing, label):
    town.house(gas=None, water=WATER | {"schedule": "FIRE", "meter_size": "4"}, **{"class": "commercial"})
    town.load("events", f"meter,date,name,value\nW1,2026-08-20,testing_gallons,{testing}\n")
    town.month("2026-09", {"W1": 100855})
    line = BillLine.objects.get(charge="unauthorized")
    assert (line.label, str(line.amount)) == (label, "9.23")


def test_a_versions_pages_show_its_rules(richmond):
    (pk,) = [pk for (_, label), pk in Catalog().version_ids.items() if label != "2019"]
    version = richmond.desk("clerk").open("version", pk)
    assert ["Purchased gas cost", "Utilities Director", "§28-191(2)b"] in version.rows()
    assert "Special determination Nobody" in version
    assert "changes only by a new agreement" in version.click("FS")


def approve_change(town, role):
    return town.desk(role).open("change", WaitingChange.objects.get().pk).submit("Approve")


def test_a_fixed_price_waits_for_the_director_whose_own_does_not(richmond):
    plant(richmond, schedule="LVS", demand_method="estimate", **PRICE)
    richmond.user(UTILITIES), richmond.user(FINANCE)
    agreement = Agreement.objects.get()
    page = richmond.desk(MANAGER).open("agreement", agreement.pk)
    page = page.submit(attribute_contract_gas_price="0.01", reason="Agreed")
    assert "(§28-202(c)(4), §28-203(c)(4)). For Gas at 0000001: 0.01, in place of 0.41." in page
    assert Agreement.objects.get().attributes == PRICE
    assert not richmond.desk(FINANCE).visit(page.address).main.xpath("//button[@value='approve']")
    approve_change(richmond, UTILITIES)
    assert Agreement.objects.get().attributes == {"contract_gas_price": "0.01"}
    page = richmond.desk(UTILITIES).open("agreement", agreement.pk)
    assert "is saved" in page.submit(attribute_contract_gas_price="0.42", reason="Renewed")


def test_a_fixed_price_in_a_file_waits_for_the_director(richmond):
    richmond.user(UTILITIES)
    row = account_row(1) | BIG | {"meter": "G1", "schedule": "LVS", "class": "industrial"} | PRICE
    page = richmond.desk(MANAGER).open("import_accounts").submit(file=upload("plants.csv", csv_text([row])))
    page.submit("Import")
    assert not Service.objects.exists()
    approve_change(richmond, UTILITIES)
    assert Agreement.objects.get().attributes == PRICE


def left_from_the_release(open_town, then=lambda town, request: None):
    town = open_town(None)
    town.run("import", "tariff", RELEASED)
    town.house(gas=GAS | {"schedule": "RS"}, water=None)
    request = asked(town, schedule="MGS")
    then(town, request)
    Tariff.objects.update(awaits_supplement=True)
    supplementing.supplement_all()
    return town, request


@pytest.mark.parametrize("is_rejected_first", [False, True])
def test_a_determination_left_from_the_release_promises_no_appeal(open_town, is_rejected_first):
    def reject(town, request):
        sign(town.desk(FINANCE), request, "reject")

    town, request = left_from_the_release(open_town, *[reject] * is_rejected_first)
    desk = town.desk(FINANCE)
    if not is_rejected_first:
        page = desk.open("request", request.pk)
        assert "This cannot be approved as it stands. This ordinance has no special determination." in page
        assert page.main.xpath("//button[@name='action']/@value") == ["send_back", "reject"]
        reject(town, request)
    assert "appeal" not in pdf_text(desk.open("request_letter", request.pk).content)
    home = desk.open("index")
    assert ("No appeal" in home, "days left" in home, "Last day to appeal" in home) == (True, False, False)


def test_an_appeal_left_from_the_release_says_that_it_cannot_be_granted(open_town):
    def reject_and_appeal(town, request):
        sign(town.desk(FINANCE), request, "reject")
        appeal(town, request, 1)

    town, request = left_from_the_release(open_town, reject_and_appeal)
    page = town.desk("city_manager").open("appeal", request.appeal.pk)
    assert "This appeal cannot be granted as asked. Schedule MGS requires" in page
    assert page.main.xpath("//select[@name='outcome']/option/@value") == ["", "modified", "upheld"]
    assert "The appeal is denied" in page.submit("Decide", outcome="upheld", decision="It is a house")


def test_a_change_of_class_is_pointed_out_to_the_signer(richmond):
    richmond.house(gas=GAS | {"schedule": "RS"}, water=None)
    request = asked(richmond, schedule="MGS", attribute_customer_class="municipal")
    warning = "changes the account's class from Residential to Municipal. The service fits MGS only because of that."
    assert warning in richmond.desk(FINANCE).open("request", request.pk)


def test_a_cost_that_cannot_be_worked_out_says_why(richmond):
    plant(richmond, schedule="GS")
    richmond.month("2026-09", {"G1": 100}, **COMMODITY)
    assert "Not known: those bills have no daily volumes" in request_form(richmond)


def test_a_new_fs_agreement_gives_its_maximum_and_a_backdated_one_is_signed(richmond):
    service = plant(richmond, schedule="FS", alt_fuel="oil2", max_daily_ccf="900")
    richmond.user("city_manager")
    desk = richmond.desk(UTILITIES)
    form, terms = desk.open("agreement_new", service.pk), {"attribute_max_daily_ccf": "5000", "reason": "Signed"}
    assert "must give “Maximum daily quantity (ccf)” (§28-199(b)(3))" in form.submit(reason="Signed")
    waiting = form.submit(starts="2026-09-01", **terms)
    assert ("for days that have passed, from Sep 1, 2026" in waiting, Agreement.objects.count()) == (True, 1)
    richmond.sign(waiting)
    states = [row[1] for row in form.submit(starts="2027-09-01", **terms).rows() if "Maximum daily" in str(row)]
    assert states == ["To come", "Governs now", "Replaced"]


def test_an_agreement_shows_the_posted_bills_that_it_changes_before_it_is_saved(richmond):
    service = plant(richmond, schedule="LVS", demand_method="estimate", **PRICE)
    richmond.month("2026-09", {"G1": 1000}, **COMMODITY)
    desk, raised = richmond.desk(UTILITIES), {"attribute_contract_gas_price": "0.9", "reason": "Agreed"}
    form, new = desk.open("agreement", Agreement.objects.get().pk), desk.open("agreement_new", service.pk)
    assert "This changes 1 posted bill" in new.submit(starts="2026-09-01", **raised)
    shown = form.submit(**raised)
    assert "$490.00 more is owed" in shown
    assert "Nothing is saved yet" in shown.submit()
    shown = shown.submit(change_bills=True, attribute_contract_gas_price="0.8")
    assert ("$390.00 more is owed" in shown, Agreement.objects.get().attributes) == (True, PRICE)
    assert "are under Bills to correct" in shown.submit(change_bills=True)
    assert "The agreement is saved" in new.submit(starts="2026-10-01", **raised)


def test_an_agreement_can_still_be_signed_once_a_bill_has_been_posted_under_it(richmond):
    plant(richmond, schedule="LVS", demand_method="estimate", **PRICE)
    richmond.user(UTILITIES)
    form = richmond.desk(MANAGER).open("agreement", Agreement.objects.get().pk)
    form.submit(attribute_contract_gas_price="0.5", reason="Agreed")
    richmond.month("2026-09", {"G1": 1000}, **COMMODITY)
    assert "must be signed again" in approve_change(richmond, UTILITIES)
    assert "Signed and made" in approve_change(richmond, UTILITIES)
