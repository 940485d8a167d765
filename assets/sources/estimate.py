"""Estimating a month's flows from its volumes, with each distinct network solved once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache

import polars as pl

from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import FLOWS, LIMITS
from gridshare.contracts.sources import estimate as tables
from gridshare.contracts.sources.market import INGESTED_PERIODS, NODAL_VOLUMES, SOURCES
from gridshare.contracts.sources.metered import HVDC_METERS, METERED_VOLUMES
from gridshare.methods.names import code, in_force
from gridshare.methods.simple import metered
from gridshare.methods.simple.parameters import HVDC_BUS_KV
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sources import parameters
from gridshare.methods.sources.estimate import network, periods, placement
from gridshare.methods.sources.estimate.flows import estimate
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.engine.step import Context, step
from gridshare.warehouse.files import sha256_of
from gridshare.warehouse.sources.spd.losses import network_with_losses

STATUS, LOCATIONS = as_stored(tables.BRANCH_STATUS), as_stored(tables.POINT_LOCATIONS)
# A solved case can have losses that no branch could, as when prices are negative, so its volumes have more room.
_MOST_UNEXPLAINED = {"metered": parameters.MOST_IMBALANCE_SHARE, "nodal": parameters.NODAL_MOST_LOSS_SHARE}
_BY_NETWORK = (
    tables.ESTIMATED_PERIODS,
    tables.ESTIMATED_FLOWS,
    tables.ESTIMATE_NETWORK,
    tables.ESTIMATE_NODES,
    tables.UNPLACED_POINTS,
)


@dataclass(frozen=True)
class _Grid:
    branches: pl.DataFrame
    fuller: pl.DataFrame  # with every circuit restored, in case an outage cuts off a point that has volume
    nodes: pl.DataFrame
    own_day: bool
    file: str
    archived_on: date


@step(
    outputs=(*_BY_NETWORK, tables.ESTIMATE_VOLUMES, tables.ESTIMATE_METER_DAYS),
    inputs=(tables.ESTIMATE_DAYS,),
    optional=(INGESTED_PERIODS, NODAL_VOLUMES, METERED_VOLUMES, HVDC_METERS, STATUS, LOCATIONS),
    lookups=(SOURCES,),  # so that a bad archive is reported as one
    monthly=tables.ESTIMATE_DAYS,
    presorted=(tables.ESTIMATED_FLOWS, tables.ESTIMATE_VOLUMES),
    reads=(
        FLOWS,
        HVDC_BUS_KV,
        parameters.FAR_OFF_DAYS,
        parameters.HVDC_POLE_RESISTANCE,
        parameters.LEAST_CIRCUIT_KV,
        parameters.LEAST_ISLAND_SHARE,
        *_MOST_UNEXPLAINED.values(),
        parameters.TRIAL_DAYS,
    ),
    export=(tables.ESTIMATED_PERIODS,),
    version=2,
)
def estimated_flows(context: Context) -> tuple[pl.DataFrame, ...]:
    """Estimate each branch's flow from the volumes, by a DC power flow with losses. It is not the book's method."""
    days = context.read(tables.ESTIMATE_DAYS)
    if days["network_file"].has_nulls():
        raise InputError(
            f"Estimating flows needs a network, and {context.folder} has no case archive (MSS_*.ZIP). Add one from "
            "about the same time as the volumes; gridshare fetch starter takes one for each month."
        )
    readings = context.read(METERED_VOLUMES).join(days, on="trading_date", how="semi")
    ingested = context.read(INGESTED_PERIODS).join(days, on="trading_date", how="semi")
    fill, trial_days = context[FLOWS] == "fill", context[parameters.TRIAL_DAYS]
    wanted = periods.to_estimate(ingested, metered.whole_periods(readings), fill, trial_days)
    usable = wanted.filter(pl.col("reason").is_null())
    whole = readings.join(usable.filter(volumes="metered"), on=PERIOD, how="semi")
    volumes = {"metered": metered.as_nodal(whole), "nodal": context.read(NODAL_VOLUMES)}
    link = context.read(HVDC_METERS)

    found = [[table.empty()] for table in _BY_NETWORK]
    for grid, dates in _grids(context, days.join(usable, on="trading_date", how="semi")):
        on_grid = usable.filter(pl.col("trading_date").is_in(dates))
        for kind in on_grid["volumes"].unique().sort():
            own = volumes[kind].join(on_grid.filter(volumes=kind), on=PERIOD, how="semi", maintain_order="left")
            for frames, table, frame in zip(found, _BY_NETWORK, _solve(context, grid, kind, own, link), strict=True):
                frames.append(frame if table is tables.ESTIMATED_PERIODS else table.conform(frame))
    solved = pl.concat(found[0], how="diagonal_relaxed").select(
        *PERIOD, "network_id", pl.col("^.*_mw$"), "hvdc_from", unfit="reason"
    )
    day = days.select(
        "trading_date",
        days_from_archive=(pl.col("trading_date") - pl.col("network_date")).dt.total_days().abs(),
        made_up="synthetic",
    )
    flows, branches, nodes, unplaced = map(pl.concat, found[1:])
    no_volume = pl.when(pl.col("network_id").is_null()).then(pl.lit("no volume at any point"))
    return (
        wanted.join(solved, on=PERIOD, how="left")
        .join(day, on="trading_date")
        .with_columns(
            reason=pl.coalesce("reason", "unfit", no_volume), synthetic=pl.col("synthetic") | pl.col("made_up")
        ),
        flows.sort(PERIOD, maintain_order=True) if len(found[1]) > 2 else flows,
        branches.unique(tables.ESTIMATE_NETWORK.key, keep="first"),
        nodes.unique(tables.ESTIMATE_NODES.key, keep="first"),
        unplaced.group_by(tables.UNPLACED_POINTS.key).agg(exact_sum("energy_mwh")),
        volumes["metered"],
        metered.meter_days(readings.join(wanted.filter(volumes="metered"), on=PERIOD, how="semi")),
    )


def _grids(context: Context, days: pl.DataFrame) -> Iterator[tuple[_Grid, list[date]]]:
    """Each distinct network of the month, with its days."""
    status, link = context.read(STATUS), (context[HVDC_BUS_KV], context[parameters.HVDC_POLE_RESISTANCE])

    @cache
    def archived(file: str, member: str) -> tuple[pl.DataFrame, pl.DataFrame]:
        branches, nodes = network_with_losses(context.folder, file, member, context.study[LIMITS])
        return network.with_losses(branches, *link), nodes

    @cache
    def grid(file: str, member: str, of: date, other: tuple[str, str] | None, gap: str, rows: tuple[str, ...]) -> str:
        branches, nodes = archived(file, member)
        least_kv, stated = context[parameters.LEAST_CIRCUIT_KV], status.filter(pl.col("place").is_in(rows))
        every = network.restorable(branches, None, least_kv) * (gap != "own")
        # The link is the islands' only tie, so it is never left out on another day's evidence.
        restored = branches.filter("hvdc", pl.col("branch").is_in(every))["branch"].to_list()
        if gap == "far":
            restored += network.restorable(branches, archived(*other)[0] if other else None, least_kv)
        usual, fuller = (network.as_on_the_day(branches, names, stated) for names in (restored, every))
        key = sha256_of("".join([str(gap == "own"), *(f.write_csv() for f in (usual, fuller, nodes))]).encode())
        grids.setdefault(key, _Grid(usual, fuller, nodes, gap == "own", file, of))
        return key

    grids: dict[str, _Grid] = {}
    dates = defaultdict(list)
    for day in days.sort("trading_date").iter_rows(named=True):
        on, other = day["trading_date"], day["other_file"] and (day["other_file"], day["other_member"])
        apart = abs(on - day["network_date"]).days
        gap = "far" if apart > context[parameters.FAR_OFF_DAYS] else "near" if apart else "own"
        rows = tuple(status.filter(in_force(pl.lit(on)))["place"])
        dates[grid(day["network_file"], day["network_member"], day["network_date"], other, gap, rows)].append(on)
    return ((grids[key], on) for key, on in dates.items())


def _solve(
    context: Context, grid: _Grid, kind: str, volumes: pl.DataFrame, link: pl.DataFrame
) -> tuple[pl.DataFrame, ...]:
    """The tables of _BY_NETWORK, for one network and one kind of volumes."""
    given, names = context.read(LOCATIONS), volumes["node"].unique()
    for branches in (grid.branches, grid.fuller):
        live = network.on_the_grid(branches, grid.nodes, context[parameters.LEAST_ISLAND_SHARE])
        placed = placement.place(names, branches, grid.nodes, live, given, grid.own_day)
        if placed["node"].n_unique() == names.len():
            break
    for subject, text in (*network.decisions(branches, grid.archived_on), *placement.decisions(placed, given)):
        context.decide(subject, text)
    has_place = pl.col("node").is_in(placed["node"].implode())
    unplaced = volumes.filter(~has_place).select(
        "trading_date",
        point_of_connection=point_of_connection(pl.col("node")),
        energy_mwh=(pl.col("generation_mw").abs() + pl.col("load_mw").abs()) * PERIOD_HOURS,
    )
    if (volumes := volumes.filter(has_place)).is_empty():
        return *(table.empty() for table in _BY_NETWORK[:-1]), unplaced
    try:
        found = estimate(branches, placed, live, volumes, link, context[_MOST_UNEXPLAINED[kind]])
    except InputError as error:
        raise InputError(f"{grid.file}: {error} Use another archive, or correct branch_status.csv.") from error
    # Regions are cut from these nodes too, so a volume is in the region where the power flow put it.
    nodes = pl.concat([grid.nodes.filter(~has_place).drop("network_id"), placed], how="diagonal").sort("node", "bus")
    content = branches.drop("network_id").write_csv() + nodes.write_csv()
    named = pl.lit(sha256_of(content.encode())[:16]).alias("network_id")
    return (
        found.periods.with_columns(named),
        found.flows,
        branches.with_columns(named),
        nodes.with_columns(named),
        unplaced,
    )


STEPS = (
    user_table(tables.BRANCH_STATUS, lambda _, rows: network.check_status(rows)),
    user_table(
        tables.POINT_LOCATIONS, lambda _, rows: rows.with_columns(code("point_of_connection"), code("placed_at"))
    ),
    estimated_flows,
)
