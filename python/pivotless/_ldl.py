"""The sparse LDLᵀ on its own."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import MatrixLike, Reals, csc, reals
from ._options import Options, Unpack, words


@dataclass(frozen=True)
class Inertia:
    """The signs of the pivots. Unless `replaced` is 0, they are those of a nearby matrix."""

    positive: int
    negative: int
    replaced: int


class Ldl:
    """Factors a symmetric matrix, which may be indefinite and is given whole or as one triangle, with static pivots."""

    def __init__(self, matrix: MatrixLike, **options: Unpack[Options]) -> None:
        self._pattern, self._options, self._process = csc("matrix", matrix), words(options), os.getpid()
        self._factor, self._values = _native.Ldl(self._pattern, self._options), self._pattern
        self.inertia = Inertia(*self._factor.refactor(self._values))

    @property
    def _own(self) -> _native.Ldl:
        if self._process != os.getpid():
            # A forked process has none of the old one's threads, so it factors anew.
            self._factor, self._process = _native.Ldl(self._pattern, self._options), os.getpid()
            self._factor.refactor(self._values)
        return self._factor

    def refactor(self, matrix: MatrixLike) -> Inertia:
        """Factors another matrix, whose entries lie within the pattern of the first, in the same ordering."""
        values = csc("matrix", matrix)
        self.inertia, self._values = Inertia(*self._own.refactor(values)), values
        return self.inertia

    def solve(self, rhs: ArrayLike) -> Reals:
        """Solves for a vector, or for each column. Raises `LinAlgError` if refinement does not reach `tol`."""
        sides = reals("rhs", rhs)
        if sides.ndim not in (1, 2):
            raise ValueError(f"rhs must have one or two dimensions, and has the shape {sides.shape}")
        return np.apply_along_axis(lambda side: self._own.solve(np.ascontiguousarray(side)), 0, sides)

    @property
    def report(self) -> dict[str, Any]:
        """The device, the size of the factor, and the work so far."""
        return self._own.report()
