"""The admin site: the theme's own, less work that no page shows."""

from typing import Any

from django.contrib.admin import apps
from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject
from unfold.sites import UnfoldAdminSite


class Site(UnfoldAdminSite):
    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> Any:
        """Made only if it is read. Django asks for it on every page, but our own menu takes its place."""
        make = super().get_app_list
        return SimpleLazyObject(lambda: make(request, app_label))


class Config(apps.AdminConfig):
    default_site = "meterbook.admin_site.Site"
