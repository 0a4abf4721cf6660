"""The two steps of signing in: the password, and then the code."""

from typing import Any

from allauth.account.stages import LoginStageController
from allauth.account.utils import perform_login
from allauth.mfa.stages import AuthenticateStage
from django.conf import settings
from django.contrib import admin, messages
from django.contrib.auth import logout
from django.contrib.auth.views import LoginView
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from meterbook.signing_in import factors
from meterbook.signing_in.forms import BY_PROVIDER, LAPSED, PasswordForm, ProofForm

FEW_CODES = 3


class PasswordStep(LoginView):
    """The admin's own form, but a right password is handed to allauth, which asks for any second factor."""

    form_class = PasswordForm
    template_name = "signing_in/password.html"

    def get(self, request: HttpRequest, *arguments: Any, **options: Any) -> HttpResponse:
        if admin.site.has_permission(request):
            return redirect("admin:index")
        return super().get(request, *arguments, **options)

    def get_context_data(self, **options: Any) -> dict[str, Any]:
        provider = settings.SINGLE_SIGN_ON
        own = {"title": "Log in", "app_path": self.request.get_full_path(), "provider": provider and provider.name}
        return super().get_context_data(**options) | admin.site.each_context(self.request) | own

    def form_valid(self, form: Any) -> HttpResponse:
        if self.request.user.is_authenticated:
            logout(self.request)
        self.request.session.pop(BY_PROVIDER, None)
        return perform_login(self.request, form.get_user(), redirect_url=self.get_success_url())


@never_cache
@sensitive_post_parameters()
def code_step(request: HttpRequest) -> HttpResponse:
    if request.user.is_authenticated:
        return redirect("admin:index")
    stage = LoginStageController.enter(request, AuthenticateStage.key)
    form = ProofForm(request, stage.login.user) if stage and stage.login.user else None
    if not form or not form.app or not (form.user.is_active and form.user.is_staff):
        messages.info(request, LAPSED)
        return redirect("admin:login")
    if not form.is_valid():
        form.fields["code"].widget.attrs["autofocus"] = True
        context = {"title": "Enter your code", "form": form}
        return render(request, "signing_in/code.html", admin.site.each_context(request) | context)
    response = stage.exit()
    request.session[factors.PASSED] = form.app.pk
    if form.spent != form.app:
        left = len(factors.recovery_codes(form.user))
        advice = " Make new ones under Sign-in and security, in the menu at your name." * (left <= FEW_CODES)
        messages.warning(request, f"That recovery code is now used up. You have {left} left.{advice}")
    return response
