"""What the lists of an account's records share."""

from typing import Any, ClassVar

from django.db.models import F
from django.http import HttpRequest

from customers import search
from customers.models import Account
from office.admin_base import RecordAdmin
from office.pages import Link, link_to

FEW_ACCOUNTS = 200


class ByAccount:
    """A list that is searched as accounts are."""

    account_path = "account"
    search_fields: ClassVar[Any] = ["pk"]  # only so that the box is shown
    search_help_text: ClassVar[Any] = "Account, name, address or meter"

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        if not search_term.strip():
            return queryset, False
        found = search.matching(Account.objects.order_by(), search_term).values_list("pk", flat=True)
        if len(few := list(found[: FEW_ACCOUNTS + 1])) <= FEW_ACCOUNTS:
            return queryset.filter(**{f"{self.account_path}__in": few}), False
        # The newest rows soon fill a page. The sum keeps the database from fetching every year of each account.
        return queryset.alias(its_account=F(self.account_path) + 0).filter(its_account__in=found), False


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
