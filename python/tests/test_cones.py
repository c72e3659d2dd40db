"""Cones from arrays, and the log."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pivotless import Cone, Problem, solve_batch


def disc():
    rows, cones = [[0, 0], [1, 0], [0, 1]], [Cone("second_order", range(3))]
    return Problem.linear([3, 4], rows, ([-5, 0, 0], None), row_cones=cones)


def test_cones_stay_through_other_sides_and_a_pickle():
    wider = pickle.loads(pickle.dumps(disc().replace(row_bounds=([-10, 0, 0], None))))
    near, far = solve_batch([disc(), wider])
    assert_allclose([near.x, far.x], [[-3, -4], [-6, -8]], atol=1e-4)
    assert_allclose(near.y, [5, 3, 4], atol=1e-6)


def test_a_geometric_mean_of_variables():
    cones = [Cone("power", np.arange(4), weights=[1, 1, 2])]
    problem = Problem.linear([0, 0, 0, 1], [[1, 1, 1, 0]], (None, 4), (0, None), maximize=True, variable_cones=cones)
    assert_allclose(problem.solve().x, [1, 1, 2, 2**0.5], atol=1e-3)


def test_faults_are_named():
    for arguments, message in [(("psd", [0]), "no cone"), (("power", [0]), "weights"), (("rotated", [-1]), "from 0")]:
        with pytest.raises(ValueError, match=message):
            Cone(*arguments)
    with pytest.raises(ValueError, match="no upper one"):
        disc().replace(row_bounds=(0, 1))


def test_verbose_prints_the_log(capsys):
    result = disc().solve(verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "2 variables, 3 rows, 2 nonzeros, 1 cones"
    assert lines[result.iterations + 3] == "status      optimal"
    disc().solve()
    assert capsys.readouterr().out == ""
