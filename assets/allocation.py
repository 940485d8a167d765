"""From customers' volumes to their allocations (assumptions book 3.5.3 and 3.5.4)."""

from collections.abc import Iterator

import polars as pl

from assets.checks import sums_to_one
from assets.files import as_stored, user_table
from assets.step import Check, Context, Frames, step
from contracts import inputs
from contracts.errors import InputError
from contracts.regions import CONNECTION_REGIONS
from contracts.simple import (
    ALLOCATIONS,
    COVERAGE,
    CUSTOMER_ENERGY,
    DAILY_ENERGY,
    GROUP,
    INDIVIDUAL_NPB,
    IRA,
    REGIONAL_NPB,
    SMF,
)
from methods.names import code, refuse_near_twins, refuse_unknown
from methods.simple import customers, npb, weights
from methods.simple import ira as allocators

CUSTOMERS = as_stored(inputs.CUSTOMERS)
ESTIMATES = as_stored(inputs.IRA_ESTIMATES)


@step(
    group="allocation",
    outputs=(CUSTOMER_ENERGY,),
    inputs=(DAILY_ENERGY,),
    optional=(CUSTOMERS,),
    export=(CUSTOMER_ENERGY,),
)
def customer_energy(context: Context) -> pl.DataFrame:
    """Give each node's injection and offtake to its customers."""
    if not context.has(CUSTOMERS):
        raise InputError(
            f"{context.folder} has market data but no customers.csv (columns node, customer, share). "
            f"To start one: gridshare init {context.folder}"
        )
    return customers.customer_energy(context.read(DAILY_ENERGY), context.read(CUSTOMERS), "customers.csv")


@step(
    group="allocation",
    outputs=(IRA,),
    inputs=(CUSTOMER_ENERGY, COVERAGE, CUSTOMERS, CONNECTION_REGIONS),
    optional=(ESTIMATES,),
    parameters=("recent_customer_years",),
    export=(IRA,),
)
def ira(context: Context) -> pl.DataFrame:
    """Annualise each customer's energy in each group, or take the user's estimate."""
    estimates, coverage, listed = context.read(ESTIMATES), context.read(COVERAGE), context.read(CUSTOMERS)
    refuse_unknown(estimates, "region", context.read(CONNECTION_REGIONS)["region"].unique(), "region")
    refuse_near_twins(pl.concat(table.select("customer", "place") for table in (listed, estimates)), "customer")
    for row in estimates.iter_rows(named=True):
        text = "The {side} IRA of {customer} in {region} is the estimate of {ira_mwh:,.0f} MWh in {place}."
        context.decide(row["customer"], text.format(**row))
    recent = allocators.recent_customers(listed, coverage, context["recent_customer_years"])
    if unestimated := [name for name in recent if name not in estimates["customer"]]:
        context.warn(
            f"{', '.join(unestimated)}: connected too recently for a measured IRA (paragraph 421), so theirs "
            "may be understated. Give estimates in ira_estimates.csv."
        )
    return allocators.ira(context.read(CUSTOMER_ENERGY), coverage, estimates, "market")


@step(
    group="allocation",
    outputs=(SMF,),
    inputs=(IRA,),
    parameters=("sum_tolerance",),
    checks=(sums_to_one(SMF, "smf", GROUP),),
    export=(SMF,),
)
def smf(context: Context) -> pl.DataFrame:
    """Divide each customer's IRA by its group's total."""
    return npb.smf(context.read(IRA))


def _groups_without_members(context: Context, frames: Frames) -> Iterator[str]:
    empty = context.read(REGIONAL_NPB).join(context.read(SMF), on=GROUP, how="anti")
    for region, side in empty.select(GROUP).unique().sort(GROUP).rows():
        yield f"The {side} group of {region} benefits, but nobody has an IRA in it; the others share its part."


@step(
    group="allocation",
    outputs=(INDIVIDUAL_NPB,),
    inputs=(REGIONAL_NPB, SMF),
    checks=(
        Check(
            INDIVIDUAL_NPB,
            "groups_have_members",
            "Every group that benefits has a customer with an IRA",
            _groups_without_members,
            blocking=False,
        ),
    ),
    export=(INDIVIDUAL_NPB,),
)
def individual_npb(context: Context) -> pl.DataFrame:
    """Sum regional NPB times SMF over each customer's groups."""
    return npb.individual_npb(context.read(REGIONAL_NPB), context.read(SMF))


@step(
    group="allocation",
    outputs=(ALLOCATIONS,),
    inputs=(INDIVIDUAL_NPB, COVERAGE),
    parameters=("sum_tolerance",),
    checks=(sums_to_one(ALLOCATIONS, "allocation", ["investment_region"]),),
    export=(ALLOCATIONS,),
)
def allocations(context: Context) -> pl.DataFrame:
    """Divide each customer's individual NPB by everyone's."""
    return npb.allocations(context.read(INDIVIDUAL_NPB)).with_columns(weights.basis(context.read(COVERAGE)))


STEPS = (
    user_table(
        inputs.CUSTOMERS,
        lambda context, rows: customers.check_customers(rows, context["share_tolerance"]),
        parameters=("share_tolerance",),
    ),
    user_table(inputs.IRA_ESTIMATES, lambda _, rows: rows.with_columns(code("region"))),
    customer_energy,
    ira,
    smf,
    individual_npb,
    allocations,
)
