from django.apps import AppConfig, apps
from django.contrib import admin


class Config(AppConfig):
    name = "meterbook.signing_in"

    def ready(self) -> None:
        from meterbook.signing_in import lockouts  # noqa: F401 - it connects its receivers

        # allauth's own lists would let a superuser edit second factors, with nothing in the audit trail.
        theirs = [model for model in apps.get_models() if model.__module__.startswith("allauth.")]
        admin.site.unregister(filter(admin.site.is_registered, theirs))
