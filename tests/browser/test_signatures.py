from tests.billing.controls.steps import meter, office, rebill_all, set_multiplier
from tests.desk import url

__all__ = ["office"]


def test_a_change_is_held_signed_and_signed_off(person, office):
    clerk = person("clerk")
    clerk.page.goto(url("customers_meter_change", meter().pk))
    clerk.fill(Multiplier="0.1", Reason_for_the_change="The test report says so")
    clerk.page.get_by_label("I mean to change").check()
    clerk.follow("Save")
    assert clerk.sees("Nothing has been changed yet")
    assert clerk.faults() == []

    manager = person("city_manager")
    manager.follow("Changed meter")
    assert manager.faults() == []
    manager.follow("Approve")
    assert manager.sees("Signed and made")

    set_multiplier(office, "0.5", "G1")
    rebill_all(office)
    refund = (
        office.desk("clerk").open("adjustment_new", office.account(2).pk, query="kind=refund").submit(reason="Asked")
    )
    manager.page.goto(refund.address)
    assert manager.faults() == []
    manager.page.goto(url("exceptions"))
    assert manager.faults() == []
    manager.follow("Sign off")
    assert manager.sees("Every row is signed off")
