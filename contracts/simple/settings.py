"""The [simple] and [periods] sections of gridshare.toml."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from gridshare.contracts.section import Section


class Period(Section):
    commissioned_from: date
    data_from: date
    data_to: date


PeriodName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")]  # it names a folder


class Simple(Section):
    demand_scaling: Literal["factor", "total"] = "factor"
    flows: Literal["market", "estimate", "fill"] = "market"
    ira_basis: Literal["market", "metered", "reconciled"] = "market"
