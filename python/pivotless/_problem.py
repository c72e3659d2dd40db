"""Problems. Each remembers how it was made and what was changed since, which is all that its pickle holds."""

from __future__ import annotations

import operator
import os
import tempfile
import warnings
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import MatrixLike, Reals, csc, vector
from ._cone import Cone
from ._options import Options, Unpack
from ._result import Result
from ._solver import Callback, Solver

Sides = tuple[ArrayLike | None, ArrayLike | None]
Formulation = Literal["ac", "dc", "soc"]
#: The changes that hold in every formulation of a grid.
OF_GRID = ("demand", "outages", "ratings", "voltage_limits", "active_limits", "reactive_limits", "generator_costs")
#: The changes of a linear or quadratic program that do not depend on each other.
PLAIN = frozenset(["cost", "matrix", "hessian", "offset", "maximize", "bounds", "row_bounds", "start"])
PACKINGS = (".gz", ".bz2", ".xz", ".zst", ".zip")


def aligned(value: Any) -> Any:
    """Arrays that a pickle sent out of band may lie at any address, where the native module cannot read them."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["C", "A"])
    return type(value)(map(aligned, value)) if isinstance(value, list | tuple) else value


def places(rows: Iterable[int]) -> list[int]:
    given = list(rows)
    if any(isinstance(row, bool | np.bool_) or operator.index(row) < 0 for row in given):
        raise ValueError("what is out is given by the numbers of its rows, counted from 0")
    return [int(row) for row in given]


class Source:
    """What problems are made from: a matrix, a model's steps, a grid's tables, or a file and its format."""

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
        if self.kind == "case":
            return _native.Problem.case(*aligned(self.content))
        name, files, *format = self.content
        # Its warnings were given when it was first read.
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for file, content in files.items():
                Path(folder, Path(file).name).write_bytes(content)
            return _native.Problem.read(Path(folder, name) if files else name, *format)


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
        formulation: Formulation | None = None,
        branches_out: Iterable[int] | None = None,
        generators_out: Iterable[int] | None = None,
        ratings: ArrayLike | None = None,
        voltage_limits: Sides | None = None,
        active_limits: Sides | None = None,
        reactive_limits: Sides | None = None,
        generator_costs: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    ) -> Problem:
        """The same problem with other numbers.

        A `Result` as `start` makes it a warm one; an array is where the nonlinear method starts.

        `demand`, `formulation` and all that follows it are for a grid, in MW, MVAr and per unit, with an entry for each
        row of its tables. Rows that are out count from 0. Costs are the constant, linear and quadratic coefficients.
        """
        new = dict[str, object]()
        if formulation is not None:
            kept = {name: old for name, old in self._changes.items() if name in OF_GRID}
            self = Problem(self._source, kept | {"formulation": formulation})
        n, m, _ = self._native.sizes()
        if branches_out is not None or generators_out is not None:
            earlier: Any = self._changes.get("outages", ([], []))
            new["outages"] = tuple(
                old if rows is None else places(rows)
                for rows, old in zip([branches_out, generators_out], earlier, strict=True)
            )
        if ratings is not None:
            new["ratings"] = [vector("ratings", ratings, self._count("branches"))]
        if generator_costs is not None:
            new["generator_costs"] = [
                vector("generator_costs", part, self._count("generators")) for part in generator_costs
            ]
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
        pairs: list[tuple[str, Sides | None, int | str]] = [
            ("voltage_limits", voltage_limits, "buses"),
            ("active_limits", active_limits, "generators"),
            ("reactive_limits", reactive_limits, "generators"),
            ("bounds", bounds, n),
            ("row_bounds", row_bounds, m),
            ("demand", demand, "buses"),
        ]
        for name, pair, size in pairs:
            if pair is not None:
                if not isinstance(pair, tuple) or len(pair) != 2:
                    raise TypeError(f"{name} must be a tuple of two numbers or arrays, such as (lower, upper)")
                sides = (absent if side is None else side for side, absent in zip(pair, [-np.inf, np.inf], strict=True))
                new[name] = [vector(name, side, self._count(size) if isinstance(size, str) else size) for side in sides]
        if start is not None:
            parts = [start.x, start.y, start.z] if isinstance(start, Result) else [vector("start", start, n)]
            new["start"] = [vector("start", part) for part in parts]
        for name, cones in [("row_cones", row_cones), ("variable_cones", variable_cones)]:
            if cones is not None:
                new[name] = [(cone.kind, cone.members, cone.weights) for cone in cones]
        # The later of two changes wins where they overlap, as the demand and the rows' sides do.
        changes = {name: old for name, old in self._changes.items() if name not in new} | new
        if self._source.kind != "linear" or not PLAIN.issuperset(changes):
            return Problem(self._source, changes)
        # Each of these replaces one part and no other, so the earlier changes need not be made again.
        changed = object.__new__(Problem)
        changed._source, changed._changes, changed._native = self._source, changes, self._native.changed([*new.items()])
        return changed

    def solve(self, *, callback: Callback | None = None, **options: Unpack[Options]) -> Result:
        """Solves it once. `callback` sees each iteration, and stops the solve by returning something true."""
        return Solver(**options)._run([self], "once", callback)[0]

    def write(self, path: str | os.PathLike[str], format: Literal["mps", "lp"] | None = None) -> None:
        """Writes a linear or quadratic program as MPS or LP, by the name's ending unless `format` says which."""
        Path(path).write_bytes(self._native.written(format or Path(path).suffix.removeprefix(".")))

    def _count(self, table: str) -> int:
        return self.demand[0].size if table == "buses" else len(self._native.in_service()[table == "generators"])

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
    def relaxed_integers(self) -> int:
        """How many variables its file declares integer. They are solved for as continuous ones."""
        return self._native.relaxed_integers()

    @property
    def islanded_buses(self) -> list[int]:
        """The numbers of the buses whose load a grid's outages have cut off from the rest."""
        return self._native.islanded_buses()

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


def read(path: str | os.PathLike[str], format: str | None = None, *, formulation: Formulation | None = None) -> Problem:
    """Reads an .mps, .qps, .lp, .cbf or .nl file or a MATPOWER .m or .mat case, or states `cops:NAME:SIZE`.

    A file may be packed. `format` is one of those endings without its point, and holds whatever the name is.
    """
    name, files = os.fspath(path), dict[str, bytes]()
    if not name.startswith(("cops:", "sample:")):
        file = Path(path)
        file.stat()
        stub = file.with_suffix("") if file.suffix.lower() in PACKINGS else file
        beside = [stub.with_suffix(suffix) for suffix in (".row", ".col") if stub.suffix.lower() == ".nl"]
        name, files = file.name, {found.name: found.read_bytes() for found in [file, *beside] if found.is_file()}
    source = Source("file", (name, files) if format is None else (name, files, format))
    source.native = _native.Problem.read(path, format)
    return Problem(source, {} if formulation is None else {"formulation": formulation})
