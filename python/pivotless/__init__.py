"""An interior-point solver for LP, convex QP, conic programs and nonconvex NLP, on the CPU and any vendor's GPU."""

import importlib
from types import ModuleType

from ._batch import solve_batch
from ._cone import Cone
from ._expression import Expr, Relation
from ._grid import Outage, from_case, solve_outages
from ._ldl import Inertia, Ldl
from ._minimize import minimize
from ._model import Constraints, Model, Parameters, Variables
from ._native import VERSION as __version__
from ._native import DeviceError
from ._problem import Problem, read
from ._result import Progress, Residuals, Result
from ._scipy import linprog, solve_qp
from ._solver import Solver, devices

__all__ = [
    "Cone",
    "Constraints",
    "DeviceError",
    "Expr",
    "Inertia",
    "Ldl",
    "Model",
    "Outage",
    "Parameters",
    "Problem",
    "Progress",
    "Relation",
    "Residuals",
    "Result",
    "Solver",
    "Variables",
    "__version__",
    "devices",
    "from_case",
    "linprog",
    "minimize",
    "read",
    "solve_batch",
    "solve_outages",
    "solve_qp",
]

# Pickles then name the package, and open wherever a class moves within it.
for _public in (
    Cone,
    Constraints,
    Expr,
    Inertia,
    Model,
    Outage,
    Parameters,
    Problem,
    Progress,
    Residuals,
    Result,
    Variables,
):
    _public.__module__ = __name__


def __getattr__(name: str) -> ModuleType:
    """The adapters are imported when first used, since each needs its tool."""
    if name not in ("cvxpy", "ipopt", "linopy", "pulp", "pypsa"):
        raise AttributeError(f"module 'pivotless' has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
