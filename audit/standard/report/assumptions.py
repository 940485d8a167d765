"""Chapter 2's assumptions in brief: what was overridden, prices, and the existing plant."""

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Chart, Columns, Field, Section, Text, table
from gridshare.audit.report.formats import count, number, percent, whole
from gridshare.contracts.standard import assumptions as a
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.tables import Tables

ORDER = 80


def section(tables: Tables) -> Section | None:
    if a.PLANT_CAPACITY.name not in tables:
        return None
    carried = {contract.name for contract in a.CARRIED}
    overridden = [note.subject for note in tables.notes("decision") if note.subject in carried]
    changes = f"This study overrides {count(len(overridden), 'row')}, in {', '.join(sorted(set(overridden)))}."
    carbon = tables.read(a.CARBON_PRICE_PATH).with_columns(name=pl.lit("Carbon"))
    available = tables.read(a.PLANT_CAPACITY).group_by("technology", "year").agg(exact_sum("available_mw"))
    firm = {
        "scenario": Field("Scenario"),
        "year": Field("Year"),
        "peak_mw": Field("Peak, MW", whole),
        "required_mw": Field("Required, MW", whole),
        "firm_mw": Field("Firm, MW", whole),
        "shortfall_mw": Field("Shortfall, MW", whole),
    }
    wind = {
        "wind_region": Field("Region"),
        "raw_mean": Field("As given", percent),
        "target_mean": Field("Target", percent),
        "scaled_mean": Field("Scaled", percent),
        "coefficient": Field("Coefficient", number(3)),
    }
    blocks: list[Block] = [
        Text(
            "The tables are those of the assumptions book's chapter 2, and are in results/ with each row's source. "
            + (f"{changes} The decisions below list them." if overridden else "This study overrides none of them.")
        ),
        Columns(
            [_by_year("Fuel prices", tables.read(a.FUEL_PRICE_PATH), "fuel", a.FUEL_PRICE.name, "$/GJ", 2)],
            [_by_year("Carbon price", carbon, "name", a.CARBON_PRICE.name, "$/tonne", 2)],
        ),
        _by_year("Existing plant, derated for outages", available, "technology", "available_mw", "MW", 0),
        table(tables.read(a.FIRM_CAPACITY), firm, "Firm capacity of the existing plant", folded=True),
        table(tables.read(a.WIND_SCALING), wind, "Capacity factors of the wind profiles", folded=True),
    ]
    return Section("modelling-assumptions", "Modelling assumptions", blocks)


def _by_year(title: str, rows: pl.DataFrame, name: str, value: str, unit: str, decimals: int) -> Chart:
    wide = rows.sort(name).pivot(name, index="year", values=value).sort("year")
    series = {column: wide[column].to_list() for column in wide.columns[1:]}
    return charts.line(title, [str(year) for year in wide["year"]], series, "Year", unit, decimals)
