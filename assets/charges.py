"""From each method's allocations to every BBI's charges (paragraphs 209, 362, 374 and 425 to 427)."""

from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from assets.allocation import CUSTOMERS
from assets.bbis import BBIS
from assets.checks import sums_to_one
from assets.files import as_stored
from assets.step import Context, step
from contracts.periods import METHOD_PERIODS
from contracts.regions import BRANCH_REGIONS
from contracts.simple import ALLOCATIONS, BBI_CHARGES, BBI_REGIONS, COVERAGE, INTERFACE_FLOWS, SIMPLE_BBI_ALLOCATIONS
from contracts.standard import BBI_METHODS, SIMPLE, STANDARD_ALLOCATIONS
from contracts.standard_adjustments import (
    ADJUSTED_ALLOCATIONS,
    ADJUSTMENTS,
    HISTORICAL_ALLOCATIONS,
    STARTING_ALLOCATIONS,
)
from methods.names import likely_slips, refuse_near_twins, refuse_rows
from methods.simple import apportioning, charges, periods
from methods.standard import bill, events, historical
from methods.sums import exact_sum
from warehouse.manifest import WHOLE
from warehouse.published import FOLDER, open_published, published_periods, record_hash
from warehouse.tables import Tables

if TYPE_CHECKING:
    from assets.study import Study

GIVEN_ALLOCATIONS, EVENTS = as_stored(HISTORICAL_ALLOCATIONS), as_stored(ADJUSTMENTS)


def apportion(bbis: pl.DataFrame, factors: Tables, high_voltage_kv: float) -> pl.DataFrame:
    """The BBIs' investment regions, by one period's regions and flows."""
    flows = factors.scan(INTERFACE_FLOWS).group_by("from_region", "to_region").agg(exact_sum("flow_mw"))
    ends = factors.scan(BRANCH_REGIONS).drop("layout_id", "basis")
    return apportioning.bbi_regions(
        bbis,
        ends.group_by(pl.exclude("last_date")).agg(pl.col("last_date").max()).collect(),
        flows.collect(),
        factors.read(ALLOCATIONS)["investment_region"].unique().to_list(),
        high_voltage_kv,
    )


def published_hashes(root: Path) -> dict[str, str]:
    return {f"the published period {name}": record_hash(folder) for name, folder in published_periods(root).items()}


def factors_of(context: Context, period: str) -> Tables:
    """A period's published tables, or else this run's."""
    published = published_periods(context.study.store.root)
    return open_published(published[period]).tables if period in published else context.tables


def given_data(context: Context) -> pl.Expr:
    """What figures that the user supplies rest on."""
    return pl.lit("synthetic" if context["synthetic"] else "given").alias("data")


def _if_any_is_simple(study: "Study") -> dict[str, dict[str, str]] | str:
    if SIMPLE not in study.read(BBI_METHODS)["method"]:
        return "no simple method BBIs"
    return {WHOLE: published_hashes(study.store.root)}


def _periods(context: Context, bbis: pl.DataFrame) -> pl.DataFrame:
    """A study with no market data has no period of its own, but can bill the BBIs of published ones."""
    if context.has(ALLOCATIONS):
        return context.read(METHOD_PERIODS)
    refuse_rows(
        bbis.filter(pl.col("commissioned").max().over("bbi").is_null()),
        "These simple method BBIs need factors, and the study has no market data to make them from. Add SPD case "
        "archives or vSPD results, with customers.csv; or give commissioned, for a BBI of a published period:",
        pl.col("bbi"),
    )
    known = periods.known_periods(context.values, context["periods"], None)
    others = [{"period": name, **dates, "this_study": False} for name, dates in known.items()]
    return METHOD_PERIODS.frame([*others, {"period": periods.UNNAMED, "this_study": True}])


@step(
    group="charges",
    outputs=(BBI_REGIONS, SIMPLE_BBI_ALLOCATIONS),
    inputs=(BBIS, BBI_METHODS),
    optional=(METHOD_PERIODS, ALLOCATIONS, BRANCH_REGIONS, INTERFACE_FLOWS),
    parts=_if_any_is_simple,
    parameters=("high_voltage_kv", "sum_tolerance", "simple_method_period_years", *periods.PARAMETERS),
    settings=("periods",),
    checks=(sums_to_one(BBI_REGIONS, "share", apportioning.BBI_YEAR),),
    export=(BBI_REGIONS,),
    version=2,
)
def bbi_regions(context: Context) -> tuple[pl.DataFrame, ...]:
    """Apportion each BBI between its investment regions, with the factors of the period that it belongs to."""
    low_value = context.read(BBIS).join(context.read(BBI_METHODS).filter(method=SIMPLE), on="bbi", how="semi")
    known, published = _periods(context, low_value), published_periods(context.study.store.root)
    bbis, own = periods.with_periods(low_value, known), periods.own_period(known)
    lack = (
        f"This study is for the period {own}, and these BBIs keep the factors of another (paragraph 209)."
        if context.has(ALLOCATIONS)
        else "This study has no market data, so these BBIs need their period's published factors (paragraph 209)."
    )
    refuse_rows(
        bbis.filter(~pl.col("period").is_in([own, *published])),
        f"{lack} Run and publish that period, or copy its folder into {FOLDER}/ in the output folder. Periods are "
        "named under [periods] in gridshare.toml:",
        pl.format("{} was commissioned in the period {}", "bbi", "period"),
    )
    if late := periods.overdue(bbis, known, context["simple_method_period_years"]):
        context.warn(f"{', '.join(late)}: commissioned long after the last named period began. Is a period missing?")

    regions, shares = [BBI_REGIONS.empty()], [SIMPLE_BBI_ALLOCATIONS.empty()]
    for (period,), rows in sorted(bbis.partition_by("period", as_dict=True).items()):
        factors = factors_of(context, period)
        if frozen := period in published:
            context.decide(period, f"BBIs of the period {period} take its published factors, not this run's.")
            if dates := periods.other_window(factors.read(METHOD_PERIODS), factors.read(COVERAGE)):
                context.warn(f"The published period {period}, which its BBIs are billed by, rests on {dates}.")
        apportioned = apportion(rows, factors, context["high_voltage_kv"])
        if moved := apportioned.filter("moved")["bbi"].unique().sort().to_list():
            context.warn(
                f"{', '.join(moved)}: on a branch whose ends changed region within the data, so apportioned as it lay "
                "last (426, 427). If the earlier asset is meant, give investment_region in place of branch."
            )
        regions.append(BBI_REGIONS.conform(apportioned.with_columns(period=pl.lit(period), published=frozen)))
        shares.append(SIMPLE_BBI_ALLOCATIONS.conform(charges.bbi_allocations(apportioned, factors.read(ALLOCATIONS))))
    return pl.concat(regions), pl.concat(shares)


@step(
    group="charges",
    outputs=(STARTING_ALLOCATIONS,),
    inputs=(BBIS, BBI_METHODS),
    optional=(SIMPLE_BBI_ALLOCATIONS, STANDARD_ALLOCATIONS, GIVEN_ALLOCATIONS),
    parameters=("sum_tolerance",),
    settings=("synthetic",),
    checks=(sums_to_one(STARTING_ALLOCATIONS, "allocation", apportioning.BBI_YEAR),),
    export=(STARTING_ALLOCATIONS,),
    version=2,
)
def starting_allocations(context: Context) -> pl.DataFrame:
    """Give each BBI and pricing year the allocations of its method, or say what it lacks."""
    _check_customers(context)
    given = historical.allocations(context.read(GIVEN_ALLOCATIONS)).with_columns(given_data(context), coverage=1.0)
    return bill.starting_allocations(
        context.read(BBIS),
        context.read(BBI_METHODS),
        context.read(SIMPLE_BBI_ALLOCATIONS),
        context.read(STANDARD_ALLOCATIONS),
        given,
    )


def _check_customers(context: Context) -> None:
    """Each method takes its names from different files, and two spellings would split one customer's bill."""
    methods = {
        "customers.csv, or a published period": SIMPLE_BBI_ALLOCATIONS,
        "the standard IRAs": STANDARD_ALLOCATIONS,
    }
    named = [
        context.read(table).select(pl.col("customer").unique().sort()).with_columns(place=pl.lit(place))
        for place, table in methods.items()
    ]
    spellings = pl.concat([context.read(GIVEN_ALLOCATIONS).select("customer", "place"), *named])
    refuse_near_twins(spellings, "customer")
    for slip in likely_slips(spellings, "customer"):
        context.warn(slip)


@step(
    group="charges",
    outputs=(BBI_CHARGES,),
    inputs=(STARTING_ALLOCATIONS,),
    optional=(ADJUSTED_ALLOCATIONS, CUSTOMERS, EVENTS),
    parameters=("sum_tolerance",),
    checks=(sums_to_one(BBI_CHARGES, "allocation", apportioning.BBI_YEAR),),
    export=(BBI_CHARGES,),
    version=2,
)
def bbi_charges(context: Context) -> pl.DataFrame:
    """Multiply each BBI's covered cost by its allocations, after any adjustment events, to the cent."""
    starting, adjusted = context.read(STARTING_ALLOCATIONS), context.read(ADJUSTED_ALLOCATIONS)
    billed = bill.billed_allocations(starting, adjusted)
    for place, name, day in events.billed_after_leaving(billed, context.read(CUSTOMERS), context.read(EVENTS)).rows():
        context.warn(f"{place}: {name} has no node after {day}, but is still billed. Add its exit to adjustments.csv.")
    return charges.charges(billed)


STEPS = (bbi_regions, starting_allocations, bbi_charges)
