import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import methods
from gridshare.methods.grid.dc_flow import DcFlow
from gridshare.pipelines.examples.synthetic.demo import DEFAULT_SEED, FIRST_DAY, LAST_DAY
from gridshare.pipelines.examples.synthetic.grid import kv_of
from gridshare.pipelines.examples.synthetic.new_zealand import new_zealand
from gridshare.pipelines.examples.synthetic.schedule import midnight
from gridshare.pipelines.examples.synthetic.simulation import simulate

SYSTEM = new_zealand()
GRID = SYSTEM.grid
with (Path(methods.__file__).parent / "regions/data/interfaces-period-1.csv").open() as file:
    INTERFACES = {row["branch"]: {row["region_a"], row["region_b"]} for row in csv.DictReader(file)}


@pytest.fixture(scope="module")
def solution():
    return simulate(SYSTEM, midnight(FIRST_DAY), 48 * (LAST_DAY - FIRST_DAY).days, 30, DEFAULT_SEED)


def positions(*names):
    return [GRID.branch_names.index(name) for name in names]


def between(*regions):
    return positions(*(name for name, sides in INTERFACES.items() if sides == set(regions)))


def test_cutting_the_books_interfaces_leaves_its_twenty_regions():
    part = DcFlow(GRID.from_buses, GRID.to_buses, [name not in INTERFACES for name in GRID.branch_names]).islands
    names = dict.fromkeys(part, set().union(*INTERFACES.values()))
    for name, sides in INTERFACES.items():
        ends = part[GRID.from_buses[positions(name)[0]]], part[GRID.to_buses[positions(name)[0]]]
        assert ends[0] != ends[1], name
        for end in ends:
            names[end] = names[end] & sides
    assert len(names) == 20
    assert all(names.values())


def test_every_bus_balances(solution):
    sent = solution.flows_mw
    received = sent - np.sign(sent) * solution.losses_mw
    buses = np.eye(len(GRID.buses))
    leaving = np.where(sent > 0, sent, received) @ buses[GRID.from_buses]
    arriving = np.where(sent > 0, received, sent) @ buses[GRID.to_buses]
    net = (solution.generation_mw - solution.load_mw) @ GRID.node_shares
    assert np.abs(leaving - arriving - net).max() < 1e-6
    assert 0.02 < solution.losses_mw.sum() / solution.load_mw.sum() < 0.05


def test_plant_and_branches_stay_within_their_ratings(solution):
    assert solution.generation_mw.min() >= 0
    assert (solution.generation_mw <= SYSTEM.sites["size_mw"].to_numpy()).all()
    assert (np.abs(solution.flows_mw) <= [branch.rating_mw for branch in GRID.branches]).all()


def test_the_dry_spell_reverses_the_hvdc_link(solution):
    north = solution.flows_mw[:, positions("BEN_HAY1.1", "BEN_HAY2.1")]
    south = solution.flows_mw[:, positions("HAY_BEN1.1", "HAY_BEN2.1")]
    assert north.min() == south.min() == (north * south).max() == 0

    def mean_northward_mw(day):
        first = 48 * (day - FIRST_DAY).days
        return (north - south)[first : first + 14 * 48].sum(axis=1).mean()

    assert mean_northward_mw(date(2021, 5, 1)) > 300
    assert mean_northward_mw(date(2021, 7, 25)) < -200


@pytest.mark.parametrize(
    ("regions", "sending_stations"),
    [
        (("UNI_HV", "NLD_HV"), ["HPI"]),
        (("LNI_HV", "UNI_HV"), ["HLY", "OHW", "WKM"]),
        (("LNI_HV", "HB_HV"), ["WRK"]),
        (("CSI_HV", "USI_HV"), ["LIV", "TKB", "TWZ"]),
        (("LSI_HV", "CSI_HV"), ["CYD", "ROX"]),
    ],
)
def test_hv_boundaries_have_a_prevailing_flow_that_can_be_isolated(solution, regions, sending_stations):
    senders, boundary = {f"{station} 220" for station in sending_stations}, between(*regions)
    outward = [1 if GRID.branches[position].from_bus in senders else -1 for position in boundary]
    assert (solution.flows_mw[:, boundary] * outward > 0).all(axis=1).mean() >= 0.95
    low, high = np.percentile(solution.flows_mw, [5, 95], axis=0)
    isolated = set()
    for position in set(np.flatnonzero((low < 0) & (high > 0)).tolist()) - set(boundary):
        ends = {GRID.branches[position].from_bus, GRID.branches[position].to_bus}
        if all(kv_of(bus) == 220 for bus in ends) and not ends <= senders:
            isolated |= ends & senders
    assert isolated == senders


@pytest.mark.parametrize(
    ("corridor", "sites", "splits"),
    [
        (["ARI_ONG.2"], ["HAM 110", "BPE 110"], True),
        (["MGM_MST1.1"], ["BPE 110", "HAY 110"], True),
        (["DOB_T11.M11", "DOB_T12.M12"], ["KIK 110", "ISL 66"], True),
        (["BAL_GOR.1"], ["GOR 110", "ROX 110"], False),
    ],
)
def test_only_weak_ties_pass_the_injection_test(corridor, sites, splits):
    network = DcFlow(GRID.from_buses, GRID.to_buses, [1 / branch.reactance_pu for branch in GRID.branches])
    sources = [GRID.buses[f"{site[:3]} 220"] for site in sites]
    sinks = [GRID.buses[site] for site in reversed(sites)]
    change_mw = 10 * network.transfer_factors(sources, sinks)[:, positions(*corridor)].sum(axis=1)
    assert (np.abs(change_mw).mean() <= 1) == splits


def test_an_interval_depends_on_the_seed_but_not_on_the_window(solution):
    start = midnight(FIRST_DAY + timedelta(days=2))
    same, other = (simulate(SYSTEM, start, 4, 30, seed) for seed in (DEFAULT_SEED, DEFAULT_SEED + 1))
    assert_allclose(same.flows_mw, solution.flows_mw[96:100], atol=1e-6)
    assert not np.allclose(other.flows_mw, same.flows_mw, atol=1)
