"""Late charges that are not one percentage: formulas over `charges` and `unpaid`."""

import ast
from decimal import Decimal, localcontext

from office.numbers import EXACT, NO_MONEY, ONE, cents
from tariffs.engine.formula import PERCENT_OR_TEXT, Formula, parse_formula, syntax_tree
from tariffs.engine.functions import ROUNDINGS, FormulaError, Value, number

NAMES = ("charges", "unpaid")
A_LARGE_BILL, LARGEST = Decimal(100_000), Decimal(10**9)


class _Amounts:
    periods = ONE

    def __init__(self, charges: Decimal, unpaid: Decimal) -> None:
        self.values = {"charges": charges, "unpaid": unpaid}

    def get(self, name: str) -> Value:
        return self.values[name]


def late_amount(text: str, charges: Decimal, unpaid: Decimal) -> Decimal:
    """What a formula that `check_late_formula` has passed comes to. It is never a credit."""
    with localcontext(EXACT):
        amount = number(parse_formula(text).run(_Amounts(charges, unpaid)))  # type: ignore[arg-type]
    return cents(min(amount, LARGEST)) if amount > 0 else NO_MONEY


def check_late_formula(formula: Formula) -> Formula:
    """It is worked out when nobody is there to mend it, so only what cannot fail is allowed."""
    if unknown := sorted(formula.uses.names - set(NAMES)):
        raise FormulaError(f"a late charge can use “charges” and “unpaid”, but not “{unknown[0]}”")
    source = PERCENT_OR_TEXT.sub(lambda found: found[1] or f"percent({found[2]})", formula.text)
    tree = syntax_tree(source)
    _check_amount(tree)
    if _has_bare_percentage(tree):
        raise FormulaError("say what the percentage is of, as in 10% * charges")
    try:
        is_absurd = late_amount(formula.text, A_LARGE_BILL, A_LARGE_BILL) > A_LARGE_BILL
    except ArithmeticError:
        is_absurd = True
    if is_absurd:
        raise FormulaError("it comes to more than the bill itself; write a percentage with its sign, as in 10%")
    return formula


def _check_amount(node: ast.expr) -> None:
    parts: list[ast.expr]
    match node:
        case ast.Constant(value=bool() | str()):
            raise FormulaError("a late charge is an amount of money")
        case ast.Constant():
            parts = []
        case ast.Name(id=name) if name in NAMES:
            parts = []
        case ast.BinOp(op=ast.Div(), right=ast.Constant(value=divisor)) if divisor:
            parts = [node.left, node.right]
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult()):
            parts = [node.left, node.right]
        case ast.Call(func=ast.Name(id="max" | "min" | "percent")):
            parts = node.args
        case ast.Call(func=ast.Name(id=name), args=[amount]) if name in ROUNDINGS:
            parts = [amount]
        case ast.IfExp(test=ast.Compare(left=left, comparators=others)):
            parts = [left, *others, node.body, node.orelse]
        case _:
            raise FormulaError(
                "a late charge can use + - *, division by a number, max, min, rounding to the dollar, "
                "and “a if x > y else b”"
            )
    for part in parts:
        _check_amount(part)


def _has_bare_percentage(node: ast.expr) -> bool:
    """`max(25, 15%)` would be fifteen cents."""
    match node:
        case ast.Call(func=ast.Name(id="percent")):
            return True
        case ast.BinOp(op=ast.Mult()):
            return _has_bare_percentage(node.left) and _has_bare_percentage(node.right)
        case ast.BinOp():
            return _has_bare_percentage(node.left) or _has_bare_percentage(node.right)
        case ast.Call():
            return any(map(_has_bare_percentage, node.args))
        case ast.IfExp():
            return _has_bare_percentage(node.body) or _has_bare_percentage(node.orelse)
    return False
