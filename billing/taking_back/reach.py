"""The rows that would go with some loads, and the later loads that rest on them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import CASCADE, Q, QuerySet

from billing.models import PaymentFile
from billing.taking_back import tables
from billing.taking_back.tables import Table
from customers.models import Cycle
from office.database import among
from office.loads import models_by_table
from office.models import ChangedRow, Load, LoadedRows
from tariffs.models import FactorNotice


def _goes_with(key: Any) -> bool:
    """Whether a row goes when the row that this foreign key names does."""
    if key.remote_field.on_delete is CASCADE:
        return True
    if key is FactorNotice._meta.get_field("in_place_of"):  # the notice is another factor's
        return False
    return key.model in tables.GOES_WITH_ITS_OWNER and key.related_model in tables.OWNERS


class Rows:
    """What some loads added and changed."""

    def __init__(self, loads: Sequence[Load]) -> None:
        self.loads = sorted(loads, key=lambda load: load.pk, reverse=True)
        self.ranges: dict[Table, list[tuple[int, int]]] = defaultdict(list)
        for added in LoadedRows.objects.filter(load__in=loads, came_later=False):
            if table := models_by_table().get(added.table_name):
                self.ranges[table].append((added.first_id, added.last_id))

    def is_added(self, table: Table, field: str = "pk") -> Q:
        """The condition that `field` holds the id of a row that they added to `table`."""
        either = Q(**{f"{field}__in": []})
        for first, last in self.ranges.get(table, ()):
            either |= Q(**{f"{field}__gte": first, f"{field}__lte": last})
        return either

    def added(self, table: Table) -> QuerySet[Any]:
        return table._base_manager.filter(self.is_added(table))

    def changes(self, table: Table) -> QuerySet[ChangedRow]:
        return ChangedRow.objects.filter(load__in=self.loads, table_name=table._meta.db_table)

    def changed(self, table: Table) -> QuerySet[Any]:
        return table._base_manager.filter(pk__in=self.changes(table).values("row_id"))

    def written(self, table: Table) -> list[QuerySet[Any]]:
        """Apart, since one query for both would read the whole table."""
        return [self.added(table), self.changed(table)]


class Reach(Rows):
    """With what has been put on those rows since, and cannot stay without them."""

    def __init__(self, loads: Sequence[Load]) -> None:
        super().__init__(loads)
        self.came_later: dict[Table, set[int]] = defaultdict(set)
        while self._reach_further():
            pass

    def _reach_further(self) -> bool:
        found = False
        for key in self.keys_to_what_goes():
            if _goes_with(key) and (ids := set(self.left_pointing(key).values_list("pk", flat=True))):
                self.came_later[key.model] |= ids
                found = True
        return found

    def losing_rows(self) -> list[Table]:
        return list(dict.fromkeys([*(table for table in tables.REMOVED if table in self.ranges), *self.came_later]))

    def goes(self, table: Table, field: str = "pk") -> Q:
        condition = self.is_added(table, field)
        if table in self.came_later:
            condition |= Q(**{f"{field}__in": among(self.came_later[table])})
        return condition

    def going(self, table: Table) -> QuerySet[Any]:
        return table._base_manager.filter(self.goes(table))

    def keys_to_what_goes(self) -> list[Any]:
        return [key for table in self.losing_rows() if table not in tables.SHARED for key in tables.keys_to(table)]

    def left_pointing(self, key: Any) -> QuerySet[Any]:
        """The rows that would stay, though this foreign key of theirs names one that goes."""
        pointing = key.model._base_manager.filter(self.goes(key.related_model, key.attname))
        return pointing.exclude(self.goes(key.model)).order_by()

    def later_loads(self) -> list[Load]:
        """Those that changed these rows or added to them. Payments are never voided but by their own load."""
        numbers = {*self._that_changed(), *self._that_added()}
        later = Load.objects.filter(pk__in=numbers, taken_back_at=None).exclude(pk__in=[one.pk for one in self.loads])
        return list(later.exclude(added__table_name=PaymentFile._meta.db_table))

    def _that_changed(self) -> Iterator[int]:
        for table in self.losing_rows():
            if table is not Cycle:  # it can stay without its load
                changes = ChangedRow.objects.filter(self.goes(table, "row_id"), table_name=table._meta.db_table)
                yield from changes.order_by().values_list("load", flat=True).distinct()

    def _that_added(self) -> Iterator[int]:
        resting = defaultdict(set, {table: set(ids) for table, ids in self.came_later.items()})
        for key in self.keys_to_what_goes():
            resting[key.model].update(self.left_pointing(key).values_list("pk", flat=True))
        for table, ids in resting.items():
            if ids and table not in tables.LEFT_ALONE:
                in_order = sorted(ids)
                for added in LoadedRows.objects.filter(table_name=table._meta.db_table, last_id__gte=in_order[0]):
                    place = bisect_left(in_order, added.first_id)
                    if place < len(in_order) and in_order[place] <= added.last_id:
                        yield added.load_id
