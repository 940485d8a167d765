"""Net flows between regions (paragraph 406), and the energy balance of each region."""

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.regions.tables import HVDC
from gridshare.methods.sums import exact_sum


def crosses_a_boundary() -> pl.Expr:
    return pl.col("basis").is_not_null() & (pl.col("from_region") != pl.col("to_region"))


def flows_on(arc_flows: pl.DataFrame, period_layouts: pl.DataFrame, branches: pl.DataFrame) -> pl.DataFrame:
    """The flows on some rows of branch_regions, in the periods that their layouts are in force."""
    return (
        arc_flows.filter(pl.col("branch").is_in(branches["branch"].unique().implode()))
        .join(period_layouts, on=PERIOD)
        .join(branches, on=["layout_id", "branch"])
    )


def interface_flows(
    arc_flows: pl.DataFrame, period_layouts: pl.DataFrame, branch_regions: pl.DataFrame, negligible_mw: float
) -> pl.DataFrame:
    forward = pl.col("from_region") < pl.col("to_region")
    interfaces = branch_regions.filter(crosses_a_boundary()).select(
        "layout_id",
        "branch",
        "hvdc",
        a=pl.min_horizontal("from_region", "to_region"),
        b=pl.max_horizontal("from_region", "to_region"),
        sign=pl.when(forward).then(1.0).otherwise(-1.0),
    )
    positive = pl.col("flow_mw") > 0
    net = (
        flows_on(arc_flows, period_layouts, interfaces)
        .group_by(*PERIOD, "a", "b", "hvdc")
        .agg(flow_mw=exact_sum(pl.col("flow_mw") * pl.col("sign")))
        .filter(pl.col("flow_mw").abs() > negligible_mw)
        .select(
            *PERIOD,
            "hvdc",
            from_region=pl.when(positive).then("a").otherwise("b"),
            to_region=pl.when(positive).then("b").otherwise("a"),
            flow_mw=pl.col("flow_mw").abs(),
        )
    )
    # The link is a modelled region of its own (380), which its net flow enters and leaves.
    link = net.filter("hvdc")
    legs = [link.with_columns(to_region=pl.lit(HVDC)), link.with_columns(from_region=pl.lit(HVDC))]
    return pl.concat([net.filter(~pl.col("hvdc")), *legs]).drop("hvdc")


def regional_balance(volumes: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    """in_mw and out_mw of each region in each period. They differ by the losses."""
    parts = [
        volumes.select(*PERIOD, "region", in_mw="injection_mw", out_mw="offtake_mw"),
        flows.select(*PERIOD, region="to_region", in_mw="flow_mw", out_mw=0.0),
        flows.select(*PERIOD, region="from_region", in_mw=0.0, out_mw="flow_mw"),
    ]
    return pl.concat(parts).group_by(*PERIOD, "region").agg(exact_sum("in_mw"), exact_sum("out_mw"))
