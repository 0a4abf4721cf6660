"""Paging through a list that gains rows every month, without counting all its years."""

from functools import cached_property
from typing import Any

from django.core.paginator import Paginator
from django.db.models import QuerySet


class MoreThan(int):
    """A count that was cut short. It says so wherever the admin's templates print it."""

    def __str__(self) -> str:
        return f"{int(self):,}+"


class LongListPaginator(Paginator):
    """Counts `ahead` rows beyond the start of the page shown, so its last page always leads on to more."""

    def __init__(self, rows: QuerySet[Any], per_page: int, page: str, ahead: int) -> None:
        super().__init__(rows, per_page)
        pages_before = max(int(page) - 1, 0) if page.isdecimal() and len(page) < 10 else 0
        self.rows, self.most = rows, pages_before * per_page + ahead

    @cached_property
    def count(self) -> int:
        found = self.rows.order_by().values("pk")[: self.most + 1].count()
        return MoreThan(self.most) if found > self.most else found
