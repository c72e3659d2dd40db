"""Problems whose functions Python evaluates."""

import contextvars
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Indices, Reals, reals
from ._problem import Problem, Source
from ._result import Progress, Result
from ._solver import Callback

#: The row and the column of each entry.
Places: TypeAlias = tuple[Indices, Indices]
NO_PLACES: Places = (np.zeros(0, np.uintp), np.zeros(0, np.uintp))


class EvaluationError(ArithmeticError):
    """A function raises this where it is not defined, so that the step is shortened."""


@dataclass
class Functions:
    """Derivatives give their entries in the order of their places. Without places, the Hessian is approximated."""

    variables: int
    rows: int
    objective: Callable[[Reals], ArrayLike]
    gradient: Callable[[Reals], ArrayLike]
    constraints: Callable[[Reals], ArrayLike]
    jacobian: Callable[[Reals], ArrayLike]
    #: It takes `x`, the rows' weights and the objective's weight.
    hessian: Callable[[Reals, Reals, float], ArrayLike]
    jacobian_places: Places
    hessian_places: Places

    def solve(
        self, run: Callable[[Problem, Callback], Result], show: Callable[[Progress, Reals], object], **numbers: Any
    ) -> Result:
        """Has `run` solve the problem with the `numbers` of `Problem.replace`. `show` sees each iterate.

        The first exception of any function ends the solve, and is raised again here.
        """
        sizes = {"objective": 1, "gradient": self.variables, "constraints": self.rows}
        sizes |= {"jacobian": self.jacobian_places[0].size, "hessian": self.hessian_places[0].size}
        raised, iterates, context = list[BaseException](), [np.zeros(0)], contextvars.copy_context()

        def evaluate(name: str, x: Reals, objective_weight: float, weights: Reals) -> Reals | None:
            if raised:
                return None
            if name == "gradient":
                iterates[0] = x.copy()
            try:
                # The solver's thread gets the caller's context, which holds NumPy's settings for errors.
                more = (weights, objective_weight) if name == "hessian" else ()
                values = reals(f"the {name}", context.run(getattr(self, name), x, *more)).ravel()
                if values.size != sizes[name]:
                    raise ValueError(f"the {name} must have {sizes[name]} entries, not {values.size}")
            except EvaluationError:
                return None
            except BaseException as error:
                raised.append(error)
                return None
            return values

        source = Source("callbacks", self)
        places = [self.jacobian_places, self.hessian_places]
        source.native = _native.Problem.callbacks(self.variables, self.rows, places, evaluate)
        try:
            result = run(Problem(source, {}).replace(**numbers), lambda progress: raised or show(progress, iterates[0]))
        except ValueError:
            if not raised:
                raise
        if raised:
            raise raised[0]
        return result


def differences(function: Callable[[Reals], ArrayLike], x: Reals, lower: Reals, upper: Reals) -> Reals:
    """The Jacobian by differences of second order, from points within the bounds."""

    def at(variable: int, step: float) -> Reals:
        moved = x.copy()
        moved[variable] += step
        return reals("a function's value", function(moved)).ravel()

    # The cube root of epsilon balances rounding against the third derivative.
    steps = np.minimum(np.cbrt(np.finfo(float).eps) * np.maximum(1.0, np.abs(x)), (upper - lower) / 4)
    here, columns = at(0, 0.0), []
    for variable, step in enumerate(steps):
        if step <= 0:
            columns.append(np.zeros_like(here))
        elif lower[variable] <= x[variable] - step and x[variable] + step <= upper[variable]:
            columns.append((at(variable, step) - at(variable, -step)) / (2 * step))
        else:
            inward = step if x[variable] - step < lower[variable] else -step
            columns.append((4 * at(variable, inward) - at(variable, 2 * inward) - 3 * here) / (2 * inward))
    return np.column_stack(columns)
