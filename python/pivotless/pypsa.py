"""Optimizes a PyPSA network."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pypsa import Network

from ._options import Options
from .linopy import solve


def optimize(
    network: Network,
    snapshots: Any = None,
    *,
    extra_functionality: Callable[[Network, Any], object] | None = None,
    assign_all_duals: bool = False,
    relax_integers: bool = False,
    solver_options: Options | None = None,
    model_kwargs: dict[str, Any] | None = None,
    **keywords: Any,
) -> tuple[str, str]:
    """Fills in the network's dispatch, capacities and prices, and returns the status, as `network.optimize` does.

    Our options may be given as keywords too. The other keywords go to `network.optimize.create_model`.
    """
    options: Any = {name: keywords.pop(name) for name in Options.__annotations__ if name in keywords}
    # PyPSA only logs these faults when it makes a model, and refuses them before it solves one.
    network.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
    model = network.optimize.create_model(snapshots, **{"consistency_check": False, **keywords, **(model_kwargs or {})})
    if extra_functionality is not None:
        every = network.snapshots
        extra_functionality(network, every if snapshots is None else every[every.get_indexer(snapshots)])
    status, condition = solve(model, relax_integers=relax_integers, **{**(solver_options or {}), **options})
    if status == "ok":
        network.optimize.assign_solution()
        network.optimize.assign_duals(assign_all_duals)
        network.optimize.post_processing()
    return status, condition
