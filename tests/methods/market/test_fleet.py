"""The book's plant, projects and demand through the years, against its printed figures and sums worked out by hand."""

from functools import cache

import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.market import assumptions as m
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.security.inflows import SITE_INFLOWS
from gridshare.contracts.standard import assumptions as a
from gridshare.methods.market import book, fleet, grid, outlook
from gridshare.methods.market.coarse import zones
from gridshare.methods.market.model import Model
from gridshare.methods.market.simulation import simulate, tables
from gridshare.methods.market.system import System
from gridshare.methods.parameters import cited_table, parameter_values
from gridshare.methods.standard.assumptions import capacity

VALUES, YEARS = parameter_values(), range(2024, 2047)
ANNUITY = 0.0805864  # of 30 years at 7%, from tables
QUARTERS = {1: 90, 2: 91, 3: 92, 4: 92}
HOURS = pl.DataFrame(
    {"stage": stage, "block": block, "hours": days * hours}
    for stage, days in QUARTERS.items()
    for block, hours in (("1", 6.0), ("2", 18.0))
)
PRICES = {"Natural gas": 8.0, "Coal": 6.0, "Diesel": 24.0, "Biofuel": 25.0}


@cache
def carried():
    found = {table: cited_table(f"assumptions/{table.name}.csv", table) for table in a.CARRIED}
    found |= {table: cited_table(f"market_assumptions/{table.name}.csv", table) for table in m.CARRIED}
    return {table: rows.drop("source", "dated") for table, rows in found.items()}


def projects(current_year=2022, **changes):
    given = carried()
    earliest = capacity.earliest_commissioning(given[a.COMMISSIONING_LEADS], current_year)
    batteries = pl.DataFrame({"storage_hours": [4.0, 8.0], "capital_nzd_per_kw": [2000.0, 3600.0]})
    rows = pl.DataFrame(
        [{"project": name.replace("_", " ")} | row for name, row in changes.items()] or {"project": [""]}
    )
    rows = m.NEW_PLANT.conform(cited_table("market_assumptions/new_plant.csv", m.NEW_PLANT).update(rows, on="project"))
    return outlook.with_dates_and_costs(rows, earliest, batteries, 0.025).with_columns(decline=pl.lit("test"))


@cache
def inputs():
    """The book's tables. Carbon is $50 in 2024 and $5 more each year, and wind's cost falls 2 points a year to 2040."""
    given = carried()
    nodes = pl.concat([given[m.PLANT_POINTS]["node"], given[m.NEW_PLANT]["node"]]).to_list()
    nodes = [{"node": node, "island": "NI"} for node in {*nodes, "Town", "Mill"}]
    nodes += [{"node": "Farm", "island": "SI"}, *({"node": n, "island": i} for i, n in grid.TERMINALS.items())]
    near = {"wind_profile": "gusts", "solar_profile": "sun", "wind_region": "Otago"}
    shapes = {"gusts": {"1": 0.7, "2": 1.1}, "sun": {"1": 0.1, "2": 1.3}}
    # The meters have 876 GWh at the town and at the farm, and 438 at the mill.
    loads = {"Town": {"1": 160.0, "2": 80.0}, "Farm": {"1": 100.0, "2": 100.0}, "Mill": {"1": 50.0, "2": 50.0}}
    periods = HOURS.select("stage", "block").to_dicts()
    made = {
        o.HOURS: HOURS.to_dicts(),
        o.GRID_NODES: [row | near for row in nodes],
        o.OUTPUT_SHAPES: [row | {"profile": k, "shape": v[row["block"]]} for k, v in shapes.items() for row in periods],
        o.LOAD_SHAPES: [
            row | {"node": node, "load_mw": mw[row["block"]], "grows": node != "Mill"}
            for node, mw in loads.items()
            for row in periods
        ],
        o.FUEL_PRICES: [
            {"year": year, "fuel": fuel, "price_nzd": price}
            for year in YEARS
            for fuel, price in (PRICES | {m.CARBON: 50.0 + 5 * (year - 2024)}).items()
        ],
        m.COST_DECLINES: [
            {"decline": "test", "technology": "wind", "year": year, "cost_pct": pct}
            for year, pct in ((2020, 100.0), (2040, 60.0))
        ],
        o.REGIONS: [{"node": node, "modelled_region": "North" if node != "Farm" else "South"} for node in loads],
        SITE_INFLOWS: [
            {"site": "Lake Taupo", "year": year, "week": week, "flow_cumecs": 100.0, "energy_gwh": 1.0}
            for year in (2001, 2002)
            for week in range(1, 53)
        ],
    }
    empty = {table: table.empty() for table in (o.GRID_LINES, o.GRID_LIMITS, o.GRID_FACTORS)}
    return given | empty | {table: table.frame(rows) for table, rows in made.items()} | {o.PROJECTS: projects()}


def plant_of(stack, rate=0.07):
    more = fleet.placeholders(pl.DataFrame({"node": ["Town"], "modelled_region": ["North"]}), VALUES)
    rows = fleet.fleet(inputs(), stack, more, inputs()[o.FUEL_PRICES], rate, VALUES)
    return o.PLANT.conform(rows.with_columns(policy=pl.lit("")))


@cache
def plant():
    return plant_of(projects())


def by_year(offer, column, rows=None):
    return dict((plant() if rows is None else rows).filter(offer=offer)["year", column].rows())


def offered(offer, year, column="capacity_mw"):
    periods = HOURS.with_columns(year=pl.lit(year, pl.Int16))
    shapes = fleet.profiles(inputs(), 4).with_columns(policy=pl.lit(""))
    return fleet.offers(plant().filter(offer=offer), periods, shapes).sort("stage", "block")[column].to_list()


@pytest.mark.parametrize(("name", "retires"), [("TaranCC", 2025), ("HuntC4", 2030), ("Hawera", 2038), ("P40", 2047)])
def test_plant_is_gone_from_the_start_of_its_retirement_year(name, retires):
    assert sorted(by_year(name, "capacity_mw")) == list(range(2024, retires))


def test_a_wind_farm_is_repowered_from_the_start_of_its_year_with_its_own_regions_wind():
    assert offered("Te Apiti", 2033) == pytest.approx([90.8 * 0.467 * 0.7, 90.8 * 0.467 * 1.1] * 4)
    assert offered("Te Apiti", 2034) == pytest.approx([220 * 0.467 * 0.7, 220 * 0.467 * 1.1] * 4)
    assert set(by_year("Waipipi", "capacity_mw").values()) == {133.3}


def test_the_fleet_and_the_table_of_capacity_agree_in_every_year():
    theirs = capacity.plant_capacity({table.name: rows for table, rows in carried().items()}, YEARS[0], YEARS[-1])
    ours = plant().filter(status="existing").with_columns(firm_mw=pl.col("capacity_mw") * pl.col("firm_share"))
    for column in ("capacity_mw", "firm_mw"):
        wanted = {(name, year): mw for name, year, mw in theirs["plant", "year", column].rows()}
        assert {(name, year): mw for name, year, mw in ours["offer", "year", column].rows()} == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("name", "mw"),
    [
        ("E3p", 374.79),  # 403 less 7%
        ("Pohipi", 37.5),
        ("Aratiatia", 76.44),  # 78 less 2%, as its turbines could pass more
        ("Arapuni1-5", 110.691),  # 251 cumecs at 0.45 is under its 120 MW
        ("Glenbrk", 50.4),
        ("Southdown", 1),
        ("Huntly OCGT", 485),
        ("Tauhara2a", 136.8),
    ],
)
def test_outages_are_a_steady_deduction(name, mw):
    assert offered(name, 2030) == pytest.approx([mw] * 8)


def test_cogeneration_is_forced_to_the_mean_of_its_months_by_their_days():
    first, second = (41.2 * 31 + 40.6 * 28 + 39.2 * 31) / 90, (35.7 * 30 + 15.2 * 31 + 10.7 * 30) / 91
    assert offered("TeRapa", 2030)[:4] == pytest.approx([first, first, second, second])
    forced = {"Kapuni", "Hawera", "TeRapa", "Edgcmb", "Kinleit", "Glenbrk"}
    assert set(plant().filter(kind=t.FIXED)["offer"]) == forced


@pytest.mark.parametrize(
    ("name", "year", "costs"),
    [
        ("E3p", 2024, (59.2, 18.5, 5.2)),  # 7.4 GJ at $8, and 0.37 t at $50
        ("E3p", 2034, (59.2, 37, 5.2)),
        ("Ohaaki", 2034, (0, 6.8, 0)),  # 68 g/kWh after reinjection
        ("Ngawha4", 2034, (0, 4, 0)),
        ("HLY_BioPkr", 2040, (295, 0, 11.4)),
        ("Kinleit", 2034, (0, 0, 9.6)),
        ("Placeholder thermal peaker in North", 2034, (216, 63, 13.8)),
    ],
)
def test_running_costs_follow_each_years_prices(name, year, costs):
    found = [by_year(name, f"{part}_nzd_per_mwh")[year] for part in ("fuel", "carbon", "other")]
    assert found == pytest.approx(costs)


def test_capital_is_an_annuity_that_declines_by_the_year_of_building_and_is_then_held():
    found = by_year("Turitea", "annual_nzd_per_mw")
    for year, share in {2026: 0.88, 2035: 0.7, 2040: 0.6, 2046: 0.6}.items():
        assert found[year] == pytest.approx(1000 * (2089.7 * share * ANNUITY + 25 + 20.98), rel=1e-6)
    assert by_year("Huntly OCGT", "annual_nzd_per_mw")[2040] == pytest.approx(1030e3 * ANNUITY + 4600, rel=1e-6)
    assert by_year("Battery SWN220 8h", "annual_nzd_per_mw")[2040] == pytest.approx(
        3600e3 * (ANNUITY + 0.025), rel=1e-6
    )
    assert by_year("Huntly OCGT", "annual_nzd_per_mw", plant_of(projects(), 0))[2040] == pytest.approx(
        1030e3 / 30 + 4600
    )


def test_nothing_is_built_before_the_dates_of_paragraph_158():
    consented = {"consent": "consented"}
    changes = dict.fromkeys(("Harapaki", "Tauhara2a", "Solar_BEN220", "Stratford_OCGT"), consented)
    rows = plant_of(projects(2024, Puketoi={"earliest_year": 2041}, **changes)).drop_nulls("annual_nzd_per_mw")
    wanted = {"Turitea": 2028, "Harapaki": 2026, "Puketoi": 2041, "Solar OHA220": 2027, "Solar BEN220": 2025}
    wanted |= {"Tauhara2b": 2030, "Tauhara2a": 2028, "Battery SWN220 4h": 2027, "Mohaka": 2037, "HLY_BioPkr": 2035}
    wanted |= {"Stratford CCGT": 2028, "Stratford OCGT": 2028}
    assert {name: min(by_year(name, "capacity_mw", rows)) for name in wanted} == wanted
    assert set(rows["status"]) == {"proposed"}


def test_committed_plant_is_whole_from_its_year_and_proposed_plant_adds_up():
    rows = plant_of(projects(Harapaki={"committed_year": 2025}))
    builds = o.BUILDS.frame(
        [
            {"project": "Harapaki", "year": 2025, "capacity_mw": 176.3, "status": "committed"},
            {"project": "Turitea", "year": 2044, "capacity_mw": 100.0, "status": "proposed"},
            {"project": "Turitea", "year": 2046, "capacity_mw": 20.0, "status": "proposed"},
        ]
    )
    built = fleet.as_built(rows, builds)
    assert by_year("Harapaki", "capacity_mw", built) == dict.fromkeys(range(2025, 2047), 176.3)
    assert by_year("Turitea", "capacity_mw", built) == {2044: 100, 2045: 100, 2046: 120}
    assert by_year("Puketoi", "capacity_mw", built) == {}


def test_each_technology_has_the_certificate_of_paragraph_194():
    found = plant()["technology", "firm_share"].unique().remove(firm_share=1)
    assert sorted(found.rows()) == [("solar", 0), ("wind", 0.05)]


def test_a_battery_can_empty_once_on_each_day_of_a_stage():
    assert offered("Battery SWN220 4h", 2030, "most_mwh")[::2] == [240 * days for days in QUARTERS.values()]
    assert offered("Southdown", 2030, "most_mwh")[0] == 2 * 90
    assert by_year("Southdown", "efficiency")[2030] == pytest.approx(0.8464)
    assert by_year("Battery SWN220 4h", "efficiency")[2030] == 0.85


def system(north_gwh=(1314.0, 1752.0, 9999.0)):
    forecast = [
        {"year": year, "island": island, "energy_gwh": gwh, "peak_mw": peak}
        for at, year in enumerate((2028, 2029, 2030))
        for island, gwh, peak in (("NI", north_gwh[at], 300.0 + 100 * at), ("SI", 876.0 - 87.6 * at, 100.0))
    ]
    blank = ("correlation_length", "under_flow_penalty", "sample_from", "sample_to", "simulate_from", "simulate_to")
    run = {"stages_a_year": 4, "most_iterations": 1, "seed": 1, "synthetic": True, "draws": 2, "sequences": 2}
    case = {"case": "factual", "first_year": 2028, "last_year": 2029, "discount_rate": 0.07}
    return book.system(inputs() | {o.FORECAST: o.FORECAST.frame(forecast)}, case, run | dict.fromkeys(blank), VALUES)


usual_system = cache(system)


def test_demand_meets_each_islands_forecast_with_industrial_load_steady():
    loads = usual_system()[t.LOADS].filter(stage=2, block="1")
    wanted = {"Town": [160, 240, 240], "Mill": [50, 50, 50], "Farm": [100, 90, 90]}  # the last year comes again
    for node, mw in wanted.items():
        assert loads.filter(node=node).sort("year")["load_mw"].to_list() == pytest.approx(mw)
    assert dict(usual_system()[o.PEAKS].rows()) == pytest.approx({2028: 420, 2029: 525, 2030: 525})


def test_the_year_that_comes_again_keeps_the_last_years_plant():
    rows = usual_system()[o.PLANT]
    assert sorted(by_year("Whirina", "capacity_mw", rows)) == [2028]
    assert sorted(by_year("HuntC1", "capacity_mw", rows)) == [2028, 2029, 2030]


def test_a_forecast_below_the_industrial_load_is_refused():
    with pytest.raises(InputError, match="forecast for NI in 2029 is 400 GWh"):
        system((1314.0, 400.0, 400.0))


def test_deficit_comes_in_the_three_tranches_of_paragraph_141():
    rows = usual_system()[t.OFFERS].filter(node="Town", year=2029, stage=1, block="1").sort("other_nzd_per_mwh")
    assert rows["other_nzd_per_mwh"].to_list() == [600, 610, 620]
    assert rows["capacity_mw"].to_list() == pytest.approx([12, 12, 216])


def test_alert_storage_costs_more_than_any_thermal_plant():
    """Footnote 29 prices it at 1.1 times the dearest thermal plant. In 2028 that is Whirinaki, with carbon at $70."""
    dearest = 10.9 * (24 + 0.07 * 70) + 11.6
    levels = usual_system()[t.LEVELS].filter(reservoir="Manapouri", year=2028, stage=1).sort("tranche")
    assert levels["level_mm3"].to_list() == pytest.approx([1029.1 - 356.3, -356.3])
    monthly = levels["penalty_nzd_per_mm3"][1] / 3  # the stage is a quarter
    assert monthly / (1.531 / 0.0036) == pytest.approx(1.1 * dearest, rel=0.02)


def dispatch(offers, loads, factors=(), nodes=None):
    """Of one island. Each year is one stage, with a day and a night of 12 hours."""
    periods = [{"year": year, "stage": 1, "block": block, "hours": 12.0} for year in (2030, 2031) for block in loads]
    run = {"stages_a_year": 4, "discount_factor": 1.0, "steady_state": False, "shortfall_nzd_per_mm3": 1.0}
    usual = {
        "node": "A",
        "kind": t.THERMAL,
        "fuel_nzd_per_mwh": 0.0,
        "carbon_nzd_per_mwh": 0.0,
        "other_nzd_per_mwh": 0.0,
    }
    given = {
        t.RUNS: [run],
        t.PERIODS: periods,
        t.NODES: nodes or [{"node": node, "pool": "NI"} for node in "AB"],
        t.LOADS: [row | {"node": "A", "load_mw": loads[row["block"]]} for row in periods],
        t.OFFERS: [usual | row | it for it in offers for row in periods if row["year"] >= it.get("since", 0)],
        t.LIMITS: [{"year": year, "constraint": "Slack", "most_mw": 1e4} for year in (2030, 2031) if factors],
        t.FACTORS: [
            {"year": year, "constraint": "Slack", "node": it, "factor": 0.5} for year in (2030, 2031) for it in factors
        ],
    }
    model = Model(System({table.name: table.frame(given.get(table, [])) for table in t.SYSTEM}))
    *_, last = simulate(model, [model.problem.terminal[:0]] * 2, pl.Series("sequence", [2001]))
    found = tables(last)
    return {(offer, block): mw for offer, block, mw in found[r.DISPATCH]["offer", "block", "output_mw"].rows()}, found


BASE = {"offer": "Base", "capacity_mw": 100.0, "fuel_nzd_per_mwh": 10.0}
PEAKER = {"offer": "Peaker", "capacity_mw": 100.0, "fuel_nzd_per_mwh": 200.0}


def battery(name, mw, hours=4, **more):
    return {"offer": name, "kind": t.BATTERY, "capacity_mw": mw, "most_mwh": mw * hours, "efficiency": 0.8} | more


def test_batteries_that_are_alike_share_by_capacity_though_one_comes_later():
    # Together they give 160 MWh, for which they take 200. That is less than the 240 MWh of the day's shortage.
    offers = [BASE, PEAKER, battery("Big", 30.0), battery("Small", 10.0, node="B", since=2031)]
    found, _ = dispatch(offers, {"day": 120.0, "night": 50.0})
    assert [found[name, "day"] for name in ("Big", "Small")] == pytest.approx([10, 10 / 3])
    assert [found[name, "night"] for name in ("Big", "Small")] == pytest.approx([-12.5, -12.5 / 3])


def test_batteries_of_different_hours_each_keep_to_their_own_storage():
    found, _ = dispatch([BASE, PEAKER, battery("Short", 12.0), battery("Long", 12.0, 8)], {"day": 150.0, "night": 50.0})
    assert [found[name, "day"] for name in ("Short", "Long")] == pytest.approx([4, 8])


@pytest.mark.parametrize("since", [2030, 2031])
def test_plant_of_the_same_cost_shares_by_capacity_whenever_it_was_built(since):
    other = PEAKER | {"offer": "Other", "node": "B", "capacity_mw": 300.0, "since": since}
    found, _ = dispatch([PEAKER, other], {"day": 80.0, "night": 40.0})
    assert [found.get((name, "day"), 0) for name in ("Peaker", "Other")] == pytest.approx([20, 60])


def test_a_constraint_that_only_one_case_has_and_never_binds_moves_no_output():
    """Or a BBI's new branch would move output between owners at the same prices (296)."""
    offers = [PEAKER, PEAKER | {"offer": "Other", "node": "B", "capacity_mw": 300.0}]
    factors = o.GRID_FACTORS.frame([{"case": "factual", "year": 2031, "constraint": "New", "node": "B", "factor": 1.0}])
    nodes = zones(pl.DataFrame({"node": ["A", "B"], "pool": "NI"}), factors).to_dicts()
    without, with_it = (dispatch(offers, {"day": 80.0, "night": 40.0}, own, nodes)[0] for own in ("", "B"))
    assert without == with_it and sum(without.values()) == pytest.approx(120)


def test_the_stacks_add_up_to_the_books_totals():
    stack = carried()[m.NEW_PLANT]
    totals = dict(stack.group_by("technology").agg(pl.sum("capacity_mw")).rows())
    hydro = stack.filter(technology="run-of-river hydro")
    assert dict(hydro.group_by("node").agg(pl.sum("capacity_mw")).rows()) == {"WKM220": 200, "BEN220": 2086}  # 161
    assert totals["geothermal"] == 1037  # the rows of 165, though 167 says 1,035
    assert totals["wind"] == pytest.approx(11_270, abs=0.5)  # 169 says 11,400, but our copy has lost a row
    assert totals["solar"] == 7740  # 172
    assert totals["battery"] == (26 + 10) * 2 * 60  # 175 and 177
    assert (totals["thermal commitment"], totals["thermal peaker"], totals["biofuel"]) == (400, 1060, 1000)  # 163
    for technology, printed in {"geothermal": (4734, 9767), "wind": (1867, 3042)}.items():  # 167 and 169
        costs = stack.filter(technology=technology)["capital_nzd_per_kw"]
        assert (round(costs.min()), round(costs.max())) == printed


def test_controlled_hydro_is_the_seven_schemes_of_paragraph_337():
    given = carried()
    rows = given[a.HYDRO_PLANT].join(given[a.HYDRO_SITES], on="site").join(given[m.PLANT_POINTS], on="plant")
    controlled = {"Manapouri", "Waitaki", "Clutha", "Waikaremoana", "Waikato", "Cobb", "Coleridge"}
    assert set(rows.filter(technology="controlled hydro")["scheme"]) == controlled
    assert not set(rows.filter(technology="run-of-river hydro")["scheme"]) & controlled
