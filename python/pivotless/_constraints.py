"""SciPy's three kinds of constraints in one form, and the patterns of their derivatives."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._arrays import Reals, reals, vector
from ._callbacks import Places, differences


@dataclass
class Constraint:
    values: Callable[[Reals], Any]
    jacobian: Callable[[Reals], Any]
    #: It takes `x` and the rows' weights, and is `None` where it is not known.
    hessian: Callable[[Reals, Reals], Any] | None
    lower: Reals
    upper: Reals
    #: Whether its Jacobian comes from differences.
    is_differenced: bool = False


def constraint(given: Any, x: Reals, bounds: tuple[Reals, Reals]) -> Constraint:
    """From a dictionary, a `LinearConstraint` or a `NonlinearConstraint`."""
    if hasattr(given, "A"):
        matrix, zero = sp.csr_array(given.A, dtype=float), sp.coo_array((x.size, x.size))
        lower, upper = (
            vector("a constraint's side", np.squeeze(side), matrix.shape[0]) for side in (given.lb, given.ub)
        )
        return Constraint(lambda x: matrix @ x, lambda _: matrix, lambda _, __: zero, lower, upper)
    if isinstance(given, Mapping):
        if str(given.get("type")).lower() not in ("eq", "ineq") or "fun" not in given:
            raise ValueError("a constraint's dictionary needs a 'fun', and a 'type' that is 'eq' or 'ineq'")
        function, jacobian, hessian, args = given["fun"], given.get("jac"), given.get("hess"), given.get("args", ())
        sides = 0.0, 0.0 if given["type"].lower() == "eq" else np.inf
    elif hasattr(given, "fun"):
        function, jacobian, hessian, args, sides = given.fun, given.jac, given.hess, (), (given.lb, given.ub)
    else:
        raise TypeError("a constraint is a dictionary, a LinearConstraint or a NonlinearConstraint")

    def values(x: Reals) -> Reals:
        return reals("a constraint's value", function(x, *args)).ravel()

    size = values(x.copy()).size
    lower, upper = (vector("a constraint's side", np.squeeze(side), size) for side in sides)
    first = (lambda x: jacobian(x, *args)) if callable(jacobian) else lambda x: differences(values, x, *bounds)
    second = (lambda x, weights: hessian(x, weights, *args)) if callable(hessian) else None
    return Constraint(values, first, second, lower, upper, not callable(jacobian))


class PatternGrewError(Exception):
    """A sparse derivative had an entry that it had never shown before, so the solve must begin again."""


class Pattern:
    """The places where a derivative has had entries. One that is given as a dense array has them everywhere."""

    def __init__(self, name: str, shape: tuple[int, int], is_symmetric: bool) -> None:
        self._name, self._shape, self._is_symmetric = name, shape, is_symmetric
        # The first place is always there, since a derivative without places is never evaluated and could not grow.
        self._keys = np.zeros(min(1, *shape), np.int64)

    @property
    def places(self) -> Places:
        rows, columns = np.divmod(self._keys, self._shape[1])
        return rows.astype(np.uintp), columns.astype(np.uintp)

    def _entries(self, matrix: Any, first_row: int, height: int) -> tuple[Any, Reals]:
        shape = (height, self._shape[1])
        if hasattr(matrix, "matvec"):
            matrix = matrix @ np.eye(shape[1])
        given = sp.coo_array(matrix) if sp.issparse(matrix) else np.atleast_2d(reals(self._name, matrix))
        if given.shape not in (shape, shape[1:] if height == 1 else shape):
            raise ValueError(f"{self._name} must have the shape {shape}, not {given.shape}")
        if sp.issparse(given):
            given = sp.coo_array(given.reshape(shape))
            rows, columns, values = given.row.astype(np.int64), given.col, reals(self._name, given.data)
        else:
            (rows, columns), values = np.indices(shape).reshape(2, -1), given.ravel()
        is_kept = rows >= columns if self._is_symmetric else slice(None)
        return ((first_row + rows) * shape[1] + columns)[is_kept], values[is_kept]

    def values(self, blocks: Iterable[tuple[Any, int, int]], may_grow: bool = False) -> Reals:
        """The sum of some matrices, each with its first row and its height, in the order of the places."""
        parts = [(np.zeros(0, np.int64), np.zeros(0)), *(self._entries(*block) for block in blocks)]
        keys, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        places = np.searchsorted(self._keys, keys)
        if (np.append(self._keys, -1)[places] != keys).any():
            self._keys = np.union1d(self._keys, keys)
            if not may_grow:
                raise PatternGrewError
            places = np.searchsorted(self._keys, keys)
        return np.bincount(places, values, self._keys.size).astype(float)
