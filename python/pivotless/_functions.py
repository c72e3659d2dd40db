"""NumPy's functions of whole arrays, for expressions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._expression import Condition, Expr, Operand, Relation, lift, record


def arranged(arrange: Callable[[list[NDArray[np.intp]]], ArrayLike], parts: Sequence[Operand]) -> Expr:
    """The entries of expressions and numbers, where NumPy would put them. `arrange` is given their places."""
    parts = list(parts)
    steps = next((part._steps for part in parts if isinstance(part, Expr)), None)
    if steps is None:
        raise TypeError("at least one part must be an expression")
    lifted = [lift(steps, part) for part in parts]
    starts = np.cumsum([0] + [part.size for part in lifted])
    joined = Expr(steps, record(steps, "join", [part._step for part in lifted]), (int(starts[-1]),))
    return joined._take(arrange([part._places + start for part, start in zip(lifted, starts, strict=False)]))


def concatenate(parts: Sequence[Operand], axis: int = 0) -> Expr:
    """A single number or expression counts as an array of one."""
    return arranged(lambda places: np.concatenate([np.atleast_1d(part) for part in places], axis), parts)


def diff(a: Operand, n: int = 1, axis: int = -1, prepend: Operand | None = None, append: Operand | None = None) -> Expr:
    if n < 0:
        raise ValueError(f"the order of a difference cannot be {n}")

    def join(places: list[NDArray[np.intp]]) -> ArrayLike:
        edge = list(places[prepend is not None].shape)
        edge[axis] = 1
        return np.concatenate([np.broadcast_to(part, edge) if part.ndim == 0 else part for part in places], axis)

    if np.shape(a) == ():
        raise ValueError("a difference needs at least one dimension")
    if n == 0:
        prepend = append = None
    values = arranged(join, [part for part in (prepend, a, append) if part is not None])
    for _ in range(n):
        along = np.arange(values.shape[axis])
        later, earlier = (values._take(values._places.take(part, axis)) for part in (along[1:], along[:-1]))
        values = later - earlier
    return values


def where(condition: Relation | Condition | Operand, x: Operand, y: Operand) -> Expr:
    """The branch that is not taken need not be defined."""
    if isinstance(condition, Relation):
        value, largest = condition.expression, np.finfo(float).max
        lower, upper = np.clip(condition.lower, -largest, largest), np.clip(condition.upper, -largest, largest)
        sides = [] if np.all(lower == -largest) else [value._apply("at_most", lower, value)]
        sides += [] if sides and np.all(upper == largest) else [value._apply("at_most", value, upper)]
        holds = sides[0] if len(sides) == 1 else sides[0] * sides[1]
    elif isinstance(condition, Condition):
        holds = condition.expression
    elif isinstance(condition, Expr):
        raise TypeError("the condition must be a comparison, such as x > 0")
    else:
        flags = np.asarray(condition, dtype=bool)
        return arranged(lambda places: np.where(flags, places[0], places[1]), [x, y])
    return holds._apply("where", holds, x, y)


def norm(x: Expr, ord: float | str | None = None, axis: int | None = None) -> Expr:
    """A norm of vectors, or Frobenius's of a matrix."""
    if ord is None or (ord == "fro" and x.ndim == 2 and axis is None):
        ord = 2
    elif isinstance(ord, str) or not ord >= 1 or (x.ndim != 1 and axis is None):
        raise ValueError(f"the norm {ord!r} of an expression of shape {x.shape} is not supported")
    if ord == np.inf:
        return abs(x).max(axis)
    if ord == 1:
        return abs(x).sum(axis)
    return ((x if ord % 2 == 0 else abs(x)) ** ord).sum(axis) ** (1 / ord)


def roll(a: Expr, shift: Any, axis: Any = None) -> Expr:
    return a._take(np.roll(a._places, shift, axis))


ARRAY_FUNCTIONS: dict[object, Callable[..., object]] = {
    np.sum: Expr.sum,
    np.prod: Expr.prod,
    np.mean: Expr.mean,
    np.max: Expr.max,
    np.amax: Expr.max,
    np.min: Expr.min,
    np.amin: Expr.min,
    np.cumsum: Expr.cumsum,
    np.ravel: Expr.ravel,
    np.reshape: lambda values, shape: values.reshape(shape),
    np.transpose: lambda values: values.T,
    np.shape: lambda values: values.shape,
    np.concatenate: concatenate,
    np.stack: lambda parts, axis=0: arranged(lambda places: np.stack(places, axis), parts),
    np.vstack: lambda parts: arranged(np.vstack, parts),
    np.hstack: lambda parts: arranged(np.hstack, parts),
    np.diff: diff,
    np.roll: roll,
    np.where: where,
    np.linalg.norm: norm,
    np.dot: lambda a, b: a @ b if np.shape(a) and np.shape(b) else a * b,
}
