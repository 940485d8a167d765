"""The [regions] section of gridshare.toml."""

from typing import Literal

from gridshare.contracts.section import Section


class Regions(Section):
    method: Literal["list", "derive"] = "list"
    candidates: Literal["auto", "table", "book", "search"] = "auto"
    isolation_end: Literal["sending", "receiving", "either"] = "sending"
    isolation_buses: Literal["each", "joined"] = "each"
