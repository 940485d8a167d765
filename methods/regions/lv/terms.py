"""What the derivation of LV regions is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import polars as pl

from gridshare.contracts.errors import InputError


@dataclass(frozen=True)
class Limits:
    """Named as in data/parameters/lv_regions.toml."""

    injection_test_mw: float
    injection_test_limit_mw: float
    supply_winding_kv: float


@dataclass(frozen=True)
class Override:
    """An analyst's ruling that these branches are a boundary, or that none of them may be part of one."""

    name: str
    action: Literal["force", "forbid"]
    branches: Sequence[str]
    reason: str

    def refused(self, why: str) -> InputError:
        return InputError(f"Cannot {self.action} the boundary {self.name}: {why}")


class Finding(NamedTuple):
    """A row of LvResult.tests."""

    candidate: str
    test: str
    branches: str  # in name order, with spaces between
    value: float | None
    threshold: float | None
    unit: str | None
    verdict: Literal["pass", "fail", "measured", "untested", "forced", "forbidden"]
    detail: str


FINDINGS = {name: pl.Float64 if name in ("value", "threshold") else pl.String for name in Finding._fields}


@dataclass(frozen=True)
class LvResult:
    interfaces: pl.DataFrame  # branch, region_a, region_b, region_a_end, reason
    tests: pl.DataFrame  # a Finding a row
