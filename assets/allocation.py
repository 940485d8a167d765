"""From customers' volumes to their allocations (assumptions book 3.5.3 and 3.5.4)."""

from collections.abc import Iterator

import polars as pl

from assets.checks import sums_to_one
from assets.files import as_stored, user_table
from assets.metered import USER_POINT_REGIONS
from assets.step import Check, Context, Frames, step
from contracts import inputs
from contracts.errors import InputError
from contracts.metered import DAILY_POINT_REGIONS, IRA_COVERAGE, METER_DAYS, METERED_ENERGY, METERED_PERIODS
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
from methods.simple import customers, draft, metered, npb, weights
from methods.simple import ira as allocators

CUSTOMERS = as_stored(inputs.CUSTOMERS)
ESTIMATES = as_stored(inputs.IRA_ESTIMATES)


@step(
    group="allocation",
    outputs=(CUSTOMER_ENERGY, IRA_COVERAGE),
    version=3,
    inputs=(DAILY_ENERGY, COVERAGE, CONNECTION_REGIONS),
    optional=(CUSTOMERS, METERED_ENERGY, METERED_PERIODS, METER_DAYS, DAILY_POINT_REGIONS, USER_POINT_REGIONS),
    settings=("simple.ira_basis",),
    export=(CUSTOMER_ENERGY, IRA_COVERAGE),
)
def customer_energy(context: Context) -> tuple[pl.DataFrame, ...]:
    """Give each node's injection and offtake to its customers, from the volumes that IRAs are based on."""
    if not context.has(CUSTOMERS):
        raise InputError(
            f"{context.folder} has market data but no customers.csv (columns node, customer, share). "
            f"To start one: gridshare init {context.folder}"
        )
    basis = context["simple.ira_basis"]
    daily, coverage = (context.read(DAILY_ENERGY), context.read(COVERAGE)) if basis == "market" else _metered(context)
    energy = customers.customer_energy(daily, context.read(CUSTOMERS), "customers.csv")
    return energy, coverage.with_columns(basis=pl.lit(basis))


def _metered(context: Context) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Daily energy by meter and region, and the meters' own coverage of the window."""
    basis, periods = context["simple.ira_basis"], context.read(METERED_PERIODS)
    coverage = metered.coverage(periods, basis)
    used, window = coverage.select(pl.col("periods_used", "periods_in_window").sum()).row(0)
    context.decide("IRAs", f"IRAs use {basis} volumes, over {used:,} of the window's {window:,} trading periods.")
    for gap in metered.gaps(periods.filter(pl.col("reason") != metered.BY_CHOICE)):
        context.warn(f"The {basis} IRAs leave out {gap}. They are annualised from the rest.")
    market, meter_days = context.read(DAILY_ENERGY), context.read(METER_DAYS)
    metered.refuse_unplaced_nodes(market)
    if points := metered.unmetered(market, meter_days):
        context.warn(f"These points have market volume on days with no {basis} rows, so no IRA: {', '.join(points)}.")
    # Reconciled files may leave out what is zero; grid metering has a row for every day.
    if basis == "metered" and (meters := metered.interrupted(meter_days)):
        context.warn(f"These meters have days without rows, which add nothing to their IRAs: {', '.join(meters)}.")

    energy, given, nodes = map(context.read, (METERED_ENERGY, USER_POINT_REGIONS, CONNECTION_REGIONS))
    refuse_unknown(given, "region", nodes["region"].unique(), "region")
    for row in given.iter_rows(named=True):
        context.decide(row["point_of_connection"], "{point_of_connection} is in {region}, by {place}.".format(**row))
    metered.refuse_rows_for_pricing_nodes(energy, context.read(CUSTOMERS), nodes["node"].unique())
    return metered.place(energy, context.read(DAILY_POINT_REGIONS), given), coverage


@step(
    group="allocation",
    outputs=(IRA,),
    inputs=(CUSTOMER_ENERGY, IRA_COVERAGE, CUSTOMERS, CONNECTION_REGIONS),
    optional=(ESTIMATES,),
    parameters=("recent_customer_years",),
    export=(IRA,),
)
def ira(context: Context) -> pl.DataFrame:
    """Annualise each customer's energy in each group, or take the user's estimate."""
    estimates, coverage, listed = context.read(ESTIMATES), context.read(IRA_COVERAGE), context.read(CUSTOMERS)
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
    return allocators.ira(context.read(CUSTOMER_ENERGY), coverage, estimates, coverage["basis"][0])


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
    inputs=(INDIVIDUAL_NPB, COVERAGE, IRA_COVERAGE),
    parameters=("sum_tolerance",),
    checks=(sums_to_one(ALLOCATIONS, "allocation", ["investment_region"]),),
    export=(ALLOCATIONS,),
)
def allocations(context: Context) -> pl.DataFrame:
    """Divide each customer's individual NPB by everyone's."""
    coverage = context.read(COVERAGE).with_columns(pl.col("synthetic") | context.read(IRA_COVERAGE)["synthetic"].any())
    of_flows, data = weights.basis(coverage)
    used, window = context.read(IRA_COVERAGE).select(pl.col("periods_used", "periods_in_window").sum()).row(0)
    least = pl.min_horizontal(of_flows, used / window).alias("coverage")  # metered IRAs have gaps of their own
    return npb.allocations(context.read(INDIVIDUAL_NPB)).with_columns(least, data)


def _check_customers(context: Context, rows: pl.DataFrame) -> pl.DataFrame:
    draft.refuse_unplaced(rows)
    return customers.check_customers(rows, context["share_tolerance"])


STEPS = (
    user_table(inputs.CUSTOMERS, _check_customers, parameters=("share_tolerance",)),
    user_table(inputs.IRA_ESTIMATES, lambda _, rows: rows.with_columns(code("region")), annual_mwh=("ira_mwh",)),
    customer_energy,
    ira,
    smf,
    individual_npb,
    allocations,
)
