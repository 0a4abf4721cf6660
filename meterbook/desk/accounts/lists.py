"""The lists and edit forms of accounts, customers, premises and services."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from billing.controls import terms
from customers.models import Account, Customer, Premises, Service
from meterbook.desk.lists import ByAccount, OpenedElsewhere
from office.admin_base import Listing, column
from office.pages import Button, Link, link_to


@admin.register(Account)
class AccountAdmin(ByAccount, OpenedElsewhere):
    account_path = "pk"
    buttons = [Button("Import", "import_accounts"), Button("Open an account", "move_in", primary=True)]
    list_display = [
        column("Account", lambda account: link_to(account, account.number), "number"),
        "customer",
        "premises",
        "customer_class",
        "cycle",
        "route",
    ]
    list_display_links = None
    list_select_related = ["customer", "premises", "customer_class", "cycle"]
    list_filter = ["customer_class", "cycle"]
    fields = [
        "number",
        "customer",
        "premises",
        "customer_class",
        "mailing_address",
        "cycle",
        "route",
        "stop",
        "due_days",
    ]
    fixed_once_saved = ["number", "customer", "premises", "customer_class"]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        terms.sign_for_longer_terms(Account.objects.get(pk=obj.pk), obj)
        super().save_model(request, obj, form, change)

    def home_of(self, record: Account) -> Link:
        return link_to(record)


class _OfAccounts(ByAccount, OpenedElsewhere):
    account_path = "accounts"
    ordering = ["id"]

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        return super().get_search_results(request, queryset, search_term)[0], bool(search_term)

    def home_of(self, record: Any) -> Link | None:
        account = record.accounts.order_by("pk").last()
        return link_to(account) if account else None


@admin.register(Customer)
class CustomerAdmin(_OfAccounts):
    list_display = ["name", "phone", "email"]


@admin.register(Premises)
class PremisesAdmin(_OfAccounts):
    about = "Whether premises are in the city decides rates, so it is changed by a rate request."
    list_display = ["address", "city_line", "in_city"]
    fixed_once_saved = ["in_city"]


@admin.register(Service)
class ServiceAdmin(ByAccount, Listing):
    list_display = [column("Service", str), "tariff", "start_date", "end_date"]
    list_select_related = ["tariff", "account"]
    list_filter = ["tariff"]
