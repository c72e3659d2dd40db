"""Real Pyomo, with the command in Ipopt's place."""

import os
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common import Executable
from pyomo.common.errors import ApplicationError
from pyomo.contrib import appsi
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.opt import TerminationCondition as Ended
from pytest import approx

COMMAND = os.environ.get("PIVOTLESS_COMMAND", "pivotless")


def solve(model, **options):
    solver = pyo.SolverFactory("ipopt", executable=COMMAND)
    results = solver.solve(model, options=options, load_solutions=False)
    if results.solver.termination_condition == Ended.optimal:
        model.solutions.load_from(results)
    return results.solver


def problem_71(sign):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.inner = pyo.Expression(expr=x[0] * x[3])
    objective = model.inner * (x[0] + x[1] + x[2]) + x[2]
    model.f = pyo.Objective(expr=sign * objective, sense=pyo.minimize if sign > 0 else pyo.maximize)
    model.volume = pyo.Constraint(expr=model.inner * x[1] * x[2] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for side in "LU":
        model.add_component(f"ipopt_z{side}_out", pyo.Suffix(direction=pyo.Suffix.IMPORT))
        model.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
    return model


def iterations(outcome):
    return int(outcome.message.split()[-2])


@pytest.mark.parametrize("sign", [1, -1])
def test_values_and_duals_of_a_minimum_and_a_maximum(sign):
    model = problem_71(sign)
    assert solve(model).termination_condition == Ended.optimal
    assert [x.value for x in model.x.values()] == approx([1, 4.7429996, 3.82115, 1.3794083], abs=1e-6)
    duals = [model.dual[model.volume], model.dual[model.sphere], model.ipopt_zL_out[model.x[0]]]
    assert duals == approx([sign * 0.5522937, sign * -0.1614686, sign * 1.0878712], abs=1e-6)
    assert model.ipopt_zU_out[model.x[0]] == 0


def test_a_linear_maximization_has_the_dual_of_its_upper_bound():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, None))
    model.f = pyo.Objective(expr=3 * model.x + 2 * model.y, sense=pyo.maximize)
    model.c = pyo.Constraint(expr=model.x + model.y <= 6)
    model.dual, model.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    assert solve(model).termination_condition == Ended.optimal
    assert [model.f(), model.dual[model.c], model.ipopt_zU_out[model.x]] == approx([16, 2, 1], abs=1e-6)


def test_each_way_to_end_has_its_condition():
    model = problem_71(1)
    assert solve(model, max_iter=1).termination_condition == Ended.maxIterations
    model.far = pyo.Constraint(expr=model.x[0] * model.x[1] >= 30)
    assert solve(model).termination_condition == Ended.infeasible
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.f = pyo.Objective(expr=model.x)
    assert solve(model).termination_condition == Ended.unbounded
    model.c = pyo.Constraint(expr=pyo.log(-1 - model.x**2) <= 1)
    failed = solve(model)
    assert failed.termination_condition == Ended.internalSolverError and "constraint" in failed.message


@pytest.mark.parametrize("sign", [1, -1])
def test_a_warm_start_takes_fewer_iterations(sign):
    model = problem_71(sign)
    cold = solve(model)
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    pushes = {"warm_start_bound_push": 1e-8, "warm_start_mult_bound_push": 1e-8}
    warm = solve(model, warm_start_init_point="yes", mu_init=1e-8, **pushes)
    assert warm.termination_condition == Ended.optimal and iterations(warm) <= 2 < iterations(cold)


def test_options_come_from_the_environment_the_command_line_and_the_file(tmp_path):
    problem_71(1).write(str(tmp_path / "stub.nl"))

    def run(*words, options=""):
        environment = os.environ | {"pivotless_options": options}
        done = subprocess.run([COMMAND, "stub", "-AMPL", *words], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0
        return int(Path(tmp_path, "stub.sol").read_text().splitlines()[0].split()[-2]), done.stderr.decode()

    assert run(options="max_iter 1 tol=1d-6")[0] == 1
    count, log = run("max_iter=2", "linear_solver=ma57", "print_level=0", options="max_iter=1 linear_solver='ma 27'")
    assert (count, log) == (2, "warning: the option linear_solver has no meaning here, and is ignored\n")
    (tmp_path / "ipopt.opt").write_text("# The file has the last word.\nmax_iter 3 # really\n")
    assert run("max_iter=2")[0] == 3
    assert solve(problem_71(1), OF_max_iter=1).termination_condition == Ended.maxIterations
    with pytest.raises(ApplicationError):
        solve(problem_71(1), tol="tight")


def test_pyomo_takes_it_for_any_ampl_solver():
    solver = pyo.SolverFactory("asl", executable=COMMAND)
    assert solver.available() and pyo.check_optimal_termination(
        solver.solve(problem_71(1), options={"solver": COMMAND})
    )


def test_pyomo_finds_it_by_name_and_gets_reduced_costs(monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(COMMAND), prepend=os.pathsep)
    model = problem_71(1)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pyo.check_optimal_termination(pyo.SolverFactory("pivotless").solve(model))
    assert [model.rc[x] for x in model.x.values()] == approx([1.0878712, 0, 0, 0], abs=1e-6)


def test_pyomos_newer_interface_has_a_version_and_a_count():
    model, solver = problem_71(1), Ipopt(executable=COMMAND)
    assert solver.available() and solver.version() == (3, 14, 0)
    results = solver.solve(model)
    assert model.f() == approx(17.0140173) and 3 < results.extra_info.iteration_count < 20
    assert results.solution_loader.get_reduced_costs()[model.x[0]] == approx(1.0878712)
    assert pyo.check_optimal_termination(pyo.SolverFactory("ipopt_v2", executable=COMMAND).solve(problem_71(1)))


def test_pyomos_persistent_interface_has_values_duals_and_conditions():
    model, solver = problem_71(1), appsi.solvers.Ipopt()
    solver.config.executable = Executable(COMMAND)
    assert solver.available() and solver.version() == (3, 14, 0)
    assert solver.solve(model).best_feasible_objective == approx(17.0140173)
    assert [solver.get_duals()[model.volume], solver.get_reduced_costs()[model.x[0]]] == approx([0.5522937, 1.0878712])
    solver.config.load_solution = False
    model.far = pyo.Constraint(expr=model.x[0] * model.x[1] >= 30)
    assert solver.solve(model).termination_condition == appsi.base.TerminationCondition.infeasible


def test_the_flags_of_the_solver_library(tmp_path):
    problem_71(1).write(str(tmp_path / "stub.nl"))

    def run(*words):
        return subprocess.run([COMMAND, *words], cwd=tmp_path, capture_output=True, text=True)

    for words, answer in [("stub.nl", "stub.sol"), ("-s stub", "stub.sol"), ("-oa stub", "a"), ("-o b -- stub", "b")]:
        assert run(*words.split()).returncode == 0 and "optimal" in (tmp_path / answer).read_text()
        (tmp_path / answer).unlink()
    assert run("stub", "output_file=log", "print_level=0").stdout == ""
    assert all(words in (tmp_path / "log").read_text() for words in ["iter", "status      optimal"])
    assert "would overwrite" in run("stub", "output_file=stub.nl").stderr
    assert {"tol", "max_iter", "output_file"} <= set(run("-=").stdout.split())
    assert run("--version").stdout.startswith("pivotless ")
