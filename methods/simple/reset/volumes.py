"""Changing a window's volumes: closing some, adding others, and making room for the difference."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.errors import InputError
from gridshare.methods.simple.reset.shapes import over
from gridshare.methods.sums import exact_sum

SIDES = {"supply": "generation_mw", "demand": "load_mw"}
_GENERATION, _LOAD = (pl.col(name) for name in SIDES.values())


@dataclass(frozen=True)
class Added:
    """New plant or load, as a node of its own at a point of connection. With no profile it is flat."""

    customer: str
    node: str
    side: str
    mw: float
    profile: pl.DataFrame | None = None


def changed(volumes: pl.DataFrame, closed: pl.DataFrame, added: Sequence[Added]) -> pl.DataFrame:
    """`closed` has the `share` of each node and side that goes."""
    for side, name in SIDES.items():
        gone = pl.col("node").replace_strict(dict(closed.filter(side=side)["node", "share"].rows()), default=0.0)
        volumes = volumes.with_columns(pl.col(name) * (1 - gone.cast(pl.Float64)))
    periods, rows = volumes.select(PERIOD).unique(), [volumes]
    for each in added:
        shares = periods.with_columns(share=1.0) if each.profile is None else over(each.profile, periods)
        mw = {name: pl.col("share") * each.mw * (side == each.side) for side, name in SIDES.items()}
        rows.append(shares.select(*PERIOD, node=pl.lit(each.node), **mw))
    return pl.concat(rows).sort(PERIOD, maintain_order=True)


def with_room(
    before: pl.DataFrame, after: pl.DataFrame, first: pl.Expr, fixed: Sequence[str], more_loss: pl.DataFrame | None
) -> pl.DataFrame:
    """Scale generation so that each period balances as it did, but for `more_loss`.

    The nodes that are `first` move in proportion to their output, and the rest only if those run out. The nodes in
    `fixed` never do.
    """
    free = ~pl.col("node").is_in(list(fixed))
    pools = {"first": first & free, "rest": ~first & free}
    was = before.group_by(PERIOD).agg(was=exact_sum(_GENERATION - _LOAD))
    periods = after.group_by(PERIOD).agg(
        now=exact_sum(_GENERATION - _LOAD), **{name: exact_sum(_GENERATION * pool) for name, pool in pools.items()}
    )
    periods = periods.join(was, on=PERIOD).with_columns(need=pl.col("was") - pl.col("now"))
    if more_loss is not None:
        periods = periods.join(more_loss, on=PERIOD).with_columns(pl.col("need") + pl.col("more_loss_mw"))
    taken = pl.when(pl.col("first") > 0).then(pl.max_horizontal("need", -pl.col("first"))).otherwise(0.0)
    left = pl.col("need") - taken
    if (short := periods.filter((left < -pl.col("rest")) | ((left > 0) & (pl.col("rest") <= 0)))).height:
        raise InputError(
            f"In {short.height:,} trading periods, the other generation cannot make room for this change. The first is "
            f"on {short['trading_date'].min()!s}. Check the size, which is in MW."
        )
    scales = periods.select(
        *PERIOD, **{f"{n}_by": (mw / pl.col(n)).fill_nan(0.0) for n, mw in (("first", taken), ("rest", left))}
    )
    by = pl.when(pools["first"]).then("first_by").when(pools["rest"]).then("rest_by").otherwise(0.0)
    scaled = after.join(scales, on=PERIOD, how="left", maintain_order="left").with_columns(_GENERATION * (1 + by))
    return scaled.select(after.columns)
