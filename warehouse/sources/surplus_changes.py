"""Yearly changes in producer and consumer surplus by node, as the Electricity Authority's impacts model has them."""

from pathlib import Path

import polars as pl

from gridshare.warehouse.sources.cells import numbers_or_blanks, read_with_blanks, refuse_repeats
from gridshare.warehouse.sources.layout import Layout

SURPLUS_CHANGES = Layout(
    "surplus_changes",
    "surplus changes by node",
    {"year": ["modelyear"], "node": ["node"], "supply_nzd": ["deltaSS"], "demand_nzd": ["deltaCS"]},
    {"supply_mwh": ["generationMWh"], "demand_mwh": ["loadMWh"]},
)


def read_surplus_changes(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    """`year, node, side, benefit_nzd, energy_mwh, place`. A year such as 2014_2015 is named for its start."""
    table = read_with_blanks(path, file, layout)
    year = table.text("year").str.extract(r"^(\d{4})(?:[_/-](?:\d\d){1,2})?$").cast(pl.Int32)
    table.refuse(year.is_null(), "year", "is not a year such as 2014_2015")
    keys = pl.DataFrame([year, table.text("node").str.to_uppercase().str.replace_all(r"\s+", " ")])
    refuse_repeats(table, keys, "node")
    keys = keys.with_columns(place=table.places)
    return pl.concat(
        keys.with_columns(
            side=pl.lit(side),
            benefit_nzd=table.numbers(f"{side}_nzd"),
            energy_mwh=numbers_or_blanks(table, f"{side}_mwh"),
        )
        for side in ("demand", "supply")
    )
