"""Real PyPSA, linopy and PuLP, and the files that we write, each beside HiGHS."""

import runpy
from pathlib import Path

import highspy
import linopy
import numpy as np
import pandas as pd
import pulp
import pypsa
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pytest import approx

import pivotless

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def network(expands):
    random, grid = np.random.default_rng(1), pypsa.Network()
    grid.set_snapshots(range(24))
    grid.add("Bus", ["a", "b", "c"], v_nom=220)
    grid.add("Line", ["ab", "bc", "ca"], bus0=["a", "b", "c"], bus1=["b", "c", "a"], x=[9, 14, 20], r=1, s_nom=47.3)
    grid.add("Load", "city", bus="c", p_set=random.uniform(60, 190, 24))
    sizes = {"p_nom_extendable": True, "capital_cost": 150} if expands else {"p_nom": 110}
    grid.add("Generator", "wind", bus="a", p_max_pu=random.uniform(0, 1, 24), marginal_cost=random.random(24), **sizes)
    grid.add("Generator", "gas", bus="b", p_nom=53, marginal_cost=random.uniform(40, 60, 24))
    grid.add("Generator", "shedding", bus="c", p_nom=1e3, marginal_cost=random.uniform(3e3, 4e3, 24))
    sizes = {"p_nom_extendable": True, "capital_cost": 9000} if expands else {"p_nom": 21}
    losses = {"efficiency_store": 0.9, "standing_loss": 0.01, "cyclic_state_of_charge": True}
    grid.add("StorageUnit", "battery", bus="c", max_hours=3, marginal_cost=0.1, **losses, **sizes)
    return grid


@pytest.mark.parametrize("expands", [False, True])
def test_pypsa_gets_the_dispatch_and_prices_of_highs(expands):
    ours, theirs = network(expands), network(expands)
    assert pivotless.pypsa.optimize(ours, tol=1e-10) == theirs.optimize(log_to_console=False) == ("ok", "optimal")
    assert ours.objective == approx(theirs.objective, rel=1e-8) and ours.generators_t.p["shedding"].sum() > 1
    for read in [
        lambda grid: grid.generators_t.p,
        lambda grid: grid.lines_t.p0,
        lambda grid: grid.storage_units_t.state_of_charge,
        lambda grid: grid.generators.p_nom_opt,
        lambda grid: grid.buses_t.marginal_price,
    ]:
        assert_allclose(read(ours), read(theirs), atol=1e-3)


def test_pypsa_refuses_commitment_unless_it_is_relaxed_and_tells_of_no_solution():
    grid = network(False)
    grid.generators.loc["gas", ["committable", "p_min_pu"]] = [True, 0.3]
    with pytest.raises(ValueError, match="integer variables"):
        pivotless.pypsa.optimize(grid)
    assert pivotless.pypsa.optimize(grid, relax_integers=True)[0] == "ok"
    grid = network(False)
    grid.remove("Generator", "shedding")
    assert pivotless.pypsa.optimize(grid) == ("warning", "infeasible")
    grid.add("Load", "stray", bus="typo", p_set=10)
    with pytest.raises(ValueError, match="not defined"):
        pivotless.pypsa.optimize(grid)


def masked_model(sense, is_quadratic):
    model, time = linopy.Model(), pd.RangeIndex(5, name="time")
    x = model.add_variables(0, 10, [time], name="x", mask=pd.Series([True, True, False, True, True], time))
    y = model.add_variables(-5, 20, [time], name="y")
    model.add_constraints(x + 2 * y >= pd.Series(range(3, 8), time), name="least", mask=pd.Series(time != 1, time))
    model.add_constraints(y - x <= 6.5, name="gap")
    model.add_constraints(x.sum() == 12, name="total")
    cost = (pd.Series([1, 2, 3, 4, 5.5], time) * x).sum() + 3 * y.sum()
    cost = cost + (y * y).sum() + (x * x).sum() + 0.5 * (x * y).sum() if is_quadratic else cost
    model.add_objective(cost if sense == "min" else -cost, sense=sense)
    return model


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("is_quadratic", [False, True])
def test_linopy_gets_the_values_and_duals_of_highs(sense, is_quadratic):
    ours, theirs = masked_model(sense, is_quadratic), masked_model(sense, is_quadratic)
    assert pivotless.linopy.solve(ours) == theirs.solve("highs", io_api="direct", log_to_console=False)
    assert ours.objective.value == approx(theirs.objective.value)
    for name in ["x", "y"]:
        assert_allclose(ours.solution[name], theirs.solution[name], atol=1e-4)
    for name in ["least", "gap", "total"]:
        assert_allclose(ours.constraints[name].dual, theirs.constraints[name].dual, atol=1e-4)


def bakery(sense):
    problem = pulp.LpProblem("bakery", sense)
    x, y, z = pulp.LpVariable("x", 0, 4), pulp.LpVariable("y", 1), pulp.LpVariable("z")
    problem += -sense * (3 * x + 2 * y - z + 7)
    rows = [x + y <= 6.5, z - y == 1, x + z >= 2]
    for row in rows:
        problem += row
    return problem, rows


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
def test_pulp_gets_the_values_and_prices_of_highs(sense):
    (ours, rows), (theirs, their_rows) = bakery(sense), bakery(sense)
    assert ours.solve(pivotless.pulp.PIVOTLESS()) == theirs.solve(pulp.HiGHS(msg=False)) == pulp.LpStatusOptimal
    assert ours.objective.value() == approx(theirs.objective.value())
    # PuLP gives HiGHS a maximum as a minimum, and keeps that one's signs. Ours are sensitivities, as CBC's are.
    for own, other in zip(ours.variables(), theirs.variables(), strict=True):
        assert [own.varValue, own.dj] == approx([other.varValue, sense * other.dj], abs=1e-6)
    assert [row.pi for row in rows] == approx([sense * row.pi for row in their_rows], abs=1e-6)


def test_pulp_refuses_integers_unless_they_are_relaxed():
    problem, _ = bakery(pulp.LpMaximize)
    problem.variables()[1].cat = pulp.LpInteger
    with pytest.raises(ValueError, match="1 integer variables"):
        problem.solve(pivotless.pulp.PIVOTLESS())
    assert problem.solve(pivotless.pulp.PIVOTLESS(relax_integers=True)) == pulp.LpStatusOptimal
    problem += problem.variables()[0] >= 5
    assert problem.solve(pivotless.pulp.PIVOTLESS(mip=False)) == pulp.LpStatusInfeasible


@pytest.mark.parametrize("ending", ["mps", "lp"])
@pytest.mark.parametrize("seed", range(10))
def test_highs_reads_what_we_write(ending, seed, tmp_path):
    random, path = np.random.default_rng(seed), tmp_path / f"problem.{ending}"

    def sides(count):
        lower = random.choice([-np.inf, 0, -2.5, 1], count)
        return lower, np.where(random.random(count) < 0.4, np.inf, np.maximum(lower, -3) + random.integers(0, 3, count))

    matrix, root = (random.normal(size=(m, 9)) * (random.random((m, 9)) < 0.3) for m in (7, 9))
    cost, rows, bounds, hessian = random.normal(size=9) * (random.random(9) < 0.7), sides(7), sides(9), root.T @ root
    sign = (-1) ** (seed % 2)
    problem = pivotless.Problem.linear(
        cost, matrix, rows, bounds, hessian=sign * hessian, offset=1.5, maximize=sign < 0
    )
    problem.write(path)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    lp, square = highs.getModel().lp_, highs.getModel().hessian_
    assert (list(lp.col_cost_), lp.offset_, lp.sense_ == highspy.ObjSense.kMaximize) == (list(cost), 1.5, sign < 0)
    assert_allclose([lp.col_lower_, lp.col_upper_], bounds, rtol=0)
    assert_allclose(sp.csc_array((square.value_, square.index_, square.start_)).toarray(), sign * np.tril(hessian))
    is_split = np.isfinite(rows).all(0) & (rows[0] != rows[1]) & (ending == "lp")
    lower = [*rows[0], *np.full(is_split.sum(), -np.inf)]
    assert_allclose([lp.row_lower_, lp.row_upper_], [lower, [*np.where(is_split, np.inf, rows[1]), *rows[1][is_split]]])
    read = sp.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), shape=(lp.num_row_, 9))
    assert_allclose(read.toarray(), np.vstack([matrix, matrix[is_split]]), rtol=0)


def test_the_battery_of_the_example_levels_the_price_to_within_its_losses():
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "storage.py"))
    prices = names["result"].y[names["balance"].index][:, names["CITY"]]
    assert prices.min() / prices.max() == approx(names["EFFICIENCY"] ** 2)
