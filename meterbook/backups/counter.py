"""Counter payments that wait for the books: a backup takes them along, and a restore keeps each with its own books."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings

from billing.receivables import spool
from meterbook.backups import disk
from office.numbers import money_text

FOLDER = spool.FOLDER


def names() -> list[str]:
    """The oldest first."""
    return [path.name for path in spool.files(spool.WAITING, spool.STUCK, ".why")]


def copy_to(folder: Path) -> list[Path]:
    """Do it before the database is read: a payment that is posted meanwhile is then in one or both, never neither."""
    folder.mkdir()
    copies = []
    for name in names():
        with suppress(FileNotFoundError):
            copies.append(Path(shutil.copyfile(spool.folder() / name, folder / name)))
    return copies


@contextmanager
def waiting_in(files: Path) -> Iterator[None]:
    """Taking the books' lock posts what waits, so the books being restored must see only their own."""
    usual, settings.MEDIA_ROOT = settings.MEDIA_ROOT, files
    try:
        yield
    finally:
        settings.MEDIA_ROOT = usual


def left_behind(files: Path, aside: Path) -> list[str]:
    """Ask the restored books. Says which of the replaced installation's payments they will never get."""
    with waiting_in(files):
        own = {payment.mark for payment in spool.unposted()}
    if not (payments := [payment for payment in spool.unposted() if payment.mark not in own]):
        return []
    return [
        "These counter payments were waiting here, and are not posted to the restored books. "
        f"They are kept in {aside}. Key each again if it belongs there:",
        *(f"  {_described(payment)}" for payment in payments),
    ]


def _described(one: spool.Spooled) -> str:
    if not one.account:
        return one.problem
    return f"{money_text(one.amount)} by {one.method} on {one.paid_on}, account {one.account}, taken by {one.cashier}"


def set_aside(waiting: list[str], aside: Path) -> None:
    """Safe to repeat."""
    for name in waiting:
        if (path := spool.folder() / name).exists():
            disk.make_folder(aside)
            path.replace(aside / name)
