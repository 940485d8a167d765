"""A kind of source table, known by its headers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.settings import Limits, TableOptions
from gridshare.warehouse.user_tables.units import names_another_unit

SAME_UNITS = "Nothing is converted, so its figures must be in that column's unit."


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]", "", header.lower())


@dataclass(frozen=True)
class Layout:
    """Our name for each column, and the headers that it goes by."""

    name: str  # as [columns.<name>] in gridshare.toml has it
    kind: str  # in words, and unique
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    never: Sequence[str] = ()  # headers that mark a similar file of another kind
    signature: Sequence[str] = ()  # headers that together mark such a file, whatever its others are called
    by_name: bool = False  # people write it themselves, and name the file after the layout
    published_as: Sequence[str] = ()  # if other datasets have nearly its header: what its own files' names hold
    options: TableOptions = field(default_factory=TableOptions)
    limits: Limits = field(default_factory=Limits)

    def remapped(self, settings: Mapping[str, Mapping[str, str]]) -> "Layout":
        """With the user's own headers tried first."""
        given = settings.get(self.name, {})

        def merge(columns: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
            return {ours: [given[ours], *names] if ours in given else names for ours, names in columns.items()}

        return replace(self, required=merge(self.required), optional=merge(self.optional))

    def is_named_in(self, file: str) -> bool:
        """Whether a file's name says that it is of this dataset."""
        return any(name in file.lower() for name in self.published_as)

    def is_complete_in(self, header: Sequence[str]) -> bool:
        return self.resembles(header) and self.required.keys() <= self.find(header).keys()

    def find(self, header: Sequence[str]) -> dict[str, str]:
        actual = {plain(name): name for name in header}
        columns = {**self.required, **self.optional}
        matches = {ours: [actual[plain(n)] for n in names if plain(n) in actual] for ours, names in columns.items()}
        return {ours: names[0] for ours, names in matches.items() if names}

    def rules_out(self, header: Sequence[str]) -> bool:
        return not set(map(plain, self.never)).isdisjoint(map(plain, header))

    def resembles(self, header: Sequence[str]) -> bool:
        """With one required column short it still does, so that the column is asked for by name."""
        actual = {plain(name) for name in header}
        if self.rules_out(header):
            return False
        found = self.find(header)
        missing = len(self.required.keys() - found.keys())
        if self.signature and {plain(name) for name in self.signature} <= actual:
            return len(header) - len(found) >= missing  # a file of prices alone has no columns to spare
        return missing == 0 or (missing == 1 and len(found) >= len(self.required))

    def columns_in(self, header: Sequence[str], place: str) -> dict[str, str]:
        """As `find`, but stopping if a column is missing or in doubt."""
        found = self.find(header)
        if missing := {ours: names[0] for ours, names in self.required.items() if ours not in found}:
            settings = "".join(f'\n  {ours} = "<its header>"' for ours in missing)
            raise InputError(
                f"{place}: looks like {self.kind}, but the column {', '.join(missing.values())} is missing. "
                f"It has {', '.join(filter(None, header))[:1000]}. Export it again with that column, or name it under "
                f"[columns.{self.name}] in gridshare.toml:{settings}"
            )
        for name, theirs in found.items():
            if names_another_unit(theirs, name):
                raise InputError(
                    f"{place}: {theirs} is not in the unit of {name}. Convert its figures, and correct its header."
                )
            if len(twins := [name for name in header if plain(name) == plain(theirs)]) > 1:
                raise InputError(f"{place}: the headers {' and '.join(twins)} are alike. Rename or remove one.")
            if len(uses := [ours for ours in found if found[ours] == theirs]) > 1:
                raise InputError(
                    f"{place}: {theirs} would be both {' and '.join(uses)}. "
                    f"Correct [columns.{self.name}] in gridshare.toml."
                )
        return found
