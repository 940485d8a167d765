"""Where a series' files may be written, and the record of those that have been."""

import hashlib
import json
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from threading import Lock

from gridshare.contracts.errors import GridshareError
from gridshare.warehouse.fetch.selection import Blob

MIRROR = "emi"
STATE = f"{MIRROR}/.fetch"  # hidden, so that a run's inventory passes over it

_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE)
_FORBIDDEN = re.compile(r'[\\:*?"<>|~]')  # with ~, a name can be Windows' short form of another
_LONGEST_NAME_BYTES = 255


class Refused(GridshareError):
    """A path that will not be written. The message is a clause, for the caller to put a name to."""


def check_name(path: str) -> None:
    """The same rules on every system, since a study gets copied between them."""
    for part in path.split("/"):
        if part in ("", ".", ".."):
            raise Refused("its name could lead outside the folder")
        if _FORBIDDEN.search(part) or not part.isprintable() or part.endswith((".", " ")) or _DEVICE.fullmatch(part):
            raise Refused("its name is not a safe file name on every system")
        if part.startswith((".", "__MACOSX")):
            raise Refused("its name is a hidden one")
        if len(part.encode()) > _LONGEST_NAME_BYTES:
            raise Refused("its name is too long")


def unlinked(study: Path, path: str) -> Path:
    """`study` is already resolved. Resolving finds Windows' junctions as well as symbolic links."""
    place = study / path
    if Path(os.path.realpath(place)) != place or place.is_symlink():
        raise Refused(f"{place} is, or is inside, a link, which could lead outside the study. Remove the link")
    return place


def _folded(path: str) -> str:
    return unicodedata.normalize("NFC", path).upper().casefold()


def _with_parents(path: str) -> list[str]:
    parts = path.split("/")
    return ["/".join(parts[: n + 1]) for n in range(len(parts))]


class Target:
    """One series' folder in a study. Making one writes nothing."""

    def __init__(self, study: Path, series: str) -> None:
        self._study, self._series = study, series
        self._folder = unlinked(study, f"{MIRROR}/{series}")
        self._partials = unlinked(study, f"{STATE}/{series}")
        self._ledger = unlinked(study, f"{STATE}/{series}.jsonl")
        self._appending = Lock()
        self.etags = self._read_ledger()

    def _read_ledger(self) -> dict[str, str]:
        etags = {}
        for line in self._ledger.read_bytes().splitlines() if self._ledger.exists() else []:
            try:
                path, etag = json.loads(line)
                etags[str(path)] = str(etag)
            except (ValueError, TypeError):  # torn by a crash; the file is just fetched again
                continue
        return etags

    def record(self, path: str, blob: Blob) -> None:
        with self._appending, self._ledger.open("a", encoding="ascii") as ledger:
            ledger.write("\n" + json.dumps([path, blob.etag]))  # the break comes first, to end a torn line

    def shown(self, path: str) -> str:
        return f"{MIRROR}/{self._series}/{path}"

    def place(self, path: str) -> Path:
        check_name(path)
        return unlinked(self._study, self.shown(path))

    def size(self, path: str) -> int | None:
        """None if there is no such file."""
        try:
            return (self._folder / path).stat().st_size
        except (OSError, ValueError):
            return None

    def refusals(self, paths: Iterable[str]) -> dict[str, str]:
        """Paths with unsafe names, or that would be one file with another on Windows or macOS."""
        refused, safe = {}, []
        for path in paths:
            try:
                check_name(path)
                safe.append(path)
            except Refused as error:
                refused[path] = str(error)
        names = {name for path in safe for name in _with_parents(path)}
        for parent in {name.rpartition("/")[0] for name in names}:
            if (self._folder / parent).is_dir():
                names.update(f"{parent}/{entry.name}".lstrip("/") for entry in (self._folder / parent).iterdir())
        spellings = defaultdict(list)
        for name in names:
            spellings[_folded(name)].append(name)
        twins = {name: min(set(same) - {name}) for same in spellings.values() if len(same) > 1 for name in same}
        for path in safe if twins else []:
            if twin := next((twins[name] for name in _with_parents(path) if name in twins), None):
                refused[path] = f"its name differs only by letter case from {self.shown(twin)}"
        return refused

    def partial(self, path: str, blob: Blob) -> Path:
        """Where this edition is part-downloaded. Parts of other editions are removed, never resumed."""
        stem, edition = (hashlib.sha256(text.encode()).hexdigest()[:24] for text in (path, blob.etag))
        partial = unlinked(self._study, f"{STATE}/{self._series}/.{stem}.{edition}")
        self._partials.mkdir(parents=True, exist_ok=True)
        for other in self._partials.iterdir():
            if other.name.startswith(f".{stem}.") and other != partial:
                other.unlink()
        return partial
