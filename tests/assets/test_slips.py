"""One slip in an example's tables is refused or reported, and never gives a quietly different number."""

import re
import shutil

import polars as pl
import pytest

from gridshare.assets.graph import GRAPH, new_study
from gridshare.contracts.errors import InputError
from gridshare.methods.names import likely_slips
from tests.studies import gridshare

ROWS = r"(?s)\n.+"
TWINS = "differ only in letter case"


@pytest.fixture(scope="module")
def notes_after(tmp_path_factory):
    """The notes of one step, once the first match in some of an example's files is replaced."""
    root = tmp_path_factory.mktemp("slips")

    def run(example, step, files, old, new):
        if not (root / example).exists():
            gridshare("init", root / example, "--example", example)
        folder = shutil.copytree(root / example, tmp_path_factory.mktemp("in"), dirs_exist_ok=True)
        for path in folder.glob(f"**/{files}.csv"):
            path.write_text(re.sub(old, new, path.read_text(encoding="utf-8"), count=1), encoding="utf-8")
        study = new_study(folder, root / f"{example}-out", workers=1)
        study.bring_up_to_date(GRAPH.steps[step])
        return "\n".join(note.text for m in study.manifests(GRAPH.steps[step]).values() for note in m.notes)

    return run


@pytest.mark.parametrize(
    ("a", "b", "alike"),
    [
        ("Meridian", "Meridan", True),
        ("Meridian", "Meridain", True),
        ("Taupō", "Taupo", True),
        ("Hawke's Bay", "Hawke\u2019s Bay", True),
        ("Huntly 4", "Huntly 5", False),
        ("Ohau A", "Ohau B", False),
        ("NI reserve", "SI reserve", False),
        ("North Lines", "South Lines", False),
    ],
)
def test_a_keystroke_is_a_slip_unless_it_tells_siblings_apart(a, b, alike):
    table = pl.DataFrame({"plant": [a, b, a, None], "place": ["line 2", "line 3", "line 4", "line 5"]})
    assert len(list(likely_slips(table, "plant"))) == alike


@pytest.mark.parametrize(("other", "alike"), [("customers.csv, line 3", False), ("adjustments.csv, line 2", True)])
def test_participants_codes_are_a_slip_only_between_tables(other, alike):
    table = pl.DataFrame({"customer": ["MPOW", "NPOW"], "place": ["customers.csv, line 2", other]})
    assert len(list(likely_slips(table, "customer"))) == alike


@pytest.mark.parametrize(
    ("example", "step", "files", "old", "new", "said"),
    [
        ("standard", "standard_iras", "annual_volumes", "Example Hydro", "Hydro Ltd", "line 2: Hydro Ltd is not in"),
        ("standard", "starting_allocations", "historical_*", "Mill", "Mil", r"Mil \(historical_allocations.csv"),
        ("standard", "market_terms", "model_blocks", r"(?s).+", "block,hours\n1,60\n2,2320\n3,2000\n", "peak blank"),
        ("standard", "input_annual_volumes", "annual_volumes", "6132000", "6132000000", "line 2: injection_mwh.*kWh"),
        ("standard", "input_annual_volumes", "annual_volumes", "2102400", "2102400000", "line 3: offtake_mwh.*kWh"),
        ("standard", "input_historical_volumes", "historical_v*", "6132000", "6132000000", "line 2: energy_mwh.*kWh"),
        ("standard", "input_adjustments", "adjustments", "350000", "350000000", "line 2: ira_mwh.*kWh"),
        ("standard", "input_bbis", "bbis", ",100000000,", ",100,", r"Lake line upgrade .* whole value \(\$100\)"),
        ("exemption", "winter_margins", "margin_plant", "coal,NI,coal,500", "cola,NI,coal,500", "different plant"),
        ("exemption", "winter_margins", "margin_plant", "replaced", "replacd", "different scenario"),
        ("exemption", "exemption_tests", "exemption_emissions", "coal", "cola", r"cola \(exemption_emissions.csv"),
        ("ftr", "inter_hub_capacity", "ftr_constraints", "Central", "Centrl", "different constraint"),
        ("ftr", "inter_hub_capacity", "ftr_constraints", ROWS, "\n", "No constraint is given"),
    ],
)
def test_what_may_be_meant_is_reported(notes_after, example, step, files, old, new, said):
    assert re.search(said, notes_after(example, step, files, old, new))


@pytest.mark.parametrize(
    ("example", "step", "files", "old", "new", "said"),
    [
        ("standard", "starting_allocations", "historical_*", "Mill", "MILL", TWINS),
        ("standard", "standard_iras", "customer_types", "Mill", "MILL", TWINS),
        ("standard", "input_adjustment_groups", "adjustments", ROWS, "\n", r"add it to adjustments.csv.\n"),
        ("standard", "market_terms", "nodes", "STH2201", "STH221", r"first row of .*nodes.csv \(node STH221"),
        ("exemption", "exemption_tests", "exemption_plant", "Example coal", "Example Coal", TWINS),
        ("exemption", "exemption_tests", "exemption_plant", "replaced", "Replaced", TWINS),
        ("ftr", "input_rentals", "rentals", ROWS, "\n", "rentals.csv has no rows"),
        ("ftr", "input_hub_prices", "hub_prices", ROWS, "\n2020-01-01,1,BEN2201,58010000\n", "line 2.*at most"),
    ],
)
def test_what_cannot_be_meant_is_refused(notes_after, example, step, files, old, new, said):
    with pytest.raises(InputError, match=said):
        notes_after(example, step, files, old, new)


@pytest.mark.parametrize(("header", "refused"), [("Asset", False), ("Class", False), ("asset_clas", True)])
def test_a_column_of_the_users_own_is_not_taken_for_one_that_was_added_later(study, header, refused):
    study.add_case()
    study.write("bbis.csv", f"bbi,covered_cost_nzd,investment_region,{header}\nX,100,C_LV,Poles\n")
    if refused:
        with pytest.raises(InputError, match="Did you mean asset_class"):
            study.run()
    else:
        study.run()
        assert study.result("bbi_charges")["charge_nzd"].sum() == pytest.approx(100)
