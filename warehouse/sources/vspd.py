"""vSPD branch and node results, in any of their three layouts."""

from datetime import timedelta
from pathlib import Path

import polars as pl

from gridshare.contracts.calendar import PERIOD_MINUTES
from gridshare.warehouse.sources.case_ids import type_of_case
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.solved import CASE as CASE
from gridshare.warehouse.sources.solved import NO_CASE, Results, in_case_order, start_of_clock, unsettled
from gridshare.warehouse.sources.table import Table
from gridshare.warehouse.sources.tabular import read_table

_CASE_COLUMNS = {"case_id": ["CaseID"], "run_time": ["RunTime"], "period": ["Period"]}
_OTHER_RESULTS = ("Bus", "Island", "Offer", "Bid", "Trader", "BranchConstraint", "MNodeConstraint")
_TIME_FORMATS = (
    "%d-%b-%Y %H:%M",
    "%d-%b-%Y %H:%M:%S",
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S%.f",
)

BRANCH_RESULTS = Layout(
    "vspd_branches",
    "vSPD branch results",
    {"clock": ["DateTime"], "branch": ["Branch"], "flow_mw": ["Flow (MW) (From->To)", "Flow (MW)"]},
    _CASE_COLUMNS | {"dynamic": ["DynamicLoss (MW)"], "fixed": ["FixedLoss (MW)"], "from_bus": ["FromBus"]},
    _OTHER_RESULTS,
)
NODE_RESULTS = Layout(
    "vspd_nodes",
    "vSPD node results",
    {"clock": ["DateTime"], "node": ["Node"], "generation_mw": ["Generation (MW)"], "load_mw": ["Load (MW)"]},
    _CASE_COLUMNS | {"deficit": ["Deficit(MW)"]},
    _OTHER_RESULTS,
)


def read_branch_results(path: Path, file: str, layout: Layout) -> Results:
    table = read_table(path, file, layout)
    has_losses = "dynamic" in table and "fixed" in table
    losses = table.numbers("dynamic") + table.numbers("fixed") if has_losses else None
    values = pl.DataFrame([table.text("branch"), table.numbers("flow_mw")])
    return _timed(table, values.with_columns(loss_mw=pl.lit(losses, pl.Float64)), "branch")


def read_node_results(path: Path, file: str, layout: Layout) -> Results:
    table = read_table(path, file, layout)
    unserved = table.numbers("deficit", blank=True).fill_null(0) if "deficit" in table else 0  # its load includes this
    values = pl.DataFrame([table.text("node"), table.numbers("generation_mw"), table.numbers("load_mw") - unserved])
    return _timed(table, values, "node")


def _timed(table: Table, values: pl.DataFrame, name: str) -> Results:
    rows = values.hstack(table.by_runs(["clock", *_CASE_COLUMNS], _cases))
    ordered = in_case_order(table, rows, name)
    return Results(ordered, _intervals(ordered), unsettled(table.file, rows, "Add a Period column"))


def _cases(table: Table) -> pl.DataFrame:
    stated = table.text("period").str.extract(r"(\d+)").cast(pl.Int16, strict=False) if "period" in table else None
    return pl.DataFrame(table.times("clock", _TIME_FORMATS)).with_columns(
        case_id=table.text("case_id") if "case_id" in table else NO_CASE["case_id"],
        run_time=table.times("run_time", _TIME_FORMATS) if "run_time" in table else NO_CASE["run_time"],
        start_utc=start_of_clock(pl.col("clock"), pl.lit(stated, pl.Int16)),
    )


def _intervals(rows: pl.DataFrame) -> pl.DataFrame:
    intervals = rows.select(*CASE, "clock").unique()
    types = {case_id: type_of_case(case_id) for case_id in intervals["case_id"].unique()}
    # Without a case id, a run that solves periods still to come is a forecast.
    looks_ahead = pl.col("clock").max().over("run_time") - pl.col("run_time") > timedelta(minutes=PERIOD_MINUTES / 2)
    return intervals.select(
        *CASE,
        case_type=pl.coalesce(
            pl.col("case_id").replace_strict(types, default=None, return_dtype=pl.String),
            pl.when(looks_ahead).then(pl.lit("forecast")).otherwise(pl.lit("unstated")),
        ),
    )
