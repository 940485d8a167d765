"""Recognising a file: market files by their content, users' tables by their name. A near miss is said to be one."""

import re
import zipfile
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path, PurePosixPath

from gridshare.contracts.errors import InputError, some_of, suggestion
from gridshare.contracts.sources.market import ARCHIVE
from gridshare.contracts.sources.settings import Limits
from gridshare.warehouse import settings
from gridshare.warehouse.sources import saved
from gridshare.warehouse.sources.layout import SAME_UNITS, Layout
from gridshare.warehouse.sources.tabular import head_of, header_of
from gridshare.warehouse.user_tables import table_name
from gridshare.warehouse.user_tables.names import snake_case

SETTINGS = "settings"
UNKNOWN = "unknown"
UNREADABLE = "unreadable"
NOT_USED = "not used, as it holds"  # after a file's name, this starts the decision that says what it is instead
NEAR_MISS = "near miss"
_NEAR_HEADER, _NEAR_NAME = 0.6, 0.88  # how much of a layout's required columns, or of a table's name
_COPY = re.compile(r"^copy_of_|(_(copy|new|old|final|updated|v?\d+|csv|xlsx|txt))+$")
_UNREAD_FORMATS = (".xls", ".xlsb", ".ods", ".numbers", ".7z", ".rar", ".bz2", ".xz")


def user_kind(table: str) -> str:
    return f"{table} table"


def kind_by_name(file: str, user_tables: Collection[str]) -> str | None:
    if file.lower().endswith(".zip"):
        return ARCHIVE
    if file.lower() in settings.NAMES:
        return SETTINGS
    name = table_name(Path(file))
    return user_kind(name) if name and name in user_tables else None


def kind_by_content(path: Path, file: str, layouts: Collection[Layout], limits: Limits) -> tuple[str, str | None]:
    """The kind, and for an unknown file any layout that it nearly has, in words.

    Raises InputError for a gzip or Parquet file that is damaged, since it may hold market data.
    """
    head, name = head_of(path, file), table_name(Path(file)) or ""
    rows = [] if head.startswith(saved.WORKBOOK) else [header_of(path, file, limits)]
    if not (similar := _resembling(rows, layouts, name)) and not head.startswith(b"PAR1"):
        rows += saved.top_rows(head, path, file, limits)
        similar = _resembling(rows, layouts, name)
    if head.startswith(saved.WORKBOOK):
        _refuse_a_second_table(file, rows, layouts)
    # A file named after the layout counts whatever its header, so that what is wrong with it gets said.
    if kind := similar or next((it.kind for it in layouts if it.by_name and name.startswith(it.name)), None):
        return kind, None
    if not head.strip() and ".csv" in file.lower():
        return UNKNOWN, "It is empty, as a failed download can be. Download or save it again."
    if (near := _nearly(rows, layouts)) or not head.startswith(saved.WORKBOOK) or rows:
        return UNKNOWN, near
    return ARCHIVE, None


def _resembling(rows: Sequence[Sequence[str]], layouts: Collection[Layout], name: str) -> str | None:
    """A header that is a column short counts, unless other datasets have such headers and the name says nothing."""
    similar = [
        (not whole, -len(layout.find(row)), at, layout.kind)
        for at, row in enumerate(rows)
        for layout in layouts
        if len(row) >= len(layout.required) - 1 and layout.resembles(row)
        if (whole := layout.is_complete_in(row)) or not layout.published_as or layout.is_named_in(name)
    ]
    return min(similar, key=lambda each: each[:3])[-1] if similar else None


def _refuse_a_second_table(file: str, rows: Sequence[Sequence[str]], layouts: Collection[Layout]) -> None:
    """Only one sheet is read. A table that people write themselves may have drafts beside it, and names its sheet."""
    found = (_resembling([row], [it for it in layouts if it.is_complete_in(row)], "") for row in rows)
    kinds = [kind for kind in found if kind]
    if len(kinds) > 1 and not any(it.by_name and {it.kind} == set(kinds) for it in layouts):
        raise InputError(
            f"{file}: has more than one table ({' and '.join(dict.fromkeys(kinds))}), and only one sheet is read. "
            "Save each sheet as a file of its own."
        )


def _nearly(rows: Sequence[Sequence[str]], layouts: Collection[Layout]) -> str | None:
    fits = [
        (len(found) / len(layout.required), layout, row)
        for row in rows
        for layout in layouts
        if len(row) > 2
        and len(found := layout.required.keys() & layout.find(row).keys()) > 1
        and not layout.rules_out(row)
    ]
    share, layout, row = max(fits, key=lambda fit: fit[0]) if fits else (0, None, ())
    if layout is None or share < _NEAR_HEADER:
        return None
    missing = [ours for ours in layout.required if ours not in layout.find(row)]
    return (
        f"It is like {layout.kind}, but has no column {some_of([layout.required[ours][0] for ours in missing], 4)}. If "
        f"that is what it holds, give its own header for each under [columns.{layout.name}] in {settings.FILE}, as "
        f'{missing[0] if missing else "name"} = "its header". {SAME_UNITS} '
        "If it is another dataset, nothing needs doing."
    )


def zipped_tables(path: Path) -> str | None:
    """For a zip file that holds tables, and so is no case archive."""
    if path.name.lower().startswith("mss_"):  # there may be thousands of these
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name.lower() for name in archive.namelist()]
    except (OSError, zipfile.BadZipFile):  # the archives' reader says what is wrong
        return None
    tables = any(name.endswith((".csv", ".csv.gz", ".xlsx", ".parquet")) for name in names)
    return "It is a zip file of tables. Unzip it." if tables and not any("mss_" in name for name in names) else None


def near_name(file: str, user_tables: Collection[str], layouts: Collection[Layout]) -> str | None:
    """What an unknown file's name suggests that it was meant to be."""
    path = PurePosixPath(file)
    stem = snake_case(path.name.split(".")[0])
    if ".toml" in path.name.lower() or _COPY.sub("", stem) == "gridshare":
        return f"To use its settings, call it {settings.FILE} and put it at the top of the input folder."
    if path.suffix.lower() in (".md", ".pdf", ".docx", ".png", ".py", ".html"):
        return None
    if near := get_close_matches(_COPY.sub("", stem)[:100], user_tables, 1, _NEAR_NAME):
        return f"If it is your {near[0]} table, save it as {near[0]}.csv or {near[0]}.xlsx."
    published = any(layout.is_named_in(stem) for layout in layouts) or "nodal" in stem
    if published or stem.startswith("mss_") or path.suffix.lower() in _UNREAD_FORMATS:
        return "It may hold market data, but not in a form that can be read. Download it again, or save it as CSV."
    return None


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
