"""The winter capacity and energy margins of the security standards."""

from collections.abc import Iterator

import polars as pl

from gridshare.assets.security.winter_demand import DEMAND, PLANT
from gridshare.assets.sources.carried import carried_tables
from gridshare.assets.sources.files import files_of_kind
from gridshare.contracts.errors import InputError
from gridshare.contracts.security import margins as m
from gridshare.contracts.security.tables import INFLOW_ENERGY, ISLAND_NAMES
from gridshare.contracts.settings import IS_SYNTHETIC
from gridshare.contracts.warnings import Code
from gridshare.methods.names import likely_slips, refuse_rows
from gridshare.methods.security.margins import cases, checks, standards, terms
from gridshare.methods.security.margins.doubts import doubts
from gridshare.methods.security.parameters import WEM_OTHER_THERMAL_DERATING, WINTER_INFLOW_YEARS
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.engine.step import Check, Context, Frames, View, step
from gridshare.warehouse.sources.kinds import user_kind

_RESULTS = (m.WINTER_MARGINS, m.WINTER_MARGIN_COMPONENTS, m.WINTER_MARGIN_TERMS, m.WINTER_FORECAST)


def _unwanted(study: View) -> str | None:
    plant, demand = (files_of_kind(study, user_kind(table.name)) for table in (m.MARGIN_PLANT, m.MARGIN_DEMAND))
    if demand.height and not plant.height:
        raise InputError(
            f"{demand['file'][0]} asks for winter margins, but there is no margin_plant.csv. Add it (columns plant, "
            "island, kind, capacity_mw, daytime_mw, winter_gwh), or remove the forecast."
        )
    return None if plant.height else "no margin_plant.csv"


security_standards = carried_tables(
    "security_standards",
    m.CARRIED,
    _unwanted,
    checks.check_carried,
    description="The tables of the security standards, with the user's overrides.",
)


def _unbalanced(_: Context, frames: Frames) -> Iterator[str]:
    counted = frames[m.WINTER_MARGIN_COMPONENTS.name].filter(pl.col("side") != m.SOUTH)
    key = m.WINTER_MARGINS.key
    both = frames[m.WINTER_MARGINS.name].join(counted.group_by(key).agg(exact_sum("amount")), on=key)
    gap = (pl.col("supply") - pl.col("demand") - pl.col("amount")).abs()
    for scenario, year, margin in both.filter(gap > 1e-6).sort(key).select(key).rows():
        yield f"The components of {margin} in {year}, scenario {scenario}, do not add up to supply less demand."


@step(
    outputs=(*_RESULTS, m.WINTER_PLANT, m.WINTER_INFLOWS),
    export=_RESULTS,
    version=4,
    inputs=(PLANT, *m.CARRIED),
    optional=(DEMAND, m.WINTER_DEMAND, INFLOW_ENERGY),
    reads=(
        *terms.CAPACITY_PARAMETERS,
        *terms.ENERGY_PARAMETERS,
        *standards.PARAMETERS,
        WINTER_INFLOW_YEARS,
        IS_SYNTHETIC,
    ),
    checks=(
        Check(m.WINTER_MARGINS, "waterfalls_add_up", "Each margin's components sum to supply less demand", _unbalanced),
    ),
)
def winter_margins(context: Context) -> tuple[pl.DataFrame, ...]:
    """Work out the capacity margin and both energy margins for each scenario and winter."""
    listed, observed, deratings = map(context.read, (PLANT, m.WINTER_DEMAND, m.SCHEME_DERATINGS))
    given = context.read(DEMAND) if context.has(DEMAND) else cases.demand_as_observed(observed)
    demand = cases.forecast(given, listed, observed, context.values)
    plant = cases.plant_in_service(listed, demand, deratings)
    balance = terms.Balance(plant, demand, inflows := _inflows(context, plant), deratings, context.values)

    curve = context.read(m.SOUTH_ISLAND_CONTRIBUTION)
    each = pl.concat([terms.capacity_terms(balance, curve), terms.energy_terms(balance)])
    components = standards.components(each)
    margins = standards.with_shortfalls(
        standards.against_standards(standards.margins(each), context.values),
        context.read(m.CAPACITY_SHORTFALLS),
        context.read(m.ENERGY_SHORTFALLS),
    )
    scenarios = pl.concat(table.select("scenario", "place") for table in (given, listed))
    for slip in (*likely_slips(listed, "plant"), *likely_slips(scenarios, "scenario")):
        context.warn(slip, Code.SIMILAR_LABELS)
    for doubt in doubts(balance, components, curve):
        context.warn(*doubt)
    if (unrated := plant.filter(kind=m.OTHER_THERMAL)["plant"].unique().sort()).len():
        context.decide(
            m.WINTER_MARGINS.name,
            "The security standards do not say how much winter energy to take off for outages of "
            f"{', '.join(unrated)}. New Zealand's winter energy margin takes off "
            f"{context[WEM_OTHER_THERMAL_DERATING] * 100:g}%. To change that, set "
            "parameters.wem_other_thermal_derating in gridshare.toml.",
        )
    made_up = context[IS_SYNTHETIC] or demand["synthetic"].any() or inflows["synthetic"].any()
    return *(rows.with_columns(synthetic=made_up) for rows in (margins, components, each, demand)), plant, inflows


def _inflows(context: Context, plant: pl.DataFrame) -> pl.DataFrame:
    fed = cases.fed_by_inflows(plant).unique("place", maintain_order=True)
    inflows = cases.winter_inflows(context.read(INFLOW_ENERGY), context.values).join(fed, on="island", how="semi")
    why = "" if context.has(INFLOW_ENERGY) else f" ({context.study.why_absent(INFLOW_ENERGY).rstrip('.')})"
    refuse_rows(
        fed.join(inflows, on="island", how="anti", maintain_order="left"),
        f"These hydro rows leave winter_gwh to the inflows, but the study has none for their island{why}. "
        "Give each its generation from expected April to September inflows, or add the series:",
        pl.col("plant"),
    )
    for row in inflows.sort("island").iter_rows(named=True):
        text = (
            f"Hydro in the {ISLAND_NAMES[row['island']]} is expected to generate {row[m.WINTER]:,.0f} GWh a winter. "
            f"That is the mean inflow of {row['winters']} winters from {row['first_year']} to {row['last_year']}, "
            "with no allowance for spill."
        )
        context.decide(m.WINTER_MARGINS.name, text)
        if row["winters"] < context[WINTER_INFLOW_YEARS]:
            context.warn(f"{text} That is few winters for an expected value.", Code.FEW_WINTERS)
    return inflows


STEPS = (security_standards, winter_margins)
