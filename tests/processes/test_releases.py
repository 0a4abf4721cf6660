"""What a release made, and what it ships, keeps working."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tariffs.engine.quotes import run_examples
from tariffs.files import load_tariff
from tests.processes.conftest import ROOT
from tests.town import pdf_text

RELEASES = sorted((Path(__file__).parents[1] / "releases").glob("*/"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_releases_backup_opens_whole(install, cluster, release, tmp_path):
    office = install()
    office.run("restore", release / ("postgresql.zip" if cluster else "sqlite.zip"))
    assert "ledger balances" in office.run("verify")
    expected = (release / "balances.csv").read_text().splitlines()
    assert [f"{row['account']},{row['balance']}" for row in office.table("balances")] == expected
    assert "set_by: utilities_director" in office.run("export", "tariff", "richmond-gas")
    office.run("print", "--month", "2026-09", "--out", tmp_path / "bills.pdf")
    assert "Daily statement" in pdf_text((tmp_path / "bills.pdf").read_bytes())


@pytest.mark.parametrize(
    "file", [file for release in RELEASES for file in release.glob("*.yaml")], ids=lambda path: path.name
)
def test_a_releases_tariff_file_prices_the_same(file):
    tariff = load_tariff(file)
    assert {result.problem for version in tariff.versions for result in run_examples(tariff, version)} == {""}


def test_there_is_a_release_to_open():
    assert RELEASES


@pytest.mark.any_database
def test_a_wheel_works_outside_the_checkout(install, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    office = install()
    script = (
        "import meterbook.cli; meterbook.cli.main(['demo', '--utility', 'st-francisville', '--date', '2026-04-20'])\n"
        "from django.contrib.staticfiles.finders import find; from django.template.loader import get_template\n"
        "from tariffs.files import LIBRARY; print(LIBRARY, find('meterbook/admin.css'), "
        "get_template('pages/page.html').origin)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=site, env=office.environment, capture_output=True, text=True
    )
    assert done.stdout.splitlines()[-1].count(str(site)) == 3, done.stderr
    assert "Amount due" in pdf_text((office.home / "bills-2026-04.pdf").read_bytes())
