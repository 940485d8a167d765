"""All that these tests know of Gridshare's internal modules. When a module moves, only this file follows it."""

import os
from unittest.mock import patch

from gridshare.assets.graph import GRAPH
from gridshare.assets.sources.files import INPUT_PREFIX, PLACE, Carried, Source
from gridshare.contracts.carried import override_of
from gridshare.contracts.settings import BROKER_VARIABLE, STORAGE_VARIABLE, STUDY_VARIABLE, Settings
from gridshare.methods.parameters import parameter_values
from gridshare.pipelines.definitions import definitions as served
from gridshare.pipelines.orchestration.instance import open_instance
from tests.studies import SmallStudy, files_in, gridshare, run_engine

__all__ = ["Settings", "SmallStudy", "definitions", "files_in", "gridshare", "parameter_values", "run_engine"]


def definitions(out):
    with patch.dict(os.environ, {STUDY_VARIABLE: str(out)}):
        return served()


def _steps(kind):
    return [step for step in GRAPH.steps.values() if isinstance(step, kind)]


def stored_table_names():
    return sorted(GRAPH.contracts)


def exported_columns():
    """Of every table that some study could write to results/."""
    return {table.name: list(table.dtypes) for step in GRAPH.steps.values() for table in step.export}


def user_tables():
    """The columns of each table that users write, as (name, whether it is required, its choices)."""
    tables = {n.removeprefix(INPUT_PREFIX): t for n, t in GRAPH.contracts.items() if n.startswith(INPUT_PREFIX)}
    tables |= {table.name: override_of(table) for step in _steps(Carried) for table in step.outputs}
    return {
        name: [(column.name, not column.nullable, column.isin) for column in table.columns if column is not PLACE]
        for name, table in tables.items()
    }


def mappable_columns():
    """The keys that [columns.<layout>] takes in gridshare.toml."""
    return {layout.name: [*layout.required, *layout.optional] for step in _steps(Source) for layout in step.layouts}


def environment_variables():
    """What each stands for. Those of the cluster count only if they still win over the file."""
    cluster = Settings.model_validate({"cluster": {"broker": "file", "storage": "file"}}).cluster
    variables = {BROKER_VARIABLE: "cluster.broker", STORAGE_VARIABLE: "cluster.storage"}
    with patch.dict(os.environ, variables):
        return cluster.addresses() | {STUDY_VARIABLE: "the output folder that Dagster serves"}


def logged_runs(out):
    """Each run in the study's own Dagster instance, latest first, with the number of its events."""
    with open_instance(out) as instance:
        return [(run.run_id, len(instance.all_logs(run.run_id))) for run in instance.get_runs()]
