"""Recognising a file: market files by their content, users' tables by their name."""

from collections.abc import Collection, Mapping
from pathlib import Path

from gridshare.contracts.errors import InputError, suggestion
from gridshare.contracts.sources.market import ARCHIVE
from gridshare.warehouse import settings
from gridshare.warehouse.sources import saved
from gridshare.warehouse.sources.tabular import Layout, header_of
from gridshare.warehouse.user_tables import table_name

SETTINGS = "settings"
UNKNOWN = "unknown"
UNREADABLE = "unreadable"


def user_kind(table: str) -> str:
    return f"{table} table"


def kind_by_name(file: str, user_tables: Collection[str]) -> str | None:
    if file.lower().endswith(".zip"):
        return ARCHIVE
    if file == settings.FILE:
        return SETTINGS
    name = table_name(Path(file))
    return user_kind(name) if name and name in user_tables else None


def kind_by_content(path: Path, file: str, layouts: Collection[Layout]) -> str:
    """Raises InputError for a gzip or Parquet file that is damaged, since it may hold market data."""
    try:
        with path.open("rb") as stream:
            zipped = stream.read(4) == b"PK\x03\x04"
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}). Mend or remove it.") from error
    if zipped:
        return _kind_as_saved(path, file, layouts) or ARCHIVE
    header = header_of(path, file)
    similar = [layout for layout in layouts if layout.resembles(header)]
    similar.sort(key=lambda layout: (not layout.is_complete_in(header), -len(layout.find(header))))
    return similar[0].kind if similar else _kind_as_saved(path, file, layouts) or UNKNOWN


def _kind_as_saved(path: Path, file: str, layouts: Collection[Layout]) -> str | None:
    """A file named after the layout counts whatever its header, so that what is wrong with it gets said."""
    name, rows = table_name(Path(file)) or "", saved.top_rows(path, file)
    by_hand = [layout for layout in layouts if layout.hand_saved]
    return next((it.kind for it in by_hand if name.startswith(it.name) or saved.find_header(rows, it)), None)


def remapped(layouts: Collection[Layout], columns: Mapping[str, Mapping[str, str]]) -> list[Layout]:
    """The layouts with the [columns] setting applied, once that has been checked against them."""
    known = {layout.name: [*layout.required, *layout.optional] for layout in layouts}
    for name, given in columns.items():
        if name not in known:
            instead = suggestion(name, known) or f" Use one of {', '.join(sorted(known))}."
            raise InputError(f"{settings.FILE}: columns.{name} is not a layout.{instead}")
        if unknown := sorted(given.keys() - known[name]):
            raise InputError(f"{settings.FILE}: columns.{name} has no {unknown[0]}. Use {', '.join(known[name])}.")
    return [layout.remapped(columns) for layout in layouts]
