"""Steps for tests of reads. On Boerne's water tariff, a month of 6,000 gallons costs $46.53."""

from billing.models import BilledService
from customers.models import Meter
from customers.reads import record_read
from tests.town import WATER, D, account_row, day

TARIFF = """
format: 1
tariff: sampleton-{service}
name: Sampleton {service}
service: {service}
unit: {unit}
{top}
versions:
  - version: "1"
    effective: 2024-01-01
    ordinance: Ordinance 1
    schedules:
      RES: {{name: Residential, section: §4, charges: [{charges}]}}
"""


def adopt(town, service, charges, unit="gal", top=""):
    town.tariff(TARIFF.format(service=service, charges=charges, unit=unit, top=top))


def water_row(number=1, start="2026-01-14", **columns):
    return account_row(number, start_date=start, meter=f"W{number}") | WATER | columns


def water(town, number=1, start="2026-01-14", **columns):
    town.load("accounts", [water_row(number, start, **columns)])
    return town.account(number).services.first()


def read(town, on, reading, meter="W1", estimated=False):
    town.clock.today = max(town.clock.today, day(on))
    town.load("reads", [{"meter": meter, "date": on, "reading": reading, "estimated": "yes" if estimated else "no"}])


def bill(town, month, issued=None, *more, post=True):
    issued = issued or f"{month}-21"
    town.clock.today = max(town.clock.today, day(issued))
    return town.run("bill", "--month", month, "--issue-date", issued, *["--post"] * post, *more)


def months(town, *readings, first=2, meter="W1"):
    """Read on the 14th of each month of 2026, and bill. A reading that ends in "e" is an estimate."""
    for month, reading in enumerate(map(str, readings), first):
        read(town, f"2026-{month:02}-14", reading.rstrip("e"), meter, estimated=reading.endswith("e"))
        bill(town, f"2026-{month:02}")


def periods(service="water"):
    """Each one's billing month, its closing day and the months that it counts as."""
    live = BilledService.objects.live().filter(service__tariff__service=service).order_by("end")
    return [(f"{one.month:%b}", f"{one.end:%b} {one.end.day}", one.months) for one in live]


def move_out(town, on, final, meter="W1", **answers):
    town.clock.today = max(town.clock.today, day(on))
    meter = Meter.objects.get(number=meter, removed_on=None)
    answers = {f"{name}_{meter.pk}": value for name, value in (answers | {"meter": final}).items()}
    return town.desk("clerk").open("move_out", meter.service.account_id).submit(end=on, **answers)


def correct_read(town, on, reading, meter="W1", estimated=False):
    record_read(Meter.objects.get(number=meter), day(on), D(reading), None, estimated=estimated, reason="Misread")


def live_usage(number=1):
    live = BilledService.objects.live().filter(service__account__number=f"{number:07}")
    return [one.usage for one in live.order_by("end")]
