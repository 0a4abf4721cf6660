from billing.models import Payment
from tests.town import D


def test_a_clerk_maps_a_banks_file_and_answers_its_question(town, person):
    town.house()
    clerk = person("clerk")
    clerk.page.goto("/admin/imports/payments/")
    clerk.page.locator("[type=file]").set_input_files(town.file("0000001 20260901 0000011772 1042\n", "bank.txt"))
    clerk.follow("Check the file", "Say which column")
    assert clerk.faults() == []
    for name, text in {"layout_name": "Bank", "account": "1-7", "date": "9-16", "amount": "18-27"}.items():
        clerk.page.locator(f"[name={name}]").fill(text)
    clerk.fill(Reference="29-32")
    clerk.follow("Remember this layout")
    assert clerk.faults() == []
    clerk.page.get_by_label("They are cents").check()
    clerk.follow("Check the file again")
    assert clerk.faults() == []
    with clerk.page.expect_navigation():
        clerk.page.get_by_role("button", name="Import", exact=True).click()
    assert Payment.objects.get().amount == D("117.72")
