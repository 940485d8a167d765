"""Each standard method BBI's mean annual offtake and injection, over its CMP B (352 to 357, 371 and 372)."""

import polars as pl

from gridshare.assets.simple import membership as simple
from gridshare.assets.simple.membership import CUSTOMERS, EVENTS
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.assets.standard import cmp_b
from gridshare.assets.standard.cmp_b import ANNUAL_VOLUMES, CUSTOMER_TYPES, ESTIMATES, NODE_ISLANDS, CmpB
from gridshare.assets.standard.volumes import cmp_b_volumes, no_standard_bbis, standard_bbis
from gridshare.contracts.charges.adjustments import NEW_CUSTOMER
from gridshare.contracts.errors import InputError, bullets, some_of, suggestion
from gridshare.contracts.labels import data_label
from gridshare.contracts.settings import IS_SYNTHETIC
from gridshare.contracts.standard import benefits as standard_benefits
from gridshare.contracts.standard import iras as tables
from gridshare.contracts.standard.iras import (
    ANNUAL,
    CMP_B_COVERAGE,
    CMP_B_ENERGY,
    CMP_B_OFFTAKE,
    CMP_B_PERIODS,
    STANDARD_IRAS,
)
from gridshare.contracts.standard.tables import BBI_METHODS, MODELLED_REGIONS, RESILIENCY
from gridshare.contracts.warnings import Code
from gridshare.methods.names import code, likely_slips, refuse_near_twins, refuse_unknown
from gridshare.methods.simple import ira, membership, membership_doubts
from gridshare.methods.simple.parameters import IDLE_STRETCH_DAYS
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.standard import iras
from gridshare.methods.standard.attribution import in_regions
from gridshare.methods.standard.membership import nodes_within
from gridshare.methods.standard.parameters import CMP_B_YEARS
from gridshare.methods.standard.present_value import spans
from gridshare.warehouse.engine.step import Context, one_part_if, step

RESILIENCY_REGIONS = as_stored(standard_benefits.RESILIENCY_REGIONS)
_ANNUAL_MWH = ("offtake_mwh", "injection_mwh")


@step(
    outputs=(STANDARD_IRAS, CMP_B_COVERAGE),
    inputs=(BBI_METHODS,),
    optional=(*(t for t in cmp_b.TABLES if t != CMP_B_OFFTAKE), MODELLED_REGIONS, RESILIENCY_REGIONS, NODE_ISLANDS),
    parts=one_part_if(no_standard_bbis),
    reads=(CMP_B_YEARS, *simple.PARAMETERS, *cmp_b.SETTINGS, IS_SYNTHETIC),
    export=(STANDARD_IRAS, CMP_B_COVERAGE),
    version=5,
)
def standard_iras(context: Context) -> tuple[pl.DataFrame, ...]:
    """Take each customer's mean annual offtake and injection over each BBI's CMP B, or the user's estimate."""
    bbis = standard_bbis(context.read(BBI_METHODS))
    if (undated := bbis.filter(pl.col("decision_date").is_null())).height:
        raise InputError(
            "A standard method's IRAs are from the years before the final investment decision (paragraph 356). "
            f"Give decision_date in bbis.csv for:{bullets(undated['bbi'])}"
        )
    _check_names(context)
    found, coverage = [], []
    for bbi in bbis["bbi"]:
        volumes = CmpB(context, bbi, ANNUAL)
        held, regions = volumes.held(volumes.annual_energy(), pl.lit(True)), _regions(context, bbi)
        members = volumes.members(held, regions)
        found.append(volumes.iras(members, regions))
        _note_customers(context, volumes, found[-1])
        _note_members(context, volumes, members, found[-1].join(regions(found[-1].select("node").unique()), on="node"))
        idle = membership_doubts.idle_rows(held, volumes.window, context[IDLE_STRETCH_DAYS])
        estimated = found[-1].filter("estimated")["customer"]
        for doubt in (*idle, *simple.unsold(context, volumes.first, volumes.decided, estimated)):
            context.warn(*doubt)
        if iras.TABLE in volumes.record["source"]:
            _warn_of_absent_rows(context, volumes)
        _warn_of_part_histories(context, volumes, found[-1])
        # Peaks can come from ingested volumes in a year whose totals are given.
        peaks = context.read(CMP_B_PERIODS).filter(pl.col("trading_date").is_between(volumes.first, volumes.last))
        kinds = [*volumes.record["data"].unique(), *peaks["data"].unique().to_list() * _is_peak(bbis, bbi)]
        coverage.append(
            {
                "bbi": bbi,
                "first_date": volumes.first,
                "last_date": volumes.last,
                "basis": iras.sources_of(volumes.record),
                "coverage": volumes.coverage,
                "data": "synthetic" if context[IS_SYNTHETIC] else data_label(kinds),
            }
        )
    return pl.concat(found), CMP_B_COVERAGE.frame(coverage)


def _regions(context: Context, bbi: str) -> cmp_b.Regions:
    """The BBI's modelled regions, which are the regions of membership. Any other location is one by itself."""
    protected = (
        context.read(RESILIENCY_REGIONS)
        .filter(bbi=bbi)
        .join(context.read(BBI_METHODS).filter(method=RESILIENCY), on="bbi", how="semi")
    )
    modelled = context.read(MODELLED_REGIONS).filter(bbi=bbi)

    def regions(nodes: pl.DataFrame) -> pl.DataFrame:
        inside = pl.col("node").is_in(nodes_within(protected, nodes, context.read(NODE_ISLANDS)).implode())
        placed = in_regions(nodes.with_columns(customer=pl.lit(""), side=pl.lit("")), modelled)
        named = pl.format("the modelled region {}", "ira_region")
        region = pl.when(inside).then(pl.lit("the modelled region")).otherwise(pl.coalesce(named, "location"))
        return placed.select("node", region=region)

    return regions


def _is_peak(bbis: pl.DataFrame, bbi: str) -> bool:
    return bool(bbis.filter(bbi=bbi)["peak"].item())


def _check_names(context: Context) -> None:
    named = [context.read(table).select("customer", "place") for table in (CUSTOMERS, ANNUAL_VOLUMES, ESTIMATES)]
    types = context.read(CUSTOMER_TYPES)
    spellings = pl.concat([*named, types.select("customer", "place")]).drop_nulls()
    refuse_near_twins(spellings, "customer")
    for slip in likely_slips(pl.concat(named), "customer"):
        context.warn(slip, Code.SIMILAR_NAMES)
    _warn_of_unlisted_customers(context)
    refuse_unknown(context.read(ESTIMATES), "bbi", context.read(BBI_METHODS)["bbi"], "BBI")
    known = {*pl.concat(named)["customer"], *context.read(EVENTS)["customer"], *context.read(EVENTS)["successor"]}
    if unknown := sorted(set(types["customer"]) - known):
        context.warn(
            f"customer_types.csv lists {', '.join(unknown)}, with no node or volume. Check the spelling.",
            Code.UNKNOWN_CUSTOMER,
        )


def _warn_of_unlisted_customers(context: Context) -> None:
    customers, point = context.read(CUSTOMERS), point_of_connection(pl.col("node"))
    mapped = context.read(ANNUAL_VOLUMES).filter(point.is_in(customers.select(point)["node"].implode()))
    unlisted = mapped.filter(~pl.col("customer").is_in(customers["customer"].implode()))
    for name, place in unlisted.unique("customer", keep="first", maintain_order=True)["customer", "place"].rows():
        near = suggestion(name, customers["customer"])
        context.warn(
            f"{place}: {name} is not in customers.csv, so it counts as another customer.{near}",
            Code.UNKNOWN_CUSTOMER,
            customers=[name],
        )


def _note_customers(context: Context, volumes: CmpB, found: pl.DataFrame) -> None:
    customers = context.read(CUSTOMERS)
    for row in found.filter("estimated").sort(iras.MEMBER).iter_rows(named=True):
        text = "For {bbi}, the {side} IRA of {customer} at {node} is {ira:,.0f} MWh, {basis}."
        context.decide(row["customer"], text.format(**row))
    known = {*customers["node"], *found.filter(pl.col("total") > 0)["node"], *volumes.table["node"]}
    if strange := ", ".join(sorted(set(found.filter("estimated")["node"]) - known)):
        context.warn(
            f"standard_ira_estimates.csv has {strange}, with no customer or volume. Check the spelling.",
            Code.UNKNOWN_NODE,
        )
    types = cmp_b.as_at_decision(context, context.read(CUSTOMER_TYPES), volumes.bbi)
    for place, node, point in iras.unmatched_types(types, found).sort("place").select("place", "node", "point").rows():
        context.warn(
            f"{place}: the volumes at {point} are not given by unit, so the type of {node} is not used. If that unit "
            f"is all that its customer has there, write the node as {point}.",
            Code.UNUSED_CUSTOMER_TYPE,
        )


def _note_members(context: Context, volumes: CmpB, members: membership.Members, found: pl.DataFrame) -> None:
    """`found` are the IRAs, with their regions."""
    where = ["customer", "region"]
    for name, region in membership.leavers(members).join(members.energy, where, "semi", maintain_order="left").rows():
        context.decide(name, f"{name} has no IRA in {region} for {volumes.bbi}, as it left before the decision_date.")
    arriving = context.read(EVENTS).filter(pl.col("date") > volumes.last, kind=NEW_CUSTOMER).select(held_as="customer")
    recent = ira.recent(members).join(arriving, on="held_as", how="anti", maintain_order="left")
    for name, region, _, joined in recent.join(found.filter("estimated"), on=where, how="anti").sort(where).rows():
        context.warn(
            f"{volumes.bbi}: {name} joined {region} on {joined}, too recently for a measured IRA (paragraph 357). Its "
            "IRA there is scaled up from the time since, or missing. Give its expected yearly MWh in "
            "standard_ira_estimates.csv (columns customer, node, offtake_mwh, injection_mwh).",
            Code.RECENT_CUSTOMER,
            customers=[name],
            bbis=[volumes.bbi],
        )


def _warn_of_absent_rows(context: Context, volumes: CmpB) -> None:
    """A year in the table stands for every node, so a node that it lacks has no volume in that year."""
    ingested = context.scan(CMP_B_ENERGY).filter(pl.col("trading_date").is_between(volumes.first, volumes.last))
    absent = iras.absent_figures(volumes.table, ingested.select("node", "side").unique().collect())
    if listed := [f"{node} ({side}, {spans(years)})" for node, side, years in absent.rows()]:
        context.warn(
            f"{iras.TABLE} has no figure for {some_of(listed)}, which count as having no volume "
            "in those years. Add them, with 0 if that is right.",
            Code.MISSING_ANNUAL_VOLUMES,
        )


def _warn_of_part_histories(context: Context, volumes: CmpB, found: pl.DataFrame) -> None:
    """A customer that the table has at a node for only some of its years as a member gets too little."""
    customers, point = context.read(CUSTOMERS), point_of_connection(pl.col("node"))
    estimated = found.filter("estimated").with_columns(point)
    absent = iras.absent_customers(cmp_b.as_at_decision(context, volumes.table, volumes.bbi), customers).join(
        estimated, on=iras.MEMBER, how="anti"
    )
    if listed := [
        f"{name} at {node} ({side}, {spans(years)})" for name, node, side, years in absent.sort(iras.MEMBER).rows()
    ]:
        context.warn(
            f"{volumes.bbi}: {iras.TABLE} has no figure for {some_of(listed)}, so those years count as "
            "0. Add them, with 0 if that is right. For a customer that connected later, give its from_date in "
            "customers.csv, or an estimate in standard_ira_estimates.csv (paragraph 357).",
            Code.MISSING_ANNUAL_VOLUMES,
            bbis=[volumes.bbi],
        )


def _with_nodes(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(code("node"))


STEPS = (
    user_table(
        tables.ANNUAL_VOLUMES, lambda _, rows: iras.check_annual_volumes(rows), annual_mwh=_ANNUAL_MWH, measured=True
    ),
    user_table(tables.STANDARD_ESTIMATES, lambda _, rows: iras.check_amounts(rows), annual_mwh=_ANNUAL_MWH),
    user_table(tables.CUSTOMER_TYPES, _with_nodes),
    user_table(tables.NODE_ISLANDS, _with_nodes),
    cmp_b_volumes,
    standard_iras,
)
