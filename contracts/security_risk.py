"""Hydro risk curves: Appendix 1 of the 2009 paper as carried tables, and what is worked out from it."""

import polars as pl

from contracts.base import Column, Contract
from contracts.carried import carried
from contracts.security import AREA, INFLOW_YEAR, ISLAND, MONTH_OF_YEAR, STORAGE, SYNTHETIC, WEEK

THERMAL, HYDRO, PROFILED = KINDS = ("thermal", "hydro", "profiled")
ZONE = "Wellington"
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
    "risk_reservoirs", "Each island's lakes, as one reservoir.", (ISLAND,), _amount("capacity_gwh", "Energy when full")
)
CARRIED = (RISK_DEMAND, RISK_SUPPLY, RISK_OUTAGES, RISK_PLANT_LIMITS, RISK_TRANSMISSION, RISK_RESERVOIRS)
