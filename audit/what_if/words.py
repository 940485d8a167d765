"""What the printed answer and the page both say."""

from collections.abc import Iterator

import polars as pl

from gridshare.audit.what_if.reset import Reset

UNCHANGED = (
    "No bill changes. That is so when a change comes after the last pricing year in bbis.csv, touches nobody who pays "
    "for those BBIs, or would only alter factors that are fixed already."
)
HYPOTHETICAL = (
    "These dollars are hypothetical. They are the same BBIs under the new factors, as a guide to what future BBIs like "
    "them would cost. A BBI that is already commissioned keeps its own factors for life."
)
_MOST = 5


def furthest(rows: pl.DataFrame, change: pl.Expr) -> pl.DataFrame:
    return rows.sort(change.abs(), descending=True, maintain_order=True)


def overloads(reset: Reset) -> Iterator[str]:
    rows = furthest(reset.overloads, pl.col("share_after") - pl.col("share_before"))
    more = f" {rows.height - _MOST:,} more branches are in reset_overloads.csv." * (rows.height > _MOST)
    ending = f"{more} The market would run plant differently to stay within ratings, and this estimate does not."
    for number, (branch, rating, most, before, after) in enumerate(rows.head(_MOST).rows(), 1):
        yield (
            f"{branch} would pass its rating of {rating:,.0f} MW in {max(after, 0.001):.1%} of trading periods, "
            f"against {before:.1%} before, and would reach {most:,.0f} MW."
        ) + ending * (number == min(rows.height, _MOST))
