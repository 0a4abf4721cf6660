from typing import Any

from django.contrib.auth.management.commands import createsuperuser
from django.contrib.auth.models import User

from office import audit


class Command(createsuperuser.Command):
    """Django's own, with a line in the audit trail."""

    def handle(self, *args: Any, **options: Any) -> None:
        known = list(User.objects.values_list("pk", flat=True))
        super().handle(*args, **options)
        for user in User.objects.filter(is_superuser=True).exclude(pk__in=known):
            audit.record(None, "Made a login or reset its password", user, after=audit.snapshot(user))
