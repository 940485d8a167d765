import polars as pl
import pytest

from gridshare.methods.regions.interfaces import book_interfaces
from gridshare.methods.regions.layout import lay_out
from gridshare.methods.regions.lv import Override, injection_test
from tests.methods.regions.grids import regions
from tests.methods.regions.lv.cases import LIMITS, groups, ties, with_hv_of
from tests.real import real, real_network

DOBSON = ["DOB_T11.M11", "DOB_T12.M12"]


@pytest.fixture(scope="module")
def summer():
    """The network of January 2020, the book's HV regions, and three days' flows."""
    flows = pl.read_parquet(next(real("vspd/2019-12-28/input").glob("*BranchResults*")))
    means = flows.group_by("Branch").agg(pl.col("Flow (MW) (From->To)").abs().mean())
    return with_hv_of(*real_network("2020-01-08"), book_interfaces(), dict(means.rows()))


@pytest.mark.parametrize(
    ("site_a", "site_b", "across", "changes_mw"),
    [
        ("HAM", "BPE", ["ARI_ONG.2"], (0.777, 0.702)),
        ("KIK", "ISL", DOBSON, (0.337, 0.447)),
        ("BPE", "HAY", ["MGM_MST1.1"], (0.718, 1.283)),
        ("GOR", "ROX", ["GOR_ROX.1"], (2.439, 1.542)),
    ],
)
def test_the_injection_test_on_the_network_of_2020(site_a, site_b, across, changes_mw):
    found = injection_test(*real_network("2020-01-08"), site_a, site_b, across, LIMITS)
    assert (found.a_to_b_mw, found.b_to_a_mw) == pytest.approx(changes_mw, abs=0.001)


def test_the_interconnecting_transformers_are_those_of_the_book_that_the_network_has(summer):
    book = book_interfaces().filter(pl.col("region_a").str.ends_with("_HV"), pl.col("region_b").str.ends_with("_LV"))
    result = summer.split()
    absent = set(book["branch"]) - set(summer.branches["branch"])
    assert absent == {"BPE_T1.T1", "HWB_T4.T4", "TIM_T8.T8"}
    assert set(result.interfaces["branch"]) - ties(result) == set(book["branch"]) - absent


def test_three_days_give_twelve_regions_and_three_rulings_give_the_books(summer):
    result = summer.split()
    between_hv_regions = {"HEN_MPE1.3", "HEN_MPE2.3", "BOB_OTA1.1", "BOB_OTA2.1", "STU_TIM.1"}
    assert ties(result) == between_hv_regions | {"OKN_ONG1.2", "GYM_KUM.1"}
    assert sum(region.endswith("_LV") for region in set(summer.regions(result).values())) == 12

    rulings = [Override(cut[0], "force", cut, "As published") for cut in (["ARI_ONG.2"], ["MGM_MST1.1"], DOBSON)]
    found = summer.regions(summer.split(*rulings), {"WRD 33 kV": "ALB_LV"})
    book = lay_out(summer.branches, summer.nodes, book_interfaces()).resolve({"WRD 33 kV": "UNI_LV"})
    assert groups(found) == groups(regions(book))


@pytest.mark.parametrize("day", ["2023-03-02", "2025-01-27"])
def test_later_networks_have_the_transformers_that_their_studies_list(summer, day):
    branches, nodes = real_network(day)
    listed = pl.read_csv(real(f"spd/{day}/input/interfaces.csv"))
    later = with_hv_of(branches, nodes, listed, summer.flows)
    result = later.split()
    down = listed.filter(pl.col("region_a").str.ends_with("_HV") != pl.col("region_b").str.ends_with("_HV"))
    expected = (set(down["branch"]) | {"ISL_T8.T8"}) & set(branches["branch"])  # a spare, switched out in 2025
    assert set(result.interfaces["branch"]) - ties(result) == expected - {"WRD_T7.T7"}
    assert "STU_TIM.1" in ties(result)  # open at Studholme on both days
    assert later.regions(result).keys() == set(nodes["node"])
