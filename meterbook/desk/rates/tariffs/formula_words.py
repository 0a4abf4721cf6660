"""A formula as a council member would read it, with each name replaced by its label."""

import ast
import re
from calendar import month_name
from decimal import Decimal
from itertools import pairwise

from office.numbers import percent_text, quantity_text
from office.sheets.cells import parse_date
from office.wording import date_text
from tariffs.engine.formula import PERCENT_OR_TEXT, Formula, syntax_tree
from tariffs.engine.seasons import MID_MONTH, DaySeason, billing_months
from tariffs.engine.spec import PERIOD_DATES, RateBook
from tariffs.engine.statements import label_of

_SIGNS = {ast.Add: "+", ast.Sub: "−", ast.Mult: "×", ast.Div: "÷"}
_COMPARED = {
    ast.Eq: "is",
    ast.In: "is",
    ast.NotEq: "is not",
    ast.NotIn: "is not",
    ast.Lt: "is under",
    ast.LtE: "is at most",
    ast.Gt: "is over",
    ast.GtE: "is at least",
}
_DATES_COMPARED = _COMPARED | {
    ast.Lt: "is before",
    ast.LtE: "is on or before",
    ast.Gt: "is after",
    ast.GtE: "is on or after",
}
_BUILT_IN = {
    "period_start": "the day of the opening read",
    "period_end": "the day of the closing read",
    "usage": "the billed usage",
    "metered": "the metered usage",
    "billing_month": "the number of the billing month",
    "season": "the season",
    "period_days": "the days in the period",
    "periods": "the periods billed",
    "proration": "the share of a period served",
    "months_on_schedule": "the months on this schedule",
    "received": "the day's receipts",
    "used": "the day's use",
    "supply_short": "supply is short that day",
    "true": "yes",
    "false": "no",
    "yes": "yes",
    "no": "no",
}
_OF_MANY = {"max": "greatest", "min": "least", "sum": "sum", "avg": "average", "count": "count"}
_OF_TWO = {"max": "greater", "min": "lesser"}
_ROUNDED = {"round": "rounded", "round_even": "rounded, halves to even,", "ceil": "rounded up", "floor": "rounded down"}
_ANY, _JOINED, _SUM, _PRODUCT, _WHOLE = range(5)  # how tightly a phrase holds together


def in_words(book: RateBook, formula: Formula) -> str:
    reader = _Reader(book, formula)
    return reader.words(reader.tree)


def condition_in_words(book: RateBook, formula: Formula) -> str:
    reader = _Reader(book, formula)
    return reader.condition(reader.tree)


def _name(book: RateBook, name: str) -> str:
    version = book.version
    declared = name in book.definitions or name in version.attributes or name in version.factors
    if declared or not (name in version.seasons or name in _BUILT_IN):
        return f"“{label_of(book, name)}”"
    if name not in version.seasons:
        return _BUILT_IN[name]
    if isinstance(season := version.seasons[name], DaySeason):
        return f"the day is in {season}"
    return f"the billing month is in {_season(book, name)}"


def _season(book: RateBook, name: str) -> str:
    season = book.version.seasons[name]
    months = billing_months(season)
    if isinstance(season, DaySeason):  # from its first month, which may be late in the year
        months = tuple(sorted(months, key=lambda month: (month, MID_MONTH) < season.first))
    if len(months) > 2 and all((later - earlier) % 12 == 1 for earlier, later in pairwise(months)):
        return f"{month_name[months[0]]} to {month_name[months[-1]]}"
    return _listed([month_name[month] for month in months], "or")


def _listed(parts: list[str], last: str) -> str:
    return f"{', '.join(parts[:-1])} {last} {parts[-1]}" if len(parts) > 1 else "".join(parts)


class _Reader:
    """It is given only formulas that have been parsed, so every node is on the whitelist."""

    def __init__(self, book: RateBook, formula: Formula) -> None:
        self.book = book
        self.source = PERCENT_OR_TEXT.sub(lambda found: found[1] or f"percent({Decimal(found[2]):f})", formula.text)
        self.tree = syntax_tree(self.source)
        self.phrases: dict[ast.expr, tuple[str, int]] = {}  # or a term that is asked for twice doubles at each level

    def condition(self, node: ast.expr) -> str:
        return self.words(node) if isinstance(node, ast.BoolOp) else self._test(node)

    def words(self, node: ast.expr, at_least: int = _ANY) -> str:
        if node not in self.phrases:
            self.phrases[node] = self._phrase(node)
        text, holds = self.phrases[node]
        return text if holds >= at_least else f"({text})"

    def _phrase(self, node: ast.expr) -> tuple[str, int]:
        match node:
            case ast.Constant(value=bool(value)):
                return "yes" if value else "no", _WHOLE
            case ast.Constant(value=str(text)):
                return text, _WHOLE
            case ast.Constant():
                return f"{self._number(node):,f}", _WHOLE
            case ast.Name(id=name):
                return _name(self.book, name), _WHOLE
            case ast.BinOp(left=left, op=op, right=right):
                holds = _SUM if isinstance(op, ast.Add | ast.Sub) else _PRODUCT
                return f"{self.words(left, holds)} {_SIGNS[type(op)]} {self.words(right, holds + 1)}", holds
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self._test(operand, wanted=False), _SUM
            case ast.UnaryOp(op=op, operand=operand):
                return "−" * isinstance(op, ast.USub) + self.words(operand, _WHOLE), _WHOLE
            case ast.BoolOp(op=op, values=values):
                return (" and " if isinstance(op, ast.And) else " or ").join(map(self._test, values)), _JOINED
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                first = self.words(body, _JOINED) + "," * isinstance(body, ast.Call)
                return f"{first} if {self.condition(test)}; otherwise {self.words(otherwise)}", _ANY
            case ast.Compare():
                return self._chain(node), _SUM
            case ast.Call(func=ast.Name(id="percent"), args=[number]):
                return percent_text(self._number(number) / 100), _WHOLE
            case ast.Call(func=ast.Name(id="date"), args=[ast.Constant(value=str(text))]):
                return date_text(parse_date(text)), _WHOLE
            case ast.Call(func=ast.Name(id="previous"), args=[name]):
                return f"the previous bill's {self.words(name).removeprefix('the ')}", _WHOLE
            case ast.Call(func=ast.Name(id="months_since"), args=[day]):
                return f"the whole months since {self.words(day, _PRODUCT)}", _SUM
            case ast.Call(func=ast.Name(id="given"), args=[name]):
                return f"{self.words(name)} is recorded", _SUM
            case ast.Call(func=ast.Name(id=function), args=arguments):
                return self._call(function, arguments), _JOINED
        return ast.unparse(node), _ANY

    def _number(self, node: ast.expr) -> Decimal:
        return Decimal(ast.get_source_segment(self.source, node) or "")

    def _test(self, node: ast.expr, wanted: bool = True) -> str:
        text = self.words(node, _SUM)
        if isinstance(node, ast.Name) and text.endswith("”"):
            return f"{text} is {'yes' if wanted else 'no'}"
        if wanted:
            return text
        return text.replace(" is ", " is not ", 1) if isinstance(node, ast.Name) else f"it is not so that {text}"

    def _chain(self, node: ast.Compare) -> str:
        """Only a name or a number is said again between two comparisons. A longer term is said once."""
        text = self.words(node.left, _SUM)
        for left, op, right in zip([node.left, *node.comparators], node.ops, node.comparators, strict=False):
            if left is not node.left:
                text += f" and {self.words(left)}" if isinstance(left, ast.Name | ast.Constant) else ", which"
            text += f" {self._comparison(left, op, right)}"
        return text

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> str:
        """What is said of `left`."""
        attribute = self.book.version.attributes.get(left.id) if isinstance(left, ast.Name) else None
        options = [
            self.words(one, _SUM) for one in (right.elts if isinstance(right, ast.Tuple | ast.List) else [right])
        ]
        named = [attribute.choice_label(option) for option in options] if attribute else options
        compared = _DATES_COMPARED if self._is_date(left) or self._is_date(right) else _COMPARED
        return f"{compared[type(op)]} {_listed(named, 'or')}"

    def _is_date(self, node: ast.expr) -> bool:
        version = self.book.version
        match node:
            case ast.Name(id=name) if name in version.attributes:
                return version.attributes[name].type == "date"
            case ast.Name(id=name):
                return name in PERIOD_DATES and name not in self.book.definitions and name not in version.factors
            case ast.Call(func=ast.Name(id="date")):
                return True
        return False

    def _call(self, function: str, arguments: list[ast.expr]) -> str:
        parts = [self.words(one, _PRODUCT) for one in arguments]
        match function, arguments:
            case "either", _:
                return f"{parts[0]} if it is recorded, or else {parts[1]}"
            case "daily", _:
                return f"{parts[0]} on each day"
            case "past", [_, _, *season]:
                only = "".join(f", {_season(self.book, one.id)} only" for one in season if isinstance(one, ast.Name))
                months = f"the {parts[1]} billing months before" if parts[1].isdigit() else f"each of {parts[1]}"
                return f"{parts[0]} in {months}{only}"
            case "last", [_, ast.Name(id=season), *rest]:
                changing = f", changing over in month {parts[2]}" if rest else ""
                return f"{parts[0]} in the latest {_season(self.book, season)}{changing}"
            case "days_between", _:
                return f"the days from {parts[0]} to {parts[1]}"
            case "smallest", _:
                return f"the {parts[1]} lowest of {self.words(arguments[0])}"
            case "abs", _:
                return f"the size of {parts[0]}"
            case "inches", _:
                return f"{parts[0]} in inches"
        if function in _ROUNDED:
            return f"{parts[0]} {_ROUNDED[function]} to {self._places(parts[1:])}"
        if len(arguments) == 1:
            return f"the {_OF_MANY[function]} of {self.words(arguments[0], _JOINED)}"
        which = (len(parts) == 2 and _OF_TWO.get(function)) or _OF_MANY[function]
        return f"the {which} of {_listed(parts, 'and')}"

    @staticmethod
    def _places(given: list[str]) -> str:
        places = given[0] if given else "0"
        if re.fullmatch(r"−\d", places):
            return f"a multiple of {quantity_text(Decimal(10) ** int(places[1]))}"
        return "a whole number" if places == "0" else f"{places} decimal place{'s' * (places != '1')}"
