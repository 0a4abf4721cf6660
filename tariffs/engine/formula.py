"""Formulas: parsed against a whitelist and turned into closures over Decimal. Nothing reaches eval."""

import ast
import operator
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any, Protocol

from office.numbers import EXACT, settle
from office.sheets.cells import parse_date
from tariffs.engine.functions import FUNCTIONS, ROUNDINGS, FormulaError, Value, day_of, number, truth, whole

MOST_CHARACTERS = 2000
MOST_DEPTH = 60
MOST_MONTHS = 36

_PLAIN_NUMBER = re.compile(r"-?(\d{1,15}(\.\d{0,30})?|\.\d{1,30})")
PERCENT_OR_TEXT = re.compile(r"""('[^']*'|"[^"]*")|(?<![\w.])([\d.]+) ?%""")
_ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_ORDER = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_CONSTANTS = {"true": True, "false": False, "yes": True, "no": False}
RESERVED = {*FUNCTIONS, *_CONSTANTS, "given", "either", "past", "last", "daily"}
# A file may also use these as names of its own. Only a function has brackets after it.
UNRESERVED_FUNCTIONS = ("previous", "date", "months_since", "days_between")


class Names(Protocol):
    """What a formula can ask of the bill being priced."""

    periods: Decimal

    def get(self, name: str) -> Value: ...
    def given(self, name: str) -> bool: ...
    def past(self, name: str, months: int, season: str | None) -> list[Decimal]: ...
    def last(self, name: str, season: str, from_month: int | None) -> list[Decimal]: ...
    def daily(self, run: Run) -> list[Decimal]: ...
    def months_back(self, count: Run) -> int: ...
    def months_since(self, day: date) -> Decimal: ...
    def previous(self, name: str) -> Decimal: ...
    def builds_on_previous(self, names: frozenset[str]) -> bool: ...


Run = Callable[[Names], Value]
# One comparison of a chain. Given the value on its left, it says whether it holds, and gives the value on its right.
Link = Callable[[Value, Names], tuple[bool, Value]]


@dataclass
class Uses:
    """What a formula refers to, so that a tariff can be checked without pricing anything."""

    names: set[str] = field(default_factory=set)
    remembered: set[str] = field(default_factory=set)
    seasons: set[str] = field(default_factory=set)
    compared: set[tuple[str, str]] = field(default_factory=set)
    carried: set[str] = field(default_factory=set)
    daily: bool = False
    dated: bool = False  # it counts the months up to the period's first day


@dataclass(frozen=True)
class Formula:
    text: str
    run: Run = field(compare=False, repr=False)
    uses: Uses = field(compare=False, repr=False)
    constant: Decimal | None = None  # set if the formula is one plain number

    def __str__(self) -> str:
        return self.text


@lru_cache(maxsize=20_000)
def parse_formula(text: str) -> Formula:
    if len(text) > MOST_CHARACTERS:
        raise FormulaError(f"a formula may have at most {MOST_CHARACTERS:,} characters")
    text = " ".join(text.split())
    if _PLAIN_NUMBER.fullmatch(text):
        value = Decimal(text)
        return Formula(text, lambda names: value, Uses(), value)
    source = PERCENT_OR_TEXT.sub(lambda found: found[1] or _as_fraction(found[2]), text)
    compiler = _Compiler(source)
    return Formula(text, compiler.compile(syntax_tree(source), 0), compiler.uses)


def _as_fraction(percent: str) -> str:
    if not _PLAIN_NUMBER.fullmatch(percent):
        raise FormulaError(f"“{percent}%” is not a percentage")
    return f"{Decimal(percent).scaleb(-2, EXACT):f}"


def syntax_tree(source: str) -> ast.expr:
    try:
        if "#" in re.sub(r"'[^']*'|\"[^\"]*\"", "", source):  # Python would drop the rest as a comment
            raise ValueError
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except SyntaxError, ValueError, RecursionError, MemoryError:
        raise FormulaError(f"“{source[:80]}” is not a number or a formula") from None


def tree_of(formula: Formula) -> ast.expr:
    """For reading a formula's shape. Each percentage stands as 1."""
    return syntax_tree(PERCENT_OR_TEXT.sub(lambda found: found[1] or "1", formula.text))


def _in_order(compare: Callable[[Any, Any], bool], left: Value, right: Value) -> bool:
    if type(left) is date:
        return compare(left, day_of(right))
    return compare(settle(number(left)), settle(number(right)))


def _same(left: Value, right: Value) -> bool:
    if isinstance(left, Decimal) and isinstance(right, Decimal):
        return settle(left) == settle(right)
    if isinstance(left, str) and isinstance(right, str):
        return left.casefold() == right.casefold()
    if isinstance(left, bool) and isinstance(right, bool):
        return left == right
    if isinstance(left, date) and isinstance(right, date):
        return left == right
    raise FormulaError(f"“{left}” cannot be compared with “{right}”")


def _ordering(compare: Callable[[Any, Any], bool], right: Run) -> Link:
    def link(left: Value, names: Names) -> tuple[bool, Value]:
        value = right(names)
        return _in_order(compare, left, value), value

    return link


def _matching(options: list[Run], wanted: bool) -> Link:
    def link(left: Value, names: Names) -> tuple[bool, Value]:
        value = left
        for option in options:
            if _same(left, value := option(names)):
                return wanted, value
        return not wanted, value

    return link


def _this_bills_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """All of a formula but what looks back on earlier months."""
    if _called(node) not in ("past", "last"):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _this_bills_nodes(child)


def _called(node: ast.AST) -> str:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def _rounding(apply: Callable[..., Value], amount: ast.expr, runs: list[Run]) -> Run:
    """Usage and carried figures are totals for the bill, so it is the total that is rounded."""
    nodes = list(_this_bills_nodes(amount))
    named = frozenset(node.id for node in nodes if isinstance(node, ast.Name))
    is_total = "usage" in named or "metered" in named or any(_called(node) == "previous" for node in nodes)

    def run_rounding(names: Names) -> Value:
        values = [run(names) for run in runs]
        if names.periods != 1 and (is_total or names.builds_on_previous(named)):
            return _round_once(apply, names.periods, *values)
        return apply(*values)

    return run_rounding


def _round_once(rounding: Callable[..., Value], periods: Decimal, usage: Value, *places: Value) -> Value:
    return number(rounding(number(usage) * periods, *places)) / periods


class _Compiler:
    def __init__(self, source: str) -> None:
        self.source = source
        self.uses = Uses()

    def refuse(self, node: ast.AST) -> FormulaError:
        return FormulaError(f"“{ast.get_source_segment(self.source, node)}” is not allowed in a formula")

    def compile(self, node: ast.expr, depth: int) -> Run:
        if depth > MOST_DEPTH:
            raise FormulaError(f"a formula may nest at most {MOST_DEPTH} deep")
        depth += 1
        match node:
            case ast.Constant():
                value = self.literal(node)
                return lambda names: value
            case ast.Name(id=name) if name in _CONSTANTS:
                return lambda names: _CONSTANTS[name]
            case ast.Name(id=name):
                self.uses.names.add(name)
                return lambda names: names.get(name)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                apply = _ARITHMETIC[type(node.op)]
                left, right = self.compile(node.left, depth), self.compile(node.right, depth)
                return lambda names: apply(number(left(names)), number(right(names)))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                inner, sign = self.compile(node.operand, depth), -1 if isinstance(node.op, ast.USub) else 1
                return lambda names: number(inner(names)) * sign
            case ast.UnaryOp(op=ast.Not()):
                inner = self.compile(node.operand, depth)
                return lambda names: not truth(inner(names))
            case ast.BoolOp():
                join = all if isinstance(node.op, ast.And) else any
                parts = [self.compile(part, depth) for part in node.values]
                return lambda names: join(truth(part(names)) for part in parts)
            case ast.IfExp():
                test, yes, no = (self.compile(part, depth) for part in (node.test, node.body, node.orelse))
                return lambda names: yes(names) if truth(test(names)) else no(names)
            case ast.Compare():
                return self.chain(node, depth)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self.call(name, node.args, depth)
            case ast.Tuple():
                raise FormulaError(f"“{self.source[:80]}” has a stray comma; decimals take a point")
        raise self.refuse(node)

    def literal(self, node: ast.Constant) -> Value:
        if isinstance(node.value, str | bool):
            return node.value
        written = ast.get_source_segment(self.source, node) or ""
        if not _PLAIN_NUMBER.fullmatch(written):
            raise self.refuse(node)
        return Decimal(written)

    def chain(self, node: ast.Compare, depth: int) -> Run:
        """Each term is compiled once and worked out once. Twice would double the work at each level of nesting."""
        first = self.compile(node.left, depth)
        lefts = [node.left, *node.comparators[:-1]]
        links = [self.link(*each, depth) for each in zip(lefts, node.ops, node.comparators, strict=True)]

        def run_chain(names: Names) -> bool:
            left = first(names)
            for link in links:
                holds, left = link(left, names)
                if not holds:
                    return False
            return True

        return run_chain

    def link(self, left: ast.expr, op: ast.cmpop, right: ast.expr, depth: int) -> Link:
        if isinstance(left, ast.Tuple | ast.List):
            self.compile(left, depth)  # which refuses it: a list of options can only end a chain
        if isinstance(op, ast.Is | ast.IsNot):
            raise FormulaError("write == in place of “is”")
        if type(op) in _ORDER:
            return _ordering(_ORDER[type(op)], self.compile(right, depth))
        listed = isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.Tuple | ast.List)
        options: list[ast.expr] = right.elts if listed else [right]  # type: ignore[attr-defined]
        for option in options:
            if isinstance(left, ast.Name) and isinstance(option, ast.Constant) and isinstance(option.value, str):
                self.uses.compared.add((left.id, option.value))
        return _matching([self.compile(option, depth) for option in options], isinstance(op, ast.Eq | ast.In))

    def call(self, function: str, args: list[ast.expr], depth: int) -> Run:
        match function, args:
            case "given", [ast.Name(id=name)]:
                self.uses.names.add(name)
                return lambda names: names.given(name)
            case "either", [ast.Name(id=name), otherwise]:
                self.uses.names.add(name)
                fallback = self.compile(otherwise, depth)
                return lambda names: names.get(name) if names.given(name) else fallback(names)
            case "daily", [each]:
                self.uses.daily = True
                run = self.compile(each, depth)
                return lambda names: names.daily(run)
            case "past", [ast.Name(id=name), count, *rest] if len(rest) <= 1:
                self.uses.remembered.add(name)
                months, season = self.compile(count, depth), self.season(rest[0]) if rest else None
                if isinstance(count, ast.Constant):
                    return lambda names: names.past(name, whole(months(names), 0, MOST_MONTHS), season)
                return lambda names: names.past(name, names.months_back(months), season)
            case "last", [ast.Name(id=name), named, *rest] if len(rest) <= 1:
                self.uses.remembered.add(name)
                period, start = self.season(named), self.compile(rest[0], depth) if rest else None
                return lambda names: names.last(name, period, whole(start(names), 1, 12) if start else None)
            case "previous", [ast.Name(id=name)]:
                self.uses.carried.add(name)
                return lambda names: names.previous(name)
            case "date", [ast.Constant(value=str(text))]:
                return self.written_date(text)
            case "months_since", [since]:
                self.uses.dated = True
                day = self.compile(since, depth)
                return lambda names: names.months_since(day_of(day(names)))
            case "days_between", [earlier, later]:
                first, second = self.compile(earlier, depth), self.compile(later, depth)
                return lambda names: Decimal((day_of(second(names)) - day_of(first(names))).days)
        if function not in RESERVED and function not in UNRESERVED_FUNCTIONS:
            raise FormulaError(f"there is no function “{function}”")
        if function not in FUNCTIONS or not FUNCTIONS[function][1] <= len(args) <= FUNCTIONS[function][2]:
            raise FormulaError(f"{function}(…) has the wrong arguments")
        apply, runs = FUNCTIONS[function][0], [self.compile(arg, depth) for arg in args]
        if function in ROUNDINGS:
            return _rounding(apply, args[0], runs)
        return lambda names: apply(*[run(names) for run in runs])

    def written_date(self, text: str) -> Run:
        try:
            day = parse_date(text)
        except ValueError as error:
            raise FormulaError(str(error)) from None
        return lambda names: day

    def season(self, node: ast.expr) -> str:
        if not isinstance(node, ast.Name):
            raise FormulaError("a season is given by its name, without quotes")
        self.uses.seasons.add(node.id)
        return node.id
