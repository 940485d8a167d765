"""One file of a market model's results, as batches of checked cells. Parquet is quick; CSV may be gzipped."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from contracts.errors import InputError
from contracts.standard_market import PERIOD_KEY
from warehouse.sources.cells import no_rows
from warehouse.sources.tabular import Layout, Table, read_blocks

_BATCH_ROWS = 2**17  # small enough to stay in the processor's cache
_PIECE_ROWS = 2**21
_BLOCK_BYTES, _TOP_BYTES = 2**23, 2**10
_WIDEST_RANGE = 2**12
_WHOLE_NUMBERS = ("year", "stage", "block")


def typed(cells: pl.Series, key: str) -> pl.Series:
    """Cells of a key as we compare them; null for one that cannot be such a key."""
    text = pl.col(cells.name).cast(pl.String).str.strip_chars().str.replace(r"^(\d+)\.0$", "$1").replace("", None)
    if key in _WHOLE_NUMBERS:
        text = text.cast(pl.Int32, strict=False)
    elif key == "case":
        text = text.str.to_lowercase()
    elif key == "node":
        text = text.str.to_uppercase().str.replace_all(r"\s+", " ")
    return cells.to_frame().select(text.alias(key)).to_series()


@dataclass(frozen=True)
class Rows:
    """Consecutive rows of a file, as Arrow arrays under our names."""

    file: "ModelFile"
    columns: Mapping[str, Any]
    first: int
    unit: str  # line or row

    @property
    def height(self) -> int:
        return len(self.columns["case"])

    def place(self, row: int) -> str:
        return f"{self.file.file}, {self.unit} {self.first + row}"

    def refuse(self, bad: np.ndarray, column: str, fault: str) -> None:
        if bad.any():
            value = self.columns[column][row := int(bad.argmax())].as_py()
            raise InputError(
                f"{self.place(row)}: {self.file.headers[column]} is {'blank' if value is None else repr(str(value))}, "
                f"which {fault}{'' if fault[-1] in '.?' else '.'} Correct the file."
            )

    def labels(self, key: str) -> tuple[np.ndarray, pl.Series]:
        """A number for each cell, and the few values that those numbers stand for."""
        import pyarrow as pa

        cells = self.columns[key]
        if cells.null_count:
            self.refuse(cells.is_null().to_numpy(zero_copy_only=False), key, "no key may be")
        if pa.types.is_integer(cells.type):
            values = cells.to_numpy()
            least, most = int(values.min()), int(values.max())
            if most - least < _WIDEST_RANGE:
                return np.subtract(values, least, dtype=np.int64), pl.Series(range(least, most + 1))
        cells = cells.dictionary_encode()
        return cells.indices.to_numpy(), pl.Series(cells.dictionary)

    def numbers(self, column: str) -> np.ndarray:
        cells = pl.Series(self.columns[column])
        if not cells.dtype.is_numeric() and cells.dtype != pl.Boolean:
            cells = cells.cast(pl.String).str.strip_chars()
        values = cells.cast(pl.Float64, strict=False).to_numpy()
        if not (finite := np.isfinite(values)).all():
            self.refuse(~finite, column, "is not a finite number")
        return values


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

    def pieces(self) -> Iterator[Iterator[Rows]]:
        """Parts of the file that can be read at the same time."""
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
            yield self._row_groups(metadata, groups.tolist(), int(starts[groups[0]]) + 1)

    def _row_groups(self, metadata: Any, groups: list[int], first: int) -> Iterator[Rows]:
        import pyarrow.parquet as pq

        keys = [self.headers[key] for key in (*PERIOD_KEY, "node", "plant", "constraint") if key in self.headers]
        options = {"metadata": metadata, "read_dictionary": keys, "pre_buffer": False, "buffer_size": 2**20}
        with self._reading(), pq.ParquetFile(self.path, **options) as file:
            for batch in file.iter_batches(_BATCH_ROWS, groups, list(self.headers.values()), use_threads=False):
                yield Rows(self, {ours: batch[theirs] for ours, theirs in self.headers.items()}, first, "row")
                first += batch.num_rows

    def _blocks(self) -> Iterator[Rows]:
        tables = (table for _, table in read_blocks(self.path, self.file, self.layout, _BLOCK_BYTES))
        return (self._rows(table) for table in tables if table.rows.height)

    def _rows(self, table: Table) -> Rows:
        columns = {cells.name: cells.rechunk().to_arrow() for cells in table.rows}
        if table.numbering is None:
            return Rows(self, columns, table.first_line or 1, "line")
        return Rows(self, columns, table.numbering[0], "row")

    def _scans(self) -> Iterator[pl.LazyFrame]:
        if self.is_parquet:
            yield pl.scan_parquet(self.path, glob=False).select(**self.headers)
        else:
            yield from (table.rows.lazy() for _, table in read_blocks(self.path, self.file, self.layout, _BLOCK_BYTES))

    def _periods(self, chosen: pl.Expr) -> pl.DataFrame:
        """A cell that is not a key is left for the pass that can give its line."""
        with self._reading():
            found = [
                scan.filter(chosen).select(PERIOD_KEY).unique().collect(engine="streaming") for scan in self._scans()
            ]
        return pl.DataFrame([typed(cells, cells.name) for cells in pl.concat(found)]).drop_nulls()

    def periods_of_first(self, name: str) -> pl.DataFrame:
        first = self._rows(self._top)
        for key in (*PERIOD_KEY, name):
            codes, labels = first.labels(key)
            what = "a whole number" if key in _WHOLE_NUMBERS else "a name"
            first.refuse(typed(labels, key).is_null().to_numpy().take(codes), key, f"is not {what}")
        return self._periods(pl.col(name) == first.columns[name][0].as_py())

    def periods_with(self, column: str) -> pl.DataFrame:
        """Where it is above 0."""
        cells = pl.col(column)
        if not self._top.rows[column].dtype.is_numeric():
            cells = cells.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)
        return self._periods(cells > 0)
