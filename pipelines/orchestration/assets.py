"""A study's assets. One op builds any selection of them, so they share the study's lock under any executor."""

import warnings
from collections.abc import Collection, Iterator
from typing import Any

import dagster as dg

from gridshare.assets.graph import GRAPH
from gridshare.contracts.errors import InputError, bullets, some_of
from gridshare.pipelines.orchestration.outline import RESULTS, Outline, files_asset, outline, surveyed
from gridshare.pipelines.orchestration.record import DATA_VERSION, Asked, Event, Record, log
from gridshare.pipelines.orchestration.served import Served, as_failure
from gridshare.pipelines.orchestration.specs import IO_MANAGER, asset_specs, check_specs, months_in
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.marker import holding

FORCE = "gridshare/force"  # a run's tag
_Result = dg.MaterializeResult[Any] | dg.AssetCheckResult


def file_assets(served: Served, shown: Outline) -> list[dg.AssetsDefinition]:
    kinds = {served.key(files_asset(kind)): kind for kind in shown.files}
    specs = [
        dg.AssetSpec(
            key, description=f"The input folder's files of this kind: {kind}.", group_name=served.named("files")
        )
        for key, kind in kinds.items()
    ]

    def observe(context: dg.AssetExecutionContext) -> Iterator[dg.ObserveResult]:
        with as_failure(), surveyed(served.study()) as study:
            found = outline(study).files
        for key in context.selected_asset_keys:
            yield dg.ObserveResult(key, data_version=dg.DataVersion(found.get(kinds[key], "no files")))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)
        declare = dg.multi_observable_source_asset(specs=specs, name=served.named("gridshare_files"), can_subset=True)
        return [declare(observe)] if specs else []


def table_assets(served: Served, study: Study | None, shown: Outline) -> dg.AssetsDefinition:
    """The op has no inputs. Under @multi_asset it would, and Dagster would then refuse a run with monthly and whole
    tables unless it named the months."""
    specs, checks = list(asset_specs(served, study, shown)), list(check_specs(served, shown))
    tables = {spec.key.path[-1]: spec.key for spec in specs}
    by_output = {f"{check.asset_key.path[-1]}__{check.name}": check for check in checks}
    outs = {name: dg.Out(is_required=False, io_manager_key=served.named(IO_MANAGER)) for name in tables}

    @dg.op(
        name=served.named("gridshare"), out=outs | {name: dg.Out(dg.Nothing, is_required=False) for name in by_output}
    )
    def build(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """Run the steps that the selected assets need."""
        with as_failure(), holding(study := served.study(), wait=True):
            study.started_by = "the UI"
            yield from _build(context, Record(study, context.instance, served, _asked(context, served)))

    return dg.AssetsDefinition(
        node_def=build,
        specs=specs,
        keys_by_output_name=tables,
        check_specs_by_output_name=by_output,
        can_subset=True,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )


def _asked(context: dg.AssetExecutionContext, served: Served) -> Asked:
    own, outputs = context.op_execution_context.op.name, context.assets_def.keys_by_output_name
    inputs = (each for node in context.job_def.dependencies.values() for each in node.values())
    links = (link for each in inputs for link in each.get_node_dependencies())
    # With no monthly table selected, the run's partitions are the user's own.
    by_month = context.assets_def.partitions_def and (context.has_partition_key or context.has_partition_key_range)
    return Asked(
        {served.name_of(key) for key in context.selected_asset_keys},
        months_in(context.partition_key_range) if by_month else None,
        context.run.tags.get(FORCE, "").lower() == "true",
        "dagster/backfill" in context.run.tags,
        {served.name_of(outputs[link.output]) for link in links if link.node == own and link.output in outputs},
    )


def _build(context: dg.AssetExecutionContext, record: Record) -> Iterator[_Result]:
    served, asked, checks = record.served, record.asked, set(context.selected_asset_check_keys)
    names = {*asked.assets, *(served.name_of(check.asset_key) for check in checks)}
    steps = {GRAPH.maker[name].name: GRAPH.maker[name] for name in names - {RESULTS}}
    handed: set[str] = set()

    def told(event: Event) -> Iterator[_Result]:
        name = served.name_of(event.asset_key)
        if isinstance(event, dg.AssetCheckEvaluation) and event.asset_check_key in checks:
            checks.remove(event.asset_check_key)
            yield dg.AssetCheckResult(
                passed=event.passed,
                asset_key=event.asset_key,
                check_name=event.check_name,
                metadata=event.metadata,
                severity=event.severity,
            )
            return
        if isinstance(event, dg.AssetMaterialization) and name in asked.assets and name not in handed:
            if event.partition is None or [event.partition] == list(asked.months or ()):
                handed.add(name)
                version = dg.DataVersion((event.tags or {})[DATA_VERSION])
                yield dg.MaterializeResult(event.asset_key, event.metadata, data_version=version, tags=event.tags)
                return
            if name in asked.awaited:  # Dagster takes one output for all the months, and each month's own follows
                handed.add(name)
                refuse_absent(record.study, [name], asked.months, every=True)
                rows = record.study.tables_with([GRAPH.contracts[name]]).rows(name)
                yield dg.MaterializeResult(event.asset_key, {} if asked.months else {"dagster/row_count": rows})
        log(context, event)

    for event in record.of_everything() if RESULTS in names else record.of_steps(steps.values()):
        yield from told(event)
    for name in set(asked.awaited) - {RESULTS}:
        refuse_absent(record.study, [name], asked.months)
    if RESULTS not in names:
        refuse_absent(record.study, sorted(names), asked.months)
    for step in (step for name, step in steps.items() if name not in record.told):
        context.log.info(f"{step.name} did not run: {record.study.skipped.get(step.name, 'it is up to date')}.")
        for check in (check for check in record.checks(step) if check.asset_check_key in checks):
            yield from told(check)


def refuse_absent(study: Study, names: list[str], months: Collection[str] | None, every: bool = False) -> None:
    """Stop if the study has none of these tables, or none of these months of them, rather than seem to succeed."""
    tables, why = study.tables_with([GRAPH.contracts[name] for name in names]), []
    for name in names:
        lacking = [month for month in months or () if not tables.part(name, month)]
        if name not in tables:
            why.append(f"{name}: {study.why_absent(GRAPH.contracts[name])}")
        elif GRAPH.is_monthly(GRAPH.contracts[name]) and lacking and (every or len(lacking) == len(months or ())):
            why.append(f"{name}: no data for {some_of(lacking)}")
    if why and len(why) == len(names):
        raise InputError(
            f"The study in {study.folder} has nothing to make these from. Add their inputs, or select other assets or "
            f"months.{bullets(why)}"
        )
