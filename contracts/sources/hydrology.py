"""The hydrological modelling dataset, and the weekly inflows of the JADE model."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.sources.market import FILE

ISLAND = Column("island", pl.String, "NI or SI", isin=("NI", "SI"))
SITE = Column("site", pl.String, "Site code as published. Flows and storage differ: TEK and TKA are both Tekapo")
DATE = Column("date", pl.Date, "The day")
QUALITY = Column("quality_code", pl.String, "The publisher's quality code", nullable=True)
SERIES = Column("series", pl.String, "The file's name without its ending, as the assumptions book cites it")
EDITION = (FILE, Column("release", pl.String, "The release date or week in the file's path", nullable=True))

_FLOW = (DATE, Column("flow_cumecs", pl.Float64, "Mean flow; it can be negative", nullable=True), QUALITY)
HYDRO_FLOWS_READ = Contract("hydro_flows_read", "Daily flows, a part for each file.", _FLOW, key=("date",))
HYDRO_FLOWS = Contract(
    "hydro_flows",
    "Daily inflows, outflows and derived tributary flows, each series from its latest release.",
    (
        SERIES,
        Column("series_id", pl.String, "Such as 98770(2); a derived series has none", nullable=True),
        ISLAND,
        SITE,
        Column("location", pl.String, "The lake, river or station, as the file's name has it"),
        Column("measure", pl.String, "What flows", isin=("Flow", "Inflow", "Outflow", "Spill", "Tribflow")),
        Column("flow_type", pl.String, "Actual, Natural or Derived", nullable=True),
        *_FLOW,
        *EDITION,
    ),
    key=("series", "date"),
)

_STORAGE = (
    DATE,
    Column("level_m", pl.Float64, "Lake level", nullable=True),
    Column("storage_mm3", pl.Float64, "Active storage, in million cubic metres; it can be negative", nullable=True),
    Column("contingent_storage_mm3", pl.Float64, "Active contingent storage, where it is given", nullable=True),
    QUALITY,
)
HYDRO_STORAGE_READ = Contract("hydro_storage_read", "Daily storage, a part for each file.", _STORAGE, key=("date",))
HYDRO_STORAGE = Contract(
    "hydro_storage",
    "Each lake's storage at the end of each day, from its latest release.",
    (SERIES, ISLAND, SITE, Column("lake", pl.String, "The lake, as the file's name has it"), *_STORAGE, *EDITION),
    key=("series", "date"),
)

JADE_INFLOWS_READ = Contract(
    "jade_inflows_read",
    "Weekly JADE inflows, a part for each file.",
    (
        Column("catchment", pl.String, "The catchment, as JADE names it"),
        ISLAND,
        Column("year", pl.Int32, "Calendar year"),
        Column("week", pl.Int16, "Week of the year", ge=1, le=53),
        Column("flow_cumecs", pl.Float64, "Mean inflow"),
        Column("filled", pl.Boolean, "Whether the week is not history, but the mean of all earlier years"),
    ),
    key=("catchment", "year", "week"),
)
JADE_INFLOWS = replace(
    JADE_INFLOWS_READ,
    name="jade_inflows",
    description="Weekly inflows to each catchment of the JADE model, from the latest file.",
    columns=(*JADE_INFLOWS_READ.columns, *EDITION),
)

HYDRO_ATTRIBUTES_READ = Contract(
    "hydro_attributes_read",
    "Hydro infrastructure attributes, a part for each file.",
    (
        Column("row", pl.Int32, "Position in the file, from 1"),
        Column("plant_group", pl.String, "The river or scheme"),
        ISLAND,
        SITE,
        Column("rank", pl.Float64, "Order down the river"),
        Column("plant_type", pl.String, "Reservoir, station or arc"),
        Column("plant_subtype", pl.String, "Its kind, in more detail"),
        Column("description", pl.String, "Its name"),
        Column("attribute", pl.String, "Such as Plant factor, or Active storage capacity"),
        Column("value", pl.Float64, "In the row's unit; blank where there is no limit", nullable=True),
        Column("unit", pl.String, "Such as cumecs/MW"),
        Column("from_date", pl.Date, "First day in force"),
        Column("to_date", pl.Date, "Last day in force"),
        Column("schedule", pl.String, "When within those dates it applies, as a cron pattern", nullable=True),
    ),
    key=("row",),
)
HYDRO_ATTRIBUTES = replace(
    HYDRO_ATTRIBUTES_READ,
    name="hydro_attributes",
    description="Plant factors, storage capacities and flow limits, from the latest release.",
    columns=(*HYDRO_ATTRIBUTES_READ.columns, *EDITION),
)
