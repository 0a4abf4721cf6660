"""What many posted bills have in common, kept once. These rows are part of those bills, and as unchangeable."""

import zlib
from collections.abc import Collection, Iterator
from typing import ClassVar

from django.db import models

from office.database import chunks, insert_rows, next_id, raw_rows
from office.guards import append_only

Content = tuple[str | int, ...]  # a row's `columns`, in order
AT_ONCE = 10_000


def checksum_of(content: Content) -> int:
    return zlib.crc32("\n".join(map(str, content)).encode())


class Shared(models.Model):
    checksum = models.BigIntegerField(db_index=True)  # to find a row by, since a long text cannot be indexed

    columns: ClassVar[tuple[str, ...]]
    guards = append_only("A posted bill")

    class Meta:
        abstract = True
        default_permissions = ()

    @classmethod
    def ids_for(cls, contents: Collection[Content]) -> dict[Content, int]:
        """Adds those that are new. Call it under the lock."""
        checksums = {content: checksum_of(content) for content in dict.fromkeys(contents)}
        ids = {}
        for some in chunks(checksums.values(), AT_ONCE):
            for pk, *content in raw_rows(
                cls._default_manager.filter(checksum__in=some).values_list("pk", *cls.columns)
            ):
                ids[tuple(content)] = pk
        rows = []
        if new := [content for content in checksums if content not in ids]:
            for pk, content in enumerate(new, next_id(cls)):
                ids[content] = pk
                rows.append({"id": pk, "checksum": checksums[content], **dict(zip(cls.columns, content, strict=True))})
        insert_rows(cls, rows)
        return ids

    @classmethod
    def altered(cls) -> Iterator[int]:
        """The ids of the rows that are not as they were written."""
        for pk, checksum, *content in cls._default_manager.values_list("pk", "checksum", *cls.columns).iterator():
            if checksum != checksum_of(tuple(content)):
                yield pk


class Basis(Shared):
    """The facts that priced a service, apart from its own use."""

    text = models.TextField()  # JSON: see billing.rating.packing

    columns = ("text",)

    def __str__(self) -> str:
        return f"Basis {self.pk}"


class LineWording(Shared):
    """All of a line but its figures."""

    charge = models.CharField(max_length=80)
    kind = models.CharField(max_length=20)
    label = models.TextField()
    unit = models.TextField()
    section = models.TextField()
    part = models.PositiveSmallIntegerField()
    block = models.PositiveSmallIntegerField()

    columns = ("charge", "kind", "label", "unit", "section", "part", "block")

    def __str__(self) -> str:
        return self.label
