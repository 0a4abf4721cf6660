"""An upgrade gives an office's shipped tariffs their rules for the office, and changes no price."""

from pathlib import Path

import pytest

from billing.models import BillLine
from meterbook import installing
from office.models import AuditEvent
from tariffs import engine, office_rules, store, supplementing
from tariffs.files import dump_tariff, load_tariff, shipped_tariffs
from tariffs.models import Supplement, Tariff, TariffVersion
from tests.town import account_row

RELEASED = Path(__file__).parents[1] / "releases/0.1.0"


@pytest.fixture
def blank(open_town):
    return open_town(None)


def upgrade(town):
    Tariff.objects.update(awaits_supplement=True)
    return "\n".join(installing.prepare_office(None, town.clock.today))


def latest():
    return store.version_spec(TariffVersion.objects.last())


def drafted(label, change=lambda data: None):
    row = TariffVersion.objects.last()
    data = store.version_data(row) | {"version": label, "effective": f"{label}-01-01", "examples": []}
    change(data)
    return store.new_draft(row.tariff, engine.Version.model_validate(data), None)


@pytest.mark.parametrize("name", shipped_tariffs())
def test_each_shipped_tariff_comes_to_say_what_a_new_installations_does(blank, name):
    shipped = load_tariff(name)
    store.load(shipped.model_copy(update={"versions": tuple(map(office_rules.without, shipped.versions))}), None)
    stored = list(TariffVersion.objects.values())
    assert "Warning" not in upgrade(blank)
    assert list(TariffVersion.objects.values()) == stored
    assert [store.digest_of(store.version_spec(row)) for row in TariffVersion.objects.all()] == [
        store.digest_of(version) for version in shipped.versions
    ]


def test_the_offices_later_versions_and_drafts_get_them_too(blank):
    blank.run("import", "tariff", RELEASED / "richmond-gas.yaml")
    store.adopt(drafted("2030", lambda data: data["prices"].update(cis_demand="9.99")), None)
    drafted("2031")
    assert upgrade(blank).count("No price has changed") == 4
    versions = [store.version_spec(row) for row in TariffVersion.objects.all()]
    assert {version.factors["pgc"].set_by for version in versions} == {"utilities_director"}
    assert versions[2].prices["cis_demand"].formula.text == "9.99"
    assert (Supplement.objects.count(), AuditEvent.objects.filter(action=supplementing.SUPPLEMENTED).count()) == (3, 4)
    assert store.version_spec(drafted("2032")).schedules["TS"].prerequisites


def test_what_an_office_chose_for_itself_stands(blank):
    blank.run("import", "tariff", RELEASED / "richmond-gas.yaml")

    def own_rules(data):
        data["approvals"]["special"] = {"name": "Special", "by": ["city_manager"]}
        del data["schedules"]["FS"]

    store.adopt(drafted("2030", own_rules), None)
    assert "version 2030 differs from the shipped tariff, and was not given special_determinations" in upgrade(blank)
    assert latest().special_determinations
    assert latest().factors["pgc"].set_by


def test_an_offices_own_tariff_is_left_alone_even_under_a_shipped_code(blank):
    text = (RELEASED / "richmond-gas.yaml").read_text()
    blank.run("import", "tariff", blank.file(text.replace("§28-", "§5-"), "same-code.yaml"))
    blank.run("import", "tariff", blank.file(text.replace("tariff: richmond-gas", "tariff: ours"), "ours.yaml"))
    assert upgrade(blank) == ""
    assert not Supplement.objects.exists()


def test_a_file_imported_after_the_upgrade_means_what_it_says(blank):
    blank.run("import", "tariff", RELEASED / "richmond-gas.yaml")
    installing.prepare_office(None, blank.clock.today)
    assert office_rules.rules_of(latest()) == []


def test_the_released_file_the_shipped_one_and_an_export_are_all_already_there(blank):
    blank.run("import", "tariff", RELEASED / "richmond-gas.yaml")
    upgrade(blank)
    exported = blank.file(dump_tariff(store.Catalog()[Tariff.objects.get().pk]), "exported.yaml")
    assert "set_by: utilities_director" in exported.read_text()
    for source in (RELEASED / "richmond-gas.yaml", "richmond-gas", exported):
        assert blank.run("import", "tariff", source).count("already there") == 2


def test_a_posted_fire_line_bill_stands_and_the_next_does_not_call_testing_unauthorized(blank):
    blank.run("import", "tariff", RELEASED / "boerne-water.yaml")
    line = {"service": "water", "schedule": "FIRE", "meter": "F1", "unit": "gal", "dials": 7, "meter_size": "4"}
    blank.load("accounts", [account_row(1, **line, start_read=0, multiplier=1, **{"class": "commercial"})])
    blank.load("events", "meter,date,name,value\nF1,2026-08-20,testing_gallons,720\nF1,2026-09-20,testing_gallons,100")
    blank.reads("2026-09-14", {"F1": 720})
    blank.bill("2026-09")
    upgrade(blank)
    blank.verify()
    blank.reads("2026-10-14", {"F1": 820})
    blank.bill("2026-10")
    lines = BillLine.objects.filter(charge="unauthorized").order_by("pk")
    assert [(line.label, str(line.amount)) for line in lines] == [
        ("Unauthorized use", "5.72"),
        ("Testing past the free gallons", "2.60"),
    ]
