"""What a study's files say about its customers: the nodes with volume, who is at each point, and their names."""

from datetime import date
from pathlib import Path

import polars as pl

from gridshare.assets.simple.contributions import EQUIVALENTS
from gridshare.assets.sources.files import as_set
from gridshare.assets.sources.metered import VOLUMES
from gridshare.contracts.base import PERIOD
from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import FLOWS, IRA_BASIS, WINDOW
from gridshare.contracts.sources.market import NODAL_VOLUMES
from gridshare.contracts.sources.metered import METERED_VOLUMES, RECONCILED_VOLUMES, SUPPLY_POINTS
from gridshare.methods.simple import metered, participants, volumes
from gridshare.methods.simple.draft import Evidence
from gridshare.methods.simple.parameters import DRAFT_NODAL_SHARE, NEGLIGIBLE_MW
from gridshare.methods.sums import exact_sum
from gridshare.pipelines.draft.reading import files, parts, whole
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.sources import plant_register, supply_points
from gridshare.warehouse.sources.kinds import UNKNOWN
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.tabular import header_as_saved
from gridshare.warehouse.user_tables import table_name

_DAY = "trading_date"


def evidence(study: Study, given: Path | None, netted: bool) -> Evidence:
    """`given` is a supply points table from outside the study. Unless they are `netted`, all volumes count."""
    layout = as_set(supply_points.LAYOUT, study)
    points = supply_points.read_supply_points(given, str(given), layout) if given else whole(study, SUPPLY_POINTS)
    basis, window = study[IRA_BASIS], study[WINDOW]
    table = VOLUMES.get(basis, METERED_VOLUMES)
    equivalents = whole(study, EQUIVALENTS) if netted else None
    months = (
        (_active(study, month, equivalents), month.select(PERIOD).unique()) for month in parts(study, NODAL_VOLUMES)
    )
    nodes, nodal_periods = map(pl.concat, zip(*months, strict=True))
    first, last = window.first or date.min, window.last or date.max
    if basis != "market" and study[FLOWS] == "market" and nodes.height:  # the window is then the market's dates
        first, last = window.first or nodes[_DAY].sort()[0], window.last or nodes[_DAY].sort()[-1]

    read = []
    for month in parts(study, table):
        month = month.filter(pl.col(_DAY).is_between(first, last))
        gross = month.group_by(_DAY, "point_of_connection", "participant", "side")
        gross_mwh = gross.agg(exact_sum(pl.col("energy_mwh").abs().fill_null(0)))
        as_nodal = metered.as_nodal(month if netted else gross_mwh.with_columns(trading_period=1))
        active = _active(study, as_nodal, equivalents).with_columns(is_meter=True)
        read.append((gross_mwh, active, month.select(PERIOD).unique()))
    meters, metering, periods = map(pl.concat, zip(*read, strict=True))
    if basis != "market" and nodes.height and metering.is_empty():
        raise InputError(
            f'simple.ira_basis is "{basis}", but {study.folder} has no such volumes in '
            "the window to draft customers.csv from. Add them, or change the setting."
        )
    by_meter = periods.join(nodal_periods, on=PERIOD, how="anti")
    few = nodal_periods.height < (nodal_periods.height + by_meter.height) * study[DRAFT_NODAL_SHARE]
    estimated = study[FLOWS] != "market"
    if basis == "market":
        days = (by_meter if estimated else periods.join(nodal_periods, on=_DAY, how="anti"))[_DAY].unique()
        metering = metering.with_columns(pl.col("counts") & pl.col(_DAY).is_in(days.implode()))
        metering = pl.concat([nodes, metering]) if days.len() else nodes
    return Evidence(metering, meters, table is not RECONCILED_VOLUMES, points, *_names(study, given), few and estimated)


def _active(study: Study, month: pl.DataFrame, equivalents: pl.DataFrame | None) -> pl.DataFrame:
    """A node `injects` on a day if its generation is the greater, and `counts` if netting leaves it any volume."""
    month = month.filter((pl.col("generation_mw") != 0) | (pl.col("load_mw") != 0))
    month = month.with_columns(pl.col("node").cast(pl.String))
    net = month
    if month.height and equivalents is not None:
        net = volumes.net_volumes(month, equivalents, study[NEGLIGIBLE_MW])
    return (
        month.group_by("node", _DAY)
        .agg(injects=exact_sum(pl.col("generation_mw") - pl.col("load_mw")) > 0)
        .join(net.select("node", _DAY).unique().with_columns(counts=True), on=["node", _DAY], how="left")
        .with_columns(pl.col("counts").fill_null(False), is_meter=False)
    )


def _names(study: Study, given: Path | None) -> tuple[dict[str, str], dict[str, str]]:
    """Each participant's name, and each generating unit's operator if it has only ever had one."""
    names: dict[str, str] = {}
    operators: dict[str, str] = {}
    layout = as_set(plant_register.LAYOUT, study)
    for file in sorted(files(study, UNKNOWN)):  # so that a later edition wins
        path = study.folder / file
        if table_name(path) and _has_header(path, file, layout):
            register = plant_register.read_plant_register(path, file, layout)
            names |= participants.operator_names(register)
            operators |= participants.agreed(register.select("node", "participant"))
    layout = as_set(supply_points.LAYOUT, study)
    for path in [given] if given else [study.folder / file for file in sorted(files(study, layout.kind))]:
        names |= participants.network_names(supply_points.read_reporting_regions(path, str(path), layout))
    return names, operators


def _has_header(path: Path, file: str, layout: Layout) -> bool:
    try:
        return layout.is_complete_in(header_as_saved(path, file, layout))
    except InputError:  # a file that a run does not read need not be a table
        return False
