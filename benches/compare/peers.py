"""`peers.py PEER FILE TOLERANCE SECONDS` solves with another solver, and prints its answer as one line of JSON.

An answer's `seconds` are those of set-up and solve, without reading the file or building the model.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

Answer = dict[str, Any]


def highs(method: str, path: Path, tolerance: float, limit: float) -> Answer:
    """With presolve, and without the crossover that pivotless does not have either."""
    from linear import load

    solver, feasibility = load(path), max(tolerance, 1e-7)
    options = {"solver": method, "run_crossover": "off", "threads": os.cpu_count(), "time_limit": limit}
    options |= {"ipm_optimality_tolerance": tolerance}
    options |= {f"{kind}_feasibility_tolerance": feasibility for kind in ("primal", "dual")}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    start = time.perf_counter()
    solver.run()
    seconds, point = time.perf_counter() - start, solver.getSolution()
    status = solver.modelStatusToString(solver.getModelStatus()).lower()
    return {"status": status, "seconds": seconds, "x": point.col_value, "y": point.row_dual}


def piqp(path: Path, tolerance: float, limit: float) -> Answer:
    import piqp
    from linear import Linear

    program, solver = Linear(path), piqp.SparseSolver()
    # The ratio of its default tolerances.
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tolerance
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = tolerance / 10
    matrix, rows, bounds = program.matrix.tocsr(), program.rows, program.bounds
    equal = rows.lower == rows.upper
    data = [program.sense * program.hessian, program.sense * program.cost, matrix[equal].tocsc(), rows.lower[equal]]
    data += [matrix[~equal].tocsc(), rows.lower[~equal], rows.upper[~equal], bounds.lower, bounds.upper]
    start = time.perf_counter()
    solver.setup(*data)
    name = solver.solve().name
    seconds, result, y = time.perf_counter() - start, solver.result, np.zeros(equal.size)
    y[equal], y[~equal] = -result.y, result.z_l - result.z_u
    names = {"PIQP_SOLVED": "optimal", "PIQP_PRIMAL_INFEASIBLE": "infeasible", "PIQP_DUAL_INFEASIBLE": "unbounded"}
    return {"status": names.get(name, name), "seconds": seconds, "x": list(result.x), "y": list(y)}


def clarabel_cones(cones: list[Any]) -> tuple[Any, list[Any]]:
    """The matrix that turns the members of CBF's cones into those of Clarabel's, and those cones."""
    import clarabel

    entries: list[tuple[int, int, float]] = []
    kinds, row, column = [], 0, 0
    for cone in cones:
        block = [(member, member, -1.0 if cone.kind == "L-" else 1.0) for member in range(cone.size)]
        if cone.kind == "QR":
            block[:2] = [(i, j, 0.5**0.5 * (-1) ** (i * j)) for i in (0, 1) for j in (0, 1)]
        if cone.kind == "EXP":
            block = [(member, 2 - member, 1.0) for member in range(3)]
            kinds.append(clarabel.ExponentialConeT())
        elif cone.kind == "POW" and (cone.size, cone.weights.size) == (3, 2):
            kinds.append(clarabel.PowerConeT(cone.weights[0]))
        elif cone.kind == "POW":
            kinds.append(clarabel.GenPowerConeT(list(cone.weights), cone.size - cone.weights.size))
        elif cone.kind != "F":
            names = {"L=": "ZeroConeT", "L+": "NonnegativeConeT", "L-": "NonnegativeConeT"}
            kinds.append(getattr(clarabel, names.get(cone.kind, "SecondOrderConeT"))(cone.size))
        if cone.kind != "F":
            entries += [(row + i, column + j, value) for i, j, value in block]
            row += cone.size
        column += cone.size
    rows, columns, values = zip(*entries, strict=True)
    return sp.csr_matrix((values, (rows, columns)), (row, column)), kinds


def clarabel(path: Path, tolerance: float, limit: float) -> Answer:
    """It takes `pick @ (matrix @ x) + constants` in cones, where the matrix has the rows and then the variables."""
    import clarabel
    from conic import Conic
    from linear import Linear

    program = Conic(path) if path.suffix == ".cbf" else Linear(path)
    n = program.cost.size
    if isinstance(program, Conic):
        pick, cones = clarabel_cones(program.cones)
        matrix, constants, hessian = program.matrix, pick @ program.constants, sp.csc_matrix((n, n))
    else:
        lower, upper = np.r_[program.rows.lower, program.bounds.lower], np.r_[program.rows.upper, program.bounds.upper]
        equal, one = lower == upper, sp.eye(lower.size, format="csr")
        above, below = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
        pick, constants = (
            sp.vstack([one[equal], one[above], -one[below]]),
            np.r_[-lower[equal], -lower[above], upper[below]],
        )
        cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(above.sum() + below.sum()))]
        matrix, hessian = sp.vstack([program.matrix, sp.eye(n)]), sp.triu(program.sense * program.hessian, format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, limit
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    data = (hessian, program.sense * program.cost, sp.csc_matrix(-pick @ matrix), constants, cones, settings)
    start = time.perf_counter()
    result = clarabel.DefaultSolver(*data).solve()
    seconds, duals = time.perf_counter() - start, list(program.sense * (pick.T @ np.array(result.z)))
    name, names = (
        str(result.status),
        {"Solved": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"},
    )
    return {"status": names.get(name, name), "seconds": seconds, "x": result.x, "y": duals[:-n], "z": duals[-n:]}


IPOPT_NAMES = {"Solve_Succeeded": "optimal", "Infeasible_Problem_Detected": "infeasible"}


def ipopt(path: Path, tolerance: float, limit: float) -> Answer:
    """With MUMPS, and with CasADi's derivatives."""
    import casadi
    from nonlinear import Grid

    if path.suffix == ".m":
        grid = Grid(path)
        functions, start = {"x": grid.x, "f": grid.f, "g": grid.c}, grid.start
        sides = [grid.bounds.lower, grid.bounds.upper, grid.rows.lower, grid.rows.upper]
    else:
        model = casadi.NlpBuilder()
        model.import_nl(str(path))
        functions, start = {"x": casadi.vertcat(*model.x), "f": model.f, "g": casadi.vertcat(*model.g)}, model.x_init
        sides = [model.x_lb, model.x_ub, model.g_lb, model.g_ub]
    options = {"tol": tolerance, "max_wall_time": limit, "print_level": 0, "sb": "yes"}
    solver = casadi.nlpsol("ipopt", "ipopt", functions, {"expand": True, "print_time": False, "ipopt": options})
    began = time.perf_counter()
    result = solver(x0=start, **dict(zip(["lbx", "ubx", "lbg", "ubg"], sides, strict=True)))
    seconds, name = time.perf_counter() - began, solver.stats()["return_status"]
    return {
        "status": IPOPT_NAMES.get(name, name),
        "seconds": seconds,
        "x": result["x"].elements(),
        "y": result["lam_g"].elements(),
    }


def pounce(path: Path, tolerance: float, limit: float) -> Answer:
    """Its own command, which picks one of its methods for each problem."""
    report = path.with_suffix(".pounce.json")
    report.unlink(missing_ok=True)
    command = [str(Path(sys.executable).with_name("pounce")), str(path), "--no-sol", "--no-options-file"]
    options = ["--json-output", str(report), "print_level=0", f"tol={tolerance}", f"max_wall_time={limit}"]
    subprocess.run(command + options, capture_output=True)
    found = json.loads(report.read_text(encoding="utf-8"))
    point, name = found["solution"], found["solution"]["status_upstream"]
    seconds = found["statistics"]["total_wallclock_time_secs"]
    return {
        "status": IPOPT_NAMES.get(name, name),
        "seconds": seconds,
        "x": point.get("x"),
        "y": point.get("lambda", []),
    }


PEERS: dict[str, Callable[[Path, float, float], Answer]] = {
    "ipx": partial(highs, "ipx"),
    "hipo": partial(highs, "hipo"),
    "piqp": piqp,
    "clarabel": clarabel,
    "ipopt": ipopt,
    "pounce": pounce,
}

if __name__ == "__main__":
    peer, file, tolerance, limit = sys.argv[1:]
    print("\n" + json.dumps(PEERS[peer](Path(file), float(tolerance), float(limit))))
