"""CBF files, and the check of an answer to one. The rows `A x + b` and then the variables lie in cones."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from smooth import Reals, largest


@dataclass
class Cone:
    #: F, L+, L-, L=, Q, QR, EXP or POW.
    kind: str
    size: int
    #: Those of a power cone, which sum to 1.
    weights: Reals

    def holds(self, t: Reals, is_dual: bool, slack: float) -> bool:
        """Whether a point, moved inwards by `slack`, lies in it or in its dual."""
        kind = {"F": "L=", "L=": "F"}.get(self.kind, self.kind) if is_dual else self.kind
        if kind == "EXP":
            top, base, power = (np.e * t[0], -t[2], -t[1]) if is_dual else t
            top, base, power = top + slack, base + slack, power - slack
            return bool(top > 0 and base > 0 and power <= base * np.log(top / base))
        if kind in ("Q", "QR", "POW"):
            weights = {"Q": np.ones(1), "QR": np.full(2, 0.5)}.get(kind, self.weights)
            scales = 2**0.5 if kind == "QR" else 1 / weights if is_dual else 1.0
            bases, tail = (t[: weights.size] + slack) * scales, t[weights.size :]
            return bool((bases >= 0).all() and np.prod(bases**weights) >= np.linalg.norm(tail) - slack)
        outside = {"F": 0 * t, "L+": -t, "L-": t, "L=": np.abs(t)}[kind]
        return bool(outside.max(initial=0.0) <= slack)


class Conic:
    def __init__(self, path: Path) -> None:
        lines = (line.split() for line in path.read_text(encoding="utf-8").splitlines() if not line.startswith("#"))
        words = (word for line in lines for word in line)
        self.sense, self.offset = 1.0, 0.0
        self._powers: list[Reals] = []
        cones: dict[str, list[Cone]] = {"VAR": [], "CON": []}
        entries = {
            "OBJACOORD": np.zeros((0, 2)),
            "ACOORD": np.zeros((0, 3)),
            "BCOORD": np.zeros((0, 2)),
            "INT": np.zeros((0, 1)),
        }
        for keyword in words:
            if keyword in entries:
                count, width = int(next(words)), entries[keyword].shape[1]
                entries[keyword] = np.array([next(words) for _ in range(count * width)], dtype=float).reshape(-1, width)
            elif keyword in cones:
                cones[keyword] = [self._cone(words) for _ in range(int([next(words), next(words)][1]))]
            else:
                self._header(keyword, words)
        n, m = (sum(cone.size for cone in cones[keyword]) for keyword in cones)
        self.cones, (row, column, value) = cones["CON"] + cones["VAR"], entries["ACOORD"].T
        self.matrix = sp.vstack(
            [sp.csr_matrix((value, (row.astype(int), column.astype(int))), (m, n)), sp.eye(n)], "csr"
        )
        self.cost = np.bincount(entries["OBJACOORD"][:, 0].astype(int), entries["OBJACOORD"][:, 1], n).astype(float)
        self.constants = np.bincount(entries["BCOORD"][:, 0].astype(int), entries["BCOORD"][:, 1], m + n)
        self.nonzeros = len(value)

    def _header(self, keyword: str, words: Iterator[str]) -> None:
        if keyword == "OBJSENSE":
            self.sense = 1.0 if next(words) == "MIN" else -1.0
        elif keyword == "OBJBCOORD":
            self.offset = float(next(words))
        elif keyword == "POWCONES":
            for _ in range(int([next(words), next(words)][0])):
                weights = np.array([next(words) for _ in range(int(next(words)))], dtype=float)
                self._powers.append(weights / weights.sum())
        elif keyword == "VER":
            next(words)
        else:
            raise ValueError(f"{keyword} is not compared")

    def _cone(self, words: Iterator[str]) -> Cone:
        name, size = next(words), int(next(words))
        place, _, kind = name.lstrip("@").rpartition(":")
        if kind not in ("F", "L+", "L-", "L=", "Q", "QR", "EXP", "POW"):
            raise ValueError(f"the cone {name} is not compared")
        return Cone(kind, size, self._powers[int(place)] if kind == "POW" else np.ones(0))

    def objective(self, x: Reals) -> float:
        return float(self.offset + self.cost @ x)

    def error(self, x: Reals, y: Reals, z: Reals) -> float:
        """The largest relative error in the cones, in `c = Aᵀy + z`, and in the gap."""
        values, duals = self.matrix @ x + self.constants, self.sense * np.concatenate([y, z])
        sizes, size = 1 + abs(self.matrix) @ np.abs(x), 1 + max(largest(self.cost), largest(duals))
        gap = (self.sense * self.cost @ x + self.constants @ duals) / (1 + abs(self.objective(x)))
        residuals: Reals = (self.sense * self.cost - self.matrix.T @ duals) / size
        error = max(largest(np.r_[gap, residuals]), 1e-16)
        for cone, end in zip(self.cones, np.cumsum([cone.size for cone in self.cones]), strict=True):
            own = slice(end - cone.size, end)
            while error < 1 and not (
                cone.holds(values[own], False, error * largest(sizes[own]))
                and cone.holds(duals[own], True, error * size)
            ):
                error *= 1.5
        return error

    def proves(self, status: str, x: Reals, ray: Reals, tolerance: float) -> bool:
        """The rays of conic programs are not checked."""
        return False
