"""The [regions] section of gridshare.toml."""

from typing import Literal

from warehouse.section import Section


class Regions(Section):
    method: Literal["list", "derive"] = "list"
