"""What changed between two studies, and why.

The change is taken in three moves: the new regions on the old data, then the new regional NPB, then the
new IRAs. Each part is the difference between two neighbouring stages, so the parts add up to the whole.
"""

from collections.abc import Sequence
from itertools import pairwise

import polars as pl

_CAUSES = ("due_to_regions", "due_to_flows", "due_to_volumes")


def latest_regions(connection_regions: pl.DataFrame) -> pl.DataFrame:
    last = connection_regions.filter(pl.col("last_date") == pl.col("last_date").max().over("node"))
    return last.group_by("node").agg(pl.col("region").sort().str.join(" and "))


def node_moves(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    before, after = (
        latest_regions(old).rename({"region": "old_region"}),
        latest_regions(new).rename({"region": "new_region"}),
    )
    return before.join(after, on="node").filter(pl.col("old_region") != pl.col("new_region"))


def region_changes(old: pl.DataFrame, new: pl.DataFrame, moves: pl.DataFrame) -> pl.DataFrame:
    """`old` and `new` are each study's interfaces."""
    before, after = (
        pl.concat(table.select("branch", region=end) for end in ("region_a", "region_b")).unique()
        for table in (old, new)
    )

    def only_in(these: pl.DataFrame, those: pl.DataFrame, name: str) -> pl.DataFrame:
        lone = these.join(those, on=["region", "branch"], how="anti")
        return lone.group_by("region").agg(pl.col("branch").sort().str.join(" ").alias(name))

    def moved(column: str, name: str) -> pl.DataFrame:
        return moves.select(region=pl.col(column).str.split(" and ")).explode("region").group_by("region").len(name)

    changes = only_in(after, before, "interfaces_added")
    for more in (
        only_in(before, after, "interfaces_removed"),
        moved("new_region", "nodes_gained"),
        moved("old_region", "nodes_lost"),
    ):
        changes = changes.join(more, on="region", how="full", coalesce=True)
    was, stays = (pl.col("region").is_in(table["region"].implode()) for table in (before, after))
    return changes.drop_nulls("region").with_columns(
        pl.col("nodes_gained", "nodes_lost").fill_null(0),
        change=pl.when(~was).then(pl.lit("added")).when(~stays).then(pl.lit("removed")).otherwise(pl.lit("redrawn")),
    )


def split_change(stages: Sequence[pl.DataFrame], key: list[str], value: str, suffix: str = "") -> pl.DataFrame:
    """`stages` are the old values, the two between, and the new. A row that one lacks is 0 in it."""
    names = [f"stage_{number}" for number in range(len(stages))]
    rows = pl.concat(stage.select(key) for stage in stages).unique()
    for name, stage in zip(names, stages, strict=True):
        rows = rows.join(stage.select(*key, pl.col(value).alias(name)), on=key, how="left", nulls_equal=True)
    parts = [pl.col(after) - pl.col(before) for before, after in pairwise(names)]
    columns = {"old": pl.col(names[0]), "new": pl.col(names[-1]), "change": parts[0] + parts[1] + parts[2]}
    columns |= dict(zip(_CAUSES, parts, strict=True))
    return rows.with_columns(pl.col(names).fill_null(0)).select(*key, **{n + suffix: e for n, e in columns.items()})
