"""A stage's linear programme, from a power system. Nothing here knows of cuts, but for the terminal values.

Rows: for each block its pools, constraints and junctions; then reservoirs, limits on energy and contingent storage.
Columns: each block's families; then closing storage, shortfalls in reservoirs and tranches of contingent storage.
"""

from functools import cached_property

import numpy as np
import polars as pl
import scipy  # loads its slow subpackages only when they are used

from gridshare.contracts.market import system as t
from gridshare.methods.market.columns import Columns, entries
from gridshare.methods.market.sddp.problem import Cuts, Floats, Places, Problem, Programme, Stage, times
from gridshare.methods.market.sddp.solver import Unsolved, is_solved, loaded
from gridshare.methods.market.system import System, places

NZD = 1e6  # in the programme's unit of cost, which keeps its figures within the solver's tolerances
_TIE_NZD_PER_MWH = 1e-3


class Model:
    def __init__(self, system: System) -> None:
        self.system, self.columns = system, Columns(system)
        columns, lakes = self.columns, system.reservoirs["reservoir"]
        self.lower, self.upper, self.cost = map(columns.stacked, ("lower", "upper", "cost"))
        self.injects, drains = columns.matrix("injects", len(system.nodes)), columns.matrix("drains", len(system.sites))
        self._junctions, self._reservoirs = drains[system.junctions], drains[system.stored] * t.MM3_AN_HOUR
        self._spends = columns.matrix("spends", len(columns.limited) + len(columns.batteries))
        fixed = np.flatnonzero(columns.is_fixed)
        self.net_loads = system.loads.copy()
        np.subtract.at(self.net_loads.T, columns.nodes[fixed], system.capacities[..., fixed].T)
        self.least_mw = system.by_period(system[t.LIMITS], "least_mw", system.constraints, -np.inf)
        self.most_mw = system.by_period(system[t.LIMITS], "most_mw", system.constraints, np.inf)

        levels = system[t.LEVELS].sort(t.LEVELS.key)
        self.full = system.by_period(levels.filter(tranche=0), "level_mm3", lakes)[:, 0]
        deep = levels.filter(pl.col("tranche") > 0).with_columns(
            at=pl.struct("reservoir", "tranche").rank("dense") - 1,
            depth=pl.col("level_mm3").shift(fill_value=0).over(*t.STAGE_KEY, "reservoir") - pl.col("level_mm3"),
        )
        depths = deep.unique("at").sort("at")
        self._deep_in = places(depths["reservoir"], lakes)
        self._depth, deep_cost = (
            system.by_period(deep, column, depths["at"])[:, 0] for column in ("depth", "penalty_nzd_per_mm3")
        )
        shortfall = np.full(self.full.shape, system.run["shortfall_nzd_per_mm3"])
        self.stage_cost = np.hstack([np.zeros(self.full.shape), shortfall, deep_cost])
        self.stage_columns = self.stage_cost.shape[1]
        self.block_rows = len(system.pools) + len(system.constraints) + len(system.junctions)
        self.kept: dict[int, Places] = {}  # a stage leaves out the columns that can only be 0

    @cached_property
    def problem(self) -> Problem:
        system = self.system
        draws = system.record("draw_cumecs")[1]
        stages = [self._stage(step, draws[:, stage - 1]) for step, stage in enumerate(system.stages["stage"])]
        first = system.history([system.stages["year"][0]])[0] if system.run["first_known"] else stages[0].draws
        opening = system.reservoirs["opening_mm3"].to_numpy()
        return Problem(stages, opening, first, self._terminal(), system.run["steady_state"])

    def _terminal(self) -> Cuts:
        """The value of the table's whole range, less that of the energy stored."""
        rows, power = self.system[t.TERMINAL].sort("stored_gwh"), self.system.reservoirs["mwh_per_mm3"].to_numpy()
        tops, values = rows["stored_gwh"].to_numpy() * 1000, rows["value_nzd_per_mwh"].to_numpy() / NZD
        bands = np.diff(tops, prepend=0) * values
        return Cuts(bands.sum() - bands.cumsum() + values * tops, -np.outer(values, power))

    def _stage(self, step: int, draws: Floats) -> Stage:
        system, columns, sparse = self.system, self.columns, scipy.sparse
        hours, reach = system.hours[step], system.reach[system.stages["year"][step]]
        blocks, lakes, deep = len(hours), np.arange(len(system.stored)), np.arange(len(self._deep_in))
        each_block = sparse.vstack([sparse.csr_array(reach) @ self.injects, self._junctions])
        most_mwh = columns.in_bands(np.nan_to_num(columns.most_mwh[step]))[:, columns.limited]
        storing, within = np.unique(self._deep_in, return_inverse=True)
        own = self.stage_columns
        closing = entries((len(lakes), own), (lakes, lakes, 1.0), (lakes, len(lakes) + lakes, -1.0))
        below = entries(
            (len(storing), own), (np.arange(len(storing)), storing, 1.0), (within, 2 * len(lakes) + deep, 1.0)
        )
        matrix = sparse.block_array(
            [
                [sparse.kron(sparse.diags_array((hours > 0) * 1.0), each_block, "csr"), None],
                [sparse.kron(hours[None], self._reservoirs, "csr"), closing],
                [sparse.kron(hours[None] / hours.sum(), self._spends, "csr"), None],
                [None, below],
            ],
            format="csc",
        )

        loads, pools = times(self.net_loads[step], reach.T), len(system.pools)
        idle, level = (hours == 0)[:, None], np.zeros((blocks, len(system.junctions)))
        least = np.hstack([loads[:, :pools], loads[:, pools:] + self.least_mw[step], level])
        most = np.hstack([np.full((blocks, pools), np.inf), loads[:, pools:] + self.most_mw[step], level])
        limits = np.concatenate([most_mwh.max(axis=0) / hours.sum(), np.zeros(len(columns.batteries))])
        stored, endless = np.zeros(len(lakes)), np.full(len(lakes), np.inf)
        row_lower = [np.where(idle, 0, least).ravel(), stored, limits - np.inf, stored[storing]]
        row_upper = [np.where(idle, 0, most).ravel(), stored, limits, endless[storing]]

        floor = -np.bincount(self._deep_in, self._depth[step], len(lakes))
        lower = np.concatenate([np.where(idle, 0, self.lower[step]).ravel(), floor, stored, np.zeros(len(deep))])
        upper = [np.where(idle, 0, self.upper[step]).ravel(), self.full[step], endless, self._depth[step]]
        cost = np.concatenate([(self.cost[step] * hours[:, None]).ravel(), self.stage_cost[step]])
        ties = np.concatenate([((1 + columns.order) * hours[:, None]).ravel(), np.zeros(own)]) * _TIE_NZD_PER_MWH
        states = blocks * columns.count + lakes
        self.kept[step] = kept = np.union1d(np.flatnonzero(np.concatenate(upper)), states)

        used, junctions = np.flatnonzero(hours), np.arange(len(system.junctions))
        joining = ((used[:, None] + 1) * self.block_rows - len(junctions) + junctions).ravel()
        sites = np.eye(len(system.sites))
        from_draw = [*[sites[system.junctions]] * len(used), sites[system.stored] * hours.sum() * t.MM3_AN_HOUR]
        return Stage(
            cost[kept] / NZD,
            lower[kept],
            np.concatenate(upper)[kept],
            matrix[:, kept],
            np.concatenate(row_lower),
            np.concatenate(row_upper),
            closing=np.searchsorted(kept, states),
            driven=np.concatenate([joining, blocks * self.block_rows + lakes]),
            from_state=np.vstack([np.zeros((len(joining), len(lakes))), np.eye(len(lakes))]),
            from_draw=np.vstack(from_draw),
            draws=draws,
            discount=system.run["discount_factor"] ** (1 / system.run["stages_a_year"]),
            tie_break=ties[kept] / NZD,
        )

    def why_unsolved(self, error: Unsolved) -> str:
        """Found by letting every pool and constraint be broken, and breaking them as little as can be."""
        system, stage = self.system, error.stage
        when = system.words(next(step for step, each in enumerate(self.problem.stages) if each is stage))
        names = [*(f"at {pool}" for pool in system.pools), *(f"within {name}" for name in system.constraints)]
        rows = (np.arange(len(system.blocks))[:, None] * self.block_rows + np.arange(len(names))).ravel()
        slack = entries((len(stage.row_lower), len(rows)), (rows, np.arange(len(rows)), 1.0))
        row_lower, row_upper, none = stage.row_lower.copy(), stage.row_upper.copy(), np.zeros(2 * len(rows))
        row_lower[stage.driven] = row_upper[stage.driven] = (
            stage.from_state @ error.state + stage.from_draw @ error.draw
        )
        lower, upper = np.append(stage.lower, none), np.append(stage.upper, none + np.inf)
        matrix, cost = scipy.sparse.hstack([stage.matrix, slack, -slack]), np.append(stage.cost * 0, none + 1)
        highs = loaded(Programme(cost, lower, upper, matrix, row_lower, row_upper))
        highs.run()
        broken = np.array(highs.getSolution().col_value[len(stage.cost) :]).reshape(2, -1).sum(axis=0)
        if not is_solved(highs) or broken.max() < 1e-6:
            return f"The solver failed in {when}. Look in that stage's inputs for a figure that is far too large."
        block, name = divmod(int(broken.argmax()), len(names))
        return (
            f"The market model is infeasible in {when}: in the block {system.blocks[block]}, demand cannot be met "
            f"{names[name]}, by {broken.max():,.1f} MW, even with all the load shed that may be. Check that stage's "
            "demand and outages, or let more load be shed."
        )
