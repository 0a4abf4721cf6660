"""Second factors are encrypted under the installation's secret key, which neither the database nor a backup holds."""

from base64 import urlsafe_b64encode
from typing import TYPE_CHECKING

from django.utils.crypto import salted_hmac

if TYPE_CHECKING:
    from cryptography.fernet import Fernet

PURPOSE = "meterbook second factor"  # part of the key: to change it is to lose every stored factor


class OtherKey(Exception):
    """This was encrypted under another secret key."""


def _cipher() -> "Fernet":
    from cryptography.fernet import Fernet  # slow to import, and most commands never need it

    return Fernet(urlsafe_b64encode(salted_hmac(PURPOSE, "", algorithm="sha256").digest()))


def encrypt(text: str) -> str:
    return _cipher().encrypt(text.encode()).decode()


def decrypt(encrypted: str) -> str:
    from cryptography.fernet import InvalidToken

    try:
        return _cipher().decrypt(encrypted).decode()
    except InvalidToken:
        raise OtherKey from None
