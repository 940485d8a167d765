"""Apportioning a BBI between investment regions (paragraphs 426 and 427)."""

import polars as pl

from gridshare.contracts.regions.tables import HVDC
from gridshare.methods.names import code, refuse_near_twins, refuse_rows, refuse_unknown
from gridshare.methods.sums import exact_sum

BBI_YEAR = ["bbi", "pricing_year"]
_ON_BRANCH = ["bbi", "branch"]


def check_bbis(bbis: pl.DataFrame, share_tolerance: float) -> pl.DataFrame:
    bbis = bbis.with_columns(code("investment_region"), code("branch"))
    refuse_near_twins(bbis, "bbi")
    refuse_rows(
        bbis.filter(pl.col("covered_cost_nzd").n_unique().over(BBI_YEAR) > 1),
        "Every row of a BBI's pricing year must give the whole BBI's covered cost. These differ:",
        pl.format("{} costs {}", "bbi", "covered_cost_nzd"),
    )
    shares = exact_sum(pl.col("share").fill_null(1.0)).over(BBI_YEAR)
    refuse_rows(
        bbis.with_columns(shares=shares).filter((pl.col("shares") - 1).abs() > share_tolerance),
        "A BBI's shares must sum to 1 in each pricing year, and a blank share is 1. Correct these rows:",
        pl.format("{} sums to {}", "bbi", pl.col("shares").round(6)),
    )
    return bbis


def check_locations(bbis: pl.DataFrame) -> None:
    refuse_rows(
        bbis.filter(pl.col("investment_region").is_null() == pl.col("branch").is_null()),
        "Give each of these rows an investment_region or a branch, and not both:",
        pl.col("bbi"),
    )


def bbi_regions(
    bbis: pl.DataFrame, branches: pl.DataFrame, flows: pl.DataFrame, investment_regions: list[str], high: pl.Series
) -> pl.DataFrame:
    """`branches` has the regions at the ends of each BBI's branch, and `high` names the HV regions.

    `flows` is the total flow_mw from each region to each other over the window.
    """
    share = pl.col("share").fill_null(1.0)
    bbis = bbis.with_columns(share=share / exact_sum(share).over(BBI_YEAR))
    on_branches = bbis.drop("investment_region").join(_branch_splits(branches, flows, high), on=_ON_BRANCH)
    refuse_rows(
        on_branches.filter(pl.col("part").is_nan()).unique("place").sort("place"),
        "No power crossed these HV interfaces, so paragraph 427(a) cannot split them. Give regions and shares:",
        pl.col("branch"),
    )
    rows = pl.concat(
        [
            bbis.drop_nulls("investment_region").with_columns(rule=pl.format("426: as given in {}", "place")),
            on_branches.filter(pl.col("part") > 0).with_columns(share=pl.col("share") * pl.col("part")),
        ],
        how="diagonal",
    )
    refuse_unknown(rows, "investment_region", investment_regions, "region")
    return rows.group_by(*BBI_YEAR, "covered_cost_nzd", "investment_region").agg(
        exact_sum("share"), pl.col("rule").sort().str.join("; ")
    )


def _branch_splits(branches: pl.DataFrame, flows: pl.DataFrame, high: pl.Series) -> pl.DataFrame:
    """The investment_region, part and rule of each BBI's branch."""
    link = pl.when("hvdc").then(pl.lit(HVDC))
    branches = branches.with_columns(a=link.otherwise("from_region"), b=link.otherwise("to_region"))
    ends = pl.concat(
        branches.select(*_ON_BRANCH, investment_region=here, other=there) for here, there in ("ab", "ba")
    ).unique()
    ends = ends.join(
        flows.select(investment_region="to_region", other="from_region", received="flow_mw"),
        on=["investment_region", "other"],
        how="left",
    )
    received = pl.col("received").fill_null(0.0)
    here_high, there_high = (pl.col(c).is_in(high.implode()) for c in ("investment_region", "other"))
    rules = [
        (pl.col("investment_region") == pl.col("other"), pl.lit(1.0), "426: {} is within one region"),
        # The book says only "in proportion to the total flows"; we give each region what it receives.
        (here_high & there_high, received / received.sum().over(_ON_BRANCH), "427(a): {} joins HV regions"),
        (here_high != there_high, there_high.cast(pl.Float64), "427(b): {} joins an HV and an LV region"),
        (pl.lit(True), 1 / pl.len().over(_ON_BRANCH), "427(c): {} joins LV regions"),
    ]
    return ends.select(
        *_ON_BRANCH,
        "investment_region",
        part=pl.coalesce(pl.when(applies).then(part) for applies, part, _ in rules),
        rule=pl.coalesce(pl.when(applies).then(pl.format(rule, "branch")) for applies, _, rule in rules),
    )
