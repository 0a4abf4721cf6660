"""Which secret key a backup needs, and bringing what it encrypted under this installation's key."""

from dataclasses import dataclass
from pathlib import Path

from django.conf import settings

from meterbook.backups.manifest import Manifest
from meterbook.signing_in import encryption
from meterbook.signing_in.encrypted import ENCRYPTED
from office.errors import Refusal

LONGEST_KEY_FILE = 100_000
SETTING = "METERBOOK_SECRET_KEY="


@dataclass(frozen=True)
class Keys:
    """What the person restoring has offered."""

    old: str = ""
    may_do_without: bool = False

    @property
    def all(self) -> list[str]:
        return [settings.SECRET_KEY, self.old] if self.old else [settings.SECRET_KEY]

    def has(self, fingerprint: str) -> bool:
        return fingerprint in map(encryption.fingerprint, self.all)


def read_key(file: Path) -> str:
    """From a `secret-key` file, or from a `settings.env` that sets the key."""
    with open(file, encoding="utf-8-sig", errors="replace") as opened:
        text = opened.read(LONGEST_KEY_FILE).strip()
    for line in text.splitlines():
        if (line := line.removeprefix("export ")).startswith(SETTING):
            return line.removeprefix(SETTING).strip().strip("'\"")
    if not text:
        raise Refusal(f"{file} is empty, so it holds no key.")
    if file.suffix == ".env":
        raise Refusal(f"{file} does not set METERBOOK_SECRET_KEY. Name the secret-key file that was beside it.")
    return text


def note_key(manifest: Manifest) -> None:
    held = [(kind, values) for kind in ENCRYPTED if (values := kind.values())]
    manifest.encrypted = [kind.what for kind, _ in held]
    if any(encryption.opens(text, settings.SECRET_KEY) for _, values in held for text in values):
        manifest.key = encryption.fingerprint(settings.SECRET_KEY)


def advice(manifest: Manifest) -> str:
    what = " and ".join(manifest.encrypted)
    if manifest.key:
        return (
            f"This backup holds {what}, encrypted under the secret key with the fingerprint {manifest.key}. The key "
            f"is not in the backup: keep a copy of {settings.HOME / 'secret-key'}, or of METERBOOK_SECRET_KEY if that "
            "is set, somewhere else."
        )
    return f"This backup holds {what}, encrypted under a secret key that this installation lacks." if what else ""


def _refuse(what: list[str], manifest: Manifest, keys: Keys) -> Refusal:
    needed = f"the secret key with the fingerprint {manifest.key}" if manifest.key else "another secret key"
    offered = f", and the key file's is {encryption.fingerprint(keys.old)}" if keys.old else ""
    losses = " ".join(kind.loss for kind in ENCRYPTED if kind.what in what)
    return Refusal(
        f"This backup holds {' and '.join(what)}, encrypted under {needed}. This installation's key has the "
        f"fingerprint {encryption.fingerprint(settings.SECRET_KEY)}{offered}. Nothing was changed.\n"
        "Add --key-file FILE, where FILE is the old installation's secret-key file, or the settings.env that sets its "
        f"METERBOOK_SECRET_KEY.\nIf the key is lost, add --without-key. {losses}"
    )


def check_key(manifest: Manifest, keys: Keys) -> None:
    """So that nobody waits for a whole restore to be told."""
    if manifest.key and not keys.has(manifest.key) and not keys.may_do_without:
        raise _refuse(manifest.encrypted, manifest, keys)


def take_over(manifest: Manifest, keys: Keys) -> list[str]:
    """Encrypt again, under our key, whatever the old key opens. Returns what is lost, in words."""
    closed = [kind for kind in ENCRYPTED if not kind.encrypt_again(keys.old)]
    # With the manifest's key at hand, whatever stays closed was already so when the backup was made.
    if closed and not keys.may_do_without and not keys.has(manifest.key):
        raise _refuse([kind.what for kind in closed], manifest, keys)
    return [f"Some {kind.what} need a secret key that is not here. {kind.loss}" for kind in closed]
