"""Problems. Each remembers how it was made and what was changed since, which is all that its pickle holds."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import MatrixLike, Reals, csc, vector
from ._cone import Cone
from ._options import Options, Unpack
from ._result import Result
from ._solver import Callback, Solver

Sides = tuple[ArrayLike | None, ArrayLike | None]


def aligned(value: Any) -> Any:
    """Arrays that a pickle sent out of band may lie at any address, where the native module cannot read them."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["C", "A"])
    return type(value)(map(aligned, value)) if isinstance(value, list | tuple) else value


class Source:
    """What problems are made from: a matrix, a model's steps, or a file's name and contents."""

    def __init__(self, kind: str, content: Any) -> None:
        self.kind, self.content = kind, content

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.kind, self.content)

    @cached_property
    def native(self) -> _native.Problem:
        if self.kind == "linear":
            return _native.Problem.linear(aligned(self.content))
        if self.kind == "model":
            return _native.Problem.model(aligned(self.content))
        name, files = self.content
        # Its warnings were given when it was first read.
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for file, content in files.items():
                Path(folder, Path(file).name).write_bytes(content)
            return _native.Problem.read(Path(folder, name) if files else name)


class Problem:
    """Minimize or maximize f(x), with x and the rows c(x) each between their sides.

    It comes from `Problem.linear`, `read` or a `Model`. It never changes: `replace` makes one with other numbers.
    """

    def __init__(self, source: Source, changes: dict[str, object]) -> None:
        self._source, self._changes = source, changes
        # Cones are checked against their sides, so they come last.
        cones = [change for change in changes.items() if change[0].endswith("_cones")]
        others = aligned([change for change in changes.items() if not change[0].endswith("_cones")])
        self._native = source.native.changed(others + cones) if changes else source.native

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self._source, self._changes)

    def __repr__(self) -> str:
        return f"<Problem of {self.variables} variables and {self.rows} rows>"

    @staticmethod
    def linear(
        cost: ArrayLike,
        matrix: MatrixLike = None,
        row_bounds: Sides | None = None,
        bounds: Sides = (-np.inf, np.inf),
        *,
        hessian: MatrixLike = None,
        offset: float = 0.0,
        maximize: bool = False,
        row_cones: Iterable[Cone] | None = None,
        variable_cones: Iterable[Cone] | None = None,
    ) -> Problem:
        """Optimize `offset + cost @ x + x @ hessian @ x / 2`, with `matrix @ x` within `row_bounds`.

        Sides are `(lower, upper)`, each one number for all, an array, or `None`. The Hessian is symmetric, and is
        given whole or as one triangle. For the members of a `Cone`, `value >= lower` becomes `value - lower` in it.
        """
        if (matrix is None) != (row_bounds is None):
            raise ValueError("matrix and row_bounds must be given together")
        cost = vector("cost", cost)
        empty = Problem(Source("linear", csc("matrix", matrix, cost.size)), {})
        return empty.replace(
            cost=cost,
            row_bounds=row_bounds,
            bounds=bounds,
            hessian=hessian,
            offset=offset,
            maximize=maximize,
            row_cones=row_cones,
            variable_cones=variable_cones,
        )

    def replace(
        self,
        *,
        cost: ArrayLike | None = None,
        matrix: MatrixLike = None,
        hessian: MatrixLike = None,
        offset: float | None = None,
        maximize: bool | None = None,
        bounds: Sides | None = None,
        row_bounds: Sides | None = None,
        parameters: ArrayLike | None = None,
        demand: Sides | None = None,
        start: ArrayLike | Result | None = None,
        row_cones: Iterable[Cone] | None = None,
        variable_cones: Iterable[Cone] | None = None,
    ) -> Problem:
        """The same problem with other numbers.

        `demand` is a MATPOWER case's active and reactive demand, in MW and MVAr for each bus. A `Result` as `start`
        makes it a warm one; an array is where the nonlinear method starts.
        """
        n, m, new = self.variables, self.rows, dict[str, object]()
        if cost is not None:
            new["cost"] = [vector("cost", cost, n)]
        if parameters is not None:
            new["parameters"] = [vector("parameters", parameters, self.parameters.size)]
        for name, given in [("matrix", matrix), ("hessian", hessian)]:
            if given is not None:
                new[name] = csc(name, given, n)
        if offset is not None:
            new["offset"] = float(offset)
        if maximize is not None:
            new["maximize"] = bool(maximize)
        for name, pair, size in [("bounds", bounds, n), ("row_bounds", row_bounds, m), ("demand", demand, None)]:
            if pair is not None:
                if not isinstance(pair, tuple) or len(pair) != 2:
                    raise TypeError(f"{name} must be a tuple of two numbers or arrays, such as (lower, upper)")
                sides = (absent if side is None else side for side, absent in zip(pair, [-np.inf, np.inf], strict=True))
                new[name] = [vector(name, side, self.demand[0].size if size is None else size) for side in sides]
        if start is not None:
            parts = [start.x, start.y, start.z] if isinstance(start, Result) else [vector("start", start, n)]
            new["start"] = [vector("start", part) for part in parts]
        for name, cones in [("row_cones", row_cones), ("variable_cones", variable_cones)]:
            if cones is not None:
                new[name] = [(cone.kind, cone.members, cone.weights) for cone in cones]
        # The later of two changes wins where they overlap, as the demand and the rows' sides do.
        return Problem(self._source, {name: old for name, old in self._changes.items() if name not in new} | new)

    def solve(self, *, callback: Callback | None = None, **options: Unpack[Options]) -> Result:
        """Solves it once. `callback` sees each iteration, and stops the solve by returning something true."""
        return Solver(**options)._run([self], "once", callback)[0]

    def _numbers(self, name: str) -> list[Reals]:
        arrays = self._native.numbers(name)
        if not arrays:
            raise ValueError(f"this problem has no {name}")
        return arrays

    @property
    def variables(self) -> int:
        """The number of variables."""
        return self._native.sizes()[0]

    @property
    def rows(self) -> int:
        """The number of rows."""
        return self._native.sizes()[1]

    @property
    def templates(self) -> int:
        """The number of different shapes among its nonlinear terms."""
        return self._native.sizes()[2]

    @property
    def variable_names(self) -> list[str]:
        """The name of each variable."""
        return self._native.names(False)

    @property
    def row_names(self) -> list[str]:
        """The name of each row."""
        return self._native.names(True)

    @property
    def cost(self) -> Reals:
        """A copy of the objective's linear part, if the problem is stated by matrices."""
        return self._numbers("cost")[0]

    @property
    def parameters(self) -> Reals:
        """A copy of all of a model's parameters."""
        return self._numbers("parameters")[0]

    @property
    def bounds(self) -> tuple[Reals, Reals]:
        """A copy of the variables' lower and upper bounds."""
        lower, upper = self._numbers("bounds")
        return lower, upper

    @property
    def row_bounds(self) -> tuple[Reals, Reals]:
        """A copy of the rows' lower and upper sides."""
        lower, upper = self._numbers("row_bounds")
        return lower, upper

    @property
    def demand(self) -> tuple[Reals, Reals]:
        """A copy of a MATPOWER case's active and reactive demand."""
        active, reactive = self._numbers("demand")
        return active, reactive


def read(path: str | os.PathLike[str]) -> Problem:
    """Reads an .mps, .qps, .lp, .cbf or .nl file or a MATPOWER .m case, gzipped or not, or states `cops:NAME:SIZE`."""
    name, files = os.fspath(path), dict[str, bytes]()
    if not name.startswith(("cops:", "sample:")):
        file = Path(path)
        file.stat()
        stub = file.with_suffix("") if file.suffix.lower() == ".gz" else file
        beside = [stub.with_suffix(suffix) for suffix in (".row", ".col") if stub.suffix.lower() == ".nl"]
        name, files = file.name, {found.name: found.read_bytes() for found in [file, *beside] if found.is_file()}
    source = Source("file", (name, files))
    source.native = _native.Problem.read(path)
    return Problem(source, {})
