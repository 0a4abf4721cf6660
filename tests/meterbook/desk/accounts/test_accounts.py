import pytest

from customers.models import Meter, Read
from office.models import AuditEvent
from tests.desk import url
from tests.town import GAS, WATER, account_row, day, house_rows


@pytest.mark.parametrize(
    "typed", ["7", "0000007", "ines muller", "MÜLLER", "canon rd", "g10", "G0000010", "830-555-0199", "B1", "b0000001"]
)
def test_one_box_finds_the_account(town, typed):
    town.house(
        7,
        name="Inés Müller",
        address="671 Cañon Rd",
        phone="(830) 555-0199",
        gas=GAS | {"meter": "G0000010"},
        water=None,
    )
    town.house(22, water=None)
    town.month("2026-09", {"G0000010": 1040})
    found = town.desk("cashier").open("find", query=f"q={typed}")
    assert "Inés Müller" in found
    assert "Pat Example" not in found


def test_a_name_is_never_markup(town):
    account = town.house(name="<b>Smith</b> & Sons")
    for page in (
        town.desk("clerk").open("account", account.pk),
        town.desk("clerk").open("customers_account_changelist"),
    ):
        assert "<b>Smith</b> & Sons" in page
        assert b"<b>Smith" not in page.content


def test_a_stale_form_is_refused_and_a_change_is_audited(town):
    pk = town.house().customer_id
    mine, theirs = (town.desk("clerk", name=name).open("customers_customer_change", pk) for name in "ab")
    assert theirs.submit(phone="555-0100", why="She called").address == url("account", town.account().pk)
    assert "Someone else changed this" in mine.submit(name="Old Idea")
    event = AuditEvent.objects.first()
    assert (event.user.username, event.before, event.after, event.reason) == (
        "b",
        {"phone": ""},
        {"phone": "555-0100"},
        "She called",
    )
    assert "phone: empty → 555-0100" in town.desk("auditor").open("account", town.account().pk)


def test_a_changed_multiplier_needs_confirming(town):
    town.house()
    form = town.desk("clerk").open("customers_meter_change", Meter.objects.get(number="W1").pk)
    assert "Tick this to confirm" in form.submit(multiplier="10")
    form.submit(multiplier="10", confirm=True)
    assert Meter.objects.get(number="W1").multiplier == 10


def test_a_route_is_keyed_whole_or_not_at_all(town, billed):
    town.clock.today = town.clock.today.replace(month=10, day=14)
    desk, (gas, water) = town.desk("clerk"), Meter.objects.all()
    answers = [
        desk.client.get(url("read_check", gas.pk), {"date": "2026-10-14", "reading": typed}).json()
        for typed in ("1078", "1030", "1400")
    ]
    assert [(one["text"], one["warn"]) for one in answers] == [
        ("38 ccf", False),
        ("Below the last read, 1040", True),
        ("360 ccf: 9.3 times the usual", True),
    ]
    form = desk.open("routes").click("Key reads")
    refused = form.submit(**{f"meter_{gas.pk}": "1078", f"meter_{water.pk}": "l12000"})
    assert "Nothing is saved yet" in refused
    assert Read.objects.count() == 2
    assert "Saved 2 reads" in refused.submit(**{f"meter_{water.pk}": "112000"})


def test_moving_in_offers_the_house_meter_and_then_the_irrigation_meter(town):
    irrigation = account_row(1) | WATER | {"meter": "IRR1", "schedule": "RES-IRR"}
    town.load("accounts", [*house_rows(gas=None), irrigation])
    town.clock.today = day("2026-08-30")
    clerk, readings = town.desk("clerk"), {f"meter_{one.pk}": "100500" for one in Meter.objects.all()}
    form = clerk.open("move_out", town.account().pk).submit(**readings).click("Move someone in here")
    assert "also have water meter IRR1" in form
    form.submit(name="Next Occupant")
    new = town.account(2)
    clerk.open("service_new", new.pk).submit(**{f"t{new.services.get().tariff_id}_wanted": True})
    meters = Meter.objects.filter(service__account=new).order_by("pk")
    assert [(one.number, one.initial_reading) for one in meters] == [("W1", 100500), ("IRR1", 100500)]
