"""The meters that rows of the accounts file may name: those already here, and those of earlier rows."""

from collections import defaultdict
from collections.abc import Iterable

from customers.imports.finding import Directory
from customers.models import Meter, Service
from office.sheets import cells
from office.sheets.reader import BadCell, Row
from tariffs.imports import Choices
from tariffs.store import Catalog


def _measured_by(meter: Meter, services: list[Service], *, or_shared: bool) -> Service | None:
    """A record that is not saved yet equals only itself."""
    for service in services:
        if service == meter.service or (or_shared and service.measured_by == meter.service):
            return service
    return None


class KnownMeters:
    def __init__(
        self, rows: list[Row], account_keys: Iterable[str], newest: int, catalog: Catalog, services: Choices
    ) -> None:
        self.catalog, self.services = catalog, services
        numbers = (row.cells.get(name, "") for row in rows for name in ("meter", "billed_with", "deduct_from"))
        meters = Meter.objects.select_related("service__account")
        self.meters = Directory(meters, numbers, newest)
        self.registers: dict[str, list[Meter]] = defaultdict(list)  # by their meter's number
        for register in meters.exclude(register="").filter(service__account__key__in=account_keys):
            self.add(register)

    def add(self, meter: Meter) -> None:
        if meter.register:
            self.registers[meter.number.rpartition("/")[0].upper()].append(meter)
        else:
            self.meters.add(meter)

    def _named(self, text: str) -> list[Meter]:
        """The meter of that number, or its registers."""
        return [*self.meters.matching(text), *self.registers.get(cells.parse_code(text).upper(), ())]

    def already_here(self, row: Row, meter: Meter | None) -> Meter | None:
        if meter is None:
            return None
        named = row.need("meter", self._named)
        if meter.register:
            same = [one for one in named if one.register == meter.register]
            return same[0] if same else Meter.objects.filter(key=meter.key, number__iexact=meter.number).first()
        if not named:
            return None
        # A sewer row may name a compound meter as a whole.
        service = row.need("service", self.services)
        plain = [one for one in named if not one.register or self.catalog[one.service.tariff_id].service != service]
        return next(iter(plain), None)

    def service_joined(
        self, row: Row, meter: Meter | None, old_meter: Meter | None, services: list[Service]
    ) -> Service | None:
        """The one of `services` that the row's meter is a further meter or register of, or a deduction from."""
        for column in ("deduct_from", "billed_with"):
            if row.text(column):
                mains = row.need(column, self._named)
                if not mains:
                    raise BadCell(column, f"there is no meter “{row.text(column)}”; its row must come first")
                if mains[-1] is old_meter:
                    raise BadCell(column, "this is the row's own meter")
                service = _measured_by(mains[-1], services, or_shared=column == "deduct_from")
                if service is None:
                    raise BadCell(column, f"meter {mains[-1]} is not on this account's {row.text('service')} service")
                return service
        if meter and not old_meter and (others := row.need("meter", self._named)):
            if (service := _measured_by(others[-1], services, or_shared=False)) is None:
                raise BadCell("meter", f"its other registers are on account {others[-1].service.account.number}")
            return service
        return None
