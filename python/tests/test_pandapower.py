"""A pandapower network beside pandapower's own optimal power flow."""

import pandapower as pp
import pytest
from numpy.testing import assert_allclose
from pandapower.converter.pypower import to_ppc
from pytest import approx

import pivotless


def network():
    net = pp.create_empty_network()
    grid, *ring = (pp.create_bus(net, kv, min_vm_pu=0.95, max_vm_pu=1.05) for kv in (220, 110, 110, 110))
    pp.create_transformer(net, grid, ring[0], "100 MVA 220/110 kV", max_loading_percent=100)
    for start, length, is_on in [(0, 70, True), (1, 50, False), (1, 50, True), (2, 40, True)]:
        ends = ring[start], ring[(start + 1) % 3]
        pp.create_line(net, *ends, length, "149-AL1/24-ST1A 110.0", in_service=is_on, max_loading_percent=42)
    for bus, load in zip(ring, [60, 70, 10], strict=True):
        pp.create_load(net, bus, load, 5, controllable=False)
    limits = {"min_p_mw": 0, "max_p_mw": 80, "min_q_mvar": -30, "max_q_mvar": 30}
    pp.create_poly_cost(net, pp.create_ext_grid(net, grid, **limits), "ext_grid", 10)
    for bus, cost in [(ring[1], 30), (ring[2], 12)]:
        pp.create_poly_cost(net, pp.create_gen(net, bus, 0, controllable=True, **limits), "gen", cost, 0, 0, 0, 0.01)
    return net


@pytest.mark.parametrize("formulation", ["ac", "dc"])
def test_the_cost_the_dispatch_and_the_prices_agree(formulation):
    net = network()
    result = pivotless.from_case(to_ppc(net, init="flat"), formulation=formulation).solve()
    tolerances = {f"PDIPM_{name}TOL": 1e-9 for name in ["GRAD", "COMP", "COST"]}
    pp.runopp(net, numba=False, **tolerances) if formulation == "ac" else pp.rundcopp(net, **tolerances)
    assert net.res_line.loading_percent.max() == approx(42, abs=1e-3)
    assert (result.status, result.objective) == ("optimal", approx(net.res_cost, rel=1e-6))
    assert_allclose(
        [row["p_mw"] for row in result.grid["generators"]], [*net.res_ext_grid.p_mw, *net.res_gen.p_mw], atol=1e-3
    )
    assert_allclose([row["price_per_mwh"] for row in result.grid["buses"]], net.res_bus.lam_p, atol=1e-3)


def test_a_line_without_a_limit_is_read_and_a_dc_line_is_refused():
    net = network()
    pp.create_line(net, 1, 2, 30, "149-AL1/24-ST1A 110.0")
    assert pivotless.from_case(to_ppc(net, init="flat")).solve().status == "optimal"
    pp.create_dcline(net, 1, 3, 10, 1, 0.5, 1, 1, max_p_mw=20)
    with pytest.raises(ValueError, match="DC lines"):
        pivotless.from_case(to_ppc(net, init="flat"))
