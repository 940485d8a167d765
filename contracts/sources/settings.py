"""The sections of gridshare.toml that say what to fetch and read, and how."""

import re
from datetime import date
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, PositiveInt, field_validator

from gridshare.contracts.section import Section

_WHOLESALE = "Datasets/Wholesale"
_PRICING = f"{_WHOLESALE}/DispatchAndPricing"


class Folders(Section):
    """Where each kind of file is in the container. {year}, {month} and {day} stand for a date's digits."""

    dispatch_cases: str = _PRICING + "/CaseFiles/RTD/{year}/{year}{month}{day}/"
    final_cases: str = _PRICING + "/Pre1November2022Archive/CaseFiles/{year}/"
    dispatch_nodal: str = _PRICING + "/NodalPricesAndVolumes/{year}/"
    final_nodal: str = _PRICING + "/Pre1November2022Archive/NodalPricesAndVolumes/{year}/"
    grid_export: str = _WHOLESALE + "/Metered_data/Grid_export/"
    grid_import: str = _WHOLESALE + "/Metered_data/Grid_import/"
    reconciled: str = _WHOLESALE + "/Volumes/Reconciliation/{year}/"
    generation: str = _WHOLESALE + "/Generation/Generation_MD/"
    hydrology: str = "Datasets/Environment/HydrologicalModellingDataset/"
    supply_points: str = _WHOLESALE + "/MappingsAndGeospatial/NetworkSupplyPointsTable/"

    @field_validator("*")
    @classmethod
    def _template(cls, folder: str) -> str:
        if re.search(r"[{}\\]", re.sub(r"\{(year|month|day)\}", "", folder)) or not folder.strip("/ "):
            raise ValueError("write a folder with / between its parts, and only {year}, {month} or {day} in braces")
        return folder.strip("/ ") + "/"

    @field_validator("hydrology", "supply_points")
    @classmethod
    def _undated(cls, folder: str) -> str:
        if "{" in folder:
            raise ValueError("this dataset is not fetched by date, so its folder takes nothing in braces")
        return folder


def checked_endpoint(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or not parts.path.strip("/") or parts.port == 0:
        raise ValueError("give a container's address, as https://HOST/CONTAINER")
    if parts.query or parts.fragment or "@" in parts.netloc:
        raise ValueError("access is anonymous, so give the container's address with no token or password")
    return url.rstrip("/")


class Fetch(Section):
    endpoint: str = "https://emidatasets.blob.core.windows.net/publicdata"
    workers: int = Field(8, ge=1, le=64)
    retries: int = Field(4, ge=0, le=20)
    backoff_seconds: float = Field(1.0, ge=0, le=60)
    timeout_seconds: float = Field(60.0, gt=0, le=3600)
    folders: Folders = Folders()

    @field_validator("endpoint")
    @classmethod
    def _container(cls, url: str) -> str:
        return checked_endpoint(url)


class Window(Section):
    first: date | None = Field(None, alias="from")
    last: date | None = Field(None, alias="to")


class TableOptions(Section):
    encoding: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal_mark: Literal[".", ","] | None = None


class Limits(Section):
    """A real day's archive has about 400 members of under 6 MB, 70 MB in all, and lines under 2 kB."""

    members: PositiveInt = 10_000
    member_mb: PositiveInt = 200
    inflated_mb: PositiveInt = 2_000
    line_bytes: PositiveInt = 100_000
    # Left out of the section's record, so that changing one does not have every archive parsed again.
    table_mb: PositiveInt = Field(default=100, exclude=True)
    table_rows: PositiveInt = Field(default=2_000_000, exclude=True)
    source_mb: PositiveInt = Field(default=500, exclude=True)
    source_rows: PositiveInt = Field(default=20_000_000, exclude=True)
    window_years: PositiveInt = Field(default=30, exclude=True)


class Cases(Section):
    final: Literal["latest", "earliest", "original"] = "latest"  # which of a day's final pricing cases counts
