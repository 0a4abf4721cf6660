from datetime import date

import pytest

from billing.invoicing.setting_rates import start_rates
from tariffs.simple.rates import Block, Prices, RateClass, Rates, SimpleTax
from tests.remembering import remembered
from tests.town import D

SINCE = date(2026, 1, 1)


def enter_rates():
    def by_use(service, unit, per, *classes):
        start_rates(Rates(service, unit, SINCE, classes, per=D(per)), [], None)

    homes = Prices(D("18.50"), D(2000), blocks=(Block(D(10000), D("4.10")), Block(None, D("5.25"))))
    by_use(
        "water",
        "gal",
        1000,
        RateClass("Residential", homes, outside_times=D("1.5"), old_codes=("W1",), old_codes_outside=("W2",)),
        RateClass("Commercial", Prices(D(30), blocks=(Block(None, D(5)),)), old_codes=("W3",)),
    )
    by_use("sewer", "gal", 1000, RateClass("Sewer", Prices(D(14), blocks=(Block(None, D("3.80")),))))
    cart = Rates("garbage", "each", SINCE, (RateClass("Cart", Prices(D("17.25"))),))
    start_rates(cart, [SimpleTax("Sales tax", D("0.06"))], None)


@pytest.fixture
def hollow(open_town):
    """A town with its rates and no customers. A house in the city with all three services pays, for 5,000 gallons:

    water 18.50 + 3 × 4.10 = 30.80; sewer 14 + 5 × 3.80 = 33.00; garbage 17.25 + 1.04 of tax = 18.29. In all, 82.09.
    """
    town = open_town(None)
    remembered("simple rates", town.clock, enter_rates)
    return town
