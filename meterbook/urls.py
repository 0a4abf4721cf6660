from django.contrib import admin
from django.urls import path
from django.views.generic import RedirectView

from meterbook.desk import home
from office.pages.views import page_urls

_pages, _app, _namespace = admin.site.urls
_own = [path("", admin.site.admin_view(home.home), name="index"), *page_urls()]

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", ([*_own, *_pages], _app, _namespace)),
]
