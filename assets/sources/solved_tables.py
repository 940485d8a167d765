"""Tables that hold solved intervals: vSPD results, nodal prices and volumes, and plain tables of arc flows."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from gridshare.assets.sources.files import Source, SourceFile, as_set, files_of_kind, part_of, source_step
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import COLUMN_NAMES, TABLE_OPTIONS
from gridshare.contracts.sources import market
from gridshare.methods.sources.completeness import case_totals
from gridshare.warehouse.engine.step import Context, Parts, Step, View, step
from gridshare.warehouse.manifest import digest_of
from gridshare.warehouse.sources import flow_table, nodal, vspd
from gridshare.warehouse.sources.flow_table import FLOW_TABLE
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.solved import CASE, Results, contents

_SMALL, _LARGE = market.FLOW_TABLE_KINDS
# Where the rows of each kind of table are stored.
SOLVED_TABLES = {
    vspd.BRANCH_RESULTS.kind: market.VSPD_BRANCHES,
    vspd.NODE_RESULTS.kind: market.VSPD_NODES,
    market.NODAL: market.NODAL_PRICES_AND_VOLUMES,
    _SMALL: market.FLOW_TABLES,
    _LARGE: market.LARGE_FLOW_TABLES,
}
INDEXES = (
    market.VSPD_BRANCH_INTERVALS,
    market.VSPD_NODE_INTERVALS,
    market.NODAL_INTERVALS,
    market.FLOW_TABLE_INTERVALS,
    market.LARGE_FLOW_TABLE_INTERVALS,
)


def solved_rows(context: Context, kind: str, sha256: str) -> pl.DataFrame:
    """A file's stored rows, for a monthly step. Those of a large table are just that month's."""
    return context.read(SOLVED_TABLES[kind], _month_part(sha256, context.part) if kind == _LARGE else part_of(sha256))


def _month_part(sha256: str, month: str) -> str:
    return f"{part_of(sha256)}-{month}"


def _indexed(results: Results, kind: str, file: str, sha256: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows to store, and their entries in the index."""
    rows = SOLVED_TABLES[kind].conform(results.rows)
    has_flows = "flow_mw" in rows
    name, *values = ("branch", "flow_mw", "loss_mw") if has_flows else ("node", "generation_mw", "load_mw")
    index = results.intervals.join(contents(rows, name, values), on=CASE, nulls_equal=True)
    if kind == market.NODAL:
        index = index.join(case_totals(rows, CASE), on=CASE, nulls_equal=True)
    return rows, index.with_columns(
        sha256=pl.lit(sha256),
        member=pl.lit(""),
        kind=pl.lit(kind),
        has_flows=has_flows,
        has_volumes=not has_flows,
        synthetic="synthetic" in file.lower(),
    )


def _solved_table(
    layouts: tuple[Layout, ...], kind: str, intervals: Contract, read: Callable[[Path, str, Layout], Results]
) -> Step:
    def read_and_index(context: Context, source: SourceFile) -> tuple[pl.DataFrame, ...]:
        results = read(source.path, source.file, source.layout)
        for fault in results.faults:
            context.bad_file(source.file, fault)
        return _indexed(results, kind, source.file, source.sha256)

    rows = SOLVED_TABLES[kind]
    return source_step(layouts, (rows, intervals), read_and_index, presorted=(rows,), version=3)


def _read_flow_table(context: Context, source: SourceFile) -> tuple[pl.DataFrame, ...]:
    found = flow_table.read_or_survey(source.path, source.file, source.layout)
    if isinstance(found, Results):
        return *_indexed(found, _SMALL, source.file, source.sha256), market.FLOW_TABLE_BLOCKS.empty()
    return (
        market.FLOW_TABLES.empty(),
        market.FLOW_TABLE_INTERVALS.empty(),
        found.with_columns(sha256=pl.lit(source.sha256)),
    )


def _months_of_large_tables(study: View) -> Parts:
    files = files_of_kind(study, FLOW_TABLE.kind).group_by("sha256").agg(pl.col("file").min())
    months = study.read(market.FLOW_TABLE_BLOCKS).group_by("sha256", "month").agg(pl.col("block").sort())
    mapping = study[COLUMN_NAMES].get(FLOW_TABLE.name)
    parts = {
        _month_part(sha256, month): {file: sha256, "its blocks and column names": digest_of([blocks, mapping])}
        for sha256, month, blocks, file in months.join(files, on="sha256").rows()
    }
    return parts or "no large table of arc flows"


@step(
    outputs=(market.LARGE_FLOW_TABLES, market.LARGE_FLOW_TABLE_INTERVALS),
    lookups=(market.SOURCE_FILES, market.FLOW_TABLE_BLOCKS),
    parts=_months_of_large_tables,
    reads=(TABLE_OPTIONS,),
    presorted=(market.LARGE_FLOW_TABLES,),
)
def large_flow_tables(context: Context) -> tuple[pl.DataFrame, ...]:
    """Read each month of each table of arc flows that is too large to read at once."""
    (file, sha256), _ = context.recipe.inputs.items()
    month = context.part.removeprefix(_month_part(sha256, ""))
    blocks = set(context.read(market.FLOW_TABLE_BLOCKS, part_of(sha256)).filter(month=month)["block"])
    layout = as_set(FLOW_TABLE, context.study)
    try:
        results = flow_table.read_month(context.folder / file, file, layout, month, blocks)
    except InputError as error:
        context.bad_file(file, str(error))
        return market.LARGE_FLOW_TABLES.empty(), market.LARGE_FLOW_TABLE_INTERVALS.empty()
    return _indexed(results, _LARGE, file, sha256)


STEPS = (
    _solved_table(
        (vspd.BRANCH_RESULTS,), vspd.BRANCH_RESULTS.kind, market.VSPD_BRANCH_INTERVALS, vspd.read_branch_results
    ),
    _solved_table((vspd.NODE_RESULTS,), vspd.NODE_RESULTS.kind, market.VSPD_NODE_INTERVALS, vspd.read_node_results),
    _solved_table(nodal.LAYOUTS, market.NODAL, market.NODAL_INTERVALS, nodal.read_nodal),
    source_step(
        (FLOW_TABLE,),
        (market.FLOW_TABLES, market.FLOW_TABLE_INTERVALS, market.FLOW_TABLE_BLOCKS),
        _read_flow_table,
        presorted=(market.FLOW_TABLES,),
    ),
    Source(**vars(large_flow_tables)),
)
