"""Arrays of expressions. They index and broadcast as NumPy's do, and NumPy's functions work on them."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from ._arrays import Indices, MatrixLike, Reals, reals, sparse

#: What is done, a name for what it makes, the earlier steps that it uses, and its data.
Step: TypeAlias = tuple[str, str, list[int], list[Indices], list[Reals]]
Operand: TypeAlias = "Expr | ArrayLike"

FUNCTIONS = frozenset(
    "negative square absolute sqrt exp log log1p log10 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh "
    "arccosh arctanh add subtract multiply divide power arctan2 minimum maximum logaddexp".split()
)
RELATIONS = {"less_equal": (-np.inf, 0.0), "greater_equal": (0.0, np.inf), "equal": (0.0, 0.0)}


def array_function(function: object, arguments: Any, keywords: Any) -> Any:
    # That module is written with this one.
    from ._functions import ARRAY_FUNCTIONS

    known = ARRAY_FUNCTIONS.get(function)
    return NotImplemented if known is None else known(*arguments, **keywords)


def record(
    steps: list[Step],
    operation: str,
    operands: Sequence[int] = (),
    *,
    name: str = "",
    indices: Sequence[ArrayLike] = (),
    data: Sequence[Reals] = (),
) -> int:
    places = [np.array(array, dtype=np.uintp).ravel() for array in indices]
    steps.append((operation, name, list(operands), places, [np.array(array).ravel() for array in data]))
    return len(steps) - 1


def lift(steps: list[Step], value: Operand) -> Expr:
    """An operand as an expression of the model that has these steps."""
    if not isinstance(value, Expr):
        if sp.issparse(value) or isinstance(value, np.matrix):
            raise TypeError("multiply by a matrix with @; to work entry by entry, make it a dense array first")
        constant = reals("a constant", value)
        return Expr(steps, record(steps, "constant", data=[constant]), constant.shape)
    if value._steps is not steps:
        raise ValueError("the expression belongs to another model")
    return value


def operator(name: str, reflected: bool = False) -> Callable[[Expr, Operand], Expr]:
    return lambda self, other: self._apply(name, *((other, self) if reflected else (self, other)))


@dataclass(frozen=True, eq=False)
class Relation:
    """A comparison, for `Model.constraints`."""

    expression: Expr
    lower: ArrayLike
    upper: ArrayLike

    def __bool__(self) -> bool:
        raise TypeError("a constraint has no truth value; give a range as constraints(expression, lower, upper)")

    def __array_function__(self, function: Any, types: object, arguments: Any, keywords: Any) -> Any:
        return array_function(function, arguments, keywords)


@dataclass(frozen=True, eq=False)
class Condition:
    """A strict comparison, which only `np.where` takes. Its expression is 1 where it holds, and 0 elsewhere."""

    expression: Expr

    def __bool__(self) -> bool:
        raise TypeError("a comparison of expressions has no truth value; use np.where")

    def __array_function__(self, function: Any, types: object, arguments: Any, keywords: Any) -> Any:
        return array_function(function, arguments, keywords)


class Expr:
    """An array of functions of a model's variables."""

    def __init__(self, steps: list[Step], step: int, shape: tuple[int, ...]) -> None:
        self._steps, self._step, self.shape = steps, step, shape

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of shape {self.shape}>"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @cached_property
    def _places(self) -> NDArray[np.intp]:
        return np.arange(self.size).reshape(self.shape)

    def _take(self, places: ArrayLike) -> Expr:
        return Expr(self._steps, record(self._steps, "take", [self._step], indices=[places]), np.shape(places))

    def _broadcast(self, shape: tuple[int, ...]) -> Expr:
        return self if shape == self.shape else self._take(np.broadcast_to(self._places, shape))

    def _sum_runs(self, starts: ArrayLike, shape: tuple[int, ...], operation: str = "sum") -> Expr:
        return Expr(self._steps, record(self._steps, operation, [self._step], indices=[starts]), shape)

    def _along(self, axis: int | None) -> tuple[Expr, NDArray[np.intp]]:
        """The entries with one axis last, or flattened, and where each run along it starts."""
        moved = self.ravel() if axis is None else self._take(np.moveaxis(self._places, axis, -1))
        return moved, np.arange(math.prod(moved.shape[:-1]) + 1) * moved.shape[-1]

    def _reduce(self, operation: str, axis: int | None) -> Expr:
        moved, starts = self._along(axis)
        if operation in ("max", "min") and moved.shape[-1] == 0:
            raise ValueError(f"there is no {operation} of no entries")
        return moved._sum_runs(starts, moved.shape[:-1], operation)

    def _apply(self, function: str, *operands: Operand) -> Expr:
        lifted = [lift(self._steps, operand) for operand in operands]
        shape = np.broadcast_shapes(*(operand.shape for operand in lifted))
        step = record(self._steps, function, [operand._broadcast(shape)._step for operand in lifted])
        return Expr(self._steps, step, shape)

    def _relate(self, relation: str, left: Operand, right: Operand) -> Relation:
        lower, upper = RELATIONS[relation]
        if not isinstance(left, Expr):
            return self._relate(
                {"less_equal": "greater_equal", "greater_equal": "less_equal"}.get(relation, relation), right, left
            )
        if isinstance(right, Expr):
            return Relation(left - right, lower, upper)
        side = reals("a side", right)
        return Relation(left, lower or side, upper or side)

    def __getitem__(self, index: Any) -> Expr:
        return self._take(self._places[index])

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Expr]:
        return (self[index] for index in range(len(self)))

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value; use np.where, np.minimum or np.maximum")

    def reshape(self, *shape: Any) -> Expr:
        return Expr(self._steps, self._step, self._places.reshape(*shape).shape)

    def ravel(self) -> Expr:
        return self.reshape(-1)

    @property
    def T(self) -> Expr:
        return self._take(self._places.T)

    def sum(self, axis: int | None = None) -> Expr:
        """The sum of all entries, or along one axis."""
        return self._reduce("sum", axis)

    def prod(self, axis: int | None = None) -> Expr:
        return self._reduce("prod", axis)

    def max(self, axis: int | None = None) -> Expr:
        return self._reduce("max", axis)

    def min(self, axis: int | None = None) -> Expr:
        return self._reduce("min", axis)

    def mean(self, axis: int | None = None) -> Expr:
        return self.sum(axis) / (self.size if axis is None else self.shape[axis])

    def cumsum(self, axis: int | None = None) -> Expr:
        moved, starts = self._along(axis)
        sums = moved._sum_runs(starts, moved.shape, "cumsum")
        return sums if axis is None else sums._take(np.moveaxis(sums._places, -1, axis))

    def __rmatmul__(self, matrix: MatrixLike) -> Expr:
        if self.ndim not in (1, 2):
            raise ValueError(f"a product of matrices needs one or two dimensions, not the shape {self.shape}")
        rows, width = sparse("the matrix", matrix, len(self)).tocsr(), math.prod(self.shape[1:])
        terms = self.reshape(len(self), width).T[:, rows.indices] * rows.data
        starts = (np.arange(width)[:, None] * rows.nnz + rows.indptr[:-1]).ravel()
        product = terms._sum_runs(np.append(starts, terms.size), (width, rows.shape[0])).T
        return Expr(self._steps, product._step, np.shape(matrix)[:-1] + self.shape[1:])

    def __matmul__(self, other: Any) -> Expr:
        if not isinstance(other, Expr):
            transposed: Expr = self.T.__rmatmul__(other.T if sp.issparse(other) else np.transpose(other))
            return transposed.T
        if not {self.ndim, other.ndim} <= {1, 2} or self.shape[-1] != other.shape[0]:
            raise ValueError(f"there is no product of the shapes {self.shape} and {other.shape}")
        return (self * other).sum(-1) if other.ndim == 1 else (self[..., None] * other).sum(-2)

    __add__, __radd__ = operator("add"), operator("add", True)
    __sub__, __rsub__ = operator("subtract"), operator("subtract", True)
    __mul__, __rmul__ = operator("multiply"), operator("multiply", True)
    __truediv__, __rtruediv__ = operator("divide"), operator("divide", True)
    __pow__, __rpow__ = operator("power"), operator("power", True)

    def __neg__(self) -> Expr:
        return self._apply("negative", self)

    def __pos__(self) -> Expr:
        return self

    def __abs__(self) -> Expr:
        return self._apply("absolute", self)

    def __le__(self, other: Operand) -> Relation:
        return self._relate("less_equal", self, other)

    def __ge__(self, other: Operand) -> Relation:
        return self._relate("greater_equal", self, other)

    def __lt__(self, other: Operand) -> Condition:
        return Condition(self._apply("less", self, other))

    def __gt__(self, other: Operand) -> Condition:
        return Condition(self._apply("less", other, self))

    def __eq__(self, other: Operand) -> Relation:  # type: ignore[override]
        return self._relate("equal", self, other)

    __hash__ = object.__hash__

    def __array__(self, dtype: object = None, copy: object = None) -> NDArray[Any]:
        # SciPy's matrices leave a product to `__rmatmul__` only for what NumPy sees as one opaque object. Any other
        # function would go on to compute something wrong with that.
        if not sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            raise TypeError("an expression is not an array of numbers; join several with np.concatenate")
        return np.empty((), dtype=object)

    def __array_function__(self, function: Any, types: object, arguments: Any, keywords: Any) -> Any:
        return array_function(function, arguments, keywords)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **keywords: object) -> Any:
        name = function.__name__.replace("true_divide", "divide")
        if method != "__call__" or keywords:
            return NotImplemented
        if name == "matmul":
            return self @ operands[1] if operands[0] is self else self.__rmatmul__(operands[0])
        if name in ("less", "greater"):
            return Condition(self._apply("less", *(operands if name == "less" else operands[::-1])))
        if name in RELATIONS:
            return self._relate(name, *operands)
        return self._apply(name, *operands) if name in FUNCTIONS else NotImplemented
