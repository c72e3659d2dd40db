"""Nonlinear models over NumPy arrays."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Reals, reals
from ._expression import Condition, Expr, Operand, Relation, Step, lift, record
from ._problem import Problem, Source


class Variables(Expr):
    """A block of variables. `result.x[block.index]` are their values."""

    index: NDArray[np.intp]


class Parameters(Expr):
    """A block of numbers that may change between solves. `problem.parameters[block.index]` are their values."""

    index: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Constraints:
    """A block of rows. `result.y[block.index]` are their duals."""

    index: NDArray[np.intp]
    _steps: list[Step] = field(repr=False)
    _step: int = field(repr=False)


def spread(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Reals:
    array = reals(name, values)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} has the shape {array.shape}, which does not fit {shape}") from None


class Model:
    """A nonlinear problem in the making. Terms of one shape share their derivative kernels."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._items, self._blocks = Counter[str](), Counter[str]()

    def _block(self, letter: str, shape: tuple[int, ...], name: str | None) -> tuple[NDArray[np.intp], str]:
        index = self._items[letter] + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._items[letter] += index.size
        self._blocks[letter] += 1
        return index, f"{letter}{self._blocks[letter] - 1}" if name is None else name

    def variables(
        self,
        shape: int | tuple[int, ...] = (),
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        start: ArrayLike = 0.0,
        name: str | None = None,
    ) -> Variables:
        """Adds an array of variables."""
        shape = np.broadcast_shapes(shape)
        data = [spread("lower", lower, shape), spread("upper", upper, shape), spread("start", start, shape)]
        index, name = self._block("x", shape, name)
        block = Variables(self._steps, record(self._steps, "variables", name=name, data=data), shape)
        block.index = index
        return block

    def parameters(self, values: ArrayLike, *, name: str | None = None) -> Parameters:
        """Adds an array of parameters, with their first values."""
        data = reals("values", values)
        index, name = self._block("p", data.shape, name)
        block = Parameters(self._steps, record(self._steps, "parameters", name=name, data=[data]), data.shape)
        block.index = index
        return block

    def minimize(self, terms: Operand) -> None:
        """Adds the sum of the terms to an objective that is minimized."""
        record(self._steps, "minimize", [lift(self._steps, terms)._step])

    def maximize(self, terms: Operand) -> None:
        """Adds the sum of the terms to an objective that is maximized."""
        record(self._steps, "maximize", [lift(self._steps, terms)._step])

    def constraints(
        self,
        rows: Relation | Operand,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        name: str | None = None,
    ) -> Constraints:
        """Adds a row for each entry of a comparison, or of an expression with its sides. Without sides it must be 0."""
        if isinstance(rows, Relation):
            if lower is not None or upper is not None:
                raise ValueError("a comparison has its sides already")
            return self.constraints(rows.expression, rows.lower, rows.upper, name=name)
        if isinstance(rows, Condition):
            raise TypeError("a constraint cannot be strict; use <= or >=")
        if not isinstance(rows, Expr) and np.asarray(rows).dtype == bool:
            raise TypeError("this comparison holds no variable, so it is already true or false")
        if lower is None and upper is None:
            lower = upper = 0.0
        sides = [
            reals("lower", -np.inf if lower is None else lower),
            reals("upper", np.inf if upper is None else upper),
        ]
        values = lift(self._steps, rows)
        shape = np.broadcast_shapes(values.shape, *(side.shape for side in sides))
        operands, data = [values._broadcast(shape)._step], [np.broadcast_to(side, shape) for side in sides]
        index, name = self._block("c", shape, name)
        return Constraints(index, self._steps, record(self._steps, "constraints", operands, name=name, data=data))

    def add_to(self, rows: Constraints, index: ArrayLike, terms: Operand) -> None:
        """Adds each term to the row of the block that `index` gives it, as `np.add.at` would."""
        if rows._steps is not self._steps:
            raise ValueError("the rows belong to another model")
        places = np.arange(rows.index.size).reshape(rows.index.shape)[index]  # type: ignore[index]
        values = lift(self._steps, terms)
        shape = np.broadcast_shapes(values.shape, np.shape(places))
        operands = [rows._step, values._broadcast(shape)._step]
        record(self._steps, "add_to", operands, indices=[np.broadcast_to(places, shape)])

    def build(self) -> Problem:
        """The problem as it now stands. A NaN or crossed bounds raises a `ValueError` that names the block and item."""
        return Problem(Source("model", list(self._steps)), {})
