"""Second factors through a backup and a restore on another machine."""

import re
import zipfile

import pytest

from tests.processes.backups.conftest import changed, with_keys

pytestmark = pytest.mark.xdist_group("backups")  # on one worker, so that the office is made once

SECRET = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
FACTORS = "from meterbook.signing_in import factors; pat = User.objects.get(); "
LIST_CODES = "print(factors.recovery_codes(pat))"
OLD = "the old machine's key"


def test_a_backup_carries_second_factors_but_not_their_key(office, tmp_path):
    backup, key_file = tmp_path / "backup.zip", tmp_path / "secret-key"
    codes = office.python(f"{FACTORS}factors.set_up(pat, '{SECRET}'); {LIST_CODES}", key=OLD)
    fingerprint = re.search(r"second factors.* fingerprint ([-0-9a-f]+)", office.run("backup", backup, key=OLD))[1]
    with zipfile.ZipFile(backup) as archive:
        whole = b"".join(map(archive.read, archive.namelist()))
    assert SECRET.encode() not in whole
    assert OLD.encode() not in whole

    office.start_again()
    refusal = office.run("restore", backup, status=1)
    assert all(words in refusal for words in (fingerprint, "--key-file", "--without-key", "Nothing was changed"))
    key_file.write_text("a third key")
    assert "the key file's is" in office.run("restore", backup, "--key-file", key_file, status=1)
    (settings := tmp_path / "settings.env").write_text("METERBOOK_IDLE_MINUTES=20\n")
    assert "does not set METERBOOK_SECRET_KEY" in office.run("restore", backup, "--key-file", settings, status=1)
    unnamed = changed(backup, tmp_path / "unnamed.zip", manifest=with_keys(key="", encrypted=[]))
    assert "another secret key" in office.run("restore", unnamed, status=1)

    said = office.run("restore", backup, "--without-key")
    assert "reset2fa --unreadable" in said
    assert "under another secret key: pat." in said
    settings.write_text(f'METERBOOK_SECRET_KEY="{OLD}"\n')
    assert "cannot sign in" not in office.run("restore", backup, "--replace", "--key-file", settings)
    assert office.python(FACTORS + LIST_CODES) == codes
