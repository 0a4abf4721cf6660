"""Where allauth's defaults do not suit an office."""

from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from allauth.mfa.adapter import DefaultMFAAdapter
from django.contrib.auth.models import User
from django.http import HttpRequest

from meterbook.signing_in import encryption
from office.models import Utility


class Accounts(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def get_login_stages(self) -> list[str]:
        return ["allauth.mfa.stages.AuthenticateStage"]  # none that goes by e-mail or telephone

    def add_message(self, *arguments: Any, **options: Any) -> None:
        """Our pages say for themselves what was done."""


class SecondFactors(DefaultMFAAdapter):
    def encrypt(self, text: str) -> str:
        return encryption.encrypt(text)

    def decrypt(self, encrypted_text: str) -> str:
        return encryption.decrypt(encrypted_text)

    def get_totp_label(self, user: User) -> str:
        return user.username

    def get_totp_issuer(self) -> str:
        return f"Meterbook {Utility.setting('name')}".replace(":", "").strip()  # apps split the name at a colon
