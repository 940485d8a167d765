"""Chapter 2 of the assumptions book: the tables that are carried, those that users add, and what follows from them."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, Column, Contract
from gridshare.contracts.carried import carried
from gridshare.contracts.sources.hydrology import ISLAND, SERIES

PROCESS_HEAT = "Process heat"


def _amount(name: str, description: str, nullable: bool = False, le: float | None = None) -> Column:
    return Column(name, pl.Float64, description, nullable=nullable, ge=0, le=le)


def _year(name: str, description: str, nullable: bool = True) -> Column:
    return Column(name, pl.Int32, description, nullable=nullable, ge=1900, le=2300)


YEAR = _year("year", "Calendar year", nullable=False)
MONTH = Column("month", pl.Int32, "Month of the year", ge=1, le=12)
PLANT = Column("plant", pl.String, "The plant, as the book's table of its kind names it")
CAPACITY = _amount("capacity_mw", "Nominal capacity")
OUTAGE_RATE = _amount("outage_rate_pct", "Composite outage rate", le=100)
FUEL = Column("fuel", pl.String, "The fuel")
TECHNOLOGY = Column("technology", pl.String, "The kind of plant")
GRID_NODE = Column("node", pl.String, "The transmission node, as the book names it")
WIND_REGION = Column("wind_region", pl.String, "The wind region of paragraph 116")
SITE = Column("site", pl.String, "A lake, station or junction, as hydro_sites names it")
CONFIGURATION = Column("configuration", pl.String, "The link as it exists, or as it is upgraded")
DIRECTION = Column("direction", pl.String, "Of flow", isin=("north", "south"))
CONSENT = Column("consent", pl.String, "Whether the project has its consents", isin=("consented", "unconsented"))
FUEL_PRICE = _amount("price_nzd_per_gj", "Real price")
CARBON_PRICE = _amount("price_nzd_per_tonne", "Real price of a tonne of CO2e")
FROM_YEAR = _year("from_year", "Its first year; blank for the link as it exists")

HVDC_LIMITS = carried(
    "hvdc_limits",
    "The HVDC link's limits, and its losses at maximum transfer.",
    (CONFIGURATION, DIRECTION),
    FROM_YEAR,
    Column("limit_mw", pl.Float64, "The most that it is assumed to send", gt=0, le=1e5),
    Column("rated_mw", pl.Float64, "The transfer at which its losses are known", gt=0),
    _amount("rated_loss_mw", "Its losses at that transfer"),
)
AC_LOSSES = carried(
    "ac_losses", "What is added to demand for AC losses.", (ISLAND,), _amount("uplift_pct", "The addition", le=100)
)
THERMAL_PLANT = carried(
    "thermal_plant",
    "Existing thermal plant and cogeneration.",
    (PLANT,),
    Column("full_name", pl.String, "Its usual name", nullable=True),
    FUEL,
    CAPACITY,
    OUTAGE_RATE,
    _amount("heat_rate_gj_per_mwh", "Blank for process heat", nullable=True),
    _amount("vom_nzd_per_mwh", "Variable operating and maintenance cost"),
    _amount("minimum_mw", "Least generation, for plant with unit commitment", nullable=True),
    _amount("start_up_nzd", "A soft constraint, and no part of its costs (77(e))", nullable=True),
    _year("retirement_year", "The first year without it"),
)
COGENERATION = carried(
    "cogeneration", "The forced generation of cogenerators.", (PLANT, MONTH), _amount("generation_mw", "Mean output")
)
GEOTHERMAL_PLANT = carried(
    "geothermal_plant",
    "Existing geothermal plant.",
    (PLANT,),
    CAPACITY,
    OUTAGE_RATE,
    _amount("emissions_g_per_kwh", "CO2e, before any is reinjected"),
)
WIND_PLANT = carried(
    "wind_plant",
    "Existing wind farms.",
    (PLANT,),
    CAPACITY,
    WIND_REGION,
    _amount("repowered_mw", "Its capacity once it is repowered", nullable=True),
    _year("repowering_year", "The first year at that capacity"),
)
WIND_REGIONS = carried(
    "wind_regions",
    "The mean capacity factor of wind in each region.",
    (WIND_REGION,),
    Column("latitude", pl.Float64, "Of its profile", nullable=True, ge=-90, le=90),
    Column("longitude", pl.Float64, "Of its profile", nullable=True, ge=-180, le=180),
    _amount("capacity_factor_pct", "Mean capacity factor", le=100),
)
BATTERY_PLANT = carried(
    "battery_plant",
    "Existing batteries.",
    (PLANT,),
    GRID_NODE,
    _amount("least_charge_mwh", "Minimum charge"),
    _amount("most_charge_mwh", "Maximum charge"),
    _amount("initial_charge", "As a share of the maximum", le=1),
    CAPACITY,
    _amount("charge_efficiency", "As a share", le=1),
    _amount("discharge_efficiency", "As a share", le=1),
)
EMBEDDED_PLANT = carried(
    "embedded_plant",
    "Embedded generation that is modelled, so that its node's load is gross.",
    (PLANT,),
    GRID_NODE,
    replace(CUSTOMER, nullable=True),
)
FUEL_EMISSIONS = carried(
    "fuel_emissions", "The emission factor of each fuel.", (FUEL,), _amount("tonnes_per_gj", "CO2 emitted")
)
FUEL_PRICES = carried("fuel_prices", "Fuel prices in the years that have one.", (FUEL, YEAR), FUEL_PRICE)
CARBON_PRICES = carried("carbon_prices", "Carbon prices in the years that have one.", (YEAR,), CARBON_PRICE)
COMMISSIONING_LEADS = carried(
    "commissioning_leads",
    "How soon a project that is not committed can be commissioned.",
    (TECHNOLOGY, CONSENT),
    Column("lead_years", pl.Int32, "Years after the current year", nullable=True, ge=0, le=100),
    _year("not_before_year", "A fixed earliest year"),
)
FIRM_CERTIFICATES = carried(
    "firm_certificates",
    "How much of each technology's capacity is firm.",
    (TECHNOLOGY,),
    _amount("certificate_pct", "Firm capacity certificate", le=100),
)
HYDRO_SITES = carried(
    "hydro_sites",
    "The places on each river, and what flows into what.",
    (SITE,),
    Column("scheme", pl.String, "The river or scheme"),
    ISLAND,
    Column("flows_into", pl.String, "The next site downstream; blank for the last", nullable=True),
)
HYDRO_LAKES = carried(
    "hydro_lakes",
    "The sites with controlled storage, in million cubic metres (the book's hm3).",
    (SITE,),
    _amount("least_storage_mm3", "Minimum storage"),
    _amount("most_storage_mm3", "Maximum storage"),
    _amount("alert_storage_mm3", "The bottom of that range, which is used only as a last resort"),
)
HYDRO_PLANT = carried(
    "hydro_plant",
    "Existing hydro plant. Plants at one site are side by side: water passes through only one of them.",
    (PLANT,),
    SITE,
    CAPACITY,
    _amount("mw_per_cumec", "Mean production coefficient"),
    _amount("most_flow_cumecs", "Maximum turbining outflow"),
    OUTAGE_RATE,
    _amount("modulation_factor", "1 for flat output, 0 for full modulation (108)", nullable=True, le=1),
)
HYDRO_INFLOW_SERIES = carried(
    "hydro_inflow_series",
    "A site's incremental inflow is the sum of its series, each times its scale.",
    (SITE, SERIES),
    Column("scale", pl.Float64, "Negative for a series that is subtracted"),
)
HYDRO_MINIMUM_FLOWS = carried(
    "hydro_minimum_flows", "Minimum outflows.", (SITE, MONTH), _amount("least_flow_cumecs", "Minimum outflow")
)
PLANT_TABLES = {
    "thermal": THERMAL_PLANT,
    "geothermal": GEOTHERMAL_PLANT,
    "wind": WIND_PLANT,
    "battery": BATTERY_PLANT,
    "hydro": HYDRO_PLANT,
}
CARRIED = (
    HVDC_LIMITS,
    AC_LOSSES,
    *PLANT_TABLES.values(),
    COGENERATION,
    WIND_REGIONS,
    EMBEDDED_PLANT,
    FUEL_EMISSIONS,
    FUEL_PRICES,
    CARBON_PRICES,
    COMMISSIONING_LEADS,
    FIRM_CERTIFICATES,
    HYDRO_SITES,
    HYDRO_LAKES,
    HYDRO_INFLOW_SERIES,
    HYDRO_MINIMUM_FLOWS,
)

SCENARIO = Column("scenario", pl.String, "Market scenario; blank if there is only one", nullable=True)
ISLAND_DEMAND = Contract(
    "island_demand",
    "A forecast of each island's demand, before AC losses.",
    (
        SCENARIO,
        YEAR,
        ISLAND,
        _amount("peak_mw", "Its demand at the time of the national peak", le=1e6),
        _amount("energy_gwh", "Its demand over the year", nullable=True),
    ),
    key=("scenario", "year", "island"),
)
WIND_PROFILES = Contract(
    "wind_profiles",
    "Hourly wind output by region, as a weather model gives it (paragraph 121).",
    (
        WIND_REGION,
        Column("hour", pl.Int32, "Hour of the horizon", ge=0),
        _amount("output", "As a share of capacity", le=1),
    ),
    key=("wind_region", "hour"),
)

HVDC_LOSS_TRANCHES = Contract(
    "hvdc_loss_tranches",
    "The HVDC link's marginal losses in each tranche of flow (paragraphs 51 to 53).",
    (
        CONFIGURATION,
        DIRECTION,
        FROM_YEAR,
        _amount("from_mw", "Where the tranche starts"),
        _amount("to_mw", "Where it ends"),
        _amount("loss_pct", "The part of the flow within it that is lost"),
    ),
    key=("configuration", "direction", "from_mw"),
)
INTERPOLATED = Column("interpolated", pl.Boolean, "Whether it lies between two years that have a price")
FUEL_PRICE_PATH = Contract(
    "fuel_price_path",
    "Each fuel's price in every year from its first price to its last (paragraphs 128 and 129).",
    (FUEL, YEAR, FUEL_PRICE, INTERPOLATED),
    key=("fuel", "year"),
)
CARBON_PRICE_PATH = Contract(
    "carbon_price_path",
    "The carbon price in every year from its first price to its last (paragraphs 137 and 138).",
    (YEAR, CARBON_PRICE, INTERPOLATED),
    key=("year",),
)
PLANT_CAPACITY = Contract(
    "plant_capacity",
    "The existing plant in each year until it retires (paragraphs 69 to 71, 115, 126 and 194).",
    (
        PLANT,
        YEAR,
        TECHNOLOGY,
        CAPACITY,
        OUTAGE_RATE,
        _amount("available_mw", "Derated for outages"),
        _amount("firm_mw", "Nominal capacity times the firm capacity certificate"),
    ),
    key=("plant", "year"),
)
SHORT_RUN_COSTS = Contract(
    "short_run_costs",
    "The running cost of thermal and geothermal plant, in the years that have the prices (75 and 128 to 138).",
    (
        PLANT,
        YEAR,
        _amount("fuel_nzd_per_mwh", "Heat rate times the fuel's price"),
        _amount("carbon_nzd_per_mwh", "Emissions times the carbon price"),
        _amount("vom_nzd_per_mwh", "Variable operating and maintenance cost"),
        _amount("cost_nzd_per_mwh", "Their sum"),
    ),
    key=("plant", "year"),
)
SELF_SUPPLY_COSTS = Contract(
    "self_supply_costs",
    "The cost of self-supply for some lengths of deficit, at the default standard method rate (141 to 147).",
    (
        YEAR,
        Column("deficit_hours", pl.Int32, "Hours of the year in deficit", gt=0),
        _amount("fixed_nzd_per_mw_year", "A diesel generator's annual capital and fixed cost"),
        _amount("running_nzd_per_mwh", "Its fuel, carbon and variable cost"),
        _amount("lrmc_nzd_per_mwh", "Its long-run marginal cost"),
        _amount("energy_shortage_nzd_per_mwh", "The lower of that and the deficit cost of an energy shortage"),
        _amount("capacity_shortage_nzd_per_mwh", "The lower of that and the deficit cost of a capacity shortage"),
    ),
    key=("year", "deficit_hours"),
)
EARLIEST_COMMISSIONING = Contract(
    "earliest_commissioning",
    "The first year in which a project that is not committed can be commissioned (paragraph 158).",
    (
        TECHNOLOGY,
        CONSENT,
        Column("earliest_year", pl.Int32, "Blank where it needs the setting assumptions.current_year", nullable=True),
    ),
    key=("technology", "consent"),
)
UPLIFTED_DEMAND = Contract(
    "uplifted_demand",
    "Each island's demand with AC losses added (paragraph 54).",
    tuple(replace(column, le=None) if column.name == "peak_mw" else column for column in ISLAND_DEMAND.columns),
    key=ISLAND_DEMAND.key,
)
FIRM_CAPACITY = Contract(
    "firm_capacity",
    "The firm capacity constraint, set against the existing plant (paragraphs 194 and 195).",
    (
        SCENARIO,
        YEAR,
        _amount("peak_mw", "National peak demand, with AC losses"),
        _amount("required_mw", "That, with the capacity margin"),
        _amount("firm_mw", "The firm capacity of the existing plant"),
        _amount("shortfall_mw", "The firm capacity that new plant must bring; 0 where the constraint is met"),
    ),
    key=("scenario", "year"),
)
WIND_SCALING = Contract(
    "wind_scaling",
    "How each region's wind profile is transformed (paragraphs 120 to 123).",
    (
        WIND_REGION,
        _amount("raw_mean", "The profile's mean as given"),
        _amount("raw_mean_square", "The mean of its squares"),
        _amount("target_mean", "The region's capacity factor"),
        Column("coefficient", pl.Float64, "Of the square, in paragraph 122", ge=-1, le=1),
        Column("reached", pl.Boolean, "Whether the transform can reach the target"),
        _amount("scaled_mean", "The transformed profile's mean"),
    ),
    key=("wind_region",),
)
SCALED_WIND_PROFILES = replace(
    WIND_PROFILES, name="scaled_wind_profiles", description="Wind profiles after the transform of paragraph 122."
)
