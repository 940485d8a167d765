"""Handing a study's tables to a user's assets."""

import dagster as dg
import polars as pl

from gridshare.assets.graph import GRAPH
from gridshare.pipelines.api import Results
from gridshare.pipelines.orchestration.assets import refuse_absent
from gridshare.pipelines.orchestration.outline import RESULTS
from gridshare.pipelines.orchestration.record import Asked, Record
from gridshare.pipelines.orchestration.served import Served, as_failure
from gridshare.warehouse.marker import holding


class TableManager(dg.IOManager):
    """A table that is behind its inputs is rebuilt, on the record, before it is handed on."""

    def __init__(self, served: Served) -> None:
        self._served = served

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """Each step has stored its own tables."""

    def load_input(self, context: dg.InputContext) -> pl.DataFrame | Results:
        name, months = self._served.name_of(context.asset_key), _months(context)
        with as_failure(), holding(study := self._served.study(), wait=True):
            study.started_by = "a downstream asset"
            record = Record(study, context.instance, self._served, Asked(months=months))
            for event in record.of_everything() if name == RESULTS else record.of_steps([GRAPH.maker[name]]):
                context.instance.report_runless_asset_event(event)
            if name != RESULTS:
                table = GRAPH.contracts[name]
                refuse_absent(study, [name], months)
                tables = study.tables_with([table])
                return pl.concat(tables.read(table, month) for month in months) if months else tables.read(table)
        return Results(self._served.out)


def _months(context: dg.InputContext) -> list[str] | None:
    """None for the whole table, which may have gained months since the definitions were loaded."""
    if not context.has_asset_partitions:
        return None
    months = sorted(context.asset_partition_keys)
    is_all = len(months) == len(context.asset_partitions_def.get_partition_keys())
    return None if is_all and not (context.has_partition_key and len(months) == 1) else months
