"""Which sites water can reach, and the energy that it makes on the way."""

import numpy as np
import polars as pl
import scipy  # loads its slow subpackages only when they are used

from gridshare.contracts.market.inputs import SEA
from gridshare.contracts.market.system import MM3_AN_HOUR
from gridshare.methods.market.system import distinct, places
from gridshare.methods.names import refuse_rows

_ENDS = ("from_site", "to_site")


def reached(ways: pl.DataFrame) -> pl.DataFrame:
    """Each `site`, with itself and every other that its water can get to as `reaches`."""
    sites = distinct(*(ways[end] for end in _ENDS))
    links = scipy.sparse.csr_array(
        (np.ones(ways.height), tuple(places(ways[end], sites) for end in _ENDS)), shape=(len(sites), len(sites))
    )
    start, end = np.nonzero(np.isfinite(scipy.sparse.csgraph.shortest_path(links, unweighted=True)))
    return pl.DataFrame({"site": sites.gather(start), "reaches": sites.gather(end)})


def check_rivers(ways: pl.DataFrame, reservoirs: pl.DataFrame) -> None:
    """Both have each row's `place`."""
    refuse_rows(ways.filter(from_site=SEA), f"Water cannot leave the {SEA}. Correct these rows:", pl.col("to_site"))
    paths = reached(ways)
    refuse_rows(
        ways.join(paths, left_on=["to_site", "from_site"], right_on=["site", "reaches"], maintain_order="left"),
        "These rows take water round in a circle, which would make power for ever. Correct their ends:",
        pl.format("{} to {}", *_ENDS),
    )
    ends = pl.concat([ways.select("place", site="to_site"), reservoirs.select("place", site="reservoir")])
    refuse_rows(
        ends.filter(pl.col("site") != SEA).join(ways, left_on="site", right_on="from_site", how="anti").sort("place"),
        f"These sites have no way to the sea. Correct the name, or add a station or channel from it towards {SEA}:",
        pl.col("site"),
    )


def with_power(reservoirs: pl.DataFrame, ways: pl.DataFrame, stations: pl.DataFrame) -> pl.DataFrame:
    """Adds `mwh_per_mm3`, from every station that a reservoir's water can reach."""
    below = reached(ways).join(stations, left_on="reaches", right_on="from_site").sort("site", "mw_per_cumec")
    power = below.group_by(reservoir="site").agg(mwh_per_mm3=pl.col("mw_per_cumec").cum_sum().last() / MM3_AN_HOUR)
    return reservoirs.join(power, on="reservoir", how="left").with_columns(pl.col("mwh_per_mm3").fill_null(0))
