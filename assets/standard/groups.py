"""From market benefits to regional customer groups (paragraphs 298 to 300 and 326 to 350)."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import Any

import polars as pl

from gridshare.assets.simple.membership import CUSTOMERS
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.assets.standard import cmp_b
from gridshare.assets.standard.model_plant import MODEL_PLANT, plant_of
from gridshare.assets.standard.scenarios import SCENARIOS, checked_scenarios, equal_weights
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, bullets, some_of
from gridshare.contracts.market.assumptions import CHANGES_NOTHING
from gridshare.contracts.market.outlook import MODELLED_PLANT
from gridshare.contracts.standard import groups as standard_groups
from gridshare.contracts.standard import tables as standard
from gridshare.contracts.standard.groups import MARKET_CLAUSES, MARKET_SHARES, POTENTIAL_GROUPS, PVEMBD
from gridshare.contracts.standard.iras import STANDARD_IRAS
from gridshare.contracts.standard.market import MARKET_TERMS
from gridshare.contracts.warnings import Code
from gridshare.methods.names import code, refuse_rows, refuse_unknown
from gridshare.methods.standard import market_groups as method
from gridshare.methods.standard import present_value
from gridshare.methods.standard.attribution import GENERATION
from gridshare.warehouse.engine.step import Context, step

FUTURE_CONNECTIONS = as_stored(standard_groups.FUTURE_CONNECTIONS)
_OUTPUTS = (standard.MARKET_GROUPS, standard.MARKET_MEMBERS, MARKET_CLAUSES, PVEMBD, POTENTIAL_GROUPS, MARKET_SHARES)
_MOST_LISTED = 10


@step(
    outputs=_OUTPUTS,
    inputs=(standard.MARKET_BENEFITS, standard.BBI_METHODS, STANDARD_IRAS),
    optional=(
        standard.MODELLED_REGIONS,
        standard.MODELLED_LINKS,
        MODEL_PLANT,
        MODELLED_PLANT,
        SCENARIOS,
        FUTURE_CONNECTIONS,
        MARKET_TERMS,
        *cmp_b.TABLES,
    ),
    reads=(*present_value.PARAMETERS, *method.PARAMETERS, *cmp_b.PARAMETERS, *cmp_b.SETTINGS),
    export=(MARKET_CLAUSES, PVEMBD, POTENTIAL_GROUPS),
    version=4,
)
def market_groups(context: Context) -> tuple[pl.DataFrame, ...]:
    """Discount each market BBI's benefits, give them to customers, and form its regional customer groups."""
    bbis = context.read(standard.BBI_METHODS).filter(method=standard.PRICE_QUANTITY)
    benefits = context.read(standard.MARKET_BENEFITS).join(bbis, on="bbi", how="semi")
    injection = context.read(MARKET_TERMS).select(*MARKET_TERMS.key, "injection_mwh")
    benefits = benefits.join(injection, on=MARKET_TERMS.key, how="left", maintain_order="left")
    bbis = bbis.join(benefits, on="bbi", how="semi").sort("bbi")
    _check_names(context, benefits)
    years = present_value.calculation_years(bbis, *(context.values[name] for name in present_value.PARAMETERS))
    weights = present_value.scenario_weights(benefits, checked_scenarios(context))
    present_value.refuse_missing_years(benefits, years, weights, "the market model's results or the given benefits")

    found = [[contract.empty() for contract in _OUTPUTS]]
    for terms in bbis.iter_rows(named=True):
        bbi = terms["bbi"]
        given = _inputs(context, terms, *(rows.filter(bbi=bbi) for rows in (benefits, years, weights)))
        try:
            result = method.market_groups(given)
        except InputError as error:
            raise InputError(_told(context, bbi, str(error))) from error
        _check_beneficiaries(context, terms, result)
        for text in _assumptions(context, given, result):
            context.decide(bbi, f"{bbi}: {text}")
        if result.outsiders and given.regions.height:
            context.warn(
                f"{bbi}: these nodes have volumes but are in no modelled region, so they pay nothing for its market "
                f"benefits: {some_of(result.outsiders, _MOST_LISTED)}. Add any that the model has within another "
                "node to model_regions.csv or model_branches.csv (paragraph 331).",
                Code.NODE_OUTSIDE_MODEL,
                bbis=[bbi],
            )
        for doubt in result.warnings:
            context.warn(_told(context, bbi, doubt.text), doubt.code, bbis=[bbi])
        tables = (result.groups, result.members, result.clause, result.pvembd, result.potential, result.shares)
        found.append([c.conform(t.with_columns(bbi=pl.lit(bbi))) for c, t in zip(_OUTPUTS, tables, strict=True)])
    return tuple(pl.concat(parts) for parts in zip(*found, strict=True))


_ADD_PLANT = "Add any plant there to new_plant.csv, with that node, a past committed_year and an action of add"
_FOR_OUR_MODEL = {
    "Add its plant to model_plant.csv": _ADD_PLANT,
    "Add the missing rows": _ADD_PLANT,
    "give unbuilt plant its status in model_plant.csv": "leave its customer blank in plant_points.csv",
    "model_plant.csv": "plant_points.csv",
}


def _told(context: Context, bbi: str, text: str) -> str:
    """Our own market model's plant are described in another table."""
    if bbi in context.read(MODELLED_PLANT)["bbi"]:
        for theirs, ours in _FOR_OUR_MODEL.items():
            text = text.replace(theirs, ours)
    return f"{bbi}: {text}"


def _inputs(
    context: Context, terms: dict[str, Any], benefits: pl.DataFrame, years: pl.DataFrame, weights: pl.DataFrame
) -> method.Inputs:
    bbi = terms["bbi"]

    def own(contract: Contract) -> pl.DataFrame:
        return context.read(contract).filter(pl.col("bbi").fill_null(bbi) == bbi)

    remaining = context.read(CUSTOMERS).filter(pl.col("to_date").fill_null(date.max) >= terms["decision_date"])
    return method.Inputs(
        benefits=benefits,
        years=years,
        weights=weights,
        iras=own(STANDARD_IRAS),
        plant=cmp_b.as_at_decision(context, plant_of(context, bbi), bbi),
        future=own(FUTURE_CONNECTIONS),
        regions=own(standard.MODELLED_REGIONS),
        region_links=own(standard.MODELLED_LINKS),
        holders=cmp_b.as_at_decision(context, remaining, bbi),
        asked_clause=terms["clause"],
        peaks=cache(lambda nodes: cmp_b.coincident_peak(context, bbi, nodes)) if terms["peak"] else None,
        **{name: context.values[name] for name in method.PARAMETERS},
    )


def _check_names(context: Context, benefits: pl.DataFrame) -> None:
    """A misspelt name would leave a removal unapplied."""
    future = context.read(FUTURE_CONNECTIONS)
    for column, what in (("bbi", "market BBI"), ("scenario", "scenario"), ("node", "modelled node")):
        refuse_unknown(future, column, benefits[column].unique(), what)
    refuse_rows(
        future.join(benefits.filter(plant=""), on=["node", "side"], how="anti"),
        "These are within no modelled load, nor any node's generation as a whole. Correct side, or give a modelled "
        "plant its status in model_plant.csv instead:",
        pl.format("{} at {}", "name", "node"),
    )


def _check_beneficiaries(context: Context, terms: dict[str, Any], result: method.Result) -> None:
    if result.members.is_empty():
        groups = result.potential.sort("pvmrnpb", "potential_group", descending=[True, False]).head(_MOST_LISTED)
        listed = bullets(
            f"{g}: {npb:,.0f} {unit}" for g, npb, unit in groups["potential_group", "pvmrnpb", "unit"].rows()
        )
        fault = "no group of existing customers has a positive market benefit (paragraph 342)"
        if terms["need"] == "market":
            is_ours = terms["bbi"] in context.read(MODELLED_PLANT)["bbi"]
            if is_ours and (result.potential["pvmrnpb"] == 0).all():
                raise InputError(f"{terms['bbi']} {CHANGES_NOTHING}")
            check = "that benefits are the factual less the counterfactual, and not the reverse"
            raise InputError(
                f"{terms['bbi']} has no beneficiaries: {fault}. Check {'market_changes.csv' if is_ours else check}. "
                f"The best groups are:{listed}"
            )
        context.warn(
            f"{terms['bbi']}: {fault}, so its allocations rest on its other benefits.",
            Code.NO_MARKET_BENEFICIARY,
            bbis=[terms["bbi"]],
        )


def _assumptions(context: Context, given: method.Inputs, result: method.Result) -> Iterator[str]:
    clause = result.clause.row(0, named=True)
    bbi, first = given.years["bbi"][0], clause["first_year"]
    yield clause["reason"]
    yield (
        f"Benefits of {first} to {clause['last_year']} are discounted to {first - 1} at "
        f"{clause['discount_rate'] * 100:g}% a year (paragraphs 23 to 36)."
    )
    if outside := set(given.benefits["year"].unique()) - set(given.years["year"]):
        yield f"Benefits of {present_value.spans(outside)} are outside the calculation period, and are left out."
    yield from equal_weights(context, bbi, given.weights.height)
    if given.weights.height == 1:
        yield "It has one market scenario, which takes all the weight (paragraph 250)."
    for scenario, leavers in given.weights["scenario", "leavers"].rows():
        yield from (
            f"{name} leaves in {scenario}, so for it that scenario weighs 0 (clause 46(3))." for name in leavers
        )
    if given.regions.is_empty():
        yield "With no modelled regions, each connection location is taken as a region, adjacent to no other."
    if result.pvembd.filter(technology=GENERATION).height:
        yield "Generation that model_plant.csv lacks is taken to exist, and to be of one technology (paragraph 337)."
    loads = given.iras.join(result.pvembd, on="customer", how="semi").filter(side="demand")
    customers = loads.filter(pl.col("customer_type").is_null())["customer"].unique().sort().to_list()
    if untyped := some_of(customers, _MOST_LISTED):
        yield f"Customers that customer_types.csv lacks are taken to be distributors (paragraph 336): {untyped}."
    if given.benefits["energy_mwh"].is_null().all():
        yield "With no modelled energy, a shared location's load growth is not told apart (paragraph 329)."
    if result.outsiders and given.regions.is_empty():
        outsiders = some_of(result.outsiders, _MOST_LISTED)
        yield f"Nodes whose locations have no modelled benefit are in no group: {outsiders}."


STEPS = (
    user_table(standard_groups.FUTURE_CONNECTIONS, lambda _, rows: rows.with_columns(code("node"))),
    market_groups,
)
