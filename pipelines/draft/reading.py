"""The tables that a draft rests on."""

from collections.abc import Iterator

import polars as pl

from gridshare.assets.sources.files import files_of_kind, source_files
from gridshare.contracts.base import Contract
from gridshare.contracts.sources.market import SOURCES
from gridshare.warehouse.engine.study import Study


def files(study: Study, kind: str) -> list[str]:
    study.bring_up_to_date(source_files)
    return files_of_kind(study, kind)["file"].to_list()


def parts(study: Study, contract: Contract) -> Iterator[pl.DataFrame]:
    """An empty table first, so that there is always one. A bad source file stops a draft as it would a run."""
    step = study.graph.maker[contract.name]
    study.bring_up_to_date(study.graph.maker[SOURCES.name])
    study.bring_up_to_date(step)
    tables = study.tables_of([step])
    yield contract.empty()
    yield from map(tables.read_file, tables.parts(contract.name).values())


def whole(study: Study, contract: Contract) -> pl.DataFrame:
    return pl.concat(parts(study, contract))
