"""Which asset a BBI's branch name meant when it was commissioned, and where that lies in its period's regions."""

from datetime import date

import polars as pl

from gridshare.methods.regions.grid import STAR_KV
from gridshare.methods.regions.supply import SUPPLY_BELOW_KV

KEY = ["bbi", "branch", "commissioned"]
PLACE = ["from_region", "to_region", "hvdc"]
_SIDES = ("from", "to")
_SEEN = ["branch", "trading_date", "from_end", "to_end", "from_kv", "to_kv"]
_ASSET = pl.concat_list("from_end", "to_end").list.sort().list.join(" to ").alias("asset")
_REGIONS = pl.concat_list("from_region", "to_region").list.sort()


def stem(branch: pl.Expr) -> pl.Expr:
    """What the windings of one transformer share."""
    return branch.str.split(".").list.first()


def with_ends(networks: pl.DataFrame) -> pl.DataFrame:
    """Stations and voltages are what last. A star point is known by the two main voltages that it joins."""
    winding = pl.when(from_kv=STAR_KV).then("to_kv").when(to_kv=STAR_KV).then("from_kv").cast(pl.Int32)
    joins = winding.drop_nulls().top_k(2).sort().cast(pl.String).str.join("/")
    star = pl.format("{} kV star point", joins.over("network_id", stem(pl.col("branch"))))
    return networks.with_columns(
        pl.format(
            "{} {}",
            f"{side}_station",
            pl.when(pl.col(f"{side}_kv") == STAR_KV)
            .then(star)
            .otherwise(pl.format("{} kV", pl.col(f"{side}_kv").cast(pl.String).str.strip_suffix(".0"))),
        ).alias(f"{side}_end")
        for side in _SIDES
    )


def archives_around(days: pl.Series, archived: pl.DataFrame) -> pl.DataFrame:
    """For each day, the last solved interval up to its end, and that of the next day with an archive."""
    daily = archived.sort("start_utc", "run_time", "sha256", "member").unique("trading_date", keep="last")
    daily = daily.sort("trading_date").with_row_index().with_columns(pl.col("index").cast(pl.Int64))
    after = daily["trading_date"].search_sorted(days, side="right").cast(pl.Int64)
    return daily.filter(pl.col("index").is_in(pl.concat([after - 1, after]).implode()))


def as_they_lay_last(located: pl.DataFrame, by: str | list[str] = "branch") -> pl.DataFrame:
    """`moved` marks those that lay in other regions earlier in the window."""
    ordered = located.drop_nulls(PLACE).sort("last_date", "from_region", "to_region", "hvdc")
    return ordered.with_columns(moved=_REGIONS.n_unique().over(by) > 1).unique(by, keep="last")


def as_commissioned(
    wanted: pl.DataFrame, located: pl.DataFrame, days: pl.DataFrame, sightings: pl.DataFrame, listed: pl.DataFrame
) -> pl.DataFrame:
    """Each wanted branch's PLACE, or the `fault` that leaves it without one. Names that nothing has are left out.

    `located` is the period's branch_regions with their ends, and `days` the dates of each of its networks.
    `sightings` are from the archives around the commissioning dates, and `listed` is interfaces.csv.
    """
    in_window = located.drop_nulls(PLACE).join(wanted, on="branch", how="semi").join(days, on="network_id")
    seen = pl.concat([in_window.select(_SEEN), sightings.select(_SEEN)]).with_columns(_ASSET)
    seen = seen.sort(_SEEN).unique(["branch", "trading_date"], keep="last").sort("trading_date")
    undated = wanted.filter(pl.col("commissioned").is_null()).join(as_they_lay_last(located), on="branch")
    dated = wanted.drop_nulls("commissioned").sort("commissioned")
    either_side = pl.concat(
        dated.join_asof(
            seen, left_on="commissioned", right_on="trading_date", by="branch", strategy=way, check_sortedness=False
        )
        for way in ("backward", "forward")
    )
    chosen = _choose(_placed(either_side.drop_nulls("asset"), located), listed)
    return pl.concat([chosen, undated.select(*KEY, *PLACE, "moved", _ASSET)], how="diagonal")


def placed_elsewhere(found: pl.DataFrame, kept: pl.DataFrame) -> list[str]:
    """The BBIs whose branches the two tables put in different regions."""
    now, then = (
        rows.select("bbi", "branch", regions=_REGIONS) for rows in (found.filter(pl.col("fault").is_null()), kept)
    )
    both = now.join(then, on=["bbi", "branch"])
    return sorted(set(both.filter(pl.col("regions") != pl.col("regions_right"))["bbi"]))


def _placed(seen: pl.DataFrame, located: pl.DataFrame) -> pl.DataFrame:
    """Where the period last had the same asset (401), or else where it last had each end's station and voltage."""
    same = as_they_lay_last(located.with_columns(_ASSET), ["branch", "asset"])
    seen = seen.join(same.select("branch", "asset", *PLACE, "moved"), on=["branch", "asset"], how="left")
    ends = pl.concat(located.select("last_date", end=f"{side}_end", region=f"{side}_region") for side in _SIDES)
    ends = ends.drop_nulls().filter(pl.col("last_date") == pl.col("last_date").max().over("end"))
    regions = dict(ends.select("end", "region").unique().filter(pl.col("end").is_unique()).rows())
    at = {side: pl.col(f"{side}_end").replace_strict(regions, default=None, return_dtype=pl.String) for side in _SIDES}
    # A supply bus is in the region that feeds it.
    fed = {
        here: pl.when(pl.col(f"{here}_kv") < SUPPLY_BELOW_KV).then(at[there]) for here, there in (_SIDES, _SIDES[::-1])
    }
    return seen.with_columns(
        *(pl.coalesce(f"{side}_region", at[side], fed[side]) for side in _SIDES),
        pl.col("hvdc", "moved").fill_null(False),
    )


def _choose(seen: pl.DataFrame, listed: pl.DataFrame) -> pl.DataFrame:
    """A network is set aside if interfaces.csv dates a change to the branch between it and the commissioning."""
    day, then = pl.col("commissioned"), pl.col("trading_date")
    start, end = pl.col("from_date").fill_null(date.min), pl.col("to_date").fill_null(date.max)
    rows = seen.join(listed.select("branch", "region_a", "region_b", "from_date", "to_date"), on="branch")
    changed = rows.filter(day.is_between(start, end) != then.is_between(start, end))
    # On its own, an earlier network still serves if it agrees with the row that is in force.
    other = pl.concat_list("region_a", "region_b").list.sort() != _REGIONS
    changed = changed.group_by(*KEY, "trading_date").agg(
        outdated=(day.is_between(start, end) & (then < day) & other).any()
    )
    seen = seen.join(changed, on=[*KEY, "trading_date"], how="left").sort(*KEY, "trading_date")
    aside = pl.col("outdated").is_not_null()
    seen = seen.filter(~aside | aside.all().over(KEY))
    stories = pl.format("{} on {}", "asset", then).str.join(", and ").over(KEY)
    assets, places = (what.n_unique().over(KEY) > 1 for what in (pl.col("asset"), _REGIONS))
    fault = (
        pl.when(assets & places)
        .then(pl.format("it ran from {}", stories))
        .when(pl.col("outdated").all(ignore_nulls=False).over(KEY))
        .then(pl.format("it ran from {}, and interfaces.csv says that it changed after that", stories))
        .when(pl.col("from_region").is_null() | pl.col("to_region").is_null())
        .then(pl.format("it ran from {} on {}, and the period has no one region for each end", "asset", then))
    )
    return seen.select(*KEY, *PLACE, "moved", "asset", seen_on=then, fault=fault).unique(KEY, keep="first")
