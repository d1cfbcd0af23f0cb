"""Writes down what a user's volume-delay function does, as the text of a formula.

The function is called with Pyomo's symbols for the flows and for the link's numbers, so the formula still speaks of columns.
Where the function needs a cell's value, as in an `if`, it gets that, and the formula holds only for links with that value.
"""

import ast
import inspect
import keyword
import math
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple

from pyomo.common.errors import PyomoException
from pyomo.core import Param, Var, value
from pyomo.core.expr import identify_variables
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import relational_expr as relations

from wardrop.basics.errors import InputError
from wardrop.bridge.terms import FUNCTIONS, kind_of

Cells = Callable[[str], tuple[str, Any]]  # from an attribute to its column's name, and the cell, which is None if blank
_OPERATORS = ((nodes.ProductExpression, ast.Mult), (nodes.DivisionExpression, ast.Div), (nodes.PowExpression, ast.Pow))
_SAME = 1e-9
_USE_PYOMO = "The flow is a symbol. Use sqrt, exp and log from pyomo.environ, and not from math or numpy"
_REMEDIES = {
    "to bool": "The flow is a symbol, which if, min and max cannot compare. Write Expr_if(x <= c, THEN, ELSE) or abs",
    "Implicit conversion": _USE_PYOMO,
    "which has no callable": _USE_PYOMO,
}


class Trace(NamedTuple):
    """The formula `text` holds for each link with the same `values`, and with some number in each of the `symbols`."""

    text: str
    values: Mapping[str, Any]
    symbols: Collection[str]
    expression: Any


class _Link:
    """What the function gets as `link`."""

    def __init__(self, get: Callable[[str], Any]) -> None:
        vars(self)["_get"] = get

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self._get(name)

    def __getitem__(self, name: str) -> Any:
        return self._get(name)


class _NoColumnError(InputError, AttributeError):
    """An AttributeError too, so that `getattr(link, name, default)` works."""


class _Flows:
    """What the function gets as `flow`."""

    def __init__(self, get: Callable[[str], Any]) -> None:
        self._get = get

    def __getitem__(self, link: Any) -> Any:
        if isinstance(link, Real) and not math.isfinite(link):
            raise InputError(
                "flow[...] was given a blank cell. Ask first whether there is another link, with pandas.isna."
            )
        if isinstance(link, Real) and float(link).is_integer():
            link = int(link)  # type: ignore[call-overload]
        if not isinstance(link, Real | str):
            raise InputError(f"flow[...] was given a {type(link).__name__}. Give the id of a link.")
        return self._get(str(link).strip())

    def __iter__(self) -> Any:
        raise InputError("The flows cannot be listed. Ask for each by the id of its link, as in flow[7].")


class Tracer:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._takes_flows = function, _takes_flows(function)
        self._x = Var(name="x")
        self._x.construct()
        self._names: dict[int, ast.expr] = {id(self._x): ast.Name("x")}
        self._parameters: dict[str, Any] = {}
        self._flows: dict[str, Any] = {}
        self._by_value: set[str] = set()  # the columns whose values the function has needed so far

    def trace(self, cells: Cells) -> Trace:
        """With symbols for as many columns as the function can do with."""
        try:
            return self._call(cells, self._by_value)
        except Exception:
            needed = set(self.trace_by_value(cells).values)
        for column in sorted(needed - self._by_value):
            try:
                self._call(cells, self._by_value | needed - {column})
                needed.remove(column)
            except Exception:
                continue
        self._by_value |= needed
        return self._call(cells, self._by_value)

    def trace_by_value(self, cells: Cells) -> Trace:
        try:
            return self._call(cells, None)
        except (PyomoException, TypeError) as error:
            for sign, remedy in _REMEDIES.items():
                if sign in str(error):
                    raise InputError(f"{remedy}.").with_traceback(error.__traceback__) from None
            raise
        except AttributeError as error:
            if error.obj is not self._x:
                raise
            message = (
                f"The second argument is the flow, which has no '{error.name}'. Take the link first, as in f(link, x)."
            )
            raise InputError(message).with_traceback(error.__traceback__) from None

    def agrees(self, trace: Trace, cells: Cells, x: float) -> bool:
        """Whether the formula gives what the function itself does on plain numbers, as far as it has a value there."""
        try:
            wanted = float(
                value(self._run(_Link(lambda name: _plain(_cell(cells, name)[1])), x, _Flows(lambda _: x / 3)))
            )
        except Exception:
            return not trace.symbols or self._fails_alike(cells)
        self._x.set_value(x)
        for column in trace.symbols:
            self._parameters[column].set_value(cells(column)[1])
        try:
            return math.isclose(
                value(trace.expression) if not self._takes_flows else self._at(trace, x), wanted, rel_tol=_SAME
            )
        except (ArithmeticError, ValueError, TypeError):
            return False

    def _fails_alike(self, cells: Cells) -> bool:
        """A function that has no value at one flow is left to the survey, but one that fails at any flow is not."""
        try:
            self._call(cells, None)
        except ZeroDivisionError:
            return True  # as for no capacity, which the formula takes as an infinite time
        except Exception:
            return False
        return True

    def _at(self, trace: Trace, x: float) -> float:
        for variable in identify_variables(trace.expression):
            variable.set_value(x if variable is self._x else x / 3)
        return value(trace.expression)

    def _run(self, link: _Link, x: Any, flows: _Flows) -> Any:
        return self._function(link, x, flows) if self._takes_flows else self._function(link, x)

    def _call(self, cells: Cells, by_value: Collection[str] | None) -> Trace:
        values, symbols = {}, {}

        def get(name: str) -> Any:
            column, cell = _cell(cells, name)
            if by_value is None or column in by_value or isinstance(cell, bool) or not isinstance(cell, Real):
                values[column] = cell
                return _plain(cell)
            symbols[column] = self._parameter(column)
            symbols[column].set_value(cell)
            return symbols[column]

        expression = self._run(_Link(get), self._x, _Flows(self._flow))
        try:
            text = ast.unparse(self._written(expression))
        except FloatingPointError:
            blank = [column for column, cell in values.items() if cell is None]
            reason = f"{' and '.join(blank)} is blank. Fill it in" if blank else "the function gave NaN. Correct it"
            raise InputError(f"The time has no value, since {reason}.") from None
        except RecursionError:
            raise InputError("The function is too long, or nested too deeply. Write it more simply.") from None
        return Trace(text, values, tuple(symbols), expression)

    def _parameter(self, column: str) -> Any:
        if column not in self._parameters:
            self._parameters[column] = parameter = Param(mutable=True, initialize=0.0, name=column)
            parameter.construct()
            self._names[id(parameter)] = column_named(column)
        return self._parameters[column]

    def _flow(self, link: str) -> Any:
        if link not in self._flows:
            self._flows[link] = variable = Var(name=f"flow[{link}]")
            variable.construct()
            self._names[id(variable)] = ast.Subscript(ast.Name("flow"), ast.Constant(link))
        return self._flows[link]

    def _written(self, node: Any) -> ast.expr:
        if id(node) in self._names:
            return self._names[id(node)]
        if isinstance(node, Real) or getattr(node, "shape", None) == ():
            return _number(float(node))
        if not hasattr(node, "is_expression_type"):
            what = "nothing" if node is None else f"a {type(node).__name__}"
            raise InputError(f"The function gave {what}. Return the link's time.")
        if node.is_named_expression_type():
            return self._written(node.expr)
        if not node.is_expression_type():
            if kind_of(node) == "variable" and not node.fixed:
                raise InputError(
                    f"The time depends on the variable {node.name}. Fix it at a value. To decide it, read it as "
                    f"link.{node.name}, and give it a row with no link among the decisions."
                )
            return _number(value(node))
        return _operation(node, [self._written(argument) for argument in node.args])


def column_named(name: str) -> ast.expr:
    """Python would read some letters of a bare name as others, so only plain ones go bare."""
    if name.isidentifier() and name.isascii() and not keyword.iskeyword(name) and name not in ("x", "flow"):
        return ast.Name(name)
    return ast.Subscript(ast.Name("link"), ast.Constant(name))


def _cell(cells: Cells, name: str) -> tuple[str, Any]:
    try:
        return cells(name)
    except InputError as error:
        raise _NoColumnError(str(error)) from None


def _plain(cell: Any) -> Any:
    return math.nan if cell is None else cell


def _takes_flows(function: Callable[..., Any]) -> bool:
    parameters = list(inspect.signature(function).parameters.values())
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    takes_flows = len(positional) > 2 and (positional[2].default is positional[2].empty or "flow" in positional[2].name)
    try:
        inspect.signature(function).bind(*((None, None, None) if takes_flows else (None, None)))
    except TypeError:
        raise InputError(
            "A volume-delay function takes (link, x) or (link, x, flow). Give it those arguments."
        ) from None
    return takes_flows


def _number(number: float) -> ast.expr:
    if math.isnan(number):
        raise FloatingPointError
    size = ast.Constant(int(abs(number)) if float(number).is_integer() and abs(number) < 1e15 else abs(float(number)))
    return ast.UnaryOp(ast.USub(), size) if number < 0 else size


def _operation(node: Any, arguments: list[ast.expr]) -> ast.expr:
    if isinstance(node, nodes.SumExpression):
        return reduce(_sum, arguments) if arguments else ast.Constant(0)
    if isinstance(node, nodes.NegationExpression):
        return ast.UnaryOp(ast.USub(), arguments[0])
    for kind, operation in _OPERATORS:
        if isinstance(node, kind):
            return ast.BinOp(arguments[0], operation(), arguments[1])
    if isinstance(node, nodes.Expr_ifExpression):
        test, then, otherwise = arguments
        is_test = isinstance(test, ast.Compare)
        return ast.IfExp(test if is_test else ast.Compare(test, [ast.NotEq()], [ast.Constant(0)]), then, otherwise)
    if isinstance(node, relations.EqualityExpression):
        return ast.Compare(arguments[0], [ast.Eq()], arguments[1:])
    if isinstance(node, relations.InequalityExpression | relations.RangedExpression):
        stricts = node.strict if isinstance(node.strict, tuple) else (node.strict,)
        return ast.Compare(arguments[0], [ast.Lt() if strict else ast.LtE() for strict in stricts], arguments[1:])
    if isinstance(node, nodes.MaxExpression | nodes.MinExpression) or node.getname() in FUNCTIONS:
        return ast.Call(ast.Name(node.getname()), arguments, [])
    raise InputError(
        f"The function uses '{node.getname()}', which has no derivative. Restate it, with Expr_if for pieces."
    )


def _sum(left: ast.expr, right: ast.expr) -> ast.expr:
    if isinstance(right, ast.UnaryOp):
        return ast.BinOp(left, ast.Sub(), right.operand)
    return ast.BinOp(left, ast.Add(), right)
