"""A user's programme of future BBIs, which is read and checked as bbis.csv is."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from gridshare.contracts.charges.bbis import BBIS
from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import TABLE_OPTIONS
from gridshare.contracts.simple.periods import BBI_BRANCHES, METHOD_PERIODS
from gridshare.contracts.simple.tables import ALLOCATIONS, INTERFACE_FLOWS
from gridshare.methods.charges import apportioning
from gridshare.methods.charges.events import first_day
from gridshare.methods.names import refuse_rows
from gridshare.warehouse.tables import Tables
from gridshare.warehouse.user_tables import read_user_table


def read_programme(given: Path | pl.DataFrame, tables: Tables, values: Mapping[str, Any]) -> pl.DataFrame:
    """Each BBI's share of its cost in each region and pricing year."""
    rows = apportioning.check_bbis(_rows(given, values.get(TABLE_OPTIONS) or {}), values["share_tolerance"])
    refuse_rows(
        rows.filter(
            pl.any_horizontal(pl.col("pricing_year", "investment_region").is_null()) | pl.col("branch").is_not_null()
        ),
        "Give each row of a programme a pricing_year and an investment_region, and no branch. Correct these:",
        pl.col("bbi"),
    )
    refuse_rows(
        rows.filter((pl.col("value_nzd") > values["high_value_nzd"]) | (pl.col("need") == "historical")),
        "By their value or need, these BBIs do not take the simple method. Take them out of the programme:",
        pl.col("bbi"),
    )
    known = tables.read(METHOD_PERIODS)
    if start := known.filter("this_study")["commissioned_from"][0]:
        end = known.filter(pl.col("commissioned_from") > start)["commissioned_from"].min() or date.max
        elsewhere = ~pl.col("commissioned").is_between(start, pl.lit(end), closed="left")
        refuse_rows(
            rows.filter(elsewhere | (first_day(rows).dt.offset_by("1y") <= start)),
            f"This period takes BBIs commissioned from {start} until the next one begins. By their dates or pricing "
            "years, these take another period's factors (paragraph 209). Take them out of the programme:",
            pl.format("{} in {}", "bbi", "pricing_year"),
        )
    regions = tables.read(ALLOCATIONS)["investment_region"]
    return apportioning.bbi_regions(
        rows, BBI_BRANCHES.empty(), INTERFACE_FLOWS.empty(), list(set(regions)), regions.clear()
    )


def _rows(given: Path | pl.DataFrame, options: Mapping[str, Any]) -> pl.DataFrame:
    with TemporaryDirectory() as scratch:
        if isinstance(given, pl.DataFrame):
            given.write_parquet(path := Path(scratch, "programme.parquet"))
            name, unit = "the programme", "row"
        else:
            path, name, unit = Path(given), Path(given).name, "line"
        rows = read_user_table(path, BBIS, shown_as=name, **options)
    if rows.is_empty():
        raise InputError(f"There are no BBIs in {name}. Give it a row for each BBI, pricing year and region.")
    return rows.with_columns(place=pl.lit(f"{name}, {unit} ") + pl.col("line").cast(pl.String))
