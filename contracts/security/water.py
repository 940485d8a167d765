"""Water values and dispatch guidelines for the South Island (hydro risk curves paper, section 4)."""

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.security.tables import MONTH_OF_YEAR, STORAGE, SYNTHETIC, WEEK

BASE, LOW, HIGH = "base", "low restraint cost", "high restraint cost"
VALUE, RESERVE_COST = "water_value_nzd_per_mwh", "reserve_cost_nzd_per_mwh"

_CASE = Column("case", pl.String, f"{BASE}, {LOW}, {HIGH}, or another cost of the reserve plant")
_VALUE = Column(VALUE, pl.Float64, "What a little more water in storage is worth", ge=0)
_RESERVE_COST = Column(RESERVE_COST, pl.Float64, "The reserve plant's offer price (4.1.1)", gt=0)

DEMAND_FOR_RELEASE = Contract(
    "demand_for_release",
    "The base case's release from South Island storage at each water value, as the mean of the inflow years (4.2.11).",
    (WEEK, _VALUE, Column("release_gwh", pl.Float64, "Release whose use is worth at least that", ge=0), SYNTHETIC),
    key=("week", VALUE),
)

INFLOW_SPREADS = Contract(
    "inflow_spreads",
    "The spreads of weekly inflows that were tried as the allowance for serial correlation (4.2.14).",
    (
        Column("spread", pl.Float64, "What each week's departure from its mean is multiplied by", ge=1),
        Column("misfit", pl.Float64, "Root mean square of the log of the water values over simulated ones", ge=0),
        Column("chosen", pl.Boolean, "Whether the results use it"),
        Column("serial_correlation", pl.Float64, "Of South Island inflows from week to week, less their season"),
        SYNTHETIC,
    ),
    key=("spread",),
)

WATER_VALUES = Contract(
    "water_values",
    "The value of South Island storage at the start of each week, at the middle of each band of storage (4.2.5).",
    (_CASE, WEEK, STORAGE, _VALUE, SYNTHETIC),
    key=("case", "week", "storage_gwh"),
)

WATER_VALUE_CONTOURS = Contract(
    "water_value_contours",
    "The South Island storage that has each water value at the start of each week, in the base case (4.2.6).",
    (_VALUE, WEEK, STORAGE, SYNTHETIC),
    key=(VALUE, "week"),
)

DISPATCH_GUIDELINES = Contract(
    "dispatch_guidelines",
    "The South Island storage below which the reserve plant is worth running (4.2.20 to 4.2.24).",
    (
        _CASE,
        MONTH_OF_YEAR,
        _RESERVE_COST,
        Column("restraint_cost_factor", pl.Float64, "What the demand restraint costs are multiplied by", gt=0),
        STORAGE,
        SYNTHETIC,
    ),
    key=("case", "month"),
)

GUIDELINE_RISKS = Contract(
    "guideline_risks",
    "How far each dispatch guideline is from each South Island risk curve, in the months that matter (4.2.25).",
    (
        _CASE,
        Column("risk", pl.Float64, "As a fraction: 0.04 is 4%", gt=0, le=1),
        _RESERVE_COST,
        Column("distance_gwh", pl.Float64, "Root mean square of the guideline less the curve", ge=0),
        Column("mean_gap_gwh", pl.Float64, "Mean of the guideline less the curve"),
        Column("nearest", pl.Boolean, "Whether no curve is nearer. Curves that tie are all marked"),
        SYNTHETIC,
    ),
    key=("case", "risk"),
)
