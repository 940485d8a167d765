from pathlib import Path

import polars as pl
import pytest

import methods
from gridshare.methods.regions.layout import RegionsMerge, lay_out
from tests.methods.regions.grids import ends, regions, with_bypasses
from tests.real import real, real_network

BOOK = pl.read_csv(Path(methods.__file__).parent / "regions/data/interfaces-period-1.csv")
DAYS = ["2020-01-08", "2023-03-02", "2025-01-27"]


def own_list(day):
    return pl.read_csv(real(f"spd/{day}/input/interfaces.csv"))


@pytest.mark.parametrize("day", DAYS)
def test_a_studys_own_list_places_every_node_and_branch_in_the_twenty_regions(day):
    branches, nodes = real_network(day)
    laid = lay_out(branches, nodes, own_list(day))
    placed = laid.resolve({})
    assert laid.bridges.is_empty() and laid.notes == []
    assert set(regions(placed)) == set(nodes["node"])
    assert placed.nodes["region"].n_unique() == 20
    found = ends(placed)
    for branch, connected in branches.select("branch", "connected").rows():
        start, end, basis = found[branch]
        assert start and end
        assert not connected or (start != end) == (basis == "listed")


def test_the_books_list_leaves_only_wairau_road_open_in_2020():
    network = real_network("2020-01-08")
    laid = lay_out(*network, BOOK)
    assert set(laid.bridges["bridge"]) == {"WRD 33 kV"}
    placed, own = laid.resolve({"WRD 33 kV": "UNI_LV"}), lay_out(*network, own_list("2020-01-08")).resolve({})
    assert placed.nodes.equals(own.nodes)
    assert ends(placed) == ends(own) | {"WRD_T7.T7": ("UNI_HV", "UNI_LV", "bridge")}


@pytest.mark.parametrize("day", DAYS[1:])
def test_the_books_list_leaks_later_and_the_bypasses_mend_it(day):
    network = real_network(day)
    with pytest.raises(RegionsMerge) as caught:
        lay_out(*network, BOOK)
    for branch in set(own_list(day)["branch"]) - set(BOOK["branch"]) - {"WRD_T7.T7"}:
        assert branch in str(caught.value)

    laid = lay_out(*network, with_bypasses(BOOK, caught.value.bypasses))
    placed = laid.resolve({})
    assert placed.nodes["region"].n_unique() == 20
    assert set(laid.bridges["bridge"]) == {"WRD 33 kV"}
    assert regions(placed)["EDG0331"] == "LNI_HV"
    assert len(laid.notes) == 1 and "EDG_T4.T4" in laid.notes[0]


@pytest.mark.parametrize(
    "branch", ["ALB_T5.T5", "BOB_T4.T4", "DRY_BOB_HLY1.1", "HRP_TAB1.1", "KAW_T14.T14", "LIV_NWD1.1"]
)
def test_no_one_bypass_of_2025_goes_unnoticed(branch):
    with pytest.raises(RegionsMerge) as caught:
        lay_out(*real_network("2025-01-27"), own_list("2025-01-27").filter(pl.col("branch") != branch))
    (bypass,) = caught.value.bypasses
    assert branch in (bypass.branch, *bypass.alternatives)
