"""Chapter 2's assumptions, and the calculations that the book defines on them."""

import polars as pl

from gridshare.assets.sources.carried import carried_tables
from gridshare.assets.sources.files import as_stored, files_of_kind, user_table
from gridshare.contracts.market.assumptions import CHANGES
from gridshare.contracts.settings import ASSUMPTIONS, CURRENT_YEAR
from gridshare.contracts.standard import assumptions as a
from gridshare.contracts.standard.tables import BBI_METHODS, PRICE_QUANTITY
from gridshare.contracts.warnings import Code
from gridshare.methods.names import refuse_unknown
from gridshare.methods.standard.assumptions import capacity, checks, costs, losses, self_supply, wind
from gridshare.methods.standard.parameters import (
    EXISTING_PLANT_YEAR,
    FIRM_CAPACITY_MARGIN,
    GEOTHERMAL_REINJECTED_SHARE,
    HVDC_TRANCHE_MW,
    STANDARD_METHOD_RATE,
)
from gridshare.warehouse.engine.step import Context, View, step
from gridshare.warehouse.sources.kinds import user_kind

_DEMAND, _PROFILES = as_stored(a.ISLAND_DEMAND), as_stored(a.WIND_PROFILES)
_CALCULATED = (
    a.HVDC_LOSS_TRANCHES,
    a.FUEL_PRICE_PATH,
    a.CARBON_PRICE_PATH,
    a.PLANT_CAPACITY,
    a.SHORT_RUN_COSTS,
    a.SELF_SUPPLY_COSTS,
    a.EARLIEST_COMMISSIONING,
)
_USED = (
    *a.PLANT_TABLES.values(),
    a.HVDC_LIMITS,
    a.FUEL_EMISSIONS,
    a.FUEL_PRICES,
    a.CARBON_PRICES,
    a.COMMISSIONING_LEADS,
    a.FIRM_CERTIFICATES,
)


def _unwanted(study: View) -> str | None:
    settings = study[ASSUMPTIONS]
    wanted = (
        settings.build
        or settings.current_year
        or any(files_of_kind(study, user_kind(table.name)).height for table in (a.ISLAND_DEMAND, a.WIND_PROFILES))
        or PRICE_QUANTITY in study.read(BBI_METHODS)["method"]
    )
    return None if wanted else "no price-quantity BBI, and assumptions.build is not set"


assumptions = carried_tables(
    "assumptions",
    a.CARRIED,
    _unwanted,
    checks.check_assumptions,
    description="The tables of the assumptions book's chapter 2, with the user's overrides.",
    lookups=(BBI_METHODS,),  # it decides only whether they are built
)


@step(
    outputs=_CALCULATED,
    export=_CALCULATED,
    inputs=_USED,
    reads=(
        HVDC_TRANCHE_MW,
        EXISTING_PLANT_YEAR,
        GEOTHERMAL_REINJECTED_SHARE,
        STANDARD_METHOD_RATE,
        *self_supply.PARAMETERS,
        CURRENT_YEAR,
    ),
)
def assumption_results(context: Context) -> tuple[pl.DataFrame, ...]:
    """Work out loss tranches, price paths, capacities, costs and commissioning dates."""
    tables, now = {table.name: context.read(table) for table in _USED}, context[CURRENT_YEAR]
    fuel = costs.price_path(tables[a.FUEL_PRICES.name], a.FUEL_PRICE.name, "fuel")
    carbon = costs.price_path(tables[a.CARBON_PRICES.name], a.CARBON_PRICE.name)
    thermal, geothermal = tables[a.THERMAL_PLANT.name], tables[a.GEOTHERMAL_PLANT.name]
    if now and (late := costs.unpriced_in(now, thermal, fuel, carbon)):
        context.warn(
            f"There is no price in {now} for {', '.join(late)}, so short_run_costs lacks some years. "
            "Add the current year's prices in fuel_prices.csv and carbon_prices.csv.",
            Code.UNPRICED_FUEL,
        )
    first = context[EXISTING_PLANT_YEAR] + 1
    return (
        losses.hvdc_loss_tranches(tables[a.HVDC_LIMITS.name], context[HVDC_TRANCHE_MW]),
        fuel,
        carbon,
        capacity.plant_capacity(tables, first, max(first, *carbon["year"])),
        costs.short_run_costs(
            thermal, geothermal, tables[a.FUEL_EMISSIONS.name], fuel, carbon, context[GEOTHERMAL_REINJECTED_SHARE]
        ),
        self_supply.self_supply_costs(
            self_supply.SelfSupply.of(context.values.__getitem__), carbon, context[STANDARD_METHOD_RATE]
        ),
        capacity.earliest_commissioning(tables[a.COMMISSIONING_LEADS.name], now),
    )


@step(
    outputs=(a.UPLIFTED_DEMAND, a.FIRM_CAPACITY),
    export=(a.UPLIFTED_DEMAND, a.FIRM_CAPACITY),
    inputs=(_DEMAND, a.AC_LOSSES, a.PLANT_CAPACITY),
    optional=(as_stored(CHANGES),),
    reads=(FIRM_CAPACITY_MARGIN,),
)
def firm_capacity(context: Context) -> tuple[pl.DataFrame, ...]:
    """Add AC losses to the demand forecast, and set its peak against the existing plant."""
    demand = losses.uplift_demand(context.read(_DEMAND), context.read(a.AC_LOSSES))
    plant = context.read(a.PLANT_CAPACITY)
    # The market model can use years of demand beyond the book's, so those are then no mistake.
    known = demand.join(plant, on="year", how="semi") if context.has(as_stored(CHANGES)) else demand
    return demand, capacity.firm_capacity(known, plant, context[FIRM_CAPACITY_MARGIN])


@step(
    outputs=(a.WIND_SCALING, a.SCALED_WIND_PROFILES),
    export=(a.WIND_SCALING, a.SCALED_WIND_PROFILES),
    inputs=(_PROFILES, a.WIND_REGIONS),
)
def wind_scaling(context: Context) -> tuple[pl.DataFrame, ...]:
    """Bring each wind profile to its region's capacity factor."""
    profiles, regions = context.read(_PROFILES), context.read(a.WIND_REGIONS)
    named = profiles.unique("wind_region", keep="first", maintain_order=True)
    refuse_unknown(named, "wind_region", regions["wind_region"], "wind region")
    scaling, scaled = wind.scale_profiles(profiles, regions)
    missed = scaling.filter(~pl.col("reached")).sort("wind_region")
    for region, target, mean in missed["wind_region", "target_mean", "scaled_mean"].rows():
        context.warn(
            f"The wind profile of {region} can be scaled only to a capacity factor of {mean:.2%}, "
            f"not {target:.2%} (paragraph 123).",
            Code.WIND_PROFILE_OFF_TARGET,
        )
    return scaling, scaled


STEPS = (
    user_table(a.ISLAND_DEMAND, lambda _, rows: checks.check_island_demand(rows)),
    user_table(a.WIND_PROFILES),
    assumptions,
    assumption_results,
    firm_capacity,
    wind_scaling,
)
