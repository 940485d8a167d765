import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest

from gridshare.audit.explain import explain_row
from gridshare.contracts.calendar import trading_periods
from gridshare.contracts.errors import InputError
from gridshare.methods.ftr import backtests
from gridshare.pipelines.examples import write_example
from gridshare.warehouse.snapshot import Snapshot
from tests.explanations import follows
from tests.studies import gridshare, result, run_engine

HEADER = "id,Start,End,Outage Block,Type,Planning Status\n"
MARCH = '[ftr]\nmonths = ["2021-03"]\n'


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    root = tmp_path_factory.mktemp("ftr")
    write_example("ftr", root / "in")
    run_engine(root / "in", root / "out")
    return root


def run(root, settings=MARCH, **files):
    (root / "in").mkdir(exist_ok=True)
    (root / "in" / "gridshare.toml").write_text(settings)
    for name, text in files.items():
        (root / "in" / f"{name}.csv").write_text(text)
    run_engine(root / "in", root / "out")
    return root / "out"


def test_the_example_has_each_kind_of_month(example):
    out = example / "out"
    assert result(out, "outage_files")["outage_file"].to_list() == ["listed", "listed", "empty", "none"]
    assert result(out, "relevant_outages").select("outage_block", "branch", "hvdc").rows() == [
        ("BEN_OHB_1", "BEN_OHB.1", None),
        ("OTA_FDR_12", None, None),
        ("TKU_WKM_1", "TKU_WKM1.1", None),
        ("BEN_POLE_2", None, "pole 2"),
    ]
    assert result(out, "unmatched_outage_blocks").rows() == [("OTA_FDR_12", "other", "2021-03")]
    assert result(out, "revenue_adequacy").filter(~pl.col("adequate"))["month"].to_list() == ["2020-06"]


def test_results_explain_and_verify(example):
    out = example / "out"
    snapshot = Snapshot.load(out)
    for table, key in (
        ("relevant_outages", {"outage_block": "BEN_POLE_2"}),
        ("outage_verdicts", {"outage_block": "BRK_SFD_2"}),
        ("outage_files", {"month": "2021-06"}),
        ("outage_price_impacts", {"outage_id": "104"}),
        ("price_impact_by_duration", {"from_half_hours": 16}),
        ("revenue_adequacy_objective", {"span": "all"}),
    ):
        assert follows(explain_row(snapshot, table, **key))["children"]
    verified = gridshare("verify", out)
    assert verified.exit_code == 0
    assert "relevant_outages.counted_half_hours" in verified.output and "revenue_adequacy.scaling" in verified.output


def test_a_list_with_no_rows_is_an_empty_file_and_a_bad_one_is_not(tmp_path):
    assert result(run(tmp_path, pocp=HEADER), "outage_files").rows() == [("2021-03", "empty")]
    backwards = HEADER + "1,2021-03-02 08:00,2021-03-01 08:00,A,daily,Confirmed\n"
    for settings in (MARCH, MARCH + "[run]\nskip_bad = true\n"):
        with pytest.raises(InputError, match=r"pocp.csv, line 2: End .* before"):
            run(tmp_path, settings, pocp=backwards)


def test_price_impact_by_hand_from_nodal_prices_and_a_given_match(example, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(next((example / "in").glob("MSS_*")), tmp_path / "in")
    prices = "TradingDate,TradingPeriod,PointOfConnection,Load (MW),Generation (MW),Price ($/MWh)\n" + "".join(
        f"2021-03-01,{n},BEN2201,0,100,50\n2021-03-01,{n},OTA2201,99,0,{90 if n <= 12 else 50}\n" for n in range(1, 49)
    )
    rows = [("0", "06:00", "ODD"), ("1", "06:00", "BEN_OHB_1"), ("2", "06:00", "OTA_FDR_1")]
    listed = HEADER + "".join(f"{n},2021-03-01 00:00,2021-03-01 {end},{b},daily,Confirmed\n" for n, end, b in rows)
    listed += "3,2021-03-01 12:00,2021-03-02 12:00,OTA_WKM_2,continuous,Confirmed\n"
    out = run(tmp_path, nodal=prices, pocp=listed, outage_branches="outage_block,branch\nodd,ota_wkm1.1\n")
    # Six hours at 40 $/MWh, where the average is 10.
    assert result(out, "outage_price_impacts").select("outage_block", "impact_nzd_per_mw").rows() == [("ODD", 180)]
    step = result(out, "price_impact_by_duration").row(0, named=True)
    assert (step["from_half_hours"], step["monthly_impact_nzd_per_mw"]) == (12, pytest.approx(180 * 31))


def test_options_pay_both_ways_and_a_month_needs_all_its_prices():
    periods = trading_periods(date(2021, 2, 1), date(2021, 3, 30))
    differences = periods.with_columns(difference_nzd_per_mwh=pl.col("trading_period") % 2 * 20.0 - 10)
    rentals = pl.DataFrame({"month": ["2021-02", "2021-03"], "rentals_nzd": 672_000.0, "capacity_mw": None})
    months = backtests.revenue_adequacy(rentals, differences, 200.0)
    assert months.select("month", "adequate_capacity_mw", "scaling").rows() == [("2021-02", 100, 0.5)]
    assert backtests.objective(months, 12, 0.98)["meets_primary"].to_list() == [None, None]


@pytest.mark.parametrize("count", [12, 23, 24, 60])
def test_each_objective_holds_up_to_its_capacity_and_no_further(count):
    funded = np.random.default_rng(count).uniform(50, 600, count)

    def at(capacity):
        months = {"month": "2020-01", "adequate_capacity_mw": funded, "adequate": funded >= capacity}
        frame = pl.DataFrame(months | {"scaling": np.minimum(1, funded / capacity)})
        return backtests.objective(frame, 12, 0.98).row(0, named=True)

    for name in ("primary", "secondary"):
        most = at(100)[f"{name}_capacity_mw"]
        assert at(most)[f"meets_{name}"] and not at(most + 0.01)[f"meets_{name}"]


@pytest.mark.parametrize(("owner", "outage_file"), [("A generator", "none"), ("Transpower", "listed")])
def test_a_generators_outages_are_not_the_grids(tmp_path, owner, outage_file):
    row = f"1,2021-03-01 07:00,2021-03-03 07:00,AAA_BBB_1,continuous,Confirmed,40,{owner}\n"
    out = run(tmp_path, outages=HEADER.replace("\n", ",MW Loss,Owner\n") + row)
    assert result(out, "outage_files")["outage_file"].item() == outage_file
