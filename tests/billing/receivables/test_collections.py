import pytest

from billing.models import Arrangement, Hold
from billing.receivables import collecting
from customers.models import Account
from office.errors import Refusal
from tests.town import D, day, pdf_text

CUTOFF = day("2026-10-19")


@pytest.fixture
def noticed(town, billed):
    town.daily("2026-10-07")
    return town.desk("clerk").open("collections").click("Issue 1 notice").submit()


def listed(town, on):
    return "0000001" in town.desk("clerk").open("cutoffs", query=f"date={on}")


def test_notice_cut_off_and_reconnection(town, billed, noticed):
    town.set(disconnect_fee=D(20), reconnect_fee=D(25))
    notice = " ".join(pdf_text(noticed.click("PDF 1").content).split())
    assert all(
        text in notice
        for text in ("Unless $117.72 is paid before Oct 19, 2026", "all utility services", "right to be heard")
    )
    assert collecting.issue_notices(day("2026-10-08"), None) == 0
    assert not listed(town, "2026-10-15")
    with pytest.raises(Refusal, match="gives until Oct 19, 2026"):
        collecting.disconnect(billed.account, None, day("2026-10-15"))
    town.clock.today = CUTOFF
    cutoffs = town.desk("clerk").open("cutoffs")
    assert all(meter in pdf_text(cutoffs.click("PDF").content) for meter in ("G1", "W1"))
    cutoffs.click("Record the cut-off").submit()
    assert not listed(town, CUTOFF)
    form = town.desk("clerk").open("account", billed.account_id).click("Reconnect")
    assert "still past due" in form.submit()
    town.pay("2026-10-19", "129.49")
    form.submit()
    assert town.balance() == 45


def test_a_notice_that_cannot_be_mailed_is_pointed_out_first(town, billed):
    town.daily("2026-10-07")
    assert "be mailed" not in town.desk("clerk").open("notices_new")
    Account.objects.update(mailing_address="PO Box 20\nAustin, TX")
    page = town.desk("clerk").open("collections")
    assert "Cannot be mailed" in page
    page = page.click("Issue 1 notice")
    assert page.rows() == [["0000001 Pat Example 1", "It has no ZIP code."]]
    assert "Issued 1 notice" in page.submit()
    Account.objects.update(mailing_address="")
    town.clock.today = CUTOFF
    cutoffs = town.desk("clerk").open("cutoffs")
    assert "Its notice may not have arrived" in cutoffs
    assert "may not have arrived" in " ".join(pdf_text(cutoffs.click("PDF").content).split())
    assert "Its notice could not be mailed" in cutoffs.click("Record the cut-off")


@pytest.mark.parametrize(
    ("on", "cut"),
    [
        ("2026-10-22", True),
        ("2026-10-23", False),
        ("2026-10-24", False),
        ("2026-11-10", False),
        ("2026-11-11", False),
        ("2026-11-12", True),
    ],
)
def test_nobody_is_cut_off_on_or_before_a_closed_day(town, noticed, on, cut):
    assert listed(town, on) == cut


@pytest.mark.parametrize("kind", [kind.value for kind in Hold.STOP_SHUT_OFFS])
def test_a_hold_keeps_an_account_off_the_list_while_it_lasts(town, billed, noticed, kind):
    account = "" if kind == "weather" else billed.account_id
    town.desk("clerk").open("billing_hold_add").submit(
        kind=kind, account=account, starts="2026-10-10", ends="2026-10-20", note="x"
    )
    assert [listed(town, on) for on in ("2026-10-20", "2026-10-21")] == [False, True]
    with pytest.raises(Refusal, match=r"(?i)" + kind):
        collecting.disconnect(billed.account, None, CUTOFF)


def test_an_arrangement_counts_only_while_it_is_kept(town, billed, noticed):
    Arrangement.objects.create(
        account=billed.account, amount=D("129.49"), installment=D(50), agreed_on="2026-10-08", first_due="2026-10-20"
    )
    assert [listed(town, on) for on in ("2026-10-20", "2026-10-21")] == [False, True]
    town.pay("2026-10-21", "50")
    assert [listed(town, on) for on in ("2026-11-19", "2026-11-23")] == [False, True]


def test_paying_what_the_notice_asked_takes_an_account_off_the_list(town, noticed):
    town.pay("2026-10-12", "117.72")
    assert not listed(town, CUTOFF)


def test_a_notice_that_is_not_acted_on_lapses(town, noticed):
    assert [listed(town, on) for on in ("2026-12-03", "2026-12-07")] == [True, False]
    assert collecting.issue_notices(day("2026-12-07"), None) == 1
