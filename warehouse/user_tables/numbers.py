"""Text to numbers."""

import polars as pl

from gridshare.contracts.base import Column
from gridshare.warehouse.user_tables.conversion import KIND, TEXT, VALUE, example, first_problem
from gridshare.warehouse.user_tables.grid import Kind
from gridshare.warehouse.user_tables.messages import quoted, setting
from gridshare.warehouse.user_tables.units import column_units, holds_percent, says_percent

_CURRENCY = r"(?i)^([-+(]?) ?(?:NZD ?\$?|NZ ?\$|\$) ?| ?(?:NZD|NZ\$|\$)$"
_MOST_NZD = 1e12  # so that sums and cents stay exact
_NATIVE = KIND.eq_missing(Kind.NUMBER.value)
_BARE, _POINT, _COMMA, _PERCENT = pl.col("bare"), pl.col("point"), pl.col("comma"), pl.col("percent")
_REMEDY = f"Use a decimal point and no thousands separators, or {setting('decimal_mark', '.', ',')}"


def to_numbers(
    cells: pl.DataFrame, column: Column, header: str, decimal_mark: str | None, separator: str | None
) -> pl.DataFrame:
    cells = cells.with_columns(bare=_undecorated(), percent=TEXT.str.ends_with("%"))
    cells = cells.with_columns(point=_reading(".", ","), comma=pl.when(~_NATIVE).then(_reading(",", ".")))
    digits, doubts = _choose_reading(cells, decimal_mark, separator)
    cells = cells.with_columns(digits=digits)

    # Shifting the exponent makes 33.3% the very float that 0.333 is; dividing by 100 does not.
    digits = pl.col("digits")
    number = digits.cast(pl.Float64, strict=False)
    if not holds_percent(column):
        if says_percent(header):
            fractions = (number.filter(~_PERCENT).abs().max() <= 1) & ~_PERCENT & (number != 0)
            doubts.append((fractions, "could be a fraction or a percentage. Add a % sign, or take it off the header"))
        scaled = (digits + "e-2").cast(pl.Float64, strict=False)
        number = pl.when(_PERCENT | says_percent(header)).then(scaled).otherwise(number)
    cells = cells.with_columns(number=number, doubt=first_problem(*doubts))

    number, units = pl.col("number"), column_units(column)
    whole = column.dtype.is_integer()
    return cells.with_columns(value=_whole(column) if whole else number + 0.0).with_columns(
        problem=pl.coalesce(
            "doubt",
            first_problem(
                (TEXT.str.contains(r"(?i)^[-+]?(nan|inf|infinity|∞)$"), "is not a finite number. Enter one"),
                (number.is_null(), "is not a number. Write one such as 1234.5"),
                (_PERCENT & (whole or bool(units)), "is a percentage. Write the amount itself"),
                (
                    TEXT.str.contains(_CURRENCY) & bool(units) & ("nzd" not in units),
                    "is money, which this column is not. Check the value",
                ),
                (VALUE.is_null() & (number != number.floor()), "is not a whole number. Enter one"),
                (
                    (number.abs() > _MOST_NZD) & ("nzd" in units),
                    "is over the limit of a trillion dollars. Check the value",
                ),
                (VALUE.is_null(), "is too large. Check the value"),
            ),
        )
    )


def _undecorated() -> pl.Expr:
    """The sign and digits, without currency, per cent sign or an accountant's brackets."""
    return (
        TEXT.str.replace("[\u2212\u2010-\u2013]", "-")
        .str.strip_suffix("%")
        .str.replace(_CURRENCY, "${1}")
        .str.replace(r"^\( ?([\d.,][^()]*)\)$", "-${1}")
        .str.strip_chars()
    )


def _reading(mark: str, thousands: str) -> pl.Expr:
    """The number in plain digits, if it is well formed with this decimal mark."""
    gaps = (thousands, " ", "'", "\u2019")
    grouped = "|".join(f"[1-9][0-9]{{0,2}}(?:[{gap}][0-9]{{3}})+" for gap in gaps)
    pattern = f"^[-+]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$"
    plain = _BARE.str.replace_many([*gaps, mark], ["", "", "", "", "."])
    return pl.when(_BARE.str.contains(pattern)).then(plain)


def _choose_reading(
    cells: pl.DataFrame, decimal_mark: str | None, separator: str | None
) -> tuple[pl.Expr, list[tuple[pl.Expr, str]]]:
    """Each cell's plain digits, and the cells whose decimal mark is in doubt."""
    only_point = ~_NATIVE & _POINT.is_not_null() & _COMMA.is_null()
    only_comma = _COMMA.is_not_null() & _POINT.is_null()
    if decimal_mark is not None:
        chosen, other = (_POINT, only_comma) if decimal_mark == "." else (_COMMA, only_point)
        words = f'does not fit decimal_mark = "{decimal_mark}" in gridshare.toml. Change the value or the setting'
        return pl.when(_NATIVE).then(_POINT).otherwise(chosen), [(other, words)]

    either = _POINT != _COMMA
    unsettled = f"could have a decimal mark or a thousands separator. {_REMEDY}"
    point, comma = example(cells, only_point), example(cells, only_comma)
    dotted = _BARE.str.contains(".", literal=True)
    if point and comma:
        words = f"has a decimal comma, but {quoted(point)} in the same column does not. Write them all one way"
        return pl.coalesce(_POINT, _COMMA), [(only_comma, words)]
    if comma:
        # Semicolons are the sign of a locale in which 1.234 is a thousand and more.
        return pl.coalesce(_COMMA, _POINT), [(either & dotted & (separator != ";"), unsettled)]
    if point:
        return _POINT, [(pl.lit(False), unsettled)]
    customary = (dotted | TEXT.str.contains(_CURRENCY)) & (separator != ";")
    return _POINT, [(either & ~customary, unsettled)]


def _whole(column: Column) -> pl.Expr:
    """Through the digits where possible, since a float cannot hold every Int64."""
    number = pl.col("number")
    exact = pl.when((number == number.floor()) & (number.abs() < 2**53)).then(number)
    digits = pl.col("digits").str.replace(r"\.0*$", "")
    return pl.coalesce(digits.cast(column.dtype, strict=False), exact.cast(column.dtype, strict=False))
