"""One policy's tables as arrays, by stage, block and name."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.market import system as t
from gridshare.contracts.market.inputs import SEA
from gridshare.methods.market.sddp.problem import Floats, Places
from gridshare.methods.names import code

STAGE_NAMES = {52: "week", 12: "month", 4: "quarter"}
Frames = Mapping[str, pl.DataFrame]
COST = pl.sum_horizontal("fuel_nzd_per_mwh", "carbon_nzd_per_mwh", "other_nzd_per_mwh")


def as_name(column: str) -> pl.Expr:
    """Letter case and spaces do not matter in the names of a system's own tables, as they do not in JADE's."""
    return code(column).str.replace_all(" ", "_")


def distinct(*columns: pl.Series) -> pl.Series:
    return pl.concat(columns).unique().sort()


def places(values: pl.Series, among: pl.Series) -> Places:
    """Where each value is among others, which must be sorted unless they are names."""
    if values.dtype == pl.String:
        return values.cast(pl.Enum(among)).to_physical().to_numpy().astype(np.intp)
    return np.searchsorted(among.to_numpy(), values.to_numpy())


class System:
    def __init__(self, tables: Frames) -> None:
        self._tables, self.run = tables, tables[t.RUNS.name].row(0, named=True)
        periods = self[t.PERIODS]
        self.stages = periods.select(t.STAGE_KEY).unique().sort(t.STAGE_KEY)
        self.blocks = distinct(periods["block"])
        self.hours = self.by_period(periods, "hours")[..., 0]  # 0 for a block that a stage does not have
        self.nodes, self.pools = distinct(self[t.NODES]["node"]), distinct(self[t.NODES]["pool"])
        self.constraints = distinct(self[t.LIMITS]["constraint"])
        self.reservoirs = self[t.RESERVOIRS].sort("reservoir")
        ends = distinct(*(self[table][end] for table in (t.ARCS, t.TURBINES) for end in ("from_site", "to_site")))
        self.sites = distinct(ends.filter(ends != SEA), self.reservoirs["reservoir"])
        self.stored = places(self.reservoirs["reservoir"], self.sites)
        self.junctions = np.setdiff1d(np.arange(len(self.sites)), self.stored)
        self.offers = self[t.OFFERS].unique("offer").sort("offer").select("offer", "node", "kind", "efficiency")

    def __getitem__(self, table: Contract) -> pl.DataFrame:
        return self._tables[table.name]

    def words(self, step: int) -> str:
        year, stage = self.stages.row(step)
        return stage_in_words(stage, self.run["stages_a_year"], year)

    def by_period(
        self, rows: pl.DataFrame, value: str | pl.Expr, names: pl.Series | None = None, blank: float = 0.0
    ) -> Floats:
        """By stage, block and name. `names` is called after its column. Rows with no block or year hold for all."""
        rows = rows.with_columns(_value=value).drop_nulls("_value")
        rows = rows.join(self.stages.with_row_index("_step"), on=[key for key in t.STAGE_KEY if key in rows])
        blocks = places(rows["block"], self.blocks) if "block" in rows else slice(None)
        grid = np.full((self.stages.height, len(self.blocks), 1 if names is None else len(names)), blank)
        values = rows["_value"].cast(pl.Float64).to_numpy()
        named = np.zeros(rows.height, np.intp) if names is None else places(rows[names.name], names)
        grid[rows["_step"].to_numpy(), blocks, named] = values if "block" in rows else values[:, None]
        return grid

    @cached_property
    def loads(self) -> Floats:
        return self.by_period(self[t.LOADS], "load_mw", self.nodes)

    @cached_property
    def capacities(self) -> Floats:
        return self.by_period(self[t.OFFERS], "capacity_mw", self.offers["offer"])

    @cached_property
    def costs(self) -> Floats:
        return self.by_period(self[t.OFFERS], COST, self.offers["offer"])

    @cached_property
    def reach(self) -> dict[int, Floats]:
        """For each year, what 1 MW injected at each node adds to each pool, and then to each constraint."""
        pools = np.zeros((len(self.pools), len(self.nodes)))
        pools[places(self[t.NODES]["pool"], self.pools), places(self[t.NODES]["node"], self.nodes)] = 1
        found = {}
        for year in self.stages["year"].unique().sort():
            rows, factors = self[t.FACTORS].filter(year=year), np.zeros((len(self.constraints), len(self.nodes)))
            factors[places(rows["constraint"], self.constraints), places(rows["node"], self.nodes)] = rows["factor"]
            found[year] = np.vstack([pools, factors])
        return found

    def record(self, column: str) -> tuple[pl.Series, Floats]:
        """The years that have a column of the inflows, and its values by year, stage of the year and site."""
        rows = self[t.INFLOWS].drop_nulls(column)
        years = distinct(rows["year"])
        flows = np.zeros((max(1, len(years)), self.run["stages_a_year"], len(self.sites)))
        flows[places(rows["year"], years), rows["stage"].to_numpy() - 1, places(rows["site"], self.sites)] = rows[
            column
        ]
        return years, flows

    def history(self, sequences: Sequence[int]) -> Floats:
        """Inflows by stage, sequence and site."""
        years, flows = self.record("flow_cumecs")
        later, stage = self.stages["year"].to_numpy() - self.stages["year"][0], self.stages["stage"].to_numpy() - 1
        found = flows[(places(pl.Series(sequences), years) + later[:, None]) % len(flows), stage[:, None]]
        if self.run["first_known"]:
            found[0] = flows[places(self.stages["year"][:1], years), stage[0]]
        return np.asarray(found)


def stage_in_words(stage: int, stages_a_year: int, year: int | None = None) -> str:
    return f"{STAGE_NAMES[stages_a_year]} {stage}" + (f" of {year}" if year else "")
