"""Who may sign a request or hear an appeal, and what they and the customer are shown."""

from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext
from lxml import html

from billing.invoicing import foreseeing
from billing.models import Bill, ListedChange, WaitingChange
from billing.receivables.adjustments import request_adjustment
from customers.models import Appeal, Assignment, DecisionLetter, Meter, PeriodFact, Request, Service
from customers.requests import APPROVED_ALONE
from meterbook.desk.approvals import batches, counting
from office import audit
from office.database import locked
from office.models import AuditEvent, Delegation
from tests.billing.rating.test_special_services import COMMODITY, plant
from tests.desk import url
from tests.journeys.test_rate_assignment import (
    ASSISTANT,
    CITY,
    FINANCE,
    MANAGER,
    UTILITIES,
    appeal,
    ask,
    decided_special,
    designee_of,
    send,
    sign,
)
from tests.tariffs.test_officers_factors import prepare
from tests.town import GAS, WATER, D, day, house_rows, pdf_text

LARGE_SHOP = {"class": "commercial", "gas": GAS | {"schedule": "GS-L", "pressure": "2 lb"}, "water": None}


def asked_by(desk, service="gas", **fields):
    send(desk.open("request_new", Service.objects.get(tariff__service=service).pk), reason="Asked", **fields)
    return Request.objects.first()


def approved_alone():
    return [event.user.username for event in AuditEvent.objects.filter(action=APPROVED_ALONE)]


def badge(page):
    [link] = html.fromstring(page.content).xpath(f"//*[@id='nav-sidebar-apps']//a[@href='{url('inbox')}']")
    return link.text_content().split("Approvals")[1].strip()


def test_the_billing_manager_assigns_a_new_gas_service_herself(town):
    request = ask(town, "gas", "first_assignment", asker=MANAGER)
    assert (request.status, request.service.assignment().schedule) == ("approved", "RES-S")
    assert approved_alone() == [MANAGER]
    assert APPROVED_ALONE in town.desk("auditor").open("exceptions", query="first=2026-09&last=2026-09")


def test_she_does_not_assign_water_and_needs_a_director_to_reassign_gas(town):
    town.house()
    water = asked_by(town.desk(MANAGER), "water", attribute_meter_size="3/4", attribute_water_use="domestic")
    assert "cannot decide your own request" in sign(town.desk(MANAGER), water)
    gas = asked_by(town.desk(MANAGER), attribute_pressure_oz="8")
    town.desk(MANAGER).open("inbox").click(f"Reassignment ({gas})").submit("Approve")
    assert gas.service.assignment().schedule == "RES-S"
    sign(town.desk(FINANCE), gas)
    assert (gas.status, approved_alone()) == ("approved", [])


def test_a_director_leaves_their_own_request_to_the_other_director(town):
    town.house()
    town.user(UTILITIES)
    request = asked_by(town.desk(FINANCE), attribute_pressure_oz="8")
    assert "cannot decide your own request" in sign(town.desk(FINANCE), request)


def test_where_no_officer_is_named_only_a_lone_one_signs_their_own(richmond):
    plant(richmond, schedule="CIS", demand_method="estimate")
    request = asked_by(richmond.desk(FINANCE), schedule="GS")
    assert "goes on the exceptions report" in richmond.desk(FINANCE).open("request", request.pk)
    colleague = richmond.user(CITY)
    assert "cannot decide your own request" in sign(richmond.desk(FINANCE), request)
    colleague.is_active = False
    colleague.save()
    sign(richmond.desk(FINANCE), request)
    assert (request.status, approved_alone()) == ("approved", [FINANCE])


def test_a_named_officer_does_not_also_give_the_second_signature_on_their_own_request(richmond):
    plant(richmond, schedule="CIS", demand_method="estimate", opening_demand="100", expected_annual_ccf="200000")
    richmond.user(FINANCE)
    request = asked_by(richmond.desk(UTILITIES), schedule="LVS")
    sign(richmond.desk(UTILITIES), request)
    assert request.status == "waiting"
    sign(richmond.desk(FINANCE), request)
    assert request.status == "approved"


@pytest.mark.parametrize("asker", ["clerk", MANAGER, UTILITIES])
def test_nonstandard_pressure_needs_no_third_officer(town, asker):
    town.house(**LARGE_SHOP)
    town.user(FINANCE)
    request = asked_by(town.desk(asker), attribute_pressure_oz="5 lb")
    for role in (UTILITIES, MANAGER):
        assert request.status == "waiting"
        sign(town.desk(role), request)
    assert (request.status, request.signatures.count()) == ("approved", 2)


def test_a_designee_does_not_sign_what_their_principal_asked(town):
    designee, request = designee_of(town, ASSISTANT), ask(town, "water", "special", asker=ASSISTANT)
    assert "is or was the other's designee" in sign(designee, request)
    assert (request.status, badge(designee.open("index"))) == ("waiting", "")
    assert f"{ASSISTANT} can sign" in designee.open("request", request.pk)


def test_a_principal_does_not_sign_what_their_designee_asked_and_the_page_says_what_to_do(town):
    town.house()
    designee = designee_of(town, MANAGER, ends="2026-09-21")
    request = asked_by(designee, attribute_pressure_oz="8")
    town.clock.today = day("2026-09-22")
    refused = sign(town.desk(MANAGER), request)
    assert f"{MANAGER} is or was the designee or principal of for-{MANAGER}, who asked for it" in refused
    assert "Or withdraw it" in refused
    assert not request.signatures.exists()
    designee.open("request_withdraw", request.pk).submit(reason="To ask again")
    assert "Signed." in sign(town.desk(MANAGER), asked_by(designee, attribute_pressure_oz="8"))


def test_a_designee_and_their_principal_do_not_make_two_signatures(town):
    request, director = ask(town, "gas", "special"), town.user(UTILITIES)
    dates = {"starts": "2026-09-01", "ends": "2026-12-31"}
    Delegation.objects.create(role=director.groups.get(), officer=director, designee=town.user(FINANCE), **dates)
    sign(town.desk(UTILITIES), request)
    assert f"{UTILITIES} signed {request}" in sign(town.desk(FINANCE), request)
    assert request.signatures.count() == 1


def test_a_batch_is_not_signed_by_the_principal_of_whoever_opened_it(town):
    town.house(gas=GAS | {"schedule": "RES"}, water=None, start_date="2026-06-14")
    batch = designee_of(town, FINANCE).open("review").submit(reason="The split").address
    town.user(UTILITIES)
    page = town.desk(FINANCE).visit(batch)
    assert "is or was the other's designee" in page
    assert f"Waiting for the signature of: {UTILITIES}." in page
    assert "Approve 1" not in page
    assert "Signed 1 request" in town.desk(UTILITIES).visit(batch).submit("Approve")


@pytest.mark.parametrize("designee_decides", [True, False])
def test_neither_of_the_two_hears_an_appeal_of_the_others_decision(town, designee_decides):
    request, manager, assistant = ask(town, "water", "special"), town.user(CITY), town.user(ASSISTANT)
    officer, designee = (manager, assistant) if designee_decides else (assistant, manager)
    dates = {"starts": "2026-09-01", "ends": "2026-09-21"}
    Delegation.objects.create(role=officer.groups.get(), officer=officer, designee=designee, **dates)
    sign(town.desk(ASSISTANT), request)
    address, ruling = appeal(town, request, 5).address, {"outcome": "upheld", "decision": "It stands"}
    refused = town.desk(CITY).post(address, ruling)
    assert "You cannot hear this appeal" in refused
    assert "give the role to a stand-in" in refused
    assert "The appeal is denied" in town.desk(CITY, name="stand-in").post(address, ruling)


def test_a_backdated_request_shows_the_bills_that_it_will_change(town, billed):
    request = asked_by(town.desk("clerk"), attribute_pressure_oz="8", effective="2026-08-14")
    manager = town.desk(MANAGER)
    events = AuditEvent.objects.count()
    page = manager.open("request", request.pk)
    assert page.rows()[-2][2:6] == ["Sep 2026", "$117.72", "$126.78", "$9.06"]
    assert "In all, $9.06 more is owed" in page
    assert (AuditEvent.objects.count(), Assignment.objects.count()) == (events, 2)
    assert Meter.objects.get(number="G1").pressure_oz == 4
    page.submit("Approve")
    sign(town.desk(FINANCE), request).click("Correct them").submit("Cancel and rebill", reason="Approved")
    assert Bill.objects.live().get().charges == D("126.78")


def cheaper_water(town, asker):
    """A shop's 4 inch meter is said to have been 5/8 all along."""
    town.set(sign_first_above=D(100))
    town.house(**{"class": "commercial", "gas": None, "water": WATER | {"schedule": "GS-DOM-IRR", "meter_size": "4"}})
    town.month("2026-09", {"W1": 106000})
    town.user(FINANCE)
    fields = {"attribute_meter_size": "5/8", "attribute_water_use": "domestic and irrigation"}
    return asked_by(town.desk(asker), "water", effective="2026-08-14", **fields)


def assignments_listed():
    rows = ListedChange.objects.filter(what="Assigned a schedule").exclude(user=None)
    return [(row.user.username, row.signed_by and row.signed_by.username, row.to_post) for row in rows]


def test_what_two_people_sign_is_listed_under_both_names_with_the_dollars_that_were_shown(town):
    request = cheaper_water(town, "clerk")
    page = town.desk(CITY).open("request", request.pk)
    assert "In all, $396.38 less is owed" in page
    decided = page.submit("Approve")
    assert assignments_listed() == [("clerk", CITY, D("-396.38"))]
    town.desk("clerk").visit(decided.address).click("Correct them").submit("Cancel and rebill", reason="Approved")
    assert (Bill.objects.count(), WaitingChange.objects.count()) == (2, 0)


def test_an_officers_own_approval_above_the_limit_waits_for_a_second(town):
    request = cheaper_water(town, CITY)
    waiting = sign(town.desk(CITY), request)
    assert (request.status, assignments_listed()) == ("waiting", [])
    town.desk(FINANCE).visit(waiting.address).submit("Approve")
    assert assignments_listed() == [(CITY, FINANCE, D("-396.38"))]


def test_a_large_batch_is_not_approved_alone(town, monkeypatch):
    for number in (1, 2):
        town.house(number, gas=None, water=WATER | {"water_use": "domestic"})
    Meter.objects.update(size="3/4")
    town.user(FINANCE)
    batch = town.desk(CITY).open("review").submit(reason="Larger meters")
    monkeypatch.setattr(batches, "AT_ONCE", 1)
    waiting = batch.submit("Approve")
    assert "too many to price first" in waiting
    assert assignments_listed() == []
    town.desk(FINANCE).visit(waiting.address).submit("Approve")
    assert [row[:2] for row in assignments_listed()] == [(CITY, FINANCE)] * 2


@pytest.mark.parametrize(("recorder", "outcome"), [("clerk", "overturned"), (CITY, "")])
def test_a_large_appeal_waits_only_if_its_hearing_officer_recorded_it(town, billed, recorder, outcome):
    request = decided_special(town, effective="2026-08-14")
    town.set(sign_first_above=D(10))
    address = town.desk(recorder).open("appeal_new", request.pk).submit(notice="Too dear").address
    town.desk(CITY).visit(address).submit(outcome="overturned", decision="She is right")
    assert (Appeal.objects.get().outcome, WaitingChange.objects.exists()) == (outcome, not outcome)


def test_a_request_from_today_shows_no_bills(town, billed):
    request = asked_by(town.desk("clerk"), attribute_pressure_oz="8")
    assert "Posted bills" not in town.desk(MANAGER).open("request", request.pk)


def test_a_waiver_shows_the_bill_that_it_will_lower(richmond):
    plant(richmond, schedule="FS", alt_fuel="oil2")
    richmond.load("events", "meter,date,name,value\nG1,2026-08-16,unauthorized_ccf,1000\n")
    richmond.month("2026-09", {"G1": 4000}, fs_gas_cost="0.4", fs_oil2="0.6", **COMMODITY)
    page = richmond.desk("clerk").open("fact_waive", PeriodFact.objects.get().pk).submit(reason="No harm")
    assert "less is owed once they are rebilled" in page
    assert not PeriodFact.objects.get().void


def test_a_batch_shows_the_bills_that_it_will_change(town, monkeypatch):
    for number in (1, 2):
        town.house(number, water=None)
    town.month("2026-09", {"G1": 1040, "G2": 1040})
    Meter.objects.update(pressure_oz=8)
    batch = town.desk("clerk").open("review").submit(reason="The pressure was raised")
    assert "In all, $18.12 more is owed" in batch
    monkeypatch.setattr(batches, "PRICED_ON_A_PAGE", 1)
    part = town.desk(MANAGER).visit(batch.address)
    assert "for the first 1 only" in part
    monkeypatch.setattr(batches, "AT_ONCE", 1)
    locks, depth = [], len(connection.atomic_blocks)
    monkeypatch.setattr(foreseeing, "locked", lambda: locks.append(len(connection.atomic_blocks) - depth) or locked())
    whole = part.click("Price them all")
    assert "In all, $18.12 more is owed" in whole
    assert locks == [0, 0]  # one for each account, and neither inside another
    assert "for the first 1 only" in whole.submit("Reject")  # refused for want of a reason, under the form's lock
    assert Assignment.objects.count() == 2


def test_an_appeal_says_what_each_outcome_does_to_the_customer_and_their_bills(town, billed):
    request = ask(town, "gas", "special", effective="2026-08-14")
    sign(town.desk(FINANCE), request, "reject")
    hearing = town.desk(CITY).visit(appeal(town, request, 3).address)
    assert {one.get("value"): one.text for one in hearing.main.xpath("//select[@name='outcome']/option")[1:]} == {
        "overturned": "Granted: the customer gets GS-S, as asked",
        "modified": "Granted in part: the customer gets what you choose below",
        "upheld": "Denied: the request stays rejected",
    }
    assert "In all, $23.36 more is owed" in hearing
    assert "In all, $9.06 more is owed" in hearing.submit("Show the bills", schedule="RES-M")
    assert (Appeal.objects.get().outcome, Assignment.objects.count()) == ("", 2)
    decided = hearing.submit("Decide", outcome="overturned", decision="She is right")
    assert "Your appeal is granted." in pdf_text(decided.click("Decision letter").content)
    assert town.desk("clerk").open("customers_appeal_changelist").rows()[0][-1] == "Granted"
    assert AuditEvent.objects.filter(action="Decided an appeal: granted").exists()


def test_the_menu_counts_what_waits_and_counts_again_only_after_a_change(town):
    request, manager = ask(town, "gas", "reassignment"), town.desk(MANAGER)
    assert [badge(desk.open("reports")) for desk in (manager, town.desk(CITY))] == ["1", ""]
    manager.open("reports")
    with CaptureQueriesContext(connection) as queries:
        manager.open("reports")
    assert not [query for query in queries if "customers_request" in query["sql"]]
    assert badge(sign(manager, request)) == ""


def queries_to_count(desk):
    audit.record(None, "Something else happened", "elsewhere")
    with CaptureQueriesContext(connection) as queries:
        page = desk.open("reports")
    return len(queries), badge(page)


def test_the_menus_count_takes_no_queries_for_each_adjustment(town):
    numbers, desk, clerk = range(1, 21), town.desk(FINANCE), town.user("clerk")
    town.load("accounts", [row for number in numbers for row in house_rows(number)])
    town.load("payments", [{"account": f"{n:07}", "date": "2026-09-20", "amount": 50, "reference": n} for n in numbers])
    before, _ = queries_to_count(desk)
    for number in numbers:
        for kind in ("refund", "fee"):
            token = f"{kind}{number}"
            request_adjustment(town.account(number), kind, "Asked", token, clerk, town.clock.today, amount=D(50))
    after, count = queries_to_count(desk)
    assert (after < before + 5, count) == (True, "40")


def test_the_menus_count_takes_no_queries_for_each_user(richmond):
    for number in range(10):
        richmond.user("clerk", name=f"clerk{number}")
    richmond.user(UTILITIES)
    desk = richmond.desk(FINANCE)
    before, _ = queries_to_count(desk)
    prepare(richmond.desk("clerk"))
    assert queries_to_count(desk)[0] < before + 5


def test_a_count_that_fails_takes_no_page_down(town, monkeypatch, caplog):
    monkeypatch.setattr(counting, "waiting_for", lambda *_, **__: connection.cursor().execute("SELECT * FROM nowhere"))
    assert queries_to_count(town.desk(FINANCE))[1] == "?"
    assert "could not be counted" in caplog.text


def test_home_lists_a_decision_letter_until_it_is_sent(town):
    request, clerk = decided_special(town), town.desk("clerk")
    town.clock.today += timedelta(4)
    home = clerk.open("index")
    assert "26 days left" in home
    assert "Special determination: approved" in pdf_text(home.click("Print").content)
    form = home.click("Mark as sent")
    assert "must be from the decision" in form.submit(sent_on="2026-09-20")
    assert "not yet sent" not in form.submit()
    assert "already marked as sent on Sep 25, 2026" in form.submit()
    assert "Sent on Sep 25, 2026 by clerk" in clerk.open("request", request.pk)


def test_an_unsent_letter_stays_listed_past_the_deadline_until_an_appeal_takes_its_place(town):
    request, clerk = decided_special(town), town.desk("clerk")
    town.clock.today += timedelta(31)
    assert "Ran out on Oct 21, 2026" in clerk.open("index")
    hearing = town.desk(CITY).visit(appeal(town, request, 31).address)
    assert "not yet sent" not in clerk.open("index")
    hearing.submit(outcome="dismissed", decision="Too late")
    assert "Your appeal is dismissed as late." in pdf_text(clerk.open("index").click("Print").content)


def test_an_upgrade_lists_the_letters_whose_time_is_still_running(town, monkeypatch):
    request, migration = decided_special(town), import_module("customers.migrations.0009_letters_still_owed")
    DecisionLetter.objects.all().delete()
    for today, listed in ((request.appeal_by + timedelta(1), 0), (request.appeal_by, 1)):
        monkeypatch.setattr(migration.timezone, "localdate", lambda today=today: today)
        migration.list_letters(apps, None)
        assert DecisionLetter.objects.count() == listed


@pytest.mark.parametrize("changed", [{"schedule": "RES-M"}, {"effective": "2026-08-30"}])
def test_what_is_filled_in_for_a_grant_in_part_is_never_dropped_unseen(town, changed):
    hearing = town.desk(CITY).visit(appeal(town, decided_special(town), 1).address)
    page = hearing.submit("Decide", outcome="overturned", decision="She is right", **changed)
    assert ("This would not be used, since you chose “Granted”" in page, Appeal.objects.get().outcome) == (True, "")
    decided = page.submit("Decide", **dict.fromkeys(changed, ""))
    assert "Reasons She is right ____" in " ".join(pdf_text(decided.click("Decision letter").content).split())


def test_a_recorded_pressure_that_fits_nothing_is_not_called_unrecorded(town):
    form = town.desk("clerk").open("request_new", town.house(water=None).services.get().pk)
    page = form.submit("Send", attribute_pressure_oz="12", reason="Asked")
    assert ("No schedule fits these facts" in page, "not recorded" in page) == (True, False)
