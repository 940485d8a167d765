"""The steps of reading a user's table, in order, and the checks on the table as a whole."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.settings import Limits
from gridshare.warehouse.user_tables.cells import convert
from gridshare.warehouse.user_tables.formats import read_grid
from gridshare.warehouse.user_tables.grid import Grid
from gridshare.warehouse.user_tables.headers import Header, find_header
from gridshare.warehouse.user_tables.layout import data_rows, refuse_rows, title_rows
from gridshare.warehouse.user_tables.messages import MOST_LISTED, listed, quoted
from gridshare.warehouse.user_tables.request import Request
from gridshare.warehouse.user_tables.units import foreign_unit


def read_user_table(
    path: Path,
    contract: Contract,
    *,
    shown_as: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    decimal_mark: Literal[".", ","] | None = None,
    limits: Limits | None = None,
) -> pl.DataFrame:
    """The contract's columns in file order, then `line`: where each row starts in the file, from 1.

    `shown_as` names the file in messages, and `columns` maps a contract's column to the user's header
    for it. The other options are those of `[tables]` in gridshare.toml. Whatever is wrong with the
    file, or could be read in two ways, raises an InputError.
    """
    request = Request(
        shown_as or path.name, contract, columns or {}, encoding, date_order, decimal_mark, limits or Limits()
    )
    return read_as_requested(path, request)


def read_as_requested(path: Path, request: Request) -> pl.DataFrame:
    contract = request.contract
    if unknown := [name for name in request.columns if name not in contract.dtypes]:
        raise InputError(
            f"{request.shown_as}: a header is given for {', '.join(unknown)}, which {contract.name} does not "
            f"have. Choose among {', '.join(contract.dtypes)}."
        )
    grid = read_grid(path, request)
    if grid.rows.is_empty():
        least = ",".join(request.required or contract.dtypes)
        raise InputError(f"{grid.shown_as} is empty. It needs at least the header: {least}")
    header = find_header(grid, request)
    check_units(grid, header, contract)
    _check_titles(grid, header, request)
    table, problems = convert(data_rows(grid, header, request), grid, header, request)
    check_cells(problems, grid)
    _check_key(table, grid, contract)
    return table


def check_units(grid: Grid, header: Header, contract: Contract) -> None:
    for column in contract.columns:
        if foreign_unit(written := header.written(column.name), column):
            raise InputError(
                f"{grid.shown_as}, {grid.unit} {header.line}: the header {quoted(written)} gives a unit or "
                f"scale that is not that of {column.name}. Convert the values and head them {column.name}."
            )


def _check_titles(grid: Grid, header: Header, request: Request) -> None:
    """Sorting a sheet can move its header down among the data, which must not pass for titles."""
    titles = title_rows(grid, header)
    if titles.is_empty() or len(request.required) < 2:
        return
    _, problems = convert(titles, grid, header, request)
    refuse_rows(
        titles.join(problems, on="line", how="anti", maintain_order="left"),
        grid,
        f"has what look like data above its header, on {grid.unit} {header.line}. "
        "Move the header to the top, or start each title with #",
    )


def check_cells(problems: pl.DataFrame, grid: Grid) -> None:
    if problems.is_empty():
        return
    lines = [
        f"{grid.unit} {line}, {header}: {'the cell' if text is None else quoted(text)} {problem}."
        for line, header, text, problem in problems.select("line", "header", "text", "problem").head(MOST_LISTED).rows()
    ]
    cells = "a cell" if problems.height == 1 else f"{problems.height:,} cells"
    raise InputError(f"{grid.shown_as} has {cells} that cannot be used:{listed(lines, problems.height)}")


def _check_key(table: pl.DataFrame, grid: Grid, contract: Contract) -> None:
    if not contract.key:
        return
    repeated = table.filter(table.select(contract.key).is_duplicated())
    if repeated.is_empty():
        return
    groups = repeated.group_by(contract.key, maintain_order=True).agg(pl.col("line").head(MOST_LISTED))
    lines = []
    for *key, places in groups.head(MOST_LISTED).rows():
        named = [f"{name} {quoted(str(v))}" for name, v in zip(contract.key, key, strict=True) if v is not None]
        where = " and ".join(f"{grid.unit} {line}" for line in places)
        lines.append(f"{where}: {', '.join(named) or 'all blank'}")
    raise InputError(
        f"{grid.shown_as} has duplicate rows for the same {', '.join(contract.key)}. "
        "If they are parts of one figure, add them up. If not, correct them or keep the right one:"
        f"{listed(lines, groups.height)}"
    )
