"""The graph's steps as Dagster assets and checks. Their metadata mirrors the manifests."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import dagster as dg

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import GridshareError, message_of
from gridshare.contracts.settings import Settings
from gridshare.pipelines.publishing import freshness
from gridshare.pipelines.publishing.results import publish
from gridshare.warehouse.engine.build import FailedCheck
from gridshare.warehouse.engine.step import Graph, Ingest, Step
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.tables import Tables

MONTHS = dg.DynamicPartitionsDefinition(name="month")
RESULTS = "results"
CONTRACT_CHECK = "contract"


def dagster_assets(graph: Graph, steps: list[Step] | None = None) -> list[dg.AssetsDefinition]:
    """Assets for the steps, or for all of them, and last the one that publishes the results."""
    steps = list(graph.steps.values()) if steps is None else steps
    consumed = {contract.name for step in graph.steps.values() for contract in step.upstream}
    exported = {contract.name for step in graph.steps.values() for contract in step.export}
    ends = (graph.contracts.keys() - consumed) | exported
    return [*(_asset(step, graph.subject[step.name]) for step in steps), _results_asset(sorted(ends))]


def _schema(contract: Contract) -> dg.TableSchema:
    return dg.TableSchema(
        [
            dg.TableColumn(
                column.name,
                str(column.dtype),
                column.description,
                dg.TableColumnConstraints(nullable=column.nullable, other=list(column.rules())),
            )
            for column in contract.columns
        ]
    )


@contextmanager
def as_failure() -> Iterator[None]:
    try:
        yield
    except GridshareError as error:
        raise dg.Failure(message_of(error), allow_retries=False) from error


def _asset(step: Step, subject: str) -> dg.AssetsDefinition:
    specs = [
        dg.AssetSpec(
            contract.name,
            deps=[upstream.name for upstream in step.upstream],
            description=f"{contract.description}\n\n{step.description}",
            group_name=subject,
            code_version=str(step.version),
            metadata={"dagster/column_schema": _schema(contract)},
            partitions_def=MONTHS if isinstance(step, Ingest) else None,
            kinds={"parquet"},
        )
        for contract in step.outputs
    ]
    checks = [
        dg.AssetCheckSpec(
            CONTRACT_CHECK, asset=c.name, description="Columns, types, ranges and key, by pandera", blocking=True
        )
        for c in step.outputs
    ] + [
        dg.AssetCheckSpec(c.name, asset=c.table.name, description=c.description, blocking=c.blocking)
        for c in step.checks
    ]

    @dg.multi_asset(
        name=step.name,
        specs=specs,
        check_specs=checks,
        required_resource_keys={"study"},
        backfill_policy=dg.BackfillPolicy.single_run() if isinstance(step, Ingest) else None,
    )
    def build(context: dg.AssetExecutionContext) -> Iterator[Any]:
        study: Study = context.resources.study
        asked = context.has_partition_key or context.has_partition_key_range
        months = list(context.partition_keys) if isinstance(step, Ingest) and asked else None
        with as_failure():
            try:
                study.bring_up_to_date(step, months)
            except FailedCheck as error:
                if any(contract.name == error.table for contract in step.outputs):
                    detail = {"detail": str(error)}
                    yield dg.AssetCheckResult(
                        passed=False, asset_key=error.table, check_name=error.check, metadata=detail
                    )
                raise
        tables = study.tables_of([step])
        if isinstance(step, Ingest):
            _record_months(context, study, step, tables, log=months is None)
        yield from _materializations(study, step, tables)
        yield from _check_results(step, tables)

    return build


def _record_months(context: dg.AssetExecutionContext, study: Study, step: Step, tables: Tables, log: bool) -> None:
    """A run over the whole study has no partition of its own, since its months are not known at launch."""
    months = set(study.manifests(step))
    known = set(context.instance.get_dynamic_partitions(str(MONTHS.name)))
    context.instance.add_dynamic_partitions(str(MONTHS.name), sorted(months - known))
    for gone in known - months if log else ():
        context.instance.delete_dynamic_partition(str(MONTHS.name), gone)
    built = set(study.work[step.name].built) if step.name in study.work else set()
    for month in sorted(built | (months - known)) if log else ():
        for event in month_materializations(study, step, month):
            context.log_event(event)


def month_materializations(study: Study, step: Step, month: str, **more: str) -> Iterator[dg.AssetMaterialization]:
    for stored in study.manifests(step)[month].files:
        metadata: dict[str, Any] = {"dagster/partition_row_count": stored.rows, "sha256": stored.sha256} | more
        yield dg.AssetMaterialization(stored.table, partition=month, metadata=metadata)


def _materializations(study: Study, step: Step, tables: Tables) -> Iterator[dg.MaterializeResult[None]]:
    work = study.work.get(step.name)
    why = sorted({reason for reasons in work.built.values() for reason in reasons}) if work else []
    status = (
        f"skipped: {study.skipped[step.name]}" if step.name in study.skipped else "; ".join(why[:5]) or "up to date"
    )
    for contract in step.outputs:
        yield dg.MaterializeResult(
            asset_key=contract.name,
            data_version=dg.DataVersion(tables.digest(contract.name)),
            metadata={
                "dagster/row_count": tables.rows(contract.name),
                "why": status,
                "parts": len(tables.parts(contract.name)),
                "parameters": dg.MetadataValue.json(study.recorded_values(step)),
            },
        )


def _check_results(step: Step, tables: Tables) -> Iterator[dg.AssetCheckResult]:
    for contract in step.outputs:  # a table that broke its contract would not have been published
        yield dg.AssetCheckResult(passed=True, asset_key=contract.name, check_name=CONTRACT_CHECK)
    for check in step.checks:
        results = (result for manifest in tables.manifests for result in manifest.checks)
        failures = [f for r in results if (r.table, r.name) == (check.table.name, check.name) for f in r.failures]
        yield dg.AssetCheckResult(
            passed=not failures,
            asset_key=check.table.name,
            check_name=check.name,
            severity=dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN,
            metadata={"detail": "\n".join(failures)} if failures else None,
        )


def _results_asset(ends: list[str]) -> dg.AssetsDefinition:
    @dg.asset(
        name=RESULTS,
        deps=ends,
        group_name=RESULTS,
        required_resource_keys={"study"},
        kinds={"csv"},
        check_specs=[dg.AssetCheckSpec(name, asset=RESULTS, description=d) for name, d in freshness.CHECKS.items()],
    )
    def results(context: dg.AssetExecutionContext) -> dg.MaterializeResult:  # type: ignore[type-arg]
        """The files in results/, and the report. Whatever they depend on is brought up to date first."""
        study: Study = context.resources.study
        with as_failure():
            finished = publish(study)
        faults = {
            freshness.UP_TO_DATE: None,
            freshness.RECENT: freshness.why_not_recent(finished.tables, cast(Settings, study.settings)),
        }
        checks = [
            dg.AssetCheckResult(
                passed=not fault, check_name=name, severity=dg.AssetCheckSeverity.WARN, description=fault
            )
            for name, fault in faults.items()
        ]
        files = dg.MetadataValue.json(sorted(finished.exports))
        return dg.MaterializeResult(metadata={"files": files}, check_results=checks)

    return results
