"""The winter margins, against figures worked by hand from the security standards."""

import re
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from gridshare.assets.graph import GRAPH, new_study
from gridshare.audit.explain import explain_row
from gridshare.audit.security.report import margins as report
from gridshare.audit.verify.verification import verify
from gridshare.contracts.calendar import trading_periods
from gridshare.contracts.errors import InputError
from gridshare.contracts.security import margins as m
from gridshare.methods.parameters import cited_table, parameter_values
from gridshare.methods.security.margins import cases, checks, observed, standards, terms
from gridshare.methods.security.margins.doubts import doubts
from gridshare.methods.security.margins.terms import energy_terms
from gridshare.pipelines.examples.security import margins
from gridshare.warehouse.snapshot import Snapshot
from tests import metering
from tests.explanations import follows, labelled, sources
from tests.hydro import synthetic_inflows
from tests.real import real
from tests.studies import SmallStudy, result, run_engine

VALUES = parameter_values()
DERATINGS, CURVE, TABLE_2, TABLE_3 = (cited_table(f"security_standards/{t.name}.csv", t) for t in m.CARRIED)
PLANT = """\
plant,island,kind,capacity_mw,daytime_mw,winter_gwh,scheme,scenario,first_year,last_year
Huntly 1,NI,coal,500,,,,,,
Huntly 2,NI,coal,500,,,,,,
Gas,NI,ccgt,1000,,,,,,
Diesel,NI,other thermal,200,,50,,,,
Upper river,NI,controlled hydro,600,,1500,Waikato,,,
Lower river,NI,controlled hydro,400,,1000,waikato,,,
Tokaanu1-2,NI,controlled hydro,200,,400,,,,
Pātea,NI,controlled hydro,30,,60,,,,
Matahina,NI,controlled hydro,70,,140,,,,
Waikato wind,NI,wind,400,,700,,,,
Steam,NI,geothermal,900,800,3500,,,,
Lakes,SI,controlled hydro,3000,,7500,,,,
Gusts,SI,wind,100,,170,,,,
"""
DEMAND = "scenario,year,island,h100_mw,winter_gwh,base_year,growth_pct\n,2030,NI,4350,14000,,\n,2030,SI,2100,8000,,\n"
NORTH = 2200 * 0.97 + 1300 * 0.98 - 98 + 100 + 800 - (4350 * 1.0288 - 176)
SOUTH = 3000 * 0.98 + 25 - 2100 * 1.0488 - 120  # 642.52
WCM = NORTH + 578 + (SOUTH - 600) / 50 * 44
NZ_SUPPLY = 4392 * (0.933 + 0.946) - 303 + 50 + 3100 + 700 + 3500 + 7500 + 170 + 2750
NZ_WEM = 100 * (NZ_SUPPLY / (22000 * 1.035 * 0.98) - 1)
SI_WEM = 100 * ((7500 + 170 + 2400 + 0.48 * 4392) / (8000 * 1.045 * 0.98) - 1)


def rows(text, contract):
    read = pl.read_csv(text.encode(), schema_overrides=contract.dtypes).with_row_index("line", 2)
    return read.with_columns(place=pl.format("{}.csv, line {}", pl.lit(contract.name), "line"))


def balance(plant=PLANT, demand=DEMAND):
    listed = checks.check_plant(rows(plant, m.MARGIN_PLANT), VALUES)
    given = checks.check_demand(rows(demand, m.MARGIN_DEMAND))
    forecast = cases.forecast(given, listed, m.WINTER_DEMAND.empty(), VALUES)
    in_service = cases.plant_in_service(listed, forecast, DERATINGS)
    return terms.Balance(in_service, forecast, m.WINTER_INFLOWS.empty(), DERATINGS, VALUES)


def values_of(case):
    return standards.margins(pl.concat([terms.capacity_terms(case, CURVE), terms.energy_terms(case)]))["value"]


def study(root, **files):
    (root / "in").mkdir(exist_ok=True)
    for name, text in files.items():
        (root / "in" / f"{name}.csv").write_text(text, encoding="utf-8")
    return run_engine(root / "in", root / "out")


def assert_verified(out, table):
    verdict = verify(out)
    assert verdict.faults == []
    assert any(f"{table}." in line for line in verdict.passed)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    study(root := tmp_path_factory.mktemp("margins"), margin_plant=PLANT, margin_demand=DEMAND)
    return root / "out"


def test_plant_and_demand_alone_give_the_margins(alone):
    found = result(alone, "winter_margins")
    assert found["margin"].to_list() == [m.NZ_WEM, m.SI_WEM, m.WCM]
    assert found["value"].to_list() == pytest.approx([NZ_WEM, SI_WEM, WCM])
    assert found["verdict"].to_list() == ["within", "above", "below"]
    assert found["to_standard"].to_list() == pytest.approx([0, 0, 630 - WCM])
    assert found["shortfall_hours"][2] == pytest.approx(61 - (WCM - 500) / 50 * 14)
    assert found["benefit_cost_ratio"][0] == pytest.approx(1 - (NZ_WEM - 15) / 0.8 * 0.3)
    assert result(alone, "warnings").is_empty()
    assert not found["synthetic"].any()
    assert_verified(alone, "winter_margins")


@pytest.mark.parametrize("margin", m.MARGINS)
def test_explanations_add_up_and_reach_the_files(alone, margin):
    tree = follows(explain_row(Snapshot.load(alone), "winter_margins", margin=margin))
    assert labelled(tree, "Lakes")["value"] == (3000 if margin == m.WCM else 7500)
    assert {"margin_plant.csv", "margin_demand.csv"} <= sources(tree).keys()


def test_waterfalls_end_at_the_surplus(alone):
    facts, verdicts, first, second, _ = report.section(Snapshot.load(alone).tables).blocks[-1].choices[0].blocks
    assert next(iter(facts.facts)) == "North Island capacity margin"  # the figure is the margin, not its excess
    assert "its standard of 630 to 780 MW." in verdicts.text
    ends = [chart.figures.rows[-1][1] for chart in (*first.left, *first.right, *second.left)]
    assert ends == pytest.approx([WCM, SOUTH, NZ_SUPPLY - 22000 * 1.035 * 0.98])


def test_the_carried_tables_are_the_papers():
    paper = real("../papers/security-standards-2012.md").read_text(encoding="utf-8")
    lines = [line.replace(",", "").split("\t") for line in paper.splitlines() if re.fullmatch(r"[\d.,%+\t]+", line)]
    printed = [tuple(float(cell.strip("%+")) for cell in line if cell) for line in lines]
    curve = [row[at : at + 2] for row in printed if len(row) != 3 for at in range(0, len(row), 2)]
    assert sorted(curve) == [row[:2] for row in CURVE.rows()]
    assert [row for row in printed if len(row) == 3] == [row[:3] for row in TABLE_2.rows() + TABLE_3.rows()]


@pytest.mark.parametrize(("surplus", "gives"), [(-300, 0), (120, 0), (720, 578), (745, 600), (1320, 956), (2000, 956)])
def test_the_curve_is_read_after_the_offset_and_held_at_its_ends(surplus, gives):
    case = balance(demand=DEMAND.replace("2100,8000", f"{(2965 - surplus) / 1.0488},4000"))
    found = terms.capacity_terms(case, CURVE)
    assert found.filter(component=terms.CONTRIBUTION)["amount"].item() == pytest.approx(gives, abs=1e-9)
    if surplus != 120:
        warned = any("ignores any draw" in each.text for each in doubts(case, standards.components(found), CURVE))
        assert warned == (surplus < 120)


def test_standards_include_their_ends_and_tables_are_not_extended():
    values = [499.0, 630 - 1e-12, 690, 780, 781, 1001]
    found = pl.DataFrame({"margin": m.WCM, "value": values, "demand": 1.0})
    found = standards.with_shortfalls(standards.against_standards(found, VALUES), TABLE_2, TABLE_3)
    assert found["verdict"].to_list() == ["below", "within", "within", "within", "above", "above"]
    assert found["benefit_cost_ratio"].gather([0, 2, 5]).to_list() == [None, 1, None]
    assert [note[:13] for note in found["note"].drop_nulls()] == ["Below Table 2", "Above Table 2"]


def test_less_plant_or_more_demand_never_raises_a_margin():
    case, rng = balance(), np.random.default_rng(7)
    before = values_of(case)
    assert before.to_list() == values_of(replace(case, plant=case.plant.reverse())).to_list()
    for _ in range(3):
        kept = pl.col("capacity_mw", "daytime_mw", "winter_gwh") * pl.Series(rng.uniform(size=case.plant.height) ** 3)
        more = pl.col(*m.MEASURES) * pl.Series(rng.uniform(1, 1.2, 2))
        assert (values_of(replace(case, plant=case.plant.with_columns(kept))) <= before).all()
        assert (values_of(replace(case, demand=case.demand.with_columns(more))) < before).all()


def test_a_plants_energy_can_be_cut_and_the_reserve_goes_with_huntly():
    case, huntly = balance(), pl.col("plant").str.starts_with("Huntly")
    cut = case.plant.with_columns(winter_gwh=pl.when(huntly).then(100.0).otherwise("winter_gwh"))
    for plant in (cut, case.plant.filter(~huntly)):
        supply = standards.margins(energy_terms(replace(case, plant=plant)))["supply"][0]
        assert supply == pytest.approx(NZ_SUPPLY - 4392 * 0.933 + 303)


def test_a_scenarios_own_rows_replace_the_shared_ones():
    later = ",2031,NI,4400,14000,,\n,2031,SI,2100,8000,,\nearly,2031,NI,4500,14000,,\n"
    case = balance(PLANT + "Gas,NI,ccgt,1000,,,,early,,2030\n", DEMAND + later)
    assert case.plant.filter(plant="Gas").select(m.CASE).rows() == [("base", 2030), ("base", 2031), ("early", 2030)]
    assert case.demand.filter(island="NI")["h100_mw"].to_list() == [4350, 4400, 4350, 4500]


@pytest.mark.parametrize(
    ("plant", "demand", "message"),
    [
        ("Gas,NI,ccgt,9,,,,,2030,", "", "overlap(.|\n)*line 15"),
        ("GAS,NI,ccgt,9,,,,,,", "", "letter case"),
        ("New,SI,ccgt,9,,,,,,", "", "no term for South Island thermal"),
        ("New,NI,wind,9,,,,,,", "", "Give each a winter_gwh"),
        ("New,NI,wind,9,3,9,,,,", "", "Leave daytime_mw blank"),
        ("New,NI,wind,9,,9000,,,,", "", "than their capacity can make"),
        ("New,NI,solar,9,,9,,,,", "", "Give each a daytime_mw"),
        ("New,NI,controlled hydro,9,,,,,,", "", "as a whole(.|\n)*line 15"),
        ("New,NI,uncontrolled hydro,9,5,,,,,", "", "as a whole"),
        ("New,NI,ccgt,9,,,,,2031,2030", "", "end before they start"),
        ("", ",2031,NI,4400,14000,,", "both islands"),
        ("", ",2031,NI,4400,28000,,\n,2031,SI,2100,8000,,", "winter alone"),
        ("", ",2031,NI,4400,14000,,2", "would do nothing"),
        ("", ",2031,NI,,,,2", "Give a base_year"),
        ("", ",2031,NI,,,2024,", "Give a growth_pct"),
    ],
)
def test_tables_that_would_mislead_are_refused(plant, demand, message):
    with pytest.raises(InputError, match=message):
        balance(PLANT + plant, DEMAND + demand)


def test_a_misspelt_scenario_of_plant_is_refused():
    with pytest.raises(InputError, match="no demand"):
        balance(PLANT + "New,NI,ccgt,9,,,,hihg,,", DEMAND.replace("\n,", "\nhigh,"))


def test_a_derating_that_matches_nothing_is_named():
    case = balance(PLANT.replace("Pātea", "Other"))
    (doubt,) = doubts(case, standards.components(terms.capacity_terms(case, CURVE)), CURVE)
    assert "matches Patea" in doubt.text


def test_a_scenario_with_fewer_winters_than_another_is_named():
    def winters(scenario, *years):
        return "".join(f"{scenario},{y},NI,4350,14000,,\n{scenario},{y},SI,2100,8000,,\n" for y in years)

    def warned(demand):
        case = balance(demand=demand)
        found = doubts(case, standards.components(terms.capacity_terms(case, CURVE)), CURVE)
        return [each.text.split(", though")[0] for each in found if str(each.code) == "scenario-lacks-winters"]

    uneven = DEMAND + winters("high", 2031, 2032) + winters("low", 2032)
    assert warned(uneven) == ["Scenario base has no margins in 2031, 2032", "Scenario low has no margins in 2031"]
    assert warned(uneven + winters("", 2031, 2032)) == []


def test_winter_inflows_count_183_days_in_any_year():
    steady = synthetic_inflows(4).with_columns(storable_gwh=pl.col("days") * 2.0, uncontrolled_gwh=pl.col("days") * 1.0)
    assert cases.winter_inflows(steady, VALUES)["winter_gwh"].to_list() == pytest.approx([549, 549])
    # Week 13 ends on 1 April, or on 31 March in a leap year.
    one_week = steady.filter(week=13)
    assert cases.winter_inflows(one_week, VALUES)["winter_gwh"][0] == pytest.approx(3 * 3 / 4)


def test_h100_is_by_the_clock_and_gaps_take_their_months_mean():
    day, period = pl.col("trading_date"), pl.col("trading_period")
    periods = trading_periods(date(2024, 3, 31), date(2024, 11, 1)).with_columns(island=pl.lit("NI"), synthetic=False)
    seven = 15 + 2 * (day == date(2024, 4, 7)) - 2 * (day == date(2024, 9, 29))
    outside = ~period.is_between(seven, seven + 29) | day.dt.month().is_in([3, 11])
    load = periods.with_columns(load_mw=pl.when(outside).then(9e3).when(day > date(2024, 10, 26)).then(5).otherwise(1))
    h100 = observed.measured(load, 2024, "NI", m.H100, VALUES)
    assert (h100["value"], h100["periods_used"]) == ((150 * 5 + 50) / 200, 214 * 30)

    load = periods.with_columns(load_mw=1000.0 + 1000 * (day.dt.month() == 7))
    three, four = (load.filter(~day.is_between(date(2024, 7, 1), date(2024, 7, last))) for last in (3, 4))
    assert observed.measured(three, 2024, "NI", m.WINTER, VALUES)["value"] == pytest.approx(4392 + 744)
    assert "2024-07 has 1,296 of 1,488" in observed.measured(four, 2024, "NI", m.WINTER, VALUES)


def test_blank_readings_and_unplaced_nodes_are_never_zero():
    loads = pl.DataFrame({"trading_period": [1, 1, 2, 2], "node": ["A", "B X"] * 2, "load_mw": [1.0, 2, 1, None]})
    loads = loads.with_columns(trading_date=date(2024, 6, 1), synthetic=False)
    islands = pl.DataFrame({"node": ["A", "B"], "island": "SI"})
    assert observed.island_load(loads, islands)["island", "trading_period", "load_mw"].rows() == [("SI", 1, 3)]
    with pytest.raises(InputError, match=r"no island(.|\n)*B X"):
        observed.island_load(loads, islands.head(1))


def test_demand_from_metered_volumes(tmp_path):
    days = trading_periods(date(2024, 4, 1), date(2024, 10, 31)).group_by("trading_date").len().sort("trading_date")
    lines = [
        metering.grid("X", {"AAA0331 ONEE": [2e6] * n, "BBB0331 TWOO": [1e6] * n}, [day]).removeprefix(metering.GRID)
        for day, n in days.rows()
    ]
    files = {"margin_plant": PLANT, "node_islands": "node,island\nAAA0331,NI\nBBB0331,SI\n"}
    with pytest.raises(InputError, match=r"no margin_demand.csv(.|\n)*too thinly(.|\n)*2024-10 has 0 of 930"):
        study(tmp_path, synthetic_export=metering.GRID + "".join(lines[:-31]), **files)
    study(tmp_path, synthetic_export=metering.GRID + "".join(lines[:-1]))
    out = tmp_path / "out"
    assert result(out, "winter_forecast")["year", *m.MEASURES].rows() == [(2024, 4000, 17568), (2024, 2000, 8784)]
    assert "6,390 of 6,420" in result(out, "warnings")["warning"].str.join("").item()
    assert result(out, "winter_margins")["synthetic"].all()

    study(tmp_path, margin_demand="year,island,h100_mw,base_year,growth_pct\n2026,NI,,2024,10\n2026,SI,2500,2024,0\n")
    assert result(out, "winter_forecast")[m.H100].to_list() == pytest.approx([4840, 2500])
    assert_verified(out, "winter_demand")
    with pytest.raises(InputError, match=r"margin_demand.csv, line 2(.|\n)*h100_mw of NI in 2025: 0 of 6,420"):
        study(tmp_path, margin_demand="year,island\n2025,NI\n2025,SI\n")


def test_demand_from_market_volumes(tmp_path):
    small = SmallStudy(tmp_path)
    for name in ("customers.csv", "interfaces.csv"):
        (small.folder / name).unlink()
    for month, town in ((6, 60.0), (7, 80.0)):
        small.add_case(datetime(2024, month, 1, 18), town=town)
    small.write("node_islands.csv", "node,island\nBBB2201,SI\nCCC1101,NI\n")
    loose = {"winter_first_month": 6, "wcm_last_month": 7, "wem_last_month": 7, "winter_least_coverage": 1e-4}
    small.write("margin_plant.csv", "plant,island,kind,capacity_mw\nGas,NI,ccgt,100\n")
    run = new_study(small.folder, small.out, {"parameters": loose | {"h100_periods": 2}})
    run.bring_up_to_date(GRAPH.maker[m.WINTER_DEMAND.name])
    found = run.read(m.WINTER_DEMAND).filter(volumes="market")
    assert found["value"].to_list() == pytest.approx([70, 60 * 0.72 + 80 * 0.744, 40, 40 * 1.464])


def test_the_example_needs_inflows_for_its_hydro(tmp_path):
    (tmp_path / "in").mkdir()
    margins.write(tmp_path / "in")
    with pytest.raises(InputError, match=r"leave winter_gwh to the inflows(.|\n)*Waikato"):
        study(tmp_path)
    (tmp_path / "in" / "margin_plant.csv").unlink()
    with pytest.raises(InputError, match=r"there is no margin_plant\.csv"):
        study(tmp_path)
