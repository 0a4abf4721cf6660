"""Second factors through a backup and a restore on another machine."""

import shutil
import zipfile

SECRET = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
FACTORS = "from meterbook.signing_in import factors; ann = User.objects.get(); "


def test_a_backup_carries_second_factors_but_not_their_key(install, tmp_path):
    old, new, backup = install("empty"), install(), tmp_path / "backup.zip"
    old.run("adduser", "ann", "--role", "administrator")
    list_codes = "print(factors.recovery_codes(ann))"
    codes = old.run("shell", "-v0", "-c", f"{FACTORS}factors.set_up(ann, '{SECRET}'); {list_codes}")
    old.run("backup", backup)
    with zipfile.ZipFile(backup) as archive:
        whole = b"".join(map(archive.read, archive.namelist()))
    assert SECRET.encode() not in whole
    assert (old.home / "secret-key").read_bytes() not in whole
    assert "under another secret key: ann." in new.run("restore", backup)
    shutil.copy(old.home / "secret-key", new.home)
    assert new.run("shell", "-v0", "-c", FACTORS + list_codes) == codes
