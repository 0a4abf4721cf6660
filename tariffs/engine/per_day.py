"""Telling a charge that counts the period's days itself, and so must not be prorated as well."""

import ast
from functools import lru_cache

from tariffs.engine.formula import Formula, tree_of
from tariffs.engine.spec import RateBook


@lru_cache(maxsize=256)
def per_day_charges(book: RateBook) -> frozenset[str]:
    """The ids of those whose quantity or price grows with `period_days`."""
    if "period_days" not in book.needs.names:
        return frozenset()
    reader, found = _Reader(book), set()
    for charge in book.schedule.charges:
        formulas = [formula for formula in (charge.quantity, charge.price) if formula]
        # One that names `proration` already allows for it, as `period_days / proration` does.
        if "proration" not in book.reach(formulas).names and reader.any_grows(formulas):
            found.add(charge.id)
    return frozenset(found)


class _Reader:
    def __init__(self, book: RateBook) -> None:
        self.book = book
        self.known = {"period_days": True}

    def any_grows(self, formulas: list[Formula]) -> bool:
        return any(self.grows(tree_of(formula)) for formula in formulas)

    def grows(self, node: ast.expr) -> bool:
        """Days that only divide, or only choose between prices, do not make a charge one for each day."""
        match node:
            case ast.Name(id=name):
                if name not in self.known:
                    formulas, _ = self.book.refers_to(name)
                    self.known[name] = self.any_grows(formulas)
                return self.known[name]
            case ast.BinOp(op=ast.Div()):
                return self.grows(node.left) and not self.grows(node.right)
            case ast.BinOp():
                return self.grows(node.left) or self.grows(node.right)
            case ast.UnaryOp():
                return self.grows(node.operand)
            case ast.IfExp():
                return self.grows(node.body) or self.grows(node.orelse)
            case ast.Call(func=ast.Name(id=function)) if function not in ("past", "last", "previous"):
                return any(map(self.grows, node.args))
        return False
