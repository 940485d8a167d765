"""Drafting customers.csv for `gridshare init`: the study's own steps find the nodes that have volume."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from gridshare.assets.graph import GRAPH, new_study
from gridshare.assets.sources.files import files_of_kind, source_files
from gridshare.assets.sources.metered import VOLUMES
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import COLUMN_NAMES, IRA_BASIS, WINDOW
from gridshare.contracts.simple.inputs import CUSTOMERS
from gridshare.contracts.sources.market import NODAL_VOLUMES, SOURCES
from gridshare.contracts.sources.metered import SUPPLY_POINTS
from gridshare.methods.simple.draft import MARK, UNPLACED, draft_customers
from gridshare.methods.simple.metered import METER
from gridshare.warehouse.engine.study import Progress, Study
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.files import write_atomically
from gridshare.warehouse.sources import supply_points
from gridshare.warehouse.user_tables import read_user_table, table_name

_FILE = f"{CUSTOMERS.name}.csv"


def draft(folder: Path, given: Path | None, progress: Progress | None = None) -> str | None:
    """Write the draft if there is one to write, and say what was done. `given` is a supply points table."""
    with TemporaryDirectory(prefix="gridshare-") as scratch:
        study = new_study(folder, Path(scratch))
        study.progress = progress or study.progress
        layout = supply_points.LAYOUT.remapped(study[COLUMN_NAMES])
        points = supply_points.read_supply_points(given, str(given), layout) if given else None
        if kept := _users_own(study):
            return f"{kept} is your own, so it was not drafted again." if given else None
        study.bring_up_to_date(source_files)
        if points is None and files_of_kind(study, layout.kind).is_empty():
            return None
        active = _active_nodes(study)
        points = pl.concat(_parts(study, SUPPLY_POINTS)) if points is None else points
    if active.is_empty():
        return f"There are no market volumes in {folder} yet. Add them, and run this again to draft {_FILE}."
    rows = draft_customers(active, points)
    write_atomically(folder / _FILE, to_csv(rows))
    marked = rows.filter(UNPLACED).height
    return f"Drafted {folder / _FILE}: {rows.height:,} rows, with participants' codes as customers. Check them." + (
        f" {marked:,} are marked {MARK}, and a run stops until you replace those marks." if marked else ""
    )


def _users_own(study: Study) -> str | None:
    """A customers table anywhere in the study, unless it is the empty template."""
    for file in map(str, study.inventory["file"]):
        if table_name(Path(file)) == CUSTOMERS.name:
            try:
                if file != _FILE or read_user_table(study.folder / file, CUSTOMERS, shown_as=file).height:
                    return file
            except InputError:
                return file
    return None


def _parts(study: Study, contract: Contract) -> Iterator[pl.DataFrame]:
    step = GRAPH.maker[contract.name]
    study.bring_up_to_date(step)
    tables = study.tables_of([step])
    yield contract.empty()
    yield from map(tables.read_file, tables.parts(contract.name).values())


def _active_nodes(study: Study) -> pl.DataFrame:
    """Each node and date with volume. Where IRAs are metered, the meters in the window take the nodes' place."""
    study.bring_up_to_date(GRAPH.maker[SOURCES.name])
    has_volume = (pl.col("generation_mw") != 0) | (pl.col("load_mw") != 0)
    nodes = pl.concat(
        month.filter(has_volume).select(pl.col("node").cast(pl.String), "trading_date").unique()
        for month in _parts(study, NODAL_VOLUMES)
    )
    volumes, window = VOLUMES.get(study[IRA_BASIS]), study[WINDOW]
    if volumes is None or nodes.is_empty():
        return nodes.with_columns(participant=pl.lit(None, pl.String))
    days = nodes["trading_date"]
    in_window = pl.col("trading_date").is_between(window.first or days.min(), window.last or days.max())
    meters = pl.concat(
        month.filter(in_window, pl.col("energy_mwh") != 0).select(METER, "trading_date", "participant").unique()
        for month in _parts(study, volumes)
    )
    if meters.is_empty():
        raise InputError(
            f'simple.ira_basis is "{study[IRA_BASIS]}", but {study.folder} has no such volumes in '
            f"the window to draft {_FILE} from. Add them, or change the setting."
        )
    return meters
