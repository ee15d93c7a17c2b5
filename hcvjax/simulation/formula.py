"""Arithmetic on parameters, written as text: "round_cost * prisoners_in_city / 500"."""

import ast
import math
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
    results: dict[ast.AST, Any] = {}
    try:
        # Operands come before their operators, so no depth of brackets needs recursion.
        for node in reversed(list(ast.walk(tree := _parse(formula)))):
            if isinstance(node, ast.BinOp):
                results[node] = _OPERATORS[type(node.op)](results[node.left], results[node.right])
            elif isinstance(node, ast.UnaryOp):
                results[node] = -results[node.operand]
            elif isinstance(node, ast.Name):
                results[node] = values[node.id]
            elif isinstance(node, ast.Constant):
                results[node] = float(str(node.value))
    except ZeroDivisionError as error:
        raise InputError(f"'{formula}' divides by zero") from error
    return results[tree]


def _parse(formula: str) -> ast.expr:
    if len(formula) > _LONGEST:
        raise InputError(
            f"'{formula[:80]}…' is over {_LONGEST} characters, the limit for a formula. Shorten it"
        )
    try:
        tree = ast.parse(formula.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):  # the last two: too deep
        tree = None
    if tree is None or not all(map(_is_allowed, ast.walk(tree))):
        raise InputError(
            f"'{formula[:80]}' is not a formula: use numbers, parameters, + - * / and brackets"
        )
    return tree


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Constant):
        return type(node.value) in (int, float) and math.isfinite(float(str(node.value)))
    return isinstance(node, _ALLOWED)
