"""Inflows as energy: where they come from, and how they vary through the year and between years."""

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Columns, Facts, Field, Section, Text, table
from gridshare.audit.report.formats import whole
from gridshare.contracts.security.inflows import RIVER_COEFFICIENTS, SITE_INFLOWS
from gridshare.contracts.security.tables import INFLOW_ENERGY, ISLAND_NAMES, ISLANDS
from gridshare.methods.sums import exact_sum, total
from gridshare.warehouse.tables import Tables

ORDER = 81
_KINDS = {"Storable": pl.col("storable"), "Uncontrolled": ~pl.col("storable")}


def section(tables: Tables) -> Section | None:
    if INFLOW_ENERGY.name not in tables:
        return None
    sites = tables.read(SITE_INFLOWS).join(tables.read(RIVER_COEFFICIENTS), on="site")
    synthetic, energy = sites["synthetic"].any(), pl.col("energy_gwh")
    islands = {name: exact_sum(energy.filter(pl.col("island") == island)) for island, name in ISLAND_NAMES.items()}
    years = sites.group_by("year").agg(exact_sum(energy), **islands).sort("year")
    kinds = {name: exact_sum(energy.filter(kind)) / years.height for name, kind in _KINDS.items()}
    schemes = sites.group_by("island", "scheme").agg(exact_sum(energy) / years.height, **kinds)
    ranked = years.sort("energy_gwh", "year")
    mark = " (SYNTHETIC)" * synthetic
    fields = {"scheme": Field("Scheme"), "island": Field("Island")} | {name: Field(name, whole) for name in _KINDS}
    blocks: list[Block] = [
        Text(
            "Each inflow is valued at every station below it, as if none were spilt, so the energy is more than "
            "would be generated. Storable inflows reach a controlled lake."
        ),
        *(Text(note.text, "note") for note in tables.notes("decision") if note.subject == "inflows"),
        Facts(
            {
                "Mean year": f"{whole(total(years['energy_gwh']) / years.height)} GWh",
                f"Driest, {ranked['year'][0]}": f"{whole(ranked['energy_gwh'][0])} GWh",
                f"Wettest, {ranked['year'][-1]}": f"{whole(ranked['energy_gwh'][-1])} GWh",
            }
        ),
        charts.line(
            f"Inflows in each year{mark}",
            [str(year) for year in years["year"]],
            {name: years[name].to_list() for name in islands},
            "Year",
            "GWh",
            0,
        ),
        Columns(*([_through_the_year(tables, island, mark)] for island in ISLANDS)),
        table(
            schemes.sort("energy_gwh", "scheme", descending=[True, False]),
            fields | {"energy_gwh": Field("Total", whole, bar=True)},
            f"Mean inflows by scheme, GWh a year{mark}",
        ),
    ]
    return Section("inflows", "Hydro inflows", blocks, frozenset(["synthetic"] * synthetic))


def _through_the_year(tables: Tables, island: str, mark: str) -> Block:
    daily = {name: exact_sum(f"{name.lower()}_gwh") / pl.col("days").sum() for name in _KINDS}
    weeks = tables.read(INFLOW_ENERGY).filter(island=island).group_by("week").agg(**daily).sort("week")
    means = {name: weeks[name].to_list() for name in daily}
    labels = [str(week) for week in weeks["week"]]
    return charts.line(f"Mean inflows, {ISLAND_NAMES[island]}{mark}", labels, means, "Week", "GWh a day")
