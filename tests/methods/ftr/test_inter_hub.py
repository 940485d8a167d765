"""Inter-hub capacity, against a fresh solution of the grid after every contingency."""

from functools import partial
from itertools import permutations, product

import numpy as np
import polars as pl
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from gridshare.audit.ftr.recompute._power_flow import grid_of
from gridshare.contracts.errors import InputError
from gridshare.contracts.ftr.capacity import FTR_CONSTRAINTS
from gridshare.methods.ftr import grid
from gridshare.methods.ftr.capacity import transfer_limits
from gridshare.methods.ftr.turns import worst_limits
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


def worst(branches, ends, groups, constraints=NONE, most=99):
    """Each transfer's MW and blocks. A group is a list of turns, and a turn a list of branches."""
    rows = [(str(g), n, name, name) for g, turns in enumerate(groups) for n, turn in enumerate(turns) for name in turn]
    turns = pl.DataFrame(rows, ["counted_with", "turn", "outage_block", "branch"], orient="row")
    limits_of = partial(transfer_limits, hubs=ends, hvdc_mw=AMPLE, constraints=constraints, contingency_kv=110)
    found = worst_limits(branches, ends, constraints, turns.with_columns(month=pl.lit("2021-03")), limits_of, most)
    return {
        a + b: (mw, blocks)
        for blocks, _, limits in found
        for a, b, mw in limits.filter(rank=1)["from_hub", "to_hub", "transfer_mw"].rows()
    }


@pytest.mark.parametrize("seed", range(6))
def test_the_worst_turns_equal_a_re_solve_of_every_combination(seed):
    """Two meshes that meet at bus 2, and a spur that no transfer uses. The audit's solution is held to the same."""
    rng = np.random.default_rng(seed)
    corridors = [(0, 1, 3), (1, 2, 2), (0, 2, 1), (2, 3, 2), (3, 4, 2), (2, 4, 1 + seed % 2), (4, 5, 2)]
    branches = lines(
        *(
            (f"{a}_{b}_{n}", a, b, -rng.uniform(1, 9), rng.uniform(50, 500), int(rng.choice([66, 220])))
            for a, b, count in corridors
            for n in range(count)
        )
    )
    groups = [[["0_1_0"], ["0_1_1", "0_1_2"]] if seed % 3 else [["0_1_0"], ["0_1_1"], ["0_1_2"]]]
    groups += [[[f"{name}_0"], [f"{name}_1"]] for name in ("1_2", "2_3", "3_4", "4_5")]
    buses = {"A": 0, "B": 2, "C": 4}
    found, names = worst(branches, hubs(**buses), groups), branches["branch"]
    again = grid_of(branches.with_columns(contingent=pl.col("from_kv") >= 110), NONE, AMPLE)
    masks = [[names.is_in(turn).to_numpy() for turn in turns] for turns in groups]
    for a, b in [("A", "C"), list(permutations(buses, 2))[seed % 6]]:
        sent = np.eye(6)[buses[a]] - np.eye(6)[buses[b]]
        cases = [tuple(name for turn in turns for name in turn) for turns in product(*groups[:-1])]
        allowed = {out: min(brute_force(branches.filter(~names.is_in(out)), sent).values()) for out in cases}
        mw, blocks = found[a + b]
        assert mw == pytest.approx(min(allowed.values())) == allowed[blocks[:-1]]
        assert again.worst_mw(np.ones(len(names), bool), sent, masks) == pytest.approx(mw)


def test_a_constraint_ties_groups_together_and_gives_each_direction_its_own_worst():
    ends = {"A_B": (0, 1), "B_C": (1, 2)}
    branches = lines(*((f"{name}{n}", *ends[name], -1, 900 - 100 * n, 66) for name in ends for n in (1, 2)))
    terms = [{"constraint": "K", "branch": name, "coefficient": 1.0, "limit_mw": 500.0} for name in ("A_B1", "B_C2")]
    groups, ends = [[[f"{name}1"], [f"{name}2"]] for name in ends], hubs(A=0, C=2)
    # Only with both of its branches left does the constraint count each MW twice.
    assert worst(branches, ends, groups, FTR_CONSTRAINTS.frame(terms)) == {
        "AC": (250, ("A_B2", "B_C1")),
        "CA": (700, ("A_B1", "B_C1")),
    }
    assert worst(branches, ends, groups, most=2)["AC"][0] == 700
    with pytest.raises(InputError, match=r"In 2021-03.* 4 cases to solve, and the limit is 2.*ftr_most_turn_cases"):
        worst(branches, ends, groups, FTR_CONSTRAINTS.frame(terms), most=2)


def test_a_loaded_branch_with_no_rating_stops_the_run():
    with pytest.raises(InputError, match="A_B2, for which the case archive has no rating"):
        binding(lines(TWINS[0], ("A_B2", 0, 1, -3, None, 220)), hubs(A=0, B=1))
