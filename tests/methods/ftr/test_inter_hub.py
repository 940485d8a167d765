"""Inter-hub capacity, against a fresh solution of the grid after every contingency."""

import numpy as np
import polars as pl
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from gridshare.contracts.errors import InputError
from gridshare.contracts.ftr.capacity import FTR_CONSTRAINTS
from gridshare.methods.ftr import grid
from gridshare.methods.ftr.capacity import transfer_limits
from tests.real import real_network

AMPLE = {"northwards": 1e6, "southwards": 1e6}
NONE = FTR_CONSTRAINTS.empty()


def solve(start, end, susceptance, injections):
    """Flows by one plain solution, sharing no code with the product. None if the injections are cut apart."""
    size = len(injections)
    island = connected_components(coo_array((np.ones(len(start)), (start, end)), shape=(size, size)), directed=False)[1]
    if any(abs(injections[island == each].sum()) > 1e-9 for each in island[injections != 0]):
        return None
    entries = np.r_[susceptance, susceptance, -susceptance, -susceptance]
    matrix = coo_array((entries, (np.r_[start, end, start, end], np.r_[start, end, end, start])), shape=(size, size))
    free, angles = np.setdiff1d(np.arange(size), np.unique(island, return_index=True)[1]), np.zeros(size)
    angles[free] = spsolve(matrix.tocsr()[free][:, free], injections[free])
    return susceptance * (angles[start] - angles[end])


def brute_force(branches, injections):
    """The transfer that each branch allows after each contingency, and with none."""
    start, end, susceptance, rating = (
        branches[c].to_numpy() for c in ("from_bus", "to_bus", "susceptance", "rating_mw")
    )
    names = branches["branch"].to_numpy()
    allowed = {}
    for lost in [None, *branches.filter(pl.col("from_kv") >= 110, kind="line")["branch"]]:
        kept = names != lost
        flows = solve(start[kept], end[kept], susceptance[kept], injections)
        if flows is None:
            allowed[None, lost] = 0.0
            continue
        loaded = np.abs(flows) > 1e-6
        transfers = rating[kept][loaded] / np.abs(flows[loaded])
        allowed |= {(name, lost): mw for name, mw in zip(names[kept][loaded], transfers, strict=True)}
    return allowed


def lines(*rows):
    table = pl.DataFrame(rows, ["branch", "from_bus", "to_bus", "susceptance", "rating_mw", "from_kv"], orient="row")
    return table.with_columns(pl.col("susceptance", "rating_mw").cast(float), kind=pl.lit("line"), to_kv="from_kv")


def hubs(**buses):
    return pl.DataFrame({"node": list(buses), "bus": list(buses.values()), "share": 1.0})


@pytest.mark.parametrize("out", [(), ("BPE_TKU1.1", "OHW_OTA1.1", "TIM_TKA.2")], ids=["whole", "with outages"])
def test_the_real_2020_network_equals_a_re_solve_of_every_contingency(out):
    network, nodes = real_network("2020-01-08")
    whole, placed = grid.ftr_grid(network, nodes, 144.0)
    ends = grid.hub_buses(placed, ["BEN2201", "OTA2201"], whole)
    limits = transfer_limits(whole.filter(~pl.col("branch").is_in(out)), ends, AMPLE, NONE, 110)

    # The link as the market has it: power that leaves the grid at Benmore and enters it at Haywards.
    ac = network.filter("connected", pl.col("from_kv") != 144, pl.col("to_kv") != 144, ~pl.col("branch").is_in(out))
    injections = np.zeros(max(network["from_bus"].max(), network["to_bus"].max()) + 1)
    injections[[nodes.filter(node=node)["bus"].item() for node in ("HAY2201", "OTA2201")]] = 1, -1
    allowed = brute_force(ac, injections)
    assert len({lost for _, lost in allowed}) > 350
    assert limits.filter(rank=1)["transfer_mw"].to_list() == pytest.approx([min(allowed.values())] * 2, rel=1e-8)
    for row in limits.filter(limited_by="rating").to_dicts():
        least = min(mw for (branch, _), mw in allowed.items() if branch == row["binding_branch"])
        assert row["transfer_mw"] == pytest.approx(least) == allowed[row["binding_branch"], row["contingency"]]


@pytest.mark.parametrize("seed", range(25))
def test_random_grids_with_spurs_and_islands_equal_a_re_solve(seed):
    rng = np.random.default_rng(seed)
    ends = [(0, 2), (1, 3), *(rng.choice(10, 2, replace=False).tolist() for _ in range(rng.integers(8, 22)))]
    branches = lines(
        *(
            (f"L{n:02}", a, b, -(10 ** rng.uniform(2, 6)), rng.uniform(50, 500), int(rng.choice([66, 110, 220])))
            for n, (a, b) in enumerate(ends)
        )
    )
    allowed = brute_force(branches, np.array([1.0, -1, *[0] * 8]))
    for row in transfer_limits(branches, hubs(A=0, B=1), AMPLE, NONE, 110).filter(rank=1).to_dicts():
        assert row["transfer_mw"] == pytest.approx(min(allowed.values()))
        assert row["transfer_mw"] == pytest.approx(allowed[row["binding_branch"], row["contingency"]])


TWINS = (("A_B1", 0, 1, -1, 100, 220), ("A_B2", 0, 1, -3, 150, 220), ("SPUR", 1, 2, -1, 5, 220))


def binding(branches, ends, constraints=NONE):
    limits = transfer_limits(branches, ends, AMPLE, constraints, 110).filter(rank=1)
    return limits["transfer_mw", "limited_by", "binding_branch", "contingency"].rows()


def test_losing_a_spur_matters_only_to_a_hub_on_it():
    assert binding(lines(*TWINS), hubs(A=0, B=1)) == [(100, "rating", "A_B1", "A_B2")] * 2
    assert binding(lines(*TWINS), hubs(A=0, C=2)) == [(0, "separation", None, "SPUR")] * 2
    assert binding(lines(*TWINS[:2]), hubs(A=0, C=2)) == [(0, "separation", None, None)] * 2


def test_a_constraint_binds_one_way_and_a_branch_that_is_out_adds_nothing():
    terms = [{"constraint": "K", "branch": name, "coefficient": 2.0, "limit_mw": 90.0} for name in ("A_B2", "GONE")]
    there, back = binding(lines(*TWINS), hubs(A=0, B=1), FTR_CONSTRAINTS.frame(terms))
    assert there[:2] == (90 / (2 * 0.75), "constraint") and back[:2] == (100, "rating")


def test_a_hub_on_several_buses_shares_its_power_among_the_live_ones():
    nodes = pl.DataFrame({"node": ["A", "B", "B", "B"], "bus": [0, 1, 2, 9], "factor": [1.0, 3, 1, 4]})
    branches = lines(*TWINS[:2], ("SPUR", 1, 2, -1, 5, 66))
    assert binding(branches, grid.hub_buses(nodes, ["A", "B"], branches))[0] == (20, "rating", "SPUR", None)


def test_a_loaded_branch_with_no_rating_stops_the_run():
    with pytest.raises(InputError, match="A_B2, for which the case archive has no rating"):
        binding(lines(TWINS[0], ("A_B2", 0, 1, -3, None, 220)), hubs(A=0, B=1))
