from django.contrib import admin
from django.urls import path
from django.views.generic import RedirectView

from meterbook import dashboard
from office.pages.views import page_urls

_pages, _app, _namespace = admin.site.urls
_own = [path("", admin.site.admin_view(dashboard.home), name="index"), *page_urls()]

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", ([*_own, *_pages], _app, _namespace)),
]
