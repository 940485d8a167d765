"""The grid of each BBI's two cases, its modelled regions, and the constraints that it relieves."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import polars as pl

from gridshare.assets.market.outlook import CHANGES, CONSTRAINTS, of_bbis, tables
from gridshare.assets.sources.estimate import LOCATIONS, STATUS
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, bullets, some_of
from gridshare.contracts.market import assumptions as m
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market.assumptions import CHANGES_NOTHING
from gridshare.contracts.settings import LIMITS
from gridshare.contracts.sources.estimate import BY_STATION
from gridshare.contracts.sources.market import ARCHIVE_INTERVALS, SOURCE_FILES, SOURCES
from gridshare.contracts.standard import assumptions as a
from gridshare.contracts.standard.market import COUNTERFACTUAL, FACTUAL
from gridshare.contracts.standard.tables import BBI_METHODS
from gridshare.contracts.warnings import Code
from gridshare.methods.market import grid as method
from gridshare.methods.market.grid import Grid
from gridshare.methods.market.parameters import (
    PARALLEL_SHARE,
    RELIEVED_BY_POINTS,
    RELIEVED_LOADING_PCT,
    SHIFT_FACTOR_STEP,
)
from gridshare.methods.market.regions import regions
from gridshare.methods.market.shapes import SUN
from gridshare.methods.names import in_force
from gridshare.methods.simple.parameters import HVDC_BUS_KV
from gridshare.methods.simple.reset.shapes import nearest_to_each
from gridshare.methods.sources.estimate import network, placement
from gridshare.methods.sources.parameters import LEAST_CIRCUIT_KV, LEAST_ISLAND_SHARE
from gridshare.methods.standard.parameters import HVDC_TRANCHE_MW
from gridshare.warehouse.engine.step import Context, step
from gridshare.warehouse.sources.spd.losses import network_with_losses

_BY_BBI = (o.GRID_LIMITS, o.GRID_FACTORS, o.GRID_LINES, o.REGIONS, o.LINKS, o.SIDES, o.RELIEVED)
_MOST_SUGGESTED = 6


@step(
    outputs=(o.GRID_NODES, *_BY_BBI),
    export=(o.GRID_LIMITS, o.GRID_FACTORS, o.RELIEVED),
    inputs=(
        CHANGES,
        BBI_METHODS,
        o.CASES,
        o.PROJECTS,
        o.LOAD_SHAPES,
        o.OUTPUT_SHAPES,
        o.INJECTIONS,
        m.PLANT_POINTS,
        m.NEW_PLANT,
    ),
    optional=(CONSTRAINTS, ARCHIVE_INTERVALS, STATUS, LOCATIONS, a.HVDC_LIMITS, *a.PLANT_TABLES.values()),
    lookups=(SOURCE_FILES, SOURCES),
    reads=(
        *(HVDC_BUS_KV, HVDC_TRANCHE_MW, LEAST_CIRCUIT_KV, LEAST_ISLAND_SHARE),
        *(PARALLEL_SHARE, RELIEVED_BY_POINTS, RELIEVED_LOADING_PCT, SHIFT_FACTOR_STEP),
    ),
)
def market_grid(context: Context) -> tuple[pl.DataFrame, ...]:
    """Work out the shift factors and limits of each BBI's constraints, with it and without it."""
    changes, constraints = of_bbis(context, CHANGES), of_bbis(context, CONSTRAINTS)
    grid, found = _grid(context, changes), defaultdict[Contract, list[pl.DataFrame]](list)
    for bbi, first, last in context.read(o.CASES)["bbi", "first_year", "last_year"].unique().sort("bbi").rows():
        for table, rows in _of_bbi(
            context, grid, changes.filter(bbi=bbi), constraints.filter(bbi=bbi), range(first, last + 1)
        ):
            found[table].append(table.conform(rows.with_columns(bbi=pl.lit(bbi))))
    made = {table: pl.concat([table.empty(), *found[table]]) for table in _BY_BBI}
    grids = [made[table].filter(pl.struct(pl.exclude("case")).is_unique())["bbi"] for table in _BY_BBI[:3]]
    for bbi in sorted(set(changes["bbi"]) - set(pl.concat(grids))):
        context.study.progress.say(f"{bbi} {CHANGES_NOTHING}")  # now, rather than after all the training
    return _nodes(context, grid), *made.values()


def _grid(context: Context, changes: pl.DataFrame) -> Grid:
    """The latest archive's, with every circuit in service that branch_status.csv does not have out for good."""
    files = context.read(SOURCE_FILES).group_by("sha256").agg(pl.col("file").min())
    archives = context.read(ARCHIVE_INTERVALS).join(files, on="sha256").sort("start_utc", "run_time", "file", "member")
    if archives.is_empty():
        raise InputError(
            "The market model needs the grid of a case archive (MSS_*.ZIP), and the study has none. Add one."
        )
    file, member = archives["file", "member"].row(-1)
    branches, nodes = network_with_losses(context.folder, file, member, context.study[LIMITS])
    branches = network.with_losses(branches, context[HVDC_BUS_KV], 0)
    restored = network.restorable(branches, None, context[LEAST_CIRCUIT_KV])
    branches = network.as_on_the_day(branches, restored, context.read(STATUS).filter(in_force(pl.lit(date.max))))
    back = f", with {some_of(restored)} back in service" * bool(restored)
    context.decide("market", f"The market model's grid is that of {file}{back}.")

    book = tables(context, (m.PLANT_POINTS, m.NEW_PLANT, *a.PLANT_TABLES.values()))
    existing = pl.concat(book[table]["plant"] for table in a.PLANT_TABLES.values())
    plant = book[m.PLANT_POINTS].filter(pl.col("plant").is_in(existing.implode()))
    needed = pl.concat([context.read(o.LOAD_SHAPES)["node"], plant["node"]]).unique()
    others = (context.read(o.INJECTIONS), context.read(o.PROJECTS), book[m.NEW_PLANT])
    wanted = pl.concat([needed, *(rows["node"] for rows in others), changes["from_node"], changes["to_node"]])
    live = network.on_the_grid(branches, nodes, context[LEAST_ISLAND_SHARE])
    placed = placement.place(wanted.drop_nulls().unique(), branches, nodes, live, context.read(LOCATIONS), False)
    # Twizel would be placed at TWI, which is Tiwai. And a branch at another voltage would be another investment.
    kv = pl.col("node").str.extract(r"^[A-Z]{3}(\d{3})").cast(pl.Float64)
    is_end = pl.col("node").is_in(pl.concat([changes["from_node"], changes["to_node"]]).implode())
    placed = placed.remove(kv.is_null() | (is_end & (kv != pl.col("kv"))), placed_by=BY_STATION)
    remedy = "List each in point_locations.csv (point_of_connection, placed_at) with a point or station nearby"
    if lost := sorted(set(needed) - set(placed["node"])):
        raise InputError(
            f"These points have load or plant, but neither they nor their stations are connected in {file}. {remedy}, "
            f"or move the plant in plant_points.csv:{bullets(lost)}"
        )
    if (unplaced := context.read(o.PROJECTS).join(placed, on="node", how="anti")).height:
        context.warn(
            f"The case archive has no station for {some_of(unplaced['node'].unique().sort().to_list())}, so the "
            f"{unplaced['project'].n_unique():,} projects there cannot be built. {remedy}.",
            Code.UNPLACED_PROJECTS,
        )
    placed = pl.concat([placed.select("node", "bus", "factor"), method.terminals(branches)], how="diagonal")
    return Grid(branches.filter(network.carries_ac()).sort("branch"), placed, len(live))


def _nodes(context: Context, grid: Grid) -> pl.DataFrame:
    shapes, projects = (
        context.read(o.OUTPUT_SHAPES),
        tables(context, [m.NEW_PLANT])[m.NEW_PLANT].drop_nulls("wind_region"),
    )
    farms = {
        f"{kind}_profile": shapes.filter(technology=kind).select(node="profile", found="profile")
        for kind in ("wind", "solar")
    }
    nodes = grid.homes.select("node", "island")
    for column, rows in (farms | {"wind_region": projects.select("node", found="wind_region")}).items():
        rows = rows.sort("found").unique("node", keep="first")
        near = nearest_to_each(grid.homes, rows["node"], grid.branches)
        nodes = nodes.with_columns(
            near.replace_strict(rows["node"], rows["found"], default=None, return_dtype=pl.String).alias(column)
        )
    usual = context.read(a.WIND_PLANT)["wind_region"].min()  # only for a placeholder, in a study with no wind project
    return nodes.with_columns(
        pl.col("solar_profile").fill_null(SUN), pl.col("wind_region").fill_null(pl.lit(usual, pl.String))
    )


def _of_bbi(
    context: Context, grid: Grid, changes: pl.DataFrame, constraints: pl.DataFrame, years: range
) -> Iterator[tuple[Contract, pl.DataFrame]]:
    bbi, link, step_ = changes["bbi"][0], context.read(a.HVDC_LIMITS), context[SHIFT_FACTOR_STEP]
    method.check_investment(changes, constraints, grid)
    if changes["name"].is_in(list(m.DIRECTIONS)).any() and link["from_year"].is_not_null().any():
        link = link.filter(pl.col("from_year").is_null())
        context.decide(bbi, f"{bbi} changes the HVDC link, so neither case has the upgrade that paragraph 47 assumes.")
    known: dict[str, method.Limit] = {}  # each as it first is, which is without the BBI unless its branch is new
    for case, own in ((COUNTERFACTUAL, changes.clear()), (FACTUAL, changes)):
        solved: dict[str, list[method.Limit]] = {}
        for year in years:
            made, when = method.in_force(own, year), {"case": pl.lit(case), "year": pl.lit(year)}
            if (key := made.write_csv()) not in solved:
                solved[key] = list(grid.changed(made).limits(method.with_limits(constraints, made)))
            yield o.GRID_LINES, method.hvdc(link, year, made, context[HVDC_TRANCHE_MW]).with_columns(**when)
            for limit in solved[key]:
                known.setdefault(limit.name, limit)
                named = when | {"constraint": pl.lit(limit.name)}
                factors = grid.at_nodes(limit.by_bus).with_columns((pl.col("factor") / step_).round() * step_, **named)
                yield o.GRID_FACTORS, factors.remove(factor=0)
                yield o.GRID_LIMITS, pl.select(most_mw=limit.most_mw, least_mw=limit.least_mw).with_columns(**named)
    after = grid.changed(method.in_force(changes, years[-1]))
    found = regions(after, [known[name] for name in sorted(known)], context[PARALLEL_SHARE])
    yield from zip((o.REGIONS, o.LINKS, o.SIDES), (found.nodes, found.links, found.sides), strict=True)
    if not after.branches.equals(grid.branches):
        yield o.RELIEVED, _relieved(context, grid, after, constraints, changes)


def _relieved(
    context: Context, before: Grid, after: Grid, constraints: pl.DataFrame, changes: pl.DataFrame
) -> pl.DataFrame:
    both = [grid.loadings(context.read(o.INJECTIONS), context[LEAST_CIRCUIT_KV]) for grid in (before, after)]
    rows = method.relieved(both[0], both[1], context[RELIEVED_LOADING_PCT], context[RELIEVED_BY_POINTS])
    rows, bbi = rows.with_columns(modelled=pl.col("branch").is_in(constraints["branch"].implode())), changes["bbi"][0]
    lacking = rows.filter(~pl.col("modelled"))
    has_none = constraints.is_empty() and not changes["name"].is_in(list(m.DIRECTIONS)).any()
    if has_none and lacking.is_empty():  # nothing is near its rating today, so the nearest are offered
        lacking = method.relieved(both[0], both[1], 0, context[RELIEVED_BY_POINTS])
    reason = pl.format("loaded to {}% and then {}%", "before_pct", "after_pct")
    copied = lacking.head(_MOST_SUGGESTED).select(
        pl.lit(bbi).alias("bbi"), pl.col("branch").alias("constraint"), "branch", "contingency", reason=reason
    )
    advice = "Put those that the system operator would manage (paragraph 290) in market_constraints.csv:\n"
    advice += copied.write_csv().rstrip()
    if has_none:
        raise InputError(
            f"{bbi} has no modelled constraint, so its two cases would be the same (paragraph 287). On the study's "
            f"meters it relieves {'these' if lacking.height else 'none'}. {advice}"
        )
    if lacking.height:
        context.warn(
            f"{bbi} also relieves constraints that are not modelled, which results/market_relieved.csv lists. {advice}",
            Code.CONSTRAINTS_NOT_MODELLED,
            bbis=[bbi],
        )
    return rows


STEPS = (market_grid,)
