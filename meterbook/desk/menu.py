"""The menu follows the work. An item shows only to a role that may open it."""

from typing import Any

from django.urls import reverse

from meterbook.desk.approvals.counting import waiting_count
from office.models import Utility
from office.pages import Request
from office.pages.views import may_open
from tariffs.store import Catalog

# (title, icon, page); a group with a title other than the first two starts folded.
MENU = {
    "": [
        ("Home", "home", "index"),
        ("Accounts", "group", "customers_account_changelist"),
        ("Counter", "point_of_sale", "counter"),
        ("Approvals", "approval", "inbox"),
        ("Reports", "bar_chart", "reports"),
    ],
    "The month": [
        ("Meter reading", "gas_meter", "routes"),
        ("Monthly factors", "calculate", "factors"),
        ("Bill runs", "receipt_long", "billing_billrun_changelist"),
        ("Bills", "description", "billing_bill_changelist"),
        ("Past due", "notification_important", "collections"),
    ],
    "Money": [
        ("Payments", "payments", "billing_payment_changelist"),
        ("Cash batches", "inventory", "billing_cashbatch_changelist"),
        ("Payment files", "account_balance", "billing_paymentfile_changelist"),
        ("Adjustments", "tune", "billing_adjustment_changelist"),
        ("Exceptions", "policy", "exceptions"),
        ("Bills to correct", "edit_document", "stale_bills"),
    ],
    "Rates": [
        ("Tariffs", "gavel", "tariffs"),
        ("Schedule review", "rule", "review"),
        ("Yearly index", "trending_up", "indexing"),
        ("Taxes", "percent", "tariffs_tax_changelist"),
        ("Tax exemptions", "verified", "customers_taxexemption_changelist"),
    ],
    "Special services": [
        ("Demand reads and events", "speed", "customers_periodfact_changelist"),
        ("Daily volumes", "calendar_month", "customers_dailyvolume_changelist"),
        ("Interruptions", "block", "customers_interruption_changelist"),
    ],
    "Office": [
        ("Imports", "upload_file", "imports"),
        ("Background work", "hourglass_top", "office_job_changelist"),
        ("Meters", "water_drop", "customers_meter_changelist"),
        ("Cycles", "cycle", "customers_cycle_changelist"),
        ("Customer classes", "category", "office_customerclass_changelist"),
        ("Holidays", "event", "office_holiday_changelist"),
        ("Settings", "settings", "office_utility_changelist"),
        ("Bill design", "palette", "bill_design"),
        ("People", "badge", "auth_user_changelist"),
        ("Backups", "backup", "backups"),
        ("Audit trail", "history", "office_auditevent_changelist"),
    ],
}
# Shown only where some schedule asks for one of these.
ONLY_IF_USED = {
    "customers_dailyvolume_changelist": {"used"},
    "customers_interruption_changelist": {"interrupted", "unauthorized_ccf"},
}


def utility_name(request: Request) -> str:
    return Utility.setting("name")


def _waiting_badge(request: Request) -> dict[str, Any]:
    count = waiting_count(request.user)
    return {"badge": "?" if count is None else count, "badge_variant": "warning"}


def navigation(request: Request) -> list[dict[str, Any]]:
    if not request.user.is_authenticated:
        return []
    used = {
        name
        for tariff in Catalog().tariffs.values()
        for book in tariff.timeline[-1].books.values()
        for name in book.needs.names
    }
    groups: list[dict[str, Any]] = []
    for place, (title, items) in enumerate(MENU.items()):
        links = [
            {
                "title": text,
                "icon": icon,
                "link": (link := reverse(f"admin:{page}")),
                "active": request.path == link or (page != "index" and request.path.startswith(link)),
                **(_waiting_badge(request) if page == "inbox" else {}),
            }
            for text, icon, page in items
            if may_open(request.user, page) and (page not in ONLY_IF_USED or ONLY_IF_USED[page] & used)
        ]
        groups.append({"title": title, "items": links, "collapsible": place > 1})
    active = [item for group in groups for item in group["items"] if item["active"]]
    for item in sorted(active, key=lambda item: len(item["link"]))[:-1]:  # a page may lie under another's address
        item["active"] = False
    return groups
