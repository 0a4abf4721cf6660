"""allauth's own addresses are left out: nobody signs up, and nothing goes by e-mail."""

from django.contrib import admin
from django.urls import path

from meterbook.signing_in import entrance, security, single_sign_on

_signed_in = admin.site.admin_view

in_the_admin = [
    path("login/sso/", single_sign_on.leave, name="single_sign_on"),
    path("login/sso/callback/", single_sign_on.come_back, name="single_sign_on_return"),
    path("security/", _signed_in(security.overview), name="security"),
    path("security/app/", _signed_in(security.set_up), name="second_factor_set_up"),
    path("security/app/off/", _signed_in(security.turn_off), name="second_factor_off"),
    path("security/codes/", _signed_in(security.recovery_codes), name="recovery_codes"),
    path("security/codes/new/", _signed_in(security.renew_recovery_codes), name="recovery_codes_new"),
    path("security/sso/", _signed_in(security.connect), name="provider_connect"),
    path("security/sso/off/", _signed_in(security.disconnect), name="provider_disconnect"),
]
# allauth looks this up by name, outside any namespace.
for_allauth = [path("admin/login/code/", entrance.code_step, name="mfa_authenticate")]
