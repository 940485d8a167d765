"""The steps after ingestion, on a study small enough to work by hand."""

from dataclasses import replace
from datetime import datetime, timedelta

import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid, Node
from tests.studies import CUSTOMERS, GRID, INTERFACES, JUNE


def shares(study, region):
    return dict(study.result("allocations").filter(investment_region=region).select("customer", "allocation").rows())


def test_allocations_and_charges_by_hand(study):
    study.add_case(mill=40, town=60)
    study.write("bbis.csv", "bbi,covered_cost_nzd,investment_region,share\nX,1000,B_HV,0.25\nX,1000,c_lv,0.75\n")
    study.run()
    whole = 1 + 1.67
    assert shares(study, "B_HV") == pytest.approx(
        {
            "Hydro": 1 / whole,
            "Mill": 0.4 * 1.67 / whole,
            "Town": 0.45 * 1.67 / whole,
            "Farm": 0.15 * 1.67 / whole,
        }
    )
    charges = dict(study.result("bbi_charges").select("customer", "charge_nzd").rows())
    assert charges == {"Farm": 140.73, "Hydro": 374.53, "Mill": 62.55, "Town": 422.19}


def test_a_short_window_is_annualised_and_marked_partial(study):
    study.add_case(mill=[30, 50])
    study.run()
    mill = study.result("ira").filter(customer="Mill").row(0, named=True)
    assert mill["ira_mwh"] == pytest.approx(40 * 366 * 24) and mill["partial"]


def test_weights_shift_the_mean_and_a_zero_leaves_the_period_out(study):
    study.add_case(mill=[100, 0, 7], town=[0, 100, 7])
    study.write(
        "weights.csv",
        "trading_date,trading_period,weight,reason\n2024-06-01,1,3,\n2024-06-01,3,0,Bad meter\n",
    )
    study.run()
    smc = study.result("smc").filter(investment_region="A_HV", side="demand")
    assert dict(smc.select("region", "smc").rows()) == pytest.approx({"B_HV": 0.375, "C_LV": 0.125})
    assert study.result("period_weights")["reason"][2:4].to_list() == [
        "weights.csv, line 3: Bad meter",
        "no data",
    ]


def test_total_scaling_makes_all_demand_the_factor_times_all_supply(study):
    study.add_case(generation_mw={"AAA2201 AAA0": 110})
    study.write("gridshare.toml", '[simple]\ndemand_scaling = "total"\n[parameters]\ndemand_factor = 2\n')
    study.run()
    totals = dict(study.result("regional_npb").group_by("side").agg(pl.col("regional_npb").sum()).rows())
    assert totals["demand"] == pytest.approx(2 * totals["supply"])


def test_a_whole_node_name_wins_and_dates_are_honoured(study):
    for day in (0, 1):
        study.add_case(JUNE + timedelta(day))
    study.write(
        "customers.csv",
        "node,customer,share,from_date,to_date\nAAA2201,Other,1,,\naaa2201 aaa0,Hydro,1,,\nBBB2201,Mill,1,,\n"
        "CCC1101,Town,1,,2024-06-01\nCCC1101,City,1,2024-06-02,\n",
    )
    study.run()
    assert dict(study.result("ira").select("customer", "energy_mwh").rows()) == {
        "City": 30,
        "Hydro": 100,
        "Mill": 40,
    }
    assert study.result("customer_energy").filter(customer="Town")["energy_mwh"].to_list() == [30]
    assert any("City joined C_LV on 2024-06-02" in text for text in study.result("warnings")["warning"])


def test_an_estimate_replaces_the_measured_ira(study):
    study.add_case()
    study.write("ira_estimates.csv", "customer,region,side,ira_mwh\nTown,C_LV,demand,0\nNew,C_LV,demand,131760\n")
    study.run()
    assert dict(study.result("smf").filter(region="C_LV").select("customer", "smf").rows()) == pytest.approx(
        {"Farm": 0.5, "New": 0.5}
    )


def test_the_hvdc_link_is_a_region_with_no_contributions_while_idle(study):
    link = [Branch("BEN_HAY1.1", "AAA 144", "BBB 144"), Branch("HAY_BEN1.1", "BBB 144", "AAA 144")]
    converters = [Branch("AAA_T9.T9", "AAA 220", "AAA 144"), Branch("BBB_T9.T9", "BBB 220", "BBB 144")]
    study.write("interfaces.csv", INTERFACES.replace("AAA_BBB.1,", "HAY_BEN1.1,A_HV,B_HV\nBEN_HAY1.1,"))
    study.add_case(
        grid=Grid([*link, *converters, *GRID.branches[1:]], GRID.nodes),
        flows_mw={"BEN_HAY1.1": [130, 30], "HAY_BEN1.1": 30, "BBB_T1.T1": 60},
        generation_mw={"AAA2201 AAA0": [100, 0], "BBB2201 BBB0": [0, 100]},
    )
    study.run()
    legs = study.result("interface_flows").filter(pl.col("to_region") != "C_LV").drop("trading_date").rows()
    assert legs == [(1, "A_HV", "HVDC", 100), (1, "HVDC", "B_HV", 100)]
    assert study.result("smc").filter(investment_region="HVDC")["smc"].sum() == pytest.approx(0.5)


def test_a_bypass_that_enters_service_during_a_day_is_caught(study):
    new = Branch("AAA_BBB.2", "AAA 220", "BBB 220")
    study.add_case(grid=Grid([*GRID.branches, replace(new, connected=False)], GRID.nodes))
    study.run()
    study.add_case(datetime(2024, 6, 1, 14), grid=Grid([*GRID.branches, new], GRID.nodes))
    with pytest.raises(InputError, match=r"AAA_BBB\.2"):
        study.run()


def test_a_node_that_appears_during_a_day_is_placed(study):
    study.add_case()
    study.add_case(
        datetime(2024, 6, 1, 14),
        grid=Grid(GRID.branches, [*GRID.nodes, Node("CCC1102", "CCC 110")]),
        load_mw={"BBB2201": 40, "CCC1101": 50, "CCC1102": 10},
    )
    study.write("customers.csv", CUSTOMERS + "CCC1102,Town,1\n")
    study.run()
    assert study.town_mw() == {1: 60, 29: 60}


def test_energy_that_does_not_balance_is_a_warning(study):
    study.add_case(generation_mw={"AAA2201 AAA0": 20}, losses_mw={})
    study.run()
    failed = study.result("checks").filter(~pl.col("passed"))["check"]
    assert {"energy_balance_by_case", "energy_balance_by_region"} <= set(failed)


def test_a_name_like_a_formula_stays_text_in_csv(study):
    study.add_case()
    study.write("customers.csv", CUSTOMERS.replace("Mill", "=1+1"))
    study.run()
    assert "'=1+1" in study.result("allocations")["customer"]


def test_a_bbi_on_a_branch_that_changed_region_is_warned_of(study):
    study.add_case()
    moved = replace(GRID, branches=[*GRID.branches, Branch("SPUR.1", "CCC 110", "DDD 110")])
    study.add_case(datetime(2024, 6, 2), grid=moved)
    moved = replace(GRID, branches=[*GRID.branches, Branch("SPUR.1", "AAA 220", "DDD 220")])
    study.add_case(datetime(2024, 6, 3), grid=moved)
    study.write("bbis.csv", "bbi,covered_cost_nzd,branch\nSpur,10,SPUR.1\nLine,10,AAA_BBB.1\n")
    study.run()
    assert [text[:5] for text in study.result("warnings")["warning"] if "changed region within" in text] == ["Spur:"]
    assert study.result("bbi_regions").filter(bbi="Spur")["investment_region"].to_list() == ["A_HV"]
