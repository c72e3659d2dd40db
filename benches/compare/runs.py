"""Runs each solver in a process of its own, judges its answer, and writes the file that `bench report` reads."""

import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from binary_nl import as_text
from conic import Conic
from linear import Linear
from nonlinear import Ampl, Grid
from peers import PEERS, Answer
from smooth import ALLOWANCE, Smooth

OURS = "pivotless"
READERS: dict[str, Any] = {".mps": Linear, ".qps": Linear, ".lp": Linear, ".cbf": Conic, ".nl": Ampl, ".m": Grid}
VERDICTS = ("optimal", "infeasible", "unbounded")
#: The seconds past its limit that a process gets to read a file and to build its model.
PATIENCE = {"ipopt": 240}
USUAL_PATIENCE = 15


def name_of(path: Path) -> str:
    return path.name.removesuffix(".gz")


def peers_for(problem: Smooth | Conic) -> list[str]:
    if isinstance(problem, Linear):
        return ["piqp", "clarabel"] + ([] if problem.hessian.nnz else ["ipx", "hipo"])
    return ["clarabel"] if isinstance(problem, Conic) else ["ipopt"] + ["pounce"] * isinstance(problem, Ampl)


def last_line(command: list[str], seconds: float) -> Answer:
    """What a process printed last, as JSON."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            output, errors = process.communicate(timeout=seconds)
        except (subprocess.TimeoutExpired, KeyboardInterrupt) as reason:
            os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
            if isinstance(reason, KeyboardInterrupt):
                raise
            return {"status": "time_limit"}
    try:
        return dict(json.loads(output.splitlines()[-1]))
    except (IndexError, TypeError, ValueError):
        return {"status": "error", "cause": errors.decode(errors="replace").strip().rpartition("\n")[2]}


def solve(solver: str, path: Path, options: Namespace) -> Answer:
    patience = options.time_limit + PATIENCE.get(solver, USUAL_PATIENCE)
    tolerance, limit = str(options.tol), str(options.time_limit)
    if solver != OURS:
        script = str(Path(__file__).with_name("peers.py"))
        return last_line([sys.executable, "-B", script, solver, str(path), tolerance, limit], patience)
    file = path.with_suffix(".json")
    file.unlink(missing_ok=True)
    flags = ["--backend", "cpu", "--tol", tolerance, "--time-limit", limit, "--quiet", "--json"]
    answer = last_line([options.command, "solve", str(path), *flags, "--solution", str(file)], patience)
    point = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    return point | answer | {"seconds": answer.get("seconds", {}).get("solve")}


def judge(problem: Smooth | Conic, answers: dict[str, Answer], tolerance: float) -> dict[str, Answer]:
    """A point must pass the check. `infeasible` and `unbounded` count where some solver's ray proves them."""

    def arrays(answer: Answer, *names: str) -> Any:
        return (np.array(answer.get(name) or [], dtype=float) for name in names)

    with np.errstate(all="ignore"):
        proven = set()
        for answer in answers.values():
            x, ray = arrays(answer, "x", "ray")
            if ray.size and problem.proves(answer["status"], x, ray, tolerance):
                proven.add(answer["status"])
        results = {}
        for solver, answer in answers.items():
            status = answer["status"]
            result = {
                "status": status,
                "seconds": {"solve": answer.get("seconds")},
                "problem": {"nonzeros": problem.nonzeros},
            }
            if status == "optimal":
                x, y, z = arrays(answer, "x", "y", "z")
                try:
                    error = problem.error(x, y, z)
                except ValueError:
                    error = np.inf
                if error <= ALLOWANCE * tolerance:
                    result["objective"] = problem.objective(x)
                else:
                    result |= {"status": "failed", "cause": f"its point has an error of {error:.1e}"}
            elif status in VERDICTS and status not in proven:
                result |= {"status": "failed", "cause": f"nothing proves that it is {status}"}
            elif "cause" in answer:
                result["cause"] = answer["cause"]
            results[solver] = result
    return results


def run_all(path: Path, wanted: list[str] | None, options: Namespace) -> dict[str, Answer]:
    suffix = Path(name_of(path)).suffix.lower()
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "problem" + suffix.replace(".qps", ".mps"))
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        plain.write_bytes(as_text(data) if suffix == ".nl" else data)
        problem = READERS[suffix](plain)
        solvers = [solver for solver in [OURS, *peers_for(problem)] if wanted is None or solver in wanted]
        return judge(problem, {solver: solve(solver, plain, options) for solver in solvers}, options.tol)


def summarize(runs: list[dict[str, Any]], shift: float) -> None:
    times: dict[str, dict[str, float | None]] = {}
    for run in runs:
        seconds = run["result"]["seconds"]["solve"]
        is_solved = run["result"]["status"] in VERDICTS and seconds <= run["time_limit"]
        times.setdefault(run["setup"]["solver"], {})[run["problem"]] = seconds if is_solved else None
    for solver, own in times.items():
        line = f"{solver} solved {sum(seconds is not None for seconds in own.values())} of {len(own)}"
        pairs = [(seconds, times.get(OURS, {}).get(problem)) for problem, seconds in own.items()]
        ratios = [
            (theirs + shift) / (ours + shift) for theirs, ours in pairs if theirs is not None and ours is not None
        ]
        if ratios and solver != OURS:
            line += f", took {geometric_mean(ratios):.2f} times as long as {OURS} on the {len(ratios)} that both solved"
            line += f", and was faster on {sum(ratio < 1 for ratio in ratios)}"
        print(line)


def compare(options: Namespace) -> int:
    wanted = options.solvers.split(",") if options.solvers else None
    given = [file for path in options.inputs for file in (sorted(path.iterdir()) if path.is_dir() else [path])]
    files = [file for file in given if Path(name_of(file)).suffix.lower() in READERS]
    faults = [
        f"there is no solver {name}; there are {', '.join([OURS, *PEERS])}"
        for name in wanted or []
        if name not in [OURS, *PEERS]
    ]
    faults += [f"there is no {path}" for path in options.inputs if not path.exists()]
    faults += [f"no file ends in {', '.join(READERS)}"] * (not files)
    faults += ["two files have the same name"] * (len(set(map(name_of, files))) < len(files))
    faults += [f"{options.output} exists; name another with --output"] * options.output.exists()
    faults += [f"there is no folder {options.output.parent}"] * (not options.output.parent.is_dir())
    faults += [f"{options.command} is not built; run `cargo build --release`"] * (not shutil.which(options.command))
    if faults:
        print(f"error: {faults[0]}", file=sys.stderr)
        return 2
    runs: list[dict[str, Any]] = []
    for file in files:
        try:
            results = run_all(file, wanted, options)
        except (OSError, EOFError, ValueError, IndexError, StopIteration) as error:
            print(f"{file.name} is left out: {error or 'it ends too early'}", file=sys.stderr)
            continue
        for solver, result in results.items():
            run = {"problem": name_of(file), "setup": {"solver": solver}, "result": result}
            runs.append(run | {"tolerance": options.tol, "time_limit": options.time_limit})
            if result["status"] not in VERDICTS:
                print(f"{file.name}: {solver}: {result['status']}", result.get("cause", ""), file=sys.stderr)
        draft = options.output.with_name(options.output.name + ".part")
        draft.write_text(json.dumps({"format_version": 1, "runs": runs}), encoding="utf-8")
        draft.replace(options.output)
    summarize(runs, options.shift)
    return 0 if runs else 1
