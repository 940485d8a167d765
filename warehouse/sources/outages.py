"""Planned outage lists, with the columns of POCP, as a program wrote them or a spreadsheet saved them."""

from pathlib import Path

import polars as pl

from gridshare.contracts.ftr.outages import OUTAGES_AS_WRITTEN
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.table import BLANK, Table
from gridshare.warehouse.sources.tabular import header_as_saved
from gridshare.warehouse.user_tables import read_user_table

LAYOUT = Layout(
    OUTAGES_AS_WRITTEN.name,
    "planned outage list",
    {
        "outage_id": ["id", "Outage ID"],
        "outage_block": ["Outage Block"],
        "start_time": ["Start", "Start Time"],
        "end_time": ["End", "End Time"],
        "timing": ["Type", "Timing"],
        "status": ["Planning Status", "Status"],
    },
    {"modified": ["Last Modified", "Modified"], "owner": ["Owner"], "nature": ["Nature"]}
    | {"lost_mw": ["MW Loss", "MW Lost", "MW"], "station": ["GIP"]},
    by_name=True,
)


def read_outages(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    """A header with no rows is Rule 9's empty Outage File."""
    found = layout.find(header_as_saved(path, file, layout))
    headers = {ours: names[0] for ours, names in layout.required.items()} | found
    rows = read_user_table(
        path, OUTAGES_AS_WRITTEN, shown_as=file, columns=headers, limits=layout.limits, **layout.options.model_dump()
    )
    Table(file, rows, headers, 1, rows["line"]).refuse(
        rows["end_time"] < rows["start_time"], "end_time", "is before the outage's start"
    )
    return rows.with_columns(
        pl.col("outage_block", "nature").str.to_uppercase(),
        pl.col("owner").fill_null(""),
        # POCP lists generators' outages in the same form. Only they lose MW, or name a grid injection point.
        of_generator=pl.any_horizontal(~pl.col("lost_mw", "station").fill_null("").str.contains(f"{BLANK}|^0+[.,]?0*$"))
        & ~pl.col("owner").fill_null("").str.contains("(?i)transpower"),
        place=pl.lit(f"{file}, line ") + pl.col("line").cast(pl.String),
        synthetic=pl.lit("synthetic" in file.lower()),
    )
