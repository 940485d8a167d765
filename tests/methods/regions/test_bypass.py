import pickle

import pytest

from gridshare.contracts.errors import InputError
from gridshare.methods.regions.bypass import Bypass
from gridshare.methods.regions.layout import RegionsMerge
from tests.methods.regions.grids import layout

GRID = """
    AAA_BBB.1 AAA220 BBB220
    AAA_BBB.2 AAA220 BBB220
    BBB_CCC.1 BBB220 CCC220
    AAA_T1.T1 AAA220 AAA110
    AAA_EEE.1 AAA110 EEE110
    CCC_T1.T1 CCC220 CCC110
"""
LIST = """
    BBB_CCC.1 N_HV S_HV
    AAA_T1.T1 N_HV N_LV
    CCC_T1.T1 S_HV S_LV
"""


def merger(grid, listed=LIST):
    with pytest.raises(RegionsMerge) as caught:
        layout(grid, listed)
    return caught.value


def test_a_parallel_circuit_is_named_with_its_regions_and_the_remedy():
    error = merger(GRID + "NEW CCC220 BBB220")
    assert error.merged == (("N_HV", "S_HV"),)
    assert error.bypasses == (Bypass("NEW", "S_HV", "N_HV"),)
    assert "NEW, between S_HV and N_HV" in str(error) and "interfaces.csv" in str(error)
    assert pickle.loads(pickle.dumps(error)).bypasses == error.bypasses


def test_the_other_segments_of_a_path_are_alternatives_and_their_stations_a_choice():
    path = "P1 BBB220 XXX220\nP2 XXX220 YYY220\nP3 YYY220 CCC220\nSPUR YYY220 ZZZ220\n"
    direct, winding = sorted(merger(GRID + path + "DIRECT BBB220 CCC220").bypasses, key=lambda b: b.branch)
    assert direct == Bypass("DIRECT", "N_HV", "S_HV")
    assert sorted([winding.branch, *winding.alternatives]) == ["P1", "P2", "P3"]
    assert winding.stations == ("XXX", "YYY", "ZZZ")


def test_one_circuit_is_cut_rather_than_two():
    (bypass,) = merger(GRID + "A BBB220 XXX220\nB BBB220 XXX220\nC XXX220 CCC220").bypasses
    assert bypass == Bypass("C", "N_HV", "S_HV")


def test_an_hv_lv_boundary_is_put_at_the_hv_windings_though_one_line_would_do():
    new = "".join(f"T{i} BBB220 BBB100t{i}\nM{i} BBB110 BBB100t{i}\n" for i in (1, 2))
    assert merger(GRID + new + "LINE BBB110 EEE110").bypasses == (
        Bypass("T1", "N_HV", "N_LV", ("M1",)),
        Bypass("T2", "N_HV", "N_LV", ("M2",)),
    )


def test_a_220_kv_spur_is_never_left_in_an_lv_region():
    (bypass,) = merger(GRID + "UP EEE110 EEE220\nSPUR EEE220 FFF220").bypasses
    assert (bypass.branch, bypass.from_region) == ("UP", "N_LV")


def test_a_boundary_whose_listed_branches_are_all_absent_is_found():
    error = merger(GRID.replace("BBB_CCC.1", "RENAMED"))
    assert error.bypasses == (Bypass("RENAMED", "N_HV", "S_HV"),)


def test_a_region_whose_only_transformer_was_renamed_does_not_vanish():
    error = merger(GRID.replace("AAA_T1.T1", "AAA_T2.T2"))
    assert error.bypasses == (Bypass("AAA_T2.T2", "N_HV", "N_LV"),)


def test_nor_does_one_piece_of_a_region():
    error = merger(GRID + "BBB_T2.T2 BBB220 BBB110", LIST + "BBB_T1.T1 N_HV N_LV")
    assert error.bypasses == (Bypass("BBB_T2.T2", "N_HV", "N_LV"),)


def test_nor_does_one_half_of_a_split_lv_bus():
    error = merger(GRID + "AAA_T2.T2 AAA220 AAA110b\nLINE AAA110b FFF110")
    assert error.bypasses == (Bypass("AAA_T2.T2", "N_HV", "N_LV"),)


def test_a_railway_supply_is_not_taken_for_a_renamed_interconnector():
    assert layout(GRID + "BBB_T2.T2 BBB220 BBB55", LIST + "BBB_T1.T1 N_HV N_LV").notes == []


def test_a_region_does_not_vanish_behind_a_listed_transformer_that_is_out():
    grid = GRID.replace("AAA220 AAA110", "AAA220x AAA110x off") + "NEW BBB220 BBB110\nLINE BBB110 EEE110"
    assert merger(grid).bypasses == (Bypass("NEW", "N_HV", "N_LV"),)


def test_nor_behind_a_listed_line_that_is_out():
    grid = GRID + "OLD CCC220x DDD220x off\nNEW CCC220 DDD220"
    assert merger(grid, LIST + "OLD S_HV FAR_HV").bypasses == (Bypass("NEW", "S_HV", "FAR_HV"),)


def test_a_region_with_no_branch_in_the_network_is_named():
    error = merger(GRID, LIST + "GONE S_HV FAR_HV")
    assert error.merged == (("FAR_HV", "S_HV"),) and error.bypasses == ()
    assert "GONE, listed between FAR_HV and S_HV, is not in the network" in str(error)


def test_a_bypass_that_is_out_of_service_is_mentioned_with_the_rest():
    error = merger(GRID + "NEW CCC220 BBB220\nSPARE BBB220x CCC220x off")
    assert error.idle == (Bypass("SPARE", "N_HV", "S_HV"),)


def test_a_misspelt_region_is_not_blamed_on_a_bypass():
    with pytest.raises(InputError, match=r"(?s)contradict the grid.*AAA_T2.T2") as caught:
        layout(
            GRID + "AAA_T2.T2 AAA220 AAA110\nAAA_T3.T3 AAA220 AAA110",
            LIST + "AAA_T2.T2 N_HV M_LV\nAAA_T3.T3 N_HV N_LV",
        )
    assert not isinstance(caught.value, RegionsMerge)
