"""The [ftr] section of gridshare.toml. A study that lists months in it asks for the FTR grid."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from gridshare.contracts.section import Section

Hub = Annotated[str, StringConstraints(strip_whitespace=True, to_upper=True, min_length=1)]


class Ftr(Section):
    months: tuple[str, ...] = ()  # the FTR periods, each as YYYY-MM; kept in order
    hubs: tuple[Hub, ...] = ("BEN2201", "OTA2201")  # pricing nodes; section 2.6 of the policy
    network_date: date | None = None  # the day whose last network is used; by default the latest
    auction_month: Annotated[int, Field(ge=1, strict=True)] | None = None  # 1 is the market's first (Rule 11)
    hvdc_flags: dict[str, Annotated[int, Field(ge=1, le=7, strict=True)]] = Field(default_factory=dict)  # by month

    @field_validator("months")
    @classmethod
    def _are_months(cls, months: tuple[str, ...]) -> tuple[str, ...]:
        for month in months:
            try:
                valid = 1900 <= (first := date.fromisoformat(f"{month}-01")).year <= 2200 and str(first)[:7] == month
            except ValueError:
                valid = False
            if not valid:
                raise ValueError(f'{month!r} is not a month; write it like "2020-02"')
        return tuple(sorted(set(months)))

    @field_validator("hubs")
    @classmethod
    def _are_several(cls, hubs: tuple[str, ...]) -> tuple[str, ...]:
        if len(hubs) < 2 or len(set(hubs)) < len(hubs):
            raise ValueError("name two or more pricing nodes, each once")
        return hubs

    @model_validator(mode="after")
    def _flags_have_months(self) -> Self:
        if strays := sorted(set(self.hvdc_flags) - set(self.months)):
            raise ValueError(f"hvdc_flags has {', '.join(strays)}, which is not in months")
        return self
