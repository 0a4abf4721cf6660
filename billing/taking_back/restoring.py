"""Putting back what a load changed, and removing what it added."""

import json
from typing import Any

from django.core.serializers.json import DjangoJSONEncoder
from django.db import connection
from django.db.models import CharField, Exists, Model, OuterRef, QuerySet, Value
from django.db.models.functions import Cast, Concat, Left

from billing.taking_back import tables
from billing.taking_back.reach import Reach
from customers.models import Account, Customer, Cycle, Premises, Read
from office.database import chunks
from office.models import ChangedRow, LoadedRows
from tariffs.models import TariffVersion

AT_ONCE = 500
OF_THE_NUMBER_KEPT = 11  # leaves room in its 20 characters for the mark and the id


def _as_recorded(value: Any) -> Any:
    return json.loads(json.dumps(value, cls=DjangoJSONEncoder))


def reads_to_leave_out(reach: Reach) -> set[int]:
    """Those that the loads replaced with a read that someone has since replaced or removed."""
    its_own = reach.added(Read).filter(meter=OuterRef("meter"), date=OuterRef("date"), void=False)
    return set(reach.changed(Read).filter(~Exists(its_own)).values_list("pk", flat=True))


def put_back(reach: Reach, reads_left_out: set[int]) -> int:
    """Newest load first. Returns how many records were left, as they have been changed again."""
    left = 0
    for table in tables.REMOVED:
        changes = reach.changes(table).exclude(reach.goes(table, "row_id")).order_by("-pk")
        for some in chunks(list(changes), AT_ONCE):
            records = table._default_manager.in_bulk({change.row_id for change in some})
            for change in some:
                record = records.get(change.row_id)
                if record is None or (table is Read and record.pk in reads_left_out) or not _restore(record, change):
                    left += 1
    return left


def _restore(record: Model, change: ChangedRow) -> bool:
    fields = {field.attname: field for field in record._meta.concrete_fields}
    restored = []
    for name, before in change.before.items():
        field, after = fields[name], change.after[name]
        if field.to_python(_as_recorded(getattr(record, name))) != field.to_python(after):
            _hand_on(change, name)
        elif name != "cycle_id" or before is None or Cycle.objects.filter(pk=before).exists():
            setattr(record, name, field.to_python(before))
            restored.append(name)
    if restored:
        record.save()
    return len(restored) == len(change.before)


def _hand_on(change: ChangedRow, name: str) -> None:
    """If a later load changed the field again, taking that one back must not bring back this one's value."""
    later = ChangedRow.objects.filter(table_name=change.table_name, row_id=change.row_id, pk__gt=change.pk)
    for other in later.filter(load__taken_back_at=None):
        if name in other.before and other.before[name] == change.after[name]:
            other.before[name] = change.before[name]
            other.save(update_fields=["before"])
            return


def _delete(rows: QuerySet[Any]) -> None:
    """Django's own would read every row, and refuse a parent whose children are still to go."""
    rows.order_by()._raw_delete(connection.alias)


def _unused(rows: QuerySet[Any]) -> QuerySet[Any]:
    for key in tables.keys_to(rows.model):
        rows = rows.filter(~Exists(key.model._base_manager.filter(**{key.attname: OuterRef("pk")})))
    return rows


def remove(reach: Reach) -> None:
    """The loads must be marked as taken back already, or the database refuses."""
    _admit_what_came_later(reach)
    _delete(reach.going(TariffVersion))  # first, since its schedules are frozen while it is there
    for table in reversed(reach.losing_rows()):
        if table is not Account and table not in tables.SHARED:
            _delete(reach.going(table))
    _delete(_unused(reach.going(Account)))
    freed = Concat(Left("number", OF_THE_NUMBER_KEPT), Value("~"), Cast("pk", CharField()))
    reach.going(Account).update(is_withdrawn=True, number=freed, key="", search_text="", cycle=None)
    for table, field in ((Customer, "customer"), (Premises, "premises")):
        _delete(_unused(reach.going(table)))
        reach.going(table).filter(~Exists(Account.objects.filter(**{field: OuterRef("pk")}))).update(is_withdrawn=True)


def remove_unused_cycles(reach: Reach) -> None:
    """Once accounts are back in their old ones. A cycle that a later load has changed is that load's now."""
    changed = ChangedRow.objects.filter(table_name=Cycle._meta.db_table, load__taken_back_at=None)
    _delete(_unused(reach.going(Cycle).exclude(pk__in=changed.values("row_id"))))


def _admit_what_came_later(reach: Reach) -> None:
    """The guards let go only of rows that the record of a load names."""
    load = reach.loads[-1]
    for table, ids in reach.came_later.items():
        if getattr(table, "guards", ()):
            name = table._meta.db_table
            rows = [
                LoadedRows(load=load, table_name=name, first_id=pk, last_id=pk, count=1, came_later=True) for pk in ids
            ]
            LoadedRows.objects.bulk_create(rows, batch_size=AT_ONCE)
