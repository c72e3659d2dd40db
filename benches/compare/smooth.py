"""The check of an answer to a problem with smooth functions and sides. It uses no code of pivotless."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
#: Each error of an answer may be this many times the tolerance.
ALLOWANCE = 100


@dataclass
class Sides:
    lower: Reals
    upper: Reals

    def violation(self, values: Reals) -> Reals:
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)

    def leaned_on(self, duals: Reals) -> Reals:
        """The side that each dual of a minimum presses against, and 0 for a dual of 0."""
        return np.where(duals > 0, self.lower, np.where(duals < 0, self.upper, 0.0))

    def directions(self) -> "Sides":
        """The sides of a direction that never leaves these."""
        return Sides(*(np.where(np.isfinite(side), 0.0, side) for side in (self.lower, self.upper)))


@dataclass
class Evaluation:
    objective: float
    gradient: Reals
    rows: Reals
    #: A sparse matrix of SciPy's.
    jacobian: Any


def largest(values: Reals) -> float:
    """The largest magnitude, and infinite if there is a NaN."""
    return float(np.nan_to_num(np.abs(values), nan=np.inf, posinf=np.inf).max(initial=0.0))


class Smooth:
    """Optimize f(x), with x and c(x) each between their sides."""

    bounds: Sides
    rows: Sides
    nonzeros: int

    #: 1 to minimize, and -1 to maximize.
    sense = 1.0
    #: Whether the whole gap must be small, as convex solvers promise, or only each of its terms, as Ipopt does.
    sums_gap = False

    def evaluate(self, x: Reals) -> Evaluation:
        raise NotImplementedError

    def objective(self, x: Reals) -> float:
        return self.evaluate(x).objective

    def error(self, x: Reals, y: Reals, z: Reals) -> float:
        """The largest relative error in the conditions of first order. Solvers differ in the sign of y, so either will
        do, and z is not needed."""
        at = self.evaluate(x)
        rows = self.rows.violation(at.rows) / (1 + abs(at.jacobian) @ np.abs(x))
        primal = largest(np.r_[rows, self.bounds.violation(x) / (1 + np.abs(x))])
        return max(primal, min(self._dual_error(at, x, sign * y) for sign in (1, -1)))

    def _dual_error(self, at: Evaluation, x: Reals, y: Reals) -> float:
        """Each multiplier counts as a dual residual, or as its share of the gap if that is less."""
        gradient, jty = self.sense * at.gradient, at.jacobian.T @ y
        size = 1 + max(largest(gradient), largest(jty))
        duals, values = np.r_[gradient - jty, y], np.r_[x, at.rows]
        sides = np.r_[self.bounds.leaned_on(gradient - jty), self.rows.leaned_on(y)]
        widths = np.r_[self.bounds.upper - self.bounds.lower, self.rows.upper - self.rows.lower]
        room = np.where(widths == 0, 0.0, np.maximum(np.sign(duals) * (values - sides), 0.0))
        residuals, gaps = np.abs(duals) / size, np.abs(duals) * room / (1 + abs(at.objective))
        is_residual = ~(gaps < residuals)
        gaps = gaps[~is_residual].sum(keepdims=True) if self.sums_gap else gaps[~is_residual]
        return max(largest(residuals[is_residual]), largest(gaps))

    def proves(self, status: str, x: Reals, ray: Reals, tolerance: float) -> bool:
        """Whether a ray proves `infeasible` or `unbounded`. Those of a nonlinear problem are local, and have none."""
        return False
