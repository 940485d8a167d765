from dataclasses import replace

import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.methods.regions.lv import Override, injection_test
from tests.methods.regions.lv.cases import LIMITS, case, groups, ties

# Paragraph 397, as its text describes it. It gives the flows of 15 and 10 MW; the rest are made up.
EXAMPLE = """
    HA_HB    AAA220 BBA220 0.01 200
    HB1_HB2  BBA220 BBB220 0.01 100
    HB2_HB3  BBB220 BBC220 0.01 100
    LA1      AAA220 AAA110 0.1  60
    LB1      BBA220 BBA110 0.1  20
    LB2      BBB220 BBB110 0.1  70
    LB3      BBC220 BBC110 0.1  50
    LB1_LB9  BBA110 NIN110 0.1  20
    LA1_LA3  AAA110 THR110 0.1  40
    LA3_LB4  THR110 FOU110 0.1  15
    LB2_LB4  BBB110 FOU110 0.1  25
    LB2_LB7  BBB110 SEV110 0.1  30
    LB7_LB8  SEV110 EIG110 0.9  10
    LB3_LB8  BBC110 EIG110 0.1  35
"""
HV = {"AAA": "A_HV", "BBA": "B_HV", "BBB": "B_HV", "BBC": "B_HV"}
STRONG = EXAMPLE.replace("0.9 ", "0.1 ")


def force(*branches, name="Mine"):
    return Override(name, "force", branches, "Seen on site")


def forbid(*branches):
    return Override("Not here", "forbid", branches, "Soon to be upgraded")


def without(text, *names):
    return "".join(f"{line}\n" for line in text.splitlines() if line.strip() and line.split()[0] not in names)


def test_the_example_of_397_has_three_regions_when_the_injection_test_fails():
    example = case(STRONG, HV)
    result = example.split()
    lv = {node: region for node, region in example.regions(result).items() if region.endswith("_LV")}
    x1, x2, x3 = {"BBA110", "NIN110"}, {"AAA110", "THR110"}, {"BBB110", "FOU110", "SEV110", "EIG110", "BBC110"}
    assert groups(lv) == set(map(frozenset, (x1, x2, x3)))
    assert result.tests.filter(pl.col("verdict") != "measured").select("branches", "test", "verdict").rows() == [
        ("LA3_LB4", "minimum transfer", "pass"),
        ("LB7_LB8", "injection", "fail"),
    ]
    assert result.tests.filter(test="minimum transfer")["value"].to_list() == [15, 10]


def test_the_example_of_397_splits_x3_when_it_passes():
    example = case(EXAMPLE, HV)
    result = example.split()
    assert ties(result) == {"LA3_LB4", "LB7_LB8"}
    assert example.regions(result)["EIG110"] == "BBC_LV"
    assert {"injection BBB to BBC", "injection BBC to BBB"} < set(result.tests["test"])


def test_the_injection_test_divides_the_flow_as_two_parallel_paths_do():
    loop = case(without(EXAMPLE, "LA3_LB4"), HV)
    found = injection_test(loop.branches, loop.nodes, "BBB", "BBC", ["LB7_LB8"], LIMITS)
    # Either way, the direct path is 0.11 and that through the LV network 1.2.
    assert (found.a_to_b_mw, found.b_to_a_mw) == pytest.approx((10 * 0.11 / 1.31,) * 2)


def test_the_mean_of_the_two_directions_decides_and_the_limit_itself_passes():
    example = case(EXAMPLE.replace("BBC110 0.1  50", "BBC110 0.15 50"), HV)
    found = injection_test(example.branches, example.nodes, "BBB", "BBC", ["LB7_LB8"], LIMITS)
    assert found.b_to_a_mw < found.mean_mw < found.a_to_b_mw
    for limit, split in ((found.mean_mw, True), (found.mean_mw - 1e-6, False)):
        assert ("LB7_LB8" in ties(example.split(limits=replace(LIMITS, injection_test_limit_mw=limit)))) == split


def test_parallel_circuits_are_cut_together_even_with_a_bus_each():
    circuits = """
        A1 AAA110  THR110a 0.1 9
        A2 AAA110  THR110b 0.1 2
        B1 THR110a FOU110  0.1 3
        B2 FOU110  THR110b 0.1 7
    """
    assert ties(case(without(STRONG, "LA1_LA3", "LA3_LB4") + circuits, HV).split()) == {"B1", "B2"}


def test_a_mesh_is_cut_through_each_path_but_not_at_a_quiet_spur():
    mesh = "P1 AAA110 MID110 0.1 4 \n P2 MID110 BBB110 0.1 9 \n SPUR THR110 END110 0.1 0"
    assert ties(case(STRONG + mesh, HV).split()) == {"LA3_LB4", "P1"}


def test_a_supply_bus_that_bridges_joins_no_regions():
    bridge = "S1 NIN110 NIN33 0.1 5 \n S2 BBB110 BBB33 0.1 5 \n S3 BBB33 NIN33 5 1"
    assert case(STRONG + bridge, HV).split().interfaces.equals(case(STRONG, HV).split().interfaces)


@pytest.mark.parametrize("out", ["LB7_LB8", "LB2_LB7", "LB3", "LA3_LB4"])
@pytest.mark.parametrize("stub", [False, True])
def test_an_outage_does_not_make_a_strong_tie_look_weak(out, stub):
    rows = [line.split() for line in STRONG.splitlines() if line.strip()]
    rows = [[r[0], r[1] + "x" * stub, *r[2:], "off"] if r[0] == out else r for r in rows]
    result, intact = case("\n".join(map(" ".join, rows)), HV).split(), case(STRONG, HV).split()
    assert result.interfaces.equals(intact.interfaces)
    assert result.tests["value"].to_list() == pytest.approx(intact.tests["value"].to_list())
    assert f"{out} back in service" in result.tests["detail"][-1]


@pytest.mark.parametrize("ends", ["THR110 FOU110", "SEV110 EIG110", "BBB110 SEV110"])
def test_a_line_left_open_at_one_end_is_an_outage(ends):
    intact = case(STRONG, HV)
    opened = case(STRONG.replace(ends, ends + "x"), HV, {node: {node: 1} for node in intact.nodes["node"]})
    result = opened.split()
    assert result.interfaces.equals(intact.split().interfaces)
    assert result.tests["value"].to_list() == pytest.approx(intact.split().tests["value"].to_list())


def test_a_tie_that_is_always_open_is_listed_but_joins_nothing():
    result = case(STRONG + "OPEN NIN110 SEV110 0.1 - off", HV).split()
    assert ties(result) == {"LA3_LB4", "OPEN"}
    assert result.tests.equals(case(STRONG, HV).split().tests)


def test_a_branch_with_no_history_is_not_taken_to_carry_nothing():
    result = case(STRONG.replace("0.1  40", "0.1  -"), HV).split()
    assert ties(result) == {"LA3_LB4"}
    assert result.tests.filter(verdict="untested")["branches"].to_list() == ["LA1_LA3"]
    with pytest.raises(InputError, match="no flows are stored for LA1_LA3"):
        replace(case(STRONG, HV), flows={}).split()


@pytest.mark.parametrize(("third_kv", "interface", "third_in"), [(11, "T", "BBA_LV"), (33, "M", "B_HV")])
def test_a_three_winding_transformer_is_cut_so_that_a_supply_winding_stays_hv(third_kv, interface, third_in):
    windings = f"T BBA100 BBA220 0.1 20 \n M BBA110 BBA100 -0.01 20 \n L BBA{third_kv} BBA100 0.1 0"
    example = case(without(EXAMPLE, "LB1") + windings, HV)
    result = example.split()
    assert result.interfaces.filter(region_b="BBA_LV")["branch"].to_list() == [interface]
    assert example.regions(result)[f"BBA{third_kv}"] == third_in
    for winding in "TM":
        assert example.split(force(winding)).interfaces.filter(region_b="BBA_LV")["branch"].to_list() == [winding]


def test_supply_and_generator_transformers_make_no_region_unless_forced():
    extra = "RAIL BBB220 BBB55 0.1 1 \n SUPPLY BBB220 BBB33 0.1 9"
    example = case(EXAMPLE + extra, HV, {"BBA2201 NIN0": {"NIN110": 1}, "BBB0551": {"BBB55": 1}})
    result = example.split()
    assert set(result.tests.filter(test="interconnection")["branches"]) == {"LB1", "RAIL"}
    assert {"LB1", "RAIL", "SUPPLY"}.isdisjoint(result.interfaces["branch"])
    assert example.regions(example.split(force("LB1", "RAIL"))) == {"BBA2201 NIN0": "BBA_LV", "BBB0551": "BBB_LV"}


def test_overrides_move_boundaries_and_go_on_the_record():
    example = case(EXAMPLE, HV)
    result = example.split(force("LA1_LA3"), forbid("LB7_LB8", "LB2_LB7", "LB3_LB8"), force("HA_HB", name="HV"))
    assert ties(result) == {"LA1_LA3"}
    assert result.tests.select("candidate", "verdict", "detail").rows() == [
        ("Mine", "forced", "Seen on site"),
        ("Not here", "forbidden", "Soon to be upgraded"),
    ]
    assert ties(example.split(forbid("LA3_LB4"))) == {"LB2_LB4", "LB7_LB8"}
    assert example.regions(example.split(forbid("LA1")))["THR110"] == "A_HV"


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ([force("LB1_LB9")], "no interconnecting transformer"),
        ([force("LB2_LB7")], "parallel circuits included"),
        ([force("LA3_LB4", "LA3_LB5")], "no branch LA3_LB5. Did you mean LA3_LB4"),
        ([force("LA3_LB4", "HA_HB")], "HA_HB is neither"),
        ([force("SUPPLY")], "SUPPLY is neither"),
        ([force("LA3_LB4"), forbid("LA3_LB4")], "forbidden by Not here"),
        ([forbid("LA1_LA3", "LA3_LB4", "LB2_LB4")], "requires a split, but Not here is forbidden"),
        ([forbid("LB2")], "also fed by LB3"),
    ],
)
def test_an_override_that_cannot_be_honoured_is_refused(overrides, words):
    with pytest.raises(InputError, match=words):
        case(STRONG + "TWIN SEV110 BBB110 0.1 30 \n SUPPLY BBB220 BBB33 0.1 9", HV).split(*overrides)


@pytest.mark.parametrize(
    ("site", "across", "words"),
    [
        ("SEV", ["LB7_LB8"], "SEV has no HV to LV transformer"),
        ("BBC", ["HA_HB"], "not an LV branch"),
        ("BBC", [], "at least one"),
        ("BBC", ["LB7_LB8", "LA3_LB4"], "no one direction"),
    ],
)
def test_the_injection_test_refuses_what_it_cannot_measure(site, across, words):
    example = case(EXAMPLE, HV)
    with pytest.raises(InputError, match=words):
        injection_test(example.branches, example.nodes, "BBB", site, across, LIMITS)


@pytest.mark.parametrize("value", [None, 0.0])
def test_a_missing_susceptance_is_named(value):
    example = case(EXAMPLE, HV)
    blank = pl.when(branch="LB2_LB7").then(value).otherwise("susceptance")
    with pytest.raises(InputError, match="susceptance for LB2_LB7"):
        replace(example, branches=example.branches.with_columns(susceptance=blank)).split()


def test_a_grid_with_no_lv_network_has_no_interfaces():
    result = case("HA_HB AAA220 BBA220 0.01 200", HV).split()
    assert result.interfaces.is_empty() and result.tests.is_empty()
