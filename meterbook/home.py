"""The folder that holds an installation's data."""

import os
import pwd
import secrets
import sys
from pathlib import Path

from office.errors import Refusal

KEY_FILE = "secret-key"
SIGNS_OF_USE = ("last-use.json", "init.lock")


def home() -> Path:
    return Path(os.environ.get("METERBOOK_HOME") or Path.home() / ".meterbook").expanduser().resolve()


def login_of(user_id: int) -> str:
    try:
        return pwd.getpwuid(user_id).pw_name
    except KeyError:
        return f"#{user_id}"


def was_used(folder: Path) -> bool:
    return any(os.path.exists(folder / name) for name in SIGNS_OF_USE)


def check_home(folder: Path) -> None:
    """Refuses a folder that is the wrong one, or that this user should not work in."""
    if not os.environ.get("METERBOOK_HOME") and was_used(folder.parent) and not was_used(folder):
        raise Refusal(f"The installation is in {folder.parent}. Set METERBOOK_HOME={folder.parent} to use it.")
    if not os.path.lexists(folder):
        return
    if not folder.is_dir():
        raise Refusal(f"METERBOOK_HOME must be a folder, and {folder} is not.")
    owner = folder.stat().st_uid
    if owner == 0 and os.path.exists(folder / KEY_FILE):  # a folder such as /tmp is root's, whoever uses it
        owner = (folder / KEY_FILE).stat().st_uid
    run_as_owner = f"Run this as that user: sudo -u '{login_of(owner)}' METERBOOK_HOME={folder} {sys.argv[0]} …"
    if os.geteuid() == 0 and owner != 0:
        raise Refusal(
            f"{folder} belongs to {login_of(owner)}, who could not open the files that root would leave. {run_as_owner}"
        )
    if not os.access(folder, os.R_OK | os.X_OK):
        advice = f"Run: chmod 700 {folder}" if owner == os.geteuid() else run_as_owner
        raise Refusal(f"{folder} cannot be opened. It belongs to {login_of(owner)}. {advice}")


def read_bytes(path: Path) -> bytes:
    """For a file that no command may go on without."""
    if path.is_symlink() and not os.path.exists(path):
        raise Refusal(f"{path} is a link to {path.readlink()}, which is not there or cannot be reached.")
    if not path.is_file():
        raise Refusal(f"{path} must be a file, and is {'a folder' if path.is_dir() else 'not'}.")
    try:
        return path.read_bytes()
    except PermissionError:
        me = login_of(os.geteuid())
        raise Refusal(
            f"{path} cannot be read by {me}: permission denied. As root: chown {me} {path}; chmod 600 {path}"
        ) from None


def secret_key(folder: Path) -> str:
    """The installation's own key, made on first use."""
    path = folder / KEY_FILE
    if not os.path.lexists(path):
        _make_key(path)
    try:
        key = read_bytes(path).decode().strip()
    except UnicodeDecodeError:
        key = ""
    if not key or "\0" in key:
        raise Refusal(
            f"{path} is empty or damaged. Put back your copy of it. If there is none, delete the file, and run "
            "“meterbook reset2fa --unreadable”."
        )
    return key


def _make_key(path: Path) -> None:
    if was_used(path.parent):
        print(f"{path} was gone, so a new key is made. “meterbook doctor” says what needs the old.", file=sys.stderr)
    draft = path.with_name(f"{KEY_FILE}.{os.getpid()}")
    try:
        draft.touch(mode=0o600)
        with open(draft, "w") as file:
            file.write(secrets.token_urlsafe(50))
            file.flush()
            os.fsync(file.fileno())
        os.link(draft, path)  # two first runs at once must end up with one key
    except FileExistsError:
        pass
    finally:
        draft.unlink(missing_ok=True)
