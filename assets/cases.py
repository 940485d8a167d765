"""Finding the market's solved intervals in the source files, and choosing one case for each."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from assets.files import SourceFile, files_of_kind, listing_digest, source_step
from assets.step import Context, Step, one_part_if, step
from contracts.base import Contract
from contracts.errors import InputError
from contracts.market import (
    ARCHIVE,
    ARCHIVE_INTERVALS,
    CASES,
    SOURCE_FILES,
    VSPD_BRANCH_INTERVALS,
    VSPD_BRANCHES,
    VSPD_NODE_INTERVALS,
    VSPD_NODES,
)
from methods.simple.cases import choose_cases
from warehouse.files import sha256_of
from warehouse.manifest import WHOLE
from warehouse.sources import vspd
from warehouse.sources.spd.archive import Archive
from warehouse.sources.spd.index import index_archive, is_case_archive
from warehouse.sources.tabular import Layout

if TYPE_CHECKING:
    from assets.study import Study

_ARCHIVES_AT_ONCE = 2_000


def _archives(study: "Study") -> dict[str, dict[str, str]] | str:
    files = files_of_kind(study, ARCHIVE)
    return {WHOLE: {"case archives": listing_digest(files)}} if files.height else "no case archives"


@step(
    group="sources",
    outputs=(ARCHIVE_INTERVALS,),
    lookups=(SOURCE_FILES,),
    parts=_archives,
    settings=("limits",),
)
def archive_intervals(context: Context) -> pl.DataFrame:
    """List the intervals that each case archive solves, opening only the archives not seen before."""
    files = files_of_kind(context.study, ARCHIVE).unique("sha256", keep="first", maintain_order=True)
    faulty = context.earlier.memo["faulty"] if context.earlier else []
    known = context.read_earlier(ARCHIVE_INTERVALS).filter(~pl.col("sha256").is_in(faulty))
    new = files.join(known, on="sha256", how="anti").sort("file").select("file", "sha256")
    context.memo["faulty"] = []
    frames = [known.join(files, on="sha256", how="semi")]
    for batch in new.iter_slices(_ARCHIVES_AT_ONCE):
        frames.append(ARCHIVE_INTERVALS.frame([row for f, h in batch.rows() for row in _index(context, f, h)]))
    context.work["archives opened"] = new.height
    return pl.concat(frames)


def _index(context: Context, file: str, sha256: str) -> list[dict[str, Any]]:
    try:
        with Archive(context.folder / file, file, context["limits"]) as archive:
            if not is_case_archive(archive) and not Path(file).name.upper().startswith("MSS_"):
                return []
            index = index_archive(archive)
            intervals, faults = index.intervals, index.faults
    except InputError as error:
        intervals, faults = [], [str(error)]
    for fault in faults:
        context.bad_file(file, fault)
        context.memo["faulty"].append(sha256)
    common = {"sha256": sha256, "kind": ARCHIVE, "has_flows": True, "has_volumes": True}
    return [interval | common for interval in intervals]


def solved_table(
    layout: Layout, rows: Contract, intervals: Contract, read: Callable[[Path, str, Layout], vspd.Results]
) -> Step:
    """The step for a kind of table that holds solved intervals: its rows, and its entries in the index."""
    has_flows = "flow_mw" in rows.dtypes

    def read_and_index(context: Context, source: SourceFile) -> tuple[pl.DataFrame, ...]:
        file = source.file
        results = read(source.path, file, source.layout)
        for fault in results.faults:
            context.bad_file(file, fault)
        stored = rows.conform(results.rows).sort(rows.key)
        # Hashing the values, not the file, lets one run saved twice, or in overlapping pieces, agree.
        contents = pl.DataFrame(
            [
                (*case, sha256_of(part.drop(vspd.CASE).write_csv().encode())[:16])
                for case, part in stored.partition_by(vspd.CASE, as_dict=True).items()
            ],
            schema={name: intervals.dtypes[name] for name in [*vspd.CASE, "content"]},
            orient="row",
        )
        index = results.intervals.join(contents, on=vspd.CASE, nulls_equal=True).with_columns(
            sha256=pl.lit(source.sha256),
            member=pl.lit(""),
            kind=pl.lit(layout.kind),
            has_flows=has_flows,
            has_volumes=not has_flows,
            synthetic="synthetic" in file.lower(),
        )
        return stored, index

    return source_step((layout,), (rows, intervals), read_and_index, presorted=(rows,))


vspd_branches = solved_table(vspd.BRANCH_RESULTS, VSPD_BRANCHES, VSPD_BRANCH_INTERVALS, vspd.read_branch_results)
vspd_nodes = solved_table(vspd.NODE_RESULTS, VSPD_NODES, VSPD_NODE_INTERVALS, vspd.read_node_results)

# Where the rows of each kind of table are stored.
SOLVED_TABLES = {vspd.BRANCH_RESULTS.kind: VSPD_BRANCHES, vspd.NODE_RESULTS.kind: VSPD_NODES}
INDEXES = (ARCHIVE_INTERVALS, VSPD_BRANCH_INTERVALS, VSPD_NODE_INTERVALS)


def _no_market_data(study: "Study") -> str | None:
    return None if any(study.tables_of([study.graph.maker[c.name]]).rows(c.name) for c in INDEXES) else "no market data"


@step(
    group="market",
    outputs=(CASES,),
    inputs=(SOURCE_FILES,),
    optional=INDEXES,
    parts=one_part_if(_no_market_data),
    split_by_month=(CASES,),
    settings=("window",),
)
def cases(context: Context) -> pl.DataFrame:
    """Choose one case for each interval in the window: the firmest type, then the latest run."""
    files = context.read(SOURCE_FILES).group_by("sha256").agg(pl.col("file").min())
    intervals = pl.concat(context.read(index) for index in INDEXES).join(files, on="sha256")
    window = context["window"]
    return choose_cases(intervals, window.first, window.last)


STEPS = (archive_intervals, vspd_branches, vspd_nodes, cases)
