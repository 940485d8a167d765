"""The groups of resiliency, reliability, ancillary service and other benefits (254 to 284 and 366 to 371)."""

import polars as pl

from gridshare.assets.simple.membership import CUSTOMERS, EVENTS
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.assets.standard import cmp_b
from gridshare.assets.standard.iras import RESILIENCY_REGIONS
from gridshare.assets.standard.scenarios import SCENARIOS, checked_scenarios, equal_weights, has_weights
from gridshare.contracts.base import Contract
from gridshare.contracts.charges.adjustments import RENAME
from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.standard import benefits as tables
from gridshare.contracts.standard.iras import BATTERY, STANDARD_IRAS
from gridshare.contracts.standard.tables import BBI_METHODS, MARKET_BENEFITS, PRICE_QUANTITY, RESILIENCY
from gridshare.contracts.warnings import Code
from gridshare.methods.names import refuse_unknown
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.standard import membership, present_value, reliability
from gridshare.methods.standard.membership import GROUP
from gridshare.methods.sums import exact_sum, total
from gridshare.warehouse.engine.step import Context, step

BENEFIT_GROUPS = as_stored(tables.BENEFIT_GROUPS)
CURVES = as_stored(tables.DURATION_CURVES)
OUTAGES = as_stored(tables.OUTAGE_SCENARIOS)
GIVEN = as_stored(tables.GIVEN_BENEFITS)


@step(
    outputs=(tables.NONMARKET_GROUPS, tables.NONMARKET_MEMBERS, tables.YEARLY_BENEFITS),
    inputs=(BBI_METHODS, STANDARD_IRAS),
    optional=(
        RESILIENCY_REGIONS,
        BENEFIT_GROUPS,
        CURVES,
        OUTAGES,
        GIVEN,
        SCENARIOS,
        MARKET_BENEFITS,
        cmp_b.NODE_ISLANDS,
        *cmp_b.TABLES,
    ),
    reads=(*cmp_b.PARAMETERS, *present_value.PARAMETERS, *cmp_b.SETTINGS),
    export=(tables.YEARLY_BENEFITS,),
    version=4,
)
def nonmarket_groups(context: Context) -> tuple[pl.DataFrame, ...]:
    """Find the members and the regional NPB of each resiliency, reliability, ancillary service and other group."""
    groups, members = _resiliency(context)
    more_groups, more_members, yearly = _price_quantity(context)
    return pl.concat([groups, more_groups]), pl.concat([members, more_members]), yearly


def _rows_for(context: Context, table: Contract, method: str) -> pl.DataFrame:
    """A user's rows for the BBIs of one method, once their names are known to be the study's."""
    rows, bbis = context.read(table), context.read(BBI_METHODS)
    refuse_unknown(rows, "bbi", bbis["bbi"], "BBI")
    for bbi, other in bbis.filter(pl.col("method") != method).join(rows, on="bbi", how="semi")["bbi", "method"].rows():
        context.warn(
            f"{bbi} takes the {other} method, so its rows in {table.name.removeprefix('input_')}.csv are not used.",
            Code.UNUSED_BBI_INPUT,
            bbis=[bbi],
        )
    rows = rows.filter(pl.col("bbi").is_in(bbis.filter(method=method)["bbi"].implode()))
    if "node" in rows:
        named = [
            context.read(known).select("customer", "node")
            for known in (STANDARD_IRAS, cmp_b.ANNUAL_VOLUMES, cmp_b.ESTIMATES)
        ]
        known = pl.concat([*named, context.read(CUSTOMERS).select("customer", point_of_connection(pl.col("node")))])
        points = known.select(point_of_connection(pl.col("node")))
        refuse_unknown(rows, "node", {*known["node"], *points["node"]}, "node")
        if "customer" in rows:
            refuse_unknown(
                rows,
                "customer",
                {
                    *known["customer"].drop_nulls(),
                    *context.read(EVENTS)["customer"],
                    *context.read(EVENTS)["successor"].drop_nulls(),
                },
                "customer",
            )
    return rows


def _resiliency(context: Context) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One demand group: the region's offtake customers but for batteries (368). Each one's NPB is its IRA (370)."""
    regions = _rows_for(context, RESILIENCY_REGIONS, RESILIENCY).with_columns(customer=pl.lit(None, pl.String))
    bbis = context.read(BBI_METHODS).filter(method=RESILIENCY)
    if (bare := bbis.join(regions, on="bbi", how="anti")).height:
        raise InputError(
            "A resiliency BBI needs its modelled region (paragraph 367). In resiliency_regions.csv (columns bbi, "
            f"node, island), give an island or a row for each node, for:{bullets(bare['bbi'].sort())}"
        )
    groups, members = [], [tables.NONMARKET_MEMBERS.empty()]
    for bbi, need in bbis["bbi", "need"].rows():
        rows = regions.filter(bbi=bbi)
        island, offtake = rows["island"][0], context.read(STANDARD_IRAS).filter(bbi=bbi, side="demand")
        if need == "cascade failure" and island is None:
            context.warn(
                f"{bbi} mitigates cascade failure, so its nodes should be a whole island (paragraph 367).",
                Code.CASCADE_NOT_AN_ISLAND,
                bbis=[bbi],
            )
        within = membership.members(rows, offtake, context.read(cmp_b.NODE_ISLANDS))
        is_battery = pl.col("customer_type").eq_missing(BATTERY)
        for customer, node in within.filter(is_battery)["customer", "node"].rows():
            context.decide(
                customer,
                f"{customer} at {node} is a grid-connected battery, so it is left out of {bbi} (paragraph 368).",
            )
        if untyped := sorted(set(within.filter(pl.col("customer_type").is_null())["customer"])):
            context.warn(
                f"{bbi} leaves out grid-connected batteries, but customer_types.csv does not say what these "
                f"customers are, so none is taken to be one: {', '.join(untyped)}.",
                Code.UNTYPED_CUSTOMERS,
                bbis=[bbi],
            )
        loads, name = (
            within.filter(~is_battery),
            f"{island} demand" if island else "Regional demand",
        )
        if not (whole := total(loads["ira"])):
            raise InputError(
                f"{bbi} has no beneficiaries: no customer but a battery has offtake in its modelled region during "
                f"CMP B. Correct the region, from {rows['place'][0]}, or give estimates in standard_ira_estimates.csv."
            )
        key = {"bbi": bbi, "benefit": RESILIENCY, "group": name}
        groups.append(key | {"side": "demand", "regional_npb": whole, "unit": "MWh"})
        members.append(tables.NONMARKET_MEMBERS.conform(loads.with_columns(**{k: pl.lit(v) for k, v in key.items()})))
    return tables.NONMARKET_GROUPS.frame(groups), pl.concat(members)


def _price_quantity(context: Context) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    listed, outages, given = (_rows_for(context, table, PRICE_QUANTITY) for table in (BENEFIT_GROUPS, OUTAGES, GIVEN))
    groups = listed.unique(GROUP, keep="first", maintain_order=True).with_columns(membership.benefit_class())
    reliability.refuse_unmatched(groups, outages, given)
    if groups.is_empty():
        return tables.NONMARKET_GROUPS.empty(), tables.NONMARKET_MEMBERS.empty(), tables.YEARLY_BENEFITS.empty()
    refuse_unknown(outages, "curve", context.read(CURVES)["curve"].unique(), "duration curve", "duration_curves.csv")
    members = pl.concat(_members(context, rows) for rows in listed.partition_by(GROUP))

    bbis = context.read(BBI_METHODS).join(groups, on="bbi", how="semi")
    years = present_value.calculation_years(bbis, *(context.values[name] for name in present_value.PARAMETERS))
    valued = reliability.erbd(outages, context.read(CURVES))
    figures = pl.concat([valued, given.with_columns(outage=pl.lit(""))], how="diagonal")
    market = context.scan(MARKET_BENEFITS).select("bbi", "scenario").unique().collect()
    weights = reliability.modelled_scenarios(figures, market, checked_scenarios(context))
    spread = reliability.every_year(figures, years, weights)
    for bbi, count in weights.group_by("bbi").len().sort("bbi").rows():
        if not has_weights(context, bbi):
            reliability.refuse_unused_blanks(figures.filter(bbi=bbi), spread, years)
        for text in equal_weights(context, bbi, count):
            context.decide(bbi, f"{bbi}: {text}")
    yearly = reliability.in_present_value(spread, groups, members, years, weights)

    groups = groups.join(yearly.group_by(GROUP).agg(regional_npb=exact_sum("present_value_nzd")), on=GROUP).sort(GROUP)
    for bbi, group, value in groups.filter(pl.col("regional_npb") <= 0)["bbi", "group", "regional_npb"].rows():
        context.decide(
            bbi,
            f"{bbi}: {group} is dropped, as its present value of {value:,.0f} NZD is not positive (paragraphs 270 and "
            "282).",
        )
    kept = groups.filter(pl.col("regional_npb") > 0).with_columns(unit=pl.lit("NZD"), regional_npb_nzd="regional_npb")
    return tables.NONMARKET_GROUPS.conform(kept), members.join(kept, on=GROUP, how="semi"), yearly


def _members(context: Context, rows: pl.DataFrame) -> pl.DataFrame:
    """One group's members, with the IRA that paragraphs 353 and 355 give its benefit."""
    bbi, group, benefit, side, notional = rows["bbi", "group", "benefit", "side", "notional_ira"].row(0)
    if notional:
        return tables.NONMARKET_MEMBERS.empty()
    islands = context.read(cmp_b.NODE_ISLANDS)
    rows = cmp_b.as_at_decision(context, rows, bbi, kinds=[RENAME])
    membership.members(rows, context.read(STANDARD_IRAS).filter(bbi=bbi, side=side), islands)  # refuses unknown islands

    def keep(parts: pl.DataFrame) -> pl.DataFrame:
        return membership.parts_of_members(rows, parts.filter(side=side), islands)

    found = cmp_b.annual(context, bbi, lambda nodes: membership.nodes_within(rows, nodes, islands).to_list(), keep)
    nodes = {*found["node"], *rows["node"].drop_nulls(), *islands.join(rows, on="island", how="semi")["node"]}
    if benefit == tables.VOLTAGE_SUPPORT:
        annual, found = found, cmp_b.peak_kvar(context, bbi, nodes, keep)
        distributors = set(annual.filter(customer_type="distributor")["customer"])
        if lacking := ", ".join(sorted(distributors - set(found["customer"]))):
            context.warn(
                f"{bbi}: the distributors {lacking} have no peak_kvar, so they have no share of {group}.",
                Code.NO_PEAK_KVAR,
                bbis=[bbi],
            )
    elif (benefit, side) == (tables.RELIABILITY, "demand") and context.read(BBI_METHODS).filter(bbi=bbi)["peak"].item():
        found = cmp_b.coincident_peak(context, bbi, nodes, keep)
    named = found.with_columns(group=pl.lit(group), benefit=pl.lit(benefit)).with_columns(membership.benefit_class())
    return tables.NONMARKET_MEMBERS.conform(named)


STEPS = (
    user_table(tables.RESILIENCY_REGIONS, lambda _, rows: membership.check_resiliency_regions(rows)),
    user_table(tables.BENEFIT_GROUPS, lambda _, rows: membership.check_benefit_groups(rows)),
    user_table(tables.DURATION_CURVES, lambda _, rows: reliability.check_curves(rows)),
    user_table(tables.OUTAGE_SCENARIOS, lambda _, rows: reliability.check_new_energy(rows)),
    user_table(tables.GIVEN_BENEFITS, lambda _, rows: reliability.check_new_energy(rows)),
    nonmarket_groups,
)
