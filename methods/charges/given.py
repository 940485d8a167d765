"""Allocations from a period's published figures, which are rounded and may be percentages (paragraphs 422 to 424)."""

from collections.abc import Collection
from decimal import Decimal

import polars as pl

from gridshare.contracts.simple.tables import GROUP
from gridshare.methods.names import code, refuse_near_twins, refuse_rows, refuse_unknown
from gridshare.methods.simple import npb
from gridshare.methods.sums import exact_sum

_PER_CENT, _NOISE = 100, 1e-9


def tidied(rows: pl.DataFrame, periods: Collection[str]) -> pl.DataFrame:
    """Each row with its period, and its regions as the market spells them."""
    if len(periods) == 1:
        rows = rows.with_columns(pl.col("period").fill_null(next(iter(periods))))
    refuse_rows(
        rows.filter(pl.col("period").is_null()).head(1),
        "The study has more than one simple method period. Say which these figures are for, in a column period:",
        pl.lit(" or ".join(periods)),
    )
    refuse_unknown(
        rows.unique("period", keep="first", maintain_order=True),
        "period",
        periods,
        "simple method period",
        "[periods] in gridshare.toml",
    )
    if "customer" in rows:
        refuse_near_twins(rows, "customer")
    return rows.with_columns(code(name) for name in ("investment_region", "region") if name in rows)


def sums(rows: pl.DataFrame, tolerance: float) -> pl.DataFrame:
    """For one period: each region's `total`, and the `unit` of rounding, as fractions. `whole` is 1 or 100."""
    whole = _PER_CENT if (rows["allocation"] > 1).any() else 1
    places = max(-int(Decimal(repr(value)).normalize().as_tuple().exponent) for value in rows["allocation"])
    unit = min(10.0**-places / whole, 1 / _PER_CENT)
    found = rows.group_by("investment_region", maintain_order=True).agg(
        pl.col("place").first(), pl.len(), total=exact_sum("allocation") / whole
    )
    refuse_rows(
        found.filter((pl.col("total") - 1).abs() > pl.min_horizontal(pl.col("len") * unit / 2, tolerance) + _NOISE),
        "These regions' allocations miss 100% by more than rounding explains. List every customer, all as fractions "
        "or all as percentages. If you know only some, put the rest under one name, such as Others:",
        pl.format("{} sums to {}%", "investment_region", (pl.col("total") * _PER_CENT).round(6)),
    )
    return found.with_columns(unit=unit, whole=whole)


def rescaled(rows: pl.DataFrame) -> pl.DataFrame:
    share = pl.col("allocation")
    return rows.with_columns(share / exact_sum(share).over("investment_region")).filter(share > 0)


def from_npb(regional: pl.DataFrame, iras: pl.DataFrame) -> pl.DataFrame:
    """A group that was left out of the IRAs would hand its part to everyone else."""
    refuse_rows(
        regional.filter(pl.col("regional_npb") > 0)
        .join(iras, on=GROUP, how="anti", maintain_order="left")
        .unique(GROUP, keep="first", maintain_order=True),
        "These groups benefit, but given_iras.csv has nobody in them. Add every member, or one such as Others for "
        "those that you do not know. If a group has no members, add a row with an IRA of 0:",
        pl.format("{} {}", *GROUP),
    )
    return npb.allocations(npb.individual_npb(regional, npb.smf(iras)))
