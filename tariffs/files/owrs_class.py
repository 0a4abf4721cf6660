"""One OWRS customer class as a schedule: its `bill` formula is taken apart into a charge for each term."""

import ast
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from office.numbers import ZERO
from office.wording import sentence_case
from tariffs.engine.formula import MOST_CHARACTERS, RESERVED, syntax_tree
from tariffs.engine.functions import FormulaError
from tariffs.engine.spec import BUILT_IN, DAILY
from tariffs.files.owrs_tables import Lookup, Unreadable, align_tiers, as_lists, lookup, readable_rows

MOST_CHARGES = 200
_NUMBER = re.compile(r"[-+]?(\d{1,15}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d)?")
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_BLANK = ("", "~", "null", "na", "n/a", "none")
_BUDGET = re.compile(r"budget(_(commodity|drought|sewer|wastewater))?")
_TIERED = ("tiered", "budget")


def words(name: str) -> str:
    text = " ".join(name.replace("_", " ").split()) or name
    return sentence_case(text)


def _constant(text: str) -> Decimal | None:
    return Decimal(text) if _NUMBER.fullmatch(text.strip()) else None


def _grouped(text: str) -> str:
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"


def _scaled(text: str, scale: str) -> str:
    """`scale` is a run of operations such as ` * 1.02 / 3`."""
    return scale[3:] if text == "1" and scale.startswith(" * ") else _grouped(text) + scale if scale else text


class CustomerClass:
    def __init__(self, fields: Any, taken: set[str]) -> None:
        if not isinstance(fields, dict) or not fields.get("bill"):
            raise Unreadable("it has no “bill” formula")
        self.fields: dict[str, Any] = fields
        self.taken = {*taken, *BUILT_IN, *DAILY, *RESERVED}
        self.schedule: dict[str, Any] = {"prices": {}, "values": {}, "charges": []}
        self.numbers: set[str] = set()
        self.keyed_by: list[tuple[str, list[str]]] = []
        self._names: dict[str, str] = {}
        self._faults: dict[str, Unreadable] = {}
        self._varies: dict[str, bool | None] = {}
        self._charge_field("bill", "")

    # Finding fields

    def _field(self, name: str, within: str) -> str | None:
        """The field that a name means. A drought charge, say, prefers the fields that share its suffix."""
        suffixes = [part for part in ("drought", "sewer", "wastewater") if part in within]
        suffixes += [part for part in within.split("_") if name.startswith("tier_") and part != "commodity"]
        own = [f"{name}_{part}" for part in suffixes]
        spellings = (*own, *(f"sewer_{name}" for _ in own[:1] if "sewer" in within), name, f"{name}_commodity")
        return next((field for field in spellings if field in self.fields), None)

    def _text(self, value: Any, field: str) -> str:
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if not isinstance(value, str) or value.strip().lower() in _BLANK or len(value) > MOST_CHARACTERS:
            raise Unreadable(f"{field} is not a number or a formula")
        return " ".join(value.split())

    def _tree(self, text: str, field: str) -> ast.expr:
        # Numbers go through the parser as text, so that none becomes a float.
        quoted = re.sub(r"(?<![\w.])(\d+\.?\d*|\.\d+)([eE][-+]?\d(?!\d))?", r"'\g<0>'", text)
        try:
            return syntax_tree(quoted)
        except FormulaError:
            raise Unreadable(f"{field} is not a formula: “{text[:60]}”") from None

    def _uses_usage(self, node: ast.expr, within: str) -> bool:
        for name in (found.id for found in ast.walk(node) if isinstance(found, ast.Name)):
            if name == "usage_ccf" or ((field := self._field(name, within)) and self._field_uses_usage(field)):
                return True
        return False

    def _field_uses_usage(self, field: str) -> bool:
        if field not in self._varies:
            self._varies[field] = None
            rows = readable_rows(lookup(field, self.fields[field]), lambda row: self._row_uses_usage(row, field))
            self._varies[field] = any(rows.values())
        if self._varies[field] is None:
            raise Unreadable(f"{field} depends on itself")
        return bool(self._varies[field])

    def _row_uses_usage(self, value: Any, field: str) -> bool:
        text = self._text(value, field)
        return text.lower() in _TIERED or (_constant(text) is None and self._uses_usage(self._tree(text, field), field))

    # Formulas

    def _formula(self, node: ast.expr, within: str, group: str = "values") -> str:
        match node:
            case ast.Constant(value=str(text)) if (value := _constant(text)) is not None:
                return f"{value:f}"
            case ast.Name(id="usage_ccf"):
                return "usage"
            case ast.Name(id=name):
                if field := self._field(name, within):
                    return self._define(field, group)
                if name.endswith("charge"):
                    raise Unreadable(f"{within} uses {name}, which the class does not define")
                self.numbers.add(name)
                return name
            case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
                return f"{'-' * isinstance(node.op, ast.USub)}{_grouped(self._formula(node.operand, within))}"
            case ast.BinOp() if type(node.op) in _SIGNS:
                left, right = self._formula(node.left, within), self._formula(node.right, within)
                product = isinstance(node.op, ast.Mult | ast.Div)
                if product and isinstance(node.left, ast.BinOp) and isinstance(node.left.op, ast.Add | ast.Sub):
                    left = _grouped(left)
                return f"{left} {_SIGNS[type(node.op)]} {_grouped(right)}"
        raise Unreadable(f"{within} uses more than + - * / and brackets")

    def _whole_operands(self, node: ast.expr, within: str) -> str:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult):
            left, right = self._whole_operands(node.left, within), self._whole_operands(node.right, within)
            return (
                f"{left} + {right}" if isinstance(node.op, ast.Add) else f"({left}) {_SIGNS[type(node.op)]} ({right})"
            )
        return f"round_even({self._formula(node, within)})"

    def _value(self, value: Any, field: str) -> str:
        text = self._text(value, field)
        if text.lower() in _TIERED:
            return self._tiers_as_formula(field, text.lower())
        if _BUDGET.fullmatch(field):
            return self._whole_operands(self._tree(text, field), field)
        return (
            f"{number:f}" if (number := _constant(text)) is not None else self._formula(self._tree(text, field), field)
        )

    def _new_name(self, wanted: str) -> str:
        name = re.sub(r"\W", "_", wanted, flags=re.ASCII)[:70]
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def _define(self, field: str, group: str) -> str:
        if field in self._faults:
            raise self._faults[field]
        if field not in self._names:
            name = self._names[field] = self._new_name(field)
            try:
                table = lookup(field, self.fields[field])
                self.schedule[group][name] = self._definition(table, lambda row: self._value(row, field))
            except Unreadable as fault:
                self._faults[field] = fault  # the row that led here may be left out, and the class go on
                raise
        return self._names[field]

    def _definition(self, table: Lookup, formula: Callable[[Any], str]) -> Any:
        if not table.by:
            return formula(table.rows[()])
        by, rows = [], readable_rows(table, formula)
        for index, name in enumerate(table.by):
            if name in self.fields or table.ranges:
                by.append(self._formula(ast.Name(name), name))
            else:
                by.append(name)
                self.keyed_by.append((name, [key[index] for key in table.rows]))
        return {"by": by, "rows": {" | ".join(key): text for key, text in rows.items()}, "ranges": table.ranges}

    # Tiers

    def _blocks(self, field: str, kind: str) -> list[dict[str, str]]:
        tables = []
        for name in ("tier_starts", "tier_prices"):
            if (found := self._field(name, field)) is None:
                raise Unreadable(f"{field} is {kind}, but there is no {name}")
            tables.append(as_lists(lookup(found, self.fields[found])))
        starts, prices = align_tiers(*tables)
        count = len(next(iter(prices.rows.values())))
        blocks, floor = [], ZERO
        for tier in range(1, count + 1):
            block = {}
            if tier < count:
                top = block["up_to"] = self._column(starts, tier, f"tier_{tier}_top", "values", kind, field)
                if (known := _constant(top)) is not None:
                    if known <= floor:
                        continue
                    floor = known
            blocks.append(block | {"price": self._column(prices, tier - 1, f"tier_{tier}_price", "prices", "", field)})
        return blocks

    def _column(self, table: Lookup, index: int, name: str, group: str, kind: str, field: str) -> str:
        definition = self._definition(
            table, lambda row: self._top(row[index], kind, field) if kind else self._value(row[index], f"{field} tier")
        )
        if isinstance(definition, str):
            return definition
        name = self._new_name(name)
        self.schedule[group][name] = definition
        return name

    def _top(self, start: str, kind: str, field: str) -> str:
        """The top of the tier below the one that has this start."""
        if (number := _constant(start)) is not None:
            return f"{max(number - (kind == 'tiered'), ZERO):f}"
        if kind == "budget" and start.endswith("%") and (number := _constant(start[:-1])) is not None:
            return f"round_even({number:f}% * {self._formula(ast.Name('budget'), field)})"
        if kind == "budget":
            return f"round_even({self._formula(self._tree(start, field), field)})"
        if start.endswith("%") or start.lower() in (*_BLANK, "indoor", "outdoor"):
            raise Unreadable(f"the tier start “{start}” is not a number")
        return f"max(0, {self._formula(self._tree(start, field), field)} - 1)"

    def _tiers_as_formula(self, field: str, kind: str) -> str:
        """For the rare tiered charge that is not simply added to the bill."""
        terms, below = [], "0"
        for block in self._blocks(field, kind):
            reached = "usage"
            if "up_to" in block:
                reached = self._new_name("through_tier")
                self.schedule["values"][reached] = f"max({below}, min(usage, {block['up_to']}))"
            terms.append(f"({reached} - {below}) * {_grouped(block['price'])}")
            below = reached
        return " + ".join(terms)

    # Charges

    def _charge_field(self, field: str, scale: str) -> None:
        varies = self._field_uses_usage(field)
        if isinstance(self.fields[field], dict) or not (varies or field == "bill"):
            self._add(field, "per_unit" if varies else "fixed", _scaled(self._define(field, "prices"), scale), varies)
        elif (text := self._text(self.fields[field], field)).lower() in _TIERED:
            blocks = [block | {"price": _scaled(block["price"], scale)} for block in self._blocks(field, text.lower())]
            self._add(field, "blocks", blocks)
        else:
            self._charge_terms(self._tree(text, field), field, scale)

    def _charge_terms(self, node: ast.expr, within: str, scale: str) -> None:
        varies = self._uses_usage(node, within)
        match node:
            case ast.Name(id="usage_ccf"):
                return self._add(within, "per_unit", _scaled("1", scale))
            case ast.Name(id=name) if field := self._field(name, within):
                return self._charge_field(field, scale)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                self._charge_terms(node.left, within, scale)
                return self._charge_terms(node.right, within, scale + " * -1" * isinstance(node.op, ast.Sub))
            case ast.BinOp(op=ast.Mult() | ast.Div()) if varies:
                sides = [(node.left, node.right), (node.right, node.left)][: 1 + isinstance(node.op, ast.Mult)]
                for varying, steady in sides:
                    if not self._uses_usage(steady, within):
                        is_price = isinstance(varying, ast.Name) and varying.id == "usage_ccf"
                        by = _grouped(self._formula(steady, within, "prices" if is_price else "values"))
                        return self._charge_terms(varying, within, f" {_SIGNS[type(node.op)]} {by}{scale}")
        return self._add(within, "per_unit" if varies else "fixed", _scaled(self._formula(node, within), scale), varies)

    def _add(self, field: str, kind: str, price: Any, lump: bool = False) -> None:
        charges = self.schedule["charges"]
        if len(charges) == MOST_CHARGES:
            raise Unreadable(f"its bill has more than {MOST_CHARGES} terms")
        name = re.sub(r"\W", "_", field, flags=re.ASCII)[:70]
        if name == "tax" or any(charge["id"] == name for charge in charges):
            name = f"{name}_{len(charges) + 1}"
        label = "Other charge" if field == "bill" else words(field)
        charge = {"id": name, "label": label, "kind": kind, "section": f"OWRS {field}"}
        charges.append(charge | {"blocks" if kind == "blocks" else "price": price})
        if lump:
            charges[-1] |= {"quantity": "1", "unit": "bill"}
