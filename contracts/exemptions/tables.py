"""The tables of the section 62G exemption tests. Paragraphs are those of the 2008 paper on thermal exemptions."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.security.tables import SYNTHETIC

PASS, FAIL, UNKNOWN = VERDICTS = ("pass", "fail", "cannot be assessed")
NOT_NEEDED = "not needed"
NON_BASELOAD, COGENERATION, MIXED, REPLACEMENT = GROUNDS = (
    "non-baseload",
    "cogeneration",
    "mixed fuels",
    "replacement",
)
AT_MOST, AT_LEAST, MORE_THAN = RULES = ("at most", "at least", "more than")
# The years that each method rests on. All but the 10-year trend (87) are in Table 3.
MEANS = {"last year": 1, "3-year mean": 3, "5-year mean": 5}
TRENDS = {"4-year trend": 4, "7-year trend": 7, "10-year trend": 10}
WEIGHTED, SUPPLIED = "exponential weighting", "supplied"
METHODS = (*MEANS, *TRENDS, WEIGHTED, SUPPLIED)
TEST_PERIOD = "test period"


def _number(name: str, description: str) -> Column:
    return Column(name, pl.Float64, description, nullable=True)


def _fact(name: str, description: str, most: float = 1e12) -> Column:
    return Column(name, pl.Float64, description, nullable=True, ge=0, le=most)


def _year(name: str, description: str, nullable: bool = True) -> Column:
    return Column(name, pl.Int32, description, nullable=nullable, ge=1900, le=2200)


_PLANT = Column("plant", pl.String, "The plant that seeks an exemption")
_GROUND = Column("ground", pl.String, "Section 62G(1)(a), (c), (d) or (e), in that order", isin=GROUNDS)
_VERDICT = Column("verdict", pl.String, "Whether the limit is met", isin=VERDICTS)
_MISSING = Column("missing", pl.String, "What a verdict still needs", nullable=True)
_METHOD = Column("method", pl.String, "How the existing plant's emissions are projected", isin=METHODS)

EXEMPTION_PLANT = Contract(
    "exemption_plant",
    "What is known of each plant that seeks an exemption. Leave blank whatever is not known.",
    (
        _PLANT,
        Column("capacity_mw", pl.Float64, "Rated capacity", nullable=True, gt=0, le=1e5),
        _year("commissioned_year", "Decides the load factor limit, and is the first winter of the margins"),
        _fact("load_factor_pct", "Average load factor, if it is not to come from ingested generation", 100),
        Column("gen_code", pl.String, "The plant's Gen_Code in Generation_MD", nullable=True),
        Column("measured_to", pl.Date, "Last day of the years that its generation is averaged over", nullable=True),
        _fact("heat_rate_mj_per_mwh", "Heat rate", 1e5),
        _fact("emissions_factor_kt_per_pj", "CO2-equivalent emissions of its fuel", 1e3),
        _fact("start_up_minutes", "From a cold start to rated capacity"),
        Column("fuel_gj", pl.Float64, "All fuel used in a year, at gross calorific value", nullable=True, gt=0),
        _fact("fossil_fuel_gj", "The fossil part of that fuel"),
        _fact("electricity_mwh", "Generation in that year, with any from waste gas or heat (66)"),
        _fact("useful_heat_gj", "Useful heat in that year"),
        Column("replaces", pl.String, "The existing plant, as exemption_emissions names it", nullable=True),
        _year("projection_year", "The year that emissions are compared in; the history is the years just before"),
        replace(_METHOD, name="projection_method", description="The projection that decides", nullable=True),
        _fact("projected_emissions_kt", "Your own projection for the existing plant, such as a simulation's"),
        _fact(
            "new_emissions_kt", "Proposed yearly emissions of the new plant (75); never less than its own figures give"
        ),
        _fact("residual_emissions_kt", "The same for what remains of the existing plant; 0 if nothing does"),
        Column("margin_scenario", pl.String, "The winter margins' scenario that has the replacement", nullable=True),
        _year("last_winter", "Margins are needed up to this winter. Later ones of the preference count too (113)"),
    ),
    key=("plant",),
)
EXEMPTION_EMISSIONS = Contract(
    "exemption_emissions",
    "Past emissions of the plant that is to be replaced (Table 2).",
    (
        Column("plant", pl.String, "The existing plant"),
        _year("year", "Calendar year", nullable=False),
        _fact("emissions_kt", "Emissions in the whole year"),
    ),
    key=("plant", "year"),
)

EXEMPTION_LOAD_FACTORS = Contract(
    "exemption_load_factors",
    "Load factors from ingested generation, over the test period (58) and in each calendar year (Table 1).",
    (
        _PLANT,
        Column("span", pl.String, "The test period, or a year"),
        Column("first_date", pl.Date, "Its first day"),
        Column("last_date", pl.Date, "Its last day"),
        Column("periods", pl.Int32, "Its trading periods", gt=0),
        Column("periods_used", pl.Int32, "Those with a reading at each of the plant's points of connection", ge=0),
        Column("hours", pl.Float64, "Hours in the days that have any such period", ge=0),
        Column("coverage_pct", pl.Float64, "The share of its periods that are used", ge=0, le=100),
        Column("energy_mwh", pl.Float64, "Generation in the periods used"),
        _number("load_factor_pct", "Generation over capacity for those hours"),
        _number("least_pct", "Over all its periods, had the plant been off in the gaps"),
        _number("most_pct", "The same, had it run at capacity in the gaps"),
        SYNTHETIC,
    ),
    key=("plant", "span"),
)
EXEMPTION_PROJECTIONS = Contract(
    "exemption_projections",
    "Each projection of a replaced plant's emissions, and the cut that it implies (Table 3).",
    (
        _PLANT,
        _METHOD,
        Column("chosen", pl.Boolean, "Whether exemption_tests uses it"),
        _number("projected_kt", "Yearly emissions of the existing plant, were it not replaced"),
        _number("allowed_kt", "That, less the required cut"),
        _number("proposed_kt", "Emissions of the new plant and what remains of the existing one"),
        _number("cut_pct", "The cut from projected to proposed (77)"),
        _VERDICT,
        _MISSING,
        SYNTHETIC,
        _number(
            "technical_kt", "The new plant's emissions by its own figures, which count if above those declared (80)"
        ),
    ),
    key=("plant", "method"),
)
EXEMPTION_TESTS = Contract(
    "exemption_tests",
    "Every criterion for every plant, with its value, limit and verdict.",
    (
        _PLANT,
        Column("position", pl.Int16, "The criterion's place in the paper's order", ge=1),
        _GROUND,
        Column("criterion", pl.String, "What is tested"),
        _number("value", "The plant's figure, where one can be worked out"),
        Column("rule", pl.String, "What the value must be, against the limit", isin=RULES),
        _number("limit", "Blank where it depends on a missing fact"),
        Column("unit", pl.String, "Unit of the value and the limit"),
        _VERDICT,
        _MISSING,
        Column("basis", pl.String, "What the value rests on, with the coverage of any generation", nullable=True),
        Column("paragraph", pl.String, "Paragraphs of the paper"),
        SYNTHETIC,
    ),
    key=("plant", "position"),
)
EXEMPTION_VERDICTS = Contract(
    "exemption_verdicts",
    "Each plant's verdict on each ground. It passes only if all of the ground's criteria do.",
    (
        _PLANT,
        _GROUND,
        replace(_VERDICT, description="Not needed if it burns little fossil fuel (68)", isin=(*VERDICTS, NOT_NEEDED)),
        SYNTHETIC,
    ),
    key=("plant", "ground"),
)
