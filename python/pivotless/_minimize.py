"""Nonlinear programs, with the arguments and result fields of SciPy's `minimize`."""

import contextlib
import inspect
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Reals, reals, vector
from ._callbacks import NO_PLACES, Functions, differences
from ._constraints import Constraint, Pattern, PatternGrewError, constraint
from ._options import Options
from ._result import Progress
from ._scipy import OUTCOMES, optimize_result, pairs

RENAMED = {"maxiter": "max_iter", "disp": "verbose", "gtol": "tol", "ftol": "tol"}
#: Differences leave about ten digits of a derivative, so the default tolerance is then looser.
DIFFERENCED_TOLERANCE = 1e-6


class Objective:
    """A function with its derivatives. It remembers its last point, since a value and a gradient may come together."""

    def __init__(self, fun: Any, jac: Any, args: tuple[Any, ...], bounds: tuple[Reals, Reals]) -> None:
        self._fun, self._jac, self._args, self._bounds = fun, jac, args, bounds
        self._last: tuple[bytes | None, Any] = None, None
        self.calls = Counter[str]()
        self.is_differenced = jac is not True and not callable(jac)

    def _call(self, x: Reals) -> Any:
        if (key := x.tobytes()) != self._last[0]:
            self.calls["nfev"] += 1
            self._last = key, self._fun(x.copy(), *self._args)
        return self._last[1]

    def value(self, x: Reals) -> Any:
        return self._call(x)[0] if self._jac is True else self._call(x)

    def gradient(self, x: Reals) -> Any:
        self.calls["njev"] += 1
        if self.is_differenced:
            return differences(self.value, x, *self._bounds)
        return self._call(x)[1] if self._jac is True else self._jac(x, *self._args)


class Derivatives:
    """The constraints' Jacobian, and the Lagrangian's Hessian if all its parts are known."""

    def __init__(self, rows: list[Constraint], hessian: Callable[[Reals], Any] | None, n: int) -> None:
        self.starts = np.cumsum([0, *(row.lower.size for row in rows)])
        self._rows, self._objective, self._n = rows, hessian, n
        self.is_exact = hessian is not None and all(row.hessian for row in rows)
        self.first = Pattern("a constraint's Jacobian", (int(self.starts[-1]), n), is_symmetric=False)
        self.second = Pattern("a Hessian", (n, n), is_symmetric=True)

    def jacobian(self, x: Reals, may_grow: bool = False) -> Reals:
        blocks = zip(self._rows, self.starts, strict=False)
        return self.first.values([(row.jacobian(x.copy()), start, row.lower.size) for row, start in blocks], may_grow)

    def hessian(self, x: Reals, weights: Reals, objective_weight: float, may_grow: bool = False) -> Reals:
        own = [self._objective(x.copy())] if self._objective else []
        rows = zip(self._rows, np.split(weights, self.starts[1:]), strict=False)
        parts = [row.hessian(x.copy(), part) for row, part in rows if row.hessian]
        scaled = [(np.asarray(part) if isinstance(part, list | tuple) else part) * objective_weight for part in own]
        return self.second.values([(part, 0, self._n) for part in scaled + parts], may_grow)

    def learn_patterns(self, x: Reals) -> None:
        self.jacobian(x, may_grow=True)
        if self.is_exact:
            self.hessian(x, np.linspace(1.0, 2.0, self.starts[-1]), 1.0, may_grow=True)


def settings_of(given: Mapping[str, Any], is_differenced: bool) -> dict[str, Any]:
    chosen = {RENAMED.get(name, name): value for name, value in given.items() if value is not None}
    if ignored := sorted(chosen.keys() - Options.__optional_keys__):
        warnings.warn(f"these have no meaning here, and are ignored: {', '.join(ignored)}", stacklevel=3)
    defaults = {"tol": DIFFERENCED_TOLERANCE} if is_differenced else {}
    return defaults | {name: value for name, value in chosen.items() if name not in ignored}


def watcher(callback: Callable[..., object] | None) -> Callable[[Progress, Reals], bool]:
    """Calls either kind of SciPy's callbacks after each step. The result returns whether to stop."""
    takes_result = False
    with contextlib.suppress(TypeError, ValueError):
        takes_result = callback is not None and set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def show(progress: Progress, x: Reals) -> bool:
        try:
            if callback is not None and progress.iteration > 0:
                state = optimize_result(x=x, fun=progress.objective, nit=progress.iteration)
                _ = callback(intermediate_result=state) if takes_result else callback(x)
        except StopIteration:
            return True
        return False

    return show


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: object = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Any:
    """Minimizes `fun(x, *args)` as SciPy's `minimize` does, and also serves as its `method`.

    First derivatives that are not given come from differences. The Hessian is approximated unless `hess` and that of
    each nonlinear constraint are functions. `method` and `hessp` are not used. `options` takes `maxiter`,
    `disp` and ours.
    """
    args, start = args if isinstance(args, tuple) else (args,), vector("x0", x0)
    n = start.size
    box = pairs((None, None) if bounds is None else bounds, n)
    inside = np.minimum(np.maximum(start, box[0]), box[1])
    listed = constraints if isinstance(constraints, list | tuple) else [] if constraints is None else [constraints]
    objective, rows = Objective(fun, jac, args, box), [constraint(given, inside, box) for given in listed]
    derivatives = Derivatives(rows, (lambda x: hess(x, *args)) if callable(hess) else None, n)
    is_differenced = objective.is_differenced or any(row.is_differenced for row in rows)
    chosen = settings_of({"tol": tol, **(options or {}), **settings}, is_differenced)
    chosen.setdefault("hessian", "exact" if derivatives.is_exact else "lbfgs")
    sides = tuple(np.concatenate([[], *(getattr(row, side) for row in rows)]) for side in ("lower", "upper"))

    def values(x: Reals) -> Reals:
        return np.concatenate([[], *(row.values(x.copy()) for row in rows)])

    derivatives.learn_patterns(inside)
    found = None
    while found is None:
        places = derivatives.first.places, derivatives.second.places if derivatives.is_exact else NO_PLACES
        parts = objective.value, objective.gradient, values, derivatives.jacobian, derivatives.hessian
        with contextlib.suppress(PatternGrewError):
            found = Functions(n, sides[0].size, *parts, *places).solve(
                lambda problem, show: problem.solve(callback=show, **chosen),
                watcher(callback),
                bounds=box,
                row_bounds=sides,
                start=start,
            )
    (status, message), violation = OUTCOMES[found.status], found.report["violation"]
    return optimize_result(
        x=found.x,
        fun=found.objective,
        jac=reals("the gradient", objective.gradient(found.x.copy())).ravel(),
        success=status == 0,
        status=status,
        message=message,
        nit=found.iterations,
        maxcv=violation["amount"] if violation else 0.0,
        v=np.split(-found.y, derivatives.starts[1:])[:-1],
        result=found,
        **objective.calls,
    )
