"""Solves a linopy model from its matrices."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from linopy import Model
from linopy.constants import Result, Solution, Status
from numpy.typing import NDArray

from ._arrays import Reals
from ._integers import check_integers
from ._options import Options, Unpack
from ._problem import Problem

#: linopy's status and termination condition for each of ours. Only with "ok" does it take the values.
ENDINGS = {
    "optimal": ("ok", "optimal"),
    "acceptable": ("ok", "suboptimal"),
    "infeasible": ("warning", "infeasible"),
    "unbounded": ("warning", "unbounded"),
    "iteration_limit": ("warning", "iteration_limit"),
    "time_limit": ("warning", "time_limit"),
    "interrupted": ("aborted", "user_interrupt"),
    "numerical_error": ("error", "internal_solver_error"),
}


def by_label(values: Reals, labels: NDArray[np.intp], count: int) -> Reals:
    """What is masked has no value."""
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread


def solve(model: Model, *, relax_integers: bool = False, **options: Unpack[Options]) -> tuple[str, str]:
    """Fills in the model's solution and duals, and returns its status and condition, as `model.solve` does."""
    model.constraints.sanitize_zeros()
    model.constraints.sanitize_infinities()
    matrices = model.matrices
    if len(model.variables.sos) or np.any(matrices.vtypes == "S") or matrices.indicator_A is not None:
        raise ValueError("special ordered sets, semi-continuous variables and indicator constraints are not supported")
    check_integers(int(np.count_nonzero(matrices.vtypes != "C")), relax_integers)
    problem = Problem.linear(
        matrices.c,
        sp.csr_array((0, len(matrices.c))) if matrices.A is None else matrices.A,
        (np.where(matrices.sense == "<", -np.inf, matrices.b), np.where(matrices.sense == ">", np.inf, matrices.b)),
        (matrices.lb, matrices.ub),
        hessian=matrices.Q,
        maximize=model.sense == "max",
    )
    model.reset_solution()
    model.solver = None
    result = problem.solve(**options)
    solution = Solution(
        by_label(result.x, matrices.vlabels, max((each.range[1] for _, each in model.variables.items()), default=0)),
        by_label(result.y, matrices.clabels, max((each.range[1] for _, each in model.constraints.items()), default=0)),
        result.objective,
    )
    status = Status.process(*ENDINGS[result.status])
    ending: tuple[str, str] = model.assign_result(
        Result(status, solution if status.is_ok else Solution(), solver_name="pivotless")
    )
    return ending
