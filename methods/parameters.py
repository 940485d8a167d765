"""Thresholds and published figures, each with its source. The values are in each subject's data/*.toml."""

import math
import tomllib
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, suggestion

_DATA = sorted(Path(__file__).parent.glob("*/data"))


@dataclass(frozen=True)
class Parameter:
    name: str
    value: Any
    description: str
    source: str
    dated: date | None = None  # the date of the source; a rule of ours has none
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    def fault_in(self, value: Any) -> str | None:
        """What a replacement value fails to be."""
        if type(self.value) not in (int, float):
            return None if type(value) is type(self.value) else f"like its default, {self.value}"
        if type(value) not in (int, type(self.value)) or not math.isfinite(value):
            return "a whole number" if isinstance(self.value, int) else "a finite number"
        if self.above is not None and value <= self.above:
            return f"more than {self.above:g}"
        if self.at_least is not None and value < self.at_least:
            return f"at least {self.at_least:g}"
        return f"at most {self.at_most:g}" if self.at_most is not None and value > self.at_most else None


@cache
def cited_parameters() -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    for file in sorted((file for data in _DATA for file in data.glob("*.toml")), key=lambda file: file.name):
        entries = tomllib.loads(file.read_text(encoding="utf-8"))
        found |= {name: Parameter(name, **entry) for name, entry in entries.items()}
    return found


def parameter_values(overrides: dict[str, Any] | None = None) -> dict[str, Any]:
    cited = cited_parameters()
    for name, value in (overrides or {}).items():
        place = f"gridshare.toml: parameters.{name}"
        if name not in cited:
            raise InputError(
                f"{place} is not a parameter.{suggestion(name, cited) or ' See docs/reference/parameters.md.'}"
            )
        if fault := cited[name].fault_in(value):
            raise InputError(f"{place} is {value!r}. Make it {fault}.")
    return {name: parameter.value for name, parameter in cited.items()} | (overrides or {})


def cited_table(file: str, contract: Contract) -> pl.DataFrame:
    """A table that the project carries. SOURCES.md cites each."""
    (path,) = (data / file for data in _DATA if (data / file).is_file())
    frame = pl.read_csv(path.read_bytes(), comment_prefix="#", infer_schema=False)
    absent = [pl.lit(None).alias(c.name) for c in contract.columns if c.name not in frame.columns]
    return frame.with_columns(absent).select(
        pl.col(c.name).str.to_date() if c.dtype == pl.Date and c.name in frame else pl.col(c.name).cast(c.dtype)
        for c in contract.columns
    )
