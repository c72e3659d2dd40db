"""Grids from data, and files in every packing."""

import bz2
import gzip
import lzma
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pytest import approx

import pivotless

EXAMPLES = Path(__file__).parents[2] / "examples"


def five_towns():
    text = re.sub("%.*", "", (EXAMPLES / "five_towns.m").read_text())
    tables = re.findall(r"mpc\.(\w+) = \[(.*?)\];", text, re.DOTALL)
    return {"baseMVA": 100, "version": "2"} | {
        name: np.array([row.split() for row in body.split(";")[:-1]], dtype=float) for name, body in tables
    }


def test_arrays_and_mat_files_state_what_the_text_does(tmp_path):
    case, expected = five_towns(), pivotless.read(EXAMPLES / "five_towns.m").solve()
    assert pickle.loads(pickle.dumps(pivotless.from_case(case))).solve().grid == expected.grid
    whole = case | {"bus_name": np.array(list("abcde"), dtype=object), "baseMVA": np.uint8(100)}
    for contents, compresses in [({"mpc": whole}, True), ({"grid": whole, "note": "x"}, False), (whole, True)]:
        scipy.io.savemat(tmp_path / "case.mat", contents, do_compression=compresses)
        assert pivotless.read(tmp_path / "case.mat").solve().grid == expected.grid
    packed = (tmp_path / "case.mat").read_bytes()
    for end in range(0, len(packed) - 200, 7):
        (tmp_path / "cut.mat").write_bytes(packed[:end])
        with pytest.raises(ValueError):
            pivotless.read(tmp_path / "cut.mat")


def test_what_would_change_the_optimum_is_refused(tmp_path):
    case = five_towns() | {"A": sp.csc_matrix(np.ones((1, 16))), "l": 0, "u": 1}
    scipy.io.savemat(tmp_path / "case.mat", {"mpc": case})
    for read in [lambda: pivotless.from_case(case), lambda: pivotless.read(tmp_path / "case.mat")]:
        with pytest.raises(ValueError, match=r"mpc\.A would change the optimum"):
            read()
    case = five_towns()
    case["branch"][2, 0] = 7
    with pytest.raises(ValueError, match="in row 3 of branch, there is no bus 7"):
        pivotless.from_case(case)


def test_the_dc_approximation_has_the_prices_of_transfer_factors():
    case = five_towns()
    case["gencost"][:, 4] = 0
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    ends = np.eye(5)[(branch[:, :2] / 10 - 1).astype(int)]
    incidence, sites = ends[:, 0] - ends[:, 1], np.eye(5)[(gen[:, 0] / 10 - 1).astype(int)].T
    weights = 1 / (branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8]))
    factors = weights[:, None] * incidence @ np.linalg.pinv(incidence.T * weights @ incidence)
    # The shifted branch is the only one to its bus, so its shift moves no power.
    load, rating = bus[:, 2] + bus[:, 4], branch[:, 5]
    limits = np.vstack([factors, -factors])
    reference = scipy.optimize.linprog(
        case["gencost"][:, 5],
        limits @ sites,
        np.tile(rating, 2) + limits @ load,
        np.ones((1, 3)),
        load.sum(),
        gen[:, [9, 8]],
    )
    result = pivotless.from_case(case, formulation="dc").solve()
    assert result.objective == approx(reference.fun + 190)
    prices, congestion = reference.eqlin.marginals + reference.ineqlin.marginals @ limits, -reference.ineqlin.marginals
    assert_allclose([row["price_per_mwh"] for row in result.grid["buses"]], prices, atol=1e-5)
    assert_allclose(
        [row["rating_price"] for row in result.grid["branches"]], congestion[:5] + congestion[5:], atol=1e-5
    )


@pytest.mark.parametrize("formulation", ["ac", "dc", "soc"])
def test_changes_state_what_an_edited_case_does(formulation):
    case, demand = five_towns(), ([0, 50, 30, 100, 30], [0, 5, 5, 20, 8])
    problem = pivotless.from_case(case).replace(demand=demand, branches_out=[2], ratings=200)
    problem = problem.replace(
        formulation=formulation, generator_costs=(1, [9, 20, 70], 0.01), voltage_limits=(0.9, 1.1)
    )
    problem = problem.replace(generators_out=[2], active_limits=(0, 140), reactive_limits=(-80, 80))
    case["bus"][:, 2:4], case["bus"][:, 11:13] = np.transpose(demand), [1.1, 0.9]
    case["branch"][:, 5], case["branch"][2, 10] = 200, 0
    case["gen"][:, [3, 4, 8, 9]], case["gen"][2, 7] = [80, -80, 140, 0], 0
    case["gencost"][:, 4:] = [[0.01, 9, 1], [0.01, 20, 1], [0.01, 70, 1]]
    expected = pivotless.from_case(case, formulation=formulation).solve()
    found = pickle.loads(pickle.dumps(problem)).solve()
    assert (found.status, found.objective) == ("optimal", approx(expected.objective))
    assert_allclose(problem.demand[0], demand[0], atol=1e-9)


def test_an_outage_that_islands_load_says_which():
    outages = pivotless.solve_outages(pivotless.from_case(five_towns(), formulation="dc"))
    assert [(each.row, each.islanded_buses) for each in outages if each.status == "islanded"] == [(4, [50])]
    weak = pivotless.from_case(five_towns()).replace(active_limits=(0, [300, 150, 20]))
    assert outages[4].result.status == "optimal" and pivotless.solve_outages(weak)[4].result is None
    assert [each.row for each in pivotless.solve_outages(pivotless.from_case(five_towns()), "generators")] == [0, 1, 2]


def test_every_packing_is_read_and_a_damaged_one_is_not(tmp_path):
    text = (EXAMPLES / "bakery.lp").read_bytes()
    with zipfile.ZipFile(tmp_path / "any.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("models/bakery.lp", text)
        archive.writestr("__MACOSX/._bakery.lp", b"")

    # A zstd frame with one raw block, as RFC 8878 lays it out.
    def zstd(part):
        return b"\x28\xb5\x2f\xfd\x00\x58" + (8 * len(part) + 1).to_bytes(3, "little") + part

    packers = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstd}
    files = {f"a.lp.{ending}": pack(text[:50]) + pack(text[50:]) for ending, pack in packers.items()}
    for name, packed in (files | {"any.zip": (tmp_path / "any.zip").read_bytes()}).items():
        (tmp_path / name).write_bytes(packed)
        assert pickle.loads(pickle.dumps(pivotless.read(tmp_path / name))).solve().objective == approx(1260)
        (tmp_path / "no ending").write_bytes(packed)
        assert pickle.loads(pickle.dumps(pivotless.read(tmp_path / "no ending", "lp"))).rows == 3
        (tmp_path / name).write_bytes(packed[:-9])
        with pytest.raises(ValueError, match=r"cut short|cannot be read"):
            pivotless.read(tmp_path / name)


@pytest.mark.parametrize("formulation", ["ac", "dc"])
def test_an_outage_overrides_its_own_bounds_and_keeps_the_rest(formulation):
    grid = pivotless.from_case(five_towns(), formulation=formulation)
    (lower, upper), unit = grid.bounds, grid.variable_names.index("pg[2]")
    lower[unit - 1 : unit + 1] = 0.3
    changed = grid.replace(bounds=(lower, upper), cost=2 * grid.cost if formulation == "dc" else None)
    changed = changed.replace(generators_out=[2])
    assert [side[unit] for side in changed.bounds] == [0, 0] and changed.bounds[0][unit - 1] == 0.3
    assert formulation == "ac" or changed.cost[unit - 1] == 2 * grid.cost[unit - 1]
