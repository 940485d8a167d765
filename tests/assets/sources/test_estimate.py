"""Estimated flows on a lossless ring, where each flow can be worked out by hand.

AAA reaches BBB directly, and by way of DDD with twice the reactance. So the direct circuit carries two thirds.
"""

from datetime import date, datetime, timedelta

import polars as pl
import pytest

import gridshare as api
from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.estimate import ESTIMATED_FLOWS
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid, Node
from gridshare.warehouse.snapshot import Snapshot
from tests import metering
from tests.studies import CUSTOMERS, GRID, INTERFACES, files_in, gridshare, run_engine

pytestmark = pytest.mark.slow

RING = Grid(
    [*GRID.branches, Branch("AAA_DDD.1", "AAA 220", "DDD 220"), Branch("BBB_DDD.1", "BBB 220", "DDD 220")], GRID.nodes
)
DIRECT = "AAA_BBB.1"
JUNE, FAR = "2024-06-01", datetime(2024, 9, 1)
ESTIMATE = {"simple": {"flows": "estimate"}}
IN_JUNE = {"window": {"from": date(2024, 6, 1), "to": date(2024, 6, 30)}}


def out_of_service(branch=DIRECT):
    """As a real archive has it: each open end is a bus of its own."""
    idle = Branch(branch, "AAA 220 open", "BBB 220 open", connected=False)
    return Grid([idle if each.name == branch else each for each in RING.branches], RING.nodes)


def meter(study, days=(JUNE,), loads=None, generation=None, name=""):
    """In MW, each for every period or for each."""
    for direction, kind, meters in (
        ("X", "export", loads or {"BBB2201 MILL": 30, "CCC1101 TOWN": 60}),
        ("I", "import", generation or {"AAA2201 HYDR": 90}),
    ):
        kwh = {n: [v and 500 * v for v in mw] if isinstance(mw, list) else 500 * mw for n, mw in meters.items()}
        study.write(f"{name}Grid_{kind}.csv", metering.grid(direction, kwh, days))


@pytest.fixture
def ring(study):
    study.write("interfaces.csv", INTERFACES + "AAA_DDD.1,A_HV,B_HV\n")
    meter(study)
    return study


def flows(study, branch=DIRECT):
    rows = Snapshot.load(study.out).tables.read(ESTIMATED_FLOWS).filter(branch=branch, trading_period=1)
    return {str(day): round(mw, 3) for day, mw in rows["trading_date", "flow_mw"].rows()}


def said(study, kind):
    return "\n".join(study.result(f"{kind}s")[kind])


def test_meters_and_one_archive_give_the_allocations_worked_by_hand(ring):
    archive = ring.add_case(FAR, grid=RING)
    ring.write("bbis.csv", "bbi,investment_region,covered_cost_nzd\nLine,C_LV,267\n")
    ran = ring.command("--flows", "estimate", "--to", JUNE)
    assert "not the book's method" in ran.output
    assert flows(ring) == {JUNE: 60} and flows(ring, "BBB_DDD.1") == {JUNE: -30}
    # C_LV's 60 MW all come from Hydro and go to its own load, which counts 1.67 times.
    charges = ring.result("bbi_charges")
    assert dict(charges["customer", "charge_nzd"].rows()) == {"Hydro": 100, "Town": 125.25, "Farm": 41.75}
    assert ring.result("ira").filter(customer="Mill")["energy_mwh", "basis"].row(0) == (30 * 24, "metered")
    for table in ("regional_npb", "allocations", "bbi_charges", "allocations_by_year"):
        assert set(ring.result(table)["data"]) == {"synthetic, estimated"}
    assert "Estimated flows." in (ring.out / "report.html").read_text(encoding="utf-8")
    assert ring.result("sources").filter(file=archive.name)["used"].item()
    assert gridshare("verify", ring.out).exit_code == 0

    tree = api.open(ring.out).explain("Town", bbi="Line", period=f"{JUNE}:7")
    leaves = {(n.label, n.value, n.source.file) for n in tree.walk() if n.table == "metered_volumes"}
    assert ("CCC1101 TOWN offtake", 30, "Grid_export.csv") in leaves
    assert ("AAA2201 HYDR injection", 45, "Grid_import.csv") in leaves
    assert any("ESTIMATED" in note for note in tree.notes)


def test_a_far_off_outage_is_restored_and_a_near_one_is_kept(ring):
    days = [str(FAR.date() - timedelta(apart)) for apart in (17, 16)]
    meter(ring, days)
    ring.add_case(FAR, grid=out_of_service(), flows_mw={"AAA_DDD.1": 100})
    ring.run(**ESTIMATE)
    assert flows(ring, "AAA_DDD.1") == {days[0]: 30, days[1]: 90, "2024-09-01": 100}
    assert f"The case archive of 2024-09-01 has {DIRECT} out of service" in said(ring, "decision")


@pytest.mark.parametrize(("earlier", "round_about"), [(RING, 30), (out_of_service(), 90)])
def test_an_outage_that_the_archives_on_both_sides_show_has_lasted(ring, earlier, round_about):
    ring.add_case(FAR, grid=out_of_service())
    ring.add_case(datetime(2024, 1, 1), grid=earlier)
    ring.run(**ESTIMATE, **IN_JUNE)
    assert flows(ring, "AAA_DDD.1") == {JUNE: round_about}


def test_the_advice_to_date_an_outage_works_and_its_rows_are_checked(ring):
    meter(ring, [JUNE, "2024-06-02"])
    ring.add_case(FAR, grid=out_of_service())
    ring.write("branch_status.csv", "branch,status,from_date,to_date\naaa_bbb.1,Out,2024-06-02,\n")
    ring.run(**ESTIMATE, **IN_JUNE)
    assert flows(ring, "AAA_DDD.1") == {JUNE: 30, "2024-06-02": 90}
    assert f"{DIRECT} was taken to be out of service, by branch_status.csv, line 2" in said(ring, "decision")
    ring.write("branch_status.csv", "branch,status\nAAA_BBB.9,out\n")
    with pytest.raises(InputError, match=r"line 2: unknown branch AAA_BBB.9. Did you mean AAA_BBB.1"):
        ring.run(**ESTIMATE, **IN_JUNE)
    ring.write("branch_status.csv", f"branch,status,from_date\n{DIRECT},out,\n{DIRECT},in,2024-06-02\n")
    with pytest.raises(InputError, match="both in and out of service"):
        ring.run(**ESTIMATE, **IN_JUNE)


def test_a_near_outage_is_restored_if_it_cuts_off_a_point_with_volume(ring):
    ring.add_case(datetime(2024, 6, 3), grid=RING.with_outage("BBB_CCC.1"), town=0)
    ring.run(**ESTIMATE)
    assert flows(ring, "BBB_CCC.1") == {JUNE: 60}


def test_a_point_is_spread_by_the_archives_factors(ring):
    ring.add_case(FAR, grid=Grid(RING.branches, [*RING.nodes[:3], Node("CCC1101", {"CCC 110": 1, "BBB 110": 3})]))
    ring.run(**ESTIMATE, **IN_JUNE)
    assert flows(ring, "BBB_CCC.1") == {JUNE: 15}


def test_a_point_that_the_archive_lacks_goes_to_its_station_or_stops_the_run(ring):
    ring.add_case(FAR, grid=RING)
    ring.write("customers.csv", CUSTOMERS + "BBB0331,Dairy,1\nZZZ0331,Mine,1\n")
    loads = {"BBB2201 MILL": 20, "CCC1101 TOWN": 60, "BBB0331 DAIR": 6, "ZZZ0331 MINE": 4}
    meter(ring, ["2024-05-31", JUNE], loads)
    with pytest.raises(InputError, match=r"ZZZ0331: 192\.000 MWh from 2024-05-31 to 2024-06-01"):
        ring.run(**ESTIMATE)
    ring.write("point_locations.csv", "point_of_connection,placed_at\nZZZ0331,YYY\n")
    with pytest.raises(InputError, match="line 2 puts it at YYY, which is not connected"):
        ring.run(**ESTIMATE)
    ring.write("point_locations.csv", "point_of_connection,placed_at\nzzz0331,ccc\nCCC1101,AAA2201\n")
    ring.run(**ESTIMATE)
    assert (flows(ring, "BBB_T1.T1")[JUNE], flows(ring, "BBB_CCC.1")[JUNE]) == (70, 64)
    assert "BBB0331 is missing or disconnected in the case archive, so its volume was placed at BBB 110" in said(
        ring, "decision"
    )
    assert "point_locations.csv, line 3 was not used" in said(ring, "warning")
    assert dict(ring.result("ira").filter(customer="Dairy")["region", "energy_mwh"].rows()) == {"C_LV": 6 * 48}


@pytest.mark.parametrize("basis", ["market", "metered"])
def test_a_period_that_does_not_balance_weighs_nothing_and_adds_to_no_ira(ring, basis):
    ring.add_case(FAR, grid=RING)
    meter(ring, loads={"BBB2201 MILL": [0, 60, "", 29] + [30] * 44, "CCC1101 TOWN": 60})
    ring.run(simple={"flows": "estimate", "ira_basis": basis}, window={"to": date(2024, 6, 1)})
    assert ring.result("period_weights")["reason"].drop_nulls().to_list() == [
        "implausible balance: more generation than load and losses",
        "implausible balance: less generation than load and losses",
        "a blank reading",
    ]
    assert ring.result("ira").filter(customer="Mill")["energy_mwh"].item() == (29 + 30 * 44) / 2
    assert gridshare("verify", ring.out).exit_code == 0


def test_fill_keeps_the_markets_flows_and_measures_the_estimate_by_them(ring):
    # The market's flows put 10 MW more into C_LV than its load, so they are easy to tell from an estimate.
    market = {DIRECT: 100, "BBB_T1.T1": 70}
    ring.add_case(grid=RING, flows_mw=market)
    for setting, first in (("fill", 70), ("estimate", 60)):
        ring.run(simple={"flows": setting})
        into = ring.result("interface_flows").filter(to_region="C_LV")["flow_mw"]
        assert into.to_list() == [first] + [60] * 47
        assert ring.result("ira").filter(customer="Mill")["energy_mwh", "basis"].row(0) == (725, "market and metered")
        errors = ring.result("estimate_interface_errors")
        assert errors.filter(region_b="C_LV").row(0)[2:] == (1, 70, 60, 10, 10)
        shares = ring.result("estimate_allocation_errors").filter(investment_region="C_LV", customer="Hydro")
        assert shares["error_points"].item() == pytest.approx(100 / 2.67 - 100 * 70 / (70 + 1.67 * 60))
        assert gridshare("verify", ring.out).exit_code == 0


def test_fill_with_nothing_to_fill_is_the_markets_result(study):
    study.add_case()
    study.run()
    before = files_in(study.out / "results")["allocations.csv"]
    study.run(simple={"flows": "fill"})
    assert files_in(study.out / "results")["allocations.csv"] == before
    assert "ESTIMATED" not in said(study, "warning")


def test_a_study_with_too_few_flows_is_told_of_the_flag(ring):
    with pytest.raises(InputError, match="has no case archive"):
        ring.run(**ESTIMATE)
    ring.add_case(FAR, grid=RING)
    with pytest.raises(InputError, match="--flows estimate"):
        ring.run(**IN_JUNE)
    ring.run()
    assert "volumes for 49 trading periods, and the market's flows for 1 of them" in said(ring, "warning")
    ring.run(simple={"flows": "fill"})
    assert "--flows" not in said(ring, "warning") and ring.result("coverage")["periods_used"].sum() == 49


def test_a_row_for_a_pricing_node_cannot_quietly_lose_its_volume_to_the_point(ring):
    ring.add_case(FAR, grid=RING)
    ring.write("customers.csv", CUSTOMERS + "AAA2201 AAA0,Rival,1\n")
    with pytest.raises(InputError, match="AAA2201 AAA0 is metered as AAA2201 HYDR"):
        ring.run(**ESTIMATE, **IN_JUNE)


def test_a_refresh_estimates_only_the_new_month_and_equals_a_cold_run(ring, tmp_path):
    ring.add_case(FAR, grid=RING)
    ring.run(**ESTIMATE)
    meter(ring, ["2024-07-01"], {"BBB2201 MILL": 50, "CCC1101 TOWN": 40}, name="july_")
    assert list(ring.run(**ESTIMATE).work["estimated_flows"].built) == ["2024-07"]
    run_engine(ring.folder, tmp_path / "cold", **ESTIMATE)
    assert files_in(tmp_path / "cold" / "results") == files_in(ring.out / "results")
    ring.run()
    assert not list((ring.out / "results").glob("estimate*")) and set(ring.result("allocations")["data"]) == {
        "synthetic"
    }


def test_a_comparison_in_new_regions_says_that_its_flows_are_estimated(ring, tmp_path):
    ring.add_case(FAR, grid=RING)
    run_engine(ring.folder, tmp_path / "old", **ESTIMATE, **IN_JUNE)
    ring.write("interfaces.csv", "branch,region_a,region_b\nBBB_T1.T1,B_HV,C_LV\n")
    ring.run(**ESTIMATE, **IN_JUNE)
    compared = gridshare("compare", tmp_path / "old", ring.out, "--out", tmp_path / "changes")
    assert "ESTIMATED" in compared.output
    changes = pl.read_csv(tmp_path / "changes" / "allocation_changes.csv")
    assert changes["due_to_regions"].abs().sum() > 0 and changes["due_to_flows"].abs().sum() == 0
    assert "Estimated flows." in (tmp_path / "changes" / "comparison.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("wrong", [{"BBB_CCC.1": 1}, {DIRECT: 1, "AAA_DDD.1": -1, "BBB_DDD.1": 1}], ids=["bus", "loop"])
def test_verify_finds_flows_that_break_either_law(ring, monkeypatch, wrong):
    from gridshare.assets.sources import estimate as step

    def miscalculated(*arguments):
        found = right(*arguments)
        extra = pl.col("branch").replace_strict(wrong, default=0)
        return type(found)(found.periods, found.flows.with_columns(pl.col("flow_mw") + extra))

    right = step.estimate
    monkeypatch.setattr(step, "estimate", miscalculated)
    ring.add_case(FAR, grid=RING)
    ring.run(**ESTIMATE, **IN_JUNE)
    assert "at fault: the step estimated_flows" in gridshare("verify", ring.out).output


def test_rows_and_days_that_were_probably_not_meant_are_pointed_out(ring):
    ring.add_case(FAR, grid=RING)
    meter(ring, [JUNE, "2024-06-02", "2024-07-01"])
    meter(ring, ["2024-06-03"], {"BBB2201 MILL": 60, "CCC1101 TOWN": 120}, {"AAA2201 HYDR": 180}, name="kw_")
    ring.write("branch_status.csv", f"branch,status,from_date,to_date\n{DIRECT},out,2023-06-01,2023-06-02\n")
    ring.run(**ESTIMATE, **IN_JUNE)
    assert "The meters of 2024-06-03 show far more" in said(ring, "warning")
    assert "branch_status.csv, line 2 had no effect" in said(ring, "warning")
    assert "The meters of 2024-07-01 are outside the window" in said(ring, "decision")


@pytest.mark.parametrize("out", ["BEN_HAY1.1", "HAY_BEN1.1"])
@pytest.mark.parametrize("archived_out", [(), ("BEN_HAY1.1", "BEN_HAY2.1")])
def test_north_is_north_whichever_of_the_links_branches_are_out(study, out, archived_out):
    ends = [("BEN", "HAY"), ("HAY", "BEN")]
    poles = [Branch(f"{a}_{b}{n}.1", f"{a} 144 {n}", f"{b} 144 {n}") for a, b in ends for n in (1, 2)]
    feeds = [Branch(f"{a}_T{n}.T{n}", f"{a} 220", f"{a} 144 {n}") for a, _ in ends for n in (1, 2)]
    grid = Grid([*poles, *feeds], [Node("BEN2201 BEN0", "BEN 220"), Node("HAY2201", "HAY 220")]).with_outage(
        *archived_out
    )
    study.write(
        "interfaces.csv",
        "branch,region_a,region_b,region_a_end\n"
        + "".join(f"{p.name},S_HV,N_HV,{'from' if p.name < 'C' else 'to'}\n" for p in poles),
    )
    study.write("customers.csv", "node,customer,share\nBEN2201,Hydro,1\nHAY2201,Town,1\n")
    study.write("branch_status.csv", f"branch,status\n{out},out\n")
    sent = {"flows_mw": {"BEN_T2.T2": 100}, "generation_mw": {"BEN2201 BEN0": 100}, "load_mw": {"HAY2201": 99}}
    study.add_case(grid=grid, **sent)
    study.run(**ESTIMATE)
    assert study.result("estimated_periods")["hvdc_mw"].item() == pytest.approx(100)
    assert flows(study, "BEN_HAY1.1") == flows(study, "HAY_BEN1.1") == {}
