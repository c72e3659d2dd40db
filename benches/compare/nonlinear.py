"""AMPL's .nl files, as POUNCE evaluates them, and PGLib's power grids, as CasADi does."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from smooth import Evaluation, Reals, Sides, Smooth

#: A side of this magnitude is none.
INFINITE = 1e19


def sides(lower: Any, upper: Any) -> Sides:
    both = (np.array(side, dtype=float).ravel() for side in (lower, upper))
    return Sides(*(np.where(np.abs(side) >= INFINITE, np.copysign(np.inf, side), side) for side in both))


class Ampl(Smooth):
    def __init__(self, path: Path) -> None:
        import pounce

        self.model = model = pounce.read_nl(str(path))
        self.bounds, self.rows = sides(model.x_l, model.x_u), sides(model.g_l, model.g_u)
        self.nonzeros, self.sense = model.nnz_jac + model.nnz_hess, 1.0 if model.minimize else -1.0

    def evaluate(self, x: Reals) -> Evaluation:
        # POUNCE gives the objective that it minimizes.
        model = self.model
        jacobian = sp.csr_matrix((model.jacobian(x), model.jacobianstructure()), shape=(model.m, model.n))
        objective, gradient = self.sense * model.objective(x), self.sense * np.array(model.gradient(x))
        return Evaluation(objective, gradient, np.array(model.constraints(x)), jacobian)


def table(text: str, name: str) -> Reals:
    found = re.search(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.DOTALL)
    if found is None:
        raise ValueError(f"it has no table {name}")
    return np.array([row.split() for row in re.split(r"[;\n]", found[1]) if row.strip()], dtype=float)


class Grid(Smooth):
    """The polar model of docs/grids.md, in its order of variables and rows. It takes only what PGLib's cases have."""

    def __init__(self, path: Path) -> None:
        import casadi

        text = re.sub("%.*", "", path.read_text(encoding="utf-8"))
        base = float(re.findall(r"mpc\.baseMVA\s*=\s*([^;]+)", text)[0])
        bus, unit, cost, line = (table(text, name) for name in ("bus", "gen", "gencost", "branch"))
        if len(cost) != len(unit) or (cost[:, [0, 3]] != [2, 3]).any() or (line[:, 5] <= 0).any():
            raise ValueError("only grids with a rating for each branch and three terms in each cost are compared")
        bus = bus[bus[:, 1] != 4]
        is_running = (unit[:, 7] > 0) & np.isin(unit[:, 0], bus[:, 0])
        unit, cost, line = (
            unit[is_running],
            cost[is_running],
            line[(line[:, 10] > 0) & np.isin(line[:, :2], bus[:, 0]).all(1)],
        )
        place = {number: index for index, number in enumerate(bus[:, 0])}
        at, start, end = ([place[number] for number in column] for column in (unit[:, 0], line[:, 0], line[:, 1]))
        slack = [index for index in at if bus[index, 1] == 3] or [at[int(unit[:, 8].argmax())]]

        sizes = [len(bus)] * 2 + [len(unit)] * 2 + [len(line)] * 4
        self.x = casadi.SX.sym("x", sum(sizes))
        angle, voltage, pg, qg, pf, pt, qf, qt = casadi.vertsplit(self.x, np.cumsum([0, *sizes]).tolist())
        series, tap, rating = (
            1 / (line[:, 2] + 1j * line[:, 3]),
            np.where(line[:, 8] == 0, 1, line[:, 8]),
            line[:, 5] / base,
        )
        g, b, shunt, spread = series.real, series.imag, series.imag + line[:, 4] / 2, angle[start] - angle[end]
        near, far, delta = voltage[start] / tap, voltage[end], spread - np.radians(line[:, 9])
        cosine, sine = near * far * casadi.cos(delta), near * far * casadi.sin(delta)

        def summed(places: list[int], values: Any) -> Any:
            incidence = sp.csc_matrix((np.ones(len(places)), (places, range(len(places)))), (len(bus), len(places)))
            return casadi.DM(incidence) @ values

        limits = np.radians(line[:, 11:13]).T
        rows = [
            (angle[slack[0]], 0, 0),
            (pf - (near**2 * g - cosine * g - sine * b), 0, 0),
            (qf - (cosine * b - sine * g - near**2 * shunt), 0, 0),
            (pt - (far**2 * g - cosine * g + sine * b), 0, 0),
            (qt - (cosine * b + sine * g - far**2 * shunt), 0, 0),
            (spread, *limits),
            (
                voltage**2 * bus[:, 4] / base + summed(start, pf) + summed(end, pt) - summed(at, pg),
                *[-bus[:, 2] / base] * 2,
            ),
            (
                -(voltage**2) * bus[:, 5] / base + summed(start, qf) + summed(end, qt) - summed(at, qg),
                *[-bus[:, 3] / base] * 2,
            ),
            (pf**2 + qf**2, -np.inf, rating**2),
            (pt**2 + qt**2, -np.inf, rating**2),
        ]
        self.c = casadi.vertcat(*(row[0] for row in rows))
        self.f = casadi.sum1((base * pg) ** 2 * cost[:, 4] + base * pg * cost[:, 5] + cost[:, 6])
        self.rows = sides(
            *(np.concatenate([np.broadcast_to(row[side], row[0].numel()) for row in rows]) for side in (1, 2))
        )
        free, flows = np.full(len(bus), np.inf), np.tile(rating, 4)
        lower = np.r_[-free, bus[:, 12], unit[:, 9] / base, unit[:, 4] / base, -flows]
        self.bounds = sides(lower, np.r_[free, bus[:, 11], unit[:, 8] / base, unit[:, 3] / base, flows])
        self.start = np.repeat([0.0, 1.0, 0.0], [len(bus), len(bus), sum(sizes[2:])])
        jacobian = casadi.jacobian(self.c, self.x)
        self.functions = casadi.Function("all", [self.x], [self.f, casadi.gradient(self.f, self.x), self.c, jacobian])
        self.nonzeros = jacobian.nnz()

    def evaluate(self, x: Reals) -> Evaluation:
        objective, gradient, rows, jacobian = self.functions(x)
        return Evaluation(float(objective), gradient.full().ravel(), rows.full().ravel(), jacobian.sparse())
