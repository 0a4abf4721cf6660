"""The short form in which a service's facts and working are stored."""

import json

import pytest
from django.db import IntegrityError, transaction

from billing.invoicing.posting import post_bills
from billing.invoicing.service_rows import insert_services, service_rows
from billing.models import Basis, BilledService, LineWording, shared
from billing.rating.history import A_MONTH_LATE
from billing.rating.packing import encode, pack, whole_facts, whole_working
from billing.rating.records import OfficeRecords
from billing.rating.service import rate_accounts
from billing.rating.stored import facts_of, working_of
from office.database import WORTH_GROUPING
from tests.town import D, day, house_rows

pytestmark = pytest.mark.django_db


@pytest.fixture
def rated(town):
    town.factors("2026-09", gcrf="0.5")
    town.load("accounts", [row for number in (1, 2) for row in house_rows(number)])
    town.reads("2026-09-14", {"G1": 1040, "W1": 106000, "G2": 1055, "W2": 105000})
    return rate_accounts(
        OfficeRecords(), [town.account(1).pk, town.account(2).pk], day("2026-09-01"), day("2026-09-21")
    )


def test_neighbors_share_rows_and_each_reads_back_its_own(rated):
    post_bills(rated, None)
    pieces = [piece for bill in rated for piece in bill.pieces]
    for piece, billed in zip(pieces, BilledService.objects.all(), strict=True):
        assert json.loads(facts_of(billed)) == json.loads(piece.facts_json)
        assert list(working_of(billed).items()) == list(piece.priced.working.items())
        assert [line.label for line in billed.lines.all()] == [line.label for line in piece.priced.lines]
        assert len(billed.facts) + len(billed.working) < 110
    assert Basis.objects.count() == 2
    assert LineWording.objects.count() == len(pieces[0].priced.lines) + len(pieces[1].priced.lines)


def test_whatever_is_unusual_about_a_service_is_kept(rated):
    piece = rated[0].pieces[0]
    usual = piece.facts["meters"][0]
    odd = {1: day("2026-08-12"), 3: True, 4: day("2026-09-15"), 6: True, 7: "1.0"}
    meters = [usual, (*usual, "deduct"), *((*usual[:at], value, *usual[at + 1 :]) for at, value in odd.items())]
    facts = piece.facts | {"meters": meters, "chart": ["0", None, "-1.5"], "history": {"2026-08-01": {"usage": D(3)}}}
    price = piece.priced.lines[0].price
    piece.priced.working |= {"metered": D("40.0"), "average": D(7), A_MONTH_LATE: price, "2026-08-01:usage": price}

    packed = pack(facts, piece.priced)
    assert json.loads(whole_facts(packed.facts, packed.basis)) == json.loads(encode(facts))
    assert repr(whole_working(packed.working, packed.basis, piece.priced.usage)) == repr(piece.priced.working)
    assert list(json.loads(packed.working)) == ["metered", "average", A_MONTH_LATE, "2026-08-01:usage"]


def test_rows_with_the_same_checksum_are_told_apart(monkeypatch):
    monkeypatch.setattr(shared, "checksum_of", lambda content: 7)
    assert Basis.ids_for([("one",), ("one",)]) == {("one",): 1}
    assert Basis.ids_for([("two",), ("one",)]) == {("one",): 1, ("two",): 2}


def test_rows_that_are_inserted_together_are_checked_against_each_other(rated):
    gas, _ = service_rows(rated[0])
    days = [str(day("2000-01-01").replace(year=2000 + number)) for number in range(WORTH_GROUPING + 1)]
    years = [gas._replace(row=gas.row | {"start": days[at], "end": days[at + 1]}) for at in range(WORTH_GROUPING)]
    with pytest.raises(IntegrityError, match="already has a live bill"), transaction.atomic():
        insert_services({1: [years[0], *years]})
    with transaction.atomic():
        insert_services({1: years})
        assert list(BilledService.objects.values_list("start", flat=True)) == [day(one) for one in days[:-1]]
        transaction.set_rollback(True)
