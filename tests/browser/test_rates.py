from tariffs import store
from tariffs.models import TariffVersion, Tax


def test_samples_follow_the_typing_and_only_fields_that_apply_show(person, open_town):
    open_town(None)
    manager = person("billing_manager")
    page = manager.page
    page.goto("/admin/setup/rates/water/")
    manager.fill(Base_charge="$18.50", Use_that_it_includes="2,000 gallons", **{"multiply by": "1.5"})
    page.locator("[name='blocks.up_to']").first.fill("10,000")
    page.locator("[name='blocks.price']").nth(0).fill("$4.10")
    page.locator("[name='blocks.price']").nth(1).fill("$5.25")
    manager.fill(Try_a_use_of="6,800")
    assert manager.sees("$57.27")  # (18.50 + 4.8 × 4.10) × 1.5
    assert page.get_by_text("Add a class with other prices").locator("visible=true").count() == 1
    assert manager.faults() == []
    manager.fill(These_rates_took_effect_on="2026-01-01", Percent="6%")
    manager.follow("Save these rates")
    assert Tax.objects.get().service == "water"

    page.goto("/admin/setup/rates/water/")
    assert page.get_by_label("Base charge").first.input_value() == "18.50"
    page.goto("/admin/setup/rates/garbage/")
    assert not page.locator("[name='blocks.price']").first.is_visible()
    page.get_by_text("Add a class with other prices").first.click()
    assert page.locator("[name='class2-base']").is_visible()

    row = TariffVersion.objects.get()
    draft = store.new_draft(row.tariff, store.version_spec(row).model_copy(update={"version": "2"}), None)
    page.goto(f"/admin/tariffs/versions/{draft.pk}/edit/?p0=schedules&p1=WATER&p2=charges&p3=")
    shown = {}
    for kind in ("fixed", "blocks", "percent"):
        page.get_by_label("Kind").select_option(kind)
        names = ("price", "blocks.price", "per", "of")
        shown[kind] = [name for name in names if page.locator(f"[name='{name}']").first.is_visible()]
    assert shown == {"fixed": ["price"], "blocks": ["blocks.price", "per"], "percent": ["price", "of"]}
