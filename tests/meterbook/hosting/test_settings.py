"""The settings module, run afresh on a home of its own."""

import os
import runpy
from unittest import mock

import pytest

from office.errors import Refusal


@pytest.fixture
def load(tmp_path):
    def load(content=None, **environment):
        if content is not None:
            (tmp_path / "settings.env").write_bytes(content if isinstance(content, bytes) else content.encode())
        with mock.patch.dict(os.environ, {"METERBOOK_HOME": str(tmp_path)} | environment, clear=True):
            return runpy.run_module("meterbook.settings")

    return load


pytestmark = pytest.mark.filterwarnings("ignore:.*found in sys.modules:RuntimeWarning")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("DATABASE_URL=postgres:///a\r\n".encode("utf-16"), "UTF-16"),
        ("DATABASE_URL=postgres:///a\r\n".encode("utf-8-sig"), "byte order mark"),
        ("\nMETERBOOK_OIDC_NAME=Señor".encode("cp1252"), "line 2, is not UTF-8"),
        ("# ours\nDATABASE_URL = postgres://a:hunter2@b/c", "line 2, is not NAME=value"),
        ("postgres://a:hunter2@b/c", "line 1, is not NAME=value"),
        ("DATABASE_URL='postgres://a:hunter2@b/c", "opens a quote"),
        ("METERBOOK_FILES=/srv/files # shared", "comment after its value"),
        ("DATABASE_ULR=postgres://a:hunter2@b/c", "Is it DATABASE_URL?"),
        ("database_url=postgres:///a", "Is it DATABASE_URL?"),
        ("DB=postgres:///a", "no setting"),
        ("METERBOOK_HOME=/srv/other", "cannot move the home"),
        ("METERBOOK_IDLE_MINUTES=half an hour", "METERBOOK_IDLE_MINUTES must be a whole number"),
        ("METERBOOK_TAKEOVER_SECONDS=0", "METERBOOK_TAKEOVER_SECONDS must be a whole number"),
        ("METERBOOK_URL=billing.example.gov", "METERBOOK_URL must be"),
        ("METERBOOK_URL=https://billing.example.gov:port", "METERBOOK_URL must be"),
        ("METERBOOK_FILES=files", "full path"),
        ("METERBOOK_BACKUPS=/srv/backups ", "ends in a space"),
        ("METERBOOK_SECRET_KEY=$hunter2", "no such variable"),
        ("DATABASE_URL=postgres://a:hunter2#1@b/c", "%23"),
        ("DATABASE_URL=postgres://a:hunter2/1@b/c", "%2F"),
        ("DATABASE_URL=postgres://a:12/hunter2@b/c", "%2F"),
        ("DATABASE_URL=postgress://a:hunter2@b/c", "DATABASE_URL must be"),
        ("DATABASE_URL=postgres://a:hunter2@b", "DATABASE_URL must be"),
        ("DATABASE_URL=sqlite://", "DATABASE_URL must be"),
        ("EMAIL_URL=mail.example.gov", "EMAIL_URL must be"),
        ("EMAIL_URL=smtp://a:hunter2#1@b", "%23"),
        ("METERBOOK_EMAIL_FROM=Billing", "METERBOOK_EMAIL_FROM must be"),
    ],
)
def test_what_cannot_be_understood_is_refused_without_showing_a_password(load, content, cause):
    with pytest.raises(Refusal) as refusal:
        load(content)
    assert cause in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


def test_what_can_be_understood_is_read(load):
    settings = load(
        "# ours\r\n\r\n  # indented\r\nexport DATABASE_URL='postgres://a:$pa$$%23x@b/c?sslmode=require'\r\n"
        "METERBOOK_URL=https://billing.example.gov \r\nMETERBOOK_IDLE_MINUTES=5\r\nPGAPPNAME=x\r\n"
        "METERBOOK_SECRET_KEY=a#b$c\r\nEMAIL_URL=smtp+tls://a%40b.gov:p$w@mail.b.gov\r\nMETERBOOK_FILES=$SHARE\r\n",
        METERBOOK_IDLE_MINUTES="10",
        SHARE="/srv/share",
    )
    database = settings["DATABASES"]["default"]
    assert (database["PASSWORD"], database["OPTIONS"]["sslmode"]) == ("$pa$$#x", "require")
    assert settings["CSRF_TRUSTED_ORIGINS"] == ["https://billing.example.gov"]
    assert (settings["SESSION_COOKIE_AGE"], settings["SECRET_KEY"]) == (600, "a#b$c")
    mail = [settings["MAILERS"]["default"]["OPTIONS"][name] for name in ("username", "password", "port", "use_tls")]
    assert mail == ["a@b.gov", "p$w", 587, True]
    assert str(settings["MEDIA_ROOT"]) == "/srv/share"


@pytest.mark.parametrize("name", ["settings.env", "secret-key"])
def test_a_file_that_cannot_be_read_is_not_passed_over(load, tmp_path, name):
    (path := tmp_path / name).mkdir()
    with pytest.raises(Refusal, match=f"{name} must be a file"):
        load()
    path.rmdir()
    path.symlink_to(tmp_path / "unmounted")
    with pytest.raises(Refusal, match=f"{name} is a link"):
        load()
    path.unlink()
    path.write_text("#")
    with mock.patch("pathlib.Path.read_bytes", side_effect=PermissionError), pytest.raises(Refusal, match="chown"):
        load()


def test_notepads_ending_is_noticed(load, tmp_path):
    (tmp_path / "settings.env.txt").touch()
    with pytest.raises(Refusal, match="Rename it"):
        load()


def test_a_key_is_not_lost_in_silence(load, tmp_path, capsys):
    (tmp_path / "init.lock").touch()
    (key := tmp_path / "secret-key").write_text("\n")
    with pytest.raises(Refusal, match="secret-key is empty"):
        load()
    key.unlink()
    assert load()["SECRET_KEY"] == key.read_text()
    assert "secret-key was gone" in capsys.readouterr().err


def test_the_services_own_user_who_forgets_the_home_is_not_given_a_second_one(load, tmp_path):
    (tmp_path / "init.lock").touch()
    with pytest.raises(Refusal, match=f"Set METERBOOK_HOME={tmp_path} "):
        load(METERBOOK_HOME="", HOME=str(tmp_path))
    assert not (tmp_path / ".meterbook").exists()


def test_root_leaves_nothing_in_another_users_home(load, tmp_path):
    if os.geteuid() == 0:
        os.chown(tmp_path, 54321, -1)
    with mock.patch("os.geteuid", return_value=0), pytest.raises(Refusal, match="sudo -u"):
        load()
    assert list(tmp_path.iterdir()) == []


def test_uploads_are_private_unless_a_group_shares_their_folder(load, tmp_path_factory):
    shared = tmp_path_factory.mktemp("shared")
    for mode, file, folder in ((0o755, 0o600, 0o700), (0o1777, 0o600, 0o700), (0o2775, 0o660, 0o2770)):
        shared.chmod(mode)
        settings = load(METERBOOK_FILES=str(shared))
        assert (settings["FILE_UPLOAD_PERMISSIONS"], settings["FILE_UPLOAD_DIRECTORY_PERMISSIONS"]) == (file, folder)
