"""The study that a set of definitions serves, and the names that it goes by."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dagster as dg

from gridshare.assets.graph import new_study
from gridshare.contracts.errors import GridshareError, message_of
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.marker import how_it_was_run
from gridshare.warehouse.store import MARKER


@dataclass(frozen=True)
class Served:
    folder: Path
    out: Path
    prefix: tuple[str, ...] = ()

    @property
    def overrides(self) -> dict[str, dict[str, Any]]:
        """The flags of the last run, so that Dagster and the command line build the same tables."""
        return how_it_was_run(self.out)[1] if (self.out / MARKER).exists() else {}

    def study(self) -> Study:
        return new_study(self.folder, self.out, self.overrides)

    def key(self, name: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, *name.split("/")])

    def name_of(self, key: dg.AssetKey) -> str:
        return "/".join(key.path[len(self.prefix) :])

    def named(self, name: str) -> str:
        """Of a job, op, group or resource, which two studies cannot share."""
        return "_".join([*self.prefix, name])


@contextmanager
def as_failure() -> Iterator[None]:
    try:
        yield
    except GridshareError as error:
        raise dg.Failure(message_of(error), allow_retries=False) from error
