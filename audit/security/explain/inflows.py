"""Inflows and storage as energy, unfolded to the series and the production coefficients that they come from."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from gridshare.audit.explain.derivation import Derivation, derived
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.contracts.base import Contract
from gridshare.contracts.security import inflows as t
from gridshare.contracts.security.tables import INFLOW_ENERGY, STORAGE_ENERGY
from gridshare.contracts.sources.hydrology import HYDRO_FLOWS, HYDRO_STORAGE, JADE_INFLOWS
from gridshare.methods.security.inflows.rivers import GWH_PER_MM3, GWH_PER_MW_DAY
from gridshare.methods.security.inflows.series import of_one_kind

_COEFFICIENT = "MW/cumec"


def _labelled(row: Row) -> list[str]:
    return ["The series are SYNTHETIC."] * row["synthetic"]


def _readings(run: Run, table: Contract, term: Row, *conditions: pl.Expr) -> list[Row]:
    return (
        of_one_kind(run.read(table).lazy().filter(conditions), term["synthetic"])
        .filter(series=term["series"])
        .collect()
        .to_dicts()
    )


def _scale(term: Row) -> Derivation:
    return Derivation("Scale", term["scale"], notes=[f"Source: {term['source']}"])


@explains_table(t.RIVER_COEFFICIENTS.name)
def river_coefficient(run: Run, row: Row) -> Derivation:
    river = [top := run.rows(t.RIVER_COEFFICIENTS, site=row["site"])[0]]
    while river[-1]["flows_into"]:
        river += run.rows(t.RIVER_COEFFICIENTS, site=river[-1]["flows_into"])
    terms = [Derivation(each["site"], each["site_mw_per_cumec"], _COEFFICIENT) for each in river]
    label = f"Production coefficient from {row['site']} down"
    return derived(label, "sum", terms, top["river_mw_per_cumec"], unit=_COEFFICIENT, paragraph="83-101")


def _weekly_flow(run: Run, term: Row, row: Row) -> Derivation:
    if term["dataset"] == t.JADE:
        week = _readings(run, JADE_INFLOWS, term, pl.col("year") == row["year"], pl.col("week") == row["week"])[0]
        return Derivation(term["series"], week["flow_cumecs"], "cumecs", notes=[f"File: {week['file']}"])
    first = date(row["year"], 1, 1) + timedelta(weeks=row["week"] - 1)
    days = _readings(run, HYDRO_FLOWS, term, pl.col("date").is_between(first, first + timedelta(row["days"] - 1)))
    each = [Derivation(str(day["date"]), day["flow_cumecs"], "cumecs") for day in days]
    terms = [derived("Daily flows", "sum", each, folded=True), Derivation("Days", row["days"])]
    return derived(term["series"], "ratio", terms, unit="cumecs", notes=[f"File: {days[0]['file']}"])


@explains_table(t.SITE_INFLOWS.name)
def site_inflow(run: Run, row: Row) -> Derivation:
    scaled = [
        derived("Scaled flow", "product", [_weekly_flow(run, term, row), _scale(term)], unit="cumecs")
        for term in run.rows(t.INFLOW_TERMS, site=row["site"])
    ]
    terms = [
        derived("Incremental inflow", "sum", scaled, row["flow_cumecs"], unit="cumecs", paragraph="112"),
        river_coefficient(run, row),
        Derivation("Days", row["days"]),
        Derivation("GWh in a MW for a day", GWH_PER_MW_DAY),
    ]
    label = f"Inflow at {row['site']} in week {row['week']} of {row['year']}"
    return derived(label, "product", terms, row["energy_gwh"], unit="GWh", notes=_labelled(row))


@explains_table(INFLOW_ENERGY.name)
def island_inflow(run: Run, row: Row) -> Derivation:
    week, kinds = run.rows(t.SITE_INFLOWS, year=row["year"], week=row["week"]), []
    for kind, storable in (("storable", True), ("uncontrolled", False)):
        sites = {site["site"] for site in run.rows(t.RIVER_COEFFICIENTS, island=row["island"], storable=storable)}
        terms = [replace(site_inflow(run, each), folded=True, notes=()) for each in week if each["site"] in sites]
        kinds.append(derived(kind.capitalize(), "sum", terms, row[f"{kind}_gwh"], unit="GWh"))
    label = f"Inflows to {row['island']} in week {row['week']} of {row['year']}"
    return derived(
        label, "sum", kinds, unit="GWh", notes=_labelled(row), decisions=run.notes("decision", "site_inflows")
    )


@explains_table(STORAGE_ENERGY.name)
def island_storage(run: Run, row: Row) -> Derivation:
    lakes = []
    for term in run.rows(t.STORAGE_TERMS):
        if run.rows(t.RIVER_COEFFICIENTS, site=term["site"], island=row["island"]):
            day = _readings(run, HYDRO_STORAGE, term, pl.col("date") == row["date"])[0]
            terms = [
                Derivation("Active storage", day["storage_mm3"], "Mm3", notes=[f"File: {day['file']}"]),
                _scale(term),
                replace(river_coefficient(run, term), folded=True),
                Derivation("GWh in a Mm3, at 1 MW/cumec", GWH_PER_MM3),
            ]
            lakes.append(derived(term["series"], "product", terms, unit="GWh"))
    label = f"Storage in {row['island']} at the end of {row['date']}"
    return derived(label, "sum", lakes, row["storage_gwh"], unit="GWh", notes=_labelled(row))
