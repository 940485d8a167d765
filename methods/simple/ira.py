"""Intra-regional allocators: mean annual injection and offtake (paragraphs 356, 357 and 419 to 421)."""

from collections.abc import Sequence

import polars as pl

from gridshare.contracts.simple.tables import GROUP, LEFT, RECENT
from gridshare.methods.simple.membership import LINE, Members
from gridshare.methods.sums import exact_sum, total

_MEMBER = ["customer", *GROUP]
_YEARS = pl.col("periods_used") / pl.col("periods_in_year")


def measured(members: Members, whole_years: pl.DataFrame | None = None) -> pl.DataFrame:
    """By node and `held_as`: energy over the years of data as a member, so that a gap is not read as no volume.

    A peak does not grow with the time connected, so `whole_years` can give each capacity year's periods_used.
    """
    years = members.years.filter(pl.col("status") != LEFT)
    if whole_years is not None:
        years = years.drop("periods_used").join(whole_years, on="capacity_year")
    years = years.group_by(LINE).agg(years=exact_sum(_YEARS), partial=(_YEARS < 1).any())
    energy = members.energy.group_by(*LINE, "side", "node").agg(exact_sum("energy_mwh"))
    return energy.join(years.filter(pl.col("years") > 0), on=LINE).with_columns(
        ira=pl.col("energy_mwh") / pl.col("years")
    )


def with_estimates(parts: pl.DataFrame, estimates: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """`parts` with each `estimate` in place of the `ira` that it replaces, and `why` it was.

    An estimate with no `held_as` replaces all of its customer's IRA, and any other only that part of it.
    """
    whole = estimates.filter(pl.col("held_as").is_null()).drop("held_as")
    of_part = estimates.drop_nulls("held_as").join(whole, on=key, how="anti")
    parts = parts.with_columns(measured="ira", why=pl.lit(None, pl.String))
    for rows, on in ((of_part, [*key, "held_as"]), (whole, list(key))):
        share = (pl.col("ira") / exact_sum("ira").over(on)).fill_null(1.0)
        parts = (
            parts.join(rows.select(*on, "estimate", given="why"), on=on, how="full", coalesce=True)
            .with_columns(ira=pl.coalesce(pl.col("estimate") * share, "ira"), why=pl.coalesce("given", "why"))
            .drop("estimate", "given")
        )
    return parts


def summed(parts: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """Where parts have different years, `years` is the one number that takes their energy to their measured IRA."""
    years, energy = pl.col("years"), exact_sum("energy_mwh")
    return (
        parts.group_by(key)
        .agg(
            energy,
            exact_sum("ira"),
            pl.col("partial").any(),
            pl.col("why").drop_nulls().unique().sort().str.join("; "),
            years=pl.when(years.min() == years.max()).then(years.min()).otherwise(energy / exact_sum("measured")),
        )
        .with_columns(years.fill_nan(None), pl.col("why").replace("", None))
    )


def parts_of(members: Members, estimates: pl.DataFrame) -> pl.DataFrame:
    return with_estimates(measured(members), estimates, _MEMBER).with_columns(ira_mwh="ira")


def ira(parts: pl.DataFrame, coverage: pl.DataFrame, basis: str) -> pl.DataFrame:
    estimated = pl.col("why").is_not_null()
    return summed(parts, _MEMBER).with_columns(
        pl.col("years").fill_null(total(coverage.select(_YEARS).to_series())),
        ira_mwh="ira",
        reason="why",
        partial=pl.col("partial") & ~estimated,
        basis=pl.when(estimated).then(pl.lit("estimate")).otherwise(pl.lit(basis)),
    )


def recent(members: Members) -> pl.DataFrame:
    """The customer, region and held_as of each recent member, with the date it `joined`."""
    return members.years.filter(status=RECENT).group_by(LINE).agg(joined=pl.col("first_date").min()).sort(LINE)
