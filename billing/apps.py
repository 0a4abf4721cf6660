from django.apps import AppConfig
from django.db.models.signals import post_save, pre_save


class Config(AppConfig):
    name = "billing"

    def ready(self) -> None:
        from billing.controls import meters
        from billing.receivables import listing

        post_save.connect(listing.list_event, "office.AuditEvent")
        pre_save.connect(meters.before_saving, "customers.Meter")
