"""EMI's monthly files of energy by trading period: grid metering, reconciled volumes and Generation_MD."""

import re
from pathlib import Path
from threading import Lock

import polars as pl

from gridshare.contracts.calendar import periods_in_day
from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.metered import GRID_METERS_READ, HVDC_METER, over_traders
from gridshare.warehouse.sizes import refuse_over
from gridshare.warehouse.sources import cells
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.table import Table
from gridshare.warehouse.sources.tabular import header_as_saved, no_rows, read_blocks

_KWH_IN_MWH = 1000
_TP = [f"tp{period}" for period in range(1, 51)]
_ORDINARY_DAY = {name: [name.upper()] for name in _TP[:48]}
_LONG_DAY = {name: [name.upper()] for name in _TP[48:]}
_FIRST_YEAR_BY_PERIOD = 2009  # before it, Generation_MD's columns follow the clock
_ONE_AT_A_TIME = Lock()  # a reconciled month is millions of rows
ON_THE_GRID = ("GD", "GG", "GN")  # direct consumers, generators and networks
_OFF_THE_GRID = ("EG", "EN", "NP")  # embedded generators and networks, and points between two networks
_BLOCK_BYTES = 16 * 2**20

GRID = Layout(
    "grid_metering",
    "Grid_export or Grid_import volumes",
    {
        "point_of_connection": ["POC"],
        "participant": ["Nwk_Code"],
        "unit": ["Unit_Measure"],
        "direction": ["Flow_Direction"],
        "trading_date": ["Trading_Date"],
    }
    | _ORDINARY_DAY,
    {"connection": ["Generation_Type"], "trader": ["Trader"], "status": ["Status"]} | _LONG_DAY,
    published_as=("grid_export", "grid_import"),
)
GENERATION = Layout(
    "generation_md",
    "Generation_MD volumes",
    {
        "plant": ["Gen_Code"],
        "site": ["Site_Code"],
        "point_of_connection": ["POC_Code"],
        "participant": ["Nwk_Code"],
        "fuel": ["Fuel_Code"],
        "technology": ["Tech_Code"],
        "trading_date": ["Trading_Date"],
    }
    | _ORDINARY_DAY,
    _LONG_DAY,
)
RECONCILED = Layout(
    "reconciled",
    "reconciled injection and offtake",
    {
        "point_of_connection": ["PointOfConnection"],
        "participant": ["Network"],
        "trader": ["Participant"],
        "trading_date": ["TradingDate"],
        "trading_period": ["TradingPeriod"],
        "direction": ["FlowDirection"],
        "energy_kwh": ["KilowattHours"],
    },
    {"start_time": ["TradingPeriodStartTime"]},
)


def stamp_of(file: str) -> str | None:
    """When a reconciled file was published, as digits that sort in order of time."""
    found = re.search(r"_\d{6}_(\d{8}(?:[_T-]?\d{2}){0,3})\.[^/]*$", file)
    return re.sub(r"\D", "", found[1]).ljust(14, "0") if found else None


def read_grid(path: Path, file: str, layout: Layout) -> tuple[pl.DataFrame, list[str]]:
    """The grid's and the HVDC link's meters, and what else the file holds. Several datasets share its header."""
    table = cells.read_with_blanks(path, file, layout)
    reactive = table.text("unit").str.contains("(?i)^[km]?va")
    labels = pl.DataFrame(_label(table, name) for name in ("connection", "trader", "status"))
    on_grid = labels["connection"].is_in([*ON_THE_GRID, HVDC_METER, ""])
    # A code that we do not know counts beside the grid's own, as it may be an old name for one of them.
    among_grid = bool(labels["connection"].is_in(ON_THE_GRID).any())
    kept = ~reactive & (on_grid | (among_grid & ~labels["connection"].is_in(_OFF_THE_GRID)))
    others = ["reactive power"] * reactive.any()
    others += [
        f"meters that are not on the grid ({kind})"
        if kind in _OFF_THE_GRID
        else f"meters of the unknown Generation_Type {kind} (change it to GN if they are the grid's)"
        for kind in labels["connection"].filter(~kept & ~reactive).unique().sort()
    ]
    table, labels = (table, labels) if kept.all() else (table.only(kept), labels.filter(kept))
    if table.rows.is_empty():
        return GRID_METERS_READ.empty(), others
    cells.one_of(table, "unit", {"kWh": "kWh"})
    side = cells.one_of(table, "direction", {"X": "demand", "I": "supply"}).alias("side")
    for name, other in (("grid_export", "supply"), ("grid_import", "demand")):
        if name in Path(file).name.lower():
            wrong = (side == other) & (labels["connection"] != HVDC_METER)
            table.refuse(wrong, "direction", f"is the wrong way for a {name.capitalize()} file")
    meters = _meters(table).with_columns(side, *labels.select("connection", "trader", final=pl.col("status") != "I"))
    if meters.is_duplicated().any() and not layout.is_named_in(Path(file).name):
        header = header_as_saved(path, file, layout)
        if finer := [name for name in header if name and name not in layout.find(header).values()]:
            return GRID_METERS_READ.empty(), [f"parts of meters' readings, by {' and '.join(finer)}"]
    cells.refuse_repeats(table, meters, "trading_date")
    return _by_period(table, meters, by_clock=False).with_columns(energy_mwh=pl.col("energy_kwh") / _KWH_IN_MWH), others


def _label(table: Table, name: str) -> pl.Series:
    values = table.rows[name].cast(pl.String) if name in table else pl.Series([""] * table.rows.height)
    return values.fill_null("").str.to_uppercase().alias(name)


def read_generation(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    table = cells.read_with_blanks(path, file, layout)
    plants = _meters(table).with_columns(table.text(name) for name in ("plant", "site", "fuel", "technology"))
    cells.refuse_repeats(table, plants, "trading_date")
    return _by_period(table, plants, by_clock=True).with_columns(energy_mwh=pl.col("energy_kwh") / _KWH_IN_MWH)


def read_reconciled(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    with _ONE_AT_A_TIME:
        blocks = []
        for table in (table for _, table in read_blocks(path, file, layout, _BLOCK_BYTES) if table.rows.height):
            blocks.append(_reconciled(table))
            refuse_over(sum(block.height for block in blocks), layout.limits, "source_rows", file, "rows")
        if not blocks:
            raise no_rows(file)
        days = pl.concat(blocks).partition_by("trading_date")
        blocks.clear()
        for day in days:
            if (twice := day.filter(~pl.struct(pl.exclude("energy_kwh")).is_first_distinct())).height:
                row = "{trader} at {point_of_connection} on {trading_date}, period {trading_period}"
                raise InputError(
                    f"{file}: {row.format(**twice.row(0, named=True))} is listed twice for one direction. "
                    "Correct the file, or download it again."
                )
        return pl.concat(over_traders(day, "energy_kwh", _KWH_IN_MWH) for day in days)


def _reconciled(table: Table) -> pl.DataFrame:
    meters = _meters(table)
    return meters.with_columns(
        cells.whole_numbers(table, "trading_period", _periods(meters), "a trading period of that date"),
        table.text("trader"),
        table.numbers("energy_kwh"),
        side=cells.one_of(table, "direction", {"Offtake": "demand", "Injection": "supply"}),
    ).cast({pl.String: pl.Categorical})


def _meters(table: Table) -> pl.DataFrame:
    codes = [table.text(name).str.to_uppercase() for name in ("point_of_connection", "participant")]
    return pl.DataFrame([cells.dates(table, "trading_date"), *codes])


def _periods(rows: pl.DataFrame) -> pl.Series:
    days = rows["trading_date"].unique()
    return rows["trading_date"].replace_strict(days, pl.select(periods_in_day(pl.lit(days))).to_series())


def _by_period(table: Table, names: pl.DataFrame, by_clock: bool) -> pl.DataFrame:
    """A row for each period of the day, from a column for each."""
    wide = names.with_columns(*(cells.numbers_or_blanks(table, name) for name in _TP), periods=_periods(names))
    wide = wide.with_columns(shift=_clock_shift() if by_clock else 0)
    for column, name in enumerate(_TP[46:], 47):
        beyond = (column + pl.col("shift") > pl.col("periods")) & (pl.col(name) != 0)
        table.refuse(wide.select(beyond).to_series(), name, "is past the last trading period of that date")

    def reading(period: int) -> pl.Expr:
        # Clocks go forward as period 4 ends, and back as period 6 does.
        on_short_day = pl.col(_TP[min(period + 1, 49)] if period > 4 else _TP[period - 1])
        on_long_day = pl.lit(None) if period in (7, 8) else pl.col(_TP[period - 3] if period > 8 else _TP[period - 1])
        shift = pl.col("shift")
        return pl.when(shift < 0).then(on_short_day).when(shift > 0).then(on_long_day).otherwise(_TP[period - 1])

    return (
        wide.select(*names.columns, "periods", *(reading(n).alias(str(n)) for n in range(1, 51)))
        .unpivot(index=[*names.columns, "periods"], variable_name="trading_period", value_name="energy_kwh")
        .with_columns(pl.col("trading_period").cast(pl.Int16))
        .filter(pl.col("trading_period") <= pl.col("periods"))
    )


def _clock_shift() -> pl.Expr:
    """What to add to a column's number, after the clocks change, to get its trading period.

    Early files give 48 half hours of the clock. The short day leaves TP5 and TP6 blank, and the long day
    has the repeated hour only once; we take that as its first occurrence.
    """

    def unused(*columns: str) -> pl.Expr:
        return pl.all_horizontal(pl.col(columns).is_null()).all().over("trading_date")

    early = pl.col("trading_date").dt.year() < _FIRST_YEAR_BY_PERIOD
    short, long = (pl.col("periods") == 46) & unused("tp5", "tp6"), (pl.col("periods") == 50) & unused("tp49", "tp50")
    return pl.when(early & short).then(-2).when(early & long).then(2).otherwise(0)
