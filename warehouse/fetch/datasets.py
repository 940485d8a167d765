"""What can be fetched: each dataset's series of files, how they are named, and which supersede which.

Only a file that is named as its series names them is ever written. No pattern here may match a user's
table or gridshare.toml: that is what keeps a blob from planting one.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Literal

from gridshare.contracts.errors import InputError, suggestion

MARKET_OPENED = date(1996, 10, 1)
_LAST_FINAL_PRICING = date(2022, 10, 31)
_FIRST_REAL_TIME_PRICING = date(2022, 11, 1)
_CSV = r"\.csv(\.gz)?"
_DAY = r"(?P<date>\d{8})"
_MONTH = r"(?P<date>\d{6})"


@dataclass(frozen=True)
class Series:
    """Files of one kind, in one folder."""

    name: str  # its setting in [fetch.folders], and its folder in the study
    pattern: str  # of a file's name. The group `date` or `case` dates it
    period: Literal["day", "month"] | None = None
    first: date = date.min
    last: date = date.max
    # Given a path and its match: what the file is an edition of, and which. Only the highest is fetched.
    edition: Callable[[str, re.Match[str]], tuple[str, str]] | None = None

    def match(self, path: str) -> re.Match[str] | None:
        return re.fullmatch(self.pattern, path.rpartition("/")[2], re.ASCII | re.IGNORECASE)


def _stamp(_: str, found: re.Match[str]) -> tuple[str, str]:
    return found.groupdict().get("date", ""), re.sub(r"\D", "", found["stamp"])


def _release(path: str, _: re.Match[str]) -> tuple[str, str]:
    """2_Flows_20241231/ supersedes the whole of 2_Flows_20231231/, whatever is in them."""
    dated = re.match(r"(.*?)(?<!\d)(20\d{6})(?!\d)([^/]*)", path)
    return (dated[1] + dated[3], dated[2]) if dated else (path, "")


_CASE = r"MSS_(?P<case>\d+)[\w-]*\.zip"

DATASETS: dict[str, tuple[Series, ...]] = {
    "cases": (
        Series("final_cases", _CASE, "day", last=_LAST_FINAL_PRICING),
        Series("dispatch_cases", _CASE, "day", first=_FIRST_REAL_TIME_PRICING),
    ),
    "nodal": (
        Series("final_nodal", rf"[\w-]*?{_DAY}[\w-]*_F{_CSV}", "day", last=_LAST_FINAL_PRICING),
        Series("dispatch_nodal", rf"{_DAY}_\w*NodalPricesAndVolumes{_CSV}", "day", first=_FIRST_REAL_TIME_PRICING),
    ),
    "grid-export": (Series("grid_export", rf"{_MONTH}_Grid_export{_CSV}", "month"),),
    "grid-import": (Series("grid_import", rf"{_MONTH}_Grid_import{_CSV}", "month"),),
    "reconciled": (
        Series(
            "reconciled", rf"ReconciledInjectionAndOfftake_{_MONTH}_(?P<stamp>\d[\w-]*){_CSV}", "month", edition=_stamp
        ),
    ),
    "generation": (Series("generation", rf"{_MONTH}_Generation_MD{_CSV}", "month"),),
    "hydrology": (Series("hydrology", rf"(NI|SI|FileIndex|\d{{8}})_.+{_CSV}", edition=_release),),
    "supply-points": (Series("supply_points", rf"(?P<stamp>\d{{8}})_NetworkSupplyPointsTable{_CSV}", edition=_stamp),),
}
STARTER = "starter"  # what a study with estimated flows needs. Of the cases, it takes one a month
NAMES = (STARTER, *DATASETS)


def parts_of(dataset: str) -> tuple[str, ...]:
    """The datasets that a name stands for."""
    if dataset not in NAMES:
        raise InputError(f"{dataset} is not a dataset. Use one of {', '.join(NAMES)}.{suggestion(dataset, NAMES)}")
    return ("grid-export", "grid-import", "supply-points", "cases") if dataset == STARTER else (dataset,)
