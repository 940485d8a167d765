"""The tables of the winter margins. Paragraphs are those of the Security Standards Assumptions Document (2012)."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import PERIOD, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.carried import carried
from gridshare.contracts.security.tables import ISLAND, SYNTHETIC

WCM, NZ_WEM, SI_WEM = MARGINS = ("WCM", "NZ-WEM", "SI-WEM")
SUPPLY, DEMAND, SOUTH = SIDES = ("supply", "demand", "South Island surplus")
CCGT, COAL, OTHER_THERMAL = THERMAL = ("ccgt", "coal", "other thermal")
CONTROLLED, UNCONTROLLED = HYDRO = ("controlled hydro", "uncontrolled hydro")
WIND = "wind"
OTHER = ("geothermal", "cogeneration", "solar", "other")
VOLUMES = ("market", "metered", "reconciled")
H100, WINTER = MEASURES = ("h100_mw", "winter_gwh")
CASE = ("scenario", "year")


def _year(name: str, description: str, nullable: bool = True) -> Column:
    return Column(name, pl.Int32, description, nullable=nullable, ge=1900, le=2200)


def _amount(name: str, description: str, nullable: bool = False) -> Column:
    return Column(name, pl.Float64, description, nullable=nullable, ge=0, le=1e6)


_SCENARIO = Column("scenario", pl.String, "Scenario")
_ANY_SCENARIO = Column("scenario", pl.String, "Blank for every scenario that has no row of its own", nullable=True)
_YEAR = _year("year", "Calendar year of the winter", nullable=False)
_PLACE = Column("place", pl.String, "The file and line that it comes from")
_MARGIN = Column("margin", pl.String, "North Island capacity margin, or an energy margin", isin=MARGINS)
_SIDE = Column("side", pl.String, "The South Island surplus counts only through the contribution curve", isin=SIDES)
_POSITION = Column("position", pl.Int16, "The component's place in its margin's waterfall", ge=1)
_COMPONENT = Column("component", pl.String, "What adds to the margin, or takes from it")
_AMOUNT = Column("amount", pl.Float64, "Positive where it adds to the margin")
_UNIT = Column("unit", pl.String, "Unit of the amounts", isin=("MW", "GWh"))
_PARAGRAPH = Column("paragraph", pl.String, "Paragraphs of the security standards")
_VOLUMES = Column("volumes", pl.String, "Which ingested volumes", isin=VOLUMES)
_BENEFIT_COST = _amount("benefit_cost_ratio", "National benefit-cost ratio of further generation")
_HOURS = _amount("shortfall_hours", "Expected hours a year of energy or reserve shortfall")
_SHORTFALL = _amount("shortfall_pct", "Expected energy shortfall, in per cent of demand")
_PLANT = (
    Column("plant", pl.String, "A unit, station or scheme"),
    ISLAND,
    Column("kind", pl.String, "Decides its deratings; coal is Huntly's units", isin=(*THERMAL, *HYDRO, WIND, *OTHER)),
    _amount("capacity_mw", "Installed capacity"),
    _amount("daytime_mw", "Expected output in winter daytime, for kinds that have no derating (2.5)", nullable=True),
    _amount(WINTER, "Expected generation from April to September. For thermal plant, a fuel limit", nullable=True),
    Column("scheme", pl.String, "Its row in scheme_deratings; blank to go by the plant's name", nullable=True),
)

MARGIN_PLANT = Contract(
    "margin_plant",
    "The plant on the supply side of the winter margins.",
    (
        *_PLANT,
        _ANY_SCENARIO,
        _year("first_year", "Its first winter in service"),
        _year("last_year", "Its last winter in service"),
    ),
    key=("plant", "scenario", "first_year"),
)
MARGIN_DEMAND = Contract(
    "margin_demand",
    "Each island's winter demand, before losses and demand response. A blank figure comes from ingested volumes.",
    (
        _ANY_SCENARIO,
        _YEAR,
        ISLAND,
        Column(H100, pl.Float64, "Mean of the top 200 winter daytime half hours (2.7)", nullable=True, gt=0, le=1e6),
        Column(WINTER, pl.Float64, "Demand from April to September (2.11)", nullable=True, gt=0, le=1e6),
        _year("base_year", "The ingested winter that a blank figure comes from; blank for the row's own year"),
        Column("growth_pct", pl.Float64, "Yearly growth from the base year", nullable=True, ge=-50, le=50),
    ),
    key=(*CASE, "island"),
)

SCHEME_DERATINGS = carried(
    "scheme_deratings",
    "Fixed deratings of named schemes, each taken once in a winter that the scheme is in service (3.4, 3.7).",
    (Column("scheme", pl.String, "Scheme or station"),),
    Column("kind", pl.String, "The plant of the scheme that it applies to", isin=(CONTROLLED, "thermal")),
    _amount("peak_mw", "Taken from the capacity margin", nullable=True),
    _amount(WINTER, "Taken from the New Zealand energy margin; thermal plant only", nullable=True),
)
SOUTH_ISLAND_CONTRIBUTION = carried(
    "south_island_contribution",
    "The South Island contribution curve (Table 1).",
    (Column("surplus_mw", pl.Float64, "South Island surplus, less the offset"),),
    Column("contribution_mw", pl.Float64, "Contribution to the North Island capacity margin"),
)
CAPACITY_SHORTFALLS = carried(
    "capacity_shortfalls",
    "What each North Island capacity margin means (Table 2).",
    (Column("margin_mw", pl.Float64, "Winter capacity margin"),),
    _HOURS,
    _BENEFIT_COST,
)
ENERGY_SHORTFALLS = carried(
    "energy_shortfalls",
    "What each New Zealand energy margin means (Table 3).",
    (Column("margin_pct", pl.Float64, "New Zealand winter energy margin"),),
    _SHORTFALL,
    _BENEFIT_COST,
)
CARRIED = (SCHEME_DERATINGS, SOUTH_ISLAND_CONTRIBUTION, CAPACITY_SHORTFALLS, ENERGY_SHORTFALLS)

ISLAND_LOAD = Contract(
    "island_load",
    "Each island's demand in each ingested trading period of the winters that the margins draw on.",
    (_VOLUMES, ISLAND, TRADING_DATE, TRADING_PERIOD, Column("load_mw", pl.Float64, "Demand"), SYNTHETIC),
    key=("volumes", "island", *PERIOD),
)
WINTER_DEMAND = Contract(
    "winter_demand",
    "H100 and winter demand from ingested volumes, and how much of the winter each rests on.",
    (
        _YEAR,
        ISLAND,
        Column("measure", pl.String, "H100, or the winter's energy", isin=MEASURES),
        Column("value", pl.Float64, "In the measure's unit", gt=0),
        _VOLUMES,
        Column("periods_used", pl.Int32, "Trading periods with volumes", gt=0),
        Column("periods_in_winter", pl.Int32, "Trading periods in the measure's winter", gt=0),
        SYNTHETIC,
    ),
    key=("year", "island", "measure"),
)
WINTER_INFLOWS = Contract(
    "winter_inflows",
    "Expected hydro generation from winter inflows, for islands whose plant gives none (2.10).",
    (
        ISLAND,
        Column(WINTER, pl.Float64, "Mean inflow from April to September, storable and uncontrolled"),
        Column("winters", pl.Int32, "How many winters it is the mean of", gt=0),
        _year("first_year", "The first of them", nullable=False),
        _year("last_year", "The last of them", nullable=False),
        SYNTHETIC,
    ),
    key=("island",),
)
WINTER_PLANT = Contract(
    "winter_plant",
    "The plant in service in each scenario and winter.",
    (_SCENARIO, _YEAR, *_PLANT, _PLACE),
    key=(*CASE, "plant"),
)
WINTER_FORECAST = Contract(
    "winter_forecast",
    "The demand that each scenario and winter uses, and where it comes from (4.1).",
    (
        _SCENARIO,
        _YEAR,
        ISLAND,
        _amount(H100, "H100"),
        _amount(WINTER, "Winter demand"),
        Column("h100_mw_basis", pl.String, "Where H100 comes from"),
        Column("winter_gwh_basis", pl.String, "Where winter demand comes from"),
        SYNTHETIC,
    ),
    key=(*CASE, "island"),
)
WINTER_MARGIN_TERMS = Contract(
    "winter_margin_terms",
    "Each plant's, scheme's or island's part in each component: a quantity times a factor.",
    (
        _SCENARIO,
        _YEAR,
        _MARGIN,
        _POSITION,
        _SIDE,
        _COMPONENT,
        Column("item", pl.String, "The plant, scheme or area"),
        Column("quantity", pl.Float64, "What the factor applies to"),
        Column("factor", pl.Float64, "A rate, a sign, or thousands of hours"),
        Column("parameter", pl.String, "The parameter behind the term", nullable=True),
        Column("basis", pl.String, "What the quantity is, and where it comes from"),
        _AMOUNT,
        _UNIT,
        _PARAGRAPH,
    ),
    key=(*CASE, "margin", "position", "item"),
)
WINTER_MARGIN_COMPONENTS = Contract(
    "winter_margin_components",
    "The steps of each margin's waterfall. Supply and demand rows add up to the margin's surplus.",
    (_SCENARIO, _YEAR, _MARGIN, _POSITION, _SIDE, _COMPONENT, _AMOUNT, _UNIT, _PARAGRAPH, SYNTHETIC),
    key=(*CASE, "margin", "position"),
)
WINTER_MARGINS = Contract(
    "winter_margins",
    "Each winter margin against its standard (1.3, 2.4, 2.9), with what Tables 2 and 3 say of it.",
    (
        _SCENARIO,
        _YEAR,
        _MARGIN,
        Column("value", pl.Float64, "The margin"),
        Column("unit", pl.String, "Unit of the margin and its standard", isin=("MW", "%")),
        Column("standard_low", pl.Float64, "Bottom of the standard's range"),
        Column("standard_high", pl.Float64, "Top of the standard's range"),
        Column("verdict", pl.String, "Where it is against that range", isin=("below", "within", "above")),
        Column("supply", pl.Float64, "Expected supply, with the other island's part: MW for WCM, or else GWh"),
        Column("demand", pl.Float64, "Expected demand, in the same unit"),
        Column("to_standard", pl.Float64, "Further supply that would reach the standard, in the same unit", ge=0),
        *(replace(column, nullable=True) for column in (_HOURS, _SHORTFALL, _BENEFIT_COST)),
        Column("note", pl.String, "Why there is no shortfall or ratio", nullable=True),
        SYNTHETIC,
    ),
    key=(*CASE, "margin"),
)
