"""What Dagster shows of each table: its place in the graph, its columns and where they come from, and its checks."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import dagster as dg

from gridshare.assets.graph import GRAPH
from gridshare.contracts.base import Contract
from gridshare.contracts.lineage import paragraphs_of, sources_of
from gridshare.contracts.settings import WINDOW
from gridshare.pipelines.orchestration.outline import RESULTS, Outline, code_version, group_of
from gridshare.pipelines.orchestration.record import CONTRACT_CHECK
from gridshare.pipelines.orchestration.served import Served
from gridshare.pipelines.publishing import freshness
from gridshare.warehouse.engine.study import Study

IO_MANAGER = "gridshare_tables"
_MONTH = "%Y-%m"
_MARKET_OPENED = "1996-10"


def months_of(study: Study | None) -> dg.MonthlyPartitionsDefinition:
    """The window's months and any others that are stored. A window with no end runs to this month."""
    known, end = [], None
    if study:
        monthly = [table for table in GRAPH.contracts.values() if GRAPH.is_monthly(table)]
        tables, window = study.tables_with(monthly), study[WINDOW]
        known = [month for table in monthly for month in tables.parts(table.name)]
        known += [f"{window.first:{_MONTH}}"] if window.first else []
        if window.last and max(known, default="") <= f"{window.last:{_MONTH}}":
            end = f"{window.last.replace(day=28) + timedelta(4):{_MONTH}}"
    return dg.MonthlyPartitionsDefinition(min(known, default=_MARKET_OPENED), end, fmt=_MONTH, end_offset=1)


def months_in(span: dg.PartitionKeyRange) -> list[str]:
    """A first run narrows a study's months, and the UI offers the old ones until it reloads, so these may go beyond."""
    return list(dg.MonthlyPartitionsDefinition(span.start, fmt=_MONTH, end_offset=1).get_partition_keys_in_range(span))


def asset_specs(served: Served, study: Study | None, shown: Outline) -> Iterator[dg.AssetSpec]:
    months, manager = months_of(study), served.named(IO_MANAGER)
    for step in shown.steps.values():
        for table in step.outputs:
            yield dg.AssetSpec(
                served.key(table.name),
                deps=map(served.key, shown.parents(step)),
                description="\n\n".join(filter(None, [table.description, step.description, paragraphs_of(table.name)])),
                group_name=served.named(group_of(step)),
                code_version=code_version(study, step) if study else None,
                metadata=_metadata(served, shown, table),
                partitions_def=months if GRAPH.is_monthly(table) else None,
                kinds={"parquet"},
                skippable=True,
            ).with_io_manager_key(manager)
    yield dg.AssetSpec(
        served.key(RESULTS),
        deps=map(served.key, shown.ends),
        description="The files in results/, and the report. Whatever they depend on is brought up to date first.",
        group_name=served.named(RESULTS),
        code_version="1",
        kinds={"csv"},
        skippable=True,
    ).with_io_manager_key(manager)


def _metadata(served: Served, shown: Outline, table: Contract) -> dict[str, Any]:
    sources = {
        column: [(name, source) for name, source in found if shown.has(name)]
        for column, found in sources_of(table.name).items()
    }
    lineage = {c: [dg.TableColumnDep(served.key(name), source) for name, source in s] for c, s in sources.items()}
    columns = [
        dg.TableColumn(
            column.name,
            str(column.dtype),
            column.description + _in_words(sources.get(column.name, [])),
            dg.TableColumnConstraints(column.nullable, other=[*column.rules()]),
        )
        for column in table.columns
    ]
    found = {
        "dagster/column_schema": dg.TableSchema(columns),
        "dagster/column_lineage": dg.TableColumnLineage(lineage) if lineage else None,
        "paragraphs": paragraphs_of(table.name),
    }
    return {name: value for name, value in found.items() if value is not None}


def _in_words(sources: list[tuple[str, str]]) -> str:
    """Only Dagster's paid edition draws column lineage, so each column says it too."""
    tables = {name: [f"`{column}`" for table, column in sources if table == name] for name, _ in sources}
    listed = "; ".join(f"{name} ({', '.join(columns)})" for name, columns in tables.items())
    return f". It comes from {listed}." if listed else ""


def check_specs(served: Served, shown: Outline) -> Iterator[dg.AssetCheckSpec]:
    """None is blocking to Dagster, since a table that fails such a check is never stored, and its run fails."""
    for step in shown.steps.values():
        for table in step.outputs:
            about = "Columns, types, ranges and key, by pandera"
            yield dg.AssetCheckSpec(CONTRACT_CHECK, asset=served.key(table.name), description=about)
        for check in step.checks:
            yield dg.AssetCheckSpec(check.name, asset=served.key(check.table.name), description=check.description)
    for name, about in freshness.CHECKS.items():
        yield dg.AssetCheckSpec(name, asset=served.key(RESULTS), description=about)
