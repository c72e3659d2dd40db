"""The options that every solve takes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, TypedDict

import numpy as np

__all__ = ["Options", "Unpack", "words"]

if TYPE_CHECKING:
    from typing_extensions import Unpack
else:
    Unpack = None


class Options(TypedDict, total=False):
    """The command's options, and Ipopt's for the barrier and the start. `None` stands for the default.

    `verbose` prints the command's log.
    """

    backend: Literal["auto", "cpu", "wgpu", "cuda"] | None
    device: int | str | None
    precision: Literal["auto", "f64", "f32x2"] | None
    factor_precision: Literal["auto", "full", "mixed"] | None
    kkt: Literal["auto", "full", "augmented", "primal", "dual"] | None
    ordering: Literal["auto", "metis", "amd"] | None
    hessian: Literal["auto", "exact", "lbfgs"] | None
    tol: float | None
    acceptable_tol: float | None
    feasibility_tol: float | None
    time_limit: float | None
    max_iter: int | None
    threads: int | None
    presolve: bool | None
    mu_init: float | None
    bound_push: float | None
    verbose: bool | None


def words(options: Mapping[str, object]) -> list[tuple[str, str]]:
    for name in options.keys() - Options.__optional_keys__:
        raise TypeError(f"there is no option {name!r}; there are {', '.join(sorted(Options.__optional_keys__))}")
    given = {name: value for name, value in options.items() if value is not None and name != "verbose"}
    return [(name, str(int(value) if isinstance(value, bool | np.bool_) else value)) for name, value in given.items()]
