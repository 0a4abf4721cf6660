"""A transaction that is taken back leaves its uploads on the disk, unless something removes them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.db import models
from django.db.models.fields.files import FieldFile
from django.db.models.signals import pre_save
from django.dispatch import receiver

_saved: ContextVar[list[FieldFile] | None] = ContextVar("new files", default=None)


@receiver(pre_save)
def _note(instance: models.Model, **_: Any) -> None:
    if (saved := _saved.get()) is not None:
        files = [getattr(instance, one.name) for one in instance._meta.fields if isinstance(one, models.FileField)]
        saved += [file for file in files if file and not file._committed]


@contextmanager
def removing_new_files() -> Iterator[Callable[[], None]]:
    """Removes the files that models store inside it, except those stored before a call of what it yields."""
    saved: list[FieldFile] = []
    token = _saved.set(saved)
    try:
        yield saved.clear
    finally:
        _saved.reset(token)
        for file in saved:
            if file._committed and file.name:  # type: ignore[attr-defined]
                file.storage.delete(file.name)
