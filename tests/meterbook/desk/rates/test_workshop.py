"""The forms of the full workshop take what a person would type, and first of all their own hints."""

import re

import pytest

from meterbook.desk.rates.tariffs.editors import LISTED, WHOLE
from tariffs import store
from tariffs.models import TariffVersion
from tests.town import WATER, D

NEW_CHARGE = ("schedules", "RES", "charges", "")
INDEX = {"indexing.series": "CWUR0000SA0", "indexing.first_date": "2027-01-01"}
TABLE = {"key": "base", "by": "meter_size, in_city", "rows.key": "5/8 | yes", "rows.value": "$18.50"}
CHARGE = {"id": "one", "label": "One", "kind": "per_unit", "price": "1"}
BLOCKS = CHARGE | {"kind": "blocks", "blocks.price": ["$4.10", "$5.25"]}
APPROVAL = {"approvals.key": "appeal", "approvals.name": "Appeal"}
# The form, its field, what the hint offers, and what else the form then needs.
HINTS = [
    (("about",), "usage", "ceil(metered)", {}),
    (("about",), "terms.due_day", "15", {}),
    (("about",), "terms.late_rate", "10%", {}),
    (("about",), "terms.late_charge", "15", {}),
    (("about",), "terms.late_charge", "max(25, 15% * charges)", {}),
    (("about",), "terms.late_charge", "10% * unpaid", {}),
    (("about",), "terms.late_monthly", "1% * unpaid", {}),
    (("about",), "indexing.series", "CUUR0000SA0", INDEX),
    (("about",), "indexing.index_month", "12", INDEX),
    (("about",), "indexing.share", "95%", INDEX),
    (("names",), "seasons.value", "12; 1; 2", {"seasons.key": "winter"}),
    (("names",), "seasons.value", "May 16 to Sep 15", {"seasons.key": "summer"}),
    (("approvals",), "approvals.by", "billing_manager; finance_director or designee", APPROVAL),
    (("schedules", "RES"), "key", "RES", {}),
    (NEW_CHARGE, "id", "base", CHARGE),
    (NEW_CHARGE, "id", "fire_fee", CHARGE),
    (NEW_CHARGE, "price", "$18.50", CHARGE),
    (NEW_CHARGE, "per", "1,000", CHARGE),
    (NEW_CHARGE, "per", "100 gal", CHARGE),
    (NEW_CHARGE, "when", "not in_city", CHARGE),
    (NEW_CHARGE, "when", "class == 'commercial'", CHARGE),
    (NEW_CHARGE, "blocks.up_to", "10,000", BLOCKS),
    (("prices", ""), "by", "meter_size, in_city", TABLE),
    (("prices", ""), "rows.key", "5/8 | yes", TABLE),
]


class Workshop:
    def __init__(self, town):
        self.town, self.desk = town, town.desk("billing_manager")
        self.desk.open("tariff_new").submit(
            name="Water", service="water", unit="gal", version="1", effective="2026-01-01"
        )
        self.row = TariffVersion.objects.get()
        self.form("schedules", "").submit("Save", key="RES", name="Residential", section="§3")

    def form(self, *path):
        query = "&".join(f"p{place}={piece}" for place, piece in enumerate(path))
        return self.desk.open("version_edit", self.row.pk, query=query)

    def save(self, path, **fields):
        saved = self.form(*path).submit("Save", **fields)
        assert "/edit/" not in saved.address, saved

    def version(self):
        self.row.refresh_from_db()
        return store.version_spec(self.row)


@pytest.fixture
def workshop(open_town):
    return Workshop(open_town(None))


def test_each_hint_is_accepted(workshop):
    empty = workshop.version()
    for path, field, hint, others in HINTS:
        form = workshop.form(*path)
        assert hint in form
        saved = form.submit("Save", **others | {field: [hint, ""] if field == "blocks.up_to" else hint})
        assert "/edit/" not in saved.address, saved
        store.save_draft(workshop.row, empty)


def test_a_comma_that_would_part_a_number_is_refused(workshop):
    charge = {"id": "use", "label": "Water", "kind": "per_unit", "price": "0.004"}
    page = workshop.form(*NEW_CHARGE).submit("Save", **charge, quantity="min(usage, 2,500)")
    assert "“2,500” is not read as one number" in page
    workshop.save(NEW_CHARGE, **charge, quantity="min(usage, 2,500 gallons)")
    assert workshop.version().schedules["RES"].charges[-1].quantity.text == "min(usage, 2500)"


def test_no_hint_is_left_untried():
    tried = {hint for _, _, hint, _ in HINTS}
    for editor in [*WHOLE.values(), *LISTED.values()]:
        for entry in filter(None, [editor.key, *editor.entries]):
            for offered in re.findall(r"(?:[Ss]uch as|as in:|key as:) (.+?)(?:\. |\.?$)", entry.help):
                left = offered.replace("{unit}", "gal")
                for hint in sorted(tried, key=len, reverse=True):
                    left = left.replace(hint, "")
                assert not left.replace(" or ", "").strip(", "), f"{entry.label}: {offered}"


def test_an_ordinance_is_typed_as_it_is_printed_with_nothing_declared(workshop):
    workshop.save(("prices", ""), **TABLE | {"by": "meter_size", "rows.key": "5/8"})
    workshop.save(NEW_CHARGE, id="base", label="Base", kind="fixed", price="base")
    blocks = {"blocks.up_to": ["2,000", "10,000 gallons", ""], "blocks.price": ["$0", "$4.10", "$5.25"]}
    workshop.save(NEW_CHARGE, id="use", label="Water", kind="blocks", per="1000 gallons", **blocks)
    workshop.save(NEW_CHARGE, id="outside", label="Outside", kind="percent", price="50%", when="not in_city")
    workshop.save(NEW_CHARGE, id="home", label="Home", kind="fixed", price="$1,000", when="class == 'residental'")
    page = workshop.desk.open("version", workshop.row.pk)
    assert "No customer class has the code “residental”" in page
    workshop.save(("schedules", "RES", "charges", 3), when="class == 'Residential'")
    assert "$1,038.18" in page.click("Calculator").submit(
        "Work out",
        usage="6,800 gallons",
        attribute_meter_size="5/8",
        attribute_in_city="yes",
        attribute_customer_class="residential",
    )
    page.click("Adopt").submit(ordinance="12", adopted="2025-12-01")

    account = workshop.town.house(gas=None, water=WATER)
    workshop.town.reads("2026-09-14", {"W1": 112_300})
    workshop.town.bill("2026-09")
    assert account.bills.get().charges == D("1063.38")  # 18.50 + 8 × 4.10 + 2.3 × 5.25 + 1,000


def test_a_change_of_kind_drops_the_fields_that_are_then_hidden(workshop):
    workshop.save(NEW_CHARGE, **BLOCKS | {"per": "1,000", "blocks.up_to": ["5,000", ""]})
    workshop.save(("schedules", "RES", "charges", 0), kind="fixed", price="$9")
    (charge,) = workshop.version().schedules["RES"].charges
    assert charge.as_data() == {"id": "one", "label": "One", "kind": "fixed", "price": "9"}
