"""EMI's nodal prices and volumes: five-minute dispatch, and the half-hourly final pricing before it."""

from pathlib import Path

import polars as pl

from gridshare.contracts.calendar import TIME_ZONE, clock_to_utc, period_of
from gridshare.warehouse.sources import solved
from gridshare.warehouse.sources.case_ids import type_of_case
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.table import BLANK, Table
from gridshare.warehouse.sources.tabular import read_table

_DAY = {"trading_date": ["TradingDate", "Date"], "trading_period": ["TradingPeriod", "TradingPeriodNumber"]}
_VOLUMES = {
    "point_of_connection": ["PointOfConnectionCode", "PointOfConnection"],
    "load_mw": ["LoadMegawatts", "Load (MW)"],
    "generation_mw": ["GenerationMegawatts", "Generation (MW)"],
}
_UNIT = {"unit": ["UnitCode", "Unit"]}
_PRICE = {"price": ["DollarsPerMegawattHour", "Price ($/MWh)"]}
_CASE = {"case_id": ["CaseID"], "case_type": ["CaseTypeCode"], "run_time": ["RunDateTime"]}

FIVE_MINUTE = Layout(
    "nodal_five_minute",
    "five-minute nodal prices and volumes",
    {"clock": ["IntervalDateTime"]} | _VOLUMES | _UNIT,
    _DAY | _PRICE | _CASE,
    signature=("IntervalDateTime", "CaseTypeCode", "DollarsPerMegawattHour"),
)
HALF_HOURLY = Layout(
    "nodal_half_hourly",
    "half-hourly nodal prices and volumes",
    _DAY | _VOLUMES,
    _UNIT | _PRICE | {"island": ["Island"]},
    never=("IntervalDateTime", "CaseTypeCode"),
    signature=("TradingDate", "TradingPeriod", "Island", "DollarsPerMegawattHour"),
)
LAYOUTS = (FIVE_MINUTE, HALF_HOURLY)

_DATES = ("%Y-%m-%d", "%d-%b-%Y", "%Y%m%d", "%Y-%m-%d %H:%M:%S")
_CLOCKS = ("%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M")
_TYPES = {"FP": "final", "RTD": "dispatch", "RTP": "dispatch"} | dict.fromkeys(
    ("NRSS", "NRSL", "PRSS", "PRSL", "WDS"), "forecast"
)


def read_nodal(path: Path, file: str, layout: Layout) -> solved.Results:
    table = read_table(path, file, layout)
    if layout.name == FIVE_MINUTE.name:
        cases = table.by_runs(["clock", *_DAY, *_CASE], _five_minute_cases)
    else:
        cases = table.by_runs(list(_DAY), _half_hourly_cases)
    price = table.numbers("price", blank=True) if "price" in table else None
    rows = cases.with_columns(
        table.numbers("generation_mw"),
        table.numbers("load_mw"),
        node=_nodes(table),
        price_nzd_per_mwh=pl.lit(price, pl.Float64),
    )
    ordered = solved.in_case_order(table, rows, "node", "point_of_connection")
    intervals = ordered.group_by(solved.CASE).agg(pl.col("case_type").max())
    return solved.Results(ordered, intervals, solved.unsettled(file, rows, "Add a TradingPeriodNumber column"))


def _nodes(table: Table) -> pl.Series:
    """As the network names them: the point of connection, and the unit if there is one."""
    point = table.text("point_of_connection")
    if "unit" not in table:
        return point
    unit = table.rows["unit"].cast(pl.String).str.strip_chars().fill_null("")
    return point.zip_with(
        unit.is_in((units := unit.unique()).filter(units.str.contains(BLANK)).implode()), point + " " + unit
    )


def _half_hourly_cases(table: Table) -> pl.DataFrame:
    """These are the final pricing datasets of paragraph 402."""
    return solved.period_starts(table, _DATES).with_columns(
        **solved.NO_CASE, case_type=pl.lit("final"), clock=pl.lit(None, pl.Datetime("us"))
    )


def _five_minute_cases(table: Table) -> pl.DataFrame:
    stated = table.numbers("trading_period") if "trading_period" in table else None
    cases = _moments(table, "clock").with_columns(stated=pl.lit(stated, pl.Float64), case_id=_case_ids(table))
    cases = cases.with_columns(
        start_utc=pl.coalesce("instant", solved.start_of_clock(pl.col("clock"), pl.col("stated")))
    )
    days, periods = cases.select(period_of(pl.col("start_utc")))
    disagrees = f"does not agree with {table.headers['clock']}"
    if stated is not None:
        table.refuse(periods != stated, "trading_period", disagrees)
    if "trading_date" in table:
        table.refuse(days != table.times("trading_date", _DATES).dt.date(), "trading_date", disagrees)
    return cases.select(
        "start_utc",
        "case_id",
        "clock",
        run_time=_run_times(table, cases["start_utc"]) if "run_time" in table else solved.NO_CASE["run_time"],
        case_type=_case_types(table, cases["case_id"]),
    )


def _case_ids(table: Table) -> pl.Series | pl.Expr:
    """A program that took the ids for numbers may have written each with a point."""
    return table.text("case_id").str.strip_suffix(".0") if "case_id" in table else pl.lit("")


def _moments(table: Table, column: str) -> pl.DataFrame:
    """`clock`, in New Zealand; and `instant`, which is null unless the file gives a zone or an offset."""
    values = table.rows[column]
    if getattr(values.dtype, "time_zone", None):
        instants = values.dt.convert_time_zone("UTC").dt.cast_time_unit("us")
    else:
        text = pl.col(column).cast(pl.String).str.strip_chars()
        tries = (text.str.to_datetime(f"{form}%#z", time_unit="us", time_zone="UTC", strict=False) for form in _CLOCKS)
        instants = table.rows.select(pl.coalesce(tries)).to_series()
    if instants.null_count() == instants.len():
        clocks = table.times(column, _CLOCKS)
    else:
        table.refuse(instants.is_null(), column, "is not a date and time with an offset, as the others are")
        clocks = instants.dt.convert_time_zone(TIME_ZONE).dt.replace_time_zone(None)
    return pl.DataFrame({"clock": clocks, "instant": instants})


def _run_times(table: Table, starts: pl.Series) -> pl.Series:
    """In UTC, since the clock would misorder the runs around the hour that April repeats."""
    first, second = (clock_to_utc(pl.col("clock"), which) for which in ("earliest", "latest"))
    nearer = pl.when((first - starts).abs() <= (second - starts).abs()).then(first).otherwise(second)
    runs = _moments(table, "run_time").select(pl.coalesce("instant", nearer)).to_series()
    table.refuse(runs.is_null(), "run_time", "is in the hour that the clocks skip")
    return runs.dt.replace_time_zone(None)


def _case_types(table: Table, case_ids: pl.Series) -> pl.Series:
    by_id = {case_id: type_of_case(case_id) for case_id in case_ids.unique()}
    types = case_ids.replace_strict(by_id, default=None, return_dtype=pl.String)
    if "case_type" not in table:
        return types.fill_null("dispatch")
    codes = table.text("case_type").str.to_uppercase()
    types = codes.replace_strict(_TYPES, default=None, return_dtype=pl.String).fill_null(types)
    table.refuse(types.is_null(), "case_type", f"is not one of {', '.join(_TYPES)}")
    return types
