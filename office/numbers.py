"""Exact arithmetic, and numbers as people read them."""

from decimal import ROUND_HALF_UP, Context, Decimal

ZERO = Decimal(0)
ONE = Decimal(1)
CENT = Decimal("0.01")
NO_MONEY = Decimal("0.00")

EXACT = Context(prec=70, Emax=99, Emin=-99)
_NOISE = Decimal("1e-40")


def settle(value: Decimal) -> Decimal:
    """Drop what division leaves in the last digits, so that 1/3 × 1.5 rounds as the half that it is."""
    return value.quantize(_NOISE, context=EXACT)


def cents(value: Decimal) -> Decimal:
    """Round to the cent, halves away from zero."""
    return value.quantize(_NOISE, None, EXACT).quantize(CENT, ROUND_HALF_UP, EXACT) or NO_MONEY


def rounded(value: Decimal, places: int, rounding: str = ROUND_HALF_UP) -> Decimal:
    result = settle(value).quantize(ONE.scaleb(-places), rounding, EXACT)
    return result or abs(result)


def decimals(value: Decimal) -> int:
    return max(0, -int(value.as_tuple().exponent))


def plain(value: Decimal, most: int = 12) -> str:
    """Digits without an exponent. Only a value with more than `most` decimals is rounded."""
    text = f"{value:f}"
    if len(text.partition(".")[2]) <= most:
        return text
    return f"{rounded(value, most).normalize(EXACT):f}"


def quantity_text(value: Decimal, most: int = 4) -> str:
    text = f"{rounded(value, most):,f}"
    return text.rstrip("0").rstrip(".") if most else text


def money_text(value: Decimal) -> str:
    return f"-${-value:,.2f}" if value < 0 else f"${value:,.2f}"


def price_text(value: Decimal) -> str:
    """A price with every decimal that it has, and at least two."""
    size = Decimal(plain(abs(value)))
    return f"{'-' if value < 0 else ''}${size:,.{max(2, decimals(size))}f}"


def percent_text(fraction: Decimal) -> str:
    return f"{quantity_text(fraction * 100, 8)}%"
