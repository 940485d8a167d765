import shutil
from dataclasses import replace
from datetime import datetime

import polars as pl
import pytest

from gridshare.assets.regions import proposal
from gridshare.contracts.errors import InputError, message_of
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid
from tests.assets.simple.test_real_studies import assert_matches, gather
from tests.real import real, real_archive
from tests.studies import GRID, INTERFACES, SmallStudy, result, run_engine


def stop(folder, out):
    """The message, having put the proposal in the input folder."""
    with pytest.raises(InputError) as caught:
        run_engine(folder, out)
    shutil.copyfile(out / "proposed/interfaces.csv", folder / "interfaces.csv")
    return message_of(caught.value)


def add_case(study, month, *branches):
    flows = {branches[0].name: 100, "BBB_T1.T1": 60, "BBB_CCC.1": 60}
    study.add_case(datetime(2024, month, 1), grid=Grid([*branches, *GRID.branches[1:]], GRID.nodes), flows_mw=flows)


@pytest.fixture
def study(tmp_path):
    study = SmallStudy(tmp_path)
    study.add_case()
    return study


def test_one_proposal_covers_every_month_and_runs_as_it_is(study, monkeypatch):
    renamed = replace(GRID.branches[0], name="AAA_BBB.7")
    add_case(study, 7, renamed)
    add_case(study, 9, renamed, Branch("BBB_T2.T2", "BBB 220", "BBB 110"))
    calls, propose = [], proposal.propose
    monkeypatch.setattr(proposal, "propose", lambda *given: calls.append(1) or propose(*given))
    message = stop(study.folder, study.out)
    assert "A_HV" in message and "2024-06-01 to 2024-09-01" in message and "proposed" in message
    rows = pl.read_csv(study.folder / "interfaces.csv").select("branch", "from_date", "to_date", "reason").rows()
    assert rows == [
        ("AAA_BBB.1", None, "2024-06-30", "Renamed to AAA_BBB.7 by 2024-07-01"),
        ("AAA_BBB.7", "2024-07-01", None, "Renamed from AAA_BBB.1"),
        ("BBB_T1.T1", None, None, None),
        ("BBB_T2.T2", "2024-09-01", None, "New branch"),
    ]
    study.run()
    assert study.result("interface_flows").filter(from_region="A_HV")["flow_mw"].to_list() == [100] * 3
    assert calls == [1]
    proposal.withdraw_proposal(study.out)
    assert not (study.out / "proposed").exists()


def test_flow_on_a_bypass_that_is_out_of_service_gets_a_proposal(tmp_path):
    study = SmallStudy(tmp_path)
    add_case(study, 6, GRID.branches[0], Branch("AAA_BBB.2", "AAA 220", "BBB 220", connected=False))
    flows = "".join(f"2024-06-01,1,{row}\n" for row in ("AAA_BBB.1,50", "AAA_BBB.2,50", "BBB_T1.T1,60"))
    study.write("arc_flows.csv", "date,period,branch,MW\n" + flows)
    assert "AAA_BBB.2" in stop(study.folder, study.out)
    study.run()


def test_a_mistake_gets_no_proposal_and_leaves_no_stale_one(study):
    add_case(study, 7, GRID.branches[0], Branch("AAA_BBB.2", "AAA 220", "BBB 220"))
    stop(study.folder, study.out)
    study.write("interfaces.csv", INTERFACES + "NOWHERE.1,B_HV,Z_HV\n")
    with pytest.raises(InputError, match="Z_HV") as caught:
        study.run()
    assert "proposed" not in message_of(caught.value) and not (study.out / "proposed").exists()


@pytest.mark.parametrize("days", [["2023-03-02"], ["2025-01-27"], ["2020-01-08", "2023-03-02", "2025-01-27"]])
def test_the_proposal_from_the_books_list_separates_the_twenty_regions_and_runs(days, tmp_path):
    folder, out = gather(tmp_path / "in", *map(real_archive, days)), tmp_path / "out"
    customers = pl.concat(pl.read_csv(real(f"spd/{day}/input/customers.csv")) for day in days)
    customers.unique().write_csv(folder / "customers.csv")
    window = "commissioned_from = 2019-07-24\ndata_from = 2020-01-01\ndata_to = 2025-12-31\n"
    (folder / "gridshare.toml").write_text(f"[periods.all]\n{window}")
    message = stop(folder, out)
    assert all(words in message for words in ("LNI_HV", "DRY_BOB_HLY2.1", "CHOICE"))
    run_engine(folder, out)
    placed = result(out, "connection_regions")
    assert placed["region"].n_unique() == 20 and placed["node"].is_unique().all()
    if len(days) == 1:
        assert_matches(out, f"spd/{days[0]}")
