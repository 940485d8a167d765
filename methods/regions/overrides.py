"""The analyst's table of forced and forbidden boundaries."""

from collections.abc import Mapping

import polars as pl

from gridshare.methods.names import code, refuse_near_twins, refuse_rows, refuse_unknown
from gridshare.methods.regions.lv import Override


def check_overrides(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(rows, "boundary")
    refuse_rows(
        rows.filter(pl.col("action").n_unique().over("boundary") > 1),
        "A boundary is either forced or forbidden. Give all of its rows the same action:",
        pl.format("{} {}", "action", "boundary"),
    )
    refuse_rows(
        rows.filter(pl.col("reason").is_null().all().over("boundary") & pl.col("boundary").is_first_distinct()),
        "These boundaries have no reason. Give each one, for the record:",
        pl.col("boundary"),
    )
    return rows.with_columns(code("branch"))


def read_overrides(
    rows: pl.DataFrame, network: pl.DataFrame, renamed: Mapping[str, str], hv: list[str], hvdc: list[str]
) -> tuple[list[Override], list[Override]]:
    """Those on HV boundaries and those on LV ones. `hv` and `hvdc` are branches of the network."""
    rows = rows.with_columns(pl.col("branch").replace(dict(renamed))).sort("boundary", "branch")
    refuse_unknown(rows, "branch", network["branch"], "branch")
    refuse_rows(
        rows.filter(pl.col("branch").is_in(hvdc)),
        "The HVDC link is always a boundary (paragraph 385). Remove these rows:",
        pl.col("branch"),
    )
    rows = rows.with_columns(hv=pl.col("branch").is_in(hv))
    refuse_rows(
        rows.filter(~pl.col("hv") & pl.col("hv").any().over("boundary")),
        "These are not HV branches, but the rest of their boundary is. Give them a boundary of their own:",
        pl.col("branch"),
    )
    reasons = pl.col("reason").drop_nulls().unique(maintain_order=True).str.join("; ")
    grouped = rows.group_by("hv", "boundary", "action", maintain_order=True).agg("branch", reasons)
    found = [(is_hv, Override(*rest)) for is_hv, *rest in grouped.rows()]
    return [each for is_hv, each in found if is_hv], [each for is_hv, each in found if not is_hv]
