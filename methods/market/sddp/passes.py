"""The forward and backward passes, and what a policy costs.

The work is shared between two lanes, each with solvers of its own. A lane does the same solves in the same order
whether or not it has a core to itself, so the results are the same to the byte on any machine.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from gridshare.methods.market.sddp.problem import Cuts, Floats, Problem, times
from gridshare.methods.market.sddp.solver import Solver

LANES = 2
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or a thread pool's


class Passes:
    def __init__(self, problem: Problem, cuts: Sequence[Cuts], random: np.random.Generator, spread: Spread) -> None:
        self.problem, self.cuts, self._random, self._spread = problem, list(cuts), random, spread
        self.is_certain = problem.paths == 1 and len(problem.stages[0].draws) ** problem.cyclic == 1
        self._lanes = range(1 if self.is_certain else LANES)
        self._solvers = [list(map(Solver, problem.stages, cuts)) for _ in self._lanes]
        self._starts = [problem.opening for _ in self._lanes]
        self._onward = float(np.prod([stage.discount for stage in problem.stages]))

    def iterate(self, most_draws: int, break_ties: bool) -> list[Floats]:
        """One pass each way in each lane. Gives the states that were tried after each stage."""
        stages, cyclic = self.problem.stages, self.problem.cyclic
        chances = self._random.random((len(self._lanes), len(stages) + 1))
        paths = list(self._spread(lambda lane: self._forward(lane, chances[lane], break_ties), self._lanes))
        for at in reversed(range(len(stages) - 1 + cyclic)):

            def cut(lane: int, at: int = at) -> Cuts:
                (states, leanings), after = paths[lane], (at + 1) % len(stages)
                return _cut(self._solvers[lane][after], states[at], leanings[after], most_draws)

            first, *others = self._spread(cut, self._lanes)
            found = sum(others, first)
            self.cuts[at] += found
            for solvers in self._solvers:
                solvers[at].add(found)
        # Going on as often as the discount says tries each state as often as it matters.
        for lane in self._lanes if cyclic else ():
            self._starts[lane] = paths[lane][0][-1] if chances[lane, -1] < self._onward else self.problem.opening
        return list(np.stack([states for states, _ in paths], axis=1))

    def _forward(self, lane: int, chances: Floats, break_ties: bool) -> tuple[Floats, Floats]:
        """The state after each stage, and how its cost leans with each part of the draw."""
        state, states, leanings = self._starts[lane], [], []
        for at, solver in enumerate(self._solvers[lane]):
            stage = solver.stage
            draws = self.problem.first_draws if state is self.problem.opening else stage.draws
            solved = solver.solve(state[None], draws[None, int(chances[at] * len(draws))], break_ties)
            states.append(state := solved.columns[0, stage.closing])
            leanings.append(times(solved.duals[0, stage.driven], stage.from_draw))
        return np.array(states), np.array(leanings)

    def lower_bound(self) -> float:
        return float(self._solvers[0][0].planes(self.problem.opening, self.problem.first_draws)[0].mean())

    def costs(self, paths: int, least_weight: float, break_ties: bool) -> Floats:
        """The discounted cost of following the policy along random paths, or along every one if there are so few.

        A cycle is followed until the discount falls to `least_weight`, and the cuts stand for the rest.
        """
        problem, order = self.problem, list(self._order(least_weight))
        sizes = [len(problem.first_draws), *(len(problem.stages[at].draws) for at in order[1:])]
        if self.is_certain or (not problem.cyclic and problem.paths <= paths):
            varied = np.flatnonzero(np.array(sizes) > 1)
            picks = np.zeros((len(sizes), problem.paths), np.intp)
            picks[varied] = np.indices(np.take(sizes, varied)).reshape(len(varied), problem.paths)
        else:
            picks = self._random.integers(np.array(sizes)[:, None], size=(len(sizes), paths))

        def follow(lane: int) -> Floats:
            own = picks[:, lane :: len(self._lanes)]
            states, costs, weight = np.tile(problem.opening, (own.shape[1], 1)), np.zeros(own.shape[1]), 1.0
            for step, at in enumerate(order):
                stage = problem.stages[at]
                draws = (stage.draws if step else problem.first_draws)[own[step]]
                solved = self._solvers[lane][at].solve(states, draws, break_ties)
                is_last = step == len(order) - 1
                costs += weight * (solved.total - (not is_last) * stage.discount * solved.future)
                states, weight = solved.columns[:, stage.closing], weight * stage.discount
            return costs

        return np.concatenate(list(self._spread(follow, self._lanes)))

    def _order(self, least_weight: float) -> Iterator[int]:
        for cycle in count(1):
            yield from range(len(self.problem.stages))
            if not self.problem.cyclic or self._onward**cycle <= least_weight:
                return


def _cut(solver: Solver, state: Floats, leaning: Floats, most_draws: int) -> Cuts:
    """The expected cost of a stage and all that follows it, as a plane through one state.

    The draws are ordered by cost, so that each solve starts near the last. With more than `most_draws`, only the
    means of neighbouring draws are solved. Each solve's duals give a plane that lies under the cost of every draw,
    so the highest plane at each draw still makes a true cut.
    """
    stage = solver.stage
    draws = stage.draws[np.argsort(times(stage.draws, leaning[:, None])[:, 0], kind="stable")]
    tried = draws
    if len(draws) > most_draws:
        bounds = np.arange(most_draws + 1) * len(draws) // most_draws
        tried = np.add.reduceat(draws, bounds[:-1]) / np.diff(bounds)[:, None]
    totals, duals = solver.planes(state, tried)
    if tried is not draws:
        leanings = times(duals, stage.from_draw)
        heights = totals - (leanings * tried).sum(axis=1) + times(draws, leanings.T)
        totals, duals = heights.max(axis=1), duals[heights.argmax(axis=1)]
    return Cuts(totals.mean(keepdims=True), times(duals.mean(axis=0), stage.from_state)[None], state[None])
