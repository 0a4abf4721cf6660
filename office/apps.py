from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate, pre_migrate


class OfficeConfig(AppConfig):
    name = "office"

    def ready(self) -> None:
        from office import guards, loads, turns

        connection_created.connect(turns.watch_writes)
        pre_migrate.connect(guards.before_migrating, sender=self)
        post_migrate.connect(guards.after_migrating, sender=self)
        post_migrate.connect(loads.keep_ids_taken, sender=self)
