"""Timing the pages that staff open, through Django's test client."""

import statistics
import sys
import time
from collections.abc import Iterator
from datetime import date

from django.contrib import admin
from django.contrib.auth.models import User
from django.db import connection
from django.test import Client
from django.urls import reverse

from aged.living import ROLES
from billing.models import Bill, BillRun, CashBatch, Payment, PaymentFile
from billing.reports.index import REPORTS
from customers.models import Account
from meterbook.desk.the_month.bill_runs import LISTS
from office.calendar import today
from office.pages.views import PAGES

NEVER_SETTLED, PROMPT = "113000", "150000"
SEARCHES = (PROMPT, "example 1500", "sample", "nobody")
FILTERED = {
    "billing_entry": ("kind__exact=late", "kind__exact=write_off", "p=200"),
    "billing_payment": ("unidentified=yes", "state__exact=returned", "method__exact=cash", "method__exact=check"),
    "billing_paymentfile": ("to_tie=yes",),
    "billing_bill": ("q=B0000007", "p=200"),
}


def at(name: str, *arguments: object) -> str:
    return reverse(f"admin:{name}", args=arguments)


def _lists() -> Iterator[str]:
    for model, listing in admin.site._registry.items():
        name = f"{model._meta.app_label}_{model._meta.model_name}"
        queries = list(FILTERED.get(name, ()))
        if listing.search_fields and model._default_manager.all()[100:].exists():
            queries += [f"q={words}" for words in SEARCHES]
        yield at(f"{name}_changelist")
        yield from (f"{at(f'{name}_changelist')}?{query}" for query in queries)


def _reports(past: date) -> Iterator[str]:
    queries = {"day": f"date={past}", "month": f"month={past:%Y-%m}", "months": f"first={past:%Y-%m}&last={past:%Y-%m}"}
    yield f"{at('report', 'ageing')}?date={today().replace(day=5)}"  # when every account owes
    for name, report in REPORTS.items():
        yield at("report", name)
        if report.span in queries:
            yield f"{at('report', name)}?{queries[report.span]}"


def _records() -> Iterator[str]:
    for account in Account.objects.filter(number__in=(NEVER_SETTLED, PROMPT)):
        for page in ("account", "account_timeline", "account_ledger", "pay", "adjustment_new", "move_out"):
            yield at(page, account.pk)
        service = account.services.earliest("pk")
        yield from (at("service", service.pk), at("read_new", service.meters.get().pk))
        yield at("run_item", account.run_items.latest("pk").pk)
        yield from (at("route_sheet") + f"?route={account.route}", at("route_key") + f"?route={account.route}")
    for page, model in {"bill": Bill, "payment": Payment, "payment_file": PaymentFile, "cash_batch": CashBatch}.items():
        yield from (at(page, model.objects.earliest("pk").pk), at(page, model.objects.latest("pk").pk))
    for run in (BillRun.objects.earliest("month"), BillRun.objects.latest("month")):
        yield from (at("run", run.pk), at("rereads", run.pk))
        yield from (at("run_list", run.pk, key) for key in LISTS)


def addresses(past: date) -> list[str]:
    found = [at(name) for name, (route, *_) in PAGES.items() if "<" not in route]
    found += [f"{at(page)}?q={words}" for page in ("find", "counter") for words in SEARCHES]
    return list(dict.fromkeys([*found, *_lists(), *_reports(past), *_records()]))


def signed_in(role: str) -> Client:
    client = Client(headers={"host": "localhost"})
    client.force_login(User.objects.get(username=role), "django.contrib.auth.backends.ModelBackend")
    return client


def _seconds(client: Client, address: str) -> float:
    connection.close()  # as the server does after each request, which empties SQLite's own cache
    started = time.perf_counter()
    if (status := client.get(address, follow=True).status_code) != 200:
        sys.exit(f"{address} answered {status}")
    return time.perf_counter() - started


def time_pages(past: date) -> dict[str, float]:
    """The median of three requests, after one that finds a role which may open it. Home is timed for every role."""
    clients = {role: signed_in(role) for role in ROLES}
    visits = [(f"{at('index')} as {role}", at("index"), client) for role, client in clients.items()]
    times = {name: statistics.median(_seconds(client, address) for _ in range(3)) for name, address, client in visits}
    for address in addresses(past):
        for role in ("billing_manager", "finance_director"):
            if clients[role].get(address).status_code != 403:
                times[address] = statistics.median(_seconds(clients[role], address) for _ in range(3))
                break
    return times
