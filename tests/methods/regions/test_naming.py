import pytest

from gridshare.methods.regions.naming import name_regions
from tests.methods.regions.grids import interfaces, network

BRANCHES = network("""
    AB A220 B220
    BC B220 C220
    TA A220 A110
    TB1.T B220 B100
    TB1.M B100 B110
    TB2 B220 B110
    TC C220 C110
""")[0]
PUBLISHED = interfaces("""
    AB WEST_HV MID_HV
    BC MID_HV EAST_HV
    TA WEST_HV A_LV
    TB1.M MID_HV MID_LV
    TB2 MID_HV MID_LV
    TC EAST_HV C_LV
""")
DERIVED = """
    AB 1_HV 2_HV from
    BC 2_HV 3_HV from
    TA 1_HV 1_LV from
    TB1.T 2_HV 2_LV from
    TB2 2_HV 2_LV from
    TC 3_HV 3_LV from
"""


def names(derived, *lists):
    return {old: new.name for old, new in name_regions(interfaces(derived), BRANCHES, lists).items()}


def test_matching_regions_keep_their_names_whichever_winding_is_cut():
    found = name_regions(interfaces(DERIVED), BRANCHES, [PUBLISHED])
    assert [found[f"{n}_HV"].name for n in "123"] == ["WEST_HV", "MID_HV", "EAST_HV"]
    assert found["2_LV"].name == "MID_LV" and not any(each.gained or each.lost for each in found.values())


def test_a_merger_takes_neither_name():
    found = names(DERIVED.replace("AB 1_HV 2_HV from", "").replace("1_HV", "2_HV"), PUBLISHED)
    assert (found["2_HV"], found["3_HV"]) == ("B_HV", "EAST_HV")


@pytest.mark.parametrize(("published", "expected"), [("", "A_LV"), ("GONE X_HV A_LV", "A2_LV")])
def test_a_new_region_is_named_after_a_station_but_never_as_another_region_was(published, expected):
    assert names(DERIVED, interfaces(published))["1_LV"] == expected


def test_two_regions_that_a_list_cannot_tell_apart_are_not_guessed_at():
    assert names("AB 1_HV 2_HV from", interfaces("AB WEST_HV MID_HV")) == {"1_HV": "A_HV", "2_HV": "B_HV"}
