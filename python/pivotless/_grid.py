"""Grids from data, and their outages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from ._arrays import Reals
from ._options import Options, Unpack
from ._problem import Formulation, Problem, Source
from ._result import Result, Status
from ._solver import Solver

TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost", "branch_g")
#: What a solve or pandapower leaves in a case, and that is no part of the model.
LEFTOVERS = ("baseMVA", "version", "internal", "order", "raw", "om", "var", "lin", "nln", "mu", "cost", "sequence")


def table(name: str, value: Any) -> Reals:
    """Of a further field it only matters whether it holds anything, which the reader then refuses or warns of."""
    if name not in TABLES:
        entries = np.ones(min(value.shape)) if sp.issparse(value) else np.ravel(np.array(value, dtype=object))
        return np.zeros((int(any(not isinstance(entry, str | None) for entry in entries[:1])), 1))
    try:
        array = np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a table of numbers, with rows of one length") from None
    if array.ndim > 2 or np.any(np.nan_to_num(array.imag) != 0):
        raise ValueError(f"{name} must be a table of real numbers")
    return np.atleast_2d(array.real).copy() if array.size else np.zeros((0, 0))


def from_case(
    case: Mapping[str, Any],
    *,
    formulation: Formulation | None = None,
    flow_limit: Literal["power", "current"] | None = None,
) -> Problem:
    """The optimal power flow of a case with MATPOWER's tables: `baseMVA`, `bus`, `gen`, `branch` and `gencost`.

    It may be one of PYPOWER's, or what pandapower's `to_ppc` gives. Ratings limit the apparent power, or for pandapower
    the current, unless `flow_limit` says otherwise.
    """
    if "baseMVA" not in case:
        raise ValueError("the case has no baseMVA; turn a pandapower network into a case with its to_ppc")
    if flow_limit not in (None, "power", "current"):
        raise ValueError(f"the flow limit is 'power' or 'current', not {flow_limit!r}")
    tables = {name: table(name, value) for name, value in case.items() if name not in LEFTOVERS}
    in_service = case.get("internal", {}).get("branch_is")
    # pandapower leaves the branches that are out of service out of its table, but not out of this list.
    if "branch_g" in tables and in_service is not None and tables["branch_g"].size == len(in_service):
        tables["branch_g"] = np.ascontiguousarray(tables["branch_g"].reshape(1, -1)[:, in_service])
    if in_service is not None:
        if tables.get("dcline", np.zeros(0)).size:
            raise ValueError("pandapower's case does not say where its DC lines lie, so they are not supported")
        # A line without a greatest loading has no limit.
        tables["branch"][:, 5:6] = np.nan_to_num(tables["branch"][:, 5:6], posinf=np.inf)
    limits_current = in_service is not None if flow_limit is None else flow_limit == "current"
    source = Source("case", (np.asarray(case["baseMVA"], dtype=float).item(), list(tables.items()), limits_current))
    return Problem(source, {} if formulation is None else {"formulation": formulation})


@dataclass(frozen=True, eq=False)
class Outage:
    """A grid without one branch or generator."""

    #: Its row in the case's table, counted from 0.
    row: int
    #: That of its result, unless the outage cuts off some load. Then `islanded_buses` has the numbers of those buses.
    status: Status | Literal["islanded"]
    islanded_buses: list[int]
    #: There is none if that load is more than the generators beside it can give.
    result: Result | None = field(repr=False)


def solve_outages(
    problem: Problem, equipment: Literal["branches", "generators"] = "branches", **options: Unpack[Options]
) -> list[Outage]:
    """Solves a grid without each branch, or each generator, that is in service. They run as one batch."""
    if equipment not in ("branches", "generators"):
        raise ValueError(f"outages are of 'branches' or 'generators', not {equipment!r}")
    in_service = problem._native.in_service()[equipment == "generators"]
    rows, out = np.flatnonzero(in_service).tolist(), np.flatnonzero(np.logical_not(in_service)).tolist()

    members = [
        problem.replace(branches_out=[*out, row])
        if equipment == "branches"
        else problem.replace(generators_out=[*out, row])
        for row in rows
    ]
    hopeful = {row: member for row, member in zip(rows, members, strict=True) if not member._native.is_hopeless()}
    results = dict(zip(hopeful, Solver(**options).solve_batch(hopeful.values()), strict=True))
    islands = [member.islanded_buses for member in members]
    return [
        Outage(row, "islanded" if buses else results[row].status, buses, results.get(row))
        for row, buses in zip(rows, islands, strict=True)
    ]
