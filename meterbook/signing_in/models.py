from django.conf import settings
from django.db import models


class Disconnection(models.Model):
    """A login that was disconnected from single sign-on. Its address no longer connects it: only its owner can."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, primary_key=True, related_name="+")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Disconnection of {self.user}"
