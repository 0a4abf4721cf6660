from decimal import Decimal

import pytest

from customers.models import Assignment, Customer, Meter, Service
from office.new_records import Maker, insert_records


def test_a_made_record_is_as_the_models_own(town):
    service = town.house().services.first()
    made, usual = (make(service=service, schedule="RES") for make in (Maker(Assignment), Assignment))
    assert vars(made) | {"_state": None} == vars(usual) | {"_state": None}
    assert made.service is service
    assert made.attributes is not Maker(Assignment)().attributes


def test_no_id_is_given_twice(town):
    deleted = Customer.objects.create(name="Gone").pk
    Customer.objects.filter(pk=deleted).delete()
    insert_records(Customer, both := [Customer(name="A"), Customer(name="B")])
    assert [one.pk for one in (*both, Customer.objects.create(name="C"))] == [deleted + 1, deleted + 2, deleted + 3]


def test_equal_numbers_keep_their_own_digits(town):
    service = town.house().services.first()
    alike = {"service": service, "unit": "ccf", "dials": 4, "installed_on": service.start_date, "initial_reading": 0}
    insert_records(Meter, [Meter(number=text, multiplier=Decimal(text), **alike) for text in ("1", "1.0")])
    assert [str(Meter.objects.get(number=text).multiplier) for text in ("1", "1.0")] == ["1", "1.0"]


def test_a_record_cannot_point_at_an_unsaved_one(town):
    with pytest.raises(ValueError, match="unsaved measured_by"):
        insert_records(Service, [Service(measured_by=Service())])
