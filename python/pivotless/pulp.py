"""A solver for PuLP: `problem.solve(pivotless.pulp.PIVOTLESS())`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pulp
import scipy.sparse as sp

from ._integers import check_integers
from ._options import Options, Unpack
from ._problem import Problem

ENDINGS = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
NOT_SOLVED = (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)


class PIVOTLESS(pulp.LpSolver):  # type: ignore[misc]
    """It refuses integer variables, unless `relax_integers` is true or PuLP's own `mip` is false."""

    name = "PIVOTLESS"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        *,
        relax_integers: bool = False,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(mip=mip and not relax_integers, msg=msg, timeLimit=timeLimit, **options)

    def available(self) -> bool:
        return True

    def copy(self) -> PIVOTLESS:
        return PIVOTLESS(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any) -> int:
        variables = lp.variables()
        rows = list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())
        if lp.sos1 or lp.sos2:
            raise ValueError("special ordered sets are not supported")
        check_integers(sum(variable.cat != pulp.LpContinuous for variable in variables), not self.mip)

        column = {id(variable): place for place, variable in enumerate(variables)}
        terms = [(i, column[id(variable)], value) for i, row in enumerate(rows) for variable, value in row.items()]
        places, values = np.array([term[:2] for term in terms], dtype=int).reshape(-1, 2), [term[2] for term in terms]
        matrix = sp.csr_array((np.array(values, dtype=float), tuple(places.T)), shape=(len(rows), len(variables)))
        sides, senses = -np.array([row.constant for row in rows], dtype=float), np.array([row.sense for row in rows])
        problem = Problem.linear(
            [lp.objective.get(variable, 0.0) for variable in variables],
            matrix,
            (
                np.where(senses == pulp.LpConstraintLE, -np.inf, sides),
                np.where(senses == pulp.LpConstraintGE, np.inf, sides),
            ),
            (
                [-np.inf if variable.lowBound is None else variable.lowBound for variable in variables],
                [np.inf if variable.upBound is None else variable.upBound for variable in variables],
            ),
            offset=lp.objective.constant,
            maximize=lp.sense == pulp.LpMaximize,
        )
        limit = {} if self.timeLimit is None else {"time_limit": self.timeLimit}
        result = problem.solve(**{"verbose": self.msg, **limit, **self.optionsDict})

        # A point that is not optimal must not pass for a solution.
        is_solved = result.status == "optimal"
        for variable, value, dual in zip(variables, result.x.tolist(), result.z.tolist(), strict=True):
            variable.varValue, variable.dj = (value, dual) if is_solved else (None, None)
        for row, slack, dual in zip(rows, (sides - matrix @ result.x).tolist(), result.y.tolist(), strict=True):
            row.slack, row.pi = (slack, dual) if is_solved else (None, None)
        status, solution_status = ENDINGS.get(result.status, NOT_SOLVED)
        lp.assignStatus(status, solution_status)
        return int(status)
