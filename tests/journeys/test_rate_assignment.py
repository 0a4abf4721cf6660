"""Section 2 of both Boerne ordinances, cell by cell, through the admin."""

import threading
from datetime import timedelta

import pytest
from django.db import connection

from billing.models import Bill
from billing.receivables import collecting
from customers import requests
from customers.models import Appeal, Assignment, Meter, Request, Service
from customers.signers import Signer
from office.errors import Refusal
from office.models import Delegation
from tariffs.models import Tariff
from tests.desk import upload, url
from tests.town import GAS, WATER, D, day, house_rows, pdf_text

MANAGER, UTILITIES, FINANCE, ASSISTANT, CITY = (
    "billing_manager",
    "utilities_director",
    "finance_director",
    "assistant_city_manager",
    "city_manager",
)
OFFICERS = [MANAGER, UTILITIES, FINANCE, ASSISTANT, CITY]
CHANGES = {
    ("gas", "reassignment"): {"attribute_pressure_oz": "8 oz"},
    ("gas", "special"): {"schedule": "GS-S"},
    ("water", "reassignment"): {"attribute_meter_size": "3/4", "attribute_water_use": "domestic"},
    ("water", "special"): {"attribute_meter_size": "1", "bill_as_meter_size": "3/4", "schedule": "RES"},
}
# Who signs, in order, and whose designee may stand in.
TABLE = [
    ("gas", "first_assignment", [MANAGER], []),
    ("gas", "reassignment", [MANAGER, UTILITIES], []),
    ("gas", "reassignment", [FINANCE, MANAGER], []),
    ("gas", "special", [MANAGER, UTILITIES, FINANCE], [UTILITIES]),
    ("water", "first_assignment", [CITY], [CITY]),
    ("water", "reassignment", [CITY], [CITY]),
    ("water", "special", [ASSISTANT], [ASSISTANT]),
]


def send(form, **fields):
    """Check the request, write down whatever the ordinance asks, and send it."""
    checked = form.submit("Check", **fields)
    considered = {name: "Weighed" for name in checked.main.xpath("//textarea/@name") if name.startswith("consider_")}
    return checked.submit("Send", **considered)


def ask(town, service, kind, asker="clerk", **more):
    desk = town.desk(asker)
    if kind == "first_assignment":
        pk = Tariff.objects.get(service=service).pk
        meter = {"wanted": True, "number": "M1", "initial_reading": "0", "dials": "6"} | (
            {"pressure_oz": "4 oz"} if service == "gas" else {"size": "5/8"}
        )
        form = desk.open("move_in").submit(
            name="New Neighbor", address="2 Sample St", **{f"t{pk}_{name}": value for name, value in meter.items()}
        )
        fields = {"attribute_water_use": "domestic"} if service == "water" else {}
    else:
        if not Service.objects.exists():
            town.house()
        form, fields = desk.open("request_new", Service.objects.get(tariff__service=service).pk), CHANGES[service, kind]
    page = send(form, **{"reason": "The service changed"} | fields | more)
    assert Request.objects.exists(), page
    return Request.objects.first()


def sign(desk, request, action="approve", comment="Considered"):
    page = desk.post(url("request", request.pk), {"action": action, "revision": request.revision, "comment": comment})
    request.refresh_from_db()
    return page


def designee_of(town, role, ends="2026-12-31"):
    designee, officer = town.desk("clerk", name=f"for-{role}"), town.desk(role)
    officer.open("office_delegation_add").submit(
        role=officer.user.groups.get().pk, designee=designee.user.pk, starts="2026-09-01", ends=ends
    )
    assert Delegation.objects.filter(designee=designee.user).exists()
    return designee


def decided_special(town, service="gas", **more):
    request = ask(town, service, "special", **more)
    for role in [MANAGER, UTILITIES, FINANCE] if service == "gas" else [ASSISTANT]:
        sign(town.desk(role), request)
    return request


def appeal(town, request, after_days):
    town.clock.today = request.decided_on + timedelta(after_days)
    return (
        town.desk("clerk")
        .open("request", request.pk)
        .click("Record an appeal")
        .submit(notice="It is too dear", file=upload("notice.txt", "Dear City"))
    )


@pytest.mark.parametrize(("service", "kind", "signers", "delegating"), TABLE)
def test_only_the_named_officers_decide(town, service, kind, signers, delegating):
    request = ask(town, service, kind)
    assert request.kind == kind
    alternatives = {UTILITIES, FINANCE} if (service, kind) == ("gas", "reassignment") else set()
    outsiders = [
        town.desk(role) for role in ["auditor", "city_secretary", *OFFICERS] if role not in {*signers, *alternatives}
    ]
    for desk in [
        *outsiders,
        town.desk("clerk", name="other"),
        *(designee_of(town, role) for role in OFFICERS if role not in delegating),
    ]:
        assert "This needs the signature of" in sign(desk, request)
        assert "Waiting for you Nothing" in desk.open("inbox")
    for role in signers:
        assert (request.status, request.assignments.count()) == ("waiting", 0)
        assert "Waiting for your signature: 1" in town.desk(role).open("index")
        town.desk(role).open("inbox").click(str(request)).submit("Approve")
        request.refresh_from_db()
    assert (request.status, request.service.assignment().request) == ("approved", request)


@pytest.mark.parametrize(("service", "kind", "signers", "delegating"), [row for row in TABLE if row[3]])
def test_a_designee_signs_only_between_the_dates(town, service, kind, signers, delegating):
    request, designee = ask(town, service, kind), designee_of(town, delegating[0], ends="2026-09-21")
    town.clock.today = day("2026-09-22")
    assert "This needs the signature of" in sign(designee, request)
    town.clock.today = day("2026-09-21")
    assert "Designee of the" in sign(designee, request)
    for role in set(signers) - set(delegating):
        sign(town.desk(role), request)
    assert request.status == "approved"


def test_signatures_under_one_clause_are_different_peoples(town):
    request = ask(town, "gas", "special", asker=MANAGER)
    sign(town.desk(MANAGER), request)
    assert "already signed your own request" in sign(town.desk(MANAGER), request)
    both = town.desk(UTILITIES, FINANCE)
    sign(both, request)
    assert "already signed" in sign(both, request)
    assert (request.status, request.signatures.count()) == ("waiting", 2)


def test_editing_voids_the_approvals_and_a_page_from_before_cannot_sign(town):
    request, clerk = ask(town, "gas", "reassignment"), town.desk("clerk")
    sign(town.desk(MANAGER), request)
    assert "Say why" in sign(town.desk(FINANCE), request, "send_back", "")
    old_page = town.desk(UTILITIES).open("request", request.pk)
    sign(town.desk(FINANCE), request, "send_back", "Check the regulator")
    assert "Only the person who made" in town.desk("clerk", name="other").open("request_edit", request.pk).submit(
        "Send"
    )
    clerk.open("request", request.pk).click("Edit").submit("Send", attribute_pressure_oz="2 lb", schedule="RES-L")
    assert "was edited after you opened it" in old_page.submit("Approve")
    request.refresh_from_db()
    assert "Void: given before an edit" in sign(town.desk(FINANCE), request)
    assert request.status == "waiting"
    clerk.open("request", request.pk).click("Withdraw").submit(reason="Not wanted after all")
    assert "is withdrawn, and is not waiting" in sign(town.desk(MANAGER), request)
    assert request.service.assignment().schedule == "RES-S"


@pytest.mark.django_db(transaction=True)
def test_two_approvers_at_once_give_one_outcome(town):
    request, outcomes, together = ask(town, "gas", "reassignment"), [], threading.Barrier(2)
    sign(town.desk(MANAGER), request)

    def decide(user, decision):
        signer = Signer(user, town.clock.today)
        together.wait()
        try:
            outcomes.append(requests.sign(request, 1, decision, "Now", signer, town.clock.today).status)
        except Refusal:
            outcomes.append("refused")
        connection.close()

    threads = [
        threading.Thread(target=decide, args=[town.user(role), decision])
        for role, decision in ((UTILITIES, "approve"), (FINANCE, "reject"))
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    request.refresh_from_db()
    assert sorted(outcomes) == sorted([request.status, "refused"])
    assert (request.signatures.count(), request.assignments.count()) == (2, int(request.status == "approved"))


def test_the_clerk_sees_what_fits_why_not_and_what_it_would_have_cost(town, billed):
    form = town.desk("clerk").open("request_new", Service.objects.first().pk)
    assert form.rows()[0] == ["RES-S: Residential gas, small", "Fits", "", "$71.19"]
    assert [
        "RES-M: Residential gas, medium",
        "Does not fit",
        "Schedule RES-M requires “Served at 8 oz” (§5(b)), but the service's pressure is 4 oz.",
        "$80.25",
    ] in form.rows()
    refused = form.submit("Send", schedule="RES-M", reason="Asked")
    assert all(text in refused for text in ("Special determination", "to be written down", "Relative cost of serving"))
    assert "would have paid $9.06 more" in send(form, schedule="RES-M", reason="Asked")


def test_a_size_without_a_price_cannot_be_assigned(town):
    form = town.desk("clerk").open("request_new", town.house().services.last().pk)
    assert "no price for meter_size 2" in form.submit("Send", attribute_meter_size="2", schedule="RES", reason="Bigger")


@pytest.mark.parametrize(
    ("house", "service", "fields", "needs"),
    [
        (
            {"class": "commercial", "gas": GAS | {"schedule": "GS-L", "pressure": "2 lb"}},
            "gas",
            {"attribute_pressure_oz": "5 lb"},
            [MANAGER, UTILITIES],
        ),
        ({}, "water", {"attribute_in_city": "no", "attribute_water_use": "domestic"}, [CITY, "city_secretary"]),
    ],
    ids=["nonstandard pressure", "out of the city"],
)
def test_other_consents_ride_on_the_same_request(town, house, service, fields, needs):
    town.house(**house)
    form = town.desk("clerk").open("request_new", Service.objects.get(tariff__service=service).pk)
    assert "to be written down" in form.submit("Send", reason="Asked", **fields)
    send(form, reason="Asked", **fields)
    request = Request.objects.get()
    for role in needs:
        assert request.status == "waiting"
        sign(town.desk(role), request)
    assert request.status == "approved"


def test_richmonds_director_alone_sets_the_demand_method_and_any_manager_the_schedule(richmond):
    service = richmond.house(
        gas=GAS | {"schedule": "CIS", "demand_method": "estimate"}, water=None, **{"class": "commercial"}
    ).services.get()
    for fields, refused, signer in (
        ({"schedule": "CIS", "attribute_demand_method": "measured"}, FINANCE, UTILITIES),
        ({"schedule": "GS"}, "auditor", CITY),
    ):
        send(richmond.desk("clerk").open("request_new", service.pk), reason="Asked", **fields)
        request = Request.objects.first()
        assert "needs the signature of" in sign(richmond.desk(refused), request)
        sign(richmond.desk(signer), request)
        assert request.status == "approved"


def test_there_is_no_way_around_a_request(town):
    account, boss = town.house(), town.desk(MANAGER)
    meter, service = Meter.objects.get(number="W1"), account.services.last()
    forged = {"size": "3/4", "pressure_oz": "8", "in_city": "", "customer_class": "commercial", "schedule": "RES-IRR"}
    for name, pk in (("meter", meter.pk), ("premises", account.premises_id), ("account", account.pk)):
        page = boss.open(f"customers_{name}_change", pk)
        assert (
            boss.post(page.address, dict(page.main.xpath(".//form[@method='post']")[0].form_values()) | forged).address
            != page.address
        )
    for name in ("customers_service_add", "customers_request_add"):
        assert boss.post(url(name), forged).status == 403
    boss.post(url("customers_service_change", service.pk), forged)
    for change in (
        {"water": WATER | {"schedule": "RES-IRR"}},
        {"water": WATER | {"meter_size": "3/4"}},
        {"in_city": "no"},
        {"class": "commercial"},
    ):
        assert "needs a rate request" in town.attempt("accounts", house_rows(**change), correct=True).problem_lines()[0]
    assert Assignment.objects.count() == 2
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    assert Bill.objects.get().charges == D("117.72")


def test_a_bigger_meter_is_held_until_the_review_reassigns_it(town):
    town.house(water=WATER | {"water_use": "domestic"})
    clerk = town.desk("clerk")
    clerk.open("meter_change", Meter.objects.get(number="W1").pk).submit(
        date="2026-08-30", final="103000", reason="Low pressure", number="W2", size="3/4"
    )
    town.month("2026-09", {"G1": 1040, "W2": 3000})
    assert town.why("2026-09") == ("held", "Meter size is now 3/4, but the service is assigned as 5/8.")
    clerk.open("review").submit(reason="Monthly review")
    town.desk(CITY).open("inbox").click("Batch").submit("Approve")
    town.bill("2026-09")
    assert [str(line.amount) for line in Bill.objects.get().services.last().lines.filter(charge="customer")] == [
        "16.61",
        "32.45",
    ]


def test_one_batch_moves_everyone_when_a_version_splits_a_schedule(town):
    for number, pressure in enumerate(("4 oz", "8 oz", "6 oz"), 1):
        town.house(number, gas=GAS | {"schedule": "RES", "pressure": pressure}, water=None, start_date="2026-07-14")
    town.month("2026-08", {f"G{number}": 1040 for number in (1, 2, 3)})
    assert "replaced by RES-S, RES-M, RES-L" in town.why("2026-08")[1]
    review = town.desk("clerk").open("review")
    assert [row[3] for row in review.rows()[:3]] == ["RES-S", "RES-M", "No one schedule fits"]
    review.submit(reason="Ordinance 2026-03")
    for role in (MANAGER, FINANCE):
        assert "Signed 2 requests" in town.desk(role).open("inbox").click("Batch").submit("Approve")
    assert "2 posted" in town.bill("2026-08")


@pytest.mark.parametrize(
    ("utility", "schedule", "usage", "found"),
    [
        ("st-francisville", "SC-IN", 1500, "LC-IN"),
        ("st-francisville", "SC-IN", 1499, None),
        ("richmond", "LVS", 10000, "No one schedule fits"),
        ("richmond", "LVS", 10001, None),
    ],
)
def test_the_review_watches_twelve_month_volumes(open_town, utility, schedule, usage, found):
    town = open_town(utility)
    town.house(gas=GAS | {"schedule": schedule}, water=None, **{"class": "commercial"})
    town.load(
        "history",
        [{"account": 1, "month": f"{2025 + (month < 9)}-{month:02}", "usage": usage} for month in range(1, 13)],
    )
    assert next((row[3] for row in town.desk("clerk").open("review").rows()), None) == found


@pytest.mark.parametrize(("service", "designee_may_hear"), [("gas", True), ("water", False)])
def test_who_hears_an_appeal(town, service, designee_may_hear):
    request = decided_special(town, service)
    assert "on or before Oct 21, 2026" in " ".join(
        pdf_text(town.desk("clerk").open("request", request.pk).click("Letter").content).split()
    )
    page, ruling = appeal(town, request, 30), {"outcome": "upheld", "decision": "It stands"}
    assert "in time" in page
    for role in ("clerk", MANAGER, UTILITIES, FINANCE, ASSISTANT):
        refusal = town.desk(role).post(page.address, ruling)
        assert "your own request or decision" in refusal or "is heard by" in refusal
    designee_of(town, CITY).post(page.address, ruling)
    assert bool(Appeal.objects.get().outcome) == designee_may_hear
    decided = town.desk(CITY).post(page.address, ruling)
    assert "Your appeal is denied. The determination stands." in " ".join(
        pdf_text(decided.click("Decision letter").content).split()
    )


def test_nobody_hears_an_appeal_of_their_own_decision(town):
    request, both = ask(town, "water", "special"), town.desk(ASSISTANT, CITY)
    sign(both, request)
    assert "your own request or decision" in both.post(
        appeal(town, request, 1).address, {"outcome": "upheld", "decision": "Mine"}
    )


def test_a_late_appeal_needs_the_hearing_officers_waiver(town):
    request = decided_special(town)
    hearing = town.desk(CITY).visit(appeal(town, request, 31).address)
    assert "Record your waiver" in hearing.submit(outcome="overturned", decision="Unfair")
    hearing.submit(outcome="overturned", decision="Unfair", late_waiver="She was in hospital")
    assert (Appeal.objects.get().waived_by.username, request.service.assignment().schedule) == (CITY, "RES-S")


def test_a_prospective_customer_appeals_a_rejection(town):
    request = ask(town, "gas", "first_assignment", schedule="GS-S")
    sign(town.desk(FINANCE), request, "reject")
    assert (request.kind, request.service.assignment()) == ("special", None)
    town.desk(CITY).visit(appeal(town, request, 3).address).submit(outcome="overturned", decision="Granted")
    assert request.service.assignment().schedule == "GS-S"


def test_a_backdated_decision_and_its_appeal_correct_the_posted_bill(town, billed):
    request = decided_special(town, effective="2026-08-14")
    touched = town.desk("clerk").open("request", request.pk)
    assert touched.rows()[-1][4:7] == ["$117.72", "$141.08", "$23.36"]
    touched.click("Correct them").submit("Cancel and rebill", reason="Determination")
    page = appeal(town, request, 20)
    assert [one.spared for one in collecting.delinquents(town.clock.today)] == ["Open appeal"]
    decided = (
        town.desk(CITY)
        .visit(page.address)
        .submit(outcome="modified", schedule="RES-M", effective="2026-08-30", decision="Halfway")
    )
    town.desk("clerk").visit(decided.address).click("Correct them").submit("Cancel and rebill", reason="Appeal")
    assert [
        str(line.amount) for line in Bill.objects.live().get().services.first().lines.filter(charge="customer")
    ] == ["12.68", "14.69"]
    timeline = town.desk("auditor").open("account_timeline", billed.account_id)
    assert all(
        text in timeline
        for text in (
            "Opened a request",
            "Approved a request",
            "schedule: RES-S → GS-S",
            "Decided an appeal: granted in part",
            "Bill cancelled",
        )
    )
    town.verify()
