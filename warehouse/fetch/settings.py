"""The [fetch] section of gridshare.toml."""

from warehouse.section import Section


class Fetch(Section):
    endpoint: str = "https://emidatasets.blob.core.windows.net/publicdata"
