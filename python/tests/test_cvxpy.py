"""CVXPY problems beside Clarabel, and CVXPY's own tests of a solver."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard
from numpy.testing import assert_allclose

from pivotless.cvxpy import Pivotless


def problems(seed):
    rng = np.random.default_rng(seed)
    x, grid = cp.Variable(6), cp.Variable((2, 3), nonneg=True)
    a, b = rng.normal(size=(9, 6)), rng.normal(size=9)
    return [
        cp.Problem(cp.Minimize(cp.sum_squares(a @ x - b) + 3), [cp.sum(x) == 1, x >= 0]),
        cp.Problem(cp.Maximize(b[:6] @ x - cp.quad_form(x, a.T @ a) - cp.norm1(x) / 9), [a[:2] @ x <= -1]),
        cp.Problem(cp.Minimize(cp.norm_inf(a @ x - b)), [x[0] == 2, x <= 3]),
        cp.Problem(cp.Maximize(cp.sum(cp.multiply(a[:2, :3], grid))), [cp.sum(grid, axis=1) == [1, 2], grid <= 0.9]),
        cp.Problem(cp.Minimize(cp.sum_squares(x - b[:6]))),
        cp.Problem(cp.Minimize(x[0]), [x >= 1, cp.sum(x) <= 1]),
        cp.Problem(cp.Maximize(x[0]), [x >= 1]),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_values_and_duals_agree_with_clarabel(seed):
    for ours, theirs in zip(problems(seed), problems(seed), strict=True):
        ours.solve(solver=Pivotless(), tol=1e-9)
        theirs.solve(solver=cp.CLARABEL)
        assert (ours.status, ours.solver_stats.solver_name) == (theirs.status, "PIVOTLESS")
        assert_allclose(ours.value, theirs.value, atol=1e-6)
        if ours.status == cp.OPTIMAL:
            assert_allclose(ours.variables()[0].value, theirs.variables()[0].value, atol=1e-4)
            for own, other in zip(ours.constraints, theirs.constraints, strict=True):
                assert_allclose(own.dual_value, other.dual_value, atol=1e-4)


def conic_problems(seed):
    rng = np.random.default_rng(seed)
    x, a, b = cp.Variable(5), rng.normal(size=(12, 5)), rng.normal(size=12)
    return [
        cp.Problem(cp.Maximize(b[:5] @ x), [cp.quad_form(x, a.T @ a) <= 2, cp.sum(x) == 0.1]),
        cp.Problem(cp.Minimize(cp.norm2(a @ x - b) + cp.sum_squares(x)), [x >= -0.1]),
        cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(np.sign(b), a @ x))) + cp.norm1(x))),
        cp.Problem(cp.Minimize(cp.quad_form(x, a.T @ a) - cp.sum(cp.log(x)))),
        cp.Problem(cp.Minimize(b[:5] @ x + cp.sum(cp.power(cp.abs(x), 1.5, approx=False))), [cp.sum(x) == 1]),
        cp.Problem(cp.Maximize(cp.geo_mean(x, [1, 2, 3, 4, 5], approx=False)), [cp.sum(x) <= 3]),
        cp.Problem(cp.Minimize(x[0]), [cp.norm2(x) <= 1, cp.exp(-x[1]) <= 0.1]),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_conic_models_agree_with_clarabel(seed):
    for ours, theirs in zip(conic_problems(seed), conic_problems(seed), strict=True):
        ours.solve(solver=Pivotless())
        theirs.solve(solver=cp.CLARABEL)
        assert ours.status == theirs.status
        assert_allclose(ours.value, theirs.value, atol=1e-6)
        if ours.status == cp.OPTIMAL:
            assert_allclose(ours.variables()[0].value, theirs.variables()[0].value, atol=1e-3)
            for own, other in zip(ours.constraints, theirs.constraints, strict=True):
                assert_allclose(own.dual_value, other.dual_value, atol=1e-3)


# Left out are those with integers or semidefinite cones, and test_lp_7, which is for SDPA in multiple precision.
STANDARD_TESTS = [
    getattr(suite, name)
    for suite in [
        standard.StandardTestLPs,
        standard.StandardTestQPs,
        standard.StandardTestSOCPs,
        standard.StandardTestECPs,
        standard.StandardTestPCPs,
        standard.StandardTestMixedCPs,
        standard.StandardTestInfeasibleProblems,
    ]
    for name in vars(suite)
    if name.startswith("test_") and not any(word in name for word in ["_mi_", "sdp", "psd", "lp_7"])
]


@pytest.mark.parametrize("check", STANDARD_TESTS, ids=lambda check: check.__name__)
def test_the_standard_tests_of_cvxpy(check):
    check(solver=Pivotless())


def test_a_sweep_keeps_the_compiled_problem_and_its_ordering_and_starts_warm():
    x, radius = cp.Variable(8), cp.Parameter(nonneg=True, value=1.0)
    problem = cp.Problem(cp.Minimize(np.arange(1, 9) @ x), [cp.norm2(x) <= radius, x >= -0.45])
    problem.solve(solver=Pivotless())
    chain, cold = problem._cache.solving_chain, problem.solver_stats.num_iters
    radius.value = 1.001
    problem.solve(solver=Pivotless())
    assert problem._cache.solving_chain is chain
    assert problem.solver_stats.extra_stats.report["factor"]["orderings"] == 0
    assert problem.solver_stats.num_iters < cold
    problem.solve(solver=Pivotless(), warm_start=False)
    assert problem.solver_stats.num_iters == cold
    assert pickle.loads(pickle.dumps(problem)).solve(solver=Pivotless()) == pytest.approx(problem.value)


def test_options_and_the_log(capsys):
    problem = conic_problems(0)[0]
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=Pivotless(), max_iters=2, verbose=True)
    assert (problem.status, problem.solver_stats.num_iters) == (cp.USER_LIMIT, 2)
    log = capsys.readouterr().out
    assert "iter        objective" in log
    assert "status      iteration_limit" in log


def test_a_semidefinite_cone_is_refused():
    x = cp.Variable((2, 2), PSD=True)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.trace(x))).solve(solver=Pivotless())
