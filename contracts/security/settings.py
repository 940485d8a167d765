"""The [hydro] and [margins] sections of gridshare.toml. A study with [hydro] stops if it cannot have inflows."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from gridshare.contracts.section import Section

Reason = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class Hydro(Section):
    source: Literal["auto", "book", "derived", "jade"] = "auto"  # auto: the first of the others that lacks no series
    first_year: int | None = Field(default=None, ge=1800, le=2200)
    last_year: int | None = Field(default=None, ge=1800, le=2200)
    leave_out: dict[str, Reason] = Field(default_factory=dict)  # by site

    @model_validator(mode="after")
    def _years_in_order(self) -> Self:
        if self.first_year and self.last_year and self.first_year > self.last_year:
            raise ValueError("first_year is after last_year, so swap them")
        return self


class Margins(Section):
    volumes: Literal["auto", "market", "metered", "reconciled"] = "auto"  # for demand that the forecast leaves blank
