"""The [margins] section of gridshare.toml."""

from typing import Literal

from gridshare.warehouse.section import Section


class Margins(Section):
    volumes: Literal["auto", "market", "metered", "reconciled"] = "auto"  # for demand that the forecast leaves blank
