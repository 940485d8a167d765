"""Names as small whole numbers, for work in NumPy."""

import numpy as np
import polars as pl
from numpy.typing import NDArray


def coded(column: pl.Series) -> tuple[pl.Series, NDArray[np.intp]]:
    """The column's distinct names in order, and each row's position among them. Quickest on a Categorical."""
    ids = column.cast(pl.Categorical).to_physical().to_numpy().astype(np.intp)
    a_row = np.full(int(ids.max(initial=0)) + 1, -1)
    a_row[ids] = np.arange(ids.size)
    present = np.flatnonzero(a_row >= 0)
    names = column.gather(a_row[present]).cast(pl.String)
    order = names.arg_sort()
    position = np.zeros_like(a_row)
    position[present[order.to_numpy()]] = np.arange(present.size)
    return names.gather(order), position[ids]
