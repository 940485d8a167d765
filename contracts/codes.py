"""Names as small whole numbers, for work in NumPy."""

import numpy as np
import polars as pl
from numpy.typing import NDArray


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
