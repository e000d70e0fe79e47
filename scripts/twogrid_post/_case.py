"""The reference velocity and size of a body, from the folder's `case.toml`.

They may be formulas. Plain arithmetic on the constants is understood, which is what such numbers need; the solver's
whole formula language is not repeated here.
"""

import ast
import math
import operator
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ._base import InputError
from ._files import reading

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "pow", "hypot")},
    **{"abs": abs, "min": min, "max": max, "ln": math.log},
}


def reference(path: Path, body: str, key: str) -> float:
    with reading(path):
        case = tomllib.loads(path.read_text(encoding="utf-8"))
        formula = case["forces"][body][key]
    try:
        return _Constants(case.get("constants", {})).evaluate(formula)
    except (SyntaxError, LookupError, ArithmeticError, ValueError, TypeError, RecursionError):
        raise InputError(
            f"{path}: forces.{body}.{key} = {formula!r} is more than plain arithmetic; write its value there"
        ) from None


class _Constants:
    def __init__(self, formulas: dict[str, Any]) -> None:
        self._formulas = {"pi": math.pi, "e": math.e, **formulas}
        self._values: dict[str, float] = {}

    def evaluate(self, formula: str | float) -> float:
        if not isinstance(formula, str):
            return float(formula)
        # `lambda` is a usual name for a constant, and the only usual one that Python keeps for itself.
        text = " ".join(formula.split()).replace("^", "**").replace("lambda", "\N{GREEK SMALL LETTER LAMDA}")
        return self._value(ast.parse(text, mode="eval").body)

    def _value(self, node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return float(number)
            case ast.Name(id=name):
                return self._constant(name.replace("\N{GREEK SMALL LETTER LAMDA}", "lambda"))
            case ast.UnaryOp():
                return OPERATORS[type(node.op)](self._value(node.operand))
            case ast.BinOp():
                return OPERATORS[type(node.op)](self._value(node.left), self._value(node.right))
            case ast.Call(func=ast.Name(id=name)):
                return FUNCTIONS[name.lower()](*map(self._value, node.args))
        raise ValueError

    def _constant(self, name: str) -> float:
        if name not in self._formulas:
            (name,) = (other for other in self._formulas if other.lower() == name.lower())
        if name not in self._values:
            self._values[name] = self.evaluate(self._formulas[name])
        return self._values[name]
