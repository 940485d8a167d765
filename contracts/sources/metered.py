"""Metered volumes and generation, the supply points that they are measured at, and the IRAs' use of them."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import PERIOD, REGION, SIDE, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.simple.inputs import REASON
from gridshare.contracts.simple.tables import CAPACITY_YEAR, COVERAGE, ENERGY
from gridshare.contracts.sources.market import FILE, SHA256

POINT = Column("point_of_connection", pl.String, "Point of connection")
PARTICIPANT = Column("participant", pl.String, "Code of the network, consumer or generator that is connected there")
METERED = Column("energy_mwh", pl.Float64, "Energy in the period; blank where the file has no reading", nullable=True)
SYNTHETIC = Column("synthetic", pl.Boolean, "Whether the file's name says that it is synthetic")
METER = Column("node", pl.String, "A point of connection, a space, and the participant there")
_CONTENT = Column("content", pl.String, "A checksum of the day's values, which tells copies from rivals")


def _volumes(name: str, description: str) -> Contract:
    columns = (TRADING_DATE, TRADING_PERIOD, POINT, PARTICIPANT, SIDE, METERED, SYNTHETIC)
    return Contract(name, description, columns, key=(*PERIOD, "point_of_connection", "participant", "side"))


METERED_VOLUMES = _volumes(
    "metered_volumes", "Metered offtake from the grid (Grid_export) and injection into it (Grid_import)."
)
HVDC_METER = "DC"
HVDC_METERS = _volumes(
    "hvdc_meters",
    "The HVDC link's meters at each end. Demand is what the link takes from the AC grid, and supply gives.",
)
RECONCILED_VOLUMES = _volumes("reconciled_volumes", "Reconciled injection and offtake, summed over traders.")

_PLANT = (
    Column("plant", pl.String, "The plant, as Gen_Code has it"),
    Column("site", pl.String, "Site code"),
    POINT,
    PARTICIPANT,
    Column("fuel", pl.String, "Fuel code"),
    Column("technology", pl.String, "Technology code"),
)
PLANT_GENERATION = Contract(
    "plant_generation",
    "Each plant's generation (Generation_MD). A plant can have several points of connection.",
    (TRADING_DATE, TRADING_PERIOD, *_PLANT, METERED, SYNTHETIC),
    key=(*PERIOD, *(column.name for column in _PLANT)),
)


def as_read(table: Contract) -> Contract:
    """The table as each file has it, before overlaps between files are settled."""
    return Contract(
        f"{table.name}_read",
        f"The rows for {table.name}, a part for each file. Files can overlap, so never add these up.",
        tuple(column for column in table.columns if column != SYNTHETIC),
        table.key,
    )


_WHOSE = (
    Column("connection", pl.String, "Generation_Type: GN, GD or GG on the grid, and DC for the link", nullable=True),
    Column("trader", pl.String, "The trader that the reading is for", nullable=True),
    Column("final", pl.Boolean, "False if the reading's status is interim", nullable=True),
)
GRID_METERS_READ = replace(
    as_read(METERED_VOLUMES),
    columns=(*as_read(METERED_VOLUMES).columns, *_WHOSE),
    key=(*METERED_VOLUMES.key, *(column.name for column in _WHOSE)),
)


def days_held(table: Contract) -> Contract:
    return Contract(
        f"{table.name}_days",
        f"The days that each file of {table.name} holds.",
        (TRADING_DATE, SIDE, SHA256, _CONTENT),
        key=("trading_date", "side", "sha256"),
    )


def days_chosen(table: Contract) -> Contract:
    return Contract(
        f"{table.name}_files",
        f"The files that each day of {table.name} is taken from.",
        (TRADING_DATE, SIDE, FILE, SHA256, _CONTENT),
        key=("trading_date", "side", "file"),
    )


SUPPLY_POINTS = Contract(
    "supply_points",
    "The network supply points table: who is connected at each point of connection, and when.",
    (
        POINT,
        PARTICIPANT,
        Column("connection", pl.String, "Reconciliation type. GN, GD and GG are on the grid; EN and NP are not"),
        Column("from_date", pl.Date, "First trading date"),
        replace(TRADING_PERIOD, name="from_period", description="First trading period on that date"),
        Column("to_date", pl.Date, "Last trading date; blank if it is still in force", nullable=True),
    ),
    key=("point_of_connection", "participant", "connection", "from_date", "from_period", "to_date"),
)

POINT_REGIONS = Contract(
    "point_regions",
    "Regions for metered points of connection that the network does not place. A row wins over the network.",
    (POINT, REGION, REASON),
    key=("point_of_connection",),
)

DAILY_POINT_REGIONS = Contract(
    "daily_point_regions",
    "The region of each point of connection, on each date that has market data.",
    (
        TRADING_DATE,
        POINT,
        replace(REGION, description="Blank if the point's nodes are in different regions", nullable=True),
        Column("share", pl.Float64, "The part of the point that is in the region, over the day", gt=0, le=1 + 1e-9),
    ),
    key=("trading_date", "point_of_connection", "region"),
)

METERED_ENERGY = Contract(
    "metered_energy",
    "Net injection and offtake on each trading date, from the metered or reconciled volumes that IRAs use.",
    (TRADING_DATE, METER, SIDE, ENERGY),
    key=("trading_date", "node", "side"),
)

METERED_PERIODS = Contract(
    "metered_periods",
    "Every trading period in the window, and why any is left out of metered IRAs.",
    (TRADING_DATE, TRADING_PERIOD, Column("reason", pl.String, "Why it is left out", nullable=True), SYNTHETIC),
    key=PERIOD,
)

METER_DAYS = Contract(
    "meter_days",
    "The days on which each meter has rows, even if they are zero.",
    (TRADING_DATE, METER, SIDE),
    key=("trading_date", "node", "side"),
)

IRA_COVERAGE = Contract(
    "ira_coverage",
    "How much of each capacity year the IRAs rest on, and which volumes they use.",
    (
        CAPACITY_YEAR,
        Column("basis", pl.String, "The volumes used", isin=("market", "metered", "market and metered", "reconciled")),
        *(c for c in COVERAGE.columns if c.name not in ("capacity_year", "forecast_periods", "total_weight")),
    ),
    key=("capacity_year",),
)


def over_traders(readings: pl.DataFrame, energy: str, in_an_mwh: int, *others: pl.Expr) -> pl.DataFrame:
    """Each meter's `energy_mwh` in each period, from a column of which `in_an_mwh` units make one MWh.

    One blank reading makes the sum blank. Whole numbers add up the same in any order.
    """
    reading, steps = pl.col(energy), 10**12
    total = (reading * (steps // in_an_mwh)).round().cast(pl.Int128).sum().cast(pl.Float64) / steps
    meters = readings.group_by(*PERIOD, "point_of_connection", "participant", "side")
    sums = meters.agg(total.alias("energy_mwh"), *others, blanks=reading.null_count())
    return sums.with_columns(pl.when(pl.col("blanks") == 0).then("energy_mwh")).drop("blanks")
