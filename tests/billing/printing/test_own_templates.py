import re
from dataclasses import fields
from pathlib import Path

import pytest

from billing.printing import contents
from billing.printing.bills import bill_pdf
from billing.rating.stored import MeterLine
from meterbook.demo.logo import logo_png
from office.errors import Refusal
from office.paper.tags import register
from tests.paper import printed, text_of

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs/bill-design.md").read_text()
EXTEND = '{% extends "print/bill.html" %}\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_office_extends_the_bill_and_needs_no_restart(town, billed, design, encoding):
    assert "Cañon" not in text_of(printed(town))
    design(EXTEND + "{% block note %}Cañon Rd is closed.{% endblock %}", encoding=encoding)
    assert "Cañon Rd is closed." in text_of(printed(town))
    assert "Cañon Rd is closed." in text_of(bill_pdf(billed.pk))


def test_an_office_replaces_the_bill_outright(town, billed, design, settings):
    (settings.OFFICE_TEMPLATES / "seal.png").write_bytes(logo_png())
    design('<img src="{% picture "seal.png" %}"><p>{{ bill.name|slot }}</p><p>{{ bill.amount_due|money|slot }}</p>')
    design("@page { @top-right { content: none } } @page :first { @top-right { content: none } }", "bill.extra.css")
    pdf = printed(town)
    assert text_of(pdf) == "Pat Example 1 $117.72"
    assert b"/Image" in pdf


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("bill.html", EXTEND + "\n{% block note %}{% iff x %}{% endblock %}", "line 3, has a fault: Invalid block tag"),
        ("bill.html", EXTEND + "{% block note %}\nNo end", "line 2, has a fault: Unclosed tag"),
        (
            "bill.html",
            EXTEND + "{% block note %}\n{{ bill.amont_due }}{% endblock %}",
            "line 3.*no name “bill.amont_due”",
        ),
        ("bill.html", EXTEND + "{% block note %}{{ bill.name|mony }}{% endblock %}", "line 2.*Invalid filter"),
        ("bill.html", EXTEND + "{% block note %}{{ bill.name|money }}{% endblock %}", "line 2.*cannot take the value"),
        ("bill.html", EXTEND + "\n{% block notes %}Hello{% endblock %}", "line 3.*no block “notes”"),
        (
            "bill.html",
            EXTEND + "{% block note %}{% if bill.finale %}x{% endif %}{% endblock %}",
            "line 2.*“bill.final” is meant",
        ),
        (
            "bill.html",
            EXTEND + "{% block end %}{% if bill.final %}\n{{ bill.nmae }}{% endif %}{% endblock %}",
            "line 3.*no name",
        ),
        (
            "bill.extra.css",
            "h1 { color: red }\nh2 { color: red;\nh3 { color: red }",
            "line 2, has a fault: this { is never",
        ),
        ("bill.extra.css", "{% comment %}\n\n{% endcomment %}\nh2 { color: red;", "line 4, has a fault: this { is"),
        ("bill.html", EXTEND + "{% block note %}\n{{ bill.name }{% endblock %}", "line 3.*not closed"),
        ("bill.html", EXTEND + "\n<p>Hello</p>", "line 3.*outside every block"),
        ("bill.html", "\n", "is empty"),
        ("bill.html", '{% extends "print/bil.html" %}', "line 1.*no template “print/bil.html”"),
        ("bill.html", '\n<img src="{% picture "gone.png" %}">', "line 2.*gone.png cannot be read"),
        ("bill.html", '{% picture "../secret-key" %}', "line 1"),
        ("bill.html", '{% include "print/bill.html" %}', "includes itself"),
        ("bill.extra.css", "h1 { color: red }\nh2 { colr: red }", "line 2, has a fault: `colr: red`, unknown property"),
    ],
)
def test_a_broken_template_is_refused_with_its_line(town, billed, design, name, text, fault):
    design(text, name)
    with pytest.raises(Refusal, match=f"(?s){re.escape(name)}.*{fault}"):
        printed(town)
    assert not (town.folder / "bills.pdf").exists()


def test_what_only_looks_unclosed_is_let_through(town, billed, design):
    design("{% if office.logo %}h1 { {% else %}h2 { {% endif %} color: red }", "bill.extra.css")
    note = "{% comment %}{{ bill.nmae\n{% endcomment %}{% verbatim %}Write {{name}} here{% endverbatim %}"
    design(f"{EXTEND}{{% block note %}}{note}{{% endblock %}}")
    assert "Write {{name}} here" in text_of(printed(town))


def test_an_included_template_is_checked_too(town, billed, design):
    design("\n{% if bill.fnal %}Goodbye{% endif %}", "ours.html")
    design(EXTEND + '{% block note %}{% include "print/ours.html" %}{% endblock %}')
    with pytest.raises(Refusal, match=r"ours\.html, line 2.*no name “bill\.fnal”"):
        printed(town)


def test_a_template_or_picture_that_is_not_used_is_named(town, billed, design):
    design("Hello", "Postcard.html.txt")
    design(EXTEND + '{% block note %}<img src="seal.png">{% endblock %}')
    said = town.run("print", "--month", "2026-09", "--out", town.folder / "bills.pdf")
    assert "print/Postcard.html.txt is not used. To use it, name it print/postcard.html." in said
    assert "Account 0000001: The image “seal.png” is left out." in said


def test_the_admin_shows_a_broken_template_in_words(town, billed, design):
    design(EXTEND + "{% block note %}{{ bill.nothing }}{% endblock %}")
    desk = town.desk("billing_manager")
    for page in (desk.open("bill_pdf", 1), desk.open("run_print", town.run_id()).submit(), desk.open("bill_design")):
        assert "line 2, has a fault: there is no name “bill.nothing”" in page


def test_the_design_page_warns_of_a_template_that_slows_a_run(town, design):
    desk = town.desk("billing_manager")
    design(EXTEND + "{% block note %}<p>{% slot %}Dear {{ bill.name }}{% endslot %}</p>{% endblock %}")
    assert "many times slower" not in desk.open("bill_design")
    design(EXTEND + "{% block note %}<p>Dear {{ bill.name }}</p>{% endblock %}")
    assert "many times slower" in desk.open("bill_design")


def test_the_manuals_examples_print(town, billed, design):
    design(re.search(r"```django\n(.*?)```", MANUAL, re.S)[1])
    design(re.search(r"```css\n(.*?)```", MANUAL, re.S)[1], "bill.extra.css")
    assert "Pay online with account number 0000001" in text_of(printed(town))


def test_the_manual_lists_every_block_name_and_filter():
    templates = "".join((ROOT / f"templates/print/{name}.html").read_text() for name in ("bill", "postcard"))
    given = [kind for kind in vars(contents).values() if getattr(kind, "__module__", "") == contents.__name__]
    names = {field.name for kind in given if kind is not contents.Printable for field in fields(kind)}
    names |= {*re.findall(r"{% block (\w+)", templates), *register.filters, *register.tags, *MeterLine._fields}
    assert sorted(name for name in names if not re.search(rf"`(?:[\w.]+\.)?{name}\b", MANUAL)) == []
