"""What the printed answer and the page both say."""

from collections.abc import Iterator

import polars as pl

from gridshare.audit.what_if.reset import Reset

UNCHANGED = "No bill changes. With no BBI in bbis.csv, or none in a pricing year that the change reaches, none can."
HYPOTHETICAL = (
    "These dollars are hypothetical. They are the same BBIs under the new factors, as a guide to what future BBIs like "
    "them would cost. A BBI that is already commissioned keeps its own factors for life."
)
_MOST = 5


def furthest(rows: pl.DataFrame, change: pl.Expr) -> pl.DataFrame:
    return rows.sort(change.abs(), descending=True, maintain_order=True)


def overloads(reset: Reset) -> Iterator[str]:
    rows = furthest(reset.overloads, pl.col("share_after") - pl.col("share_before"))
    for branch, rating, most, before, after in rows.head(_MOST).rows():
        yield (
            f"{branch} would pass its rating of {rating:,.0f} MW in {max(after, 0.001):.1%} of trading periods, "
            f"against {before:.1%} before, and would reach {most:,.0f} MW."
        )
    if rows.height:
        more = f"{rows.height - _MOST:,} more branches are in reset_overloads.csv. " * (rows.height > _MOST)
        yield f"{more}The market would run plant differently to stay within ratings, and this estimate does not."
