"""Looking at an input folder without reading its files."""

from pathlib import Path

from gridshare.warehouse.files import sha256_of
from gridshare.warehouse.hash_cache import stamp_of
from gridshare.warehouse.inventory import walk


def glance(folder: Path) -> str | None:
    """A hash of every file's name, size and times. None while the folder cannot be listed, or is empty."""
    try:
        stamps = [f"{name}:{stamp_of(stat)}" for name, _, stat in walk(folder)]
    except OSError:
        return None
    return sha256_of("\n".join(stamps).encode(errors="replace")) if stamps else None
