"""Re-solves and batches on one device."""

from __future__ import annotations

import json
import os
import threading
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _native
from ._options import Options, Unpack, words
from ._result import Progress, Residuals, Result, from_fields

if TYPE_CHECKING:
    from ._problem import Problem

Callback: TypeAlias = Callable[[Progress], object]


class Solver:
    """Keeps its device, its kernels and its last few orderings, so a problem of a known pattern starts at once.

    It never presolves. A solve releases the GIL, and Ctrl-C ends it with `KeyboardInterrupt`.
    """

    def __init__(self, **options: Unpack[Options]) -> None:
        self._options, self._process, self._calling_back = words(options), os.getpid(), set[int]()
        self._native, self._verbose = _native.Solver(self._options), bool(options.get("verbose"))

    def solve(self, problem: Problem, *, callback: Callback | None = None) -> Result:
        """Solves one problem. `callback` sees each iteration, and stops the solve by returning something true."""
        return self._run([problem], "again", callback)[0]

    def solve_batch(self, problems: Iterable[Problem], *, callback: Callback | None = None) -> list[Result]:
        """Solves many. Those of one pattern run together, and each has its own status."""
        return self._run(problems, "batch", callback)

    def _run(self, problems: Iterable[Problem], how: str, callback: Callback | None) -> list[Result]:
        def show(
            member: int,
            iteration: int,
            objective: float,
            residuals: tuple[float, float, float],
            barrier: float,
            steps: tuple[float, float],
        ) -> object:
            self._calling_back.add(threading.get_ident())
            try:
                return callback is not None and callback(
                    Progress(member, iteration, objective, Residuals(*residuals), barrier, steps)
                )
            finally:
                self._calling_back.discard(threading.get_ident())

        if threading.get_ident() in self._calling_back:
            raise RuntimeError("a callback cannot use the solver that called it")
        if self._process != os.getpid():
            # A forked process has none of the old one's threads.
            self._native, self._process = _native.Solver(self._options), os.getpid()
        natives = [problem._native for problem in problems]
        answers = self._native.solve(natives, how, None if callback is None else show, print if self._verbose else None)
        return [from_fields(fields) for fields in answers]


def devices() -> list[dict[str, Any]]:
    """The devices of every backend, as `pivotless devices --json` lists them. It loads the GPU drivers."""
    return list(json.loads(_native.devices())["devices"])
