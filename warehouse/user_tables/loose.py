"""A table that someone else laid out: any of a contract's columns, under any of their usual names."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.warehouse.user_tables.cells import convert
from gridshare.warehouse.user_tables.formats import read_grid
from gridshare.warehouse.user_tables.grid import text
from gridshare.warehouse.user_tables.headers import SEARCHED_ROWS, Header, Matcher
from gridshare.warehouse.user_tables.layout import TOTAL, data_rows
from gridshare.warehouse.user_tables.messages import quoted
from gridshare.warehouse.user_tables.reader import check_cells, check_units
from gridshare.warehouse.user_tables.request import Request


@dataclass(frozen=True)
class LooseTable:
    rows: pl.DataFrame  # the contract's columns, `place`, and for each number `<name>_unit`: its last digit's worth
    ignored: list[str]  # the headers that were not read


def read_loosely(
    path: Path, request: Request, aliases: Mapping[str, str], meanings: Callable[[set[str]], Mapping[str, str]]
) -> LooseTable:
    """`aliases` gives the column for each other name. `meanings` renames those that depend on what else is there."""
    contract = request.contract
    own = {column.name: column for column in contract.columns}
    others = (replace(own[name], name=alias) for alias, name in aliases.items())
    wide = replace(request, contract=replace(contract, columns=(*contract.columns, *others)))
    grid, matcher = read_grid(path, wide), Matcher(wide)
    top = grid.rows.head(SEARCHED_ROWS)
    texts = grid.texts(top) if top.height else []
    named = [{at: name for at, cell in enumerate(cells) if (name := matcher.column(cell))} for cells in texts]
    if not any(named):
        raise InputError(
            f"{grid.shown_as} has no header that is known. Head its columns with some of {', '.join(own)}."
        )
    best = max(range(len(named)), key=lambda row: (len(named[row]), not top["marked"][row]))
    cells, line = texts[best], top["line"][best]
    plain = {name: aliases.get(name, name) for name in named[best].values()}
    plain |= meanings(set(plain.values()))
    positions: dict[str, int] = {}
    for at, name in named[best].items():
        if (first := positions.setdefault(plain[name], at)) != at:
            raise InputError(
                f"{grid.shown_as}, {grid.unit} {line}: the headers {quoted(cells[first] or '')} and "
                f"{quoted(cells[at] or '')} both stand for {plain[name]}. Remove or rename one of them."
            )
    header = Header(line, top["width"][best], cells, positions)
    check_units(grid, header, contract)
    labels = [text(at) for name, at in positions.items() if own[name].dtype == pl.String]
    is_total = pl.any_horizontal(False, *(label.str.contains(TOTAL) for label in labels)).fill_null(False)
    as_headed = replace(request, columns={name: header.written(name) for name in positions})
    rows = data_rows(replace(grid, rows=grid.rows.filter(~is_total)), header, as_headed)
    table, problems = convert(rows, grid, header, request)
    check_cells(problems, grid)
    for name in (name for name, column in own.items() if column.dtype == pl.Float64):
        written = rows.select(text(positions[name])).to_series() if name in positions else [None] * rows.height
        units = pl.Series(f"{name}_unit", list(map(_last_digit, table[name], written)), pl.Float64)
        table = table.with_columns(units)
    place = pl.lit(f"{grid.shown_as}, {grid.unit} ") + pl.col("line").cast(pl.String)
    ignored = [cell for at, cell in enumerate(cells) if cell and at not in named[best]]
    return LooseTable(table.with_columns(place=place), ignored)


def _last_digit(value: float | None, written: str | None) -> float | None:
    """Counting from the first digit makes this the same whatever the separators, and for a percentage."""
    if not value or not written:
        return None
    digits = re.sub(r"\D", "", re.split(r"(?i)e[-+]?\d", written)[0]).lstrip("0")
    return 10.0 ** (Decimal(repr(value)).adjusted() - len(digits) + 1)
