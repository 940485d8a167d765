"""Everything that Dagster needs for one study."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import dagster as dg

from gridshare.assets.graph import GRAPH
from gridshare.contracts.errors import GridshareError, InputError
from gridshare.pipelines.orchestration.assets import file_assets, table_assets
from gridshare.pipelines.orchestration.automation import automation
from gridshare.pipelines.orchestration.io_manager import TableManager
from gridshare.pipelines.orchestration.outline import Outline, outline, surveyed
from gridshare.pipelines.orchestration.served import Served
from gridshare.pipelines.orchestration.specs import IO_MANAGER
from gridshare.warehouse.store import Store


def definitions(
    input: str | os.PathLike[str], out: str | os.PathLike[str], key_prefix: str | Sequence[str] | None = None
) -> dg.Definitions:
    """The assets, checks, jobs, schedule and sensor of the study in `input`, whose output folder is `out`.

    Give each study its own `key_prefix` to have several in one deployment. Loading writes nothing to the study.
    """
    prefix = (key_prefix,) if isinstance(key_prefix, str) else tuple(key_prefix or ())
    if not all(re.fullmatch(r"\w+", part, re.ASCII) for part in prefix):
        raise InputError(f"The key_prefix {key_prefix!r} cannot name a job. Use only letters, digits and underscores.")
    served = Served(Path(input).resolve(), Path(out).resolve(), prefix)
    if not served.folder.is_dir() and not served.out.is_dir():
        raise InputError(f"There is no folder {served.folder}. Give the study's input folder as `input`.")
    study, shown = None, None
    with suppress(GridshareError), surveyed(study := served.study()) as recognised:
        shown = outline(recognised)
    if shown is None:  # a fault in one table must not take down a deployment, and the next run will name it
        stored = {name: step for name, step in GRAPH.steps.items() if Store(served.out).manifests(name)}
        shown = Outline(stored or GRAPH.steps, {})
    assets = [*file_assets(served, shown), table_assets(served, study, shown)]
    return dg.Definitions.merge(
        dg.Definitions(assets, resources={served.named(IO_MANAGER): TableManager(served)}), automation(served)
    )
