"""A solver for CVXPY's problems without semidefinite cones: `problem.solve(solver=Pivotless(), backend="wgpu")`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.constraints import SOC, ExpCone, PowCone3D, PowConeND
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ._cone import Cone
from ._problem import Problem
from ._result import Result
from ._solver import Solver

__all__ = ["Pivotless"]

STATUSES = {
    "optimal": settings.OPTIMAL,
    "acceptable": settings.OPTIMAL_INACCURATE,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
    "iteration_limit": settings.USER_LIMIT,
    "time_limit": settings.USER_LIMIT,
    "interrupted": settings.USER_LIMIT,
}


def cones(sizes: Any) -> Iterator[Cone]:
    """CVXPY's rows are equalities, inequalities, and then the cones in this order."""
    rows = iter(range(sizes.zero + sizes.nonneg, np.iinfo(np.int64).max))

    def take(count: int) -> list[int]:
        return [next(rows) for _ in range(count)]

    yield from (Cone("second_order", take(size)) for size in sizes.soc)
    yield from (Cone("exponential", reversed(take(3))) for _ in range(sizes.exp))
    yield from (Cone("power", take(3), [weight, 1 - weight]) for weight in sizes.p3d)
    yield from (Cone("power", take(len(weights) + 1), weights) for weights in sizes.pnd)


@dataclass
class Kept:
    """What CVXPY keeps for us between the solves of one problem."""

    cones: list[Cone]
    options: dict[str, Any] | None = None
    solver: Solver | None = None
    optimum: Result | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A device cannot be pickled or copied with the problem."""
        return Kept, (self.cones,)


class Pivotless(ConicSolver):  # type: ignore[misc]
    """Takes the options of `Problem.solve`, here or in CVXPY's `solve`."""

    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, ExpCone, PowCone3D, PowConeND]  # noqa: RUF012
    BOUNDED_VARIABLES = True
    EXP_CONE_ORDER = [0, 1, 2]  # noqa: RUF012

    def __init__(self, **options: Any) -> None:
        self._options = options

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps a problem's compiled form for as long as its solver stays equal."""
        return isinstance(other, Pivotless) and type(other) is type(self) and other._options == self._options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "PIVOTLESS"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: object) -> str:
        return "@software{pivotless, title = {pivotless: a pivot-free interior-point solver}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        """Also counts the linear rows, as the data of CVXPY's QP solvers do."""
        data, inverse_data = super().apply(problem)
        return data | {"n_eq": data[self.DIMS].zero, "n_ineq": data[self.DIMS].nonneg}, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        options = {"verbose": verbose}
        for name, value in [*self._options.items(), *solver_opts.items()]:
            options["max_iter" if name == "max_iters" else name] = value
        options.pop("use_quad_obj", None)
        return self._solve(data, warm_start, options, {} if solver_cache is None else solver_cache)

    def _solve(self, data: dict[str, Any], warm_start: bool, options: dict[str, Any], cache: dict[str, Any]) -> Result:
        if self.name() not in cache:
            cache[self.name()] = Kept(list(cones(data[self.DIMS])))
        kept: Kept = cache[self.name()]
        # CVXPY asks for `b - A x` in the cones. Only the symmetric part of its quadratic form's matrix counts.
        lower, form = -data[settings.B], data.get(settings.P)
        upper = np.where(np.arange(lower.size) < data[self.DIMS].zero, lower, np.inf)
        hessian = None if form is None else (form + form.T) / 2
        bounds = data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]
        problem = Problem.linear(
            data[settings.C], -data[settings.A], (lower, upper), bounds, hessian=hessian, row_cones=kept.cones
        )

        # Presolve pays once. A problem with parameters gains more from keeping its ordering and its start.
        callback = options.pop("callback", None)
        if not data[settings.PARAM_PROB].parameters:
            return problem.solve(callback=callback, **options)
        if kept.solver is None or kept.options != options:
            kept.solver, kept.options = Solver(**options), options
        result = kept.solver.solve(
            problem.replace(start=kept.optimum) if warm_start and kept.optimum else problem, callback=callback
        )
        kept.optimum = result if result.status == "optimal" else None
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        status = STATUSES.get(solution.status, settings.SOLVER_ERROR)
        attributes = {
            settings.SOLVE_TIME: solution.report["seconds"]["solve"],
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        if status == settings.INFEASIBLE and solution.ray is not None:
            certificate = utilities.get_dual_values(solution.ray, utilities.extract_dual_value, constraints)
            return failure_solution(status, attributes, certificate)
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, attributes)
        duals = utilities.get_dual_values(solution.y, utilities.extract_dual_value, constraints)
        objective = solution.objective + inverse_data[settings.OFFSET]
        return Solution(status, objective, {inverse_data[self.VAR_ID]: solution.x}, duals, attributes)
