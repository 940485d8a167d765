"""Reading a notice, however its columns are named."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from gridshare.contracts.charges.notices import FIGURES, NOTICE
from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import TABLE_OPTIONS
from gridshare.warehouse.tables import Tables
from gridshare.warehouse.user_tables.loose import LooseTable, read_loosely
from gridshare.warehouse.user_tables.request import Request

SHARES = ("allocation", "starting_allocation", "region_share", "smf")
_OTHER_NAMES = {
    "bbi": "bbi_name investment investment_name benefit_based_investment project",
    "pricing_year": "year py",
    "customer": "customer_name transmission_customer beneficiary",
    "period": "simple_method_period",
    "region": "connection_region",
    "side": "supply_or_demand demand_or_supply group_type",
    "charge_nzd": "charge charges annual_charge annual_charge_nzd bbc bbc_nzd benefit_based_charge amount amount_nzd",
    "covered_cost_nzd": "covered_cost cost cost_nzd annual_covered_cost",
    "allocation": "customer_allocation bbi_customer_allocation",
    "starting_allocation": "starting_bbi_customer_allocation",
    "region_share": "share",
    "regional_npb": "rnpb regional_net_private_benefit",
    "ira_mwh": "ira intra_regional_allocator",
    "group_ira_mwh": "group_ira total_ira",
    "smf": "simple_method_factor",
}
_ALIASES = {alias: name for name, aliases in _OTHER_NAMES.items() for alias in aliases.split()}
_SIDES = {"injection": "supply", "generation": "supply", "offtake": "demand", "load": "demand"}


def _meanings(columns: set[str]) -> dict[str, str]:
    """A region that has no side is not a group's, and a customer's only share is its allocation."""
    meant = {"region": "investment_region"} if columns.isdisjoint({"side", "investment_region"}) else {}
    return meant | ({"share": "allocation"} if "customer" in columns and "allocation" not in columns else {})


def read_notice(tables: Tables, notice: Path | pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Its rows, with shares as fractions, and notes on how it was read. A file follows the study's [tables]."""
    if isinstance(notice, pl.DataFrame):
        with TemporaryDirectory() as scratch:
            notice.write_csv(path := Path(scratch, "The notice"), quote_style="non_numeric")
            table = _read(path, {"decimal_mark": "."})
    else:
        table = _read(Path(notice), tables.recorded_values().get(TABLE_OPTIONS) or {})
    rows = table.rows.with_columns(pl.col("side").str.to_lowercase().replace(_SIDES))
    notes = [f"These columns were not read: {', '.join(table.ignored)}."] * bool(table.ignored)
    if all(rows[column.name].is_null().all() for column in FIGURES):
        raise InputError(
            f"{'The notice' if isinstance(notice, pl.DataFrame) else notice} has no figures to compare. It needs rows "
            f"under at least one of the headers {', '.join(column.name for column in FIGURES)}."
            + "".join(f" {note}" for note in notes)
        )
    for name in SHARES:
        if (over := rows.filter(pl.col(name) > 100)).height:
            raise InputError(f"{over['place'][0]}: {name} is over 100%. Give it as a fraction or a percentage.")
        if (rows[name] > 1).any():
            rows = rows.with_columns(pl.col(name, f"{name}_unit") / 100)
            notes.append(f"The column {name} has values over 1, so it is read as percentages.")
    return rows, notes


def _read(path: Path, options: dict[str, Any]) -> LooseTable:
    request = Request(path.name, NOTICE, {}, options.get("encoding"), None, options.get("decimal_mark"))
    return read_loosely(path, request, _ALIASES, _meanings)
