"""Find the header row, and match its cells to the contract's columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from gridshare.contracts.errors import LONGEST_NAME, InputError
from gridshare.warehouse.user_tables.grid import Grid
from gridshare.warehouse.user_tables.messages import quoted
from gridshare.warehouse.user_tables.names import snake_case
from gridshare.warehouse.user_tables.request import Request

SEARCHED_ROWS = 200
BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SYNONYMS = {
    "start": "from",
    "begin": "from",
    "end": "to",
    "until": "to",
    "valid": "date",
    "effective": "date",
}
_NOTE_WORDS = {"note", "notes", "comment", "comments", "source"}


@dataclass(frozen=True)
class Header:
    line: int
    width: int
    cells: tuple[str | None, ...]
    positions: dict[str, int]  # of the contract's columns that are there

    def written(self, name: str) -> str:
        return (self.cells[self.positions[name]] if name in self.positions else None) or name


class Matcher:
    """Recognises the contract's columns however their names are capitalised, spaced or annotated."""

    def __init__(self, request: Request) -> None:
        self._names = {_squash(name): name for name in request.contract.dtypes if name not in request.columns}
        self._names |= {_squash(header): name for name, header in request.columns.items()}
        self._needed = set(request.required) or set(request.contract.dtypes)
        self.full_score = len(request.required) or 1

    def column(self, cell: str | None) -> str | None:
        if not cell or len(cell) > LONGEST_NAME:
            return None
        spellings = (cell, BRACKETS.sub("", cell), re.sub(r"(NZ)?\$", "nzd", cell))
        return next(filter(None, (self._names.get(_squash(spelling)) for spelling in spellings)), None)

    def score(self, cells: Sequence[str | None]) -> int:
        return min(len(self._needed.intersection(map(self.column, cells))), self.full_score)

    def best_row(self, grid: Grid) -> tuple[int, int]:
        """The index and score of the row most like a header. A commented one is the last resort."""
        top = grid.rows.head(SEARCHED_ROWS)
        rows = grid.texts(top)
        ranks = [
            (self.score(cells), not marked, sum(map(bool, cells)) > 1)
            for cells, marked in zip(rows, top["marked"], strict=True)
        ]
        best = max(ranks)
        return ranks.index(best), best[0]


def find_header(grid: Grid, request: Request) -> Header:
    matcher = Matcher(request)
    index, score = matcher.best_row(grid)
    row = grid.rows.slice(index, 1)
    cells = grid.texts(row)[0]
    place = f"{grid.shown_as}, {grid.unit} {row['line'][0]}" if row["line"][0] else grid.shown_as
    positions: dict[str, int] = {}
    for position, cell in enumerate(cells):
        if (name := matcher.column(cell)) and positions.setdefault(name, position) != position:
            raise InputError(
                f"{place}: the headers {cells[positions[name]]!r} and {cell!r} both stand for the column "
                f"{name}. Remove or rename one of them."
            )
    unknown = [cell for cell in cells if cell and not matcher.column(cell)]
    absent = [name for name in request.contract.dtypes if name not in positions]
    if score < matcher.full_score:
        missing = [request.columns.get(name, name) for name in absent if name in request.required] or absent
        hints = "".join(
            f" Should {quoted(cell)} be {name}?" for name in missing for cell in unknown if _likeness(cell, name)
        )
        raise InputError(
            f"{place}: there is no column {', '.join(missing)}. The headers found are "
            f"{', '.join(quoted(cell) for cell in cells if cell)}.{hints} Add or rename the header."
        )
    later = {column.name for column in request.contract.columns if column.later}
    for cell in unknown:
        likeness, name = max(((_likeness(cell, name, name in later), name) for name in absent), default=(0.0, ""))
        if likeness:
            raise InputError(
                f"{place}: the header {quoted(cell)} is not a column of {request.contract.name}. "
                f"Did you mean {name}? Rename it, or add the word 'note' to it to have it ignored."
            )
    return Header(row["line"][0], row["width"][0], cells, positions)


def _squash(header: str) -> str:
    return snake_case(header).replace("_", "")


def _words(header: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return {_SYNONYMS.get(word, word) for word in snake_case(spaced).split("_")}


def _likeness(header: str, name: str, by_spelling: bool = False) -> float:
    """Above 0 if the header is a misspelling of the name, or has its words with some more or fewer."""
    if len(header) > LONGEST_NAME or _words(header) & _NOTE_WORDS:
        return 0.0
    header = BRACKETS.sub("", header)
    ratio = SequenceMatcher(None, _squash(header), _squash(name)).ratio()
    written, wanted = _words(header), _words(name)
    if written == wanted:
        return 2.0
    if not by_spelling and (written < wanted or wanted < written):
        return 1.0 + ratio
    return ratio if ratio >= 0.8 else 0.0
