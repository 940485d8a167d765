"""Rows of users' tables that are valid, but may not do what was meant."""

import re
from collections.abc import Iterator

import polars as pl

from gridshare.contracts.errors import suggestion
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.names import PARTICIPANT_CODE, refuse_rows
from gridshare.methods.simple.volumes import UNNAMED_UNITS, point_of_connection

Doubts = Iterator[tuple[str, Doubt]]  # the place, and the doubt


def customer_rows(customers: pl.DataFrame, known_nodes: list[str]) -> Doubts:
    node = pl.col("node")
    points = {name.split(" ")[0] for name in known_nodes}
    # A map may list stations that the study lacks. A wrong unit at a known point hands its volume to another.
    stray = customers.filter(
        point_of_connection(node).is_in(list(points)),
        ~node.is_in([*known_nodes, *points]),
        ~node.str.ends_with(UNNAMED_UNITS),
    )
    meter = re.compile(rf"\S+ {PARTICIPANT_CODE.pattern}")
    has_meters, stems = any(map(meter.fullmatch, known_nodes)), {name[:-1] for name in known_nodes}
    for place, name in stray.select("place", "node").rows():
        # A meter's row waits for a run that uses meters, unless it is a unit with O typed for 0.
        if not has_meters and meter.fullmatch(name) and name[:-1] not in stems:
            continue
        yield (
            place,
            Doubt(
                f"the study has no node {name}, so the row is not used.{suggestion(name, known_nodes)}",
                Code.UNKNOWN_NODE,
            ),
        )


def estimate_rows(estimates: pl.DataFrame, customers: pl.DataFrame, energy: pl.DataFrame) -> Doubts:
    names = customers["customer"].unique().to_list()
    for row in estimates.join(energy, on=["customer", "region", "side"], how="anti").iter_rows(named=True):
        if row["customer"] in energy["customer"]:
            yield (
                row["place"],
                Doubt(
                    "{customer} has no {side} volume in {region}, so this estimate replaces nothing.".format(**row),
                    Code.ESTIMATE_REPLACES_NOTHING,
                    [row["customer"]],
                ),
            )
        elif row["customer"] not in names and (near := suggestion(row["customer"], names)):
            yield (
                row["place"],
                Doubt(
                    f"{row['customer']} is not in customers.csv, so it counts as a new customer.{near}",
                    Code.UNKNOWN_CUSTOMER,
                    [row["customer"]],
                ),
            )


def equivalent_rows(equivalents: pl.DataFrame, connection_regions: pl.DataFrame) -> Doubts:
    points = connection_regions.select("region", point_of_connection=point_of_connection(pl.col("node"))).unique()
    placed = equivalents.join(points, on="point_of_connection")
    # Points are in different regions if no one region has held them all.
    shared = pl.len().over("group", "region").max().over("group") == pl.col("point_of_connection").n_unique().over(
        "group"
    )
    refuse_rows(
        placed.filter(~shared).sort("group", "place"),
        "Points in different regions are not electrically equivalent (paragraph 403). Correct these rows:",
        pl.format("{} is in {}", "point_of_connection", "region"),
    )
    for place, point in (
        equivalents.join(points, on="point_of_connection", how="anti").select("place", "point_of_connection").rows()
    ):
        yield (
            place,
            Doubt(
                f"the study has no point {point}.{suggestion(point, points['point_of_connection'])}", Code.UNKNOWN_NODE
            ),
        )


def weight_rows(weights: pl.DataFrame, coverage: pl.DataFrame) -> Doubts:
    outside = weights.filter(~pl.col("trading_date").is_between(coverage["first_date"][0], coverage["last_date"][-1]))
    for place, day in outside.head(1).select("place", "trading_date").rows():
        yield (
            place,
            Doubt(
                f"{day} is outside the window. {outside.height:,} such rows are not used.", Code.WEIGHTS_OUTSIDE_WINDOW
            ),
        )
