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
    stages_a_year: Literal[52, 12, 4] | None = None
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

    # For the BBIs of market_changes.csv.
    quick: bool = False
    blocks: int | None = Field(default=None, ge=1, le=9)
    draws: int | None = Field(default=None, ge=1)  # years of inflows that training draws from
    sequences: int | None = Field(default=None, ge=1)  # the most that are simulated
    build_inflows: int | None = Field(default=None, ge=1, le=20)  # years of inflows that new plant is chosen for
    builds: Literal["factual", "counterfactual", "separate"] = "factual"  # the grid that it is chosen for (252)
    edgs: tuple[Literal["demand", "prices", "stack"], ...] = ()  # what to take from MBIE's workbooks


# The size of a BBI's model, where [market] leaves it out.
FULL = {"stages_a_year": 12, "blocks": 5, "draws": 20, "most_iterations": 20, "build_inflows": 4, "seed": 1}
QUICK = FULL | {"stages_a_year": 4, "blocks": 3, "draws": 6, "most_iterations": 10, "build_inflows": 2, "sequences": 16}
