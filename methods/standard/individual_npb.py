"""From regional customer groups of every class to starting allocations (343, 359, 360, 370 and 373)."""

import polars as pl

from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.standard.tables import GROUP_KEY
from gridshare.methods.sums import exact_sum

_NAME = pl.format("{}: {} ({})", "bbi", "group", "benefit")


def in_one_unit(groups: pl.DataFrame) -> pl.DataFrame:
    """Quantities under clause 51 become dollars when their BBI has benefits of another class (343)."""
    groups = groups.with_columns(converted=(pl.col("unit") == "MWh") & (pl.col("unit") == "NZD").any().over("bbi"))
    if (
        stuck := groups.filter("converted", pl.col("regional_npb_nzd").fill_null(0).max().over("bbi", "benefit") == 0)
    ).height:
        raise InputError(
            "These BBIs have market benefits in MWh and other benefits in dollars. To add them, paragraph 344 needs "
            "positive market benefits under clause 52 too. Give the market model's prices and costs, or benefits in "
            f"dollars:{bullets(stuck['bbi'].unique().sort())}"
        )
    return groups.with_columns(
        regional_npb=pl.when("converted").then("regional_npb_nzd").otherwise("regional_npb"),
        unit=pl.when("converted").then(pl.lit("NZD")).otherwise("unit"),
    )


def with_group_iras(groups: pl.DataFrame, members: pl.DataFrame) -> pl.DataFrame:
    """A group that benefits must have someone to pay its part, unless it is a future group (358)."""
    totals = members.filter(pl.col("ira") > 0).group_by(GROUP_KEY).agg(group_ira=exact_sum("ira"))
    groups = groups.join(totals, on=GROUP_KEY, how="left").with_columns(pl.coalesce("group_ira", "notional_ira"))
    if (empty := groups.filter(pl.col("group_ira").is_null())).height:
        raise InputError(
            "These groups benefit, but no member has an IRA in CMP B. Check their nodes and their side, or give "
            f"estimates in standard_ira_estimates.csv:{bullets(empty.select(_NAME).to_series().sort())}"
        )
    return groups


def members_npb(groups: pl.DataFrame, members: pl.DataFrame) -> pl.DataFrame:
    """Each member's part of its group's regional NPB (359)."""
    of_groups = groups.select(*GROUP_KEY, rate=pl.col("regional_npb") / pl.col("group_ira"))
    return members.join(of_groups, on=GROUP_KEY).with_columns(npb=pl.col("rate") * pl.col("ira"))


def allocations(members: pl.DataFrame) -> pl.DataFrame:
    """Each beneficiary's individual NPB over everyone's (360 and 373)."""
    npb = members.group_by("bbi", "customer").agg(individual_npb=exact_sum("npb")).filter(pl.col("individual_npb") > 0)
    return npb.with_columns(allocation=pl.col("individual_npb") / exact_sum("individual_npb").over("bbi"))
