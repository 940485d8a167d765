"""Recognising a file: market files by their content, users' tables by their name."""

from collections.abc import Collection
from pathlib import Path

from contracts.errors import InputError
from contracts.market import ARCHIVE
from warehouse import settings
from warehouse.sources import vspd
from warehouse.sources.tabular import Layout, header_of
from warehouse.user_tables import table_name

SETTINGS = "settings"
UNKNOWN = "unknown"
UNREADABLE = "unreadable"
LAYOUTS: tuple[Layout, ...] = (vspd.BRANCH_RESULTS, vspd.NODE_RESULTS)


def user_kind(table: str) -> str:
    return f"{table} table"


def kind_by_name(file: str, user_tables: Collection[str]) -> str | None:
    if file.lower().endswith(".zip"):
        return ARCHIVE
    if file == settings.FILE:
        return SETTINGS
    name = table_name(Path(file))
    return user_kind(name) if name and name in user_tables else None


def kind_by_content(path: Path, file: str) -> str:
    """Raises InputError for a gzip or Parquet file that is damaged, since it may hold market data."""
    try:
        with path.open("rb") as stream:
            if stream.read(4) == b"PK\x03\x04":
                return ARCHIVE
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}). Mend or remove it.") from error
    header = header_of(path, file)
    return next((layout.kind for layout in LAYOUTS if layout.resembles(header)), UNKNOWN)
