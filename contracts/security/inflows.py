"""From flow series to energy: which series feed each site, and what its water is worth down the river."""

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.carried import CITATION, carried
from gridshare.contracts.security.tables import INFLOW_YEAR, ISLAND, SYNTHETIC, WEEK, WEEK_DAYS
from gridshare.contracts.standard.assumptions import SITE

BOOK, DERIVED, JADE = SOURCES = ("book", "derived", "jade")
LAKES = "storage"

_DATASET = Column("dataset", pl.String, "A source of inflows, or storage", isin=(*SOURCES, LAKES))
_SERIES = Column("series", pl.String, "An EMI file's name without its ending, or a JADE catchment")
_SCALE = Column("scale", pl.Float64, "Negative for a series that is subtracted", ge=-1000, le=1000)
_TERM = (_DATASET, SITE, _SERIES, _SCALE, CITATION[0], SYNTHETIC)

SITE_SERIES = carried(
    "site_series",
    "The series that hydro_inflow_series does not give. A book row adds to that table, and a derived row replaces "
    "its site's rows there. The jade rows and the storage rows stand alone.",
    (_DATASET, SITE, _SERIES),
    _SCALE,
)
RIVER_COEFFICIENTS = Contract(
    "river_coefficients",
    "The power that a flow makes at each site, and from there to the end of its river.",
    (
        SITE,
        Column("scheme", pl.String, "The river or scheme"),
        ISLAND,
        Column("flows_into", pl.String, "The next site downstream; blank for the last", nullable=True),
        Column("site_mw_per_cumec", pl.Float64, "Of its own plant, weighted by their maximum flows", ge=0),
        Column("river_mw_per_cumec", pl.Float64, "Of this site and all those below it", ge=0),
        Column("storable", pl.Boolean, "Whether it is a controlled lake, or flows into one"),
    ),
    key=("site",),
)
INFLOW_TERMS = Contract("inflow_terms", "The series that the inflows were made from.", _TERM, key=("site", "series"))
STORAGE_TERMS = Contract("storage_terms", "The series that the storage was made from.", _TERM, key=("site", "series"))
SITE_INFLOWS = Contract(
    "site_inflows",
    "Weekly incremental inflows: what enters the river between a site and those above it (paragraph 112).",
    (
        SITE,
        INFLOW_YEAR,
        WEEK,
        WEEK_DAYS,
        Column("flow_cumecs", pl.Float64, "Mean inflow; it can be negative"),
        Column("energy_gwh", pl.Float64, "What it would make down the river, if none were spilt"),
        SYNTHETIC,
    ),
    key=("site", "year", "week"),
)
