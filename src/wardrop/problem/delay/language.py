"""The language of formulas: arithmetic in Python's notation, which is read as data and never run.

A formula is parsed into a tree of tuples. Its leaves are ("x",), ("number", value), ("column", name) and ("flow", link),
where the link is ("id", text) or a column. Its other nodes are an operation of the bridge, followed by the arguments.
"""

import ast
import enum
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from wardrop.basics.errors import InputError

Tree = tuple[Any, ...]
LEAVES = ("x", "number", "column", "flow")
ZERO, ONE = ("number", 0.0), ("number", 1.0)

FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
ON_ARRAYS: Mapping[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "sum": operator.add,
    "product": operator.mul,
    "division": np.divide,
    "power": np.power,
    "negation": operator.neg,
    "lt": lambda a, b: 1.0 * (a < b),
    "le": lambda a, b: 1.0 * (a <= b),
    "eq": lambda a, b: 1.0 * (a == b),
    "if_else": np.where,
}
_OPERATORS = {ast.Add: "sum", ast.Mult: "product", ast.Div: "division", ast.Pow: "power"}
_ALLOWED = (
    "Use x, numbers, columns, flow[link], + - * / **, comparisons, 'a if test else b', and the functions abs, min, max, "
    f"{', '.join(FUNCTIONS)}."
)


class Cell(enum.Enum):
    """What a condition can ask of a cell, other than one value."""

    BLANK = "== None"
    FILLED = "!= None"


Conditions = dict[str, float | str | Cell]


def parse(text: str) -> Tree:
    try:
        return _tree(_expression(text))
    except RecursionError:
        raise InputError("the formula is too long, or nested too deeply. Write it more simply.") from None


def parse_conditions(text: str) -> Conditions:
    """From text such as "priority == 1 and kind == 'ramp' and other != None"."""
    whole = _expression(text)
    conditions: Conditions = {}
    for part in whole.values if isinstance(whole, ast.BoolOp) and isinstance(whole.op, ast.And) else [whole]:
        match part:
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as test], [ast.Constant(None)]) if name := _column(left):
                wanted: float | str | Cell = Cell.BLANK if isinstance(test, ast.Eq) else Cell.FILLED
            case ast.Compare(left, [ast.Eq()], [right]) if (name := _column(left)) and _literal(right) is not None:
                wanted = _literal(right)
            case _:
                raise InputError(
                    f"'{ast.unparse(part)}' is no condition. Write column == value, column == None or column != None, "
                    "and join several with 'and'."
                )
        if name in conditions:
            raise InputError(f"there are two conditions on {name}. Keep one.")
        conditions[name] = wanted
    return conditions


def leaves(tree: Tree) -> Iterator[Tree]:
    if tree[0] in LEAVES:
        yield tree
    else:
        for argument in tree[1:]:
            yield from leaves(argument)


def columns_in(tree: Tree) -> list[str]:
    """The columns that a formula reads, as numbers or as the ids of other links."""
    named = (leaf[1] if leaf[0] == "flow" else leaf for leaf in leaves(tree))
    return list(dict.fromkeys(leaf[1] for leaf in named if leaf[0] == "column"))


def _expression(text: str) -> ast.expr:
    try:
        return ast.parse(" ".join(text.strip().splitlines()), mode="eval").body
    except (SyntaxError, ValueError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else "it is no text of a formula"
        raise InputError(f"'{text[:60]}' cannot be read: {reason}. Write it as in Python.") from None


def _tree(node: ast.expr) -> Tree:
    if name := _column(node):
        return ("column", name)
    if isinstance(number := _literal(node), float):
        return ("number", number)
    match node:
        case ast.Name("x"):
            return ("x",)
        case ast.Subscript(ast.Name("flow"), link) if name := _column(link):
            return ("flow", ("column", name))
        case ast.Subscript(ast.Name("flow"), ast.Constant(int() | str() as link)):
            return ("flow", ("id", str(link)))
        case ast.UnaryOp(ast.USub(), operand):
            return ("negation", _tree(operand))
        case ast.UnaryOp(ast.UAdd(), operand):
            return _tree(operand)
        case ast.BinOp(left, ast.Sub(), right):
            return ("sum", _tree(left), ("negation", _tree(right)))
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
            return (_OPERATORS[type(operation)], _tree(left), _tree(right))
        case ast.IfExp(test, then, otherwise):
            return _choice(test, _tree(then), _tree(otherwise))
        case ast.Compare():
            return _choice(node, ONE, ZERO)
        case ast.Call(ast.Name("abs"), [argument], []):
            return _magnitude(_tree(argument))
        case ast.Call(ast.Name("min" | "max" as name), [_, _, *_] as arguments, []):
            return reduce(_least if name == "min" else _greatest, map(_tree, arguments))
        case ast.Call(ast.Name("log"), [argument], []):
            return _logarithm(_tree(argument))
        case ast.Call(ast.Name(name), [argument], []) if name in FUNCTIONS:
            return (name, _tree(argument))
    hint = " A power is written with **." if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor) else ""
    raise InputError(f"'{ast.unparse(node)[:60]}' has no place in a formula.{hint} {_ALLOWED}")


def _choice(test: ast.expr, then: Tree, otherwise: Tree) -> Tree:
    match test:
        case ast.BoolOp(ast.And(), parts):
            return reduce(lambda inner, part: _choice(part, inner, otherwise), reversed(parts), then)
        case ast.BoolOp(ast.Or(), parts):
            return reduce(lambda inner, part: _choice(part, then, inner), reversed(parts), otherwise)
        case ast.Compare(left, [first, *further], [middle, *rest]) if further:
            then = _choice(ast.Compare(middle, further, rest), then, otherwise)
            return _choice(ast.Compare(left, [first], [middle]), then, otherwise)
        case ast.Compare(left, [ast.Lt() | ast.LtE() | ast.Eq() as relation], [right]):
            name = {ast.Lt: "lt", ast.LtE: "le", ast.Eq: "eq"}[type(relation)]
            return ("if_else", (name, _tree(left), _tree(right)), then, otherwise)
        case ast.Compare(left, [ast.Gt() | ast.GtE() as relation], [right]):
            name = "lt" if isinstance(relation, ast.Gt) else "le"
            return ("if_else", (name, _tree(right), _tree(left)), then, otherwise)
        case ast.Compare(left, [ast.NotEq()], [right]):
            return ("if_else", ("eq", _tree(left), _tree(right)), otherwise, then)
    raise InputError(f"'{ast.unparse(test)[:60]}' is no comparison. Write one, as in x <= capacity.")


def _greatest(first: Tree, second: Tree) -> Tree:
    return ("if_else", ("lt", first, second), second, first)


def _least(first: Tree, second: Tree) -> Tree:
    return ("if_else", ("lt", second, first), second, first)


def _magnitude(tree: Tree) -> Tree:
    return ("if_else", ("lt", tree, ZERO), ("negation", tree), tree)


def _logarithm(tree: Tree) -> Tree:
    """log(1 + exp(u)), the usual smooth ramp, is restated so that it does not overflow for a large u."""
    match tree:
        case ("sum", ("number", 1.0), ("exp", u)) | ("sum", ("exp", u), ("number", 1.0)):
            rest = ("log", ("sum", ONE, ("exp", ("negation", _magnitude(u)))))
            return ("sum", _greatest(u, ZERO), rest)
    return ("log", tree)


def _column(node: ast.expr) -> str | None:
    """A column goes by its bare name, or as link["any name"]."""
    match node:
        case ast.Name(name) if name not in ("x", "flow"):
            return name
        case ast.Attribute(ast.Name("link"), name) | ast.Subscript(ast.Name("link"), ast.Constant(str() as name)):
            return name
    return None


def _literal(node: ast.expr) -> Any:
    match node:
        case ast.Constant(str() as text):
            return text
        case ast.Constant(int() | float() as number):
            return float(str(number + 0))  # through text, a whole number that is too large becomes infinite
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float()) as number):
            return -_literal(number)
    return None
