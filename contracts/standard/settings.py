"""The [assumptions] section of gridshare.toml."""

from pydantic import Field

from gridshare.contracts.section import Section


class Assumptions(Section):
    build: bool = False  # even in a study that has no other use for them
    current_year: int | None = Field(default=None, ge=1900, le=2200)  # not the clock's: results must not drift
