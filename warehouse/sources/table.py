"""A source file's cells under our names, and their reading as names, numbers and dates."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from gridshare.contracts.base import Column
from gridshare.contracts.calendar import PLAUSIBLE_YEARS, TIME_ZONE
from gridshare.contracts.errors import LONGEST_NAME, InputError
from gridshare.warehouse.user_tables.dates import to_dates
from gridshare.warehouse.user_tables.layout import TOTAL
from gridshare.warehouse.user_tables.messages import quoted
from gridshare.warehouse.user_tables.numbers import to_numbers

BLANK = r"(?i)^[\s\x00]*(?:null|none|nan|#?n/?a|nil|-|\\N)?[\s\x00]*$"
_LARGEST = 1e15


@dataclass(frozen=True)
class Table:
    """A file's columns under our names. Those from a CSV are still text."""

    file: str
    rows: pl.DataFrame
    headers: Mapping[str, str]
    first_line: int | None  # None for Parquet, which has rows instead of lines
    numbering: pl.Series | None = None  # each row's place in the file, if these are not all its rows in order
    date_order: str | None = None
    decimal_mark: str | None = None
    separator: str | None = ","

    def __contains__(self, column: str) -> bool:
        return column in self.headers

    @property
    def _lines(self) -> pl.Series:
        if self.numbering is not None:
            return self.numbering
        return pl.int_range(self.rows.height, eager=True) + (self.first_line or 1)

    @property
    def places(self) -> pl.Series:
        """Each row's file and line."""
        return f"{self.file}, {'line' if self.first_line else 'row'} " + self._lines.cast(pl.String)

    def only(self, kept: pl.Series) -> "Table":
        return replace(self, rows=self.rows.filter(kept), numbering=self._lines.filter(kept))

    def refuse(
        self, bad: pl.Series, column: str, fault: str, remedy: str = "Correct the file, or download it again"
    ) -> None:
        if (rows := bad.arg_true()).len():
            value = self.rows[column][rows[0]]
            more = f" So do {rows.len() - 1:,} more rows." if rows.len() > 1 else ""
            if any(re.match(TOTAL, str(cell).strip()) for cell in self.rows.row(rows[0])):
                raise InputError(f"{self.places[rows[0]]}: is a total, which would be read as data. Remove the row.")
            shown = "blank" if value is None else quoted(str(value))
            raise InputError(
                f"{self.places[rows[0]]}: {self.headers[column]} is {shown}, "
                f"which {fault}.{more}{f' {remedy}.' if remedy else ''}"
            )

    def text(self, column: str) -> pl.Series:
        values = self.rows[column].cast(pl.String).str.strip_chars()
        sizes = values.str.len_bytes().to_numpy()  # NaN for a blank
        if not ((sizes > 0) & (sizes <= LONGEST_NAME)).all():
            too_long = f"is longer than the {LONGEST_NAME} letters of any name"
            self.refuse(pl.Series(sizes > LONGEST_NAME), column, too_long)
            self.refuse(values.fill_null("") == "", column, "is not a name")
        return values

    def numbers(self, column: str, blank: bool = False) -> pl.Series:
        """With `blank`, an empty cell, or a word for one, is null instead of refused."""
        given = self.rows[column]
        values = given.cast(pl.Float64, strict=False)
        # Where fields are not parted by commas, 1.234 may be over a thousand.
        is_plain = self.separator == "," or self.decimal_mark == "."
        # A metered file has fifty such columns, so a clean one is passed in one look.
        sound = np.count_nonzero(np.abs(values.to_numpy()) <= _LARGEST)
        if is_plain and sound == (given.count() if blank else given.len()):
            return values
        if given.dtype == pl.String:
            given = given.str.strip_chars().set(given.str.contains(BLANK).fill_null(True), None)
            values = given.cast(pl.Float64, strict=False)
            if not is_plain or values.null_count() > given.null_count():
                spelt = Column(column, pl.Float64, "")
                values = self._as_users_write(
                    column, given, lambda cells: to_numbers(cells, spelt, "", self.decimal_mark, self.separator)
                )
        bad = ~values.is_finite().fill_null(False)
        self.refuse(bad & given.is_not_null() if blank else bad, column, "is not a finite number")
        self.refuse(values.abs() > _LARGEST, column, "is far too large")
        return values

    def _as_users_write(
        self, column: str, given: pl.Series, convert: Callable[[pl.DataFrame], pl.DataFrame]
    ) -> pl.Series:
        """Text that is not plain is read by the rules of users' tables, which refuse what could mean two things."""
        read = convert(
            given.drop_nulls().unique(maintain_order=True).to_frame("text").with_columns(kind=pl.lit(None, pl.String))
        )
        for text, problem in read.drop_nulls("problem").select("text", "problem").head(1).rows():
            self.refuse(given == text, column, problem.replace("not a number", "not a finite number"), remedy="")
        return given.replace_strict(read["text"], read["value"], default=None, return_dtype=read["value"].dtype)

    def by_runs(self, columns: Sequence[str], read: Callable[["Table"], pl.DataFrame]) -> pl.DataFrame:
        """What `read` gives for the table, worked out once for each run of rows that agree in `columns`."""
        values = pl.col(column for column in columns if column in self)
        changed = pl.any_horizontal(values.ne_missing(values.shift())) | (pl.int_range(pl.len()) == 0)
        starts = self.rows.select(changed).to_series()
        try:
            return read(replace(self, rows=self.rows.filter(starts)))[starts.cum_sum() - 1]
        except InputError:
            return read(self)  # for a message with the file's own line numbers

    def times(
        self, column: str, formats: Sequence[str], blank: bool = False, years: range | None = PLAUSIBLE_YEARS
    ) -> pl.Series:
        """Clock times in New Zealand, without a zone. `formats` are the file's own, which no reader could mistake."""
        values = self.rows[column]
        if values.dtype.is_temporal():
            if getattr(values.dtype, "time_zone", None):
                values = values.dt.convert_time_zone(TIME_ZONE).dt.replace_time_zone(None)
            times = values.cast(pl.Datetime("us"))
        else:
            text = pl.col(column).cast(pl.String).str.strip_chars()
            tries = pl.coalesce(text.str.to_datetime(form, time_unit="us", strict=False) for form in formats)
            # A year of two digits parses as one of the first century. EMI writes the year 0001 for always.
            times = self.rows.select(
                pl.when((tries >= datetime(1000, 1, 1)) | text.str.starts_with("0001-")).then(tries)
            ).to_series()
            if times.null_count() > values.null_count():
                values = self.rows.select(pl.when(~text.str.contains(BLANK)).then(text)).to_series()
                spelt = Column("end_time", pl.Datetime("us"), "")  # any year, since `years` is checked below
                rest = values.set(times.is_not_null(), None)
                read = self._as_users_write(column, rest, lambda cells: to_dates(cells, spelt, self.date_order, None))
                self._refuse_a_swap(column, read.filter(rest.str.contains(r"^\d\d?\W\d\d?\W").fill_null(False)))
                times = times.fill_null(read)
        self.refuse(times.is_null() & (values.is_not_null() | (not blank)), column, "is not a date")
        if years:
            fault = f"is not a date from {years[0]} to {years[-1]}"
            self.refuse(~times.dt.year().is_between(years[0], years[-1]), column, fault)
        return times.alias(column)

    def _refuse_a_swap(self, column: str, times: pl.Series) -> None:
        """One date_order serves the whole folder, and a name that starts with its month shows when it is wrong."""
        named = re.match(r"(?:19|20)\d\d(0[1-9]|1[0-2])", self.file.rpartition("/")[2])
        if (
            named
            and self.date_order
            and (times.dt.day() == int(named[1])).all()
            and (times.dt.month() != int(named[1])).any()
        ):
            raise InputError(
                f'{self.file}: with date_order = "{self.date_order}", its {self.headers[column]} falls outside the '
                "month in the file's name, and the other order would fit. Correct that setting under [tables] in "
                "gridshare.toml, or write this file's dates as 2024-02-01."
            )
