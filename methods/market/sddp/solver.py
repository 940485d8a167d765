"""Linear programmes in HiGHS. A stage stays loaded, so that each solve starts from the last one's basis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridshare.methods.market.sddp.problem import Cuts, Floats, Programme, Stage, times

_OPTIONS = {"output_flag": False, "threads": 1}
# A re-solve takes a few pivots, for which presolve, scaling and steepest-edge weights cost more than they save.
_WARM: dict[str, Any] = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
_WARM |= {"dual_feasibility_tolerance": 1e-9}
_WARM["no_unnecessary_rebuild_refactor"] = False  # or the balances drift by up to 1e-4 over many solves
_LAST_RESORTS: tuple[dict[str, str], ...] = ({}, {"presolve": "on"}, {"solver": "ipm"})


class Unsolved(Exception):
    """A stage has no solution from this state with this draw."""

    def __init__(self, stage: Stage, state: Floats, draw: Floats) -> None:
        super().__init__("a stage has no solution")
        self.stage, self.state, self.draw = stage, state, draw


def loaded(programme: Programme, **options: Any) -> Any:
    import highspy  # slow to import, and most studies have no market model

    highs, matrix = highspy.Highs(), programme.matrix.tocsc()
    for name, value in (_OPTIONS | options).items():
        highs.setOptionValue(name, value)
    rows, columns = matrix.shape
    bounds = (programme.lower, programme.upper, programme.row_lower, programme.row_upper)
    entries = (matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
    by_column, least = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    continuous = np.zeros(columns, np.int32)
    highs.passModel(columns, rows, matrix.nnz, by_column, least, 0.0, programme.cost, *bounds, *entries, continuous)
    return highs


def is_solved(highs: Any) -> bool:
    return bool(highs.getModelStatus().name == "kOptimal")


@dataclass(frozen=True)
class Solved:
    """A row for each case. `total` is the stage's own cost, and the discounted cost of what follows it."""

    total: Floats
    future: Floats
    columns: Floats
    duals: Floats


class Solver:
    def __init__(self, stage: Stage, cuts: Cuts) -> None:
        self.stage, self._highs = stage, loaded(stage, **_WARM)
        self._highs.addCol(stage.discount, 0.0, np.inf, 0, [], [])
        self._driven = stage.driven.astype(np.int32)
        self._in_cuts = np.append(stage.closing, len(stage.cost)).astype(np.int32)
        self.cuts = 0
        self.add(cuts)

    def add(self, cuts: Cuts) -> None:
        count, width = len(cuts), len(self._in_cuts)
        self.cuts += count
        values = np.column_stack([-cuts.slope, np.ones(count)]).ravel()
        starts, columns = np.arange(count, dtype=np.int32) * width, np.tile(self._in_cuts, count)
        self._highs.addRows(count, cuts.intercept, np.full(count, np.inf), len(values), starts, columns, values)

    def planes(self, states: Floats, draws: Floats) -> tuple[Floats, Floats]:
        """The total for each case, and the duals of the driven rows. This is where training spends its time."""
        highs, rows, totals, duals = self._highs, len(self.stage.row_lower), [], []
        for sides, state, draw in zip(self._sides(states, draws), states, draws, strict=True):
            self._run(sides, state, draw)
            totals.append(highs.getObjectiveValue())
            duals.append(highs.getSolution().row_dual[:rows])
        return np.array(totals), np.array(duals)[:, self._driven]

    def solve(self, states: Floats, draws: Floats, break_ties: bool = False) -> Solved:
        """A case for each row of `states` and `draws`."""
        highs, stage, found = self._highs, self.stage, []
        every = np.arange(len(stage.cost), dtype=np.int32)
        for sides, state, draw in zip(self._sides(states, draws), states, draws, strict=True):
            if break_ties and stage.tie_break is not None:
                # The basis that this chooses stays, unless it is dearer; the duals are then those of the true costs.
                highs.changeColsCost(len(every), every, stage.cost + stage.tie_break)
                self._run(sides, state, draw)
                highs.changeColsCost(len(every), every, stage.cost)
            self._run(sides, state, draw)
            solution = highs.getSolution()
            found.append((highs.getObjectiveValue(), solution.col_value, solution.row_dual[: len(stage.row_lower)]))
        totals, columns, duals = map(np.array, zip(*found, strict=True))
        return Solved(totals, columns[:, -1], columns[:, :-1], duals)

    def _sides(self, states: Floats, draws: Floats) -> Floats:
        return times(states, self.stage.from_state.T) + times(draws, self.stage.from_draw.T)

    def _run(self, sides: Floats, state: Floats, draw: Floats) -> None:
        highs = self._highs
        highs.changeRowsBounds(len(sides), self._driven, sides, sides)
        highs.run()
        if is_solved(highs):
            return
        for options in _LAST_RESORTS:  # a basis that has been updated thousands of times can go bad
            highs.clearSolver()
            for name, value in options.items():
                highs.setOptionValue(name, value)
            highs.run()
            highs.setOptionValue("presolve", "off")
            highs.setOptionValue("solver", "choose")
            if is_solved(highs):
                return
        raise Unsolved(self.stage, state, draw)
