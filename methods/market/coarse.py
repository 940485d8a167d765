"""A system made small enough to solve for twenty years at once: each river is one lake and one station."""

import polars as pl

from gridshare.contracts.market import system as t
from gridshare.contracts.market.inputs import SEA, WHEN
from gridshare.methods.market import inflows, rivers
from gridshare.methods.market.system import Frames
from gridshare.methods.sums import exact_sum

_SMALL_MW = 250  # the rivers of an island that are smaller than this count as one
_TRANCHES = 3


def zones(nodes: pl.DataFrame, factors: pl.DataFrame) -> pl.DataFrame:
    """Each node's `zone`: the first node of its pool that has the same shift factors throughout."""
    key = [name for name in ("case", "year", "constraint") if name in factors]
    rows = nodes.join(factors.sort(key).group_by("node").agg(*key, "factor"), on="node", how="left")
    return rows.select("node", "pool", zone=pl.min("node").over("pool", *key, "factor"))


def coarse(tables: Frames, years: int) -> dict[str, pl.DataFrame]:
    """Its draws are a few `years` of inflows. Water is counted as energy, so that a cumec makes a MW."""
    offers, turbines = tables[t.OFFERS.name], tables[t.TURBINES.name]
    ways = pl.concat(tables[table.name].select("from_site", "to_site") for table in (t.ARCS, t.TURBINES)).unique()
    below = rivers.reached(ways)
    mouths = ways.filter(to_site=SEA).select(reaches="from_site")
    sites = below.join(mouths, on="reaches").group_by("site").agg(river=pl.min("reaches"))
    hydro = (
        offers.join(turbines, on="offer")
        .join(sites, left_on="from_site", right_on="site")
        .join(zones(tables[t.NODES.name], tables[t.FACTORS.name]), on="node")
    )
    sizes = (
        hydro.group_by("river", "offer")
        .agg(pl.max("capacity_mw"), pl.first("pool"))
        .group_by("river")
        .agg(exact_sum("capacity_mw"), pl.min("pool"))
    )
    name = pl.when(pl.col("capacity_mw") < _SMALL_MW).then(pl.format("Small rivers of {}", "pool")).otherwise("river")
    named = sizes.select("river", name=name)
    hydro, sites = hydro.join(named, on="river"), sites.join(named, on="river")

    lakes = tables[t.RESERVOIRS.name].select("mwh_per_mm3", site="reservoir")
    best = turbines.group_by("from_site").agg(pl.max("mw_per_cumec"))
    sites = rivers.with_power(sites.rename({"site": "reservoir"}), ways, best).rename({"reservoir": "site"})
    is_stored = pl.col("site").is_in(below.join(lakes, left_on="reaches", right_on="site")["site"].implode())
    lake = pl.format("{} lake", "name")
    flows = (
        tables[t.INFLOWS.name]
        .join(sites, on="site")
        .group_by("year", "stage", site=pl.when(is_stored).then(lake).otherwise("name"))
        .agg(flow_cumecs=exact_sum(pl.col("flow_cumecs") * pl.col("mwh_per_mm3") * t.MM3_AN_HOUR).clip(0))
    )
    chosen = inflows.standing_for_all(flows.group_by("year").agg(energy_gwh=exact_sum("flow_cumecs")), years)
    levels = tables[t.LEVELS.name].filter(tranche=0).join(sites, left_on="reservoir", right_on="site")
    levels = levels.group_by(*t.STAGE_KEY, "name").agg(
        level_mm3=exact_sum(pl.col("level_mm3") * pl.col("mwh_per_mm3")) * t.MM3_AN_HOUR
    )
    stored, every = levels.select("name").unique(), named.select("name").unique()
    arcs = pl.concat(
        [stored.select(from_site=lake, to_site="name"), every.select(from_site="name", to_site=pl.lit(SEA))]
    )
    stations = hydro.with_columns(offer=pl.format("{} at {}", "name", "zone"), node="zone")

    tranche = ((pl.col("loss_fraction").rank("ordinal") - 1) * _TRANCHES // pl.len()).over(*WHEN, "line")
    lines = tables[t.LINES.name].group_by(*WHEN, "line", "from_node", "to_node", tranche=tranche)
    loss = (exact_sum(pl.col("loss_fraction") * pl.col("capacity_mw")) / exact_sum("capacity_mw")).fill_nan(0)
    made = {
        t.OFFERS: pl.concat(
            [
                offers.remove(kind=t.HYDRO),
                stations.group_by(*WHEN, "offer", "node", "kind").agg(exact_sum("capacity_mw")),
            ],
            how="diagonal",
        ),
        t.TURBINES: stations.select("offer", from_site="name", to_site=pl.lit(SEA), mw_per_cumec=1.0).unique(),
        t.ARCS: arcs.with_columns(arc="from_site").join(tables[t.PERIODS.name].select("stage").unique(), how="cross"),
        t.RESERVOIRS: stored.select(reservoir=lake, opening_mm3=0.0, mwh_per_mm3=1 / t.MM3_AN_HOUR),
        t.LEVELS: levels.with_columns(reservoir=lake, tranche=0, penalty_nzd_per_mm3=0.0),
        t.INFLOWS: flows.with_columns(draw_cumecs=pl.when(pl.col("year").is_in(chosen)).then("flow_cumecs")),
        t.LINES: lines.agg(loss, exact_sum("capacity_mw")),
    }
    whole = {table.name: pl.concat([table.empty(), rows], how="diagonal_relaxed") for table, rows in made.items()}
    return {**tables, **whole}
