import io

import pikepdf
import pytest

from billing.models import RunMessage
from tests.desk import upload
from tests.paper import leaflet, pages_of, printed, text_of


@pytest.fixture
def clerk(town):
    town.house(1, route="North")
    town.house(2, gas=None, route="South")
    town.house(3, water=None, route="South", **{"class": "commercial"})
    town.month("2026-09", {"G1": 1040, "W1": 106000, "W2": 106000, "G3": 1040})
    return town.desk("clerk")


@pytest.mark.parametrize(
    ("aim", "reached"),
    [
        ({}, [True, True, True]),
        ({"customer_class": "commercial"}, [False, False, True]),
        ({"route": "south"}, [False, True, True]),
        ({"service": "water"}, [True, True, False]),
        ({"service": "water", "route": "South"}, [False, True, False]),
    ],
)
def test_a_message_reaches_those_that_it_is_aimed_at(town, clerk, aim, reached):
    run = (
        clerk.open("run", town.run_id()).click("Add a message").submit("Save", text="Flushing <Friday> {{ x }}", **aim)
    )
    assert next(row[2] for row in run.rows() if row[0].startswith("Flushing")) == str(sum(reached))
    assert ["Flushing <Friday> {{ x }}" in page for page in pages_of(printed(town))] == reached


def test_a_message_is_for_one_run_and_can_be_changed_or_removed(town, clerk):
    run = clerk.open("run_message_new", town.run_id()).submit("Save", text="First words")
    town.month("2026-10", {"G1": 1080, "W1": 112000})
    assert "First words" not in text_of(printed(town, month="2026-10"))
    run = run.click("First words").submit("Save", text="Second words")
    assert "Second words" in text_of(clerk.open("bill_pdf", 1).content)
    run.click("Second words").submit("Remove it")
    assert "words" not in text_of(printed(town))
    assert "message: First words → Second words" in town.desk("auditor").open("office_auditevent_changelist")


def locked_pdf():
    with pikepdf.open(io.BytesIO(leaflet("Secret"))) as document:
        document.save(file := io.BytesIO(), encryption=pikepdf.Encryption(user="x", owner="x"))
    return file.getvalue()


def with_a_hidden_layer():
    with pikepdf.open(io.BytesIO(leaflet("News"))) as document:
        layer = document.make_indirect({"/Type": pikepdf.Name.OCG, "/Name": "Draft"})
        document.Root.OCProperties = {"/OCGs": [layer], "/D": {"/OFF": [layer]}}
        document.save(file := io.BytesIO())
    return file.getvalue()


def test_a_faulty_message_or_insert_is_refused(town, clerk):
    for changes, refusal in (
        ({}, "Give a message, an insert, or both."),
        ({"text": "x", "route": "Nort"}, "No account is on route “Nort”."),
        ({"new_insert": upload("news.pdf", "not a PDF")}, "not a PDF that can be read"),
        ({"text": "x" * 301}, "at most 300 characters"),
        ({"new_insert": upload("news.pdf", leaflet(" "))}, "would print as blank paper"),
        ({"new_insert": upload("news.pdf", with_a_hidden_layer())}, "hidden layers"),
        ({"new_insert": upload("news.pdf", locked_pdf())}, "needs a password"),
        ({"new_insert": upload("news.pdf", leaflet(*"123456789"))}, "1 to 8 pages, and this has 9"),
    ):
        assert refusal in clerk.open("run_message_new", town.run_id()).submit("Save", **changes)
    assert not RunMessage.objects.exists()


def test_an_insert_is_fitted_to_the_bills_paper(town, clerk):
    clerk.open("run_message_new", town.run_id()).submit(
        "Save", new_insert=upload("a.pdf", leaflet("News", size="A3 landscape"))
    )
    pdf = printed(town)
    assert pages_of(pdf)[1::2] == ["News"] * 3
    with pikepdf.open(io.BytesIO(pdf)) as document:
        assert {tuple(page.mediabox) for page in document.pages} == {(0, 0, 612, 792)}
