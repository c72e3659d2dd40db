"""The comparison with other solvers, and its checks, which must refuse a wrong answer."""

import json
import os
import struct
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


@pytest.mark.parametrize(("order", "arithmetic"), [("<", 1), (">", 2)])
def test_a_binary_model_becomes_the_same_model_as_text(runs, tmp_path, order, arithmetic):
    # Minimize (v2 - 3)² + x1² + 70000 - 0.1 x1, where v2 = 2 x0, with x0 + x1 = 1 and x0 ≤ 9.
    header = f"b3 0 1 0\n2 1 1 0 1\n0 1\n0 0\n0 2 0\n0 0 {arithmetic} 1\n0 0 0 0 0\n2 2\n0 0\n0 0 0 0 1\n"
    records = [
        ("ciii4sii", b"S", 0, 1, 4, b"note", 1, 7),
        ("ciiiidcd", b"V", 2, 1, 2, 0, 2.0, b"n", 0.0),
        ("cich", b"C", 0, b"s", 0),
        ("ciicii", b"O", 0, 0, b"o", 54, 3),
        ("cicicichcd", b"o", 5, b"o", 1, b"v", 2, b"s", 3, b"n", 2.0),
        ("cicicdci", b"o", 5, b"v", 1, b"n", 2.0, b"l", 70000),
        ("ciid", b"x", 1, 0, 0.5),
        ("ccd", b"r", b"4", 1.0),
        ("ccdc", b"b", b"1", 9.0, b"3"),
        ("cii", b"k", 1, 1),
        ("ciiidid", b"J", 0, 2, 0, 1.0, 1, 1.0),
        ("ciiidid", b"G", 0, 2, 0, 0.0, 1, -0.1),
    ]
    binary = header.encode() + b"".join(struct.pack(order + codes, *fields) for codes, *fields in records)
    text = runs.as_text(binary)
    assert text.startswith(b"g3") and text.isascii() and runs.as_text(text) == text
    for data in (binary, text):
        (tmp_path / "model.nl").write_bytes(data)
        found = pivotless.read(tmp_path / "model.nl").solve()
        assert found.x == pytest.approx([1.39, -0.39]) and found.objective == pytest.approx(70000.2395, abs=1e-6)
    with pytest.raises(ValueError, match="ends too early"):
        runs.as_text(binary[:-3])
