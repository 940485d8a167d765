"""EMI's register of dispatched generating plant. Only a draft reads it, for the operators of the units."""

from datetime import date
from pathlib import Path

import polars as pl

from gridshare.warehouse.sources import cells
from gridshare.warehouse.sources.layout import Layout

LAYOUT = Layout(
    "plant_register",
    "a register of generating plant",
    {
        "point_of_connection": ["PointOfConnectionCode"],
        "unit": ["UnitCode"],
        "participant": ["PlantOperatorCode"],
        "name": ["PlantOperator"],
        "to_date": ["EffectiveEndDate"],
    },
)


def read_plant_register(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    table = cells.read_with_blanks(path, file, layout)
    return table.rows.select(
        "name",
        pl.col("participant").str.to_uppercase(),
        node=pl.format("{} {}", "point_of_connection", "unit").str.to_uppercase(),
        to_date=cells.dates(table, "to_date", blank=True, years=None).fill_null(date.max),
    ).filter(pl.col("participant") != "N/A")
