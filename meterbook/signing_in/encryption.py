"""Second factors are encrypted under the installation's secret key, which neither the database nor a backup holds."""

from base64 import urlsafe_b64encode
from typing import TYPE_CHECKING

from django.utils.crypto import salted_hmac

if TYPE_CHECKING:
    from cryptography.fernet import Fernet

PURPOSE = "meterbook second factor"  # part of the key: to change it is to lose every stored factor


class OtherKey(Exception):
    """This was encrypted under another secret key."""


def _cipher(key: str | None = None) -> Fernet:
    from cryptography.fernet import Fernet  # slow to import, and most commands never need it

    return Fernet(urlsafe_b64encode(salted_hmac(PURPOSE, "", secret=key, algorithm="sha256").digest()))


def encrypt(text: str) -> str:
    return _cipher().encrypt(text.encode()).decode()


def decrypt(encrypted: str, key: str | None = None) -> str:
    from cryptography.fernet import InvalidToken

    try:
        return _cipher(key).decrypt(encrypted).decode()
    except InvalidToken:
        raise OtherKey from None


def opens(encrypted: str, key: str) -> bool:
    try:
        decrypt(encrypted, key)
    except OtherKey:
        return False
    return True


def fingerprint(key: str) -> str:
    """Tells one key from another, and gives away nothing of it."""
    digits = salted_hmac("meterbook key fingerprint", "", secret=key, algorithm="sha256").hexdigest()
    return "-".join(digits[start : start + 4] for start in range(0, 16, 4))
