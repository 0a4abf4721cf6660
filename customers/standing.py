"""What the account, the premises and the meters say of a service, and keeping them in step with its assignments.

An account's class and location are dated by the assignments of all of its services, the latest counting. The fields
on the account and the premises hold today's.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import F

from customers.models import Account, Assignment, Service
from office.database import locked
from office.sheets.cells import size_in_inches
from tariffs.engine.spec_rates import Attribute, scalar_text
from tariffs.store import Catalog

_METER_FIELDS = {"size": "size", "pressure": "pressure_oz"}


class Standing(NamedTuple):
    customer_class: str
    in_city: bool

    def as_assigned(self, declared: Mapping[str, Attribute], attributes: Mapping[str, str]) -> "Standing":
        customer_class, in_city = self
        for name, value in attributes.items():
            if source := name in declared and declared[name].source:
                customer_class = value if source == "account" else customer_class
                in_city = value == "yes" if source == "premises" else in_city
        return Standing(customer_class, in_city)


def standing_on(day: date, placed: Iterable[tuple[int, Any]], stored: Standing, catalog: Catalog) -> Standing:
    """`placed` pairs each assignment with its tariff's id. What none of them gives is taken from `stored`."""
    so_far = [(one.effective, one.id, tariff_id, one) for tariff_id, one in placed if one.effective <= day]
    for effective, _, tariff_id, one in sorted(so_far):
        if tariff_id in catalog.tariffs:
            stored = stored.as_assigned(catalog[tariff_id].nearest(effective).attributes, one.attributes)
    return stored


def standing_of(account: Account, day: date, catalog: Catalog, before: Assignment | None = None) -> Standing:
    assignments = Assignment.objects.filter(service__account=account, void=False).select_related("service")
    placed = ((one.service.tariff_id, one) for one in assignments if before is None or one.pk < before.pk)
    return standing_on(day, placed, Standing(account.customer_class_id, account.premises.in_city), catalog)


def on_meters(meters: Sequence[Any]) -> tuple[str, Decimal | str | None]:
    """The size and pressure that several meters count as: the largest, and the highest."""
    if len(meters) < 2:
        return (meters[0].size, meters[0].pressure_oz) if meters else ("", None)
    sizes = [meter.size for meter in meters if meter.size]
    with suppress(ValueError):  # a tariff may have sizes of its own that are not inches
        sizes.sort(key=size_in_inches, reverse=True)
    pressures = [meter.pressure_oz for meter in meters if meter.pressure_oz is not None]
    return next(iter(sizes), ""), max(pressures, key=Decimal, default=None)


def recorded_attributes(
    declared: Mapping[str, Attribute], customer_class: str, in_city: bool, size: str, pressure: Decimal | str | None
) -> dict[str, str]:
    """The attributes that are kept on the account, the premises and the meter."""
    on_meter = {"size": size, "pressure": "" if pressure is None else scalar_text(pressure)}
    kept = {"account": customer_class, "premises": scalar_text(in_city)}
    found = (
        (name, on_meter.get(one.type) if one.source == "meter" else kept.get(one.source))
        for name, one in declared.items()
    )
    return {name: value for name, value in found if value}


def as_recorded(service: Service, declared: Mapping[str, Attribute], day: date, catalog: Catalog) -> dict[str, str]:
    return recorded_attributes(declared, *standing_of(service.account, day, catalog), *on_meters(service.meters_now()))


def update_account(account: Account, today: date, catalog: Catalog) -> None:
    now = standing_of(account, today, catalog)
    if now.customer_class != account.customer_class_id:
        account.customer_class_id = now.customer_class
        account.save(update_fields=["customer_class"])
    successors = Service.objects.filter(account__premises=account.premises_id, account__gt=account.pk)
    if now.in_city != account.premises.in_city and not successors.exists():
        account.premises.in_city = now.in_city
        account.premises.save(update_fields=["in_city"])


def update_meters(assignment: Assignment, catalog: Catalog, kinds: Iterable[str] = tuple(_METER_FIELDS)) -> None:
    """Write what an assignment says is really there on the meters that were in place when it began."""
    service, really = assignment.service, assignment.attributes | assignment.billed_as
    declared, meters = catalog[service.tariff_id].nearest(assignment.effective).attributes, service.meters_now()
    if any(meter.installed_on > assignment.effective for meter in meters):
        return
    recorded = recorded_attributes(declared, "", True, *on_meters(meters))
    for name, attribute in declared.items():
        if (
            attribute.source == "meter"
            and attribute.type in kinds
            and really.get(name) not in (None, "", recorded.get(name))
        ):
            for meter in meters:
                if len(meters) == 1 or attribute.type == "pressure" or meter.size == recorded.get(name):
                    setattr(meter, _METER_FIELDS[attribute.type], attribute.typed(really[name]))
                    meter.save()


def take_effect(after: date, today: date) -> None:
    """Bring the records up to decisions that were made ahead of their day. A new size waits for its new meter."""
    decided = Assignment.objects.filter(void=False, effective__gt=after, effective__lte=today).exclude(request=None)
    if ahead := list(
        decided.filter(request__decided_on__lt=F("effective")).select_related("service__account__premises")
    ):
        catalog = Catalog()
        with locked():
            for assignment in ahead:
                update_account(assignment.service.account, today, catalog)
                if assignment.service.placed(today) == assignment:
                    update_meters(assignment, catalog, ["pressure"])
