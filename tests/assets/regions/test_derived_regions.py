import shutil
from datetime import datetime

import numpy as np
import polars as pl
import pytest

from gridshare.assets.graph import new_study
from gridshare.assets.regions.derivation import derived_regions
from gridshare.contracts.errors import InputError
from gridshare.contracts.regions.boundaries import DERIVED_INTERFACES
from gridshare.methods.regions.interfaces import book_interfaces
from gridshare.methods.regions.window import WindowFlows
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid, Node, hand_made_case, write_archive
from gridshare.pipelines.examples.synthetic.demo import DEFAULT_SEED, FIRST_DAY, LAST_DAY
from gridshare.pipelines.examples.synthetic.new_zealand import new_zealand
from gridshare.pipelines.examples.synthetic.schedule import final_pricing_cases, midnight
from gridshare.pipelines.examples.synthetic.simulation import simulate
from tests.real import real
from tests.studies import CUSTOMERS, SmallStudy, result, run_engine

DERIVE = {"method": "derive"}
THREE_DAYS = {"from": "2019-12-28", "to": "2019-12-30"}
OVERRIDES = "boundary,action,branch,reason\n"


def add_day(study, day, tie):
    """Power swings between ZZZ and AAA, and flows steadily over the tie to BBB and down to CCC."""
    branches = [
        Branch("AAA_ZZZ.1", "AAA 220", "ZZZ 220"),
        Branch(tie, f"{tie[:3]} 220", f"{tie[4:7]} 220"),
        Branch("BBB_T1.T1", "BBB 220", "BBB 110"),
        Branch("BBB_CCC.1", "BBB 110", "CCC 110"),
    ]
    nodes = {"AAA2201 AAA0": "AAA 220", "BBB2201": "BBB 220", "CCC1101": "CCC 110", "ZZZ2201": "ZZZ 220"}
    swing, ones = np.array([20.0, -20, 20, -20]), np.ones(4)
    flows = {"AAA_ZZZ.1": swing, tie: (100 if tie[0] == "A" else -100) * ones}
    case = hand_made_case(
        Grid(branches, [Node(*each) for each in nodes.items()]),
        datetime(2024, 6, day),
        flows_mw=flows | {"BBB_T1.T1": 60 * ones, "BBB_CCC.1": 60 * ones},
        generation_mw={"AAA2201 AAA0": 100 + swing},
        load_mw={"BBB2201": 40 * ones, "CCC1101": 60 * ones, "ZZZ2201": swing},
    )
    write_archive(study.folder, case)


@pytest.fixture
def study(tmp_path):
    study = SmallStudy(tmp_path)
    study.write("customers.csv", CUSTOMERS + "ZZZ2201,Battery,1\n")
    (study.folder / "interfaces.csv").unlink()
    add_day(study, 1, "AAA_BBB.1")
    add_day(study, 2, "BBB_AAA.2")
    return study


def regions(out):
    return dict(result(out, "connection_regions").select(pl.col("node").str.head(3), "region").rows())


def assert_fed_back(folder, out, again, **overrides):
    shutil.copyfile(out / "results/interfaces.csv", folder / "interfaces.csv")
    run_engine(folder, again, **overrides)
    for table in ("allocations", "connection_regions"):
        assert (again / f"results/{table}.csv").read_bytes() == (out / f"results/{table}.csv").read_bytes()


def test_the_flag_derives_regions_across_a_rename_and_they_can_be_fed_back(study, tmp_path):
    study.write("hv_candidates.csv", "candidate,branch\nTie,aaa_bbb.1\nNowhere,XXX_YYY.1\n")
    ran = study.command("--regions", "derive")
    assert ran.exit_code == 0 and "were not tested: Nowhere" in ran.output
    assert regions(study.out) == {"AAA": "AAA_HV", "ZZZ": "AAA_HV", "BBB": "BBB_HV", "CCC": "BBB_LV"}
    tie = study.result("boundary_tests").filter(candidate="Tie")
    assert tie.select("periods_agreeing", "periods", "verdict").row(0) == (8, 8, "boundary")
    assert study.result("branch_percentiles").filter(branch="BBB_AAA.2").row(0)[1:] == (-100, -100, False)
    assert_fed_back(study.folder, study.out, tmp_path / "again")
    assert result(tmp_path / "again", "warnings")["warning"].str.contains("hv_candidates.csv was not used").any()


def test_overrides_go_on_the_record_and_the_users_list_only_lends_names(study):
    study.write("interfaces.csv", "branch,region_a,region_b\nBBB_T1.T1,MAIN_HV,TOWN_LV\n")
    study.write("boundary_overrides.csv", OVERRIDES + "Tie,forbid,BBB_AAA.2,Too short\nBay,force,AAA_ZZZ.1,Agreed\n")
    study.write("weights.csv", "trading_date,weight\n2024-06-01,0\n")
    study.run(regions=DERIVE)
    assert regions(study.out) == {"AAA": "MAIN_HV", "BBB": "MAIN_HV", "CCC": "TOWN_LV", "ZZZ": "ZZZ_HV"}
    decisions = dict(study.result("decisions").rows())
    assert decisions["Tie"].endswith("forbidden: Too short") and decisions["Bay"].endswith("forced: Agreed")
    tests = study.result("boundary_tests").filter(level="HV")
    assert tests.select("verdict", "periods").rows() == [("forbidden", 4), ("forced", 4)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Tie,forbid,BBB_AAA.2,", "have no reason(.|\n)*line 2: Tie"),
        ("Tie,forbid,BBB_AAA.2,x\nTie,force,AAA_ZZZ.1,x", "same action"),
        ("Tie,forbid,BBB_AAA.3,x", "line 2: unknown branch BBB_AAA.3. Did you mean BBB_AAA.2"),
        ("Tie,force,BBB_AAA.2,x\nTie,force,BBB_CCC.1,", "not HV branches(.|\n)*line 3"),
        ("Tie,forbid,BBB_AAA.2,x\nTown,forbid,BBB_T1.T1,x", "the grid is one region"),
    ],
)
def test_bad_overrides_are_refused(study, rows, message):
    study.write("boundary_overrides.csv", OVERRIDES + rows + "\n")
    with pytest.raises(InputError, match=message):
        study.run(regions=DERIVE)


def test_the_demos_planted_regions_are_found_by_the_search_alone(tmp_path, monkeypatch):
    # They show only over its whole window. One day is stored for the network; the flows come straight from the model.
    system = new_zealand()
    write_archive(tmp_path / "in", next(iter(final_pricing_cases(system, LAST_DAY, LAST_DAY, DEFAULT_SEED))))
    mw = simulate(system, midnight(FIRST_DAY), 48 * (LAST_DAY - FIRST_DAY).days, 30, DEFAULT_SEED).flows_mw
    series = dict(zip(system.grid.branch_names, mw.T, strict=True))
    flows = WindowFlows(series, {name: np.abs(flow).mean() for name, flow in series.items()}, [])
    monkeypatch.setattr("gridshare.methods.regions.window.window_flows", lambda *_: flows)
    study = new_study(tmp_path / "in", tmp_path / "out", {"regions": DERIVE | {"candidates": "search"}})
    study.bring_up_to_date(derived_regions)

    def boundaries(listed):
        either_winding = pl.col("branch").str.replace(r"\.[TM].*", "")
        return {name: {a, b} for name, a, b in listed.select(either_winding, "region_a", "region_b").rows()}

    assert boundaries(study.read(DERIVED_INTERFACES)) == boundaries(book_interfaces())


def test_three_real_days(tmp_path):
    given = real("vspd/2019-12-28")
    folder = shutil.copytree(given / "input", tmp_path / "in", ignore=shutil.ignore_patterns("interfaces.csv"))
    folder.chmod(0o755)
    run_engine(folder, tmp_path / "out", regions=DERIVE, window=THREE_DAYS)
    tests = result(tmp_path / "out", "boundary_tests")
    both = pl.read_csv(given / "expected/prevailing_flow.csv").join(tests, on="candidate")
    assert both.height == 24
    assert both.select("periods_agreeing", "periods").rows() == both.select(pl.col("^.*_right$")).rows()
    assert (both["prevailing_flow_test"] == both["book_result_over_five_years"]).sum() == 20
    assert tests.filter(verdict="not a cut")["candidate"].to_list() == ["Central Otago", "Top of South Island"]
    assert_fed_back(folder, tmp_path / "out", tmp_path / "again", window=THREE_DAYS)


def test_forcing_the_boundaries_that_three_days_miss_gives_the_books_regions(tmp_path):
    folder = shutil.copytree(real("vspd/2019-12-28/input"), tmp_path / "in", ignore=shutil.ignore_patterns("interf*"))
    folder.chmod(0o755)
    lines = book_interfaces().filter(
        pl.col("region_a").str.tail(2) == pl.col("region_b").str.tail(2),
        ~pl.col("branch").str.contains("^(BEN|HAY|HEN|BOB|STU)"),
    )
    forced = lines.select("branch", boundary=pl.col("region_a") + pl.col("region_b"))
    forced.with_columns(action=pl.lit("force"), reason=pl.lit("Published")).write_csv(folder / "boundary_overrides.csv")
    run_engine(folder, tmp_path / "out", regions=DERIVE | {"candidates": "book"}, window=THREE_DAYS)
    derived = result(tmp_path / "out", "connection_regions")
    run_engine(folder, tmp_path / "out", window=THREE_DAYS)
    assert forced["boundary"].n_unique() == 8 and derived["region"].n_unique() == 20
    assert derived.equals(result(tmp_path / "out", "connection_regions"))
