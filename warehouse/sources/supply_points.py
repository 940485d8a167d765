"""EMI's network supply points table."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from gridshare.warehouse.sources import cells
from gridshare.warehouse.sources.layout import Layout

LAYOUT = Layout(
    "supply_points",
    "network supply points",
    {
        "point_of_connection": ["POC code"],
        "participant": ["Network participant"],
        "connection": ["Reconciliation type"],
        "from_date": ["Start date"],
        "from_period": ["Start TP"],
        "to_date": ["End date"],
    },
    {"supply_point": ["NSP"]},
)


def read_supply_points(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    table = cells.read_with_blanks(path, file, layout)
    codes = [table.text(name).str.to_uppercase() for name in ("point_of_connection", "participant", "connection")]
    first, last = cells.dates(table, "from_date", years=None), cells.dates(table, "to_date", blank=True, years=None)
    table.refuse(last < first, "to_date", "is before the row's start")
    return pl.DataFrame(
        [*codes, first, cells.whole_numbers(table, "from_period", 50, "a trading period"), last]
    ).unique()


def read_reporting_regions(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    """Each row's network reporting region, if the table has them. Only a draft needs these, so they are not stored."""
    layout = replace(layout, optional={"region": ["Network reporting region"]})
    table = cells.read_with_blanks(path, file, layout)
    return table.rows.select(
        pl.col("point_of_connection", "participant", "connection").str.to_uppercase(),
        to_date=cells.dates(table, "to_date", blank=True, years=None),
        region=pl.col("region") if "region" in table else pl.lit(None, pl.String),
    )
