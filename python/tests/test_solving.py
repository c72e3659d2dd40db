"""Files, pickles, batches, signals, the factorization and the command."""

import json
import multiprocessing
import os
import pickle
import runpy
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import pivotless
from pivotless import _batch

EXAMPLES = Path(__file__).parents[2] / "examples"


def scenarios(count):
    grid = pivotless.read(EXAMPLES / "five_towns.m")
    active, reactive = grid.demand
    return [grid.replace(demand=(active * share, reactive)) for share in np.linspace(0.5, 1.1, count)]


def objectives(results):
    assert {result.status for result in results} == {"optimal"}
    return [result.objective for result in results]


def test_the_report_lists_the_attempts():
    clean = pivotless.read(EXAMPLES / "bakery.lp").solve()
    assert [(each["reason"], each["iterations"]) for each in clean.report["attempts"]] == [("first", clean.iterations)]
    endless = pivotless.read(EXAMPLES.parent / "tests/cases/no-rows-unbounded.mps").solve(presolve=False)
    assert [each["outcome"] for each in endless.report["attempts"]] == ["diverged", "unbounded"]


def test_the_report_holds_only_what_json_can():
    report = pivotless.read(EXAMPLES / "five_towns.m").solve(max_iter=1).report
    assert report["violation"]["amount"] > 0
    assert repr(json.loads(json.dumps(report, allow_nan=False))) == repr(report)


def test_problems_and_results_pickle(tmp_path):
    copy = tmp_path / "bakery.lp"
    copy.write_bytes((EXAMPLES / "bakery.lp").read_bytes())
    model = pivotless.Model()
    model.minimize((model.variables(2) - model.parameters([1, 2])) ** 4 + 1)
    problems = [
        pivotless.read(copy).replace(cost=[1, 2, 3]),
        pivotless.read("cops:rocket:20"),
        pivotless.Problem.linear([1, 2], [[1, 1]], (1, 3), hessian=np.eye(2)),
        model.build().replace(parameters=0, start=1),
        *scenarios(1),
    ]
    copy.unlink()
    for problem in problems:
        first, second = problem.solve(), pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(problem)).solve()))
        assert (first.status, first.objective, first.grid) == ("optimal", second.objective, second.grid)


def test_a_missing_or_bad_file_raises(tmp_path):
    with pytest.raises(FileNotFoundError):
        pivotless.read(tmp_path / "missing.mps")
    (tmp_path / "bad.lp").write_text("min\n x y\nend")
    with pytest.raises(ValueError, match="line 2"):
        pivotless.read(tmp_path / "bad.lp")


def test_a_callback_stops_a_solve_and_its_exception_comes_through():
    [problem] = scenarios(1)
    stopped = problem.solve(callback=lambda progress: progress.iteration == 2)
    assert (stopped.status, stopped.iterations) == ("interrupted", 2)
    with pytest.raises(ZeroDivisionError):
        problem.solve(callback=lambda progress: 1 / 0)
    solver = pivotless.Solver()
    with pytest.raises(RuntimeError, match="callback cannot"):
        solver.solve(problem, callback=lambda progress: solver.solve(problem))


def test_arrays_that_arrive_unaligned_are_read():
    buffers = []
    data = pickle.dumps(
        pivotless.Problem.linear([1, 2], [[1, 1]], (3, None), (0, 2)), 5, buffer_callback=buffers.append
    )
    shifted = [memoryview(b"_" + bytes(buffer))[1:] for buffer in buffers]
    assert buffers and pickle.loads(data, buffers=shifted).solve().objective == pytest.approx(4)


@pytest.fixture
def ctrl_c():
    # A shell's background job starts with the signal ignored, and Python then installs no handler.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_other_threads_run_during_a_solve_and_ctrl_c_ends_it(ctrl_c):
    # The other thread can send the signal only while the solve, which would take hours, does not hold the GIL.
    problems = [pivotless.read("cops:elec:200")] * 10_000
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        pivotless.solve_batch(problems, threads=1)


def test_an_executor_gives_the_results_of_a_batch():
    problems, spawn = scenarios(7), multiprocessing.get_context("spawn")
    expected = objectives(pivotless.solve_batch(problems))
    for executor in [ThreadPoolExecutor(2), ProcessPoolExecutor(2, mp_context=spawn)]:
        with executor:
            assert_allclose(objectives(pivotless.solve_batch(problems, executor=executor, part_size=3)), expected)


def test_each_worker_claims_its_own_device():
    both, names = threading.Barrier(2), [f"card {os.getpid()} {number}" for number in range(2)]
    with ThreadPoolExecutor(2) as executor:
        claims = executor.map(lambda _: (_batch.claim("wgpu", names), both.wait())[0], range(2))
        assert sorted(claims) == names


def die_at_the_third_part(marker):
    """Runs on a worker, and makes it end its process in the middle of its work."""
    solve, parts = pivotless.Solver.solve_batch, iter(range(10**6))

    def doomed(self, problems):
        if next(parts) == 2:
            Path(marker).touch()
            os._exit(1)
        return solve(self, problems)

    pivotless.Solver.solve_batch = doomed


def test_every_result_arrives_although_a_dask_worker_dies(tmp_path):
    problems, marker = scenarios(64), tmp_path / "died"
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1")
    with cluster, Client(cluster) as client:
        client.run(die_at_the_third_part, marker, workers=[min(client.scheduler_info()["workers"])])
        results = pivotless.solve_batch(problems, executor=client.get_executor(), part_size=2, threads=1)
    assert marker.exists()
    assert_allclose(objectives(results), objectives(pivotless.solve_batch(problems)))


def test_the_factorization_solves_and_counts_signs():
    matrix = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    ldl = pivotless.Ldl(matrix)
    assert ldl.inertia == pivotless.Inertia(2, 1, 0) and ldl.refactor(-matrix) == pivotless.Inertia(1, 2, 0)
    assert_allclose(ldl.solve(np.eye(3)), -np.linalg.inv(matrix), atol=1e-12)
    with pytest.raises(np.linalg.LinAlgError):
        pivotless.Ldl(np.ones((2, 2))).solve([1, 0])


def test_the_package_carries_the_command():
    command = [sys.executable, "-m", "pivotless", "solve", EXAMPLES / "bakery.mps", "--json"]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["status"] == "optimal"
    assert subprocess.run([*command, "--tol", "2"], capture_output=True).returncode == 2


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs(example, capsys):
    runpy.run_path(str(example), run_name="__main__")
    assert "optimal" in capsys.readouterr().out
