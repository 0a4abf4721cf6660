"""What the lists of an account's records share."""

from typing import Any

from django.http import HttpRequest

from customers import search
from customers.models import Account
from office.admin_base import RecordAdmin
from office.pages import Link, link_to


class ByAccount:
    """A list that is searched as accounts are."""

    account_path = "account"
    search_fields = ["pk"]  # only so that the box is shown
    search_help_text = "Account, name, address or meter"

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        if search_term.strip():
            found = search.matching(Account.objects.all(), search_term)
            queryset = queryset.filter(**{f"{self.account_path}__in": found.values("pk")})
        return queryset, False


class OpenedElsewhere(RecordAdmin):
    """Made by the guided flows, and never deleted."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class OfAnAccount(ByAccount, RecordAdmin):
    autocomplete_fields = ["account"]
    list_select_related = ["account__customer"]

    def home_of(self, record: Any) -> Link | None:
        return link_to(record.account) if record.account else None
