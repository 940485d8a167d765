"""Tell a table's rows from its titles, comments and repeated headers, and refuse rows out of line."""

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.warehouse.user_tables.grid import Grid, text
from gridshare.warehouse.user_tables.headers import Header, Matcher
from gridshare.warehouse.user_tables.messages import MOST_LISTED, listed, quoted
from gridshare.warehouse.user_tables.request import Request

TOTAL = r"(?i)^(?:grand |sub[- ]?)?totals?:?$"


def title_rows(grid: Grid, header: Header) -> pl.DataFrame:
    """The rows above the header that are not comments."""
    return grid.rows.filter(pl.col("line") < header.line, ~pl.col("marked"), ~_lone_comment(grid))


def data_rows(grid: Grid, header: Header, request: Request) -> pl.DataFrame:
    fence = text(0).eq_missing("```") & (pl.col("width") == 1)  # closes a table pasted from Markdown
    rows = _without_comments(grid.rows.filter(pl.col("line") > header.line, ~fence), grid, header)
    rows = _without_repeated_headers(rows, grid, header, request)
    if grid.separator is not None:
        refuse_rows(
            rows.filter(_overflows(grid, header, request)),
            grid,
            f"has rows with more cells than its header, on line {header.line}. Put quotes around any value "
            f"that contains {grid.separator!r}, or give the extra column a header",
        )
    refuse_rows(
        rows.filter(_is_total(header, request)),
        grid,
        "has a total, which would be read as data. Remove the row, or start it with # and a space",
    )
    return rows.filter(pl.any_horizontal(text(i).is_not_null() for i in header.positions.values()))


def refuse_rows(rows: pl.DataFrame, grid: Grid, complaint: str) -> None:
    """Stop if there are any such rows, and show them."""
    if rows.is_empty():
        return
    shown = rows.head(MOST_LISTED)
    lines = [
        f"{grid.unit} {line}: {quoted((grid.separator or ', ').join(cell or '' for cell in cells[:width]))}"
        for line, width, cells in zip(shown["line"], shown["width"], grid.texts(shown), strict=True)
    ]
    raise InputError(f"{grid.shown_as} {complaint}:{listed(lines, rows.height)}")


def _filled(positions: range | list[int]) -> pl.Expr:
    return pl.sum_horizontal(pl.lit(0), *(text(i).is_not_null() for i in positions))


def _lone_comment(grid: Grid) -> pl.Expr:
    """A comment that a spreadsheet put in quotes. #N/A and the like are not comments."""
    return text(0).str.contains(r"^#(\s|#|$)").fill_null(False) & (_filled(range(grid.width)) == 1)


def _without_comments(rows: pl.DataFrame, grid: Grid, header: Header) -> pl.DataFrame:
    # "#2 line,..." may be a name or a row switched off; dropping it or keeping it could each be wrong.
    positions = list(header.positions.values())
    like_data = ~text(0).str.contains(r"^#+(\s|$)") & (_filled(range(grid.width)) > 1) & (_filled(positions) > 0)
    if grid.separator is None:
        return rows.filter(~pl.col("marked") | like_data)
    refuse_rows(
        rows.filter(pl.col("marked") & like_data),
        grid,
        "has lines that could be comments or data. Put a space after the # of a comment, "
        "or quotes around a value that starts with #",
    )
    return rows.filter(~pl.col("marked"), ~_lone_comment(grid))


def _without_repeated_headers(rows: pl.DataFrame, grid: Grid, header: Header, request: Request) -> pl.DataFrame:
    matcher = Matcher(request)
    # A cheap sieve first: some cell has the letters of a column that every header has.
    name = next(iter(request.required or header.positions))
    letters = [letter for letter in request.columns.get(name, name.split("_")[0]) if letter.isalnum()]
    pattern = r"(?i)^[\W_]*" + r"[\W_]*".join(letters) + r"(?:\D|$)"
    suspects = rows.filter(pl.any_horizontal(text(i).str.contains(pattern) for i in range(grid.width)))
    same, different = [], []
    for line, cells in zip(suspects["line"], grid.texts(suspects), strict=True):
        positions = {column: i for i, cell in enumerate(cells) if (column := matcher.column(cell))}
        if positions == header.positions:
            same.append(line)
        elif matcher.score(cells) == matcher.full_score:
            different.append(line)
    refuse_rows(
        rows.filter(pl.col("line").is_in(different)),
        grid,
        f"has a second header whose columns differ from those on {grid.unit} {header.line}. "
        "Put all the rows under one header",
    )
    return rows.filter(~pl.col("line").is_in(same))


def _is_total(header: Header, request: Request) -> pl.Expr:
    """A row with nothing but the word Total and numbers."""
    dtypes = request.contract.dtypes
    labels = [i for name, i in header.positions.items() if not dtypes[name].is_numeric()]
    if len(labels) in (0, len(header.positions)):
        return pl.lit(False)
    label = pl.coalesce(text(i) for i in labels)
    return (_filled(labels) == 1) & label.str.contains(TOTAL)


def _overflows(grid: Grid, header: Header, request: Request) -> pl.Expr:
    """Rows in which an unquoted separator may have pushed the cells along."""
    width = pl.col("width")
    too_wide = width > header.width
    overflows = too_wide & (_filled(range(header.width, grid.width)) > 0)
    # Spare blank cells are harmless if every row has them, or if a shift would have filled one.
    never_blank = [header.positions[c.name] for c in request.contract.columns if not c.nullable]
    if header.width - 1 not in never_blank:
        overflows |= too_wide & (width > width.min())
    for name, i in header.positions.items():
        if grid.separator == "," and request.contract.dtypes[name] == pl.Float64 and i + 1 < grid.width:
            split_number = text(i).str.contains(r"^\D*\d+$") & text(i + 1).str.contains(r"^\d+(\.\d+)?%?$")
            overflows |= split_number & (too_wide | (header.cells[i + 1] is None))
    return overflows
