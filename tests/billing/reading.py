"""Steps for tests of reads. On Boerne's water tariff, a month of 6,000 gallons costs $46.53."""

from billing.models import BilledService
from tests.town import WATER, account_row, day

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
