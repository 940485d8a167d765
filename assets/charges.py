"""From allocations to each BBI's charges (paragraphs 209 and 425 to 427)."""

from pathlib import Path

import polars as pl

from assets.bbis import BBIS
from assets.checks import sums_to_one
from assets.step import Context, step
from contracts.periods import METHOD_PERIODS
from contracts.regions import BRANCH_REGIONS
from contracts.simple import ALLOCATIONS, BBI_CHARGES, BBI_REGIONS, INTERFACE_FLOWS, SIMPLE_BBI_ALLOCATIONS
from contracts.standard import BBI_METHODS, SIMPLE
from methods.names import refuse_rows
from methods.simple import apportioning, charges, periods
from methods.sums import exact_sum
from warehouse.manifest import WHOLE
from warehouse.published import FOLDER, open_published, published_periods, record_hash
from warehouse.tables import Tables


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


@step(
    group="charges",
    outputs=(BBI_REGIONS, SIMPLE_BBI_ALLOCATIONS),
    inputs=(BBIS, BBI_METHODS, METHOD_PERIODS, ALLOCATIONS, BRANCH_REGIONS, INTERFACE_FLOWS),
    parts=lambda study: {WHOLE: published_hashes(study.store.root)},
    parameters=("high_voltage_kv", "sum_tolerance", "simple_method_period_years"),
    checks=(sums_to_one(BBI_REGIONS, "share", apportioning.BBI_YEAR),),
    export=(BBI_REGIONS,),
)
def bbi_regions(context: Context) -> tuple[pl.DataFrame, ...]:
    """Apportion each BBI between its investment regions, with the factors of the period that it belongs to."""
    known, published = context.read(METHOD_PERIODS), published_periods(context.study.store.root)
    low_value = context.read(BBIS).join(context.read(BBI_METHODS).filter(method=SIMPLE), on="bbi", how="semi")
    bbis, own = periods.with_periods(low_value, known), periods.own_period(known)
    refuse_rows(
        bbis.filter(~pl.col("period").is_in([own, *published])),
        f"This study is for the period {own}, and these BBIs keep the factors of another (paragraph 209). Run and "
        f"publish that period, or copy its folder into {FOLDER}/ in the output folder. Periods are named under "
        "[periods] in gridshare.toml:",
        pl.format("{} was commissioned in the period {}", "bbi", "period"),
    )
    if late := periods.overdue(bbis, known, context["simple_method_period_years"]):
        context.warn(f"{', '.join(late)}: commissioned long after the last named period began. Is a period missing?")

    regions, shares = [BBI_REGIONS.empty()], [SIMPLE_BBI_ALLOCATIONS.empty()]
    for (period,), rows in sorted(bbis.partition_by("period", as_dict=True).items()):
        factors = context.tables
        if frozen := period in published:
            factors = open_published(published[period]).tables
            context.decide(period, f"BBIs of the period {period} take its published factors, not this run's.")
        apportioned = apportion(rows, factors, context["high_voltage_kv"])
        regions.append(BBI_REGIONS.conform(apportioned.with_columns(period=pl.lit(period), published=frozen)))
        shares.append(SIMPLE_BBI_ALLOCATIONS.conform(charges.bbi_allocations(apportioned, factors.read(ALLOCATIONS))))
    return pl.concat(regions), pl.concat(shares)


@step(
    group="charges",
    outputs=(BBI_CHARGES,),
    inputs=(SIMPLE_BBI_ALLOCATIONS,),
    parameters=("sum_tolerance",),
    checks=(sums_to_one(BBI_CHARGES, "allocation", apportioning.BBI_YEAR),),
    export=(BBI_CHARGES,),
)
def bbi_charges(context: Context) -> pl.DataFrame:
    """Multiply each BBI's covered cost by its allocations, to the cent."""
    return charges.charges(context.read(SIMPLE_BBI_ALLOCATIONS)).with_columns(method=pl.lit("simple"))


STEPS = (bbi_regions, bbi_charges)
