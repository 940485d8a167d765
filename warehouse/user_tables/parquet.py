"""A Parquet file to a grid, so that it meets the same rules as any other table."""

import io

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.warehouse.sizes import MB, refuse_over
from gridshare.warehouse.user_tables.grid import Grid, Kind, grid_rows
from gridshare.warehouse.user_tables.request import Request


def read_parquet(data: bytes, request: Request) -> Grid:
    """The column names are row 0, so the first record is row 1."""
    try:
        frame = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(
            f"{request.shown_as} is a damaged or incomplete Parquet file. Copy or save it again."
        ) from error
    texts, kinds = [], []
    for column in frame:
        cells, kind = _as_text(column)
        # One long value that every row repeats is stored once.
        size = int(cells.str.len_bytes().cast(pl.Int64).sum()) / MB
        refuse_over(size, request.limits, "table_mb", request.shown_as, "MB once inflated")
        texts.append(pl.Series([column.name]).append(cells))
        kinds.append(pl.repeat(kind, frame.height + 1, dtype=pl.String, eager=True))
    places = pl.select(line=pl.int_range(frame.height + 1), width=frame.width, marked=False)
    return Grid(request.shown_as, grid_rows(places, texts, kinds), frame.width)


def _as_text(column: pl.Series) -> tuple[pl.Series, str | None]:
    if not column.dtype.is_nested():
        try:
            return column.cast(pl.String), Kind.NUMBER.value if column.dtype.is_numeric() else None
        except pl.exceptions.PolarsError:
            pass
    return pl.repeat(str(column.dtype), len(column), eager=True), Kind.UNSUPPORTED.value
