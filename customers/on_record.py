"""What the account, the premises and the meters say of a service, and keeping them in step with its assignments.

The fields on the account and the premises hold today's class and location. Any other day's comes from the changes
that assignments have made.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import F

from customers.models import Account, Assignment, RecordChange, Service
from office.database import among, locked
from office.sheets.cells import size_in_inches
from tariffs.engine.spec_rates import Attribute, scalar_text
from tariffs.store import Catalog

_METER_FIELDS = {"size": "size", "pressure": "pressure_oz"}


class Classification(NamedTuple):
    customer_class: str
    in_city: bool

    def as_assigned(self, declared: Mapping[str, Attribute], attributes: Mapping[str, str]) -> Classification:
        given = {declared[name].source: value for name, value in attributes.items() if name in declared}
        return Classification(
            given.get("account", self.customer_class), given.get("premises", scalar_text(self.in_city)) == "yes"
        )


class Change(NamedTuple):
    effective: date
    assignment_id: int
    void: bool
    field: str
    before: str
    after: str


def changes_to(account_ids: Collection[int]) -> dict[int, list[Change]]:
    """In the order in which they were made. A location is the premises', whichever occupant's request changed it."""
    found: dict[int, list[Change]] = defaultdict(list)
    own, sharing = "assignment__service__account", "assignment__service__account__premises__accounts"
    changes = RecordChange.objects.filter(meter=None, **{f"{sharing}__in": among(account_ids)})
    columns = ("assignment__effective", "assignment", "assignment__void", "field", "before", "after")
    for pk, made_by, *row in changes.values_list(sharing, own, *columns):
        if (change := Change(*row)).field == "in_city" or made_by == pk:
            found[pk].append(change)
    return found


def classification_on(
    day: date, changes: Sequence[Change], stored: Classification, made_before: int | None = None
) -> Classification:
    if not changes:
        return stored
    values = {one.field: one.before for one in reversed(changes)}
    for one in sorted(changes):
        if one.effective <= day and not one.void and (made_before is None or one.assignment_id < made_before):
            values[one.field] = one.after
    in_city = values.get("in_city", scalar_text(stored.in_city)) == "yes"
    return Classification(values.get("customer_class", stored.customer_class), in_city)


def classification_of(account: Account, day: date, before: Assignment | None = None) -> Classification:
    stored = Classification(account.customer_class_id, account.premises.in_city)
    return classification_on(day, changes_to([account.pk])[account.pk], stored, before.pk if before else None)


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


def as_recorded(service: Service, declared: Mapping[str, Attribute], day: date) -> dict[str, str]:
    return recorded_attributes(declared, *classification_of(service.account, day), *on_meters(service.meters_now()))


def put_on_record(assignment: Assignment, declared: Mapping[str, Attribute], today: date) -> None:
    service = assignment.service
    was = classification_of(service.account, assignment.effective)
    now = was.as_assigned(declared, assignment.attributes)
    for field in Classification._fields:
        if (old := _text(getattr(was, field))) != (new := _text(getattr(now, field))):
            assignment.changes.create(field=field, before=old, after=new)
    _update_account(service.account, today)
    if service.assignment(max(today, service.start_date)) == assignment:
        _update_meters(assignment, declared, _METER_FIELDS)


def take_off_record(assignment: Assignment, today: date) -> None:
    """For one that has been set aside."""
    _update_account(assignment.service.account, today)
    for change in assignment.changes.exclude(meter=None).select_related("meter"):
        if change.meter and _text(getattr(change.meter, change.field)) == change.after:
            setattr(change.meter, change.field, change.before if change.field == "size" else change.before or None)
            change.meter.save()


def take_effect(after: date, today: date) -> None:
    """Bring the records up to decisions that were made ahead of their day. A new size waits for its new meter."""
    due = Assignment.objects.filter(void=False, effective__gt=after, effective__lte=today)
    ahead = due.filter(request__decided_on__lt=F("effective")).select_related("service__account__premises")
    if assignments := list(ahead):
        catalog = Catalog()
        with locked():
            for one in assignments:
                _update_account(one.service.account, today)
                if one.service.assignment(today) == one:
                    _update_meters(one, catalog[one.service.tariff_id].nearest(one.effective).attributes, ["pressure"])


def _update_account(account: Account, today: date) -> None:
    now = classification_of(account, today)
    if now.customer_class != account.customer_class_id:
        account.customer_class_id = now.customer_class
        account.save(update_fields=["customer_class"])
    if now.in_city != account.premises.in_city:
        account.premises.in_city = now.in_city
        account.premises.save(update_fields=["in_city"])


def _text(value: Decimal | str | None) -> str:
    return "" if value is None else scalar_text(value)


def _update_meters(assignment: Assignment, declared: Mapping[str, Attribute], kinds: Iterable[str]) -> None:
    """Write what an assignment says is really there on the meters that were in place when it began."""
    really, meters = assignment.attributes | assignment.billed_as, assignment.service.meters_now()
    if any(meter.installed_on > assignment.effective for meter in meters):
        return
    recorded = recorded_attributes(declared, "", True, *on_meters(meters))
    for name, attribute in declared.items():
        if (
            attribute.source != "meter"
            or attribute.type not in kinds
            or really.get(name) in (None, "", recorded.get(name))
        ):
            continue
        field = _METER_FIELDS[attribute.type]
        for meter in meters:
            if len(meters) == 1 or attribute.type == "pressure" or meter.size == recorded.get(name):
                assignment.changes.create(
                    meter=meter, field=field, before=_text(getattr(meter, field)), after=really[name]
                )
                setattr(meter, field, attribute.typed(really[name]))
                meter.save()
