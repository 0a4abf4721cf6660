"""A comparison as tables and notices, for the page, its downloads and the command."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from billing.studies.parallel import headings as h
from billing.studies.parallel.cases import REST, TAX, Cause
from billing.studies.parallel.comparing import AGREES, Comparison, Outcome
from billing.studies.parallel.explaining import NO_CAUSE
from billing.studies.parallel.register import Register
from office.numbers import NO_MONEY, money_text
from office.pages import Link, Notice, Table
from office.wording import counted, sentence_case

ACCOUNT_COLUMNS = ["Account", "Name", "Result", "Old system", "Meterbook", "Difference", "Likely cause"]
LEFT_OUT = {h.BALANCE: "previous balances", h.PENALTY: "late fees", h.PAYMENTS: "payments"}


def _sum(amounts: Iterator[Decimal | None]) -> Decimal:
    return sum(filter(None, amounts), NO_MONEY)


def totals(comparison: Comparison) -> tuple[Decimal, Decimal]:
    """The old system's and ours."""
    return _sum(one.old for one in comparison.outcomes), _sum(one.ours for one in comparison.outcomes)


def not_agreeing(comparison: Comparison) -> list[Outcome]:
    """Those with no cause first, and then the largest."""
    outcomes = [outcome for outcome in comparison.outcomes if outcome.status != AGREES]
    return sorted(
        outcomes, key=lambda one: (all(cause.title != NO_CAUSE for cause in one.causes), -abs(one.difference))
    )


def summary(comparison: Comparison) -> str:
    old, ours = totals(comparison)
    agreeing, count = len(comparison.having(AGREES)), counted(len(comparison.outcomes), "account")
    return (
        f"{comparison.month:%B %Y}: {agreeing:,} of {count} agree to the cent. "
        f"The old system billed {money_text(old)}, and Meterbook would bill {money_text(ours)}."
    )


def every_account(comparison: Comparison) -> Table:
    """With each amount that the register gives, on both sides."""
    cases = [outcome.case for outcome in comparison.outcomes if outcome.case]
    names = [*sorted(cases[0].split.services), *([TAX] if cases[0].split.has_tax else [])] if cases else []
    rows = []
    for one in [*not_agreeing(comparison), *comparison.having(AGREES)]:
        row: list[Any] = [one.number, one.name, one.status, one.old, one.ours, one.difference]
        row.append(" ".join(cause.text for cause in one.causes))
        ours = one.case.ours if one.case else {}
        for name in names:
            row += [one.case.old.get(name, NO_MONEY), ours.get(name, NO_MONEY)] if one.case else [None, None]
        rows.append(row)
    sides = [f"{sentence_case(name)}, {side}" for name in names for side in ("old system", "Meterbook")]
    return Table("Every account", [*ACCOUNT_COLUMNS, *sides], rows)


class CauseGroup(NamedTuple):
    cause: Cause  # as the first of its accounts has it
    outcomes: list[Outcome]


def by_cause(comparison: Comparison) -> list[CauseGroup]:
    """The commonest first."""
    groups: dict[str, CauseGroup] = {}
    for outcome in comparison.outcomes:
        for title, cause in {cause.title: cause for cause in outcome.causes}.items():
            groups.setdefault(title, CauseGroup(cause, [])).outcomes.append(outcome)
    return sorted(groups.values(), key=lambda group: -len(group.outcomes))


def causes_table(comparison: Comparison, mend: Callable[[Cause], Link | None]) -> Table:
    rows = []
    for cause, outcomes in by_cause(comparison):
        alone = [one for one in outcomes if all(other.title == cause.title for other in one.causes)]
        difference = _sum(one.difference for one in alone) if alone else None
        rows.append([f"{cause.title}.", len(outcomes), len(alone), difference, mend(cause)])
    note = "An account with two causes counts under both. A difference is Meterbook's amount less the old system's."
    return Table("Causes", ["Cause", "Accounts", "With no other cause", "Those differ by", ""], rows, note=note)


def by_service(comparison: Comparison) -> Table | None:
    cases = [outcome.case for outcome in comparison.outcomes if outcome.case]
    old: dict[str, Decimal] = {}
    ours: dict[str, Decimal] = {}
    for case in cases:
        for side, amounts in ((old, case.old), (ours, case.ours)):
            for name, amount in amounts.items():
                side[name] = side.get(name, NO_MONEY) + amount
    rows = []
    for name in sorted({**old, **ours}, key=lambda name: (name == REST, name == TAX)):
        there, here = old.get(name, NO_MONEY), ours.get(name, NO_MONEY)
        if there or here:
            rows.append([sentence_case(name), there, here, here - there])
    if len(rows) < 2:
        return None
    note = f"For the {counted(len(cases), 'account')} that both systems bill."
    return Table("By service", ["Amount", "Old system", "Meterbook", "Difference"], rows, note=note)


def warnings(comparison: Comparison) -> list[Notice]:
    """Whatever could make the result mislead."""
    register, found = comparison.register, []
    for check in register.total_checks():
        if check.added_up != check.stated:
            found.append(
                f"The file's own total for “{check.heading}” is {money_text(check.stated)}, "
                f"but the rows that were read come to {money_text(check.added_up)}."
            )
    if faults := [row for row in register.passed_over if row.is_fault]:
        found.append(
            f"{counted(len(faults), 'row')} could not be used, the first being {faults[0].row}. {faults[0].why}."
        )
    if doubts := [f"“{column.heading}”" for column in register.layout.columns if column.is_in_doubt]:
        found.append(f"Ignored, but may matter: {', '.join(doubts)}. Say what each column holds, if it does.")
    if comparison.in_balances * 2 > len(comparison.outcomes):
        found.append(
            f"For {counted(comparison.in_balances, 'account')}, the balance that was brought over is this very bill. "
            f"Posting {comparison.month:%B} here would charge them twice."
        )
    return [Notice(text, "warn") for text in [*found, *comparison.doubts, *register.sheet_notes]]


def notes(comparison: Comparison) -> list[str]:
    register = comparison.register
    found = [f"{counted(register.rows_read, 'row')} read, for {counted(len(register.bills), 'account')}."]
    if register.passed_over:
        found.append(f"{counted(len(register.passed_over), 'row')} passed over.")
    checks = register.total_checks()
    if not checks:
        found.append("The file has no total of its own to check against.")
    elif all(check.added_up == check.stated for check in checks):
        found.append("The rows add up to the file's own total.")
    if left_out := [
        f"{LEFT_OUT[what]} of {money_text(amount)}" for what, amount in comparison.left_out.items() if amount
    ]:
        found.append(f"The old totals include {' and '.join(left_out)}, which are left out of the comparison.")
    if comparison.has_tax_added:
        found.append("The old amounts are before tax, so the tax is added to them.")
    if comparison.borrowed:
        count = counted(comparison.borrowed, "account")
        found.append(f"The month's reads are not here for {count}, so the old system's usage is priced.")
    return found


def columns_table(register: Register) -> Table:
    rows = [
        [column.heading, column.use.label, ", ".join(column.sample[:2])[:60], register.sums.get(column.place)]
        for column in register.layout.columns
    ]
    rows += [[f"Rows for “{name}”", use.label, "", None] for name, use in register.layout.row_kinds.items()]
    return Table("Columns", ["Heading", "Used as", "Such as", "Adds up to"], rows)


def passed_over_table(register: Register) -> Table:
    faults_first = sorted(register.passed_over, key=lambda row: not row.is_fault)
    rows = [[sentence_case(row.row), f"{row.why}.", row.text] for row in faults_first]
    return Table("Rows passed over", ["Row", "Why", "It says"], rows, most=30)


def workbook(comparison: Comparison) -> list[Table]:
    said = [summary(comparison), *(notice.text for notice in warnings(comparison)), *notes(comparison)]
    tables = [
        every_account(comparison),
        causes_table(comparison, lambda cause: None),
        by_service(comparison),
        Table("Notes", ["Note"], [[line] for line in said]),
        columns_table(comparison.register),
        passed_over_table(comparison.register),
    ]
    return [table for table in tables if table]
