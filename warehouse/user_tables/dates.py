"""Text to dates and clock times."""

from datetime import datetime

import polars as pl

from gridshare.contracts.base import Column
from gridshare.contracts.calendar import PLAUSIBLE_YEARS
from gridshare.warehouse.user_tables.conversion import KIND, TEXT, example, first_problem
from gridshare.warehouse.user_tables.grid import Kind
from gridshare.warehouse.user_tables.messages import quoted, setting

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number for number, name in enumerate(_NAMES.split(), 1) for length in (3, 4, 9)}
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
_TIME = (
    r"(?:t|,? +)(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d)(?<fraction>\.\d+)?)?"
    r" ?(?:(?<half>[ap])\.? ?m\.?)? ?(?<zone>z|utc|gmt|nz[sd]t|[-+]\d\d(?::?\d\d)?)?$"
)
_YEAR, _DAY, _GAP = r"(?<year>\d{4}|\d\d)", r"(?<day>\d{1,2})(?:st|nd|rd|th)?", r"[-/., ]"
_SETTLED_FORMS = (
    r"^(?<year>\d{4})[-/.](?<month>\d{1,2}|[a-z]+)[-/.](?<day>\d{1,2})$",
    r"^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)$",
    rf"^{_DAY}{_GAP}*(?<month>[a-z]+){_GAP}*{_YEAR}$",
    rf"^(?<month>[a-z]+){_GAP}+{_DAY}{_GAP}+{_YEAR}$",
)
_OPEN_FORM = rf"^(?<day>\d{{1,2}})[-/.] ?(?<month>\d{{1,2}})[-/.] ?{_YEAR}$"
_ISO = r"^(?:19|[2-9]\d)\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::[0-5]\d)?)?$"
_SERIALS = (10_000, 100_000)  # 1927 to 2173, so that a bare year is not taken for a day in 1905
_LAST_SHORT_YEAR = 29  # Excel takes 30 for 1930, where a person more likely means 2030
_MOMENT, _DMY, _MDY = pl.col("moment"), pl.col("dmy"), pl.col("mdy")
_MAY_NEVER_COME = ("to_date", "end_time")  # for which databases write 9999-12-31
_NOT_A_DATE = "is not a date. Write one such as 2024-02-01"


def to_dates(cells: pl.DataFrame, column: Column, date_order: str | None, epoch: datetime | None) -> pl.DataFrame:
    # ISO skips the slow patterns. Other spellings meet them once each.
    iso = pl.when(TEXT.str.contains(_ISO)).then(TEXT.str.replace("T", " ", literal=True))
    padded = iso + pl.lit("0000-00-00 00:00:00").str.slice(iso.str.len_bytes())
    cells = cells.with_columns(moment=padded.str.to_datetime("%Y-%m-%d %H:%M:%S", time_unit="us", strict=False))
    if epoch is not None:
        cells = cells.with_columns(moment=pl.coalesce(_MOMENT, _from_serial(epoch)))
    others = cells.filter(_MOMENT.is_null())["text"].drop_nulls().unique(maintain_order=True)
    if others.is_empty():
        cells = cells.with_columns(problem=pl.lit(None, pl.String))
    else:
        parsed = _parse(others.to_frame(), column, date_order)
        cells = cells.join(parsed, on="text", how="left", maintain_order="left")
        cells = cells.with_columns(
            moment=pl.coalesce(_MOMENT, "parsed"), problem=pl.when(_MOMENT.is_null()).then("problem")
        )
    timed = (_MOMENT.dt.truncate("1d") != _MOMENT) & (column.dtype == pl.Date)
    late = (_MOMENT.dt.year() > PLAUSIBLE_YEARS[-1]) & (column.name not in _MAY_NEVER_COME)
    wild = late, f"is after {PLAUSIBLE_YEARS[-1]}. Correct the year"
    return cells.with_columns(
        value=_MOMENT.cast(column.dtype),
        problem=pl.coalesce("problem", first_problem((timed, "has a time of day. Give the date alone"), wild)),
    )


def _from_serial(epoch: datetime) -> pl.Expr:
    days = TEXT.cast(pl.Float64, strict=False)
    days = pl.when(KIND.eq(Kind.NUMBER.value), days.is_between(*_SERIALS)).then(days)
    return pl.lit(epoch) + pl.duration(seconds=(days * 86_400).round().cast(pl.Int64))


def _parse(cells: pl.DataFrame, column: Column, date_order: str | None) -> pl.DataFrame:
    """The `parsed` moment and the `problem` of each distinct `text`."""
    lower = TEXT.str.to_lowercase().str.replace(_WEEKDAY, "").str.replace_all("[\u2010-\u2013\u2212]", "-")
    cells = cells.with_columns(date=lower.str.replace(_TIME, ""), time=lower.str.extract_groups(_TIME)).unnest("time")
    forms = [pl.col("date").str.extract_groups(form).struct for form in (*_SETTLED_FORMS, _OPEN_FORM)]
    cells = cells.with_columns(
        *(pl.coalesce(form.field(part) for form in forms).alias(part) for part in ("year", "month", "day")),
        open=pl.col("date").str.contains(_OPEN_FORM),
    )
    month = pl.col("month")
    cells = cells.with_columns(
        month=pl.coalesce(_integer("month"), month.replace_strict(_MONTHS, default=None, return_dtype=pl.Int64))
    )
    cells = cells.with_columns(dmy=_date("month", "day"), mdy=pl.when("open").then(_date("day", "month")))
    day, doubt = _choose_order(cells, date_order)
    short_year = (pl.col("year").str.len_chars() == 2) & (_integer("year") > _LAST_SHORT_YEAR)
    return cells.with_columns(parsed=day + _time_of_day()).select(
        "text",
        "parsed",
        first_problem(
            (short_year, "could be in either century. Write the year in four digits"),
            doubt,
            (TEXT.str.contains(r"^\d{5}(\.\d+)?$"), f"may be a spreadsheet's day number, and {_NOT_A_DATE}"),
            (pl.col("parsed").is_null(), _NOT_A_DATE),
            (
                pl.col("zone").is_not_null() & (column.dtype != pl.Date),
                "has a time zone. Write the New Zealand clock time without one",
            ),
        ),
    )


def _choose_order(cells: pl.DataFrame, date_order: str | None) -> tuple[pl.Expr, tuple[pl.Expr, str]]:
    """Each cell's day, and the cells whose order of day and month is in doubt."""
    only_dmy = pl.col("open") & _DMY.is_not_null() & _MDY.is_null()
    only_mdy = _MDY.is_not_null() & _DMY.is_null()
    month_first = pl.when("open").then(_MDY).otherwise(_DMY)
    if date_order is not None:
        words = f'does not fit date_order = "{date_order}" in gridshare.toml. Change the date or the setting'
        return (_DMY, (only_mdy, words)) if date_order == "dmy" else (month_first, (only_dmy, words))
    dmy, mdy = example(cells, only_dmy), example(cells, only_mdy)
    if dmy and mdy:
        words = f"has the month first, but {quoted(dmy)} in the same column has not. Write dates as 2024-02-01"
        return _DMY, (only_mdy, words)
    remedy = setting("date_order", "dmy", "mdy")
    words = f"could have the day or the month first. Write dates as 2024-02-01, or {remedy}"
    return month_first if mdy else _DMY, ((_DMY != _MDY) & (not dmy and not mdy), words)


def _integer(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _date(month: str, day: str) -> pl.Expr:
    """Through text, because pl.date raises on a day that does not exist."""
    year = _integer("year") + pl.when(pl.col("year").str.len_chars() == 2).then(2000).otherwise(0)
    written = pl.format("{}-{}-{}", pl.when(year >= 1900).then(year), _integer(month), _integer(day))
    return written.str.to_date("%Y-%m-%d", strict=False).cast(pl.Datetime("us"))


def _time_of_day() -> pl.Expr:
    """Midnight if none is written, and null if it is not a time."""
    hour, minute, second = (_integer(part).fill_null(0) for part in ("hour", "minute", "second"))
    half = pl.col("half")
    valid = (hour <= pl.when(half.is_null()).then(23).otherwise(12)) & (minute < 60) & (second < 60)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p").cast(pl.Int64))
    fraction = (pl.col("fraction").cast(pl.Float64, strict=False).fill_null(0) * 1e6).round().cast(pl.Int64)
    return pl.when(valid).then(pl.duration(hours=hour, minutes=minute, seconds=second, microseconds=fraction))
