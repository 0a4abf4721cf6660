"""Signs that a register has been misread, each of which would make the causes mislead."""

from collections.abc import Sequence

from billing.studies.parallel.cases import REST, Case
from billing.studies.parallel.register import Register
from office.wording import counted


def doubts_about(register: Register, cases: Sequence[Case]) -> list[str]:
    found = [_several_months(register), _no_decimal_point(cases), _columns_exceed_total(cases), _offsetting(cases)]
    return [text for text in found if text]


def _several_months(register: Register) -> str:
    bills = [bill for bill in register.bills if len(bill.months) > 1]
    if not bills:
        return ""
    return (
        f"For {counted(len(bills), 'account')}, such as {bills[0].number}, rows that were read in different months "
        "are added up. Export one month alone."
    )


def _no_decimal_point(cases: Sequence[Case]) -> str:
    far_over = [case for case in cases if 0 < 50 * case.rated.charges < case.old_total and case.old_total % 1 == 0]
    if len(far_over) * 2 <= len(cases):
        return ""
    return "The old amounts seem to be in cents, and are read as dollars. Export them with a decimal point."


def _columns_exceed_total(cases: Sequence[Case]) -> str:
    over = [case for case in cases if case.split.services and case.old[REST] < 0]
    if len(over) * 2 <= len(cases):
        return ""
    return (
        f"For {counted(len(over), 'account')}, the charges add up to more than the total. "
        "Check what each column holds: one may be usage, or a subtotal."
    )


def _offsetting(cases: Sequence[Case]) -> str:
    numbers = [case.bill.number for case in cases if case.old_total == case.rated.charges and _is_split_otherwise(case)]
    if not numbers:
        return ""
    return (
        f"For {counted(len(numbers), 'account')}, such as {numbers[0]}, the total agrees but is divided otherwise "
        "among the services. The spreadsheet has both sides."
    )


def _is_split_otherwise(case: Case) -> bool:
    """One service is higher and another lower. A fee that only has a column of its own there is no such case."""
    ours = case.ours
    gaps = [case.old.get(kind, 0) - ours.get(kind, 0) for kind in case.split.services]
    return any(gap > 0 for gap in gaps) and any(gap < 0 for gap in gaps)
