"""Running steps, and telling Dagster of just those that ran. Every way of starting a run comes through here."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import dagster as dg
import polars as pl

from gridshare.assets.graph import GRAPH
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import GridshareError
from gridshare.contracts.settings import Settings
from gridshare.pipelines.orchestration.outline import DECIDING, RESULTS, Outline, code_version, files_asset, outline
from gridshare.pipelines.orchestration.served import Served
from gridshare.pipelines.publishing import freshness
from gridshare.pipelines.publishing.results import is_published, last_run, publish
from gridshare.warehouse.engine.build import FailedCheck
from gridshare.warehouse.engine.step import Step
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.manifest import Manifest, digest_of
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.tables import Tables

Event = dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckEvaluation
CONTRACT_CHECK = "contract"
# Dagster works out staleness from these tags. It sets them itself only on the assets that a run selected.
DATA_VERSION, _CODE_VERSION = "dagster/data_version", "dagster/code_version"
_INPUT_VERSION, _INPUT_EVENT = "dagster/input_data_version/", "dagster/input_event_pointer/"
_OURS = {"dagster/data_version_is_user_provided": "true"}
_NEVER_RECORDED = ("INITIAL", "NULL")
_PREVIEW_ROWS, _MOST_REASONS = 5, 5


@dataclass(frozen=True)
class Asked:
    """What a run selected, by name. With nothing selected, a step runs only if its manifests are stale."""

    assets: Collection[str] = ()
    months: Collection[str] | None = None
    forced: bool = False
    backfill: bool = False  # which launches an asset only once it has seen those before it materialized
    awaited: Collection[str] = ()  # by other assets of the run, which Dagster skips unless these are materialized


@dataclass
class Record:
    """Each event must reach the instance before the next is asked for, since later ones name earlier ones."""

    study: Study
    instance: dg.DagsterInstance
    served: Served
    asked: Asked = field(default_factory=Asked)
    told: set[str] = field(default_factory=set)  # the steps whose work the instance has heard of
    _latest: dict[str, tuple[str, str]] = field(default_factory=dict)

    @cached_property
    def outline(self) -> Outline:
        for step in DECIDING:
            self.study.bring_up_to_date(step)
        return outline(self.study)

    def of_steps(self, steps: Collection[Step]) -> Iterator[Event]:
        """Bring these up to date, with all that they depend on."""
        for kind, version in self.outline.files.items():
            if self._recorded(name := files_asset(kind))[0] != version:
                yield dg.AssetObservation(self.served.key(name), tags={DATA_VERSION: version} | _OURS)
                del self._latest[name]
        wanted, needed = {step.name for step in (*DECIDING, *steps)}, set[str]()
        for step in reversed(GRAPH.steps.values()):
            if step.name in wanted | needed:
                needed |= {before.name for before in GRAPH.before(step)}
        for step in GRAPH.steps.values():
            if step.name in wanted | needed:
                yield from self._run(step, self.asked.months if step.monthly and step.name not in needed else None)

    def of_everything(self) -> Iterator[Event]:
        yield from self.of_steps(GRAPH.steps.values())
        last, tags = last_run(self.study), self._provenance(self.outline.ends)
        again = (
            self.asked.forced
            or self.asked.backfill
            or RESULTS in self.asked.awaited
            or not self._has(RESULTS, None, tags)
        )
        if last is None or not is_published(self.study, last) or (RESULTS in self.asked.assets and again):
            last = publish(self.study)
            version = digest_of({file: export.sha256 for file, export in last.exports.items()})
            files = {"files": dg.MetadataValue.json(sorted(last.exports))}
            yield dg.AssetMaterialization(self.served.key(RESULTS), metadata=files, tags=tags | {DATA_VERSION: version})
        yield from self.checks_of_results(last)

    def checks_of_results(self, last: Snapshot) -> Iterator[dg.AssetCheckEvaluation]:
        age = freshness.why_not_recent(last.tables, cast(Settings, self.study.settings))
        yield evaluation(self.served, RESULTS, freshness.UP_TO_DATE, None)
        yield evaluation(self.served, RESULTS, freshness.RECENT, age)

    def _run(self, step: Step, only: Collection[str] | None) -> Iterator[Event]:
        try:
            self.study.bring_up_to_date(step, only)
            if parts := self._to_do_again(step):
                why = "it was forced" if self.asked.forced else "it was selected in Dagster"
                self.study.build_again(step, parts, why, afresh=self.asked.forced)
        except GridshareError as error:
            if step.monthly:  # the months that were built are kept
                yield from self.of_work(step)
            if isinstance(error, FailedCheck) and any(table.name == error.table for table in step.outputs):
                yield evaluation(self.served, error.table, error.check, str(error), blocking=True)
            raise
        if step.name in self.study.work and step.name not in self.told:
            yield from self.of_work(step)
            yield from self.checks(step)
            self.told.add(step.name)

    def _to_do_again(self, step: Step) -> list[str]:
        """The parts of a selected step that are up to date, but must run for Dagster to have them."""
        if not (chosen := [table for table in step.outputs if table.name in self.asked.assets]):
            return []
        built = self.study.work[step.name].built if step.name in self.study.work else {}
        months, awaited = self.asked.months, any(table.name in self.asked.awaited for table in chosen)
        kept = {part: manifest for part, manifest in self.study.manifests(step).items() if part not in built}
        if step.monthly and months is not None:
            kept = {month: manifest for month, manifest in kept.items() if month in months}
        if self.asked.forced or self.asked.backfill or (awaited and step.monthly and months is not None):
            return list(kept)
        if built and not step.monthly:
            return []
        tables = self.study.tables_of([step])
        parts = [
            part
            for part, manifest in kept.items()
            if not all(self._has(chosen[0].name, *each) for each in self._versions(step, chosen[0], tables, [manifest]))
        ]
        parts = parts or list(kept)[-1:] * (awaited and not built)
        return parts if step.monthly else parts[-1:]  # a table of many files is recorded as one

    def of_work(self, step: Step, **more: str) -> Iterator[Event]:
        if not (work := self.study.work.get(step.name)):
            return
        tables, manifests = self.study.tables_of([step]), self.study.manifests(step)
        reasons = sorted({why for each in work.built.values() for why in each}) or ["some of its inputs have gone"]
        for table in step.outputs:
            key = self.served.key(table.name)
            for month in work.removed if step.monthly else [None] * (table.name not in tables):
                yield dg.AssetObservation(key, partition=month, metadata={"withdrawn": "Its inputs have gone."})
            for month, tags in self._versions(step, table, tables, [manifests[part] for part in work.built]):
                metadata: dict[str, Any] = {
                    "why": "; ".join(work.built.get(month or "", reasons)[:_MOST_REASONS]),
                    "parameters": dg.MetadataValue.json(self.study.recorded_values(step)),
                }
                if month:
                    metadata["dagster/partition_row_count"] = tables.parts(table.name)[month].rows
                else:
                    metadata["dagster/row_count"] = tables.rows(table.name)
                if table in step.export and month in (None, max(tables.parts(table.name))):
                    metadata["preview"] = _preview(tables.scan(table, month).head(_PREVIEW_ROWS).collect())
                yield dg.AssetMaterialization(key, partition=month, metadata=metadata | more, tags=tags)
            self._latest.pop(table.name, None)

    def checks(self, step: Step) -> Iterator[dg.AssetCheckEvaluation]:
        """As they came out when the stored tables were built. A table that broke its contract was never stored."""
        tables = self.study.tables_of([step])
        yield from (
            evaluation(self.served, t.name, CONTRACT_CHECK, None, True) for t in step.outputs if t.name in tables
        )
        results = [result for manifest in tables.manifests for result in manifest.checks]
        for check in (check for check in step.checks if check.table.name in tables):
            failures = [f for r in results if (r.table, r.name) == (check.table.name, check.name) for f in r.failures]
            yield evaluation(self.served, check.table.name, check.name, "\n".join(failures), check.blocking)

    def _versions(
        self, step: Step, table: Contract, tables: Tables, manifests: list[Manifest]
    ) -> Iterator[tuple[str | None, dict[str, str]]]:
        """The month and tags of each materialization that these parts amount to."""
        code, parents = {_CODE_VERSION: code_version(self.study, step)}, self.outline.parents(step)
        if GRAPH.is_monthly(table):
            for stored in (stored for each in manifests for stored in each.files if stored.table == table.name):
                yield stored.part, self._provenance(parents) | code | {DATA_VERSION: stored.sha256}
        elif table.name in tables:
            yield None, self._provenance(parents) | code | {DATA_VERSION: tables.digest(table.name)}

    def _provenance(self, parents: list[str]) -> dict[str, str]:
        tags = {_CODE_VERSION: "1"} | _OURS
        for name in parents:
            path, (version, event) = self.served.key(name).to_user_string(), self._recorded(name)
            # Dagster follows a monthly input by its events alone, and the latest may be for another month.
            by_month = name in GRAPH.contracts and GRAPH.is_monthly(GRAPH.contracts[name]) and event.isdigit()
            tags |= {_INPUT_VERSION + path: "monthly" if by_month else version, _INPUT_EVENT + path: event}
        return tags

    def _recorded(self, name: str) -> tuple[str, str]:
        """The data version and number of the instance's latest event for an asset."""
        if name not in self._latest:
            fetch = self.instance.fetch_materializations if name in GRAPH.maker else self.instance.fetch_observations
            self._latest[name] = _NEVER_RECORDED
            for record in fetch(self.served.key(name), limit=1).records:
                version = _tags(record).get(DATA_VERSION, _NEVER_RECORDED[0])
                self._latest[name] = version, str(record.storage_id)
        return self._latest[name]

    def _has(self, name: str, month: str | None, tags: dict[str, str]) -> bool:
        """Whether the instance has this very build. One that the command line made is in the study's own instance."""
        wanted = dg.AssetRecordsFilter(self.served.key(name), asset_partitions=[month] if month else None)
        lasting = {tag: value for tag, value in tags.items() if not tag.startswith(_INPUT_EVENT)}
        records = self.instance.fetch_materializations(wanted, limit=1).records
        return any(lasting.items() <= _tags(record).items() for record in records)


def _tags(record: dg.EventLogRecord) -> dict[str, str]:
    event = record.asset_materialization or record.asset_observation
    return dict(event.tags or {}) if event else {}


def _preview(rows: pl.DataFrame) -> dg.TableMetadataValue:
    shown = rows.with_columns(pl.exclude(pl.Float64, pl.Boolean).cast(pl.String))
    schema = dg.TableSchema([dg.TableColumn(name, str(dtype)) for name, dtype in rows.schema.items()])
    return dg.MetadataValue.table([dg.TableRecord(row) for row in shown.to_dicts()], schema)


def evaluation(
    served: Served, asset: str, check: str, fault: str | None, blocking: bool = False
) -> dg.AssetCheckEvaluation:
    severity = dg.AssetCheckSeverity.ERROR if blocking else dg.AssetCheckSeverity.WARN
    detail = {"detail": dg.MetadataValue.text(fault)} if fault else {}
    return dg.AssetCheckEvaluation(served.key(asset), check, not fault, detail, severity=severity)


def log(context: dg.OpExecutionContext | dg.AssetExecutionContext, event: Event) -> None:
    context.log_event(event)  # type: ignore[arg-type]  # it takes a check's evaluation too
