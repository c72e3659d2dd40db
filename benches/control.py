"""Times the warm re-solves of a controller beside PIQP's update and solve. It needs `pip install piqp`.

The problem is that of benches/control.rs. The two solvers take turns at each step, so both meet the same machine.
"""

import time

import numpy as np
import piqp
import scipy.sparse as sp

import pivotless

MASSES, HORIZON, STEPS = 3, 22, 500
STATES = 2 * MASSES
FIRST_FORCE = STATES * (HORIZON + 1)


def dynamics() -> sp.csc_matrix:
    """The rows that tie each state to the one before it, and the first to the present one."""
    one, zero = np.eye(MASSES), np.zeros((MASSES, MASSES))
    springs = np.eye(MASSES, k=-1) - 2 * one + np.eye(MASSES, k=1)
    rates = np.block([[zero, one, zero], [springs, -0.1 * one, one], [zero, zero, zero]])
    step = np.linalg.matrix_power(np.eye(3 * MASSES) + rates / 32, 16)[:STATES]
    states = sp.eye(FIRST_FORCE) - sp.kron(sp.eye(HORIZON + 1, k=-1), step[:, :STATES], "csc")
    return sp.hstack([states, -sp.kron(sp.eye(HORIZON + 1, HORIZON, k=-1), step[:, STATES:], "csc")], "csc")


def main() -> None:
    matrix, counts = dynamics(), [FIRST_FORCE, MASSES * HORIZON]
    hessian, limits = sp.diags(np.repeat([3.0, 0.1], counts), format="csc"), np.repeat([4.0, 0.5], counts)
    cost, sides = np.zeros(limits.size), np.zeros(FIRST_FORCE)
    sides[:MASSES] = 2.0, -2.0, 1.5

    problem = pivotless.Problem.linear(cost, matrix, (sides, sides), (-limits, limits), hessian=hessian)
    solver, peer = pivotless.Solver(), piqp.SparseSolver()
    peer.settings.eps_abs = peer.settings.eps_duality_gap_abs = 1e-8
    peer.settings.eps_rel = peer.settings.eps_duality_gap_rel = 1e-9
    peer.setup(hessian, cost, matrix, sides, None, None, None, -limits, limits)

    plan, records = None, []
    for step in range(STEPS):
        start = time.perf_counter()
        plan = solver.solve(problem.replace(row_bounds=(sides, sides), start=plan))
        middle = time.perf_counter()
        peer.update(b=sides)
        status = peer.solve()
        end = time.perf_counter()
        if plan.status != "optimal" or status != piqp.PIQP_SOLVED or abs(plan.x - peer.result.x).max() > 1e-3:
            raise SystemExit(f"the solvers disagree at step {step}")
        records.append([[middle - start, plan.iterations, plan.objective],
                        [end - middle, peer.result.info.iter, peer.result.info.primal_obj]])  # fmt: skip
        sides[:STATES] = plan.x[STATES : 2 * STATES] + 0.2 * np.sin(step * (1.3 + 0.7 * np.arange(STATES)))
    for name, (seconds, iterations, costs) in zip(["pivotless", "PIQP"], np.transpose(records, (1, 2, 0)), strict=True):
        figures = f"median {1e6 * np.median(seconds):.0f} µs, {iterations.mean():.1f} iterations"
        print(f"{name} from Python: {figures}, total cost {costs.sum():.5f}")


if __name__ == "__main__":
    main()
