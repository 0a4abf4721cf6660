"""Second factors through a backup and a restore on another machine."""

import re
import zipfile

SECRET = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
FACTORS = "from meterbook.signing_in import factors; ann = User.objects.get(); "


def test_a_backup_carries_second_factors_but_not_their_key(install, tmp_path):
    old, new, backup = install("empty"), install(), tmp_path / "backup.zip"
    old.run("adduser", "ann", "--role", "administrator")
    list_codes = "print(factors.recovery_codes(ann))"
    codes = old.run("shell", "-v0", "-c", f"{FACTORS}factors.set_up(ann, '{SECRET}'); {list_codes}")
    fingerprint = re.search(r"second factors.* fingerprint ([-0-9a-f]+)", old.run("backup", backup))[1]
    with zipfile.ZipFile(backup) as archive:
        whole = b"".join(map(archive.read, archive.namelist()))
    assert SECRET.encode() not in whole
    assert (old.home / "secret-key").read_bytes() not in whole
    refusal = new.run("restore", backup, status=1)
    assert all(words in refusal for words in (fingerprint, "--key-file", "--without-key", "Nothing was changed"))
    said = new.run("restore", backup, "--without-key")
    assert "reset2fa --unreadable" in said
    assert "under another secret key: ann." in said
    assert "cannot sign in" not in new.run("restore", backup, "--key-file", old.home / "secret-key")
    assert new.run("shell", "-v0", "-c", FACTORS + list_codes) == codes
