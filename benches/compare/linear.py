"""Linear and quadratic programs, as HiGHS reads them."""

from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
from smooth import ALLOWANCE, Evaluation, Reals, Sides, Smooth, largest


def load(path: Path) -> Any:
    """A HiGHS that holds the continuous relaxation of a file."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError("HiGHS cannot read it")
    highs.setOptionValue("solve_relaxation", True)
    return highs


class Linear(Smooth):
    sums_gap = True

    def __init__(self, path: Path) -> None:
        model = load(path).getModel()
        lp, n = model.lp_, model.lp_.num_col_
        self.sense = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0
        self.cost, self.offset = np.array(lp.col_cost_), lp.offset_
        self.bounds = Sides(np.array(lp.col_lower_), np.array(lp.col_upper_))
        self.rows = Sides(np.array(lp.row_lower_), np.array(lp.row_upper_))
        entries, curvature = lp.a_matrix_, model.hessian_
        self.matrix = sp.csc_matrix((entries.value_, entries.index_, entries.start_), shape=(lp.num_row_, n))
        lower = sp.csc_matrix(
            (curvature.value_, curvature.index_, curvature.start_) if curvature.dim_ else (n, n), (n, n)
        )
        self.hessian = sp.csc_matrix(lower + sp.tril(lower, -1).T)
        self.nonzeros = self.matrix.nnz + lower.nnz

    def evaluate(self, x: Reals) -> Evaluation:
        qx = self.hessian @ x
        return Evaluation(float(self.offset + x @ (self.cost + qx / 2)), self.cost + qx, self.matrix @ x, self.matrix)

    def proves(self, status: str, x: Reals, ray: Reals, tolerance: float) -> bool:
        """By Farkas's lemma. What a ray leaves where it should leave nothing must be small beside what it gains."""
        if status == "infeasible":
            duals = np.r_[ray, -self.matrix.T @ ray]
            sides = np.r_[self.rows.leaned_on(ray), self.bounds.leaned_on(duals[ray.size :])]
            is_open = np.isinf(sides)
            gain, leak = duals[~is_open] @ sides[~is_open], largest(duals[is_open])
        else:
            if (
                largest(self.rows.violation(self.matrix @ x) / (1 + abs(self.matrix) @ np.abs(x)))
                > ALLOWANCE * tolerance
            ):
                return False
            blocked = [self.rows.directions().violation(self.matrix @ ray), self.bounds.directions().violation(ray)]
            gain, leak = -self.sense * self.cost @ ray, largest(np.concatenate([*blocked, self.hessian @ ray]))
        return bool(gain > 0 and leak <= ALLOWANCE * tolerance * gain)
