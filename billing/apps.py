from django.apps import AppConfig
from django.db.models.signals import post_save, pre_save


def _post_the_spool(seconds: float) -> None:
    from billing.controls import spooled  # slow to load, and seldom needed

    spooled.post_waiting(seconds)


class Config(AppConfig):
    name = "billing"

    def ready(self) -> None:
        from billing.controls import meters
        from billing.receivables import listing, spool
        from office.database import FIRST_IN_LINE, FirstInLine

        FIRST_IN_LINE.append(FirstInLine(lambda: bool(spool.files(spool.WAITING)), _post_the_spool))
        post_save.connect(listing.list_event, "office.AuditEvent")
        pre_save.connect(meters.before_saving, "customers.Meter")
