"""From allocations to each BBI's charges (paragraphs 425 to 427)."""

import polars as pl

from assets.checks import sums_to_one
from assets.files import as_stored, user_table
from assets.step import Context, step
from contracts import inputs
from contracts.regions import BRANCH_REGIONS
from contracts.simple import ALLOCATIONS, BBI_CHARGES, BBI_REGIONS, COVERAGE, INTERFACE_FLOWS
from methods.simple import apportioning, charges, weights
from methods.sums import exact_sum

BBIS = as_stored(inputs.BBIS)


@step(
    group="charges",
    outputs=(BBI_REGIONS,),
    inputs=(BBIS, ALLOCATIONS, BRANCH_REGIONS, INTERFACE_FLOWS),
    parameters=("high_voltage_kv", "sum_tolerance"),
    checks=(sums_to_one(BBI_REGIONS, "share", apportioning.BBI_YEAR),),
    export=(BBI_REGIONS,),
)
def bbi_regions(context: Context) -> pl.DataFrame:
    """Apportion each BBI's covered cost between its investment regions."""
    flows = context.scan(INTERFACE_FLOWS).group_by("from_region", "to_region").agg(exact_sum("flow_mw"))
    ends = context.scan(BRANCH_REGIONS).drop("layout_id", "basis")
    return apportioning.bbi_regions(
        context.read(BBIS),
        ends.group_by(pl.exclude("last_date")).agg(pl.col("last_date").max()).collect(),
        flows.collect(),
        context.read(ALLOCATIONS)["investment_region"].unique().to_list(),
        context["high_voltage_kv"],
    )


@step(
    group="charges",
    outputs=(BBI_CHARGES,),
    inputs=(BBI_REGIONS, ALLOCATIONS, COVERAGE),
    parameters=("sum_tolerance",),
    checks=(sums_to_one(BBI_CHARGES, "allocation", apportioning.BBI_YEAR),),
    export=(BBI_CHARGES,),
)
def bbi_charges(context: Context) -> pl.DataFrame:
    """Multiply each BBI's covered cost by its allocations, to the cent."""
    shares = charges.bbi_allocations(context.read(BBI_REGIONS), context.read(ALLOCATIONS))
    return charges.charges(shares).with_columns(*weights.basis(context.read(COVERAGE)), method=pl.lit("simple"))


STEPS = (
    user_table(
        inputs.BBIS,
        lambda context, rows: apportioning.check_bbis(rows, context["share_tolerance"]),
        parameters=("share_tolerance",),
    ),
    bbi_regions,
    bbi_charges,
)
