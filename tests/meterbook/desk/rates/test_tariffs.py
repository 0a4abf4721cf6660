import io

import openpyxl
import pytest

from office.errors import Refusal
from tariffs import engine, store
from tariffs.files import dump_tariff, load_tariff, parse_tariff, shipped_tariffs
from tariffs.models import TariffVersion
from tests.desk import upload, url
from tests.town import WATER, D, pdf_text


def water_draft(desk):
    current = TariffVersion.objects.get(label="2025-15")
    return desk.open("version", current.pk).click("Copy to a draft").submit(version="2027-01", effective="2027-01-01")


def test_a_manager_edits_proves_studies_and_adopts_a_rate_rise(town, billed):
    desk = town.desk("finance_director")
    draft = water_draft(desk)
    form = draft.click("RES").click("Water, first 6,000 gal")
    tops, prices = ["6000", "10000", ""], ["0.300", "0.398", "0.547"]
    assert "Row 2, up_to: blocks must rise" in form.submit(
        "Save", **{"blocks.up_to": ["6000", "500", ""], "blocks.price": prices}
    )
    assert "$0.300" in form.submit("Save", **{"blocks.up_to": tops, "blocks.price": prices})
    assert "Someone else changed this" in form.submit("Save", label="Stale")

    assert ["RES › volume › blocks › 1 › price", "0.239", "0.300", "+25.5%"] in draft.click("Redline").rows()
    assert "$50.19" in draft.click("Calculator").submit(
        "Work out", usage="6000", attribute_meter_size="5/8", attribute_in_city="yes"
    )
    assert "$0.300" in pdf_text(draft.click("Rate sheet").click("PDF").content)

    study = draft.click("Impact study").submit()
    assert ["RES", "1", "1", "$46.53", "$50.19", "$3.66", "+7.9%"] in study.rows()
    assert "Hit hardest" in pdf_text(study.click("PDF").content)
    assert openpyxl.load_workbook(io.BytesIO(study.click("Spreadsheet").content)).active["F2"].value == 3.66

    enacted = {"ordinance": "Ordinance 2026-40", "adopted": "2026-12-01"}
    assert "It comes to 50.39, not 46.73" in draft.click("Adopt").submit(**enacted)
    draft.click("Just into the second block").submit("Save", total="50.39")
    assert "is adopted" in draft.click("Adopt").submit(**enacted)
    assert form.submit("Save").status == 409


def test_a_city_enters_its_own_ordinance_in_forms_and_bills_with_it(open_town):
    town = open_town(None)
    desk = town.desk("billing_manager")
    version = desk.open("tariff_new").submit(
        name="Sampleton water", service="water", unit="gal", version="1", effective="2026-01-01"
    )
    pk = TariffVersion.objects.get().pk

    def edit(*path, **fields):
        return desk.open(
            "version_edit", pk, query="&".join(f"p{place}={piece}" for place, piece in enumerate(path))
        ).submit("Save", **fields)

    edit(
        "names",
        **{
            "attributes.key": "meter_size",
            "attributes.label": "Meter size",
            "attributes.type": "size",
            "attributes.source": "meter",
        },
    )
    edit("prices", "", key="base", by="meter_size", **{"rows.key": ["5/8", "1"], "rows.value": ["20.00", "35.00"]})
    edit("schedules", "", key="RES", name="Residential", section="§3")
    assert "at least one is needed" in version.click("Adopt").submit(ordinance="12", adopted="2025-12-01")
    assert "Unknown name “bass”" in edit(
        "schedules", "RES", "charges", "", id="base", label="Base", kind="fixed", price="bass"
    )
    edit("schedules", "RES", "charges", "", id="base", label="Base", kind="fixed", price="base")
    edit("schedules", "RES", "charges", "", id="use", label="Water", kind="per_unit", price="4.25", per="1000")
    assert "That would break" in desk.open("version_edit", pk, query="p0=prices&p1=base").submit("Remove")
    version.click("Adopt").submit(ordinance="12", adopted="2025-12-01")

    account = town.house(gas=None, water=WATER)
    town.reads("2026-09-14", {"W1": 106000})
    town.bill("2026-09")
    assert account.bills.get().charges == D("45.50")


@pytest.mark.parametrize("name", shipped_tariffs())
def test_the_database_and_every_edit_form_keep_a_tariff_whole(open_town, name):
    town, spec = open_town(None), load_tariff(name)
    desk = town.desk("finance_director")
    desk.open("tariff_import").submit(file=upload("copy.yaml", dump_tariff(spec)))
    row, version = TariffVersion.objects.last(), spec.versions[-1]
    paths = [
        ["about"],
        ["names"],
        ["approvals"],
        *([group, key] for group in ("prices", "values", "worksheets") for key in getattr(version, group)),
    ]
    paths += [["examples", place] for place in range(len(version.examples))]
    for code in list(version.schedules)[::4]:
        paths += [
            ["schedules", code],
            *(["schedules", code, "charges", place] for place in range(len(version.schedules[code].charges))),
        ]
    for path in paths:
        saved = desk.visit(
            url("version_edit", row.pk) + "?" + "&".join(f"p{place}={piece}" for place, piece in enumerate(path))
        ).submit("Save")
        assert "/edit/" not in saved.address, saved
    exported = parse_tariff(desk.open("tariff_export", row.tariff_id).content.decode())
    assert list(map(store.digest_of, exported.versions)) == list(map(store.digest_of, spec.versions))
    for page in ("version", "rate_sheet", "calculator", "redline"):
        assert desk.open(page, row.pk).status == 200


def test_a_file_cannot_change_an_adopted_version(town):
    exported = town.run("export", "tariff", "boerne-water")
    assert "already there" in town.run("import", "tariff", town.file(exported, "same.yaml"))
    with pytest.raises(Refusal, match="adopted and differs"):
        town.run("import", "tariff", town.file(exported.replace("0.954", "0.955"), "other.yaml"))


def test_a_manager_gives_a_draft_other_terms_of_payment(town):
    form = water_draft(town.desk("finance_director")).click("Edit")
    terms = {"due_day": "15", "grace_days": "5", "late_charge": "max(25, 15% * charges)", "in_advance": "yes"}
    fields = {f"terms.{name}": value for name, value in terms.items()}
    assert "not both" in form.submit("Save", **fields)
    saved = form.submit("Save", **fields, **{"terms.due_days": "", "terms.late_rate": ""})
    assert "Due on day of the month 15 Grace days 5 Late charge max(25, 15% * charges)" in saved
    assert "Flat fees are billed In advance" in saved


def redrafted(label, change, effective="2027-01-01"):
    row = TariffVersion.objects.get(label=label)
    data = store.version_data(row) | {"version": "new", "effective": effective, "ordinance": "", "adopted": None}
    change(data)
    return store.new_draft(row.tariff, engine.Version.model_validate(data), None)


def test_a_redline_says_in_sentences_whose_approval_goes(richmond):
    def loosen(data):
        del data["factors"]["pgc"]["set_by"], data["special_determinations"], data["approvals"]["demand_method"]
        data["approvals"]["waiver"]["by"] = ["billing_manager"]
        del data["schedules"]["TS"]["prerequisites"]

    draft = redrafted("2021", loosen)
    richmond.user("city_manager")
    form = richmond.desk("finance_director").open("version_adopt", draft.pk)
    for page in (form, form.submit(ordinance="Ordinance 9", adopted="2026-09-01")):
        assert "“Purchased gas cost” no longer needs the Utilities Director." in page
        assert "“Director's determination of demand” no longer needs the Utilities Director." in page
        assert "Billing Manager. Before, it needed the Utilities Director." in page
        assert "can now put a service on a schedule that it does not fit" in page
        assert "Schedule TS drops the rule “Telemetering is paid for" in page
        assert not {"ordinance", "adopted"} & {row[0] for row in page.rows()}


@pytest.mark.parametrize("effective", ["2027-01-01", "2026-01-01"])
def test_a_named_price_shows_its_old_figure_even_in_a_backdated_version(town, effective):
    def cut(data):
        data["prices"]["general_large_price"]["formula"], data["examples"] = "0.08488", []

    draft, desk = redrafted("2026-03", cut, effective), town.desk("clerk")
    changed = ["general_large_price", "0.8488", "0.08488", "-90.0%"]
    assert changed in desk.open("redline", draft.pk).rows()
    store.adopt(draft, None, ordinance="Ordinance 9")
    assert changed in desk.open("redline", draft.pk).rows()
