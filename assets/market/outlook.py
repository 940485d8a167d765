"""What the market model assumes for a BBI: its scenarios' demand, prices and projects, and the shapes of the meters."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from gridshare.assets.simple.membership import CUSTOMERS
from gridshare.assets.sources.carried import carried_tables
from gridshare.assets.sources.editions import by_series
from gridshare.assets.sources.files import as_stored, files_of_kind, part_of, user_table
from gridshare.contracts.base import PERIOD, Contract
from gridshare.contracts.errors import InputError, some_of
from gridshare.contracts.market import assumptions as m
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market.settings import FULL, QUICK
from gridshare.contracts.section import Key
from gridshare.contracts.settings import CURRENT_YEAR
from gridshare.contracts.sources.metered import METERED_VOLUMES
from gridshare.contracts.standard import assumptions as a
from gridshare.contracts.standard import iras, scenarios
from gridshare.contracts.standard.market import CASES
from gridshare.contracts.standard.tables import BBI_METHODS
from gridshare.contracts.warnings import Code
from gridshare.methods.market import fleet, outlook, shapes
from gridshare.methods.market.parameters import BATTERY_FOM_SHARE, HYDRO_LOAD_FACTOR, LEAST_LOAD_MW, SOLAR_TILT_DEGREES
from gridshare.methods.names import code, refuse_rows, refuse_unknown
from gridshare.methods.simple.metered import whole_periods
from gridshare.methods.simple.reset.shapes import PARAMETERS as SHAPE_PARAMETERS
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.standard import present_value
from gridshare.methods.standard.assumptions import capacity, losses
from gridshare.methods.standard.market.given import ONLY_SCENARIO
from gridshare.methods.standard.market.owners import with_bbi
from gridshare.warehouse.engine.step import Context, Frames, View, step
from gridshare.warehouse.manifest import digest_of
from gridshare.warehouse.sources import edgs
from gridshare.warehouse.sources.kinds import user_kind

CHANGES, CONSTRAINTS = as_stored(m.CHANGES), as_stored(m.CONSTRAINTS)
_DEMAND, _SCENARIOS, _TYPES = map(as_stored, (a.ISLAND_DEMAND, scenarios.SCENARIOS, iras.CUSTOMER_TYPES))
PLANT = (*a.PLANT_TABLES.values(), a.COGENERATION, a.EMBEDDED_PLANT, a.WIND_REGIONS, m.PLANT_POINTS)
_EDGS, _BUILDS = Key[tuple[str, ...]]("market.edgs"), Key[str]("market.builds")
_USUAL_DECLINE = "moderate"
_MONTHS = 12


def settings(*names: str) -> tuple[str, ...]:
    """What a step declares, to read these through `sized`."""
    return tuple(f"market.{name}" for name in ("quick", *names))


def sized(context: Context) -> dict[str, Any]:
    """The settings of [market] that the step declares, with the size of a full or a quick run where one is left out."""
    given = {
        name.removeprefix("market."): value for name, value in context.values.items() if name.startswith("market.")
    }
    usual = QUICK if given["quick"] else FULL
    return {name: usual.get(name) if value is None else value for name, value in given.items()}


def tables(context: Context, wanted: Iterable[Contract]) -> dict[Contract, pl.DataFrame]:
    found = {table: context.read(table).drop("source", "dated", strict=False) for table in wanted}
    return {
        table: rows.with_columns(code("node")) if table in m.CARRIED and "node" in rows else rows
        for table, rows in found.items()
    }


def of_bbis(context: Context, table: Contract) -> pl.DataFrame:
    return with_bbi(context.read(table), context.read(BBI_METHODS), table.key)


def _unwanted(study: View) -> str | None:
    return None if files_of_kind(study, user_kind(m.CHANGES.name)).height else f"no {m.CHANGES.name}.csv"


def _check_carried(frames: Frames) -> None:
    projects = frames[m.NEW_PLANT.name].rename({"source": "place"})
    is_thermal = pl.col("technology").str.contains("^thermal|biofuel")
    for wrong, needs in (
        (
            is_thermal == pl.any_horizontal(pl.col("fuel", "heat_rate_gj_per_mwh").is_null()),
            "thermal plant needs a fuel and a heat rate, and no other plant can have them",
        ),
        ((pl.col("technology") == "battery") == pl.col("storage_hours").is_null(), "only a battery has storage_hours"),
    ):
        refuse_rows(projects.filter(wrong), f"In new_plant, {needs}. Correct these:", pl.col("project"))
    refuse_rows(
        projects.filter(pl.col("vom_nzd_per_mwh") > 0, technology="battery"),
        "A battery is modelled with no variable cost. Count it in fom_nzd_per_kw_year instead:",
        pl.col("project"),
    )
    declines = frames[m.SCENARIO_DECLINES.name].rename({"source": "place"})
    refuse_unknown(declines, "decline", frames[m.COST_DECLINES.name]["decline"].unique(), "cost decline")


market_assumptions = carried_tables(
    "market_assumptions",
    m.CARRIED,
    _unwanted,
    _check_carried,
    description="The book's stacks of new plant, and where its existing plant connects, with the user's overrides.",
)


@step(
    outputs=(o.CASES, o.FORECAST, o.FUEL_PRICES, o.PROJECTS),
    export=(o.CASES, o.FORECAST, o.FUEL_PRICES),
    inputs=(CHANGES, BBI_METHODS, *m.CARRIED[1:]),
    optional=(
        *(_DEMAND, _SCENARIOS, m.EDGS_ASSUMPTIONS, m.EDGS_RESULTS, m.EDGS_STACK),
        *(a.AC_LOSSES, a.FUEL_PRICES, a.CARBON_PRICES, a.COMMISSIONING_LEADS, a.WIND_REGIONS),
    ),
    reads=(*present_value.PARAMETERS, _EDGS, _BUILDS, CURRENT_YEAR, BATTERY_FOM_SHARE),
)
def market_cases(context: Context) -> tuple[pl.DataFrame, ...]:
    """List each BBI's scenarios and cases, with their demand, prices and projects over its calculation period."""
    bbis = context.read(BBI_METHODS).join(changes := of_bbis(context, CHANGES), on="bbi", how="semi")
    if changes.height < context.read(CHANGES).height or changes.is_empty():
        raise InputError(
            "market_changes.csv is for BBIs that take the price-quantity method, and needs a row for one. In bbis.csv, "
            "give the BBI a value_nzd over the high-value threshold and a need of market."
        )
    years = present_value.calculation_years(bbis, *(context.values[name] for name in present_value.PARAMETERS))
    demand = _demand(context)
    weights = present_value.scenario_weights(
        bbis.join(demand.select("scenario").unique(), how="cross"), context.read(_SCENARIOS)
    )
    names = weights.filter(pl.col("weight") > 0).select("bbi", "scenario")
    spans = years.group_by("bbi").agg(
        first_year=pl.min("year"), last_year=pl.max("year"), discount_rate=pl.first("discount_rate")
    )
    cases = names.join(spans, on="bbi").join(pl.DataFrame({"case": CASES}), how="cross")
    cases = cases.with_columns(
        policy=pl.concat_str("bbi", "scenario", "case", separator=", "),
        built_for=pl.col("case") if context[_BUILDS] == "separate" else pl.lit(context[_BUILDS]),
        part=pl.Series([part_of(digest_of(key)) for key in cases.select(o.CASES.key).rows()]),
    )
    used, modelled = names["scenario"].unique().sort(), years["year"].unique().sort()
    demand = losses.uplift_demand(outlook.of_scenarios(demand, used, "The demand forecast"), context.read(a.AC_LOSSES))
    energy, peak = (
        outlook.over_years(demand, column, ["scenario", "island"], modelled) for column in ("energy_gwh", "peak_mw")
    )
    prices = outlook.over_years(_prices(context, used), "price_nzd", ["scenario", "fuel"], modelled)
    held = pl.concat([energy.select("year", "held", what=pl.lit("demand")), prices.select("year", "held", what="fuel")])
    gaps = held.filter("held").group_by("what").agg("year").sort("what").rows()
    if listed := "; ".join(f"{what} in {present_value.spans(set(when))}" for what, when in gaps):
        context.warn(
            f"The market model has no figure for {listed}. Each takes that of the nearest year that has one. To give "
            "your own, add those years in island_demand.csv, or in fuel_prices.csv and carbon_prices.csv with an "
            "action of add.",
            Code.YEARS_HELD,
            bbis=bbis["bbi"].to_list(),
        )
    return cases, energy.join(peak, on=o.FORECAST.key), prices, _projects(context, used, modelled[0])


def _edgs(context: Context, table: Contract, wanted: str) -> pl.DataFrame:
    if not context.has(table):
        raise InputError(
            f"gridshare.toml: market.edgs asks for MBIE's {wanted}. Put both workbooks of its Electricity Demand and "
            "Generation Scenarios, the assumptions and the results, in the study."
        )
    context.decide("market", f"The market model takes its {wanted} from {context.read(table)['file'][0]}.")
    return context.read(table)


def _demand(context: Context) -> pl.DataFrame:
    if "demand" in context[_EDGS] or (not context.has(_DEMAND) and context.has(m.EDGS_RESULTS)):
        return outlook.edgs_demand(
            _edgs(context, m.EDGS_RESULTS, "demand"), _edgs(context, m.EDGS_ASSUMPTIONS, "islands' shares")
        )
    if (rows := context.read(_DEMAND)).is_empty():
        raise InputError(
            "The market model needs a forecast of demand (paragraph 57). Give island_demand.csv, with scenario, year, "
            "island, energy_gwh and peak_mw, or add both workbooks of MBIE's Electricity Demand and Generation "
            "Scenarios."
        )
    blank = rows.filter(pl.col("energy_gwh").is_null()).head(3)
    refuse_rows(blank, "The market model needs each year's energy_gwh. Fill in rows such as these:", pl.col("island"))
    return rows.with_columns(pl.col("scenario").fill_null(ONLY_SCENARIO))


def _prices(context: Context, used: pl.Series) -> pl.DataFrame:
    """MBIE prices no biofuel, so that stays the book's."""
    carbon = context.read(a.CARBON_PRICES).select("year", fuel=pl.lit(m.CARBON), price_nzd="price_nzd_per_tonne")
    book = pl.concat([context.read(a.FUEL_PRICES).select("year", "fuel", price_nzd="price_nzd_per_gj"), carbon])
    book = book.join(used.to_frame(), how="cross")
    if "prices" not in context[_EDGS]:
        return book
    theirs = outlook.of_scenarios(_edgs(context, m.EDGS_ASSUMPTIONS, "prices"), used, "MBIE's workbook")
    theirs = theirs.remove(variable=m.NORTHERN_SHARE).select("year", "scenario", fuel="variable", price_nzd="value")
    return pl.concat([theirs, book.join(theirs, on="fuel", how="anti")], how="diagonal")


def _projects(context: Context, used: pl.Series, first_year: int) -> pl.DataFrame:
    own = context.read(m.NEW_PLANT).with_columns(code("node"))
    refuse_unknown(
        own.rename({"source": "place"}), "wind_region", context.read(a.WIND_REGIONS)["wind_region"], "wind region"
    )
    rows = own.join(used.to_frame(), how="cross")
    if "stack" in context[_EDGS]:
        # MBIE has no batteries, and gives no outage rates or geothermal emissions: those stay the book's.
        usual = own.group_by("technology").agg(pl.col("outage_rate_pct", "emissions_g_per_kwh").median())
        theirs = outlook.of_scenarios(_edgs(context, m.EDGS_STACK, "stack of new plant"), used, "MBIE's workbook")
        kept = rows.filter((pl.col("technology") == "battery") | pl.col("dated").is_null())
        rows = pl.concat([theirs.update(usual, on="technology"), kept], how="diagonal").unique(
            o.PROJECTS.key, keep="last"
        )
    if not (now := context[CURRENT_YEAR]):
        raise InputError(
            "New plant cannot be built before its lead time has passed (paragraph 158). Set current_year under "
            f"[assumptions] in gridshare.toml, to the year that you are modelling from, such as {first_year - 5}."
        )
    earliest = capacity.earliest_commissioning(context.read(a.COMMISSIONING_LEADS), now)
    rows = outlook.with_dates_and_costs(rows, earliest, context.read(m.BATTERY_COSTS), context[BATTERY_FOM_SHARE])
    lacking = rows.filter(pl.col("capital_nzd_per_kw").is_null(), pl.col("committed_year").is_null())
    if unpriced := lacking["project"].unique().sort().to_list():
        raise InputError(f"{some_of(unpriced)} has no capital cost. Give it in new_plant.csv, or in battery_costs.csv.")
    declines = context.read(m.SCENARIO_DECLINES).select("scenario", "decline")
    if others := sorted(set(used) - set(declines["scenario"])):
        text = f"{some_of(others)}: costs fall at the {_USUAL_DECLINE} rate, as scenario_declines.csv gives no other."
        context.decide("market", text)
    ours = [
        table.name for table in (m.COST_DECLINES, m.BATTERY_COSTS) if m.PLACEHOLDER in context.read(table)["source"]
    ]
    if ours:
        context.warn(
            f"Some figures of {' and '.join(ours)} are PLACEHOLDERS of ours, since our copy of the book lacks them "
            "(paragraphs 178 and 182). They affect what is built. Copy the table from results/ into the study, and "
            "give your own figures and a reason in each row. If you keep any of ours, accept this warning.",
            Code.PLACEHOLDER_COSTS,
        )
    return rows.join(declines, on="scenario", how="left").with_columns(pl.col("decline").fill_null(_USUAL_DECLINE))


@step(
    outputs=(o.HOURS, o.LOAD_SHAPES, o.OUTPUT_SHAPES, o.INJECTIONS),
    inputs=(CHANGES, m.PLANT_POINTS),
    optional=(METERED_VOLUMES, CUSTOMERS, _TYPES, *PLANT[:-1]),
    lookups=(o.CASES,),  # which says first if no BBI is for the market model
    reads=(
        *settings("stages_a_year", "blocks"),
        *SHAPE_PARAMETERS,
        HYDRO_LOAD_FACTOR,
        LEAST_LOAD_MW,
        SOLAR_TILT_DEGREES,
    ),
)
def market_shapes(context: Context) -> tuple[pl.DataFrame, ...]:
    """Find the load blocks, and the shapes of load, wind and sun, from the latest meters of each month of the year."""
    latest = {month[-2:]: month for month in context.parts(METERED_VOLUMES)}
    readings = pl.concat(
        [METERED_VOLUMES.empty(), *(context.read(METERED_VOLUMES, month) for month in latest.values())]
    )
    whole = whole_periods(readings).filter(pl.col("reason").is_null())
    net, size = shapes.net_injections(readings.join(whole, on=PERIOD, how="semi")), sized(context)
    periods, hours = shapes.load_blocks(net, size["stages_a_year"], size["blocks"])
    embedded = fleet.embedded(tables(context, PLANT), context.values)
    loads = shapes.load_shapes(net, periods, hours, embedded, context[LEAST_LOAD_MW])
    outputs = shapes.output_shapes(net, periods, hours, context.values)
    first, last = periods["trading_date"].gather([0, -1])
    farms = outputs.group_by("technology").agg(pl.col("profile").unique().sort()).sort("technology").rows()
    copied = "".join(f" The shapes of {technology} are those of {some_of(names)}." for technology, names in farms)
    context.decide("market", f"Demand is spread over nodes and load blocks by the meters of {first} to {last}.{copied}")
    if "wind" not in outputs["technology"]:
        context.warn(
            "No point of the meters runs like a wind farm all year, so wind is modelled as steady, which overstates "
            "its worth. Add whole months of meters that have a wind farm.",
            Code.ODD_MARKET_INPUT,
        )
    return (
        hours,
        loads.with_columns(grows=~pl.col("node").is_in(_industrial(context))),
        outputs,
        shapes.sample(net, periods),
    )


def _industrial(context: Context) -> list[str]:
    """The points whose every customer is industrial, or has plant there, with at least one industrial."""
    point, types = point_of_connection(pl.col("node")), context.read(_TYPES)
    held = context.read(CUSTOMERS).filter(pl.col("to_date").is_null()).select("customer", point)
    general, own = types.filter(pl.col("node").is_null()), types.select("customer", point, own="type").drop_nulls()
    held = held.join(general.select("customer", "type"), on="customer", how="left").join(
        own, on=["customer", "node"], how="left"
    )
    kind = pl.coalesce("own", "type", pl.lit(iras.DISTRIBUTOR))
    return held.filter(((kind == iras.INDUSTRIAL).any() & (kind != iras.DISTRIBUTOR).all()).over("node"))[
        "node"
    ].to_list()


def _names(*columns: str) -> Any:
    return lambda _, rows: rows.with_columns(map(code, columns))


STEPS = (
    user_table(m.CHANGES, _names("name", "from_node", "to_node")),
    user_table(m.CONSTRAINTS, _names("constraint", "branch", "contingency")),
    *by_series(edgs.ASSUMPTIONS, edgs.read_assumptions, m.EDGS_ASSUMPTIONS_READ, m.EDGS_ASSUMPTIONS),
    *by_series(edgs.ASSUMPTIONS, edgs.read_stack, m.EDGS_STACK_READ, m.EDGS_STACK),
    *by_series(edgs.RESULTS, edgs.read_results, m.EDGS_RESULTS_READ, m.EDGS_RESULTS),
    market_assumptions,
    market_cases,
    market_shapes,
)
