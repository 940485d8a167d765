"""From each method's allocations to every BBI's charges (paragraphs 209, 362, 374 and 425 to 427)."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl

from gridshare.assets.charges.bbis import BBIS
from gridshare.assets.charges.branches import billed_branches, on_branches, place_branches
from gridshare.assets.charges.given import GIVEN, given_data, given_names, given_period
from gridshare.assets.checks import sums_to_one
from gridshare.assets.regions.derivation import USER_INTERFACES
from gridshare.assets.simple.membership import CUSTOMERS, EVENTS
from gridshare.assets.sources.estimate_days import or_estimated
from gridshare.assets.sources.files import as_stored
from gridshare.contracts.charges.adjustments import ADJUSTED_ALLOCATIONS, HISTORICAL_ALLOCATIONS, STARTING_ALLOCATIONS
from gridshare.contracts.charges.bbis import BBI_CHARGES, BBI_REGIONS, SIMPLE_BBI_ALLOCATIONS
from gridshare.contracts.regions.tables import BRANCH_REGIONS
from gridshare.contracts.settings import IS_SYNTHETIC, PERIODS
from gridshare.contracts.simple.periods import BBI_BRANCHES, BRANCH_SIGHTINGS, METHOD_PERIODS
from gridshare.contracts.simple.tables import ALLOCATIONS, COVERAGE, INTERFACE_FLOWS, PERIOD_WEIGHTS
from gridshare.contracts.sources.metered import IRA_COVERAGE
from gridshare.contracts.sources.network import NETWORK
from gridshare.contracts.standard.iras import CMP_B_COVERAGE
from gridshare.contracts.standard.tables import BBI_METHODS, SIMPLE, STANDARD_ALLOCATIONS
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.charges import apportioning, bill, branches, events, historical
from gridshare.methods.charges import cents as charges
from gridshare.methods.names import likely_slips, refuse_near_twins, refuse_rows, refuse_unknown
from gridshare.methods.simple import membership_doubts, periods
from gridshare.methods.simple.parameters import HIGH_VOLTAGE_KV, SIMPLE_METHOD_PERIOD_YEARS, SUM_TOLERANCE
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.manifest import WHOLE
from gridshare.warehouse.published import FOLDER, open_published, published_periods, record_hash
from gridshare.warehouse.tables import Tables

GIVEN_ALLOCATIONS = as_stored(HISTORICAL_ALLOCATIONS)
_FACTORS = (METHOD_PERIODS, PERIOD_WEIGHTS, COVERAGE, IRA_COVERAGE, ALLOCATIONS, BRANCH_REGIONS, INTERFACE_FLOWS)


def apportion(bbis: pl.DataFrame, placed: pl.DataFrame, factors: Tables, high_voltage_kv: float) -> pl.DataFrame:
    """The BBIs' investment regions, by one period's regions and flows. `placed` has their branches."""
    flows = factors.scan(INTERFACE_FLOWS).group_by("from_region", "to_region").agg(exact_sum("flow_mw"))
    located = factors.scan(BRANCH_REGIONS).drop_nulls(["from_region", "to_region"])
    high = pl.concat(
        located.filter(pl.col(f"{end}_kv") >= high_voltage_kv).select(region=f"{end}_region").unique()
        for end in ("from", "to")
    )
    regions = factors.read(ALLOCATIONS)["investment_region"].unique().to_list()
    return apportioning.bbi_regions(bbis, placed, flows.collect(), regions, high.collect()["region"])


def not_its_window(factors: Tables) -> str | None:
    """By the threshold that the factors were made with, so that publishing and billing agree."""
    known, coverage, of_iras = map(factors.read, (METHOD_PERIODS, COVERAGE, IRA_COVERAGE))
    return periods.not_its_window(known, coverage, of_iras, factors.recorded_values()["least_coverage"])


def published_hashes(root: Path) -> dict[str, str]:
    return {f"the published period {name}": record_hash(folder) for name, folder in published_periods(root).items()}


def factors_of(context: Context, period: str) -> Tables:
    """A period's given or published tables, or else this run's."""
    if period in given_names(context.tables):
        return given_period(context.tables, period)
    published = published_periods(context.study.home)
    return open_published(published[period]).tables if period in published else context.tables


def _if_any_is_simple(study: View) -> Parts:
    if SIMPLE not in study.read(BBI_METHODS)["method"]:
        return "no simple method BBIs"
    return {WHOLE: published_hashes(study.home)}


def _with_periods(context: Context, bbis: pl.DataFrame, published: list[str]) -> pl.DataFrame:
    """A study with no flows has no period of its own, but can bill the BBIs of published ones."""
    if has_factors := context.has(ALLOCATIONS):
        known = context.read(METHOD_PERIODS)
    else:
        known = periods.method_periods(periods.known_periods(context.values, context[PERIODS], None), periods.UNNAMED)
    billed = pl.concat([BBI_REGIONS.empty(), *(factors_of(context, name).read(BBI_REGIONS) for name in published)])
    bbis, own = periods.with_periods(bbis, known, billed["bbi", "period"], published), periods.own_period(known)
    lacking = bbis.filter(~pl.col("period").is_in([own] * has_factors + published))
    refuse_rows(
        lacking.filter(period=periods.UNNAMED) if not has_factors else lacking.clear(),
        "These simple method BBIs need factors, and the study has no market data to make them from. Add SPD case "
        "archives or vSPD results, with customers.csv; or give commissioned, for a BBI of a published period; or put "
        "published factors in given_allocations.csv:",
        pl.col("bbi"),
    )
    lack = (
        f"This study is for the period {own}, and these BBIs keep the factors of another (paragraph 209)."
        if has_factors
        else (
            "This study has no market data with flows, so these BBIs need their period's published factors "
            "(paragraph 209)."
        )
    )
    refuse_rows(
        lacking,
        f"{lack} Run and publish that period, or copy its folder into {FOLDER}/ in the output folder, or put its "
        "factors in given_allocations.csv. Periods are named under [periods] in gridshare.toml:",
        pl.format("{} was commissioned in the period {}", "bbi", "period"),
    )
    if late := periods.overdue(bbis, known, context[SIMPLE_METHOD_PERIOD_YEARS]):
        context.warn(
            f"{', '.join(late)}: commissioned long after the last named period began. Is a period missing?",
            Code.PERIOD_MISSING,
            bbis=late,
        )
    for (period,), rows in sorted(bbis.filter(pl.col("commissioned").is_null()).group_by("period")):
        if period != own:
            names = ", ".join(rows["bbi"].unique().sort())
            why = "where an earlier publication or the first pricing year puts it"
            context.decide(
                str(period), f"{names}: with no commissioning date, each stays in the period {period}, {why}."
            )
            if has_factors and period in given_names(context.tables):
                context.warn(
                    f"{names}: billed by the given factors of the period {period}, and not by those of this study's "
                    "market data. Give each a date in the column commissioned, which settles its period (paragraph "
                    "209).",
                    Code.UNDATED_BBI_ON_GIVEN_FACTORS,
                    bbis=rows["bbi"].unique().sort().to_list(),
                )
    return bbis


def _check_given(context: Context, period: str, bbis: pl.DataFrame) -> None:
    context.decide(period, f"BBIs of the period {period} take the factors that are given in the input folder.")
    refuse_rows(
        bbis.drop_nulls("branch").sort("place"),
        f"The factors of the period {period} are given, so it has no grid on which to find a branch (paragraph 427). "
        "Give investment_region in place of branch, with a row and a share for each region:",
        pl.format("{} on {}", "bbi", "branch"),
    )


def _branches(context: Context, bbis: pl.DataFrame, factors: Tables, frozen: bool) -> pl.DataFrame:
    """Where each BBI's branch is. One that the published period billed stays where that put it."""
    found = place_branches(bbis, factors, context.read(BRANCH_SIGHTINGS), context.read(USER_INTERFACES))
    kept = billed_branches(factors).join(on_branches(bbis), on=branches.KEY, how="semi", nulls_equal=True)
    kept = kept if frozen else kept.clear()
    if differ := branches.placed_elsewhere(found, kept):
        context.warn(
            f"{', '.join(differ)}: apportioned as when the period was published, though the branch as it was "
            "commissioned lies in other regions (paragraph 427). To change that, give investment_region in place of "
            "branch.",
            Code.BRANCH_AS_PUBLISHED,
            bbis=differ,
        )
    found = found.join(kept, on=["bbi", "branch"], how="anti")
    placed = pl.concat([found.with_columns(kept=False), kept.with_columns(kept=True)], how="diagonal")
    rows = bbis.drop_nulls("branch")
    if (unknown := rows.join(placed, on=["bbi", "branch"], how="anti")).height:
        names = factors.scan(BRANCH_REGIONS).drop_nulls(branches.PLACE).select("branch").unique().collect()
        refuse_unknown(unknown, "branch", names["branch"], "branch")
    refuse_rows(
        rows.join(placed.drop_nulls("fault"), on=["bbi", "branch"]).sort("place"),
        "Branch names are reused, and these cannot be placed as they were when their BBIs were commissioned "
        "(paragraph 427). Give investment_region in place of branch, or add a case archive of the commissioning date:",
        pl.format("{} on {}, commissioned on {}: {}", "bbi", "branch", "commissioned", "fault"),
    )
    if moved := found.filter("moved")["bbi"].unique().sort().to_list():
        context.warn(
            f"{', '.join(moved)}: on a branch whose ends changed region within the data, so apportioned as it lay "
            "last (paragraphs 426 and 427). If an earlier asset is meant, give commissioned, or investment_region in "
            "place of branch.",
            Code.BRANCH_CHANGED_REGION,
            bbis=moved,
        )
    return BBI_BRANCHES.conform(placed)


@step(
    outputs=(BBI_REGIONS, SIMPLE_BBI_ALLOCATIONS, BBI_BRANCHES),
    inputs=(BBIS, BBI_METHODS),
    optional=(*_FACTORS, *GIVEN, BRANCH_SIGHTINGS, USER_INTERFACES),
    lookups=or_estimated(NETWORK),  # the layouts' ids hold its hashes
    parts=_if_any_is_simple,
    reads=(HIGH_VOLTAGE_KV, SUM_TOLERANCE, SIMPLE_METHOD_PERIOD_YEARS, *periods.PARAMETERS, PERIODS),
    checks=(sums_to_one(BBI_REGIONS, "share", apportioning.BBI_YEAR),),
    export=(BBI_REGIONS,),
    version=4,
)
def bbi_regions(context: Context) -> tuple[pl.DataFrame, ...]:
    """Apportion each BBI between its investment regions, with the factors of the period that it belongs to."""
    low_value = context.read(BBIS).join(context.read(BBI_METHODS).filter(method=SIMPLE), on="bbi", how="semi")
    given = given_names(context.tables)
    published = [*published_periods(context.study.home), *given]
    bbis = _with_periods(context, low_value, published)
    regions, shares, placed = [BBI_REGIONS.empty()], [SIMPLE_BBI_ALLOCATIONS.empty()], [BBI_BRANCHES.empty()]
    for (period,), rows in sorted(bbis.partition_by("period", as_dict=True).items()):
        factors, frozen = factors_of(context, period), period in published
        if period in given:
            _check_given(context, period, rows)
        elif frozen:
            context.decide(period, f"BBIs of the period {period} take its published factors, not this run's.")
        if period not in given and (doubt := not_its_window(factors)):
            remedy = "They are published." if frozen else "Add the rest of the window's data before publishing them."
            context.warn(
                f"{doubt} BBIs are billed by them. {remedy}", Code.THIN_FACTORS, bbis=rows["bbi"].unique().sort()
            )
        placed.append(_branches(context, rows, factors, frozen))
        apportioned = apportion(rows, placed[-1], factors, context[HIGH_VOLTAGE_KV])
        regions.append(BBI_REGIONS.conform(apportioned.with_columns(period=pl.lit(period), published=frozen)))
        shares.append(SIMPLE_BBI_ALLOCATIONS.conform(charges.bbi_allocations(apportioned, factors.read(ALLOCATIONS))))
    return pl.concat(regions), pl.concat(shares), pl.concat(placed)


@step(
    outputs=(STARTING_ALLOCATIONS,),
    inputs=(BBIS, BBI_METHODS),
    optional=(SIMPLE_BBI_ALLOCATIONS, STANDARD_ALLOCATIONS, GIVEN_ALLOCATIONS),
    reads=(SUM_TOLERANCE, IS_SYNTHETIC),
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
        context.warn(slip, Code.SIMILAR_NAMES)


@step(
    outputs=(BBI_CHARGES,),
    inputs=(STARTING_ALLOCATIONS,),
    optional=(ADJUSTED_ALLOCATIONS, CUSTOMERS, EVENTS, BBI_REGIONS, COVERAGE, CMP_B_COVERAGE, *GIVEN),
    reads=(SUM_TOLERANCE,),
    checks=(sums_to_one(BBI_CHARGES, "allocation", apportioning.BBI_YEAR),),
    export=(BBI_CHARGES,),
    version=3,
)
def bbi_charges(context: Context) -> pl.DataFrame:
    """Multiply each BBI's covered cost by its allocations, after any adjustment events, to the cent."""
    starting, adjusted = context.read(STARTING_ALLOCATIONS), context.read(ADJUSTED_ALLOCATIONS)
    billed = bill.billed_allocations(starting, adjusted)
    for doubt in _unlisted_events(context, starting, billed):
        context.warn(*doubt)
    return charges.charges(billed)


def _unlisted_events(context: Context, starting: pl.DataFrame, billed: pl.DataFrame) -> Iterator[Doubt]:
    """The dates in customers.csv change no allocation once it is made. Only an event does (361)."""
    customers, rows = context.read(CUSTOMERS), context.read(EVENTS)
    ends = context.read(CMP_B_COVERAGE)["last_date"].to_list()
    unchecked = list(ends)  # each IRA step warns of its own window, but a published period's is not run again
    for name, published in context.read(BBI_REGIONS).select("period", "published").unique().rows():
        window = factors_of(context, name).read(COVERAGE)
        ends.append(window["last_date"][-1])
        unchecked.append(window["first_date"][0] if published else ends[-1])
    first, last = min(unchecked, default=date.min), min(ends, default=date.max)
    passed = membership_doubts.handovers(customers, rows).join(events.last_billed_days(starting), on="customer")
    yield from membership_doubts.unsold(passed.filter(pl.col("date").is_between(first, "until", closed="right")))
    for place, name, day in events.billed_after_leaving(billed, customers, rows).rows():
        yield Doubt(
            f"{place}: {name} has no node after {day}, but is still billed. If it closed, add its exit to "
            "adjustments.csv, and the other customers will share its part.",
            Code.BILLED_AFTER_LEAVING,
            [name],
        )
    unbilled = membership_doubts.latecomers(customers, rows, last).join(billed, on="customer", how="anti")
    until = events.last_billed_days(billed)["until"].max() or date.min
    for place, name, day in unbilled.filter(pl.col("from_date") <= until).rows():
        yield Doubt(
            f"{place}: {name} connected on {day}, after the data behind the allocations ends, so it pays nothing. Add "
            "it to adjustments.csv as a new customer, with its expected yearly MWh.",
            Code.NEW_CUSTOMER_NOT_BILLED,
        )


STEPS = (bbi_regions, starting_allocations, bbi_charges)
