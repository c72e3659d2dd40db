"""The comparison with other solvers, and its checks, which must refuse a wrong answer."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pivotless

ROOT = Path(__file__).resolve().parents[2]
COMPARE = ROOT / "benches/compare"
CLOSED = "Minimize\n obj: x\nSubject To\n low: x + y >= 3\n high: x + 2 y <= 1\nEnd\n"
OPEN = "Maximize\n obj: x + y\nSubject To\n near: x - y <= 1\nEnd\n"


@pytest.fixture
def runs(monkeypatch):
    monkeypatch.syspath_prepend(COMPARE)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return __import__("runs")


def test_a_folder_becomes_a_report(tmp_path):
    for name in ["bakery.mps", "barn.cbf"]:
        (tmp_path / name).write_bytes((ROOT / "examples" / name).read_bytes())
    for name, text in [("closed.lp", CLOSED), ("broken.cbf", "VAR\n3"), ("notes.txt", "")]:
        (tmp_path / name).write_text(text)
    command, output = os.environ["PIVOTLESS_COMMAND"], tmp_path / "runs.json"
    flags = ["--no-install", "--solvers", "pivotless,ipx,clarabel", "--command", command, "-o", output]
    compare = [sys.executable, COMPARE / "compare.py", tmp_path, *flags]
    done = subprocess.run(compare, capture_output=True, text=True, check=True)
    assert "pivotless solved 3 of 3" in done.stdout and "clarabel solved 3 of 3" in done.stdout
    assert "ipx solved 2 of 2" in done.stdout and "broken.cbf is left out" in done.stderr
    report = subprocess.run([command, "bench", "report", output], capture_output=True, text=True, check=True)
    assert "| 1e-8 | clarabel | 3/3 |" in report.stdout
    again = subprocess.run(compare, capture_output=True, text=True)
    assert again.returncode == 2 and "exists" in again.stderr and len(json.loads(output.read_text())["runs"]) == 8


@pytest.mark.parametrize("name", ["bakery.mps", "barn.cbf"])
def test_only_the_right_point_passes(runs, name):
    path = ROOT / "examples" / name
    found = pivotless.read(path).solve()
    right = {"status": "optimal", "x": list(found.x), "y": list(found.y), "z": list(found.z)}
    answers = {
        "right": right,
        "outside": right | {"x": list(1.001 * found.x)},
        "inside": right | {"x": list(0.999 * found.x)},
        "duals": right | {"y": list(1.001 * found.y)},
        "short": right | {"x": [0.0]},
        "undefined": right | {"x": [np.nan] * found.x.size},
        "unproven": {"status": "infeasible", "ray": [1.0] * found.y.size},
    }
    results = runs.judge(runs.READERS[path.suffix](path), answers, 1e-8)
    assert [solver for solver, result in results.items() if result["status"] != "failed"] == ["right"]
    assert results["right"]["objective"] == pytest.approx(found.objective)


@pytest.mark.parametrize(
    ("text", "status", "right", "wrong"),
    [(CLOSED, "infeasible", [1, -1], [1, -0.5]), (OPEN, "unbounded", [1, 1], [1, 0.5])],
)
def test_only_a_true_ray_proves(runs, tmp_path, text, status, right, wrong):
    (tmp_path / "problem.lp").write_text(text)
    problem = runs.READERS[".lp"](tmp_path / "problem.lp")
    proves = [problem.proves(status, np.zeros(2), np.array(ray, dtype=float), 1e-8) for ray in (right, wrong)]
    assert proves == [True, False]
