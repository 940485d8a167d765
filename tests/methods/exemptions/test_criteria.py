"""The exemption criteria, against the paper's figures, and with facts taken away."""

import random
from datetime import date

import polars as pl
import pytest

from gridshare.contracts.calendar import trading_periods
from gridshare.contracts.errors import InputError
from gridshare.contracts.exemptions import tables as e
from gridshare.methods.exemptions import checks, criteria, load_factor, replacement
from gridshare.methods.parameters import parameter_values

VALUES = parameter_values({"exemption_load_factor_years": 1})
TABLE_2 = pl.DataFrame({"year": range(2001, 2008), "emissions_kt": [4576.0, 4015, 4669, 4561, 5854, 5822, 4153]})
TABLE_2 = TABLE_2.with_columns(plant=pl.lit("Huntly"))
MARGINS = pl.DataFrame(
    [(m, year, low + 2012 - year) for m, low in (("NZ-WEM", 17.5), ("SI-WEM", 30.0)) for year in range(2008, 2015)],
    ["margin", "year", "value"],
    orient="row",
).with_columns(scenario=pl.lit("new"), synthetic=False)
IN_SERVICE = MARGINS.select("scenario", "year", plant=pl.lit("P"), capacity_mw=100).unique(maintain_order=True)
YEAR = trading_periods(date(2020, 1, 1), date(2020, 12, 31))
METERED = {"gen_code": "p", "capacity_mw": 100, "measured_to": date(2020, 12, 31), "commissioned_year": 2011}
REPLACING = {"replaces": "Huntly", "projection_year": 2008, "new_emissions_kt": 3000, "residual_emissions_kt": 900}


def generating(mw, point="AAA"):
    return YEAR.with_columns(plant=pl.lit("P"), point_of_connection=pl.lit(point), energy_mwh=mw / 2, synthetic=False)


NO_GENERATION = generating(0).clear()


def plant(**facts):
    return e.EXEMPTION_PLANT.frame([{"plant": "P"} | facts]).with_columns(place=pl.lit("line 2"))


def assess(facts, generation=NO_GENERATION, emissions=TABLE_2, margins=MARGINS, in_service=IN_SERVICE, values=VALUES):
    """Each criterion's row and each ground's, by name."""
    measured = load_factor.load_factors(plant(**facts), generation, values)
    tests = criteria.assess(plant(**facts), criteria.Evidence(measured, ["p"], emissions, margins, in_service), values)
    grounds = criteria.verdicts(tests, values)
    return {row.get("criterion", row["ground"]): row for row in tests.to_dicts() + grounds.to_dicts()}


def test_table_3_follows_from_table_2():
    found = replacement.projections(plant(**REPLACING, projected_emissions_kt=4980), TABLE_2, VALUES)
    rows = {row["method"]: row for row in found.to_dicts()}
    printed = {
        "last year": (4153, 3322, "fail"),
        "3-year mean": (5276, 4221, "pass"),
        "7-year trend": (5311, 4249, "pass"),
        "4-year trend": (4783, 3827, "fail"),
        "exponential weighting": (4827, 3861, "fail"),
        "supplied": (4980, 3984, "pass"),
    }
    for method, figures in printed.items():
        assert [rows[method][c] for c in ("projected_kt", "allowed_kt", "verdict")] == pytest.approx(figures, abs=1)
    assert round(rows["5-year mean"]["projected_kt"]) == 5012  # misprinted as 4,845
    assert rows["10-year trend"]["missing"] == "emissions of Huntly in 1998, 1999, 2000"


@pytest.mark.parametrize(
    ("year", "rate", "factor", "emitted", "limits", "verdict"),
    [
        (2011, 10_500, 57.5, 2.12, [40, 2.12, 40], "pass"),
        (2011, 11_000, 73.4, 2.83, [40, 2.12, 29.97], "fail"),
        (2010, 11_000, 73.4, 2.83, [50, 2.64, 37.33], "fail"),
        (2010, 11_000, 0, 0, [50, 2.64, 50], "pass"),
    ],
)
def test_the_papers_peakers_at_40_percent(year, rate, factor, emitted, limits, verdict):
    facts = {"heat_rate_mj_per_mwh": rate, "emissions_factor_kt_per_pj": factor, "commissioned_year": year}
    rows = assess(facts | {"load_factor_pct": 40, "start_up_minutes": 15})
    names = ["load factor", "emissions per MW", "effective load factor"]
    assert round(rows["emissions per MW"]["value"], 2) == emitted
    assert [round(rows[name]["limit"], 2) for name in names] == limits
    assert [rows[name]["verdict"] for name in (*names, "non-baseload")] == ["pass", verdict, verdict, verdict]


def test_a_single_load_factor_limit_needs_no_year():
    assert assess({"load_factor_pct": 10})["load factor"]["missing"] == "commissioned_year"
    single = VALUES | {"exemption_load_factor_pct": 45, "exemption_early_load_factor_pct": 45}
    rows = assess({"load_factor_pct": 44}, values=single)
    assert (rows["load factor"]["verdict"], rows["emissions per MW"]["limit"]) == ("pass", 2.38)


@pytest.mark.parametrize(
    ("mwh", "heat", "fossil", "cogeneration", "mixed"),
    [
        (250, 1080, 2160, "pass", "fail"),  # 25% is enough for one, and not for the other
        (251, 1000, 2160, "fail", "pass"),
        (249, 2000, 720, "fail", "fail"),
        (450, 360, 2161, "pass", "fail"),
        (500, 359, None, "fail", "cannot be assessed"),
        (100, None, 719, "not needed", "not needed"),
    ],
)
def test_efficiency_and_fuel_at_their_limits(mwh, heat, fossil, cogeneration, mixed):
    rows = assess({"fuel_gj": 3600, "electricity_mwh": mwh, "useful_heat_gj": heat, "fossil_fuel_gj": fossil})
    assert (rows["cogeneration"]["verdict"], rows["mixed fuels"]["verdict"]) == (cogeneration, mixed)


def test_a_cut_of_exactly_20_percent_passes_and_a_trend_below_zero_does_not():
    exact = REPLACING | {"projection_method": "supplied", "projected_emissions_kt": 4875}
    assert assess(exact)["emissions cut"]["verdict"] == "pass"
    closing = TABLE_2.with_columns(emissions_kt=(2007 - pl.col("year")) * 1000.0)
    row = assess(REPLACING | {"projection_method": "4-year trend"}, emissions=closing)["emissions cut"]
    assert (row["value"], row["missing"]) == (None, "a projection above 0")


def test_margins_must_stay_above_their_limits_in_every_winter_of_a_scenario_with_the_plant():
    facts = {"margin_scenario": "new", "commissioned_year": 2009, "last_winter": 2012}
    rows = assess(facts)
    assert [(rows[m]["value"], rows[m]["verdict"]) for m in ("NZ-WEM", "SI-WEM")] == [(17.5, "pass"), (30, "fail")]
    assert assess(facts | {"last_winter": 2010})["NZ-WEM"]["missing"] == "a last_winter of 2011 or later"
    assert assess(facts | {"last_winter": 2015})["NZ-WEM"]["missing"] == "winter margins of scenario new in 2015"
    assert "Did you mean new?" in assess(facts | {"margin_scenario": "New"})["NZ-WEM"]["missing"]
    assert "P in margin_plant.csv" in assess(facts, in_service=IN_SERVICE.clear())["NZ-WEM"]["missing"]


@pytest.mark.parametrize(
    ("mw", "days_lost", "verdict"),
    [
        (20, 0, "pass"),
        (19.5, 3, "pass"),
        (19.99, 3, e.UNKNOWN),
        (20.01, 3, e.UNKNOWN),
        (21, 3, "fail"),
        (1, 4, e.UNKNOWN),
    ],
)
def test_gaps_at_one_meter_leave_a_verdict_only_if_they_cannot_matter(mw, days_lost, verdict):
    two_meters = pl.concat([generating(mw), generating(mw, "BBB").slice(48 * days_lost)])
    row = assess(METERED, two_meters)["load factor"]
    assert (row["value"], row["verdict"]) == (pytest.approx(2 * mw), verdict)
    assert f"in {48 * (366 - days_lost):,} of the 17,568 trading periods from 2020-01-01" in row["basis"]


def test_generation_above_capacity_is_refused():
    with pytest.raises(InputError, match=r"averaged 101\.0 MW"):
        assess(METERED, generating(101))


@pytest.mark.parametrize("seed", range(8))
def test_removing_any_fact_never_turns_a_verdict_into_a_pass(seed):
    draw = random.Random(seed)
    ranges = {
        "heat_rate_mj_per_mwh": (9000, 12_000),
        "emissions_factor_kt_per_pj": (50, 75),
        "start_up_minutes": (10, 20),
        "fuel_gj": (3500, 3700),
        "fossil_fuel_gj": (300, 3000),
        "electricity_mwh": (200, 400),
        "useful_heat_gj": (200, 1500),
        "projected_emissions_kt": (4000, 6000),
        "new_emissions_kt": (2500, 3500),
    }
    facts = REPLACING | (METERED if seed % 3 == 0 else {"load_factor_pct": draw.uniform(25, 55)})
    facts |= {name: draw.uniform(*between) for name, between in ranges.items()}
    facts |= {"commissioned_year": draw.randint(2009, 2011), "last_winter": draw.randint(2011, 2014)}
    facts |= {"margin_scenario": "new", "projection_method": e.METHODS[seed % len(e.METHODS)]}
    # Just over the limit, and only because of a few days at full output.
    peak = pl.col("trading_date") < date(2020, 1, 4)
    mw = 39.7 if facts["commissioned_year"] == 2011 else 49.7
    tables = {"emissions": TABLE_2, "margins": MARGINS, "in_service": IN_SERVICE}
    tables["generation"] = generating(pl.when(peak).then(100).otherwise(mw))
    whole = assess(facts, **tables)

    fewer = [(facts | {name: None}, tables) for name in facts]
    fewer += [(facts | dict.fromkeys(draw.sample(sorted(facts), 4)), tables) for _ in range(3)]
    fewer += [(facts, tables | {name: rows.clear()}) for name, rows in tables.items()]
    for name, years in (("emissions", range(2005, 2008)), ("margins", range(2012, 2015))):
        fewer += [(facts, tables | {name: tables[name].filter(pl.col("year") != year)}) for year in years]
    blanked = tables["generation"].with_columns(pl.when(~peak).then("energy_mwh"))
    fewer += [(facts, tables | {"generation": rows}) for rows in (blanked, blanked.drop_nulls())]

    lost = set()
    for left, evidence in fewer:
        for name, row in assess(left, **evidence).items():
            before = whole[name]["verdict"]
            if before == e.NOT_NEEDED:  # which is better than a pass
                continue
            assert row["verdict"] in (before, e.UNKNOWN), name
            if "missing" in row:
                assert bool(row["missing"]) == (row["verdict"] == e.UNKNOWN)
            lost |= {name} if row["verdict"] == e.UNKNOWN else set()
    assert lost >= set(criteria.CRITERIA)


def test_a_plant_with_no_facts_passes_nothing():
    assert {row["verdict"] for row in assess({}).values()} == {e.UNKNOWN}


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"load_factor_pct": 30, "gen_code": "p"}, "either given or measured"),
        ({"measured_to": date(9999, 12, 31)}, "not between"),
        ({"heat_rate_mj_per_mwh": 10.5}, "Give MJ/MWh"),
        ({"emissions_factor_kt_per_pj": 0.0575}, "Give kt/PJ"),
        ({"fuel_gj": 1, "fossil_fuel_gj": 2}, "more fossil_fuel_gj"),
        ({"fuel_gj": 100, "electricity_mwh": 30}, "than their fuel holds"),
        ({"commissioned_year": 2012, "last_winter": 2011}, "before their commissioned_year"),
    ],
)
def test_facts_that_cannot_be_right_are_refused(facts, message):
    with pytest.raises(InputError, match=f"(?s){message}.*line 2: P"):
        checks.check_plant(plant(**facts))


def test_a_fraction_and_a_retired_plant_still_in_service_draw_warnings():
    retired = {"replaces": "p", "residual_emissions_kt": 0, "margin_scenario": "new", "last_winter": 2012}
    fraction, serving = checks.doubts(plant(load_factor_pct=0.45, **retired), IN_SERVICE)
    assert "write 45" in fraction.text
    assert "is in service in 2012" in serving.text
