"""Choosing among files that hold the same thing: the latest edition wins, and nothing is counted twice."""

from collections.abc import Sequence

import polars as pl

from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.sources.metered import over_traders

_REMEDY = (
    "If one is a revision of the other, move the older one out of the input folder, once you have checked that the "
    "newer has all its dates and points. If each has a part of the data, join them into one file:"
)
_POINT_DAY = ["trading_date", "side", "point_of_connection"]


def latest_editions(held: pl.DataFrame, replaced: pl.Expr, unit: Sequence[str], what: str) -> pl.DataFrame:
    """One row for each `unit`, from rows that also have a file, an edition and a checksum of their content.

    A later edition takes the place of every earlier one that shares its value of `replaced`. A file with no
    edition has no place in that order, so it must agree with the winner.
    """
    edition = pl.col("edition")
    rivals = held.filter(edition.is_null() | (edition == edition.max().over(replaced)))
    if (differing := rivals.filter(pl.col("content").n_unique().over(unit) > 1)).height:
        raise InputError(
            f"These files hold the same {what} with different values, and their names do not say which is the "
            f"later. {_REMEDY}{bullets(differing['file'].unique().sort())}"
        )
    return rivals.sort("edition", "file", nulls_last=True).unique(unit, keep="first")


def each_reading_once(readings: pl.DataFrame) -> pl.DataFrame:
    """Grid meters from datasets that may repeat one another, each row with its `file`, summed over traders.

    A final reading beats an interim one. At a point on a day, one file must then have all that the others have, since
    a revision that renames a meter would otherwise count beside the old one.
    """
    meters = readings.filter(trading_period=1)  # every meter has every period of its day
    overlap = (pl.col("file").n_unique() > 1) | (pl.col("participant").n_unique() < pl.len())
    shared = meters.group_by(_POINT_DAY).agg(overlap=overlap).filter("overlap")
    if shared.is_empty():
        return readings
    alone, rivals = (readings.join(shared, on=_POINT_DAY, how=how) for how in ("anti", "semi"))
    summed = over_traders(_agreed(rivals), "energy_mwh", 1, pl.col("synthetic").any(), pl.col("final").all())
    return pl.concat([alone.select(summed.columns), summed])


def _agreed(readings: pl.DataFrame) -> pl.DataFrame:
    meter = [*_POINT_DAY, "participant", "connection", "trader"]
    if not readings["final"].all():
        final = pl.col("final")
        readings = readings.filter(final | ~final.any().over(meter))
    if readings["file"].n_unique() > 1:
        sizes = readings.group_by(*_POINT_DAY, "file").len().sort("len", "file", descending=[True, False])
        fullest = sizes.unique(_POINT_DAY, keep="first").select(*_POINT_DAY, fullest="file")
        readings = readings.join(fullest, on=_POINT_DAY)
        rest, readings = (readings.filter((pl.col("file") == pl.col("fullest")) == kept) for kept in (False, True))
        same = [*meter, "trading_period", "energy_mwh"]
        if (differing := rest.join(readings, on=same, how="anti", nulls_equal=True)).height:
            pairs = differing.sort(meter).unique(["file", "fullest"], keep="first").sort("file", "fullest")
            text = "{fullest} and {file}, first at {point_of_connection} on {trading_date}"
            raise InputError(
                f"These files hold the same days of grid metering with different values or meters. Readings for "
                f"different traders are added up, so do not join a reading to its own copy. {_REMEDY}"
                + bullets(text.format(**row) for row in pairs.to_dicts())
            )
    return readings
