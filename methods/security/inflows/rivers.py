"""What water is worth down each river, and inflows and lake storage as energy (assumptions book, 2.3.4.4).

Lakes Ohau and Wanaka are uncontrolled. Storage is that of the security standards' seven lakes (3.9), so Cobb, Coleridge
and Mahinerangi have storable inflows but no storage series.
"""

import math

import polars as pl

from gridshare.contracts.security.inflows import RIVER_COEFFICIENTS
from gridshare.methods.sums import exact_sum

GWH_PER_MW_DAY = 24 / 1000
GWH_PER_MM3 = 1e6 / 3600 / 1000  # at 1 MW a cumec


def river_coefficients(sites: pl.DataFrame, plant: pl.DataFrame, lakes: pl.DataFrame) -> pl.DataFrame:
    """Water passes through only one of the plants at a site, so they share it by their maximum flows."""
    flow = pl.col("most_flow_cumecs")
    mean = exact_sum(flow * pl.col("mw_per_cumec")) / exact_sum(flow)
    own = dict(plant.filter(flow > 0).group_by("site").agg(mean).rows())
    below, controlled = dict(sites["site", "flows_into"].rows()), set(lakes["site"])
    rows = []
    for site in sites.sort("site").iter_rows(named=True):
        river = river_from(site["site"], below)
        rows.append(
            site
            | {
                "site_mw_per_cumec": own.get(site["site"], 0.0),
                "river_mw_per_cumec": math.fsum(own.get(each, 0.0) for each in river),
                "storable": not controlled.isdisjoint(river),
            }
        )
    return RIVER_COEFFICIENTS.frame(rows)


def river_from(site: str, below: dict[str, str | None]) -> list[str]:
    river = [site]
    while (site_below := below[river[-1]]) is not None:
        river.append(site_below)
    return river


def site_inflows(weekly: pl.DataFrame, terms: pl.DataFrame, rivers: pl.DataFrame) -> pl.DataFrame:
    """`weekly` has every week of every series in `terms`. A negative inflow is kept, or water would be made up."""
    return (
        weekly.join(terms, on="series")
        .group_by("site", "year", "week", "days")
        .agg(flow_cumecs=exact_sum(pl.col("flow_cumecs") * pl.col("scale")))
        .join(rivers, on="site")
        .with_columns(energy_gwh=pl.col("flow_cumecs") * pl.col("river_mw_per_cumec") * pl.col("days") * GWH_PER_MW_DAY)
    )


def island_inflows(sites: pl.DataFrame) -> pl.DataFrame:
    energy, storable = pl.col("energy_gwh"), pl.col("storable")
    return sites.group_by("island", "year", "week", "days").agg(
        storable_gwh=exact_sum(energy.filter(storable)), uncontrolled_gwh=exact_sum(energy.filter(~storable))
    )


def island_storage(daily: pl.DataFrame, terms: pl.DataFrame, rivers: pl.DataFrame) -> pl.DataFrame:
    """A date that lacks one of an island's lakes is left out."""
    lakes = terms.join(rivers, on="site").with_columns(needed=pl.len().over("island"))
    energy = pl.col("storage_mm3") * pl.col("scale") * pl.col("river_mw_per_cumec") * GWH_PER_MM3
    return (
        daily.drop_nulls("storage_mm3")
        .join(lakes, on="series")
        .group_by("island", "date")
        .agg(storage_gwh=exact_sum(energy), whole=pl.len() == pl.col("needed").first())
        .filter("whole")
    )
