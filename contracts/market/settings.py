"""The [market] section of gridshare.toml. What it leaves out comes from a JADE run file, if the study has one."""

from typing import Annotated, Literal

from pydantic import Field

from gridshare.contracts.section import Section

Year = Annotated[int, Field(ge=1800, le=2300)]
Penalty = Annotated[float, Field(ge=0, le=1e6)]


class Market(Section):
    run_file: str | None = None
    first_week_known: bool = False
    inflows: Literal["file", "series"] = "file"  # series: the daily series win wherever they have a whole year
    policy: str | None = Field(default=None, min_length=1, max_length=200)
    stages_a_year: Literal[52, 12] | None = None
    start_year: Year | None = None
    start_stage: int | None = Field(default=None, ge=1, le=52)
    stages: int | None = Field(default=None, ge=1, le=5200)
    steady_state: float | None = Field(default=None, ge=0, le=0.999)  # a yearly discount factor; 0 for none
    sample_from: Year | None = None
    sample_to: Year | None = None
    correlation_length: int | None = Field(default=None, ge=0, le=52)
    under_flow_penalty: Penalty | None = None  # $/MWh
    over_flow_penalty: Penalty | None = None
    most_iterations: int | None = Field(default=None, ge=1)
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    simulate_from: Year | None = None
    simulate_to: Year | None = None
