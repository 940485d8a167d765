"""Adjustment events, applied to the starting allocations of every method (paragraphs 357, 361, 421 and 440)."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from gridshare.assets.charges.bbis import BBIS
from gridshare.assets.charges.billing import GIVEN_ALLOCATIONS, factors_of, published_hashes
from gridshare.assets.charges.given import GIVEN, given_names
from gridshare.assets.checks import sums_to_one
from gridshare.assets.simple.membership import CUSTOMERS, EVENTS
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.assets.standard.cmp_b import ANNUAL_VOLUMES
from gridshare.contracts.charges.adjustments import (
    ADJUSTED_ALLOCATIONS,
    ADJUSTMENT_GROUPS,
    ADJUSTMENTS,
    ALLOCATION_HISTORY,
    BENEFIT_FACTORS,
    EVENT_EFFECTS,
    EVENT_HOLDINGS,
    EVENT_TERMS,
    SALE,
    STARTING_ALLOCATIONS,
)
from gridshare.contracts.charges.bbis import BBI_REGIONS
from gridshare.contracts.errors import some_of
from gridshare.contracts.labels import data_label
from gridshare.contracts.regions.tables import CONNECTION_REGIONS
from gridshare.contracts.settings import IS_SYNTHETIC
from gridshare.contracts.simple.tables import (
    COVERAGE,
    CUSTOMER_ENERGY,
    INDIVIDUAL_NPB,
    IRA,
    IRA_PARTS,
    REGIONAL_NPB,
    SMF,
)
from gridshare.contracts.standard import tables as standard
from gridshare.contracts.standard.benefits import STANDARD_GROUPS, STANDARD_MEMBERS
from gridshare.contracts.standard.iras import CMP_B_COVERAGE, STANDARD_IRAS
from gridshare.contracts.warnings import Code
from gridshare.methods.charges import event_holdings, event_terms, events
from gridshare.methods.charges.adjust import adjust
from gridshare.methods.charges.apportioning import BBI_YEAR
from gridshare.methods.charges.history import Basis
from gridshare.methods.names import likely_slips, refuse_rows, refuse_unknown
from gridshare.methods.simple import membership_doubts, successions
from gridshare.methods.simple.parameters import SUM_TOLERANCE
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.warehouse.engine.step import Context, step
from gridshare.warehouse.manifest import WHOLE
from gridshare.warehouse.tables import Tables

GROUPS = as_stored(ADJUSTMENT_GROUPS)
_FACTORS = (REGIONAL_NPB, SMF, INDIVIDUAL_NPB)
_STANDARD = (STANDARD_GROUPS, STANDARD_MEMBERS, standard.STANDARD_ALLOCATIONS)
_NAMING = (CUSTOMERS, IRA, STANDARD_IRAS, ANNUAL_VOLUMES, GIVEN_ALLOCATIONS, BENEFIT_FACTORS)
_BY_IRA = "the regional NPB of {{}} x its IRA over the group's (paragraphs {})"
_MOST_LISTED = 5

# For some BBIs: what their starting allocations rest on, and what each event is worth to them.
Valued = Iterator[tuple[list[str], Basis, pl.DataFrame]]


@step(
    outputs=(EVENT_TERMS, EVENT_HOLDINGS, EVENT_EFFECTS, ALLOCATION_HISTORY, ADJUSTED_ALLOCATIONS),
    inputs=(EVENTS, STARTING_ALLOCATIONS, BBIS, standard.BBI_METHODS),
    optional=(
        GROUPS,
        BBI_REGIONS,
        CONNECTION_REGIONS,
        COVERAGE,
        CMP_B_COVERAGE,
        IRA_PARTS,
        *_FACTORS,
        *_STANDARD,
        *_NAMING,
        *GIVEN,
    ),
    parts=lambda study: {WHOLE: published_hashes(study.home)},
    reads=(SUM_TOLERANCE, IS_SYNTHETIC),
    checks=(sums_to_one(ADJUSTED_ALLOCATIONS, "allocation", BBI_YEAR),),
    export=(ALLOCATION_HISTORY,),
    version=4,
)
def allocation_history(context: Context) -> tuple[pl.DataFrame, ...]:
    """Apply the adjustment events in order to each BBI and pricing year."""
    rows, starting = context.read(EVENTS), context.read(STARTING_ALLOCATIONS)
    if context[IS_SYNTHETIC]:  # made-up events make made-up allocations, even from market data
        starting = starting.with_columns(
            pl.col("data").replace({old: data_label([old, "synthetic"]) for old in starting["data"].unique()})
        )
    periods = list(_periods(context))
    events.check_customers(rows, _customers(context, periods))
    years = events.billed_days(context.read(BBIS) if rows.height else BBIS.empty())
    _check_given(periods, rows, years)
    parts = _parts(context, periods, years)
    _check_sales(context, parts)
    due = rows.drop_nulls("ira_mwh").join(years, how="cross").filter(pl.col("date") < pl.col("end"))
    due = due.join(context.read(standard.BBI_METHODS).select("bbi", "method"), on="bbi")
    valued = [*_simple(periods, rows, due), *_standard(context, due), *_historical(context, due)]
    terms = pl.concat([EVENT_TERMS.empty(), *(terms for _, _, terms in valued)])
    bases = {bbi: basis for bbis, basis, _ in valued for bbi in bbis}
    named = pl.col("customer").is_in(pl.concat([rows["customer"], rows["successor"].drop_nulls()]).implode())
    held = event_holdings.of_starting(parts.filter(named), starting)
    ordered = successions.in_order(successions.with_whole_points(rows, context.read(CUSTOMERS)))
    located = event_holdings.located(terms, rows, context.read(STANDARD_GROUPS))
    adjusted = adjust(starting, years, ordered, located, held, bases)
    for (place, doubt), bbis in sorted(adjusted.doubts.items()):
        context.warn(
            f"{place}, for {some_of(sorted(set(bbis)), _MOST_LISTED)}: {doubt.text}.",
            doubt.code,
            doubt.customers,
            sorted(set(bbis)),
        )
    for place, customer, bbis in events.also_estimated(rows, adjusted.effects, _estimates(context, periods)).rows():
        context.warn(
            f"{place}, for {some_of(bbis, _MOST_LISTED)}: {customer}'s starting IRA is an estimate. If that allows for "
            "this plant already, it is counted twice: take it out of the estimate, or remove the event.",
            Code.PLANT_COUNTED_TWICE,
            [customer],
            bbis,
        )
    return terms, held, adjusted.effects, adjusted.history, adjusted.allocations


class _Period(NamedTuple):
    """A simple method period that bills some BBIs."""

    name: str
    regions: pl.DataFrame  # its BBIs' rows of bbi_regions
    factors: Tables
    iras: pl.DataFrame
    given: bool


def _periods(context: Context) -> Iterator[_Period]:
    for (name,), regions in sorted(context.read(BBI_REGIONS).partition_by("period", as_dict=True).items()):
        factors = factors_of(context, name)
        yield _Period(name, regions, factors, factors.read(IRA), name in given_names(context.tables))


def _check_given(periods: list[_Period], rows: pl.DataFrame, years: pl.DataFrame) -> None:
    """Given factors have no nodes, and given allocations no groups, so they cannot value every event."""
    for period in (period for period in periods if period.given and rows.height):
        end = years.join(period.regions, on="bbi", how="semi")["end"].max()
        due = rows.filter(pl.col("date") < end).sort("place")
        refuse_rows(
            due.drop_nulls("ira_mwh") if period.iras.is_empty() else due.clear(),
            f"Only allocations are given for the period {period.name}, and they do not say what a MWh is worth. For "
            "these events, give given_regional_npb.csv and given_iras.csv in place of given_allocations.csv:",
            pl.format("{} ({})", "event", "kind"),
        )
        refuse_rows(
            due.filter(kind=SALE).drop_nulls("location"),
            f"The given factors of the period {period.name} do not say what comes from each location. If the whole "
            "customer was sold, leave location blank. If not, list plant that leaves the seller and arrives for the "
            "buyer, which needs given_regional_npb.csv and given_iras.csv:",
            pl.format("{} at {}", "event", "location"),
        )


def _customers(context: Context, periods: list[_Period]) -> set[str]:
    tables = [*(period.iras for period in periods), *map(context.read, (STARTING_ALLOCATIONS, *_NAMING))]
    return {name for table in tables for name in table["customer"].drop_nulls().unique()}


def _parts(context: Context, periods: list[_Period], years: pl.DataFrame) -> pl.DataFrame:
    """What each starting allocation is made of, by group and location."""
    parts = [
        event_holdings.standard_parts(context.read(STANDARD_MEMBERS), years),
        event_holdings.historical_parts(context.read(GIVEN_ALLOCATIONS), context.read(BENEFIT_FACTORS), years),
    ]
    for _, regions, factors, iras, given in periods:
        if given and iras.is_empty():
            parts.append(event_holdings.undivided_parts(context.read(STARTING_ALLOCATIONS), regions))
            continue
        nodes = (
            factors.read(IRA_PARTS)
            if IRA_PARTS.name in factors
            else event_holdings.parts_by_energy(iras, factors.read(CUSTOMER_ENERGY))
        )
        parts.append(event_holdings.simple_parts(nodes, regions, *map(factors.read, _FACTORS)))
    return pl.concat(parts)


def _check_sales(context: Context, parts: pl.DataFrame) -> None:
    """A misspelt location or buyer would leave the seller paying, or bill a customer that does not exist."""
    rows, customers = context.read(EVENTS), context.read(CUSTOMERS)
    events.check_against(rows, customers)
    located = (rows.select("customer", node="location") for rows in (parts, rows.filter(pl.col("kind") != SALE)))
    held = pl.concat(
        [*(table.select("customer", "node") for table in (customers, context.read(ANNUAL_VOLUMES))), *located]
    )
    known = held.select("node").drop_nulls()
    refuse_unknown(
        rows.filter(kind=SALE),
        "location",
        {*known["node"], *known.select(point_of_connection(pl.col("node")))["node"]},
        "node or point of connection",
    )
    events.check_sellers(rows, held)
    for text in membership_doubts.still_held(customers, rows):
        context.warn(text, Code.SELLER_KEEPS_SHARE)
    names = pl.concat([customers.select("customer", "place"), rows.select(customer="successor", place="place")])
    for slip in likely_slips(names, "customer"):
        if "adjustments" in slip:
            context.warn(slip, Code.SIMILAR_NAMES)


def _estimates(context: Context, periods: list[_Period]) -> pl.DataFrame:
    """The bbi, customer and side of each starting IRA that is the user's estimate."""
    simple = (p.iras.filter(basis="estimate").join(p.regions.select("bbi"), how="cross") for p in periods)
    found = [context.read(STANDARD_IRAS).filter("estimated"), *simple]
    return pl.concat(rows.select("bbi", "customer", "side") for rows in found)


def _simple(periods: list[_Period], listed: pl.DataFrame, due: pl.DataFrame) -> Valued:
    for period, regions, factors, iras, given in periods:
        npb, smf, individual = map(factors.read, _FACTORS)
        nodes = factors.read(CONNECTION_REGIONS)
        rows = due.join(regions, on="bbi", how="semi")
        rows = event_terms.in_regions(rows, nodes, pl.concat([npb["region"], nodes["region"], iras["region"]]), period)
        window = factors.read(COVERAGE)
        first, last = window["first_date"][0], window["last_date"][-1]
        # A period that was published before IRAs allowed for events has no ira_parts.
        then = factors.read(EVENTS) if IRA_PARTS.name in factors else EVENTS.empty()
        shown = event_holdings.shown(listed, then, last, last, set(factors.read(CUSTOMERS)["customer"]))
        basis = Basis(_BY_IRA.format("421 to 423"), first, last, shown, given)
        yield regions["bbi"].to_list(), basis, event_terms.simple_terms(rows, regions, npb, smf, individual)


def _standard(context: Context, due: pl.DataFrame) -> Valued:
    chosen, coverage = context.read(GROUPS), context.read(CMP_B_COVERAGE)
    refuse_unknown(chosen, "bbi", coverage["bbi"], "standard method BBI")
    rows = due.filter(pl.col("method").is_in([standard.RESILIENCY, standard.PRICE_QUANTITY]))
    terms = event_terms.standard_terms(rows, chosen, *map(context.read, _STANDARD))
    listed, names = (
        context.read(EVENTS),
        {*context.read(CUSTOMERS)["customer"], *context.read(ANNUAL_VOLUMES)["customer"].drop_nulls()},
    )
    dates = coverage.join(context.read(standard.BBI_METHODS), on="bbi").select(
        "bbi", "first_date", "last_date", "decision_date"
    )
    for bbi, first, last, decided in dates.rows():
        shown = event_holdings.shown(listed, listed, last, decided, names)
        yield [bbi], Basis(_BY_IRA.format("357 to 359"), first, last, shown), terms.filter(bbi=bbi)


def _historical(context: Context, due: pl.DataFrame) -> Valued:
    rows, terms = due.filter(method=standard.HISTORICAL), EVENT_TERMS.empty()
    if not context.has(BENEFIT_FACTORS):
        refuse_rows(
            rows.unique("place").sort("place"),
            "These events need the historical BBIs' benefit factors (paragraph 441). Add historical_volumes.csv "
            "(columns customer, location, customer_type, side, energy_mwh):",
            pl.col("event"),
        )
    elif rows.height:
        compared = event_terms.comparators(rows, context.read(BENEFIT_FACTORS))
        for row in compared.filter(~pl.col("nearby")).unique("place").sort("place").iter_rows(named=True):
            text = (
                "{place}: historical_volumes.csv has no {customer_type} at {location}, so every one in the country "
                "is a comparator. Give the electrically closest as comparator_location."
            )
            context.warn(text.format(**row), Code.DISTANT_COMPARATORS)
        terms = event_terms.historical_terms(compared, context.read(STARTING_ALLOCATIONS))
    bbis = context.read(standard.BBI_METHODS).filter(method=standard.HISTORICAL)["bbi"].to_list()
    yield bbis, Basis("its IRA x the mean of its comparators' {} benefit factors (paragraph 443)"), terms


def _check_groups(context: Context, chosen: pl.DataFrame) -> pl.DataFrame:
    rows = context.read(EVENTS)
    refuse_unknown(chosen, "event", rows["event"].unique(), "dated event", "adjustments.csv")
    refuse_rows(
        chosen.join(rows.drop_nulls("ira_mwh"), on="event", how="anti").sort("place"),
        "An exit, a sale or a rename covers every group. Remove these rows:",
        pl.col("event"),
    )
    return chosen


STEPS = (
    user_table(ADJUSTMENTS, lambda _, rows: events.check_events(rows), annual_mwh=("ira_mwh",), version=2),
    user_table(ADJUSTMENT_GROUPS, _check_groups, optional=(EVENTS,)),
    allocation_history,
)
