"""A stamped run must look just as WeasyPrint alone would print it. These also catch a change in its private boxes."""

import pytest

from billing.printing import stamping
from meterbook.demo.logo import logo_png
from tests.paper import differing_pixels, is_sound, pages_of, printed
from tests.town import GAS, WATER, account_row

EXTEND = '{% extends "print/bill.html" %}'


@pytest.fixture
def layouts(monkeypatch):
    """The shapes that WeasyPrint is asked for from now on."""
    made, lay_out = [], stamping.lay_out_shape
    monkeypatch.setattr(stamping, "_shapes", stamping.Shapes())
    monkeypatch.setattr(stamping, "lay_out_shape", lambda *given: made.append(given) or lay_out(*given))
    return made


def bill_houses(town, *names):
    for number, name in enumerate(names, 1):
        town.house(number, name=name)
    reads = {
        f"{kind}{n}": start + 7 * n for n in range(1, len(names) + 1) for kind, start in (("G", 1030), ("W", 105000))
    }
    town.month("2026-09", reads)


def same_as_plain(town, *options, month="2026-09"):
    fast, plain = printed(town, *options, month=month), printed(town, "--plain", *options, month=month)
    assert is_sound(fast)
    assert [sorted(page.split()) for page in pages_of(fast)] == [sorted(page.split()) for page in pages_of(plain)]
    assert max(differing_pixels(fast, plain)) < 20
    return fast


@pytest.mark.parametrize("layout", ["letter", "postcard"])
def test_bills_of_one_shape_are_laid_out_once_and_match_the_plain_ones(town, layouts, layout):
    town.set(logo=logo_png(), bill_colour="#7a1f1f")
    bill_houses(town, "Pat Example", "Smith & Sons <Feed>", "Nguyễn Thị Ví Dụ", "Пример Иванов")
    printed(town, "--layout", layout)
    assert len(layouts) == 1
    same_as_plain(town, "--layout", layout)


def test_the_shapes_kept_are_bounded_by_their_size(town, billed, layouts, monkeypatch):
    monkeypatch.setattr(stamping, "MOST_BYTES", 1000)
    assert pages_of(printed(town)) == pages_of(printed(town))
    assert (len(layouts), stamping._shapes.bytes) == (2, 0)


def test_text_that_needs_shaping_or_more_room_is_laid_out_with_its_bill(town, layouts):
    bill_houses(
        town, "王小明 김민준", "مثال عربي", "The Very Long Name of the Sampleton Growers Cooperative Association"
    )
    assert "王小明 김민준" in pages_of(same_as_plain(town))[0]


def test_later_pages_and_changes_of_price_match_the_plain_ones(town):
    rows = [account_row(1, meter="G1", **GAS), *(account_row(1, meter=f"W{n}", **WATER) for n in range(1, 7))]
    town.load("accounts", [row | {"start_date": "2026-07-15"} for row in rows])
    town.month("2026-08", {"G1": 1040} | {f"W{n}": 300000 for n in range(1, 7)})
    assert "Account 0000001 · Invoice B0000001 Page 2 of 2" in pages_of(same_as_plain(town, month="2026-08"))[1]


@pytest.mark.parametrize(
    "note",
    [
        "<p>Dear {{ bill.name|slot }}, thank you.</p>",
        '<p style="text-transform: uppercase">{{ bill.name|slot }}</p>',
        '<p style="letter-spacing: 2pt">{{ bill.name|slot }}</p>',
        '<p style="word-spacing: 9pt">{{ bill.name|slot }}</p>',
        '<p style="font-kerning: normal; font-size: 20pt">{% slot %}AVAVAVAV {{ bill.name }}{% endslot %}</p>',
        "<p><u>{{ bill.name|slot }}</u></p>",
        '<p><span style="background: black; color: white">{{ bill.name|slot }}</span></p>',
        '<p style="float: right; border: 2pt solid">{{ bill.name|slot }}</p>',
        '<p style="display: inline-block; background: red">{{ bill.name|slot }}</p> after',
        '<div style="display: flex"><p>{{ bill.name|slot }}</p><p>after</p></div>',
        '<table style="table-layout: auto"><tr><td>{{ bill.name|slot }}</td><td>after</td></tr></table>',
        '<p style="float: right; width: 490pt; height: 30pt">beside</p><p>{{ bill.name|slot }}</p>',
        '<p style="opacity: .2">{{ bill.name|slot }}</p>',
        '<div style="height: 4pt; overflow: hidden"><p>{{ bill.name|slot }}</p></div>',
        '<p style="text-align: center; font: italic 14pt serif; font-kerning: none">{{ bill.name|slot }}</p>',
        '<p style="transform: rotate(-3deg); text-align: center">{{ bill.name|slot }}</p>',
        '<p class="x" title="{{ bill.name|slot }}"></p><style>.x::after { content: attr(title) }</style>',
        "<p>{% slot %}<b>{{ bill.name }}</b>{% endslot %}</p>",
        '<p style="display: none">{{ bill.name|slot }}</p>',
        "<p>{{ bill.name }}</p>",
        "<p>{{ bill.name|slot|upper }}</p>",
        "<style>@page { bleed: 9pt; marks: crop }</style>",
        '<div style="position: absolute; top: 0; left: 320pt; width: 220pt; height: 90pt; background: gray"></div>',
        '<div style="position: absolute; top: 0; left: 320pt; width: 160pt; border: 30pt solid gray"></div>',
        "<style>h2 { outline: 20pt solid gray }</style>",
        "<style>.bars i { border-radius: 3pt; border: 1pt solid red }</style>",
    ],
)
def test_a_slot_used_in_any_way_still_prints_as_the_plain_bill(town, billed, design, note):
    design(f"{EXTEND}{{% block note %}}{note}{{% endblock %}}")
    assert "\x02" not in pages_of(same_as_plain(town))[0]
