"""Adding rows to the end of a user's table, in its own style, and leaving its bytes as they are."""

import csv
import io
import os
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.warehouse.exports import inert
from gridshare.warehouse.files import write_atomically
from gridshare.warehouse.sizes import GZIP
from gridshare.warehouse.user_tables.decoding import encoding_of
from gridshare.warehouse.user_tables.formats import read_grid
from gridshare.warehouse.user_tables.grid import Grid, text
from gridshare.warehouse.user_tables.headers import Header, find_header
from gridshare.warehouse.user_tables.reader import read_as_requested
from gridshare.warehouse.user_tables.request import Request
from gridshare.warehouse.user_tables.units import says_percent

_DATES = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    *(
        f"{a}{gap}{b}{gap}%Y"
        for a, b in (("%d", "%m"), ("%-d", "%m"), ("%-d", "%-m"), ("%m", "%d"), ("%-m", "%-d"), ("%-d", "%b"))
        for gap in "/-. "
    ),
)


def append_rows(path: Path, request: Request, rows: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows that could not be added: all of them, unless the longer table reads back as it should."""
    data, grid, before = path.read_bytes(), read_grid(path, request), read_as_requested(path, request)
    if grid.separator is None or data.startswith(GZIP) or not os.access(path, os.W_OK):
        return rows
    header, wanted = find_header(grid, request), request.contract.conform(rows)
    for column in wanted.select(pl.col(pl.String)):
        theirs = column.is_in(before[column.name].implode())
        wanted = wanted.with_columns(pl.when(theirs).then(column).otherwise(inert(column.name)))
    encoding = encoding_of(data, request)
    written = data.decode(encoding, "replace")
    newline = found[0] if (found := re.search(r"\r\n?|\n", written)) else "\n"
    lines = io.StringIO()
    lines.write("" if written.endswith(("\r", "\n")) else newline)
    cells = {at: _spelt(wanted[name], before, grid, header, request) for name, at in header.positions.items()}
    csv.writer(lines, delimiter=grid.separator, lineterminator=newline).writerows(
        [cells[at][n] if at in cells else None for at in range(header.width)] for n in range(rows.height)
    )
    with TemporaryDirectory(prefix="gridshare-") as scratch:
        trial = Path(scratch, path.name)
        try:
            trial.write_bytes(longer := data + lines.getvalue().encode(encoding))
            after = read_as_requested(trial, request).drop("line")
        except (InputError, UnicodeError):
            return rows
        if not after.equals(pl.concat([before.drop("line"), wanted])):
            return rows
        shutil.copymode(path, trial)
        write_atomically(path.resolve(), longer)
        shutil.copymode(trial, path)
    return rows.clear()


def columns_of(path: Path, request: Request) -> set[str]:
    return set(find_header(read_grid(path, request), request).positions)


def _spelt(values: pl.Series, before: pl.DataFrame, grid: Grid, header: Header, request: Request) -> list[str | None]:
    """As the table's own cells spell dates and numbers."""
    alike = (name for name in header.positions if before[name].dtype == values.dtype)
    rows = before.join(grid.rows, on="line")
    own = pl.concat(rows.select(value=name, cell=text(header.positions[name])) for name in alike).drop_nulls()
    if values.dtype == pl.Date:
        form = next((f for f in _DATES if (own["value"].dt.to_string(f) == own["cell"]).all()), _DATES[0])
        # In a column that has no dates yet, a day and a month could be taken either way round.
        settled = request.date_order or before[values.name].is_not_null().any()
        return values.dt.to_string(form if settled else _DATES[0]).to_list()
    if values.dtype != pl.Float64:
        return values.cast(pl.String).to_list()
    percent = says_percent(header.written(values.name)) or own["cell"].str.ends_with("%").any()
    comma = request.decimal_mark == "," or (not request.decimal_mark and own["cell"].str.contains(",").any())
    numbers = (f"{value * 100:.10g}%" if percent else f"{value:.10g}" for value in values)
    return [number.replace(".", ",") if comma else number for number in numbers]
