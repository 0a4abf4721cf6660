"""How far a meter's dials turned between two readings."""

from decimal import Decimal

# Reads this near to a day stand for it. So a read may slip this far past a month's end, and a re-read closes nothing.
NEAR_DAYS = 7
DEMAND_UNIT = "kw"  # such a register shows the period's peak, and not a running total


def advance(earlier: Decimal, later: Decimal, dials: int) -> Decimal | None:
    """None if the later read is lower and is not plainly a rollover."""
    if later >= earlier:
        return later - earlier
    span = 10**dials
    return past_zero(earlier, later, dials) if earlier * 10 >= span * 9 and later * 10 < span else None


def past_zero(earlier: Decimal, later: Decimal, dials: int) -> Decimal:
    return later + 10**dials - earlier


def net_advance(earlier: Decimal, later: Decimal, dials: int) -> Decimal:
    """For a meter that runs both ways. It passes zero, in either direction, only where that is plain."""
    if later < earlier:
        forward = advance(earlier, later, dials)
        return later - earlier if forward is None else forward
    backward = advance(later, earlier, dials)
    return later - earlier if backward is None else -backward


def register_name(typed: str) -> str:
    """“On peak” is on_peak, as a tariff would name it."""
    return "_".join(typed.lower().removesuffix(".0").replace("-", " ").split())


def register_number(number: str, register: str) -> str:
    """What one register of a meter is known by."""
    if not register or number.lower().endswith(f"/{register.lower()}"):
        return number
    return f"{number}/{register}"
