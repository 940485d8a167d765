from datetime import date, timedelta

import polars as pl
import pytest

from gridshare.methods.regions.window import former_names, names_in, reference_network, window_flows
from tests.methods.regions.grids import network

USUAL = "AB A220 B220\nBC B220 C220\nAC A220 C220 off"
NETWORKS = {
    "usual": USUAL,
    "outage": USUAL.replace("C220\n", "C220 off\n"),
    "absent": USUAL.replace("BC B220 C220\n", ""),
    "closed": USUAL.removesuffix(" off"),
    "grown": USUAL + "\nCD C220 D220",
    "renamed": USUAL.replace("AB A220 B220", "BA B220 A220"),
    "reused": USUAL.replace("AB A220 B220", "AB A220 D220"),
}


def window(days):
    ids = days.split()
    dates = [date(2024, 1, 1) + timedelta(n) for n in range(len(ids))]
    branches = pl.concat(network(NETWORKS[id_])[0].with_columns(network_id=pl.lit(id_)) for id_ in sorted(set(ids)))
    return branches, pl.DataFrame({"trading_date": dates, "trading_period": 1, "network_id": ids})


def flows_of(days, *rows):
    branches, periods = window(days)
    names = names_in(reference_network(branches, periods, 60), branches, periods)
    months = [
        pl.DataFrame({"trading_date": day, "trading_period": [1, 2], "branch": branch, "flow_mw": [mw, 999.0]})
        for day, (branch, mw) in zip(periods["trading_date"], rows, strict=True)
    ]
    return window_flows(months, periods, names, [rows[-1][0]], 60, 1e-9), former_names(names)


@pytest.mark.parametrize(
    ("days", "reference"),
    [
        ("usual usual outage", "usual"),
        ("usual usual absent", "usual"),
        ("usual closed usual usual outage", "usual"),
        ("usual usual grown", "grown"),
        ("usual usual renamed", "renamed"),
        ("usual usual reused", "reused"),
        ("usual outage outage", "outage"),
        ("usual " * 99 + "outage " * 31, "outage"),
    ],
)
def test_passing_changes_do_not_choose_the_network(days, reference):
    assert reference_network(*window(days), 60) == reference


def test_a_renamed_branch_keeps_its_history_the_right_way_round_and_unweighted_periods_are_left_out():
    flows, former = flows_of("usual renamed", ("AB", 10.0), ("BA", -30.0))
    assert flows.series_mw["BA"].tolist() == [-10, -30]
    assert flows.mean_mw == {"BA": 20} and former == {"AB": "BA"}


def test_a_reused_name_inherits_nothing():
    flows, former = flows_of("usual reused", ("AB", 10.0), ("AB", 30.0))
    assert flows.series_mw["AB"].tolist() == [0, 30]
    assert flows.mean_mw == {"AB": 30} and former == {}
