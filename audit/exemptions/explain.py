"""An exemption criterion, down to the plant's facts, its generation, past emissions and winter margins."""

from dataclasses import replace

from gridshare.audit.explain.derivation import Derivation, derived, heading, number
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.audit.security.explain import margins as winter_margins
from gridshare.contracts.exemptions import tables as e
from gridshare.contracts.security.margins import NZ_WEM, SI_WEM, WINTER_MARGINS, WINTER_PLANT
from gridshare.methods.exemptions import load_factor, replacement
from gridshare.methods.exemptions.criteria import CRITERIA
from gridshare.methods.exemptions.figures import GJ_PER_MWH, MJ_PER_PJ

_PREFERENCE = "exemption_preference_last_winter"
_PER_CENT = Derivation("Per cent", 100)


def _plant(run: Run, row: Row) -> Row:
    return run.user_rows(e.EXEMPTION_PLANT, plant=row["plant"])[0]


def _fact(plant: Row, name: str) -> Derivation:
    return Derivation(name, plant[name], notes=[f"From {plant['place']}"])


def _percent(label: str, part: Derivation, whole: Derivation, value: float | None = None) -> Derivation:
    return derived(label, "product", [derived("As a share", "ratio", [part, whole]), _PER_CENT], value, unit="%")


@explains_table(e.EXEMPTION_LOAD_FACTORS.name)
def measured(run: Run, row: Row) -> Derivation:
    label = f"Load factor from {row['first_date']} to {row['last_date']}"
    if row["load_factor_pct"] is None:
        return heading(label, notes=["It needs capacity_mw, and generation on those dates."])
    terms = [_fact(_plant(run, row), "capacity_mw"), Derivation("Hours in the days with readings", row["hours"])]
    energy = Derivation(
        f"Generation in {row['periods_used']:,} of {row['periods']:,} periods", row["energy_mwh"], "MWh"
    )
    node = _percent(label, energy, derived("At capacity", "product", terms, unit="MWh"), row["load_factor_pct"])
    gaps = f"Whatever it did in the gaps, it is from {number(row['least_pct'])} to {number(row['most_pct'])}%."
    return replace(
        node,
        table=e.EXEMPTION_LOAD_FACTORS.name,
        parameters=run.settings(*load_factor.PARAMETERS),
        notes=[gaps] * (row["periods_used"] < row["periods"]),
    )


@explains_table(e.EXEMPTION_PROJECTIONS.name)
def projected(run: Run, row: Row) -> Derivation:
    plant, label = _plant(run, row), f"Projected emissions, by {row['method']}"
    if row["projected_kt"] is None:
        return heading(label, notes=[f"It needs: {row['missing']}."])
    if row["method"] == e.SUPPLIED:
        return _fact(plant, "projected_emissions_kt")
    history = {each["year"]: each for each in run.user_rows(e.EXEMPTION_EMISSIONS, plant=plant["replaces"])}
    terms = [
        derived(str(year), "product", [_fact(history[year], "emissions_kt"), Derivation("Weight", weight)], folded=True)
        for year, weight in replacement.weights(row["method"], plant["projection_year"], run.values).items()
    ]
    return derived(
        label,
        "sum",
        terms,
        row["projected_kt"],
        unit="kt",
        paragraph="Table 3",
        notes=[f"A verdict needs: {row['missing']}."] if row["missing"] and not row["chosen"] else [],
        table=e.EXEMPTION_PROJECTIONS.name,
        parameters=run.settings("exemption_last_year_weight") if row["method"] == e.WEIGHTED else (),
    )


def _load_factor(run: Run, plant: Row) -> Derivation:
    if plant["gen_code"] is None:
        return _fact(plant, "load_factor_pct")
    return measured(run, run.rows(e.EXEMPTION_LOAD_FACTORS, plant=plant["plant"], span=e.TEST_PERIOD)[0])


def _full_load(run: Run, label: str, rate: Derivation, factor: Derivation) -> Derivation:
    hours = Derivation("Hours in a year", run.values["exemption_hours_per_year"])
    fuel = derived("Heat rate, factor and hours", "product", [rate, factor, hours])
    return derived(label, "ratio", [fuel, Derivation("MJ in a PJ", MJ_PER_PJ)], unit="kt/MW a year", paragraph="36")


def _own_full_load(run: Run, plant: Row) -> Derivation:
    fuel = _fact(plant, "heat_rate_mj_per_mwh"), _fact(plant, "emissions_factor_kt_per_pj")
    return _full_load(run, "Emissions at full load", *fuel)


def _at(label: str, full_load: Derivation, percent: Derivation) -> Derivation:
    return derived(label, "product", [full_load, derived("As a share", "ratio", [percent, _PER_CENT])])


def _new_emissions(run: Run, plant: Row, projection: Row) -> Derivation:
    declared = _fact(plant, "new_emissions_kt")
    if projection["technical_kt"] is None:
        return declared
    capacity = _fact(plant, "capacity_mw")
    if capacity.value is None:
        capacity = Derivation(
            "Capacity in the margins", replacement.capacity(plant, run.read(WINTER_PLANT)).value, "MW"
        )
    terms = [capacity, _at("For each MW", _own_full_load(run, plant), _load_factor(run, plant))]
    own = derived("By its own figures", "product", terms, projection["technical_kt"], unit="kt", paragraph="80")
    return derived("The new plant's emissions", "max", [declared, own], unit="kt")


def _lowest_margin(run: Run, plant: Row, name: str) -> Derivation:
    if _PREFERENCE in run.values:
        years = replacement.winters(plant, run.read(WINTER_MARGINS)["year"], run.values)
        cited = run.settings(_PREFERENCE, "exemption_least_winters")
    else:  # an earlier version stopped at last_winter
        years, cited = list(range(plant["commissioned_year"], plant["last_winter"] + 1)), []
    winters = (
        row for row in run.rows(WINTER_MARGINS, scenario=plant["margin_scenario"], margin=name) if row["year"] in years
    )
    margins = [replace(winter_margins.margin(run, row), folded=True, notes=(), parameters=()) for row in winters]
    return derived("Lowest margin", "min", margins, unit="%", parameters=cited)


def _value(run: Run, plant: Row, name: str) -> Derivation:
    def electricity() -> Derivation:
        terms = [_fact(plant, "electricity_mwh"), Derivation("GJ in a MWh", GJ_PER_MWH)]
        return derived("Electricity", "product", terms, unit="GJ")

    if name in ("load factor", "effective load factor"):
        return _load_factor(run, plant)
    if name == "emissions per MW":
        return _at("Emissions", _own_full_load(run, plant), _load_factor(run, plant))
    if name == "start-up time":
        return _fact(plant, "start_up_minutes")
    if name == "emissions cut":
        chosen = run.rows(e.EXEMPTION_PROJECTIONS, plant=plant["plant"], chosen=True)[0]
        before, after = (
            projected(run, chosen),
            [_new_emissions(run, plant, chosen), _fact(plant, "residual_emissions_kt")],
        )
        return _percent("Cut", derived("Emissions saved", "difference", [before, *after], unit="kt"), before)
    if name in (NZ_WEM, SI_WEM):
        return _lowest_margin(run, plant, name)
    if name == "overall efficiency":
        part = derived("Useful energy", "sum", [electricity(), _fact(plant, "useful_heat_gj")], unit="GJ")
    elif column := {"thermal efficiency": "useful_heat_gj", "fossil share": "fossil_fuel_gj"}.get(name):
        part = _fact(plant, column)
    else:
        part = electricity()
    return _percent("Of its fuel", part, _fact(plant, "fuel_gj"))


def _limit(run: Run, plant: Row, row: Row) -> list[Derivation]:
    """The working of a limit that is not simply a parameter."""
    if row["limit"] is None or row["criterion"] not in ("emissions per MW", "effective load factor"):
        return []
    limits = {each["criterion"]: each["limit"] for each in run.rows(e.EXEMPTION_TESTS, plant=row["plant"])}
    usage = Derivation("Load factor limit", limits["load factor"], "%")
    if row["criterion"] == "emissions per MW":
        names = ("exemption_reference_heat_rate", "exemption_reference_emissions_factor")
        reference = _full_load(run, "Reference plant at full load", *(Derivation(n, run.values[n]) for n in names))
        return [heading("The limit", [_at("Before any rounding up", reference, usage)])]
    terms, full_load = [usage], _own_full_load(run, plant)
    if full_load.value:
        allowed = Derivation("Emissions limit", limits["emissions per MW"], full_load.unit)
        terms.append(_percent("Load factor at the emissions limit", allowed, full_load))
    return [heading("The limit", [derived("Effective load factor limit", "min", terms, row["limit"], unit="%")])]


@explains_table(e.EXEMPTION_TESTS.name)
def criterion(run: Run, row: Row) -> Derivation:
    plant, name = _plant(run, row), row["criterion"]
    limit = "a limit that is not known" if row["limit"] is None else f"{number(row['limit'])} {row['unit']}"
    notes = [f"It must be {row['rule']} {limit}. Verdict: {row['verdict']}."]
    notes += [f"It needs: {row['missing']}."] if row["missing"] else []
    notes += [f"{row['basis']}."] if row["basis"] else []
    label, working = f"{row['plant']}, {name}", _limit(run, plant, row)
    if row["value"] is None:
        node = heading(label, working)
    else:
        node = derived(label, "sum", [_value(run, plant, name), *working], row["value"], unit=row["unit"])
    return replace(
        node,
        paragraph=row["paragraph"],
        table=e.EXEMPTION_TESTS.name,
        parameters=run.settings(*CRITERIA[name].parameters),
        notes=notes + ["It rests on SYNTHETIC data."] * row["synthetic"],
    )


@explains_table(e.EXEMPTION_VERDICTS.name)
def ground(run: Run, row: Row) -> Derivation:
    unrestricted = row["verdict"] == e.NOT_NEEDED
    key = {"criterion": "fossil share"} if unrestricted else {"ground": row["ground"]}
    return heading(
        f"{row['plant']}, {row['ground']}: {row['verdict']}",
        [criterion(run, each) for each in run.rows(e.EXEMPTION_TESTS, plant=row["plant"], **key)],
        table=e.EXEMPTION_VERDICTS.name,
        parameters=run.settings("exemption_unrestricted_fossil_pct") if unrestricted else (),
    )
