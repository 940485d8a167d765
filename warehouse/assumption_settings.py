"""The [assumptions] section of gridshare.toml."""

from pydantic import Field

from warehouse.section import Section


class Assumptions(Section):
    build: bool = False  # even in a study that has no other use for them
    current_year: int | None = Field(None, ge=1900, le=2200)  # never the clock's, or results would change with it
