"""Models over arrays."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import pivotless

A = np.arange(6.0).reshape(2, 3) - 2
VALUES = np.array([[0.3, 0.5, 0.7], [0.2, 0.9, 0.4], [0.6, 0.1, 0.8]])


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: np.sin(x[:, None, 1]) * np.exp(x[0]) / 2**x - abs(-x),
        lambda x: np.arctan2(x, 2) + np.maximum(x, x.T) ** 1.5 - np.log(x)[[2, 0, 1]],
        lambda x: A @ x + (x @ A.T).T + (A @ x[0])[:, None] + A[0] @ x + A[1] @ x[2],
        lambda x: sp.csr_array(A) @ x + (sp.coo_matrix(A) @ x[1])[:, None],
        lambda x: x @ x + x[0] @ x + x @ x[1] + x[0] @ x[1],
        lambda x: np.sum(x**2) + x.sum(axis=0) * x.sum(1) + sum(x) + x.reshape(-1)[4] + np.mean(x, 0) + np.dot(x[0], x),
        lambda x: np.concatenate([x[VALUES > 0.5], [1.0, 2.0], x[:0, 0]]),
        lambda x: np.stack([x, VALUES], 1).sum(1) + np.vstack([x[1:], [1, 2, 3]]) + np.hstack([x[0, :2], 5]),
        lambda x: np.diff(x, prepend=1) + np.diff(x, 2, 0) + np.diff(x, axis=0, append=x[:1]) + np.roll(x, 1),
        lambda x: np.cumsum(x, 0) + x.cumsum().reshape(3, 3) + np.prod(x, 1) + np.prod(x) + np.roll(x, -1, 1),
        lambda x: np.where(x > 0.45, np.log(x), x) + np.where(VALUES < 0.3, 2, x) + np.where(x <= x.T, 1, -x),
        lambda x: np.linalg.norm(x) + np.linalg.norm(x, 1, 0) + np.linalg.norm(x[0], np.inf) + np.linalg.norm(x, 3, 1),
        lambda x: 1e12 * np.log1p(1e-12 * x) + np.logaddexp(1000 * x, 300) + np.logaddexp(x, x) + np.min(x, 0),
    ],
)
def test_an_expression_has_the_value_that_numpy_gives(formula):
    model, expected = pivotless.Model(), formula(VALUES)
    found = model.variables(expected.shape)
    model.constraints(found == formula(model.variables((3, 3), VALUES, VALUES)))
    assert_allclose(model.build().solve().x[found.index], expected, atol=1e-7)


def test_problem_71_has_its_values_and_duals():
    model = pivotless.Model()
    x = model.variables(4, 1, 5, start=[1, 5, 5, 1])
    model.minimize(x[0] * x[3] * x[:3].sum() + x[2])
    volume, sphere = model.constraints(np.float64(25) <= x[0] * x[1] * x[2] * x[3]), model.constraints(-40)
    model.add_to(sphere, (), x**2)
    result = model.build().solve()
    assert result.status == "optimal"
    assert_allclose(result.x, [1, 4.7429996, 3.82115, 1.3794083], atol=1e-6)
    assert_allclose([result.y[volume.index], result.y[sphere.index]], [0.5522937, -0.1614686], atol=1e-6)


def test_parameters_change_without_a_new_ordering_or_kernel():
    model = pivotless.Model()
    x, target = model.variables(3), model.parameters([1, 2, 3])
    model.minimize(np.cosh(x - target))
    problem, solver = model.build(), pivotless.Solver()
    assert solver.solve(problem).report["factor"]["orderings"] == 1
    again = solver.solve(problem.replace(parameters=[3, 2, 1]))
    assert_allclose(again.x, [3, 2, 1], atol=1e-6)
    assert (again.report["factor"]["orderings"], again.report["counters"]["kernels"]) == (0, 0)


def test_a_lasso_with_a_logistic_loss_has_exact_zeros():
    random = np.random.default_rng(1)
    features = random.normal(size=(60, 80))
    signed = features * np.sign(features[:, :3].sum(1))[:, None]
    model = pivotless.Model()
    w = model.variables(80)
    model.minimize(np.logaddexp(0, -(signed @ w)).sum() + 4 * np.linalg.norm(w, 1))
    result = model.build().solve()
    slope, is_zero = -signed.T @ (1 / (1 + np.exp(signed @ result.x))), abs(result.x) < 1e-6
    assert result.status == "optimal" and is_zero.sum() > 50 and abs(slope[is_zero]).max() <= 4
    assert_allclose(slope[~is_zero], -4 * np.sign(result.x[~is_zero]), atol=1e-3)


def test_a_stall_at_another_kink_is_explained():
    model = pivotless.Model()
    x = model.variables(2, lower=0, upper=1, start=[0.3, 0.7])
    model.minimize(np.sin(abs(x[0] - x[1] ** 2)) + (x[1] - 0.5) ** 2)
    with pytest.warns(UserWarning, match="kink"):
        assert model.build().solve(max_iter=50).status != "optimal"


def test_mistakes_are_named():
    model = pivotless.Model()
    x = model.variables(2, name="flow")
    with pytest.raises(TypeError, match="truth value"):
        model.constraints(0 <= x <= 1)
    with pytest.raises(ValueError, match="another model"):
        pivotless.Model().minimize(x)
    with pytest.raises(IndexError):
        x[2]
    model.constraints(x * [1, np.nan], name="balance")
    with pytest.raises(ValueError, match="'balance', item 1: a constant is NaN"):
        model.build()


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: x > 1,
        np.median,
        lambda x: np.sum([x, x]),
        lambda x: sp.csr_matrix([[1, 1]]) * x,
        lambda x: sum([]) <= 3,
    ],
)
def test_what_would_state_another_model_is_refused(formula):
    model = pivotless.Model()
    with pytest.raises(TypeError):
        model.constraints(formula(model.variables(2)))
