from django.contrib import admin
from django.urls import path
from django.views.generic import RedirectView

from meterbook.desk import home
from meterbook.signing_in import urls as signing_in
from office.pages.views import page_urls

admin.autodiscover()  # for a command that started without the pages
_pages, _app, _namespace = admin.site.urls
_own = [path("", admin.site.admin_view(home.home), name="index"), *signing_in.in_the_admin, *page_urls()]

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="admin:index")),
    *signing_in.for_allauth,
    path("admin/", ([*_own, *_pages], _app, _namespace)),
]
