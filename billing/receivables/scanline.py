"""The stub's scan line: 12 digits of the account, 9 of the invoice, 10 of the amount in cents, and a Luhn digit."""

import re
from decimal import Decimal

from office.fields import from_cents, to_cents

LENGTH, ACCOUNT_DIGITS = 32, 12


def check_digit(digits: str) -> int:
    weighted = (int(digit) * (2 - place % 2) for place, digit in enumerate(reversed(digits)))
    return -sum(value - 9 * (value > 9) for value in weighted) % 10


def account_digits(account_number: str) -> str:
    return re.sub(r"[^0-9]", "", account_number)[-ACCOUNT_DIGITS:].zfill(ACCOUNT_DIGITS)


def scan_line(account_number: str, invoice: int, amount: Decimal) -> str:
    digits = f"{account_digits(account_number)}{invoice:09}{min(max(to_cents(amount), 0), 10**10 - 1):010}"
    return f"{digits}{check_digit(digits)}"


def read_scan_line(text: str) -> tuple[int, Decimal] | None:
    """(invoice number, amount), or None if this is not a scan line. Raises ValueError if it was misread."""
    digits = text.replace(" ", "")
    if not re.fullmatch(f"[0-9]{{{LENGTH}}}", digits):
        return None
    if check_digit(digits[:-1]) != int(digits[-1]):
        raise ValueError("the stub's check digit does not match; scan it again, or key the account number")
    return int(digits[12:21]), from_cents(int(digits[21:31]))
