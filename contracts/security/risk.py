"""Hydro risk curves: Appendix 1 of the 2009 paper as carried tables, and what is worked out from it."""

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.carried import carried
from gridshare.contracts.security.tables import AREA, INFLOW_YEAR, ISLAND, MONTH_OF_YEAR, STORAGE, SYNTHETIC

THERMAL, HYDRO, PROFILED = KINDS = ("thermal", "hydro", "profiled")
ZONE = "Wellington"
BLOCKS, SLICES = ("day", "night"), 10
SOUTHWARD, NORTHWARD, WELLINGTON = LIMITS = ("HAY_BEN", "BEN_HAY", "Bunnythorpe_Haywards")


def _amount(name: str, description: str, nullable: bool = False, le: float = 1e5) -> Column:
    return Column(name, pl.Float64, description, nullable=nullable, ge=0, le=le)


PLANT = Column("plant", pl.String, "The plant or scheme, as risk_supply names it")
MONTH = Column("month", pl.Int16, "Month of the year", ge=1, le=12)

RISK_DEMAND = carried(
    "risk_demand",
    "Monthly demand at the grid exit points, before demand response and losses (Table 2).",
    (ISLAND, MONTH),
    _amount("demand_gwh", "The month's demand"),
    _amount("day_share_pct", "The part of it that falls in the day block", le=100),
)
RISK_SUPPLY = carried(
    "risk_supply",
    "The plant behind the risk curves (Table 3).",
    (PLANT,),
    ISLAND,
    Column("kind", pl.String, "hydro runs on the inflows; profiled gives its expected output", isin=KINDS),
    _amount("capacity_mw", "Capacity"),
    _amount("capacity_factor_pct", "Expected output of profiled plant", nullable=True, le=100),
    _amount("forced_outage_pct", "Forced outage factor of thermal plant", nullable=True, le=100),
    _amount("weekend_outage_mw", "Mean capacity out for maintenance on a weekend", nullable=True),
    _amount("night_derating_mw", "Held back overnight for reserve and frequency keeping", nullable=True),
    Column("from_date", pl.Date, "Its first day; blank for existing plant", nullable=True),
    Column("zone", pl.String, "For profiled plant south of Bunnythorpe", nullable=True, isin=(ZONE,)),
)
RISK_OUTAGES = carried(
    "risk_outages",
    "Planned outages (Table 4). Those that overlap add up.",
    (PLANT, Column("from_date", pl.Date, "Its first day")),
    Column("to_date", pl.Date, "Its last day"),
    _amount("derating_mw", "Capacity that is out"),
)
RISK_PLANT_LIMITS = carried(
    "risk_plant_limits",
    "The most that a plant may give in a month, for river heating (Table 5) or for want of fuel.",
    (PLANT, MONTH),
    _amount("day_mw", "By day"),
    _amount("night_mw", "By night"),
)
RISK_TRANSMISSION = carried(
    "risk_transmission",
    "The limits on transfer between the islands (Table 6 and paragraph 1.1.12).",
    (Column("limit", pl.String, "The HVDC link southward or northward, or the lines into Wellington", isin=LIMITS),),
    _amount("day_mw", "Sent, by day"),
    _amount("night_mw", "Sent, by night"),
)
RISK_RESERVOIRS = carried(
    "risk_reservoirs", "What each island's lakes hold.", (ISLAND,), _amount("capacity_gwh", "Energy when full")
)
_SLICE = (
    Column("block", pl.String, "Day or night", isin=BLOCKS),
    Column("tenth", pl.Int16, "A tenth of the block's half hours, from those of least load", ge=1, le=SLICES),
)
_LOAD = Column("load_pct", pl.Float64, "Their mean load, against the mean of all hours", gt=0)
RISK_LOAD_SHAPE = carried(
    "risk_load_shape", "How Wellington's half-hourly load varies, in months that have no meters.", _SLICE, _LOAD
)
CARRIED = (
    RISK_DEMAND,
    RISK_SUPPLY,
    RISK_OUTAGES,
    RISK_PLANT_LIMITS,
    RISK_TRANSMISSION,
    RISK_RESERVOIRS,
    RISK_LOAD_SHAPE,
)
METERED_LOAD_SHAPE = Contract(
    "metered_load_shape",
    "How Wellington's half-hourly load varies, in each month of the year that the study's meters cover.",
    (MONTH, *_SLICE, _LOAD, SYNTHETIC),
    key=("month", "block", "tenth"),
)
RISK_INFLOWS = Contract(
    "risk_inflows",
    "The reservoirs that the risk curves simulate, with each day's inflows and the least that must be released.",
    (
        ISLAND,
        Column("reservoir", pl.String, "A South Island scheme with a minimum flow, or the rest of an island"),
        INFLOW_YEAR,
        Column("day", pl.Int16, "Day of the year; a leap year's last is left out", ge=1, le=365),
        Column("storage_share", pl.Float64, "Its part of the island's storage in risk_reservoirs", ge=0, le=1),
        Column("storable_gwh", pl.Float64, "Energy that flows into its lakes"),
        Column("uncontrolled_gwh", pl.Float64, "Energy that must be used as it comes, or spilt"),
        Column("bypassed_gwh", pl.Float64, "The part of that which minimum flows take past a station", ge=0),
        Column("least_release_gwh", pl.Float64, "For minimum flows and managed profiles", ge=0),
        SYNTHETIC,
    ),
    key=("island", "reservoir", "year", "day"),
)

RISK = Column("risk", pl.Float64, "Of shortage, as a fraction", ge=0, le=1)
_READING = Column("date", pl.Date, "Date of the storage reading")

RISK_RESPONSES = Contract(
    "risk_responses",
    "The curves that are published, and what follows when storage falls below each (2.2.1 and section 5).",
    (RISK, Column("response", pl.String, "In addition to those of the lower risks", nullable=True)),
    key=("risk",),
)
RISK_ENERGY_BALANCE = Contract(
    "risk_energy_balance",
    "The core assumptions as they are simulated, summed by month.",
    (
        ISLAND,
        MONTH,
        _amount("demand_gwh", "After the demand response, with AC losses", le=1e6),
        _amount("must_run_gwh", "Geothermal, cogeneration, wind and small hydro", le=1e6),
        _amount("thermal_gwh", "The most that thermal plant can give, after outages and deratings", le=1e6),
        Column("import_gwh", pl.Float64, "The most that can be received from the other island"),
    ),
    key=("island", "month"),
)
STORAGE_REQUIREMENTS = Contract(
    "storage_requirements",
    "The least storage on the first of each month that avoids shortage for a year, by inflow sequence (3.1.3).",
    (
        AREA,
        MONTH_OF_YEAR,
        INFLOW_YEAR,
        Column("rank", pl.Int32, "1 for the highest requirement; ties go by year", ge=1),
        RISK,
        STORAGE,
        Column("beyond_full_gwh", pl.Float64, "If full lakes would not do, what they lack; it is in storage_gwh", ge=0),
        SYNTHETIC,
    ),
    key=("area", "month", "year"),
)
PAPER_REQUIREMENTS = Contract(
    "paper_requirements",
    "The paper's own highest South Island requirements (Table 1).",
    (MONTH_OF_YEAR, Column("rank", pl.Int32, "1 for the highest"), Column("sequences", pl.Int32, "Of"), STORAGE),
    key=("month", "rank"),
)
RISK_CURVE_FITS = Contract(
    "risk_curve_fits",
    "The tail of the requirements, as storage = intercept + slope x log10(risk) (3.1.9).",
    (
        AREA,
        MONTH_OF_YEAR,
        Column("sequences", pl.Int32, "Inflow sequences simulated", ge=2),
        Column("fitted", pl.Int32, "How many of the highest requirements were fitted", ge=2),
        Column("intercept_gwh", pl.Float64, "The fit at a risk of 1"),
        Column("slope_gwh", pl.Float64, "Its change for ten times the risk", le=0),
        Column("interpolated_gwh", pl.Float64, "The emergency level read between two sequences instead (3.1.7)"),
        SYNTHETIC,
    ),
    key=("area", "month"),
)
STORAGE_RISK = Contract(
    "storage_risk",
    "Actual storage on each date, and the risk that the fitted tail gives it (3.1.15).",
    (
        AREA,
        _READING,
        STORAGE,
        Column("intercept_gwh", pl.Float64, "The fit on that day, on a straight line between two months' fits"),
        Column("slope_gwh", pl.Float64, "Likewise", le=0),
        RISK,
        Column("below_curve", pl.Float64, "The highest risk whose curve storage is below", nullable=True),
        SYNTHETIC,
    ),
    key=("area", "date"),
)
CURRENT_RISK = Contract(
    "current_risk",
    "The risk at the latest storage reading, and the response that section 5 ties to it.",
    (
        *STORAGE_RISK.columns,
        Column("governs", pl.Boolean, "Whether this area's is the higher risk, which is the one that counts (3.1.16)"),
        Column("response", pl.String, "What the paper expects at this area's risk"),
    ),
    key=("area",),
)
