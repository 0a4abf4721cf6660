from django.apps import AppConfig
from django.db.models.signals import post_save


class Config(AppConfig):
    name = "billing"

    def ready(self) -> None:
        from billing.receivables import listing

        post_save.connect(listing.list_event, "office.AuditEvent")
