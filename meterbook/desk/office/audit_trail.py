"""The audit trail."""

from django.contrib import admin

from office import audit
from office.admin_base import Listing, column
from office.models import AuditEvent


@admin.register(AuditEvent)
class AuditEventAdmin(Listing):
    about = "Every change, with who made it and why. The database refuses to alter these rows."
    list_display = [
        column("When", lambda event: event.at, "id"),
        column("Who", lambda event: audit.name_of(event.user)),
        "action",
        "subject",
        column("Before and after", lambda event: audit.changes_text(event)[:400]),
        "reason",
    ]
    list_display_links = None
    list_select_related = ["user"]
    list_filter = ["user"]
    search_fields = ["action", "subject", "reason"]
    fields = ["at", "user", "action", "subject", "reason"]
