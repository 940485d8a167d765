"""The results of chapter 2's calculations, unfolded to the cited rows that they come from."""

from gridshare.audit.explain.derivation import Derivation, derived
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.contracts.base import Contract
from gridshare.contracts.standard import assumptions as a

_PER_MWH = "NZD/MWh"


def _cited(row: Row, column: str, label: str, unit: str, scale: float = 1) -> Derivation:
    return Derivation(label, (row[column] or 0) * scale, unit, notes=[f"Source: {row['source']}"])


def _parameter(run: Run, name: str, label: str, unit: str = "") -> Derivation:
    return Derivation(label, run.values[name], unit, parameters=run.settings(name))


def _one_less(label: str, share: Derivation) -> Derivation:
    return derived(label, "difference", [Derivation("The whole", 1), share])


def _price(run: Run, given: Contract, path: Contract, year: int, **key: str) -> Derivation:
    column, name = (a.FUEL_PRICE.name, key["fuel"]) if key else (a.CARBON_PRICE.name, "Carbon")
    unit, rows = "NZD/GJ" if key else "NZD/t", run.rows(given, **key)

    def price(row: Row) -> Derivation:
        return _cited(row, column, f"{name} price in {row['year']}", unit)

    before = [row for row in rows if row["year"] <= year][-1]
    if before["year"] == year:
        return price(before)
    after = next(row for row in rows if row["year"] > year)
    way = (year - before["year"]) / (after["year"] - before["year"])
    terms = [
        derived(f"From {row['year']}", "product", [price(row), Derivation("Its weight", weight)], unit=unit)
        for row, weight in ((before, 1 - way), (after, way))
    ]
    stored, paragraph = run.rows(path, year=year, **key)[0][column], "129" if key else "138"
    return derived(f"{name} price in {year}", "sum", terms, stored, unit=unit, paragraph=paragraph)


@explains_table(a.FUEL_PRICE_PATH.name)
def fuel_price(run: Run, row: Row) -> Derivation:
    return _price(run, a.FUEL_PRICES, a.FUEL_PRICE_PATH, row["year"], fuel=row["fuel"])


@explains_table(a.CARBON_PRICE_PATH.name)
def carbon_price(run: Run, row: Row) -> Derivation:
    return _price(run, a.CARBON_PRICES, a.CARBON_PRICE_PATH, row["year"])


@explains_table(a.SHORT_RUN_COSTS.name)
def short_run_cost(run: Run, row: Row) -> Derivation:
    def cost(label: str, column: str, *factors: Derivation) -> Derivation:
        return derived(label, "product", factors, row[column], unit=_PER_MWH)

    if thermal := run.rows(a.THERMAL_PLANT, plant=row["plant"]):
        plant, fuel = thermal[0], thermal[0]["fuel"]
        terms = [_cited(plant, "vom_nzd_per_mwh", "Variable operating and maintenance", _PER_MWH)]
        if fuel != a.PROCESS_HEAT:
            heat = _cited(plant, "heat_rate_gj_per_mwh", "Heat rate", "GJ/MWh")
            factor = _cited(run.rows(a.FUEL_EMISSIONS, fuel=fuel)[0], "tonnes_per_gj", "Emission factor", "t/GJ")
            terms += [
                cost("Fuel", "fuel_nzd_per_mwh", heat, fuel_price(run, row | {"fuel": fuel})),
                cost("Carbon", "carbon_nzd_per_mwh", heat, factor, carbon_price(run, row)),
            ]
    else:
        plant = run.rows(a.GEOTHERMAL_PLANT, plant=row["plant"])[0]
        emitted = _cited(plant, "emissions_g_per_kwh", "Emissions", "t/MWh", 1e-3)
        kept = _one_less("Not reinjected", _parameter(run, "geothermal_reinjected_share", "Reinjected"))
        terms = [cost("Carbon", "carbon_nzd_per_mwh", emitted, kept, carbon_price(run, row))]
    label = f"Short-run cost of {row['plant']} in {row['year']}"
    return derived(label, "sum", terms, row["cost_nzd_per_mwh"], unit=_PER_MWH)


@explains_table(a.PLANT_CAPACITY.name)
def available_capacity(run: Run, row: Row) -> Derivation:
    row = run.rows(a.PLANT_TABLES[row["technology"]], plant=row["plant"])[0] | row
    available = _one_less("Availability", _cited(row, "outage_rate_pct", "Outage rate", "", 0.01))
    terms = [_cited(row, "capacity_mw", "Nominal capacity", "MW"), available]
    label = f"Available capacity of {row['plant']} in {row['year']}"
    return derived(label, "product", terms, row["available_mw"], unit="MW", paragraph="71")


@explains_table(a.HVDC_LOSS_TRANCHES.name)
def hvdc_loss(run: Run, row: Row) -> Derivation:
    link = run.rows(a.HVDC_LIMITS, configuration=row["configuration"], direction=row["direction"])[0]
    rated = _cited(link, "rated_mw", "Maximum transfer", "MW")
    at_most = [_cited(link, "rated_loss_mw", "Losses at it", "MW"), derived("Its square", "product", [rated, rated])]
    ends = [Derivation("Start", row["from_mw"], "MW"), Derivation("End", row["to_mw"], "MW")]
    terms = [
        derived("Loss coefficient", "ratio", at_most, paragraph="51"),
        derived("The tranche's two ends", "sum", ends, unit="MW"),
        Derivation("Per cent", 100),
    ]
    return derived(f"Marginal losses, {row['direction']}", "product", terms, row["loss_pct"], unit="%", paragraph="52")


@explains_table(a.SELF_SUPPLY_COSTS.name)
def self_supply(run: Run, row: Row) -> Derivation:
    def term(label: str, column: str, unit: str, *names: str) -> Derivation:
        return Derivation(label, row[column], unit, parameters=run.settings(*names))

    fixed = ("self_supply_capital_nzd_per_mw", "self_supply_life_years", "self_supply_fom_nzd_per_kw_year")
    running = ("vom_nzd_per_mwh", "heat_rate_gj_per_gwh", "fuel_nzd_per_gj", "tco2e_per_tj")
    yearly = term("Annual capital and fixed cost", "fixed_nzd_per_mw_year", "NZD/MW", *fixed, "standard_method_rate")
    terms = [
        derived("Fixed cost", "ratio", [yearly, Derivation("Deficit", row["deficit_hours"], "hours")], unit=_PER_MWH),
        term("Running cost", "running_nzd_per_mwh", _PER_MWH, *(f"self_supply_{name}" for name in running)),
    ]
    label = f"Long-run marginal cost of self-supply in {row['year']}"
    return derived(label, "sum", terms, row["lrmc_nzd_per_mwh"], unit=_PER_MWH, paragraph="142")


@explains_table(a.FIRM_CAPACITY.name)
def firm_shortfall(run: Run, row: Row) -> Derivation:
    islands = run.rows(a.UPLIFTED_DEMAND, scenario=row["scenario"], year=row["year"])
    peaks = [Derivation(f"{each['island']}, with AC losses", each["peak_mw"], "MW", paragraph="54") for each in islands]
    margin = [Derivation("The whole", 1), _parameter(run, "firm_capacity_margin", "Capacity margin")]
    needed = [derived("Peak demand", "sum", peaks, row["peak_mw"], unit="MW"), derived("With margin", "sum", margin)]
    plant = [Derivation(each["plant"], each["firm_mw"], "MW") for each in run.rows(a.PLANT_CAPACITY, year=row["year"])]
    sides = [
        derived("Required", "product", needed, row["required_mw"], unit="MW"),
        derived("Firm capacity of existing plant", "sum", plant, row["firm_mw"], unit="MW", folded=True),
    ]
    terms = [derived("Required less firm", "difference", sides, unit="MW"), Derivation("Nothing", 0)]
    return derived(f"Firm shortfall in {row['year']}", "max", terms, row["shortfall_mw"], unit="MW", paragraph="195")


@explains_table(a.WIND_SCALING.name)
def scaled_wind(run: Run, row: Row) -> Derivation:
    mean = Derivation("Mean as given", row["raw_mean"])
    spread = derived("Mean square less mean", "difference", [Derivation("Mean square", row["raw_mean_square"]), mean])
    source = run.rows(a.WIND_REGIONS, wind_region=row["wind_region"])[0]["source"]
    aim = f"The value from -1 to 1 that comes nearest to a mean of {row['target_mean']:g} ({source})."
    change = derived("Change", "product", [Derivation("Coefficient", row["coefficient"], notes=[aim]), spread])
    label = f"Capacity factor of wind in {row['wind_region']}"
    return derived(label, "sum", [mean, change], row["scaled_mean"], paragraph="122")
