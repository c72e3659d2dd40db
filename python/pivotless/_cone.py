"""Cones of rows or of variables."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

Kind: TypeAlias = Literal["second_order", "rotated", "exponential", "dual_exponential", "power", "dual_power"]


@dataclass(frozen=True, init=False)
class Cone:
    """Some rows or variables whose values less their lower sides, `t`, lie in a cone.

    - `second_order`: t[0] >= norm(t[1:])
    - `rotated`: 2 t[0] t[1] >= norm(t[2:])**2, with t[0], t[1] >= 0
    - `exponential`: t[0] >= t[1] exp(t[2] / t[1]), with t[1] >= 0
    - `power`: prod(t[:k] ** w) >= norm(t[k:]), where w is the k `weights` over their sum
    - `dual_exponential` and `dual_power`: the duals of those two

    Each member needs a finite lower side and no upper one.
    """

    kind: Kind
    members: tuple[int, ...]
    weights: tuple[float, ...]

    def __init__(self, kind: Kind, members: Iterable[int], weights: Iterable[float] = ()) -> None:
        members, weights = tuple(map(operator.index, members)), tuple(map(float, weights))
        if kind not in get_args(Kind):
            raise ValueError(f"there is no cone {kind!r}; there are {', '.join(get_args(Kind))}")
        if bool(weights) != kind.endswith("power"):
            raise ValueError("a power cone needs weights, and no other cone takes any")
        if min(members, default=0) < 0:
            raise ValueError("the members of a cone count from 0")
        self.__dict__.update(kind=kind, members=members, weights=weights)
