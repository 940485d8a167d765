"""Names as small whole numbers, for work in NumPy."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

_MANY_ROWS = 20_000
_RANKED = (pl.String, pl.Date, pl.Int16, pl.Int32, pl.Boolean)


def coded(column: pl.Series, strip: bool = False) -> tuple[pl.Series, NDArray[np.intp]]:
    """The column's distinct names in order, and each row's position among them. Quickest on a Categorical."""
    ids = (column if column.dtype == pl.Categorical else column.cast(pl.Categorical)).to_physical().to_numpy()
    ids = ids.astype(np.intp)
    a_row = np.full(int(ids.max(initial=0)) + 1, -1)
    a_row[ids] = np.arange(ids.size)
    present = np.flatnonzero(a_row >= 0)
    # There are only about a thousand names, for which a call into polars costs more than Python does.
    found = [name.strip() if strip else name for name in column.gather(a_row[present]).to_list()]
    number = {name: position for position, name in enumerate(sorted(set(found)))}
    position = np.zeros_like(a_row)
    position[present] = [number[name] for name in found]
    return pl.Series(column.name, list(number), pl.String), position[ids]


def in_key_order(rows: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """As `rows.sort(key)`. Many rows sort several times as quickly by one whole number as by columns of text."""
    if rows.height < _MANY_ROWS or any(rows[name].dtype not in _RANKED for name in key):
        return rows.sort(key)
    number, size = pl.Series([0], dtype=pl.Int64), 1
    for column in rows.select(key):
        if column.dtype == pl.String:
            column = column.cast(pl.Enum(column.unique().drop_nulls().sort()))
        values = column.to_physical().cast(pl.Int64)
        least, most = (cast(int | None, end) or 0 for end in (values.min(), values.max()))
        if (size := size * (most - least + 2)) >= 2**63:
            return rows.sort(key)
        number = number * (most - least + 2) + (values - least + 1).fill_null(0)
    return rows if number.is_sorted() else rows[number.arg_sort()]
