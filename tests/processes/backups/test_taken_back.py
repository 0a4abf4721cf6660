import pytest

from tests.town import house_rows

pytestmark = pytest.mark.xdist_group("backups")

BALANCE = {"account": 3, "date": "2026-09-14", "balance": "84.20"}


def test_a_backup_made_after_a_take_back_restores_and_the_file_then_loads_again(office, tmp_path):
    rows = [*house_rows(3), *house_rows(4)]
    office.load("accounts", rows)
    (number,) = office.ask("SELECT MAX(id) FROM office_load")
    office.load("balances", [BALANCE])
    office.run("take-back", number, "--with-later", "--reason", "Another town's list")
    office.run("backup", tmp_path / "after.zip")
    office.run("restore", tmp_path / "after.zip", "--replace")
    assert (office.count("customers_account"), office.count("customers_account", "is_withdrawn")) == (3, 1)

    office.load("accounts", rows)
    office.load("balances", [BALANCE])
    # Account 4 was deleted, and its id is not given again: the record of its load still names it.
    assert office.ask("SELECT MIN(id) FROM customers_account WHERE number IN ('0000003', '0000004')") == (5,)
    assert "0000003,84.20," in office.run("export", "balances")
    assert "ledger balances" in office.run("verify")
