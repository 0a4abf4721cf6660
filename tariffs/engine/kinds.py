"""Finding, before anything is priced, a formula that takes text for a number or a number for a yes or no."""

import ast
from collections.abc import Iterator

from tariffs.engine.formula import Formula, parse_formula, tree_of
from tariffs.engine.spec import PERIOD_DATES, RateBook
from tariffs.engine.spec_rates import NUMERIC

NUMBER, TEXT, SIZE, YES_NO, LIST, ANY = "a number", "text", "a meter size", "a yes or no", "a list of values", ""
DATE = "a date"
_OF_ATTRIBUTE = dict.fromkeys(NUMERIC, NUMBER) | {"choice": TEXT, "size": SIZE, "yes_no": YES_NO, "date": DATE}
_OF_NAME = dict.fromkeys(("true", "false", "yes", "no", "supply_short"), YES_NO) | {"season": TEXT}
_OF_NAME |= dict.fromkeys(PERIOD_DATES, DATE)
_OF_CALL = dict.fromkeys(("past", "last", "daily", "smallest"), LIST) | {"given": YES_NO, "either": ANY, "date": DATE}
_ADVICE = {
    (SIZE, NUMBER): "; inches(…) makes it one",
    (NUMBER, SIZE): "; put the size in quotes, or use inches(…)",
    (NUMBER, YES_NO): "; compare it with something",
    (LIST, NUMBER): "; put max, min, sum, avg or count around it",
    (DATE, NUMBER): "; months_since(…) or days_between(…) makes it one",
    (NUMBER, DATE): "; write a date as date('2026-08-14')",
    (TEXT, DATE): "; write a date as date('2026-08-14')",
}


class _Mismatch(Exception):
    pass


class _Kinds:
    def __init__(self, book: RateBook) -> None:
        self.book = book
        self.known: dict[str, str] = {}
        self.seen: dict[ast.expr, str] = {}  # the middle term of a < b < c is asked about twice

    def of_formula(self, formula: Formula, wanted: str = ANY) -> str:
        if formula.constant is not None and wanted in (ANY, NUMBER):
            return NUMBER
        return self.of(tree_of(formula), wanted)

    def of(self, node: ast.expr, wanted: str = ANY) -> str:
        if node not in self.seen:
            self.seen[node] = self._kind(node)
        self._require(node, self.seen[node], wanted)
        return self.seen[node]

    def _require(self, node: ast.expr, kind: str, wanted: str) -> None:
        if kind and wanted and kind != wanted and {kind, wanted} != {TEXT, SIZE}:
            raise _Mismatch(f"“{ast.unparse(node)[:80]}” is {kind}, not {wanted}{_ADVICE.get((kind, wanted), '')}")

    def _kind(self, node: ast.expr) -> str:
        match node:
            case ast.Constant(value=value):
                return YES_NO if isinstance(value, bool) else TEXT if isinstance(value, str) else NUMBER
            case ast.Name(id=name):
                if name not in self.known:
                    self.known[name] = self._of_name(name)
                return self.known[name]
            case ast.BinOp(left=left, right=right):
                return self._all([left, right], NUMBER)
            case ast.UnaryOp(op=op, operand=operand):
                return self._all([operand], YES_NO if isinstance(op, ast.Not) else NUMBER)
            case ast.BoolOp(values=values):
                return self._all(values, YES_NO)
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                self.of(test, YES_NO)
                return _common({self.of(body), self.of(otherwise)})
            case ast.Compare(left=first, ops=ops, comparators=others):
                for left, sign, right in zip([first, *others], ops, others, strict=False):
                    wanted = self.of(left)
                    if isinstance(sign, ast.Lt | ast.LtE | ast.Gt | ast.GtE) and wanted != DATE:
                        self._require(left, wanted, NUMBER)
                    self._all(right.elts if isinstance(right, ast.Tuple | ast.List) else [right], wanted)
                return YES_NO
            case ast.Call(func=ast.Name(id="months_since" | "days_between"), args=arguments):
                self._all(arguments, DATE)
                return NUMBER
            case ast.Call(func=ast.Name(id=function), args=arguments):
                self._all([] if function in ("past", "last", "previous") else arguments, ANY)
                return _OF_CALL.get(function, NUMBER)
        return ANY

    def _all(self, nodes: list[ast.expr], wanted: str) -> str:
        for node in nodes:
            self.of(node, wanted)
        return wanted

    def _of_name(self, name: str) -> str:
        if definition := self.book.definitions.get(name):
            return _common({self.of_formula(formula) for formula in definition.formulas()})
        if attribute := self.book.version.attributes.get(name):
            return _OF_ATTRIBUTE[attribute.type]
        if name in self.book.version.factors:
            return NUMBER
        return YES_NO if name in self.book.version.seasons else _OF_NAME.get(name, NUMBER)


def _common(kinds: set[str]) -> str:
    return kinds.pop() if len(kinds) == 1 else ANY


def kind_faults(book: RateBook) -> Iterator[tuple[tuple[str | int, ...], str]]:
    """(the path within the schedule, the fault)."""
    wanted: list[tuple[tuple[str | int, ...], Formula | None, str]] = [(("usage",), book.usage, NUMBER)]
    for listing in ("eligibility", "prerequisites"):
        wanted += [((listing, at, "rule"), one.rule, YES_NO) for at, one in enumerate(getattr(book.schedule, listing))]
    wanted += [(("show", at, "formula"), figure.formula, NUMBER) for at, figure in enumerate(book.schedule.show)]
    for at, charge in enumerate(book.schedule.charges):
        wanted += [
            (("charges", at, "when"), charge.when, YES_NO),
            (("charges", at, "quantity"), charge.quantity, NUMBER),
            (("charges", at, charge.price_key), charge.price, NUMBER),
        ]
        for place, other in enumerate(charge.other_labels):
            wanted.append((("charges", at, "other_labels", place, "when"), other.when, YES_NO))
        for place, block in enumerate(charge.blocks):
            wanted += [
                (("charges", at, "blocks", place, key), getattr(block, key), NUMBER) for key in ("up_to", "price")
            ]
    wanted += [(("charges",), parse_formula(name), NUMBER) for name in book.needs.carried]
    kinds = _Kinds(book)
    for path, formula, kind in wanted:
        try:
            if formula:
                kinds.of_formula(formula, kind)
        except _Mismatch as mismatch:
            yield path, str(mismatch)
        except RecursionError:
            yield path, "its formulas nest too deeply"
