"""Which file names are tables, and which table a name stands for."""

import re
import unicodedata
from pathlib import Path

_TEXT = (".csv", ".tsv", ".txt")
SUFFIXES = (*_TEXT, ".xlsx", ".xlsm", ".parquet", *(f"{suffix}.gz" for suffix in _TEXT))
# Named as tables so that the reader says how to save them; passing over an optional table changes results.
_UNREADABLE = (".xls", ".xlsb", ".ods", ".numbers")
_ENDING = re.compile(f"(?:{'|'.join(map(re.escape, SUFFIXES + _UNREADABLE))})+$")


def snake_case(name: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


def table_name(path: Path) -> str | None:
    """The contract name that a file stands for. None for other kinds of file, and hidden or lock files."""
    if path.name.startswith((".", "~")):
        return None
    stem, found = _ENDING.subn("", path.name.lower())
    return (snake_case(stem) or None) if found else None
