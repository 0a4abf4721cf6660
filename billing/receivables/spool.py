"""Counter payments that were taken while long work had the books: one file each, until they are posted."""

import json
import logging
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from django.conf import settings

from billing.models import Payment
from office.files import whole_file
from office.numbers import NO_MONEY

FOLDER = "counter"  # in the files folder. A backup must copy it before it reads the database
WAITING, STUCK = ".json", ".stuck"
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Spooled:
    mark: str  # the fingerprint that its Payment will have
    token: str
    account: str  # numbers and names, since a restored database may give the ids to others
    cashier: str
    amount: Decimal
    method: str
    reference: str
    is_deposit: bool
    paid_on: date
    taken_on: date
    form: dict[str, Any]  # as it was sent, in case it needs a signature
    problem: str = ""  # why it could not be posted


def folder() -> Path:
    return Path(settings.MEDIA_ROOT) / FOLDER


def files(*endings: str) -> list[Path]:
    """The oldest first."""
    found = []
    with suppress(FileNotFoundError):
        for path in folder().iterdir():
            if path.suffix in endings:
                with suppress(FileNotFoundError):  # posted meanwhile
                    found.append((path.stat().st_mtime_ns, path))
    return [path for _, path in sorted(found)]


def read(path: Path) -> Spooled | None:
    """None if it is gone. One that is damaged comes back empty, with that as its problem."""
    try:
        kept = json.loads(path.read_bytes())
        days = {name: date.fromisoformat(kept[name]) for name in ("paid_on", "taken_on")}
        return Spooled(**kept | days | {"amount": Decimal(kept["amount"])})
    except FileNotFoundError:
        return None
    except OSError, ValueError, LookupError, TypeError, ArithmeticError:
        problem = f"Its file, {FOLDER}/{path.name}, cannot be read."
        return Spooled(path.stem, "", "", "", NO_MONEY, "", "", False, date.min, date.min, {}, problem)


def keep(payment: Spooled) -> None:
    """It is on the disk when this returns, and will never be posted if this raises."""
    # Whoever takes the lock reads this folder, also as another user on a host that shares it.
    folder().mkdir(mode=settings.FILE_UPLOAD_DIRECTORY_PERMISSIONS, parents=True, exist_ok=True)
    with whole_file(folder() / f"{payment.mark}{WAITING}") as file:
        file.write(json.dumps(asdict(payment), default=str).encode())
    try:
        for path in (folder(), folder().parent):  # or a power cut could lose the file's name
            handle = os.open(path, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)
    except OSError as error:  # as on some shared folders. It will be posted, so the cashier must not take it again
        log.error("The folder of waiting counter payments could not be flushed to the disk: %s", error)


def set_aside(path: Path, problem: str) -> None:
    """It stays as it is, but no longer goes first whenever the lock is taken."""
    with whole_file(path.with_suffix(".why")) as file:
        file.write(problem.encode())
    path.replace(path.with_suffix(STUCK))


def forget(mark: str) -> None:
    for ending in (WAITING, STUCK, ".why"):
        (folder() / f"{mark}{ending}").unlink(missing_ok=True)


def unposted() -> list[Spooled]:
    """A file outlives its posting for a moment, or after a kill, so the books have the last word."""
    found = {}
    for path in files(WAITING, STUCK):
        if payment := read(path):
            if path.suffix == STUCK and not payment.problem:
                payment = replace(payment, problem=_why(path))
            found[payment.mark] = payment
    posted = set(Payment.objects.filter(fingerprint__in=found).values_list("fingerprint", flat=True))
    return [payment for mark, payment in found.items() if mark not in posted]


def _why(path: Path) -> str:
    try:
        return path.with_suffix(".why").read_text()
    except OSError:
        return "The reason was not kept."


def paid_toward(account_number: str) -> Decimal:
    """What the account's balance will fall by."""
    return sum((one.amount for one in unposted() if one.account == account_number and not one.is_deposit), NO_MONEY)
