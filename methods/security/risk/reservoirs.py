"""The reservoirs that the risk curves simulate: their daily inflows, and what each must release whatever the demand."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from gridshare.contracts.security.risk import RISK_INFLOWS
from gridshare.contracts.security.tables import ISLANDS
from gridshare.methods.security.inflows.rivers import GWH_PER_MW_DAY, river_from
from gridshare.methods.security.risk.system import MONTH_OF_DAY, WEEK_OF_DAY, WEEK_STARTS, Array

Flows = dict[str, Array]  # by site: cumecs by year and day
REST = "Other"


def daily_flows(weekly: pl.DataFrame, terms: pl.DataFrame, daily: pl.DataFrame) -> tuple[Flows, list[str]]:
    """Each site's weeks, spread as its series in `daily` are; and the sites that have those. No total changes."""
    years, day = weekly["year"].unique().sort(), pl.col("date")
    daily = daily.with_columns(year=day.dt.year() - years[0], day=day.dt.ordinal_day() - 1)
    daily = daily.filter(pl.col("year").is_between(0, len(years) - 1), pl.col("day") < 365)
    blank = np.full((len(years), 365), np.nan)
    series = {}
    for (name,), rows in daily.partition_by("series", as_dict=True).items():
        series[name] = blank.copy()
        series[name][rows["year"].to_numpy(), rows["day"].to_numpy()] = rows["flow_cumecs"].to_numpy()
    flows, by_day = {}, []
    for (site,), rows in weekly.sort("site", "year", "week").partition_by("site", as_dict=True).items():
        own = terms.filter(site=site).sort("series")["series", "scale"].rows()
        days = np.sum([series.get(name, blank) * scale for name, scale in own] or [blank], axis=0)
        departure = days - (np.add.reduceat(days, WEEK_STARTS, axis=1) / np.bincount(WEEK_OF_DAY))[:, WEEK_OF_DAY]
        flows[site] = rows["flow_cumecs"].to_numpy().reshape(-1, 52)[:, WEEK_OF_DAY] + np.nan_to_num(departure)
        by_day += [site] * bool(np.isfinite(departure).any())
    return flows, by_day


def reservoir_inflows(
    flows: Flows,
    first_year: int,
    rivers: pl.DataFrame,
    lakes: pl.DataFrame,
    minimums: pl.DataFrame,
    managed: Collection[str],
    left_out: Collection[str],
) -> pl.DataFrame:
    """A South Island scheme with a minimum flow is a reservoir apart, since no other lake can supply that flow."""
    none = np.zeros_like(next(iter(flows.values())))

    def energy(sites: pl.DataFrame, flows: Flows = flows) -> Array:
        worth = sites.sort("site")["site", "river_mw_per_cumec"].rows()
        return sum((flows.get(site, none) * mw * GWH_PER_MW_DAY for site, mw in worth), none)

    cumecs = {site: _by_day(rows) for (site,), rows in minimums.sort("site").partition_by("site", as_dict=True).items()}
    least = dict.fromkeys(rivers["scheme"], none)
    apart = set()
    for scheme, release in _for_minimum_flows(flows, rivers, lakes, cumecs, left_out):
        least[scheme] = np.maximum(least[scheme], release)
        apart.add(scheme)
    for scheme in set(managed) & set(least):
        inflow = energy(rivers.filter("storable", scheme=scheme))
        least[scheme] = np.maximum(least[scheme], np.minimum(inflow, inflow.mean()))

    is_apart = pl.col("scheme").is_in(apart) & (pl.col("island") == "SI")
    held = (pl.col("most_storage_mm3") - pl.col("least_storage_mm3")).fill_null(0) * pl.col("river_mw_per_cumec")
    rivers = rivers.join(lakes, on="site", how="left").sort("site")
    rivers = rivers.with_columns(reservoir=pl.when(is_apart).then("scheme").otherwise(pl.lit(REST)), held=held)
    # A minimum flow where nothing flows in is taken round the station beside it, as the Upper Ohau's is round Ohau A.
    beside = rivers.group_by("flows_into").agg(river_mw_per_cumec=pl.col("site_mw_per_cumec").max())
    bypasses = rivers.remove(pl.col("site").is_in({*flows, *left_out, *rivers["flows_into"].drop_nulls()}))
    bypasses = bypasses.select("site", "island", "reservoir", "flows_into").join(beside, on="flows_into")
    year, day = np.indices(none.shape).reshape(2, -1)
    frames = []
    for island in ISLANDS:
        sites = rivers.filter(island=island)
        for name in sorted({REST, *sites["reservoir"]}):
            own, whole = sites.filter(reservoir=name), sites["held"].to_numpy().sum()
            columns = {
                "storage_share": own["held"].to_numpy().sum() / whole if whole else float(name == REST),
                "storable_gwh": energy(own.filter("storable")).ravel(),
                "uncontrolled_gwh": energy(own.remove("storable")).ravel(),
                "bypassed_gwh": energy(bypasses.filter(island=island, reservoir=name), cumecs).ravel(),
                "least_release_gwh": sum((least[scheme] for scheme in sorted(set(own["scheme"]))), none).ravel(),
            }
            key = {"island": island, "reservoir": name, "year": first_year + year, "day": day + 1}
            frames.append(pl.DataFrame(key | columns))
    return pl.concat(frames).cast({name: RISK_INFLOWS.dtypes[name] for name in ("year", "day")})


def _by_day(minimums: pl.DataFrame) -> Array:
    cumecs = np.zeros(12)
    cumecs[minimums["month"].to_numpy() - 1] = minimums["least_flow_cumecs"].to_numpy()
    return cumecs[MONTH_OF_DAY]


def _for_minimum_flows(
    flows: Flows, rivers: pl.DataFrame, lakes: pl.DataFrame, minimums: Flows, left_out: Collection[str]
) -> Iterator[tuple[str, Array]]:
    """A scheme, and the GWh that its lowest lake must add to the uncontrolled flow at one of its sites."""
    below, storable = dict(rivers["site", "flows_into"].rows()), set(rivers.filter("storable")["site"])
    for site, cumecs in minimums.items():
        above = rivers.filter(pl.col("site").is_in([each for each in below if site in river_from(each, below)]))
        feeding = above.join(lakes, on="site").sort("river_mw_per_cumec", "site")
        # Water that reaches another lake is not lost, and a river with water left out would seem to run dry.
        if feeding.is_empty() or below[site] in storable or not set(left_out).isdisjoint(above["site"]):
            continue
        natural = sum(flows.get(each, 0) for each in sorted(set(above["site"]) - storable))
        lacking = np.maximum(cumecs - np.maximum(natural, 0), 0)
        yield feeding["scheme"][0], lacking * feeding["river_mw_per_cumec"][0] * GWH_PER_MW_DAY
