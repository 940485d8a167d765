"""From nodes' volumes to each customer's memberships and IRAs (paragraphs 416 to 421)."""

from collections.abc import Iterator
from datetime import date
from math import isclose

import polars as pl

from gridshare.assets.sources.files import as_stored, user_table
from gridshare.assets.sources.metered import USER_POINT_REGIONS
from gridshare.contracts.charges.adjustments import ADJUSTMENTS
from gridshare.contracts.errors import ContractError, InputError
from gridshare.contracts.regions.tables import CONNECTION_REGIONS, NODE_REGIONS
from gridshare.contracts.settings import IRA_BASIS
from gridshare.contracts.simple import inputs
from gridshare.contracts.simple import tables as simple
from gridshare.contracts.sources.estimate import ESTIMATE_COVERAGE, ESTIMATE_METER_DAYS
from gridshare.contracts.sources.metered import (
    DAILY_POINT_REGIONS,
    IRA_COVERAGE,
    METER_DAYS,
    METERED_ENERGY,
    METERED_PERIODS,
)
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.names import code, place_and_reason, refuse_near_twins, refuse_unknown
from gridshare.methods.simple import customers, draft, estimates, membership, membership_doubts, metered
from gridshare.methods.simple import ira as allocators
from gridshare.methods.simple.holdings import Window, holdings
from gridshare.methods.simple.parameters import IDLE_STRETCH_DAYS, RECENT_CUSTOMER_YEARS, SHARE_TOLERANCE
from gridshare.methods.sums import exact_sum, total
from gridshare.warehouse.engine.step import Context, step

CUSTOMERS = as_stored(inputs.CUSTOMERS)
ESTIMATES = as_stored(inputs.IRA_ESTIMATES)
EVENTS = as_stored(ADJUSTMENTS)
PARAMETERS = ("recent_customer_years", "idle_stretch_days")
_METERED = (METERED_ENERGY, METERED_PERIODS, METER_DAYS, DAILY_POINT_REGIONS, USER_POINT_REGIONS)


@step(
    outputs=(simple.CUSTOMER_ENERGY, IRA_COVERAGE, simple.MEMBERSHIPS, simple.MEMBER_ENERGY),
    version=4,
    inputs=(simple.DAILY_ENERGY, simple.COVERAGE, simple.PERIOD_WEIGHTS, CONNECTION_REGIONS, NODE_REGIONS),
    optional=(CUSTOMERS, EVENTS, *_METERED, ESTIMATE_COVERAGE, ESTIMATE_METER_DAYS),
    reads=(*PARAMETERS, IRA_BASIS),
    export=(simple.CUSTOMER_ENERGY, IRA_COVERAGE, simple.MEMBERSHIPS),
)
def customer_energy(context: Context) -> tuple[pl.DataFrame, ...]:
    """Give each node's injection and offtake to its customers, and find when each was a member of each region."""
    if not context.has(CUSTOMERS):
        raise InputError(
            f"{context.folder} has market data but no customers.csv (columns node, customer, share). "
            f"To start one: gridshare init {context.folder}"
        )
    basis, given = str(context[IRA_BASIS]), USER_POINT_REGIONS.empty()
    if basis == "market":
        daily, coverage = context.read(simple.DAILY_ENERGY), context.read(simple.COVERAGE)
        used = context.scan(simple.PERIOD_WEIGHTS).filter(pl.col("weight") > 0)
        basis = _volumes_in_use(context)
    else:
        daily, coverage = _metered(context)
        used, given = context.scan(METERED_PERIODS).filter(pl.col("reason").is_null()), context.read(USER_POINT_REGIONS)
    first, last = coverage["first_date"][0], coverage["last_date"][-1]
    window = Window(first, last, used.group_by("trading_date").len("periods").collect(), judged=last)
    regions = membership.last_regions(daily, context.scan(NODE_REGIONS).collect(), given)
    held = holdings(window, daily, regions["node"], context.read(CUSTOMERS), context.read(EVENTS))
    found = membership.members(held, regions, window, context[RECENT_CUSTOMER_YEARS])
    for doubt in membership_doubts.idle_rows(held, window, context[IDLE_STRETCH_DAYS]):
        context.warn(*doubt)
    moved = daily.select("node", "region").unique().join(regions, on=["node", "region"], how="anti")
    for node, region in regions.join(moved, on="node", how="semi").select("node", "region").sort(pl.all()).rows():
        context.decide(
            node, f"{node} changed region, and its energy counts in {region}, where it ended (paragraphs 401 and 417)."
        )
    for name, region in (
        membership.leavers(found).join(found.energy, ["customer", "region"], "semi", maintain_order="left").rows()
    ):
        context.decide(name, f"{name} has no IRA in {region}, as it was no longer a customer there on {last}.")
    energy = membership.customer_energy(found.energy)
    if not isclose(shared := total(energy["energy_mwh"]), whole := total(daily["energy_mwh"]), rel_tol=1e-9):
        raise ContractError(
            f"Customers were given {shared:,.3f} MWh of the nodes' {whole:,.3f}. Please report this fault."
        )
    return energy, coverage.with_columns(basis=pl.lit(basis)), found.years, found.energy


def _volumes_in_use(context: Context) -> str:
    """With estimated flows, meters stand in for nodal volumes, and so for the IRAs too."""
    used, of_meters = context.read(ESTIMATE_COVERAGE).select(pl.col("periods_used", "periods_metered").sum()).row(0)
    if not of_meters:
        return "market"
    meters = context.read(ESTIMATE_METER_DAYS)
    nodes = context.read(CONNECTION_REGIONS).join(meters, on="node", how="anti")["node"].unique()
    with_volume = context.read(simple.DAILY_ENERGY).join(meters, on=["trading_date", "node"], how="semi")
    metered.refuse_rows_for_pricing_nodes(with_volume, context.read(CUSTOMERS), nodes)
    return "metered" if of_meters == used else "market and metered"


def unsold(context: Context, first: date, judged: date, estimated: pl.Series) -> Iterator[Doubt]:
    """For any method: the nodes that changed hands in its window with no sale, unless an estimate settles it."""
    events = context.read(EVENTS).filter(pl.col("date") <= judged)
    passed = membership_doubts.handovers(context.read(CUSTOMERS), events)
    within = pl.col("date").is_between(first, judged, closed="right")
    return membership_doubts.unsold(passed.filter(within, ~pl.col("successor").is_in(estimated.implode())))


@step(
    outputs=(simple.IRA, simple.IRA_PARTS, simple.USED_ESTIMATES),
    version=2,
    inputs=(simple.MEMBERSHIPS, simple.MEMBER_ENERGY, IRA_COVERAGE, CUSTOMERS, CONNECTION_REGIONS),
    optional=(ESTIMATES, EVENTS),
    export=(simple.IRA,),
)
def ira(context: Context) -> tuple[pl.DataFrame, ...]:
    """Divide each customer's energy in each group by its years as a member, or take an estimate."""
    found, coverage = (
        membership.Members(*map(context.read, (simple.MEMBERSHIPS, simple.MEMBER_ENERGY))),
        context.read(IRA_COVERAGE),
    )
    given = _estimates(context, found)
    for row in given.sort("customer", *simple.GROUP, "why").iter_rows(named=True):
        text = (
            "The yearly {side} volume (IRA) of {customer} in {region} is not measured, but is the estimate of "
            "{estimate:,.0f} MWh in {why}."
        )
        context.decide(row["customer"], text.format(**row))
    for name, region, _, joined in allocators.recent(found).join(given, on=["customer", "region"], how="anti").rows():
        context.warn(
            f"{name} joined {region} on {joined}, too recently for a measured IRA, the yearly volume that sets its "
            "share (paragraph 421). Its IRA there is scaled up from the time since, which may not be typical. Give "
            "its expected yearly MWh in ira_estimates.csv (columns customer, region, side, ira_mwh).",
            Code.RECENT_CUSTOMER,
            customers=[name],
        )
    for doubt in unsold(context, coverage["first_date"][0], coverage["last_date"][-1], given["customer"]):
        context.warn(*doubt)
    bought = found.energy.filter(pl.col("held_as") != pl.col("customer")).select(
        "customer", *simple.GROUP, seller="held_as"
    )
    for row in (
        given.filter(pl.col("held_as").is_null())
        .join(bought.unique(), on=["customer", *simple.GROUP])
        .sort("why", "seller")
        .to_dicts()
    ):
        text = "{why}: this is all of {customer}'s IRA in {region}, so it must include what it bought from {seller}."
        context.warn(text.format(**row), Code.ESTIMATE_COVERS_PURCHASE, customers=[row["customer"]])
    parts = allocators.parts_of(found, given)
    by_node = parts.group_by(simple.IRA_PARTS.key).agg(exact_sum("ira_mwh"))
    return allocators.ira(parts, coverage, coverage["basis"][0]), by_node, given


def _estimates(context: Context, found: membership.Members) -> pl.DataFrame:
    rows, listed, events, nodes = map(context.read, (ESTIMATES, CUSTOMERS, EVENTS, CONNECTION_REGIONS))
    last = context.read(IRA_COVERAGE)["last_date"][-1]
    refuse_unknown(rows, "region", nodes["region"].unique(), "region")
    refuse_near_twins(pl.concat(table.select("customer", "place") for table in (listed, rows)), "customer")
    returning = listed.filter(pl.col("from_date") > last)["customer"]
    users = estimates.of_users(
        rows.with_columns(estimate="ira_mwh", why=place_and_reason()), found, events, last, returning
    )
    for place, name, region in users.filter("lapsed").sort("place").select("place", "customer", "region").rows():
        context.warn(
            f"{place}: {name} had left {region} by {last}, so it has no IRA and this estimate is not used.",
            Code.ESTIMATE_AFTER_LEAVING,
        )
    nodes = nodes.filter(pl.col("last_date") == pl.col("last_date").max().over("node"))
    meters = found.energy.select("node", "region").join(nodes, on="node", how="anti")
    arrivals = estimates.of_events(events, found, pl.concat([nodes.select(meters.columns), meters]), last, last)
    return estimates.combined(users, arrivals, ["customer", *simple.GROUP])


def _metered(context: Context) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Daily energy by meter and region, and the meters' own coverage of the window."""
    basis, periods = context[IRA_BASIS], context.read(METERED_PERIODS)
    coverage = metered.coverage(periods, basis)
    used, window = coverage.select(pl.col("periods_used", "periods_in_window").sum()).row(0)
    context.decide("IRAs", f"IRAs use {basis} volumes, over {used:,} of the window's {window:,} trading periods.")
    for gap in metered.gaps(periods.filter(pl.col("reason") != metered.BY_CHOICE)):
        context.warn(f"The {basis} IRAs leave out {gap}. They are annualised from the rest.", Code.IRA_GAPS)
    market, meter_days = context.read(simple.DAILY_ENERGY), context.read(METER_DAYS)
    metered.refuse_unplaced_nodes(market)
    if points := metered.unmetered(market, meter_days):
        context.warn(
            f"These points have market volume on days with no {basis} rows, so no IRA: {', '.join(points)}.",
            Code.UNMETERED_POINTS,
        )
    # Reconciled files may leave out what is zero; grid metering has a row for every day.
    if basis == "metered" and (meters := metered.interrupted(meter_days)):
        context.warn(
            f"These meters have days without rows, which add nothing to their IRAs: {', '.join(meters)}.",
            Code.METER_GAPS,
        )

    energy, given, nodes = map(context.read, (METERED_ENERGY, USER_POINT_REGIONS, CONNECTION_REGIONS))
    refuse_unknown(given, "region", nodes["region"].unique(), "region")
    for row in given.iter_rows(named=True):
        context.decide(row["point_of_connection"], "{point_of_connection} is in {region}, by {place}.".format(**row))
    metered.refuse_rows_for_pricing_nodes(energy, context.read(CUSTOMERS), nodes["node"].unique())
    return metered.place(energy, context.read(DAILY_POINT_REGIONS), given), coverage


def _check_customers(context: Context, rows: pl.DataFrame) -> pl.DataFrame:
    draft.refuse_unplaced(rows)
    return customers.check_customers(rows, context[SHARE_TOLERANCE])


STEPS = (
    user_table(inputs.CUSTOMERS, _check_customers, reads=(SHARE_TOLERANCE,)),
    user_table(inputs.IRA_ESTIMATES, lambda _, rows: rows.with_columns(code("region")), annual_mwh=("ira_mwh",)),
    customer_energy,
    ira,
)
