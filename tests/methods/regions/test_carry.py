from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridshare.contracts.errors import InputError
from gridshare.methods.names import in_force
from gridshare.methods.regions.carry import carry, history, propose
from gridshare.methods.regions.interfaces import check_interfaces
from gridshare.methods.regions.layout import lay_out
from tests.methods.regions.grids import interfaces, network, regions
from tests.methods.regions.test_bypass import GRID, LIST
from tests.methods.regions.test_planted import plant

BOUNDARY = "BBB_CCC.1 BBB220 CCC220"


def day(n):
    return date(2024, 6, 1) + timedelta(n)


class Window:
    """A grid a day, or on the days given. Networks are named after the first position of their grid."""

    def __init__(self, *grids, days=None, susceptance=None):
        self.ids = [str(grids.index(grid)) for grid in grids]
        self.days = [day(n) for n in days or range(len(grids))]
        size = pl.col("branch").replace_strict(susceptance or {}, default=None, return_dtype=pl.Float64)
        self.networks = {
            id_: [frame.with_columns(network_id=pl.lit(id_)) for frame in network(grid)]
            for id_, grid in zip(self.ids, grids, strict=True)
        }
        self.branches, self.nodes = map(pl.concat, zip(*self.networks.values(), strict=True))
        self.branches = self.branches.with_columns(susceptance=size)
        self.periods = pl.DataFrame(
            {"trading_date": self.days, "trading_period": range(1, len(grids) + 1), "network_id": self.ids}
        )

    def carry(self, listed=LIST, reference="0"):
        """The changed rows, having checked that the list is sound and separates every network."""
        listed = interfaces(listed) if isinstance(listed, str) else listed
        self.carried = carry(listed, reference, self.branches, self.nodes, self.periods)
        check_interfaces(self.carried)
        self.regions = [
            regions(lay_out(*self.networks[id_], self.carried.filter(in_force(pl.lit(on)))).resolve({}))
            for id_, on in zip(self.ids, self.days, strict=True)
        ]
        changed = self.carried.join(listed, on=["branch", "from_date", "to_date"], how="anti", nulls_equal=True)
        return changed.select("branch", "from_date", "to_date", "reason").rows()

    def renames(self):
        names = history(self.branches, self.periods)
        assert names.height == self.branches.height == names.n_unique(["network_id", "lasting_name"])
        return names.filter((pl.col("branch") != pl.col("lasting_name")) | (pl.col("sign") < 0)).rows()


def test_history_follows_a_chain_of_renames_and_reversals():
    window = Window("A AAA220 BBB220", "B BBB220 AAA220", "B AAA220 BBB220", "C AAA220 BBB220")
    assert window.renames() == [("0", "A", "C", 1), ("1", "B", "C", -1), ("2", "B", "C", 1)]


def test_the_last_network_names_the_branch_though_it_was_also_the_first():
    assert Window("A AAA220 BBB220", "B AAA220 BBB220", "A AAA220 BBB220").renames() == [("1", "B", "A", 1)]


def test_parallel_circuits_are_paired_by_susceptance_and_then_by_number():
    grids = ("A1 AAA220 BBB220\nA2 AAA220 BBB220", "Z1 AAA220 BBB220\nB2 AAA220 BBB220")
    assert Window(*grids).renames() == [("0", "A1", "Z1", 1), ("0", "A2", "B2", 1)]
    crossed = Window(*grids, susceptance={"A1": -10.0, "A2": -20.0, "Z1": -20.01, "B2": -10.0})
    assert crossed.renames() == [("0", "A1", "B2", 1), ("0", "A2", "Z1", 1)]


@pytest.mark.parametrize(
    "grids",
    [
        ("A AAA220 BBB220", "A AAA220 BBB220\nB AAA220 BBB220"),
        ("A AAA220 BBB220", "B AAA220 BBB220", "A AAA220 BBB220\nB AAA220 BBB220"),
        ("A1 AAA220 BBB220\nA2 AAA220 BBB220", "B3 AAA220 BBB220"),
        ("A AAA220 BBB220", "B AAA110 BBB110"),
        ("T1.T AAA220 AAA100\nT1.M AAA33 AAA100", "T2.T AAA220 AAA100\nT2.M AAA110 AAA100"),
    ],
)
def test_other_equipment_is_not_taken_for_a_rename(grids):
    assert Window(*grids).renames() == []


def test_a_reused_name_does_not_inherit_the_history():
    assert Window("A AAA220 AAA11", "A AAA220 AAA110").renames() == [("0", "A", "A (until 2024-06-01)", 1)]
    swapped = Window("A AAA220 AAA11\nB AAA220 AAA110", "B AAA220 AAA11\nA AAA220 AAA110")
    assert swapped.renames() == [("0", "A", "B", 1), ("0", "B", "A", 1)]


def test_a_list_that_fits_is_left_alone():
    window = Window(GRID, GRID + "SPUR AAA220 ZZZ220", GRID.replace(BOUNDARY, BOUNDARY + " off"))
    assert window.carry() == [] and window.carried["reason"].is_null().all()


@pytest.mark.parametrize("renamed_first", [False, True])
@pytest.mark.parametrize("reference", ["0", "2"])
def test_a_rename_is_dated_from_the_first_day_that_shows_it(reference, renamed_first):
    old, new = ("OTHER", "BBB_CCC.1") if renamed_first else ("BBB_CCC.1", "OTHER")
    before, after = (GRID.replace("BBB_CCC.1", name) for name in (old, new))
    assert sorted(
        Window(before, before, after, days=[0, 1, 9]).carry(
            LIST.replace("BBB_CCC.1", old if reference == "0" else new), reference
        )
    ) == sorted([(old, None, day(8), f"Renamed to {new} by 2024-06-10"), (new, day(9), None, f"Renamed from {old}")])


def test_both_names_are_listed_on_the_day_of_a_rename():
    changes = Window(GRID, GRID, GRID.replace("BBB_CCC.1", "NEW"), days=[0, 1, 1]).carry()
    assert [row[:3] for row in changes] == [("BBB_CCC.1", None, day(1)), ("NEW", day(1), None)]


@pytest.mark.parametrize("after", ["ONLY BBB220 AAA220", "NEW BBB220 AAA220", "ONE AAA220 XXX220\nTWO XXX220 BBB220"])
def test_region_a_end_follows_the_branch(after):
    window = Window("ONLY AAA220 BBB220", after)
    window.carry("ONLY N_HV S_HV from")
    assert window.regions[1].items() >= {"AAA220": "N_HV", "BBB220": "S_HV"}.items()


def test_a_new_station_goes_with_the_nearer_side_and_is_a_choice():
    tee = GRID.replace(BOUNDARY, "BBB_XXX.1 BBB220 XXX220\nCCC_XXX.1 CCC220 XXX220")
    for reference, grids in (("0", (GRID, tee)), (None, (tee,))):
        for near, far, side in (("BBB", "CCC", "N_HV"), ("CCC", "BBB", "S_HV")):
            window = Window(*grids, susceptance={f"{near}_XXX.1": -900, f"{far}_XXX.1": -100})
            gone, new = window.carry(reference=reference)
            assert gone[3].startswith("No longer in the grid") and new[0] == f"{far}_XXX.1"
            assert new[3].startswith(f"CHOICE: this puts XXX 220 kV in {side}; the boundary could be at {near}_XXX.1")
            assert window.carried.filter("choice")["branch"].to_list() == [new[0]]


def test_a_station_keeps_its_region_though_moving_it_would_cut_fewer_branches():
    before = GRID + "BBB_XXX.1 BBB220 XXX220\n"
    window = Window(before, before + "ONE XXX220 CCC220\nTWO XXX220 CCC220")
    assert window.carry() == [("ONE", day(1), None, "New branch"), ("TWO", day(1), None, "New branch")]
    assert window.regions[0] == window.regions[1]


def test_a_piece_of_a_region_does_not_slip_away_when_its_only_line_is_rebuilt():
    window = Window(GRID + "SPUR AAA220 YYY220", GRID + "ONE AAA220 XXX220\nTWO XXX220 YYY220")
    window.carry(LIST + "SPUR N_HV S_HV")
    assert window.regions[1]["YYY220"] == "S_HV"


@pytest.mark.parametrize("reused", ["AAA220 AAA33", "AAA220 BBB220", "AAA110 EEE110"])
def test_a_reused_name_is_ended(reused):
    window = Window(GRID + "AAA_T2.T2 AAA220 AAA110", GRID + f"AAA_T2.T2 {reused}")
    ((branch, first, last, reason),) = window.carry(LIST + "AAA_T2.T2 N_HV N_LV")
    assert (branch, first, last) == ("AAA_T2.T2", None, day(0)) and reason.startswith("Name reused")


def test_a_transformer_rebuilt_under_its_name_stays_listed():
    window = Window(GRID, GRID.replace("AAA220 AAA110", "AAA220 AAA100\nAAA_T1.M1 AAA110 AAA100"))
    assert window.carry() == []


def test_a_listed_feed_of_a_bridge_is_kept_while_the_other_feed_is_out():
    window = Window(GRID + "HIGH BBB220 EEE33\nLOW EEE110x EEE33x off")
    assert window.carry(LIST + "HIGH N_HV N_LV", None) == []


def test_a_bypass_that_is_out_of_service_is_covered():
    ((branch, first, _, reason),) = Window(GRID, GRID + "SPARE BBB220x CCC220x off").carry()
    assert (branch, first) == ("SPARE", day(1)) and "Out of service" in reason


def test_closing_a_split_bus_changes_the_list_only_while_it_is_closed():
    split = GRID + "EEE_XXX.1 EEE110 XXX110\nEEE_XXX.2 EEE110 XXX110\nCCC_XXX.1 CCC110 XXX110b"
    window = Window(split, closed := split.replace("XXX110b", "XXX110"), closed, split)
    ((branch, first, last, reason),) = window.carry()
    assert (branch, first, last) == ("CCC_XXX.1", day(1), day(2))
    assert reason.startswith("CHOICE: this puts XXX 110 kV in N_LV")
    assert window.regions[3] == window.regions[0]


def test_a_region_that_is_not_yet_built_is_dated():
    window = Window(GRID, GRID + "FAR CCC220 ZZZ220")
    assert window.carry(LIST + "FAR S_HV FAR_HV", "1") == [("FAR", day(1), None, "New branch")]


def test_the_only_interface_of_a_region_is_found_from_its_name():
    window = Window(GRID + "CCC_ZZZ.2 CCC220 ZZZ220")
    window.carry(LIST + "CCC_ZZZ.1 S_HV FAR_HV", None)
    assert window.regions[0]["ZZZ220"] == "FAR_HV"


def test_the_users_dates_and_reasons_stand():
    listed = interfaces(LIST + "NEW N_HV S_HV\nNEW N_HV S_HV").with_columns(
        from_date=pl.Series([None, None, None, day(-20), day(5)]),
        to_date=pl.Series([None, None, None, day(-10), None]),
        reason=pl.lit("Mine"),
    )
    window = Window(GRID + "NEW BBB220 CCC220", GRID + "NEW BBB220 CCC220", days=[0, 9])
    assert [row[:3] for row in window.carry(listed, "0")] == [("NEW", day(-9), day(4))]
    assert window.carried.filter(reason="Mine").height == 5


@pytest.mark.parametrize("mistake", ["AAA_T2.T2 N_HV M_LV", "GONE S_HV FAR_HV", "AAA_T2.T2 N_HV N_LV to"])
def test_a_mistake_in_the_list_is_not_papered_over(mistake):
    with pytest.raises(InputError, match=r"contradict|GONE"):
        Window(GRID + "AAA_T2.T2 AAA220 AAA110").carry(LIST + mistake, None)


def test_a_day_that_no_one_list_fits_is_named():
    window = Window(GRID + "TWICE BBB220 CCC220", GRID + "TWICE AAA220 BBB220", days=[0, 0])
    with pytest.raises(InputError, match="changes during 2024-06-01"):
        window.carry(LIST + "TWICE N_HV S_HV")


def test_a_proposal_starts_from_the_first_network_that_the_list_fits():
    window = Window(GRID.replace("BBB_CCC.1", "OLD"), GRID)
    proposal = propose(interfaces(LIST), window.branches, window.nodes, window.periods)
    assert proposal.filter(branch="OLD").select("from_date", "to_date").rows() == [(None, day(0))]


def changing_grids(seed):
    """Planted regions, whose boundaries are renamed, doubled, teed and switched."""
    grid, _ = plant(seed)
    random, texts, lists = grid.random, [], []
    for step in range(5):
        cut = [name for name, (a, b, _) in grid.branches.items() if grid.region[a] != grid.region[b]]
        texts.append("\n".join(" ".join((name, *rest)) for name, rest in grid.branches.items()))
        lists.append("\n".join(" ".join([n, *(grid.region[bus] for bus in grid.branches[n][:2])]) for n in cut))
        for i, name in enumerate(random.sample(cut, 2)):
            (a, b, state), change = grid.branches[name], random.choice(["rename", "double", "tee", "none"])
            if change in ("rename", "tee"):
                del grid.branches[name]
            if change == "tee" and a[3:] == b[3:]:
                grid.region[tee := f"Z{'ABCDE'[step]}{'AB'[i]}220"] = grid.region[a]
                grid.branches[f"T{step}{i}"], a, state = (a, tee, ""), tee, ""
            if change != "none":
                grid.branches[f"N{step}{i}"] = (*random.sample([a, b], 2), state)
    return grid, texts, lists


@settings(derandomize=True, database=None, deadline=None, max_examples=10)
@given(st.integers(0, 2**32), st.integers(0, 4))
def test_nodes_keep_their_regions_in_every_network_in_any_order_of_rows(seed, reference):
    grid, texts, lists = changing_grids(seed)
    window = Window(*texts)
    changes = window.carry(lists[reference], window.ids[reference])
    assert all(reason for *_, reason in changes)
    known = window.regions[reference]
    assert known.items() <= grid.region.items()
    for found in window.regions:
        assert all(found[node] == known[node] for node in found.keys() & known.keys())
    frames = [
        frame.reverse() for frame in (interfaces(lists[reference]), window.branches, window.nodes, window.periods)
    ]
    assert carry(frames[0], window.ids[reference], *frames[1:]).equals(window.carried)
