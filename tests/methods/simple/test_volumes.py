from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshare.contracts.simple.inputs import EQUIVALENT_NODES
from gridshare.contracts.sources.market import NODAL_VOLUMES
from gridshare.methods.simple.volumes import net_volumes


def net(volumes, equivalents=()):
    rows = [(date(2024, 6, 1), 1, node, float(gen), float(load)) for node, (gen, load) in volumes.items()]
    frame = pl.DataFrame(rows, schema=NODAL_VOLUMES.dtypes, orient="row")
    joined = pl.DataFrame(list(equivalents), schema=EQUIVALENT_NODES.dtypes, orient="row")
    return dict(net_volumes(frame, joined, 1e-9).select("node", "net_mw").rows())


def test_a_surplus_is_shared_among_the_nodes_that_inject():
    assert net({"P": (0, 20), "P G1": (45, 0), "P G2": (15, 0)}) == pytest.approx({"P G1": 30, "P G2": 10})


def test_a_deficit_is_offtake_and_negative_load_is_generation():
    assert net({"P": (0, 20), "P G1": (5, 0), "Q": (0, -3)}) == {"P": -15, "Q": 3}


def test_an_exact_balance_leaves_nothing():
    assert net({"P": (0, 0.3), "P G1": (0.1, 0), "P G2": (0.2, 0)}) == {}


def test_equivalent_points_are_netted_together():
    volumes = {"P": (0, 20), "Q G1": (5, 0), "R": (0, 1)}
    assert net(volumes, [("P", "R"), ("Q", "R")]) == {"P": -15, "R": -1}


@given(
    st.dictionaries(
        st.sampled_from(["P", "P A", "P B", "Q", "Q A"]), st.tuples(st.integers(0, 99), st.integers(-9, 99))
    )
)
def test_netting_conserves_energy_and_leaves_each_point_one_sided(volumes):
    netted = net(volumes)
    for point in "PQ":
        here = [mw for node, mw in netted.items() if node[0] == point]
        assert sum(here) == pytest.approx(sum(g - d for node, (g, d) in volumes.items() if node[0] == point))
        assert len({mw > 0 for mw in here}) <= 1
