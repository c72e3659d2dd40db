"""What a solve gives back."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from ._arrays import Reals

Status: TypeAlias = Literal[
    "optimal",
    "acceptable",
    "infeasible",
    "unbounded",
    "iteration_limit",
    "time_limit",
    "interrupted",
    "numerical_error",
]


@dataclass(frozen=True)
class Residuals:
    """How far a point is from optimal."""

    primal: float
    dual: float
    gap: float


@dataclass(frozen=True)
class Progress:
    """The state of one problem before an iteration. `member` is its place in a batch."""

    member: int
    iteration: int
    objective: float
    residuals: Residuals
    #: The barrier parameter, and the primal and dual lengths of the last step.
    barrier: float = 0.0
    steps: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a problem. Duals are sensitivities in its own sense: ∇f = Jᵀy + z."""

    status: Status
    objective: float
    iterations: int
    residuals: Residuals
    #: The variables, the duals of the rows, and those of the bounds.
    x: Reals
    y: Reals = field(repr=False)
    z: Reals = field(repr=False)
    #: For a convex problem: the weights of the rows that prove it infeasible, or the direction that is unbounded.
    ray: Reals | None = field(repr=False)
    #: The device, `seconds`, `factor`, `counters`, `attempts`, `violation` and `relaxed_integers`, as `--json` has.
    report: dict[str, Any] = field(repr=False)
    #: For a MATPOWER case: `buses`, `generators`, `branches` and `dc_lines`, as in a solution file.
    grid: dict[str, list[dict[str, Any]]] | None = field(repr=False)


def from_fields(fields: dict[str, Any]) -> Result:
    fields["residuals"] = Residuals(*fields["residuals"])
    fields["grid"] = fields["grid"] and json.loads(fields["grid"])
    return Result(**fields)
