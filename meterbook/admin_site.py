"""The admin site: the theme's own, with our way of signing in, and less work that no page shows."""

import sys
from typing import Any

from django.contrib.admin import apps
from django.http import HttpRequest
from django.urls import reverse
from django.utils.functional import SimpleLazyObject
from unfold.sites import UnfoldAdminSite

SHOW_NO_PAGE = ("backup", "bill", "daily", "export", "import", "init", "print", "restore", "verify")  # commands


class Site(UnfoldAdminSite):
    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> Any:
        """Made only if it is read. Django asks for it on every page, but our own menu takes its place."""
        make = super().get_app_list
        return SimpleLazyObject(lambda: make(request, app_label))

    def login(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        """Django's own would sign someone in on a password alone."""
        from meterbook.signing_in.entrance import PasswordStep  # this file is read before any model is

        return PasswordStep.as_view(extra_context=extra_context)(request)


def account_links(request: Any) -> list[dict[str, str]]:
    """The menu at the user's name."""
    pages = {"Sign-in and security": "security"}
    if request.user.is_authenticated and request.user.has_usable_password():
        pages["Change password"] = "password_change"
    return [{"title": title, "link": reverse(f"admin:{page}")} for title, page in pages.items()]


class Config(apps.AdminConfig):
    default_site = "meterbook.admin_site.Site"

    def ready(self) -> None:
        """Loading the pages is a third of a command's start-up. meterbook.urls loads them if asked."""
        if set(sys.argv[1:2]).isdisjoint(SHOW_NO_PAGE):
            super().ready()
