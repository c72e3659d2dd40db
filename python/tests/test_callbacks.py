"""`minimize` beside SciPy's, cyipopt's interface, and what becomes of faults in a callback."""

import math
import multiprocessing

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pivotless
from pivotless import ipopt


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_convex_problems_agree_with_scipy(seed, derivatives):
    rng = np.random.default_rng(seed)
    a, target = rng.normal(size=(2, 5)), rng.normal(size=5)
    ball = {"jac": lambda x: 2 * x, "hess": lambda x, v: 2 * v[0] * sp.eye_array(5)}
    own = {"jac": lambda x, t: np.exp(x) + 2 * (x - t), "hess": lambda x, t: np.diag(np.exp(x) + 2)}
    constraints = [
        so.NonlinearConstraint(lambda x: x @ x, -np.inf, 0.8, **dict(list(ball.items())[:derivatives])),
        so.LinearConstraint(sp.csr_array(a), [-0.1, 0.2], [0.1, 0.2]),
    ]
    arguments = {"fun": lambda x, t: np.exp(x).sum() + (x - t) @ (x - t), "x0": np.zeros(5), "args": (target,)}
    arguments |= {"bounds": [(-0.4, None)] * 5, "constraints": constraints}
    ours = pivotless.minimize(**arguments, **dict(list(own.items())[:derivatives]))
    arguments["constraints"] = [
        {"type": "ineq", "fun": lambda x: 0.8 - x @ x},
        so.LinearConstraint(a, [-0.1, 0.2], [0.1, 0.2]),
    ]
    with pytest.warns(so.OptimizeWarning, match="Equality and inequality"):
        theirs = so.minimize(**arguments, method="SLSQP", tol=1e-12)
    assert ours.success
    assert_allclose(ours.fun, theirs.fun, atol=1e-5)
    assert_allclose(ours.x, theirs.x, atol=1e-3)
    assert_allclose(ours.jac + 2 * ours.v[0] * ours.x + a.T @ ours.v[1], ours.result.z, atol=1e-4)


def test_it_serves_as_a_method_of_scipy():
    seen, half = [], {"type": "eq", "fun": lambda x, level: x[0] - level, "args": (0.5,)}
    both = lambda x: (so.rosen(x), so.rosen_der(x))  # noqa: E731
    found = so.minimize(
        both, [-1.2, 1], jac=True, method=pivotless.minimize, constraints=half, callback=seen.append, tol=1e-9
    )
    assert_allclose(found.x, [0.5, 0.25], atol=1e-7)
    assert_allclose(seen[-1], found.x, atol=1e-2)


def test_a_callback_stops_it_and_differences_stay_within_the_bounds():
    def stop(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    assert pivotless.minimize(so.rosen, [-1.2, 1], callback=stop).nit == 3
    # Outside the bounds, this function raises an error.
    found = pivotless.minimize(lambda x: math.exp(math.sqrt(x[0]) ** 2), [1.0], bounds=so.Bounds(0, 2))
    assert found.success
    assert found.x[0] < 1e-5


def test_a_sparse_derivative_may_hide_entries_at_the_start():
    circle = so.NonlinearConstraint(lambda x: x @ x, 0, 2, jac=lambda x: sp.csr_array(2 * x[None, :]))
    found = pivotless.minimize(lambda x: x.sum(), [0.0, 0.0], jac=np.ones_like, constraints=circle)
    assert_allclose(found.x, [-1, -1], atol=1e-6)


@pytest.mark.parametrize("calls", [0, 5])
def test_an_exception_reaches_the_caller(calls):
    left = iter(range(calls))

    def failing(x):
        if next(left, None) is None:
            raise KeyError("mine")
        return so.rosen(x)

    with pytest.raises(KeyError, match="mine"):
        pivotless.minimize(failing, [-1.2, 1], jac=so.rosen_der)
    with pytest.raises(ValueError, match="gradient must have 2 entries"):
        pivotless.minimize(so.rosen, [-1.2, 1], jac=lambda x: [1.0])


class Tank:
    """The open tank of c/examples/tank.c."""

    def objective(self, x):
        if x[0] > 50:
            raise ipopt.CyIpoptEvaluationError
        return x[0] * x[1] + 2 * x[2] * (x[0] + x[1])

    def constraints(self, x):
        return np.prod(x)


class ExactTank(Tank):
    def gradient(self, x):
        return [x[1] + 2 * x[2], x[0] + 2 * x[2], 2 * (x[0] + x[1])]

    def jacobian(self, x):
        return np.roll(x, 1) * np.roll(x, 2)

    def hessianstructure(self):
        return [2, 2, 1], [1, 0, 0]

    def hessian(self, x, lagrange, obj_factor):
        return obj_factor * np.array([2, 2, 1]) + lagrange[0] * x

    def intermediate(self, mode, iteration, *numbers):
        self.iterations = iteration


@pytest.mark.parametrize("kind", [Tank, ExactTank])
def test_the_interface_of_cyipopt(kind, capsys):
    tank = kind()
    problem = ipopt.Problem(3, 1, tank, lb=[0, 0, 0], ub=[2e19, 2e19, 0.25], cl=[4])
    problem.add_option("print_level", 0)
    problem.add_option(b"tol", 1e-7)
    x, info = problem.solve([1, 2, 0.1])
    assert (info["status"], capsys.readouterr().out) == (0, "")
    assert_allclose([*x, *info["g"], info["obj_val"]], [4, 4, 0.25, 4, 20], atol=1e-4)
    assert_allclose([*info["mult_g"], info["mult_x_U"][2], info["mult_x_L"][2]], [-4.5, 56, 0], atol=1e-3)
    if kind is ExactTank:
        cold = tank.iterations
        problem.add_option("warm_start_init_point", "yes")
        assert problem.solve(x, info["mult_g"], info["mult_x_L"], info["mult_x_U"])[1]["status"] == 0
        assert tank.iterations < cold


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_factor_works_after_a_fork():
    matrix = sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(30_000, 30_000))
    factor, x = pivotless.Ldl(matrix, threads=2), np.ones(30_000)
    child = multiprocessing.get_context("fork").Process(target=lambda: assert_allclose(factor.solve(matrix @ x), x))
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
