"""A plain table of arc flows: date, period, branch and MW. One too large to hold is read a month at a time."""

from collections.abc import Collection, Iterator
from pathlib import Path

import polars as pl

from gridshare.contracts.calendar import period_of
from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.market import FLOWS_AS_WRITTEN
from gridshare.contracts.sources.settings import TableOptions
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.solved import CASE, NO_CASE, Results, period_starts
from gridshare.warehouse.sources.table import Table
from gridshare.warehouse.sources.tabular import (
    header_as_saved,
    is_larger_than,
    is_plain,
    no_rows,
    read_blocks,
    read_table,
)
from gridshare.warehouse.user_tables import read_user_table

FLOW_TABLE = Layout(
    "arc_flows",
    "arc flows",
    {
        "trading_date": ["date", "trading_date"],
        "trading_period": ["period", "trading_period", "TP", "TradingPeriodNumber"],
        "branch": ["branch", "branch_name", "arc"],
        "flow_mw": ["MW", "flow_mw", "Flow (MW) (From->To)", "flow"],
    },
    by_name=True,
)
BLOCK_BYTES = 16 * 2**20
MOST_HAND_SAVED_BYTES = 64 * 2**20  # more than a full sheet of Excel, as UTF-8
_ISO = ("%Y-%m-%d",)


def read_or_survey(path: Path, file: str, layout: Layout) -> Results | pl.DataFrame:
    """The flows; or for a large file, once its cells are checked, which `month` is in which `block`."""
    try:
        if not is_plain(path, file, layout):
            raise InputError(f"{file}: is not plain CSV.")
        if not is_larger_than(path, file, BLOCK_BYTES, layout.limits):
            return _results(file, _rows(read_table(path, file, layout), layout.options))
        months = [
            _rows(table, layout.options)
            .select(pl.col("start_utc").unique())
            .select(month=_month(), block=block)
            .unique()
            for block, table in read_blocks(path, file, layout, BLOCK_BYTES)
        ]
        return pl.concat(months)
    except InputError as error:
        if is_larger_than(path, file, MOST_HAND_SAVED_BYTES, layout.limits):
            raise InputError(
                f"{error} A table of over {MOST_HAND_SAVED_BYTES // 2**20} MB must be Parquet or plain CSV: the header "
                "on line 1, commas, decimal points, and dates such as 2024-02-01. Or split it into smaller files."
            ) from error
    return _results(file, _rows(_as_saved(path, file, layout), TableOptions(), tidied=True))


def read_month(path: Path, file: str, layout: Layout, month: str, blocks: Collection[int]) -> Results:
    def pieces() -> Iterator[pl.DataFrame]:
        for _, table in read_blocks(path, file, layout, BLOCK_BYTES, blocks):
            rows = _rows(table, layout.options)
            starts = rows.select(pl.col("start_utc").unique()).filter(_month() == month)
            yield rows.filter(pl.col("start_utc").is_in(starts.to_series().implode()))

    return _results(file, pl.concat(pieces()))


def _month() -> pl.Expr:
    return period_of(pl.col("start_utc"))[0].dt.strftime("%Y-%m")


def _rows(table: Table, options: TableOptions, tidied: bool = False) -> pl.DataFrame:
    """Whatever is not plain is refused here, and left to the reader of users' tables."""
    flows, branches = table.rows["flow_mw"], table.text("branch")
    if options.decimal_mark == "," and flows.dtype == pl.String:
        table.refuse(flows.str.contains(".", literal=True), "flow_mw", 'does not fit decimal_mark = ","')
    names = branches.unique()
    if not tidied:
        odd = names.filter(names.str.contains('^[#"]|[^ -~]'))
        table.refuse(branches.is_in(odd.implode()), "branch", "is not a branch's name")
    return table.by_runs(["trading_date", "trading_period"], lambda runs: period_starts(runs, _ISO)).with_columns(
        branch=branches if (names == names.str.to_uppercase()).all() else branches.str.to_uppercase(),
        flow_mw=table.numbers("flow_mw"),
    )


def _as_saved(path: Path, file: str, layout: Layout) -> Table:
    header = header_as_saved(path, file, layout)
    found = layout.find(header)
    columns = {ours: found.get(ours, names[0]) for ours, names in layout.required.items()}
    rows = read_user_table(
        path, FLOWS_AS_WRITTEN, shown_as=file, columns=columns, limits=layout.limits, **layout.options.model_dump()
    )
    if rows.is_empty():
        raise no_rows(file)
    return Table(file, rows, columns, 1, rows["line"])


def _results(file: str, rows: pl.DataFrame) -> Results:
    rows = rows.sort("start_utc", "branch")
    key = pl.col("start_utc", "branch")
    if (repeated := rows.filter(pl.all_horizontal(key == key.shift()))).height:
        day, period, branch = repeated.select(*period_of(pl.col("start_utc")), "branch").row(0)
        raise InputError(
            f"{file}: {branch} is listed twice for {day}, period {period}. "
            "If the rows are for two circuits, give each its own name. If not, keep the right one."
        )
    rows = rows.with_columns(**NO_CASE, loss_mw=pl.lit(None, pl.Float64))
    intervals = rows.select(pl.col("start_utc").unique()).with_columns(**NO_CASE)
    return Results(rows, intervals.select(*CASE, case_type=pl.lit("unstated")), [])
