"""Arithmetic on parameters, written as text: "round_cost * prisoners_in_city / 500"."""

import ast
import operator
from collections.abc import Mapping
from typing import Any

from hcvjax.errors import InputError

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_ALLOWED = (ast.BinOp, ast.UnaryOp, ast.USub, ast.Name, ast.Load, *_OPERATORS)
_LONGEST = 500


def names_in(formula: str) -> list[str]:
    return [node.id for node in ast.walk(_parse(formula)) if isinstance(node, ast.Name)]


def evaluate_formula(formula: str, values: Mapping[str, Any]) -> Any:
    def evaluate(node: Any) -> Any:
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](evaluate(node.left), evaluate(node.right))
        if isinstance(node, ast.UnaryOp):
            return -evaluate(node.operand)
        return values[node.id] if isinstance(node, ast.Name) else float(node.value)

    try:
        return evaluate(_parse(formula))
    except ZeroDivisionError as error:
        raise InputError(f"'{formula}' divides by zero") from error


def _parse(formula: str) -> ast.expr:
    try:
        tree = ast.parse(formula.strip(), mode="eval").body if len(formula) <= _LONGEST else None
    except (SyntaxError, ValueError):
        tree = None
    if tree is None or not all(map(_is_allowed, ast.walk(tree))):
        raise InputError(
            f"'{formula[:80]}' is not a formula: use numbers, parameters, + - * / and brackets"
        )
    return tree


def _is_allowed(node: ast.AST) -> bool:
    is_number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
    return is_number or isinstance(node, _ALLOWED)
