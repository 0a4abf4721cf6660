"""Forms by which someone shows who they are. A wrong password or code counts towards a lockout."""

from typing import Any

from allauth.mfa.totp.internal.auth import validate_totp_code
from django import forms
from django.contrib.auth import authenticate
from django.contrib.auth.models import User
from django.core.validators import MaxLengthValidator
from django.http import HttpRequest
from unfold.forms import AuthenticationForm
from unfold.widgets import UnfoldAdminPasswordWidget, UnfoldAdminTextInputWidget

from meterbook.people import confirming
from meterbook.signing_in import encryption, factors, lockouts
from office.forms import Form

LOCKED = "This login is locked."
LAPSED = "That sign-in has lapsed. Start again."
OTHER_KEY = (
    "Your code cannot be checked, because this installation's secret key has changed since you set up the app. "
    "Ask an administrator to reset your second factor."
)
# The identity by which a session began at the provider. Its owner may not know a password.
BY_PROVIDER = "by_single_sign_on"


class PasswordForm(AuthenticationForm):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        name: Any = self.fields["username"]
        name.validators.append(MaxLengthValidator(name.max_length))  # or PostgreSQL refuses to count the try

    def confirm_login_allowed(self, user: Any) -> None:
        """It is asked only once the password is right."""
        if confirming.is_locked(user):
            raise forms.ValidationError(f"That password is right. {confirming.WHAT_WAITS}")
        super().confirm_login_allowed(user)


def code_field(label: str, help_text: str = "") -> forms.CharField:
    hints = {"autocomplete": "one-time-code", "inputmode": "numeric"}
    return forms.CharField(label=label, help_text=help_text, max_length=40, widget=UnfoldAdminTextInputWidget(hints))


class ProofForm(Form):
    """Asks for the best proof that the person has: a code if they have an app, or else their password."""

    def __init__(self, request: HttpRequest, user: User) -> None:
        super().__init__(request.POST if request.method == "POST" else None)
        self.request, self.user, self.app = request, user, factors.app_of(user)
        if self.app:
            self.fields["code"] = code_field("Code", "From your authenticator app, or one of your recovery codes.")
        elif not request.session.get(BY_PROVIDER):
            widget = UnfoldAdminPasswordWidget({"autocomplete": "current-password"})
            self.fields["password"] = forms.CharField(label="Your password", strip=False, widget=widget)

    def clean(self) -> None:
        if self.errors:
            return  # a good code is not spent on a form that must be sent again
        if lockouts.turns_away(self.request, self.user):
            raise forms.ValidationError(LOCKED)
        if "code" in self.fields:
            self._check_code(self.cleaned_data["code"])
        elif "password" in self.fields and not authenticate(
            self.request, username=self.user.username, password=self.cleaned_data["password"]
        ):
            self.add_error("password", "That is not your password.")

    def _check_code(self, code: str) -> None:
        try:
            self.spent = factors.spend_code(self.user, code)
        except encryption.OtherKey:
            raise forms.ValidationError(OTHER_KEY) from None
        if not self.spent:
            lockouts.count_wrong_code(self.request, self.user)
            self.add_error("code", "That code is wrong, or was already used. Wait for the app's next one.")


class SetUpForm(ProofForm):
    new_code = code_field("Code that the app shows")

    def __init__(self, request: HttpRequest, user: User, secret: str) -> None:
        super().__init__(request, user)
        self.secret = secret
        if self.app:
            self.fields["new_code"].label = "Code from the new phone"
            self.fields["code"].label = "Code from the old phone"
            self.fields["code"].help_text = "Or one of your recovery codes."

    def clean_new_code(self) -> None:
        if not validate_totp_code(self.secret, self.cleaned_data["new_code"]):
            raise forms.ValidationError("That is not the code for this key. Check the phone's clock, and try the next.")
