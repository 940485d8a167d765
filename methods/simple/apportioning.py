"""Apportioning a BBI between investment regions (paragraphs 426 and 427)."""

import polars as pl

from contracts.regions import HVDC
from methods.names import code, refuse_near_twins, refuse_rows, refuse_unknown
from methods.sums import exact_sum

BBI_YEAR = ["bbi", "pricing_year"]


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
    bbis: pl.DataFrame,
    branch_regions: pl.DataFrame,
    flows: pl.DataFrame,
    investment_regions: list[str],
    high_voltage_kv: float,
) -> pl.DataFrame:
    """`flows` is the total flow_mw from each region to each other over the window.

    A row is `moved` if it rests on a branch that lay in other regions earlier in the window.
    """
    share = pl.col("share").fill_null(1.0)
    bbis = bbis.with_columns(share=share / exact_sum(share).over(BBI_YEAR))
    splits = _branch_splits(branch_regions, flows, high_voltage_kv)
    on_branches = bbis.drop_nulls("branch").drop("investment_region")
    refuse_unknown(on_branches, "branch", splits["branch"].unique(), "branch")
    on_branches = on_branches.join(splits, on="branch")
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
        exact_sum("share"), pl.col("rule").sort().str.join("; "), pl.col("moved").any()
    )


def _branch_splits(branch_regions: pl.DataFrame, flows: pl.DataFrame, high_voltage_kv: float) -> pl.DataFrame:
    """branch, investment_region, part, rule and moved, on the latest layout that has the branch."""
    located = branch_regions.drop_nulls(["from_region", "to_region"])
    high = pl.concat(
        located.filter(pl.col(f"{end}_kv") >= high_voltage_kv)[f"{end}_region"].alias("region")
        for end in ("from", "to")
    ).unique()
    places = pl.concat_list("from_region", "to_region").list.sort().n_unique().over("branch")
    latest = (
        located.with_columns(moved=places > 1)
        .sort("last_date", "from_region", "to_region")
        .unique("branch", keep="last")
    )
    link = pl.when("hvdc").then(pl.lit(HVDC))
    latest = latest.with_columns(a=link.otherwise("from_region"), b=link.otherwise("to_region"))
    ends = pl.concat(
        latest.select("branch", "moved", investment_region=here, other=there) for here, there in ("ab", "ba")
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
        (here_high & there_high, received / received.sum().over("branch"), "427(a): {} joins HV regions"),
        (here_high != there_high, there_high.cast(pl.Float64), "427(b): {} joins an HV and an LV region"),
        (pl.lit(True), 1 / pl.len().over("branch"), "427(c): {} joins LV regions"),
    ]
    return ends.select(
        "branch",
        "investment_region",
        "moved",
        part=pl.coalesce(pl.when(applies).then(part) for applies, part, _ in rules),
        rule=pl.coalesce(pl.when(applies).then(pl.format(rule, "branch")) for applies, _, rule in rules),
    )
