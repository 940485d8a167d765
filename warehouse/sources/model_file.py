"""One file of a market model's results, as batches of checked cells. Parquet is quick; CSV may be gzipped."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.standard.market import PERIOD_KEY
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.table import Table
from gridshare.warehouse.sources.tabular import no_rows, read_blocks

_BATCH_ROWS, _PIECE_ROWS = 2**20, 2**21
_BLOCK_BYTES, _TOP_BYTES = 2**23, 2**10
_WIDEST_RANGE = 2**12
_ALL = slice(None)
_WHOLE_NUMBERS = ("year", "stage", "block")
_NAMES = ("node", "plant", "constraint")
_NUMBER = re.compile(r"(\d{1,9})(?:\.0*)?", re.ASCII)


def typed(key: str, cell: object) -> str | int | None:
    """A cell of a key as we compare it; None if it cannot be such a key."""
    text = "" if cell is None else str(cell).strip()
    number = _NUMBER.fullmatch(text)
    if key in _WHOLE_NUMBERS:
        return int(number[1]) if number else None
    if key == "node":
        return " ".join(text.upper().split()) or None
    if key == "sequence" and number:
        return str(int(number[1]))
    return (text.lower() if key == "case" else text) or None


def _is_not(key: str, cell: object) -> bool:
    return typed(key, cell) is None


@lru_cache(maxsize=2**10)
def _one_cell(value: int | str) -> Any:
    import pyarrow as pa

    return pa.array([value]).dictionary_encode()


@dataclass(frozen=True)
class Rows:
    """Consecutive rows of a file, as Arrow arrays under our names. A key that never changes may have one cell."""

    file: "ModelFile"
    columns: Mapping[str, Any]
    first: int
    unit: str  # line or row
    height: int
    numbering: pl.Series | None = None  # if other lines lie among the rows
    _coded: dict[str, tuple[np.ndarray, Any]] = field(default_factory=dict)

    def place(self, row: int) -> str:
        return f"{self.file.file}, {self.unit} {self.first + row if self.numbering is None else self.numbering[row]}"

    def refuse(self, bad: np.ndarray, column: str, fault: str, start: int = 0) -> None:
        """`bad` marks some of the rows from `start` on."""
        if bad.any():
            row, cells = start + int(bad.argmax()), self.columns[column]
            value = cells[row % len(cells)].as_py()
            raise InputError(
                f"{self.place(row)}: {self.file.headers[column]} is {'blank' if value is None else repr(str(value))}, "
                f"which {fault}{'' if fault[-1] in '.?' else '.'} Correct the file."
            )

    def _codes(self, key: str) -> tuple[np.ndarray, Any]:
        """A number for each cell, and the values that the numbers stand for, unless they are the values."""
        import pyarrow as pa

        if key not in self._coded:
            cells = self.columns[key]
            if cells.null_count:
                self.refuse(cells.is_null().to_numpy(zero_copy_only=False), key, "no key may be")
            if pa.types.is_integer(cells.type):
                self._coded[key] = cells.to_numpy(), None
            else:
                cells = cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()
                self._coded[key] = cells.indices.to_numpy(), cells.dictionary.to_numpy(zero_copy_only=False)
        return self._coded[key]

    def changes(self, keys: Sequence[str]) -> np.ndarray:
        """Marks the first row, and those in which any of the keys differs from the row before."""
        changed = np.zeros(self.height, bool)
        for codes, _ in (self._codes(key) for key in keys if len(self.columns[key]) > 1):
            changed[1:] |= codes[1:] != codes[:-1]
        changed[0] = True
        return changed

    def repeats(self, key: str, start: int, stop: int, every: int) -> bool:
        codes, _ = self._codes(key)
        return np.array_equal(codes[start + every : stop], codes[start : stop - every])

    def look_up(self, key: str, number: Callable[[Any], int], rows: np.ndarray | slice = _ALL) -> np.ndarray:
        """The `number` of each cell of a key, or of some rows. A key that has one cell gives one number."""
        codes, labels = self._codes(key)
        codes = codes[rows] if len(codes) > 1 else codes
        if labels is None:
            codes = codes.astype(np.int64, copy=False)
            if (most := int(codes.max())) - (least := int(codes.min())) < _WIDEST_RANGE:
                labels, codes = range(least, most + 1), codes - least
            else:
                labels, codes = np.unique(codes, return_inverse=True)
        return np.fromiter(map(number, labels), np.int64).take(codes, mode="clip")

    def numbers(self, column: str) -> np.ndarray:
        """NaN where a cell is not one."""
        cells = self.columns[column]
        if cells.type != "double":
            cells = pl.Series(cells)
            plain = cells.dtype.is_numeric() or cells.dtype == pl.Boolean
            cells = (cells if plain else cells.cast(pl.String).str.strip_chars()).cast(pl.Float64, strict=False)
            cells = cells.to_arrow()
        return np.asarray(cells.to_numpy(zero_copy_only=False))


class ModelFile:
    def __init__(self, path: Path, file: str, layout: Layout) -> None:
        self.path, self.file, self.layout = path, file, layout
        top = next((table for _, table in read_blocks(path, file, layout, _TOP_BYTES) if table.rows.height), None)
        if top is None:
            raise no_rows(file)
        self.headers, self._top = top.headers, top
        with path.open("rb") as stream:
            self.is_parquet = stream.read(4) == b"PAR1"

    @contextmanager
    def _reading(self) -> Iterator[None]:
        import pyarrow as pa  # slow to import

        try:
            yield
        except (OSError, pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            why = str(error).strip().partition("\n")[0]
            raise InputError(f"{self.file}: cannot be read as a table of results ({why}). Export it again.") from error

    def pieces(self, values: Sequence[str]) -> Iterator[Iterator[Rows]]:
        """Parts of the file that can be read at the same time, with its keys and the columns of `values`."""
        if not self.is_parquet:
            yield self._blocks()
            return
        import pyarrow.parquet as pq

        with self._reading():
            metadata = pq.read_metadata(self.path)
        sizes = np.array([metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)], np.int64)
        starts = sizes.cumsum() - sizes
        for piece in np.unique(starts // _PIECE_ROWS):
            groups = np.flatnonzero(starts // _PIECE_ROWS == piece)
            yield self._row_groups(metadata, groups.tolist(), int(starts[groups[0]]) + 1, values)

    def _row_groups(self, metadata: Any, groups: list[int], first: int, values: Sequence[str]) -> Iterator[Rows]:
        import pyarrow.parquet as pq

        keys = {key: self.headers[key] for key in (*PERIOD_KEY, *_NAMES) if key in self.headers}
        options = {"metadata": metadata, "read_dictionary": keys.values(), "pre_buffer": False, "buffer_size": 2**20}
        height, done = sum(metadata.row_group(group).num_rows for group in groups), 0
        constants = [self._constants(metadata.row_group(group)) for group in groups]
        wanted = [ours for ours in (*keys, *values) if not all(ours in same for same in constants)]
        with self._reading(), pq.ParquetFile(self.path, **options) as file:
            # polars decodes numbers twice as fast, but Arrow keeps names as a dictionary, and can stream a huge group.
            numeric = [ours for ours in wanted if self._top.rows[ours].dtype.is_numeric() and ours not in _NAMES]
            held = self._scan.slice(first - 1, height).select(numeric * (height <= 2 * _PIECE_ROWS)).collect()
            for group, same in zip(groups, constants, strict=True):
                read = {ours: self.headers[ours] for ours in wanted if ours not in (*same, *held.columns)}
                for batch in file.iter_batches(_BATCH_ROWS, [group], list(read.values()), use_threads=False):
                    columns = {c.name: c.to_arrow() for c in held.slice(done, batch.num_rows) if c.name not in same}
                    columns |= same | {ours: batch[theirs] for ours, theirs in read.items()}
                    yield Rows(self, columns, first + done, "row", batch.num_rows)
                    done += batch.num_rows

    def _constants(self, group: Any) -> dict[str, Any]:
        """The keys that a row group's statistics show to have one value, which saves decoding them."""
        of = {chunk.path_in_schema: chunk for chunk in map(group.column, range(group.num_columns))}
        stated = {key: of[name].statistics for key in PERIOD_KEY if (name := self.headers[key]) in of}
        bounds = {key: (it.min, it.max) for key, it in stated.items() if it and it.has_min_max and it.null_count == 0}
        return {key: _one_cell(low) for key, (low, high) in bounds.items() if type(low) in (int, str) and low == high}

    def _blocks(self) -> Iterator[Rows]:
        return (self._rows(table) for table in self._tables() if table.rows.height)

    def _tables(self) -> Iterator[Table]:
        for _, table in read_blocks(self.path, self.file, self.layout, _BLOCK_BYTES):
            if table.separator != "," or table.decimal_mark == ",":  # then 1,5 may be a number, and 1.500 another
                written = table.rows.select(pl.exclude(*PERIOD_KEY, *_NAMES)).select(pl.col(pl.String))
                figures = [cells.name for cells in written if cells.str.contains(r"^[\s+-]*\d*[.,]\d").any()]
                table = replace(table, rows=table.rows.with_columns(table.numbers(c, blank=True) for c in figures))
            yield table

    def _rows(self, table: Table) -> Rows:
        columns = {cells.name: cells.rechunk().to_arrow() for cells in table.rows}
        unit = "line" if table.first_line else "row"
        return Rows(self, columns, table.first_line or 1, unit, table.rows.height, table.numbering)

    @cached_property
    def _scan(self) -> pl.LazyFrame:
        """Kept, so that the file's footer is parsed once."""
        return pl.scan_parquet(self.path, glob=False).select(**self.headers)

    def _scans(self) -> Iterator[pl.LazyFrame]:
        if self.is_parquet:
            yield self._scan
        else:
            yield from (table.rows.lazy() for table in self._tables())

    def _distinct(self, chosen: pl.Expr, **more: pl.Expr) -> pl.DataFrame:
        with self._reading():
            queries = (scan.filter(chosen).select(*PERIOD_KEY, **more).unique() for scan in self._scans())
            return pl.concat([query.collect(engine="streaming") for query in queries])

    def periods(self, chosen: pl.Expr) -> pl.DataFrame:
        return _as_periods(self._distinct(chosen))

    def first(self, key: str) -> Any:
        """A key's cell in the first row, as it is written."""
        top, what = self._rows(self._top), "a whole number" if key in _WHOLE_NUMBERS else "a name"
        top.refuse(top.look_up(key, partial(_is_not, key)) > 0, key, f"is not {what}")
        return top.columns[key][0].as_py()

    def periods_with(self, column: str, least: float, name: str) -> tuple[pl.DataFrame, bool]:
        """When and for which `name` it is above `least`; and whether all other cells are numbers within that of 0."""
        cells = pl.col(column)
        if not self._top.rows[column].dtype.is_numeric():
            cells = cells.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)
        number = cells.cast(pl.Float64)
        sound = (number.is_finite() & (number >= -least)).fill_null(False)
        found = self._distinct(cells.ne_missing(0), sound=sound, above=number > least, **{name: pl.col(name)})
        return _as_periods(found.filter("sound", "above").select(*PERIOD_KEY, name)), found["sound"].all()


def _as_periods(keys: pl.DataFrame) -> pl.DataFrame:
    """A cell that is not a key is left for the pass that can give its line."""
    columns = []
    for cells in keys.drop_nulls().cast(pl.String):
        values = {cell: typed(cells.name, cell) for cell in cells.unique()}
        kind = pl.Int32 if cells.name in _WHOLE_NUMBERS else pl.String
        columns.append(cells.replace_strict(values, default=None, return_dtype=kind).cast(kind))
    return pl.DataFrame(columns).drop_nulls()
