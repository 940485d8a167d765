"""A case archive's network as it is taken to have been on a given day.

On any day but the archive's own, the HVDC link's poles are in service. So is every circuit, if a point with volume
would otherwise be cut off. An archive outside the study's dates can lend its network.
"""

from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.names import check_dates, code, in_force, place_and_reason
from gridshare.methods.regions.grid import STAR_KV, components, in_words
from gridshare.methods.regions.timeline import is_hvdc_link

RESTORED = "restored"
_ENDS = ("from", "to")


def check_status(rows: pl.DataFrame) -> pl.DataFrame:
    check_dates(rows := rows.with_columns(code("branch")))
    pairs = rows.join(rows.select("branch", "status", "place", start="from_date"), on="branch", suffix="_other")
    starts_within = in_force(pl.col("start").fill_null(date.min))
    if (clashes := pairs.filter(starts_within, pl.col("status") != pl.col("status_other"))).height:
        raise InputError(
            "These rows have one branch both in and out of service on the same date. Correct their dates:"
            + bullets(f"{a} and {b}: {name}" for a, b, name in clashes["place", "place_other", "branch"].rows())
        )
    return rows


def with_losses(branches: pl.DataFrame, hvdc_bus_kv: float, pole_resistance: float) -> pl.DataFrame:
    """Mark the HVDC link and give it its resistance. Any other branch whose losses are not known has none."""
    link = is_hvdc_link(hvdc_bus_kv)
    resistance = pl.col("resistance").fill_null(pl.when(link).then(pole_resistance).otherwise(0.0))
    return branches.with_columns(resistance, pl.col("fixed_loss_mw").fill_null(0.0), hvdc=link)


def restorable(branches: pl.DataFrame, other: pl.DataFrame | None, least_circuit_kv: float) -> list[str]:
    """The circuits that merely happen to be out in an archive.

    `other` is the archive on the day's other side. A circuit that it lacks or has out too was out all along. A
    transformer that is out is usually a spare, or not yet commissioned, so it stays out.
    """
    out = branches.filter(~pl.col("connected"), pl.col("from_kv") >= least_circuit_kv, kind="line")
    return (out if other is None else out.join(other.filter("connected"), on="branch", how="semi"))["branch"].to_list()


def as_on_the_day(branches: pl.DataFrame, restored: list[str], stated: pl.DataFrame) -> pl.DataFrame:
    """`stated` has the user's rows that are in force, which win. `changed` says what set each state."""
    stated = stated.unique("branch", keep="first", maintain_order=True)
    told = stated.select("branch", wanted=pl.col("status") == "in", why=place_and_reason())
    wanted = pl.coalesce("wanted", pl.col("connected") | pl.col("branch").is_in(restored))
    after = branches.join(told, on="branch", how="left", maintain_order="left")
    # A pole of the HVDC link is a branch each way, and a row for one is for both.
    pole = pl.min_horizontal("from_bus", "to_bus"), pl.max_horizontal("from_bus", "to_bus").alias("far"), "hvdc"
    after = after.with_columns(
        pl.col(c).fill_null(pl.when("hvdc").then(pl.col(c).drop_nulls().first().over(pole))) for c in ("wanted", "why")
    )
    after = after.with_columns(connected=wanted, back=wanted & ~pl.col("connected"))
    after = after.with_columns(changed=pl.coalesce("why", pl.when("back").then(pl.lit(RESTORED))))
    return (_rejoined(after) if after["back"].any() else after).drop("wanted", "why", "back")


def _rejoined(branches: pl.DataFrame) -> pl.DataFrame:
    """The archive gives the open end of an idle branch a bus of its own, so it must go back on its station's."""
    ends = pl.concat(
        branches.filter("connected").select(
            "branch",
            end=pl.lit(here),
            bus=f"{here}_bus",
            station=f"{here}_station",
            kv=f"{here}_kv",
            towards=f"{there}_station",
            back="back",
        )
        for here, there in (_ENDS, _ENDS[::-1])
    )
    # A transformer's star point, and the joint between two sections of a circuit, are no station's bus.
    loose = ends.filter(pl.len().over("bus") == 1, "back", pl.col("kv") != STAR_KV)
    # Of a split bus, take the side that a twin circuit is on, or else the busier.
    chosen = (
        loose.join(ends.filter(~pl.col("back")), on=["station", "kv"], suffix="_live")
        .group_by("branch", "end", "bus_live")
        .agg(twin=(pl.col("towards") == pl.col("towards_live")).any(), busy=pl.len())
        .with_columns(twin=pl.col("twin") & (pl.col("busy") > 2))  # two ends alone may be the twin's own joint
        .sort("twin", "busy", "bus_live", descending=[True, True, False])
        .unique(["branch", "end"], keep="first")
    )
    for end in _ENDS:
        moved = dict(chosen.filter(end=end)["branch", "bus_live"].rows())
        bus = pl.col("branch").replace_strict(moved, default=pl.col(f"{end}_bus"), return_dtype=pl.Int32)
        branches = branches.with_columns(bus.alias(f"{end}_bus"))
    return branches


def carries_ac() -> pl.Expr:
    return pl.col("connected") & ~pl.col("hvdc") & (pl.col("susceptance").fill_null(0) != 0)


def on_the_grid(branches: pl.DataFrame, nodes: pl.DataFrame, least_island_share: float) -> NDArray[np.bool_]:
    """For each bus, whether it is in one of the two main islands, and not dead or cut off."""
    start, end = (branches.filter(carries_ac())[f"{end}_bus"].to_numpy().astype(np.int64) for end in _ENDS)
    bus_count = int(pl.concat([branches["from_bus"], branches["to_bus"], nodes["bus"]]).to_numpy().max()) + 1
    island = components(bus_count, start, end)
    size = np.bincount(island)[island]
    return np.asarray((size > 1) & (size >= least_island_share * (size > 1).sum()))


def decisions(branches: pl.DataFrame, archived_on: date) -> list[tuple[str, str]]:
    changed = branches.drop_nulls("changed")
    found = [
        (branch, f"{branch} was taken to be {'in' if connected else 'out of'} service, by {why}.")
        for branch, connected, why in changed["branch", "connected", "changed"].rows()
        if why != RESTORED
    ]
    if restored := changed.filter(changed=RESTORED)["branch"].to_list():
        text = f"The case archive of {archived_on} has {in_words(restored)} out of service. That was taken "
        text += "to be a passing outage, which does not apply on other dates. "
        text += "If it lasted, give its dates in branch_status.csv."
        found.append(("circuits restored", text))
    return found
