"""The exemption criteria, against the paper's figures, and with facts taken away."""

import random
from datetime import date

import polars as pl
import pytest

from gridshare.contracts.calendar import trading_periods
from gridshare.contracts.errors import InputError
from gridshare.contracts.exemptions import tables as e
from gridshare.methods.exemptions import checks, criteria, load_factor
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
# 100 MW at 50% is 438,000 MWh. At 8 GJ each that is 3.504 PJ, and at 50 kt each 175.2 kt.
OWN = {"capacity_mw": 100, "load_factor_pct": 50, "heat_rate_mj_per_mwh": 8000, "emissions_factor_kt_per_pj": 50}
REPLACING = {"replaces": "Huntly", "projection_year": 2008, "new_emissions_kt": 3000, "residual_emissions_kt": 900}
SUPPLIED = OWN | {"projection_method": "supplied", "projected_emissions_kt": 1000, "residual_emissions_kt": 600}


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


def doubts(**facts):
    evidence = criteria.Evidence(e.EXEMPTION_LOAD_FACTORS.empty(), [], TABLE_2, MARGINS, IN_SERVICE)
    tests = criteria.assess(plant(**facts), evidence, VALUES)
    return {str(d.code): d.text for d in checks.doubts(plant(**facts), tests, generating(1), evidence, VALUES)}


def test_table_3_follows_from_table_2():
    evidence = criteria.Evidence(e.EXEMPTION_LOAD_FACTORS.empty(), [], TABLE_2, MARGINS, IN_SERVICE)
    found = criteria.projections(plant(**REPLACING, **OWN, projected_emissions_kt=4980), evidence, VALUES)
    rows = {row["method"]: row for row in found.to_dicts()}
    printed = {
        "last year": (4153, 3322, "fail"),
        "3-year mean": (5276, 4221, "pass"),
        "7-year trend": (5311, 4249, e.UNKNOWN),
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
        (2010, 11_000, 73.4, 2.83, [50, 2.64, 37.39], "fail"),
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
    exact = REPLACING | OWN | {"projection_method": "supplied", "projected_emissions_kt": 4875}
    assert assess(exact)["emissions cut"]["verdict"] == "pass"
    closing = TABLE_2.with_columns(emissions_kt=(2007 - pl.col("year")) * 1000.0)
    row = assess(REPLACING | {"projection_method": "4-year trend"}, emissions=closing)["emissions cut"]
    assert (row["value"], row["missing"].split("; ")[0]) == (None, "a projection above 0")


@pytest.mark.parametrize("limit", [40, 41, 45, 47.5, 50])
def test_the_reference_peaker_passes_at_any_load_factor_limit_and_a_dirtier_one_fails(limit):
    values = VALUES | {"exemption_early_load_factor_pct": limit}
    facts = {"commissioned_year": 2010, "load_factor_pct": limit, "emissions_factor_kt_per_pj": 57.5}
    for rate, verdict in ((10_500, "pass"), (10_530, "fail")):
        rows = assess(facts | {"heat_rate_mj_per_mwh": rate, "start_up_minutes": 15}, values=values)
        assert [rows[name]["verdict"] for name in ("emissions per MW", "effective load factor")] == [verdict] * 2


@pytest.mark.parametrize(
    ("facts", "cut", "verdict"),
    [
        ({"new_emissions_kt": 10}, 22.48, "pass"),
        ({"new_emissions_kt": 10, "residual_emissions_kt": 700}, 12.48, "fail"),
        ({"new_emissions_kt": 210}, 19, "fail"),
        ({"new_emissions_kt": 10, "capacity_mw": None, "margin_scenario": "new"}, 22.48, "pass"),
        ({"new_emissions_kt": 10, "heat_rate_mj_per_mwh": None}, 39, "heat_rate_mj_per_mwh"),
        ({"new_emissions_kt": 210, "heat_rate_mj_per_mwh": None}, 19, "fail"),
        ({"new_emissions_kt": 10, "fuel_gj": 5e6}, 22.48, "new_emissions_kt to agree with its fuel (250.0)"),
        (
            {"new_emissions_kt": 10, "electricity_mwh": 700_800},
            22.48,
            "load_factor_pct to agree with electricity_mwh and capacity_mw (80.0)",
        ),
    ],
)
def test_declared_emissions_count_only_if_the_plants_own_figures_are_no_higher(facts, cut, verdict):
    row = assess(SUPPLIED | facts)["emissions cut"]
    assert (row["value"], row["missing"] or row["verdict"]) == (pytest.approx(cut), verdict)


@pytest.mark.parametrize(
    ("days_lost", "cut", "verdict"), [(0, 20.0272, "pass"), (3, 20.0272, e.UNKNOWN), (9, 39, e.UNKNOWN)]
)
def test_a_measured_load_factor_checks_emissions_as_far_as_its_gaps_allow(days_lost, cut, verdict):
    facts = SUPPLIED | METERED | {"load_factor_pct": None, "new_emissions_kt": 10}
    row = assess(facts, generating(57).slice(48 * days_lost))["emissions cut"]
    assert (row["value"], row["verdict"]) == (pytest.approx(cut), verdict)


@pytest.mark.parametrize(
    ("mwh", "fuel", "heat", "unsettled"),
    [
        (350_400, 3_679_200, None, []),  # 40% at 10,500 MJ/MWh is worse than declared, and still passes
        (359_160, None, None, ["load factor", "effective load factor"]),
        (262_800, 3_942_000, None, ["emissions per MW", "effective load factor"]),  # 30% at 15,000 MJ/MWh
        (262_800, 3_942_000, 1_314_000, []),
    ],
)
def test_a_years_fuel_and_electricity_check_the_load_factor_and_the_heat_rate(mwh, fuel, heat, unsettled):
    facts = OWN | {"load_factor_pct": 30, "emissions_factor_kt_per_pj": 57.5, "commissioned_year": 2011}
    rows = assess(facts | {"electricity_mwh": mwh, "fuel_gj": fuel, "useful_heat_gj": heat})
    for name in ("load factor", "emissions per MW", "effective load factor"):
        assert rows[name]["verdict"] == (e.UNKNOWN if name in unsettled else e.PASS), name


@pytest.mark.parametrize("method", e.METHODS[:-1])
def test_past_emissions_pass_only_by_a_method_that_the_paper_accepts(method):
    history = pl.DataFrame({"year": range(1997, 2008), "emissions_kt": 5000.0, "plant": "Huntly"})

    def cut(**more):
        row = assess(REPLACING | OWN | {"projection_method": method} | more, emissions=history)["emissions cut"]
        return row["missing"] or row["verdict"]

    assert cut(residual_emissions_kt=1001) == "fail"
    if method in ("last year", "4-year trend", "7-year trend"):
        assert (
            cut() == f"a projection that the paper accepts, since it rejects the {method} (paragraphs 87, 96 and 108)"
        )
    else:
        assert cut() == cut(projected_emissions_kt=4875) == cut(projection_year=2007, commissioned_year=2007) == "pass"
        assert "against projected_emissions_kt too" in cut(projected_emissions_kt=4874)
        assert "a projection_year of 2008" in cut(projection_year=2007, commissioned_year=2010)


@pytest.mark.parametrize(
    ("facts", "end", "lowest", "verdict"),
    [
        ({"last_winter": 2011}, 2018, 15.5, "fail"),  # in 2014
        ({"last_winter": 2030}, 2018, 15.5, "fail"),
        ({"last_winter": 2009}, 2012, 17.5, "pass"),
        ({}, 2009, 18.5, "pass"),  # three winters at least
        ({"last_winter": 2013}, 2012, 16.5, "fail"),
        ({}, 2008, 15.5, "fail"),  # commissioned after the preference
    ],
)
def test_margins_cover_every_winter_of_the_preference_that_the_study_has(facts, end, lowest, verdict):
    values = VALUES | {"exemption_preference_last_winter": end}
    row = assess({"margin_scenario": "new", "commissioned_year": 2009} | facts, values=values)["NZ-WEM"]
    assert (row["value"], row["verdict"]) == (lowest, verdict)


def test_margins_pass_only_in_a_scenario_that_has_every_winter_and_agrees_with_the_plant():
    facts, to_2012 = {"margin_scenario": "new", "commissioned_year": 2009}, MARGINS.filter(pl.col("year") <= 2012)

    def needs(margins=to_2012, in_service=IN_SERVICE, **more):
        return assess(facts | more, margins=margins, in_service=in_service)["NZ-WEM"]["missing"]

    rows = assess(facts, margins=to_2012)
    assert [(rows[m]["value"], rows[m]["verdict"]) for m in ("NZ-WEM", "SI-WEM")] == [(17.5, "pass"), (30, "fail")]
    assert needs(last_winter=2013) == needs(commissioned_year=2011) == "winter margins of scenario new in 2013"
    elsewhere = pl.concat([to_2012, MARGINS.filter(year=2014).with_columns(scenario=pl.lit("base"))])
    assert needs(elsewhere) == "winter margins of scenario new in 2014"
    assert "Did you mean new?" in needs(margin_scenario="New")
    assert "P in margin_plant.csv" in needs(in_service=IN_SERVICE.clear())
    assert needs(capacity_mw=60) == "P at no more than its 60 MW in margin_plant.csv"
    lingering = pl.concat([IN_SERVICE, IN_SERVICE.filter(year=2010).with_columns(plant=pl.lit("Old"))])
    assert "Old retired by 2010" in needs(in_service=lingering, replaces="Old", residual_emissions_kt=0)
    assert needs(in_service=lingering, replaces="Old", residual_emissions_kt=5) is None


def test_readings_from_before_commissioning_cannot_give_a_pass():
    row = assess(METERED | {"commissioned_year": 2021}, generating(0))["load factor"]
    assert row["missing"] == "a test period that starts no earlier than commissioned_year"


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
            # Of two facts that contradict each other, removing one settles it.
            settled = "to agree with" in str(whole[name].get("missing")) or "_kt too" in str(whole[name].get("missing"))
            assert row["verdict"] in (before, e.UNKNOWN, e.PASS if settled else before), name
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
        ({"capacity_mw": 10, "electricity_mwh": 87_841}, "can generate in a year"),
        ({"commissioned_year": 2012, "last_winter": 2011}, "before their commissioned_year"),
    ],
)
def test_facts_that_cannot_be_right_are_refused(facts, message):
    with pytest.raises(InputError, match=f"(?s){message}.*line 2: P"):
        checks.check_plant(plant(**facts))


def test_a_leap_year_at_full_output_is_allowed():
    assert checks.check_plant(plant(capacity_mw=10, electricity_mwh=87_840)).height == 1


def test_doubtful_facts_draw_warnings():
    retired = {"replaces": "p", "residual_emissions_kt": 0, "margin_scenario": "new", "commissioned_year": 2012}
    found = doubts(load_factor_pct=0.45, **retired)
    assert "write 45" in found["load-factor-as-fraction"]
    assert "is in service in 2012" in found["replaced-plant-in-service"]
    assert "give 175 kt" in doubts(**SUPPLIED, new_emissions_kt=10)["emissions-understated"]
    assert doubts(**SUPPLIED, new_emissions_kt=175) == {}
    assert list(doubts(**REPLACING, **OWN, projection_method="3-year mean")) == ["projection-not-simulated"]
    assert (
        "has generation to 2020-12-31" in doubts(gen_code="p", measured_to=date(2020, 6, 30))["generation-after-test"]
    )


def test_a_rejected_projection_must_be_one():
    with pytest.raises(InputError, match=r"exemption_rejected_projections has last yr\. Choose from last year"):
        checks.check_parameters({"exemption_rejected_projections": ["last yr"]})
