"""Runs pivotless beside the open solvers on a folder of problems, and checks every answer. See docs/bench.md."""

import argparse
import json
import os
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="+", type=Path, help="files, or folders of them")
    parser.add_argument("--solvers", help="a list, parted by commas; by default, all that can take each file")
    parser.add_argument("--command", default=str(ROOT / "target/release/pivotless"), help="the pivotless to run")
    parser.add_argument("--tol", type=float, default=1e-8)
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each run")
    parser.add_argument("--shift", type=float, default=0.01, help="seconds added to each time in a ratio")
    parser.add_argument("--output", "-o", type=Path, default=Path("compare.json"))
    parser.add_argument("--no-install", action="store_true", help="use the peers that this Python already has")
    return parser.parse_args()


def python_with_peers() -> Path:
    """Installs the peers into an environment under target/, unless they are there."""
    home, wanted = ROOT / "target/compare", (HERE / "requirements.txt").read_text(encoding="utf-8")
    python, record = home / ("Scripts" if os.name == "nt" else "bin") / "python", home / "installed.json"
    if not record.exists() or json.loads(record.read_text(encoding="utf-8")) != wanted:
        print(f"installing the peers into {home}", file=sys.stderr)
        venv.create(home, clear=True, with_pip=True)
        if subprocess.call([python, "-m", "pip", "install", "--quiet", "--requirement", HERE / "requirements.txt"]):
            sys.exit("error: the peers could not be installed")
        record.write_text(json.dumps(wanted), encoding="utf-8")
    return python


def main() -> int:
    options = arguments()
    if not options.no_install:
        return subprocess.call([python_with_peers(), __file__, "--no-install", *sys.argv[1:]])
    import runs

    return runs.compare(options)


if __name__ == "__main__":
    sys.dont_write_bytecode = True
    sys.exit(main())
