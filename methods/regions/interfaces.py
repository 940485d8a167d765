"""The list of interfaces: the book's, the checks on a user's, and the one that was used."""

from datetime import date

import polars as pl

from gridshare.contracts.regions.tables import HVDC, INTERFACE_LIST, INTERFACES
from gridshare.methods.names import check_dates, code, refuse_rows
from gridshare.methods.parameters import cited_table


def book_interfaces() -> pl.DataFrame:
    listed = cited_table("interfaces-period-1.csv", INTERFACE_LIST)
    return listed.with_columns(place=pl.lit("the assumptions book, paragraphs 436 to 438"))


def check_interfaces(interfaces: pl.DataFrame) -> pl.DataFrame:
    interfaces = interfaces.with_columns(code("branch"), code("region_a"), code("region_b"))
    check_dates(interfaces)
    a, b = pl.col("region_a"), pl.col("region_b")
    refuse_rows(
        interfaces.filter((a == b) | (a == HVDC) | (b == HVDC)),
        f"An interface joins two different regions, and neither may be {HVDC}: list the link's branches "
        "between the regions at its ends. Correct these rows:",
        pl.col("branch"),
    )
    spans = interfaces.with_columns(
        pl.col("from_date").fill_null(date.min), pl.col("to_date").fill_null(date.max)
    ).sort("branch", "from_date")
    refuse_rows(
        spans.filter(pl.col("from_date") <= pl.col("to_date").cum_max().shift().over("branch")),
        "These branches are already listed for some of the same dates. Remove the rows, or date them:",
        pl.col("branch"),
    )
    return interfaces


def interfaces_used(listed: pl.DataFrame, branch_regions: pl.DataFrame) -> pl.DataFrame:
    """The list, and a row for each feed that was cut because its supply bus bridges two regions."""
    feeds = (
        branch_regions.filter(basis="bridge")
        .join(listed, on="branch", how="anti")
        .sort("last_date", "layout_id")
        .unique("branch", keep="last")
        .select(
            "branch",
            region_a="from_region",
            region_b="to_region",
            reason=pl.lit("Feeds a supply bus that joins the region that carries most of its flow"),
        )
    )
    return INTERFACES.conform(pl.concat([listed, feeds], how="diagonal"))
