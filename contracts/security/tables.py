"""The tables that the security of supply methods hand to one another."""

import polars as pl

from gridshare.contracts.base import Column, Contract

ISLAND_NAMES = {"NI": "North Island", "SI": "South Island"}
ISLANDS = tuple(ISLAND_NAMES)
AREAS = ("NZ", "SI")

ISLAND = Column("island", pl.String, "North or South Island", isin=ISLANDS)
AREA = Column("area", pl.String, "New Zealand, or the South Island alone", isin=AREAS)
MONTH_OF_YEAR = Column("month", pl.Int16, "Calendar month, whose first day the figure is for", ge=1, le=12)
WEEK = Column("week", pl.Int16, "Week of the year from 1 January; the 52nd takes the odd days", ge=1, le=52)
WEEK_DAYS = Column("days", pl.Int16, "Days in the week", ge=7, le=9)
INFLOW_YEAR = Column("year", pl.Int32, "Calendar year of the inflows")
STORAGE = Column("storage_gwh", pl.Float64, "Energy in storage")
SYNTHETIC = Column("synthetic", pl.Boolean, "Whether it rests on synthetic data")

INFLOW_ENERGY = Contract(
    "inflow_energy",
    "Weekly inflows as energy down each river, by island. Only whole years are here.",
    (
        ISLAND,
        INFLOW_YEAR,
        WEEK,
        WEEK_DAYS,
        Column("storable_gwh", pl.Float64, "Energy that flows into a lake that can hold it"),
        Column("uncontrolled_gwh", pl.Float64, "Energy that must be used as it comes, or spilt"),
        SYNTHETIC,
    ),
    key=("island", "year", "week"),
)

STORAGE_ENERGY = Contract(
    "storage_energy",
    "Controlled lake storage as energy down each river, by island, on the dates that all its lakes have.",
    (ISLAND, Column("date", pl.Date, "Date of the reading"), STORAGE, SYNTHETIC),
    key=("island", "date"),
)

HYDRO_RISK_CURVES = Contract(
    "hydro_risk_curves",
    "The storage at which each risk of shortage is reached, on the first of each month (paper, 3.1.9 to 3.1.11).",
    (AREA, MONTH_OF_YEAR, Column("risk", pl.Float64, "As a fraction: 0.04 is 4%", gt=0, le=1), STORAGE, SYNTHETIC),
    key=("area", "month", "risk"),
)
