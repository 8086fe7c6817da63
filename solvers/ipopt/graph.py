"""A Pyomo model as a graph of elementary operations on affine arguments.

Every quantity has a *column*: the constant 1, then each variable, parameter and operation as it is
met. Whatever is linear stays a sparse row over the columns, however long the sum. So a route's cost
is one row and its exponential one operation, and the derivatives are products of sparse matrices.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as expressions
from scipy import sparse

from pigou.formulation.arrays import offsets
from pigou.formulation.errors import UnsupportedError

Row = dict[int, float]
"""An affine function: the coefficient of each column."""

ONE = 0
_BINARY = {
    expressions.ProductExpression: "multiply",
    expressions.DivisionExpression: "divide",
    expressions.PowExpression: "power",
}


@dataclass
class Operations:
    """All uses of one operation whose arguments lie equally deep, to be evaluated together."""

    columns: list[int] = field(default_factory=list)
    arguments: list[tuple[Row, ...]] = field(default_factory=list)


class Graph:
    """Grows as expressions are added.

    Attributes:
        variables: The free variables, by column.
        parameters: The mutable parameters and fixed variables, by column.
        layers: The operations, by (depth, name).
    """

    def __init__(self, scaling: Any) -> None:
        self.variables: dict[int, Any] = {}
        self.parameters: dict[int, Any] = {}
        self.layers: dict[tuple[int, str], Operations] = {}
        self._scaling = scaling
        self._depth = [0]
        self._leaves: dict[int, tuple[int, float]] = {}
        self._known: dict[int, tuple[Any, Row]] = {}

    def row(self, expression: Any, factor: float = 1.0) -> Row:
        """A multiple of an expression. A variable's column is the variable times its scaling."""
        row: Row = {}
        self._add(expression, factor, row)
        return row

    def matrix(self, rows: Iterable[Row]) -> sparse.csc_array:
        """Rows as a matrix over all columns."""
        rows = list(rows)
        values = np.fromiter(chain.from_iterable(row.values() for row in rows), float)
        columns = np.fromiter(chain.from_iterable(rows), np.int64)
        entries = values, columns, offsets([len(row) for row in rows])
        matrix = sparse.csr_array(entries, shape=(len(rows), len(self._depth))).tocsc()
        matrix.eliminate_zeros()
        return matrix

    def _add(self, node: Any, factor: float, row: Row) -> None:
        if factor == 0:
            return
        if type(node) in native_numeric_types or node.is_constant():
            row[ONE] = row.get(ONE, 0.0) + factor * float(node)
        elif not node.is_expression_type():
            column, size = self._leaves.get(id(node)) or self._new_leaf(node)
            row[column] = row.get(column, 0.0) + factor * size
        elif node.is_named_expression_type():
            self._add(node.expr, factor, row)
        elif isinstance(node, expressions.SumExpression):
            for term in node.args:
                # Most terms are a route's links, met before. They need none of the tests above.
                if leaf := self._leaves.get(id(term)):
                    row[leaf[0]] = row.get(leaf[0], 0.0) + factor * leaf[1]
                else:
                    self._add(term, factor, row)
        elif isinstance(node, expressions.NegationExpression):
            self._add(node.args[0], -factor, row)
        elif multiple := _as_multiple(node):
            self._add(multiple[1], factor * multiple[0], row)
        else:
            # Holding the node keeps its id from passing to another.
            if id(node) not in self._known:
                self._known[id(node)] = node, self._operation(node)
            for column, coefficient in self._known[id(node)][1].items():
                row[column] = row.get(column, 0.0) + factor * coefficient

    def _new_leaf(self, leaf: Any) -> tuple[int, float]:
        column, free = self._new_column(0), not leaf.is_fixed()
        (self.variables if free else self.parameters)[column] = leaf
        self._leaves[id(leaf)] = column, 1 / self._scaling.get(leaf, 1.0) if free else 1.0
        return self._leaves[id(leaf)]

    def _operation(self, node: Any) -> Row:
        name = next((name for kind, name in _BINARY.items() if isinstance(node, kind)), None)
        if isinstance(node, expressions.UnaryFunctionExpression):
            name = node.getname()
        if name is None:
            raise UnsupportedError(
                f"the model uses {node.getname()}, which is not smooth arithmetic. "
                'Rewrite it, or use ipopt="executable".'
            )
        arguments = tuple(self.row(argument) for argument in node.args)
        if name == "power" and arguments[1].keys() <= {ONE}:
            exponent = arguments[1].get(ONE, 0.0)
            if exponent in (0, 1):
                return arguments[0] if exponent else {ONE: 1.0}
        depth = 1 + max((self._depth[column] for row in arguments for column in row), default=0)
        layer = self.layers.setdefault((depth, name), Operations())
        layer.columns.append(self._new_column(depth))
        layer.arguments.append(arguments)
        return {layer.columns[-1]: 1.0}

    def _new_column(self, depth: int) -> int:
        self._depth.append(depth)
        return len(self._depth) - 1


def _as_multiple(node: Any) -> tuple[float, Any] | None:
    """A product with a number, or a quotient by one, as the factor and the rest."""
    if isinstance(node, expressions.ProductExpression | expressions.DivisionExpression):
        left, right = node.args
        divides = isinstance(node, expressions.DivisionExpression)
        if type(right) in native_numeric_types:
            return 1 / right if divides else right, left
        if type(left) in native_numeric_types and not divides:
            return left, right
    return None
