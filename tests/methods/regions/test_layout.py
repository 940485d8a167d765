import pytest

from gridshare.contracts.errors import InputError
from gridshare.methods.regions.layout import RegionsMerge, lay_out
from tests.methods.regions.grids import ends, interfaces, layout, network, regions

# Two HV regions, and an LV region under the first through a three-winding transformer.
GRID = """
    AAA_BBB.1 AAA220 BBB220
    BBB_CCC.1 BBB220 CCC220
    CCC_DDD.1 CCC220 DDD220
    AAA_T1.T1 AAA220 AAA100
    AAA_T1.M1 AAA110 AAA100
    AAA_T1.L1 AAA11 AAA100
    AAA_EEE.1 AAA110 EEE110
    EEE_T1.T1 EEE110 EEE33
    BBB_T1.T1 BBB220 BBB33
"""
LIST = """
    BBB_CCC.1 S_HV N_HV
    AAA_T1.T1 N_HV N_LV
"""
BRIDGED = GRID + "AAA_BBB.2 AAA110 BBB110\nBBB_T2.T2 BBB110 BBB33\nBBB_T9.T9 BBB33 BBB11\n"


def test_regions_are_what_is_left_when_the_listed_branches_are_cut():
    laid = layout(GRID, LIST)
    placed = laid.resolve({})
    assert laid.bridges.is_empty() and laid.notes == []
    assert regions(placed) == {
        **dict.fromkeys(["AAA220", "BBB220", "BBB33"], "N_HV"),
        **dict.fromkeys(["CCC220", "DDD220"], "S_HV"),
        **dict.fromkeys(["AAA110", "AAA11", "EEE110", "EEE33"], "N_LV"),
    }
    assert ends(placed)["BBB_CCC.1"] == ("N_HV", "S_HV", "listed")
    assert ends(placed)["AAA_T1.M1"] == ("N_LV", "N_LV", None)


def test_an_empty_list_places_nothing():
    placed = layout(GRID, "").resolve({})
    assert placed.nodes.is_empty()
    assert set(ends(placed).values()) == {(None, None, None)}


@pytest.mark.parametrize(("high", "low"), [("AAA220", "AAA110"), ("AAA110", "AAA66")])
def test_voltage_tells_the_hv_end(high, low):
    placed = layout(f"T {low} {high}", "T X_HV X_LV").resolve({})
    assert regions(placed) == {high: "X_HV", low: "X_LV"}


def test_ends_that_cannot_be_told_apart_ask_for_region_a_end():
    with pytest.raises(InputError, match=r"(?s)LINE \(from AAA 220 kV to BBB 220 kV\).*region_a_end"):
        layout("LINE AAA220 BBB220", "LINE N_HV S_HV")


@pytest.mark.parametrize(("row", "north"), [("N S from", "AAA220"), ("N S to", "BBB220"), ("S N to", "AAA220")])
def test_region_a_end_tells_them_apart(row, north):
    assert regions(layout("LINE AAA220 BBB220", f"LINE {row}").resolve({}))[north] == "N"


def test_region_a_end_wins_over_voltage():
    assert regions(layout("T AAA220 AAA110", "T X_HV X_LV to").resolve({}))["AAA220"] == "X_LV"


def test_a_region_a_end_that_contradicts_the_other_rows_is_named():
    with pytest.raises(InputError, match=r"(?s)region_a_end.*contradicts.*BBB_CCC.1"):
        layout(GRID, LIST.replace("S_HV N_HV", "S_HV N_HV from"))


@pytest.mark.parametrize(
    ("row", "fault"), [("CCC_DDD.1 S_HV S_HV", "at both ends"), ("BBB_CCC.1 N_HV X_HV", "rows that disagree")]
)
def test_senseless_rows_are_refused(row, fault):
    with pytest.raises(InputError, match=fault):
        layout(GRID, LIST + row)


def test_a_station_can_be_in_two_regions_and_a_region_in_two_pieces():
    grid = GRID + "DDD_T1.T1 DDD220 DDD110\nDDD_EEE.1 DDD110 EEE110b\nBBB_T3.T3 BBB220 BBB110"
    placed = regions(layout(grid, LIST + "DDD_T1.T1 S_HV S_LV\nBBB_T3.T3 N_HV N_LV").resolve({}))
    assert (placed["EEE110"], placed["EEE110b"], placed["BBB110"]) == ("N_LV", "S_LV", "N_LV")


class TestBridges:
    def test_every_feed_is_given_with_the_region_at_its_far_end(self):
        assert layout(BRIDGED, LIST).bridges.rows() == [
            ("BBB 33 kV", "BBB_T1.T1", "N_HV"),
            ("BBB 33 kV", "BBB_T2.T2", "N_LV"),
        ]

    def test_the_choice_moves_the_whole_cluster_and_the_other_feed_becomes_an_interface(self):
        laid = layout(BRIDGED, LIST)
        low, high = laid.resolve({"BBB 33 kV": "N_LV"}), laid.resolve({"BBB 33 kV": "N_HV"})
        assert regions(low)["BBB33"] == regions(low)["BBB11"] == "N_LV"
        assert ends(low)["BBB_T1.T1"] == ("N_HV", "N_LV", "bridge")
        assert ends(high)["BBB_T1.T1"] == ("N_HV", "N_HV", None)
        assert ends(high)["BBB_T2.T2"] == ("N_LV", "N_HV", "bridge")

    @pytest.mark.parametrize("choices", [{}, {"BBB 33 kV": "S_HV"}])
    def test_without_a_usable_choice_a_feeding_region_is_taken(self, choices):
        assert regions(layout(BRIDGED, LIST).resolve(choices))["BBB33"] == "N_HV"

    def test_listing_a_feed_settles_it(self):
        laid = layout(BRIDGED, LIST + "BBB_T1.T1 N_HV N_LV")
        assert laid.bridges.is_empty() and laid.notes == []
        assert ends(laid.resolve({}))["BBB_T1.T1"] == ("N_HV", "N_LV", "listed")

    def test_an_unlisted_feed_beside_a_listed_one_is_an_interface_and_is_noted(self):
        laid = layout(BRIDGED + "BBB_T3.T3 BBB220 BBB33", LIST + "BBB_T1.T1 N_HV N_LV")
        assert ends(laid.resolve({}))["BBB_T3.T3"] == ("N_HV", "N_LV", "bridge")
        assert "BBB_T3.T3" in laid.notes[0]

    def test_the_grid_fed_backwards_through_a_listed_feed_keeps_its_region(self):
        laid = layout(BRIDGED.replace("AAA110 BBB110", "AAA110 BBB110 off"), LIST + "BBB_T1.T1 N_HV N_LV")
        assert regions(laid.resolve({}))["BBB110"] == "N_LV" and laid.notes == []

    def test_a_feed_that_is_out_makes_no_bridge(self):
        laid = layout(BRIDGED.replace("BBB110 BBB33", "BBB110 BBB33 off"), LIST)
        assert laid.bridges.is_empty()
        assert ends(laid.resolve({"BBB 33 kV": "N_LV"}))["BBB_T2.T2"] == ("N_LV", "N_HV", None)

    def test_above_the_supply_limit_it_is_a_merger(self):
        with pytest.raises(RegionsMerge):
            lay_out(*network(BRIDGED), interfaces(LIST), supply_below_kv=20)


class TestReusedNames:
    @pytest.mark.parametrize(
        "now",
        [
            "OLD CCC220 CCC33",
            "OLD CCC220 CCC33\nBESIDE CCC220 CCC33",
            "OLD CCC220 CCC100\nM CCC33 CCC100\nL CCC11 CCC100",
        ],
    )
    def test_a_listed_branch_that_only_feeds_a_supply_bus_moves_no_load(self, now):
        laid = layout(GRID + now, LIST + "OLD S_HV N_LV")
        placed = laid.resolve({})
        assert regions(placed)["CCC33"] == "S_HV"
        assert ends(placed)["OLD"] == ("S_HV", "S_HV", None)
        assert len(laid.notes) == 1 and "OLD" in laid.notes[0]

    def test_nor_does_it_when_it_is_out(self):
        placed = layout(GRID + "OLD CCC220 CCC33b off\nBESIDE CCC220 CCC33", LIST + "OLD S_HV N_LV").resolve({})
        assert regions(placed)["CCC33b"] == "S_HV"

    def test_a_supply_bus_is_a_region_only_if_region_a_end_says_so(self):
        with pytest.raises(RegionsMerge, match=r"(?s)only feeds a supply bus.*region_a_end"):
            layout(GRID, LIST + "BBB_T1.T1 N_HV TOWN")
        assert regions(layout(GRID, LIST + "BBB_T1.T1 N_HV TOWN from").resolve({}))["BBB33"] == "TOWN"


class TestOutages:
    def test_a_listed_branch_may_be_absent(self):
        assert layout(GRID, LIST + "GONE N_HV S_HV").resolve({}).nodes.equals(layout(GRID, LIST).resolve({}).nodes)

    @pytest.mark.parametrize(("row", "basis"), [("SPARE N_HV S_HV", "listed"), ("", None)])
    def test_a_branch_with_both_ends_dead_takes_their_stations_regions(self, row, basis):
        placed = layout(GRID + "SPARE CCC220x BBB220x off", LIST + row).resolve({})
        assert ends(placed)["SPARE"] == ("S_HV", "N_HV", basis)

    def test_a_dead_listed_branch_that_nothing_places_has_no_regions(self):
        placed = layout(GRID + "SPARE XXX220 YYY220 off", LIST + "SPARE N_HV S_HV").resolve({})
        assert ends(placed)["SPARE"] == (None, None, "listed")

    def test_a_listed_lower_winding_is_placed_while_its_hv_winding_is_out(self):
        grid = GRID + "T CCC220x CCC100 off\nM CCC110 CCC100\nLINE CCC110 FFF110"
        assert ends(layout(grid, LIST + "M S_HV S_LV").resolve({}))["M"] == ("S_LV", "S_HV", "listed")

    def test_a_dead_interconnector_crosses_at_its_hv_winding(self):
        spare = "T AAA220x AAA100x off\nM AAA110x AAA100x off\nL AAA11x AAA100x off"
        placed = ends(layout(GRID + spare, LIST).resolve({}))
        assert (placed["T"], placed["M"]) == (("N_HV", "N_LV", None), ("N_LV", "N_LV", None))

    @pytest.mark.parametrize("out", [(), ("1",), ("1", "2")])
    @pytest.mark.parametrize("converters_too", [False, True])
    def test_the_hvdc_link_is_placed_whichever_poles_are_out(self, out, converters_too):
        grid, listed = GRID + "ZZZ_T1.T1 ZZZ220 ZZZ110\n", LIST + "ZZZ_T1.T1 Z_HV Z_LV\n"
        for pole in "12":
            off = "off" if pole in out else ""
            north, south = f"AAA144p{pole}", f"ZZZ144p{pole}"
            grid += f"UP{pole} {south} {north} {off}\nDOWN{pole} {north} {south} {off}\n"
            off = off if converters_too else ""
            grid += f"TN{pole} AAA220 {north} {off}\nTS{pole} ZZZ220 {south} {off}\n"
            listed += f"UP{pole} N_HV Z_HV\nDOWN{pole} N_HV Z_HV\n"
        placed = ends(layout(grid, listed).resolve({}))
        assert placed["UP1"] == placed["UP2"] == ("Z_HV", "N_HV", "listed")
        assert placed["DOWN1"] == placed["DOWN2"] == ("N_HV", "Z_HV", "listed")

    @pytest.mark.parametrize(
        ("bus", "more", "region"),
        [
            ("AAA110x", "", "N_LV"),  # station and voltage
            ("DDD16", "", "S_HV"),  # station
            ("FFF11", "A EEE110x FFF110 off\nB FFF110x FFF11 off", "N_LV"),  # branches that are out
            ("AAA11x", "A AAA220x AAA11x off", "N_HV"),  # its own transformer, not the tertiary beside it
            ("FFF33", "A EEE110 FFF110 off\nT FFF110 FFF33\nTIE FFF33 BBB33x", "N_LV"),  # an island
            ("AAA16", "", None),  # the station is in two regions
            ("FFF220", "A BBB220 FFF220 off\nB FFF220 CCC220 off", None),  # so are its branches
            ("XXX33", "", None),
        ],
    )
    def test_a_dead_node_is_placed_only_where_that_is_unambiguous(self, bus, more, region):
        assert regions(layout(GRID + more, LIST, {"NODE": {bus: 1}}).resolve({})).get("NODE") == region


@pytest.mark.parametrize(
    ("factors", "shares"),
    [
        ({"BBB33": 1, "BBB220": 2, "EEE33": 1}, {"N_HV": 0.75, "N_LV": 0.25}),
        ({"BBB33": 5, "EEE33": 0}, {"N_HV": 1}),
        ({"BBB33": 0, "EEE33": 0}, {"N_HV": 0.5, "N_LV": 0.5}),
        ({"BBB33": 1, "XXX33": 3}, {"N_HV": 1}),
        ({"BBB33": 0, "XXX33": 3}, {}),
        ({"BBB33": 1, "EEE33x": 3}, {"N_HV": 1}),
        ({"BBB33x": 1, "EEE33x": 3}, {"N_HV": 0.25, "N_LV": 0.75}),
    ],
)
def test_a_node_is_shared_by_its_factors(factors, shares):
    placed = layout(GRID, LIST, {"NODE": factors}).resolve({})
    assert dict(placed.nodes.select("region", "share").rows()) == shares
