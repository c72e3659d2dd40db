"""The interface of cyipopt: `import pivotless.ipopt as cyipopt`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Reals, vector
from ._callbacks import NO_PLACES, EvaluationError, Functions, Places, differences
from ._minimize import minimize as minimize_ipopt
from ._problem import Problem as Stated
from ._result import Progress, Result
from ._scipy import OUTCOMES
from ._solver import Callback, Solver

__all__ = ["INF", "CyIpoptEvaluationError", "Problem", "minimize_ipopt"]

#: A side of this size is absent.
INF = 1e19
CyIpoptEvaluationError = EvaluationError
#: Ipopt's return code for each status.
CODES = {"optimal": 0, "acceptable": 1, "infeasible": 2, "unbounded": 4, "interrupted": 5}
CODES |= {"iteration_limit": -1, "numerical_error": -3, "time_limit": -4}
#: The print level from which the log is shown.
SHOWS_LOG = 5


def sides(name: str, lower: ArrayLike | None, upper: ArrayLike | None, size: int) -> tuple[Reals, Reals]:
    given = vector(name, -INF if lower is None else lower, size), vector(name, INF if upper is None else upper, size)
    low, high = (np.where(np.abs(side) >= INF, np.copysign(np.inf, side), side) for side in given)
    return low, high


def places(name: str, structure: Any) -> Places:
    rows, columns = (np.asarray(indices).ravel() for indices in structure)
    if rows.size != columns.size or any((indices < 0).any() or (indices % 1 != 0).any() for indices in (rows, columns)):
        raise ValueError(f"{name} must give as many rows as columns, which are whole numbers from 0")
    return rows.astype(np.uintp), columns.astype(np.uintp)


class Problem:
    """Minimize `objective(x)`, with `lb <= x <= ub` and `cl <= constraints(x) <= cu`.

    `problem_obj`, or a subclass, has those two methods. It may also have `gradient`, `jacobian`, `jacobianstructure`,
    `hessian`, `hessianstructure` and `intermediate`. A derivative that it lacks is approximated.
    """

    def __init__(
        self,
        n: int,
        m: int,
        problem_obj: object = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        cl: ArrayLike | None = None,
        cu: ArrayLike | None = None,
    ) -> None:
        if n < 1 or m < 0:
            raise ValueError("there must be at least one variable, and the number of constraints cannot be negative")
        if m > 0 and cl is None and cu is None:
            raise ValueError("the constraints need cl or cu")
        # These names are mangled, so that they cannot clash with those of a subclass.
        self.__owner: Any = self if problem_obj is None else problem_obj
        self.__bounds, self.__rows = sides("lb and ub", lb, ub, n), sides("cl and cu", cl, cu, m)
        self.__options = list[tuple[str, str]]()
        for name in ["objective", "constraints"][: 1 + (m > 0)]:
            if self.__method(name) is None:
                raise ValueError(f"the problem must have a method {name}")

    def add_option(self, keyword: str | bytes, val: str | bytes | float) -> None:
        """Sets one of Ipopt's options, or one of ours. It is checked by `solve`."""
        name, value = (word.decode() if isinstance(word, bytes) else str(word) for word in (keyword, val))
        self.__options.append((name, value))

    addOption = add_option  # noqa: N815

    def set_problem_scaling(
        self, obj_scaling: float = 1.0, x_scaling: ArrayLike | None = None, g_scaling: ArrayLike | None = None
    ) -> None:
        """The method finds its own scale, so only the sign of `obj_scaling` counts. A negative one maximizes."""
        self.add_option("obj_scaling_factor", obj_scaling)

    def close(self) -> None:
        """Nothing is held between solves."""

    def solve(
        self, x: ArrayLike, lagrange: ArrayLike = (), zl: ArrayLike = (), zu: ArrayLike = ()
    ) -> tuple[Reals, dict[str, Any]]:
        """Gives the solution, and cyipopt's dictionary. With `warm_start_init_point` it starts from the multipliers."""
        solver, functions = Solver(), self.__functions()
        solver._native, level, is_warm, maximizes = _native.Solver.for_ipopt(self.__options)
        solver._verbose, n, m = level >= SHOWS_LOG, functions.variables, functions.rows
        given = [("lagrange", lagrange, m), ("zl", zl, n), ("zu", zu, n)]
        rows, lower, upper = (vector(name, values if np.size(values) else 0.0, size) for name, values, size in given)
        start = [vector("x", x, n), -rows, lower - upper][: 3 if is_warm else 1]

        def run(problem: Stated, callback: Callback) -> Result:
            return solver._run([Stated(problem._source, problem._changes | {"start": start})], "once", callback)[0]

        found = functions.solve(run, self.__show, bounds=self.__bounds, row_bounds=self.__rows, maximize=maximizes)
        sign = -1.0 if maximizes else 1.0
        return found.x, {
            "x": found.x,
            "g": vector("the constraints", functions.constraints(found.x.copy()) if m else []),
            "obj_val": found.objective,
            "mult_g": -found.y,
            "mult_x_L": sign * np.maximum(sign * found.z, 0.0),
            "mult_x_U": sign * np.maximum(-sign * found.z, 0.0),
            "status": CODES[found.status],
            "status_msg": OUTCOMES[found.status][1].encode(),
            "result": found,
        }

    def __method(self, name: str) -> Any:
        return getattr(self.__owner, name, None)

    def __functions(self) -> Functions:
        n, m, method = self.__bounds[0].size, self.__rows[0].size, self.__method
        jacobian_places, hessian_places = NO_PLACES, NO_PLACES
        if m > 0:
            dense = method("jacobianstructure") is None
            jacobian_places = places(
                "jacobianstructure", np.indices((m, n)) if dense else method("jacobianstructure")()
            )
        if method("hessian") and dict(self.__options).get("hessian_approximation") != "limited-memory":
            dense = method("hessianstructure") is None
            rows, columns = places("hessianstructure", np.tril_indices(n) if dense else method("hessianstructure")())
            hessian_places = np.maximum(rows, columns), np.minimum(rows, columns)
        objective, constraints = method("objective"), method("constraints")
        gradient = method("gradient") or (lambda x: differences(objective, x, *self.__bounds))
        jacobian = method("jacobian") or (lambda x: differences(constraints, x, *self.__bounds)[jacobian_places])
        return Functions(
            n, m, objective, gradient, constraints, jacobian, method("hessian"), jacobian_places, hessian_places
        )

    def __show(self, progress: Progress, _: Reals) -> bool:
        """Returns whether to stop. What the method does not report is 0."""
        intermediate, residuals, (primal, dual) = self.__method("intermediate"), progress.residuals, progress.steps
        numbers = progress.objective, residuals.primal, residuals.dual, progress.barrier, 0.0, 0.0, dual, primal
        answer = intermediate and intermediate(0, progress.iteration, *numbers, 0)
        return answer is not None and not answer
