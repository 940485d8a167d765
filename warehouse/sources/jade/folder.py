"""Which files are a JADE folder's, and the cells of each. Their names are so plain that one alone proves nothing."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from gridshare.contracts.errors import InputError, some_of
from gridshare.warehouse.sources import saved
from gridshare.warehouse.sources.hydrology import JADE_COMMENT
from gridshare.warehouse.sources.layout import Layout, plain
from gridshare.warehouse.sources.table import Table
from gridshare.warehouse.user_tables import table_name
from gridshare.warehouse.user_tables.grid import Grid, text
from gridshare.warehouse.user_tables.headers import SEARCHED_ROWS

_TELLING = {"hours_per_block", "hydro_stations", "hydro_arcs", "thermal_stations", "reservoir_limits", "lost_load"}
# The newer layout's files, and the older that each replaces.
REPLACES = {
    "fixed_generation": "fixed_stations",
    "generator_outages": "station_outages",
    "line_outages": "transmission_outages",
    "demand_response": "lost_load",
    "fuel_and_co2_costs": "thermal_fuel_costs",
}
_OTHERS = {"demand", "reservoirs", "transmission", "terminal_water_value", "fuel_co2_contents", "index"}
MODELLED = {*_TELLING, *REPLACES, *REPLACES.values(), *_OTHERS}
NOT_MODELLED = {
    "fuel_contracts",
    "fuel_storages",
    "thermal_stations_fuel_storage",
    "thermal_fuel_storage",
    "thermal_fuel_supply",
    "transition",
    "trib_factors",
    "hydro_junctions",
}


def name_of(file: str) -> str:
    return table_name(Path(file)) or ""


def folder_of(file: str) -> str:
    return file.rpartition("/")[0]


def is_run_file(file: str, wanted: str) -> bool:
    """It can be named without its folder or its ending."""
    return name_of(file) == (name_of(wanted) or name_of(f"{wanted}.csv")) and folder_of(wanted) in ("", folder_of(file))


def jade_files(files: pl.Series, run_file: str | None) -> list[str]:
    """A folder is JADE's if it has two of the files that nothing else would be called."""
    hints = files.filter(files.str.contains("(?i)hours|stations|arcs|limits|lost"))
    telling = [folder_of(file) for file in hints if name_of(file) in _TELLING]
    if not (folders := {folder for folder in telling if telling.count(folder) > 1}):
        return []
    return [
        file
        for file in files
        if folder_of(file) in folders
        and (name_of(file) in MODELLED | NOT_MODELLED or is_run(file) or (run_file and is_run_file(file, run_file)))
    ]


def is_run(file: str) -> bool:
    return name_of(file).startswith("run")


@dataclass
class Folder:
    root: Path
    files: Sequence[str]
    layout: Layout  # for the study's options and limits
    unread: list[str] = field(default_factory=list)  # the columns that were passed over, in words

    def __post_init__(self) -> None:
        if len(folders := sorted({folder_of(file) or "." for file in self.files})) > 1:
            raise InputError(f"The study has more than one JADE folder: {some_of(folders)}. Run each by itself.")
        self._named: dict[str, str] = {}
        for file in self.files:
            if (other := self._named.setdefault(name_of(file), file)) != file:
                raise InputError(f"{other} and {file} are the same JADE table. Move one out of the input folder.")

    def file(self, name: str) -> str | None:
        return self._named.get(name)

    def grid(self, file: str, headers: Iterable[str]) -> Grid:
        layout = replace(self.layout, required={header: [header] for header in headers})
        return saved.grid_of(self.root / file, file, layout, JADE_COMMENT)

    def table(self, name: str, *needed: str, others: Collection[str] | None = None) -> Table:
        """Its columns are called by their headers, in capitals. Any beyond `needed` and `others` is noted as unread."""
        file = self._named[name]
        grid = self.grid(file, needed)
        top = grid.texts(grid.rows.head(SEARCHED_ROWS)) if grid.rows.height else [()]
        at = max(range(len(top)), key=lambda row: len(set(needed) & set(map(header_of, top[row]))))
        headers, line = list(map(header_of, top[at])), grid.rows["line"][at] if grid.rows.height else 1
        if missing := [header for header in needed if header not in headers]:
            raise InputError(
                f"{file}, {grid.unit} {line}: there is no column {', '.join(missing)}. The headers found are "
                f"{some_of(list(filter(None, headers)), 15) or 'none'}. Add or rename the header."
            )
        if twice := [header for header in headers if header and headers.count(header) > 1]:
            raise InputError(f"{file}, {grid.unit} {line}: two columns are headed {twice[0]}. Remove or rename one.")
        if others is not None and (extra := [h for h in headers if h and h not in (*needed, *others)]):
            self.unread.append(f"the column {some_of(extra)} of {file}")
        return self.below(grid, at, headers)

    def below(self, grid: Grid, at: int, headers: Sequence[str]) -> Table:
        body = grid.rows.slice(at + 1)
        headless = pl.any_horizontal(False, *(text(n).is_not_null() for n, h in enumerate(headers) if not h))
        for line in body.filter(headless)["line"].head(1):
            raise InputError(f"{grid.shown_as}, {grid.unit} {line}: has a cell with no header. Remove it, or add one.")
        rows = body.select(text(n).alias(header) for n, header in enumerate(headers) if header)
        first, options = 1 if grid.separator else None, saved.options_for(rows, grid, self.layout)
        return Table(grid.shown_as, rows, {header: header for header in rows.columns}, first, body["line"], **options)


# The same column, as JADE's own files have spelt it.
_SPELLINGS = {"lockblock": "LOADBLOCK", "initialstate": "INI_STATE", "overflowpenalty": "OVERSPILL_PENALTY"}


def header_of(cell: str | None) -> str:
    return _SPELLINGS.get(plain(cell or ""), "_".join((cell or "").upper().split()))
