"""Following a policy through the historical inflow sequences, a year at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.market.inputs import SEA
from gridshare.methods.market.columns import entries
from gridshare.methods.market.model import NZD, Model
from gridshare.methods.market.sddp.passes import Spread, solve_all
from gridshare.methods.market.sddp.problem import Cuts, Floats, Stage, times
from gridshare.methods.market.sddp.solver import Solver
from gridshare.methods.market.system import distinct, places

_NOISE = 1e-9  # of MW, cumecs, or $/MWh


@dataclass(frozen=True)
class Year:
    """The solutions of a year's stages. Arrays are by stage and sequence, and then by any block and name."""

    model: Model
    steps: list[int]
    sequences: pl.Series
    in_blocks: Floats
    of_stage: Floats
    duals: Floats
    future: Floats

    def __getitem__(self, family: str) -> Floats:
        return self.in_blocks[..., self.model.columns.spans[family]]

    @property
    def hours(self) -> Floats:
        return self.model.system.hours[self.steps][:, None, :, None]

    @property
    def storage(self) -> Floats:
        return self.of_stage[..., : len(self.model.system.stored)]

    @property
    def lake_values(self) -> Floats:
        start = self.hours.shape[2] * self.model.block_rows
        return 0.0 - self.duals[..., start : start + len(self.model.system.stored)]

    @cached_property
    def hourly_duals(self) -> Floats:
        """Of the pools, then the constraints, then the junctions."""
        duals = self.duals[..., : self.hours.shape[2] * self.model.block_rows].reshape(*self.in_blocks.shape[:3], -1)
        return _clean(duals / np.where(self.hours > 0, self.hours, 1))

    @property
    def prices(self) -> Floats:
        return self.hourly_duals[..., : len(self.model.system.pools)]

    @cached_property
    def output(self) -> Floats:
        """By offer. Each has its share of its band."""
        columns, capacity = self.model.columns, self.model.system.capacities[self.steps][:, None]
        whole = self.model.upper[self.steps][:, None, :, columns.spans["bands"]]
        net = self["bands"].copy()
        net[..., columns.batteries] -= self["charging"]
        used = np.divide(net, whole, out=np.zeros_like(net), where=whole > 0)
        return np.asarray(np.where(columns.is_fixed, 1, used[..., columns.band]) * capacity)

    @property
    def river_flows(self) -> Floats:
        return _clean(self["within"] + self["over"] - self["under"])

    @property
    def reach(self) -> Floats:
        return self.model.system.reach[self.model.system.stages["year"][self.steps[0]]]

    @property
    def node_prices(self) -> Floats:
        return times(self.hourly_duals[..., : len(self.reach)], self.reach)

    @property
    def constraints(self) -> tuple[Floats, Floats]:
        """Their flows, and their shadow prices."""
        model, pools = self.model, len(self.model.system.pools)
        factors = self.reach[pools:]
        sent = (
            times(self.in_blocks, (factors @ model.injects).T) - times(model.net_loads[self.steps], factors.T)[:, None]
        )
        return sent, 0.0 - self.hourly_duals[..., pools : len(self.reach)]

    @property
    def penalties(self) -> Floats:
        model, unoffered = self.model, slice(self.model.columns.spans["bands"].stop, None)
        in_blocks = (self.in_blocks * model.cost[self.steps][:, None] * self.hours)[..., unoffered].sum(axis=(2, 3))
        return np.asarray(in_blocks + (self.of_stage * model.stage_cost[self.steps][:, None]).sum(axis=2))

    def by_line(self, by_tranche: Floats) -> tuple[pl.Series, Floats]:
        lines = distinct((tranches := self.model.columns.tranches)["line"])
        members = entries(
            (tranches.height, len(lines)), (np.arange(tranches.height), places(tranches["line"], lines), 1.0)
        )
        return lines, times(by_tranche, members.toarray())

    def rows(self, names: pl.Series | None, where: np.ndarray | bool = True, **values: Floats) -> pl.DataFrame:
        """In key order. A block that its stage does not have is left out, and NaN is a blank."""
        system, shape = self.model.system, next(iter(values.values())).shape
        at = np.nonzero(np.broadcast_to(where & (self.hours > 0) if len(shape) == 4 else where, shape))
        keys = [self.sequences.gather(at[1]), *([system.blocks.gather(at[2])] if len(shape) == 4 else [])]
        keys += [] if names is None else [names.gather(at[-1])]
        figures = (pl.Series(name, cells[at], nan_to_null=True) for name, cells in values.items())
        return system.stages[self.steps][at[0]].hstack([*keys, *figures])


def _clean(values: Floats) -> Floats:
    return np.where(np.abs(values) > _NOISE, values, 0.0)


def _solver(stage: Stage, cuts: Cuts, _: int) -> Solver:
    return Solver(stage, cuts)


def simulate(model: Model, cuts: Sequence[Cuts], sequences: pl.Series, spread: Spread = map) -> Iterator[Year]:
    system, problem, count = model.system, model.problem, len(sequences)
    inflows, states = system.history(sequences.to_list()), np.tile(problem.opening, (count, 1))
    width = len(system.blocks) * model.columns.count
    for year in range(system.stages["year"][0], (system.run["last_year"] or system.stages["year"][-1]) + 1):
        steps = np.flatnonzero(system.stages["year"] == year).tolist()
        columns, future = np.zeros((len(steps), count, width + model.stage_columns)), np.zeros((len(steps), count))
        duals = np.zeros((len(steps), count, len(problem.stages[0].row_lower)))
        for at, step in enumerate(steps):
            solver = partial(_solver, problem.stages[step], cuts[step])
            solved = solve_all(solver, states, inflows[step], True, spread)
            columns[at][:, model.kept[step]] = solved.columns
            duals[at], future[at] = solved.duals * NZD, solved.future * NZD
            states = columns[at, :, width : width + len(problem.opening)]
        in_blocks = _clean(columns[..., :width]).reshape(len(steps), count, len(system.blocks), -1)
        yield Year(model, steps, sequences, in_blocks, _clean(columns[..., width:]), duals, future)


def tables(year: Year) -> dict[Contract, pl.DataFrame]:
    system, columns = year.model.system, year.model.columns
    output, rivers, lakes = year.output, year.river_flows, system.reservoirs["reservoir"]
    lines, flows = year.by_line(year["tranches"])
    losses = year.by_line(year["tranches"] * columns.tranches["loss_fraction"].to_numpy())[1]
    pools, limits = len(system.pools), len(system.constraints)

    values = np.zeros((*output.shape[:3], len(system.sites) + 1))  # the last is the sea's
    values[..., system.junctions] = 0.0 - year.hourly_duals[..., pools + limits :] / t.MM3_AN_HOUR
    values[..., system.stored] = year.lake_values[:, :, None]
    sides, sites = {}, pl.concat([system.sites, pl.Series([SEA])])
    for column, end in (("above_nzd_per_mm3", "from_site"), ("below_nzd_per_mm3", "to_site")):
        sides[column] = np.full(output.shape, np.nan)
        sides[column][..., columns.turbines["at"]] = values[..., places(columns.turbines[end], sites)]

    sent, shadows = year.constraints
    at_junctions, in_lakes = (
        year["shortfalls"] * year.hours * t.MM3_AN_HOUR,
        year.of_stage[..., len(lakes) : 2 * len(lakes)],
    )
    shortfalls = [
        year.rows(columns.families["shortfalls"].names, at_junctions > 0, shortfall_mm3=at_junctions),
        year.rows(lakes.alias("site"), in_lakes > 0, shortfall_mm3=in_lakes),
    ]
    offered = (output * system.costs[year.steps][:, None] * year.hours).sum(axis=2)
    is_shed = (system.offers["kind"] == t.SHED).to_numpy()
    costs = {"running_nzd": offered[..., ~is_shed].sum(axis=2), "shed_nzd": offered[..., is_shed].sum(axis=2)}
    return {
        r.PRICES: year.rows(system.pools.alias("node"), price_nzd_per_mwh=year.prices),
        r.DISPATCH: year.rows(system.offers["offer"], output != 0, output_mw=output, **sides),
        r.LINE_FLOWS: year.rows(lines, flows != 0, flow_mw=flows, loss_mw=losses),
        r.CONSTRAINT_FLOWS: year.rows(system.constraints, flow_mw=sent, shadow_nzd_per_mwh=shadows),
        r.RIVER_FLOWS: year.rows(columns.arcs["arc"], rivers != 0, flow_cumecs=rivers),
        r.STORAGE: year.rows(lakes, storage_mm3=year.storage, value_nzd_per_mm3=year.lake_values),
        r.SHORTFALLS: pl.concat(shortfalls, how="diagonal"),
        r.COSTS: year.rows(None, **costs, penalty_nzd=year.penalties, future_nzd=year.future),
    }
