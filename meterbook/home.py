"""The folder that holds an installation's data."""

import os
import secrets
from pathlib import Path


def home() -> Path:
    return Path(os.environ.get("METERBOOK_HOME") or Path.home() / ".meterbook").expanduser().resolve()


def secret_key(folder: Path) -> str:
    """The installation's own key, made on first use."""
    path = folder / "secret-key"
    if not path.exists():
        draft = folder / f"secret-key.{os.getpid()}"
        draft.touch(mode=0o600)
        draft.write_text(secrets.token_urlsafe(50))
        try:
            os.link(draft, path)  # two first runs at once must end up with one key
        except FileExistsError:
            pass
        finally:
            draft.unlink()
    return path.read_text().strip()
