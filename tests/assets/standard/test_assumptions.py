"""The assumptions as steps: when they are built, users' overrides, and the audit."""

import shutil

import pytest

from gridshare.assets.graph import GRAPH, new_study
from gridshare.audit.explain import explain_row
from gridshare.audit.verify.verification import verify
from gridshare.contracts.errors import InputError
from gridshare.contracts.standard import assumptions as a
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import result, run_engine

FILES = {
    "gridshare.toml": "[assumptions]\ncurrent_year = 2023\n",
    "fuel_prices.csv": "fuel,year,price_nzd_per_gj,action\nNatural gas,2023,9,add\nCoal,2023,12,add\n",
    "carbon_prices.csv": "year,price_nzd_per_tonne,action\n2023,56.85,add\n2040,,remove\n",
    "plant/Thermal Plant.csv": "plant,retirement_year,reason\nwhirina,2040,Stays on\nE3p,2037,\n",
    "wind_plant.csv": "plant,capacity_mw,wind_region,action\nTe Uku,64.4,Waikato,replace\nGusty,100,Otago,add\n",
    "island_demand.csv": "year,island,peak_mw,energy_gwh\n"
    "2025,NI,4000,20000\n2025,SI,2000,\n2040,NI,6000,\n2040,SI,3000,",
    "wind_profiles.csv": "wind_region,hour,output\nOtago,1,0.2\nOtago,2,0.7\nWaikato,1,0.1\n",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def build(root, files, table=a.THERMAL_PLANT):
    study = new_study(write(root / "in", files), root / "out")
    study.bring_up_to_date(GRAPH.maker[table.name])
    return study


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    root = tmp_path_factory.mktemp("assumptions")
    run_engine(write(root / "in", FILES), root / "out")
    return root / "out"


def test_overrides_change_add_replace_and_remove_rows_on_the_record(out):
    whirinaki = result(out, "thermal_plant").filter(plant="Whirina").row(0, named=True)
    assert (whirinaki["retirement_year"], whirinaki["capacity_mw"]) == (2040, 155)
    assert whirinaki["source"].startswith("retirement_year from plant/Thermal Plant.csv, line 2, in place of Assum")
    capacity = result(out, "plant_capacity").filter(year=2050)
    assert [capacity.filter(plant=name)["capacity_mw"].item() for name in ("Te Uku", "Gusty")] == [64.4, 100]
    carbon = dict(result(out, "carbon_price_path")["year", "price_nzd_per_tonne"].rows())
    assert [carbon[2025], carbon[2040]] == pytest.approx([76.85, (180.61 + 191.60) / 2])

    decisions = result(out, "decisions")["decision"]
    assert len(decisions) == 7  # E3p's row only repeats the book
    assert (
        "plant/Thermal Plant.csv, line 2: the row for whirina was changed: retirement_year from 2029 to 2040 "
        "(Assumptions book v1.1, paragraphs 75 and 126). Reason: Stays on"
    ) in decisions
    assert result(out, "sources")["used"].all()


def test_demand_is_uplifted_and_set_against_firm_capacity(out):
    assert result(out, "uplifted_demand")["energy_gwh"].to_list() == [pytest.approx(20570), None, None, None]
    early, late = result(out, "firm_capacity").rows(named=True)
    assert early["required_mw"] == pytest.approx(1.05 * (4000 * 1.0285 + 2000 * 1.0385)) and not early["shortfall_mw"]
    assert late["shortfall_mw"] == pytest.approx(late["required_mw"] - late["firm_mw"]) and late["shortfall_mw"] > 0


def test_a_missing_current_price_and_an_unreachable_wind_target_are_warnings(out):
    unpriced, wind = sorted(result(out, "warnings")["warning"], reverse=True)
    assert "no price in 2023 for Diesel," in unpriced and "Waikato" in wind and "19.00%" in wind
    assert result(out, "short_run_costs").filter(plant="Whirina")["year"].min() == 2032


def test_the_results_verify_and_are_in_the_report(out):
    verdict = verify(out, None)
    assert not verdict.faults and any("short_run_costs" in line for line in verdict.passed)
    assert "This study overrides 7 rows" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("table", "key", "column"),
    [
        ("short_run_costs", {"plant": "E3p", "year": 2025}, "cost_nzd_per_mwh"),
        ("short_run_costs", {"plant": "Glenbrk", "year": 2025}, "cost_nzd_per_mwh"),
        ("short_run_costs", {"plant": "Ohaaki", "year": 2033}, "cost_nzd_per_mwh"),
        ("plant_capacity", {"plant": "Te Apiti", "year": 2040}, "available_mw"),
        ("plant_capacity", {"plant": "Clyde", "year": 2040}, "available_mw"),
        ("hvdc_loss_tranches", {"configuration": "existing", "direction": "south", "from_mw": 750}, "loss_pct"),
        ("self_supply_costs", {"year": 2040, "deficit_hours": 100}, "lrmc_nzd_per_mwh"),
        ("firm_capacity", {"year": 2040}, "shortfall_mw"),
        ("wind_scaling", {"wind_region": "Otago"}, "scaled_mean"),
    ],
)
def test_a_result_unfolds_into_terms_that_give_it(out, table, key, column):
    tree = explain_row(Snapshot.load(out), table, **key)
    assert tree.terms and tree.value == result(out, table).filter(**key)[column].item()


def test_the_exported_tables_can_be_given_back_and_override_nothing(tmp_path):
    run_engine(write(tmp_path / "first", {"gridshare.toml": "[assumptions]\nbuild = true\n"}), tmp_path / "exported")
    (tmp_path / "in").mkdir()
    for table in a.CARRIED:
        shutil.copy(tmp_path / "exported" / "results" / f"{table.name}.csv", tmp_path / "in")
    tables = build(tmp_path, {}).tables_of([GRAPH.steps["assumptions"]])
    exported = Snapshot.load(tmp_path / "exported").tables
    assert not tables.notes("decision") and all(tables.digest(t.name) == exported.digest(t.name) for t in a.CARRIED)


def test_they_are_built_only_while_something_wants_them(tmp_path):
    bbis = "bbi,covered_cost_nzd,investment_region,value_nzd,need,commissioned,decision_date\n"
    low, high = "Small,1,A_HV,1000,market,,\n", "Big,1,,9e7,market,2026-06-30,2024-06-30\n"
    assert "assumptions" in build(tmp_path, {"bbis.csv": bbis + low}).skipped
    assert build(tmp_path, {"bbis.csv": bbis + high}).read(a.THERMAL_PLANT).height
    assert "assumptions" not in build(tmp_path, {"bbis.csv": bbis + high + low}).work
    assert build(tmp_path, {"bbis.csv": bbis + low}).read(a.THERMAL_PLANT).is_empty()


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("thermal_plant", "plant,capacity_mw\nHuntC3,250", "line 2: the table has no HuntC3. Did you mean HuntC"),
        ("thermal_plant", "plant,capacity_mw,action\nE3P,1,add", "already has E3p"),
        ("thermal_plant", "plant,capacity_mw,action\nNew,1,add", "also give fuel, outage_rate_pct, vom_nzd_per_mwh"),
        ("thermal_plant", "plant,COR\nE3p,1", "gives no value for E3p"),
        ("thermal_plant", "plant,capacity_mw\nE3p,400\ne3p,401", "line 3: e3p is also at thermal_plant.csv, line 2"),
        ("thermal_plant", "plant,outage_rate_pct\nE3p,101", "at most 100"),
        ("thermal_plant", "plant,fuel\nE3p,Natural gaz", "line 2.*Natural gaz. Did you mean Natural gas"),
        ("thermal_plant", "plant,fuel\nKinleit,Coal", "needs a heat rate"),
        ("thermal_plant", "plant,capacity_mw\nE3p,100", "minimum_mw is more than capacity_mw"),
        ("thermal_plant", "plant,action\nKapuni,remove", "remove these rows with cogeneration.csv"),
        ("wind_plant", "plant,capacity_mw,wind_region,action\nClyde,1,Otago,add", "share a name"),
        ("wind_plant", "plant,repowering_year\nWaipipi,2045", "both repowered_mw and repowering_year"),
        ("ac_losses", "island,action\nSI,remove", "removes SI"),
        ("firm_certificates", "technology,action\nwind,remove", "removes wind"),
        ("hydro_sites", "site,flows_into\nPiripaua,Tuai", "in a circle"),
        ("hydro_inflow_series", "site,series,scale,action\nTe Anau,X,1,add", "not in hydro_sites"),
    ],
)
def test_a_bad_override_is_named(tmp_path, file, text, message):
    with pytest.raises(InputError, match=message):
        build(tmp_path, {f"{file}.csv": text})


@pytest.mark.parametrize(
    ("file", "text", "table", "message"),
    [
        ("island_demand", "year,island,peak_mw\n2030,NI,1", a.FIRM_CAPACITY, "both islands"),
        ("island_demand", "year,island,peak_mw\n2060,NI,1\n2060,SI,1", a.FIRM_CAPACITY, "known from 2022 to 2050"),
        ("wind_profiles", "wind_region,hour,output\nOtage,1,0.5", a.WIND_SCALING, "Did you mean Otago"),
    ],
)
def test_a_bad_forecast_or_profile_is_named(tmp_path, file, text, table, message):
    with pytest.raises(InputError, match=message):
        build(tmp_path, {f"{file}.csv": text}, table)
