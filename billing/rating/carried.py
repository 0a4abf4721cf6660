"""The figures that a service's previous bill carried forward, such as banked kilowatt-hours."""

import json
from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal

from billing.models import BilledService
from billing.rating.records import ServiceRecord
from tariffs.engine.facts import CARRIED


def carried_by(working: Mapping[str, Decimal | str]) -> dict[str, Decimal]:
    return {name.removeprefix(CARRIED): Decimal(value) for name, value in working.items() if name.startswith(CARRIED)}


def carried_to(service: ServiceRecord, start: date, names: Collection[str]) -> dict[str, Decimal]:
    """From the last bill before `start`, however long ago; or else from an earlier system's last month."""
    if start in service.carried:
        figures = service.carried[start]
    elif before := [billed for billed in service.billed if billed.end <= start]:
        working = BilledService.objects.values_list("working", flat=True).get(pk=before[-1].id)
        figures = carried_by(json.loads(working))
    else:
        imported = [month for month in service.history if month <= start]
        figures = service.history[max(imported)] if imported else {}
    return {name: figures[name] for name in names if name in figures}
