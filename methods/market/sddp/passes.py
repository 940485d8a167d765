"""The forward and backward passes, and what a policy costs.

The work is shared between two lanes, each with solvers of its own. A lane does the same solves in the same order
whether or not it has a core to itself, so the results are the same to the byte on any machine.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gridshare.methods.market.sddp.future import Future
from gridshare.methods.market.sddp.problem import Floats, Problem, times
from gridshare.methods.market.sddp.solver import Solved, Solver

LANES = 2
_IDLE_CUTS = 30
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or a thread pool's


def in_lanes(work: Callable[[int, np.ndarray], Any], cases: int, spread: Spread) -> list[Any]:
    """`work` is given a lane and its run of the cases."""
    runs = [(lane, own) for lane, own in enumerate(np.array_split(np.arange(cases), LANES)) if len(own)]
    return list((spread if runs[1:] else map)(lambda run: work(*run), runs))


def solve_all(
    solver: Callable[[int], Solver], states: Floats, draws: Floats, break_ties: bool, spread: Spread
) -> Solved:
    """With each lane's `solver`, from the least draw to the most, so that each solve starts near the last."""
    order = np.argsort(draws.sum(axis=1), kind="stable")
    found = in_lanes(
        lambda lane, own: solver(lane).solve(states[order[own]], draws[order[own]], break_ties), len(order), spread
    )
    return Solved(
        *(np.concatenate(part)[order.argsort()] for part in zip(*(vars(it).values() for it in found), strict=True))
    )


class Passes:
    def __init__(
        self, problem: Problem, futures: Sequence[Future], random: np.random.Generator, spread: Spread, break_ties: bool
    ) -> None:
        self.problem, self.futures = problem, list(futures)
        self._random, self._spread, self._break_ties = random, spread, break_ties
        self._solvers: list[dict[int, Solver]] = [{} for _ in problem.stages]  # by lane
        self._ends = np.zeros((0, len(problem.opening)))  # of the paths that go on into another cycle

    def _solver(self, at: int, lane: int) -> Solver:
        if lane not in self._solvers[at]:
            self._solvers[at][lane] = Solver(self.problem.stages[at], self.futures[at].cuts)
        return self._solvers[at][lane]

    def _walk(self, states: Floats, draws: Iterable[tuple[int, Floats]]) -> Iterator[tuple[int, Solved]]:
        """Each stage's solutions, along a path from each of the states."""
        for at, drawn in draws:
            solved = solve_all(partial(self._solver, at), states, drawn, self._break_ties, self._spread)
            states = solved.columns[:, self.problem.stages[at].closing]
            yield at, solved

    def _dealt(self, draws: Floats, count: int) -> Floats:
        """At random, but none twice before all have come once."""
        return draws.take(self._random.permutation(np.resize(self._random.permutation(len(draws)), count)), axis=0)

    def sweep(self, paths: int, states: int, most_draws: int) -> None:
        """Go forward along some paths, and then back, solving each stage from a few of the states that they reached.

        One sweep with many states is worth far more than many with one, since each stage then sees all that has been
        learnt of the next.
        """
        problem, stages, going_on = self.problem, self.problem.stages, self._ends[:paths]
        starts = np.vstack([going_on, np.tile(problem.opening, (paths - len(going_on), 1))])
        draws = [self._dealt(stage.draws, paths) for stage in stages]
        draws[0][len(going_on) :] = self._dealt(problem.first_draws, paths - len(going_on))
        reached, leanings = [], []
        for at, solved in self._walk(starts, enumerate(draws)):
            reached.append(solved.columns[:, stages[at].closing])
            leanings.append(times(solved.duals[:, stages[at].driven].mean(axis=0), stages[at].from_draw))
        # Going on as often as the discount says tries each state as often as it matters.
        self._ends = reached[-1][self._random.random(paths) < problem.cyclic * problem.onward]

        for at in reversed(range(len(stages) - 1 + problem.cyclic)):
            after, chosen = (at + 1) % len(stages), self._far_apart(reached[at], states)
            tried = _in_order(stages[after].draws, leanings[after], most_draws)
            found = in_lanes(partial(self._planes, after, chosen, tried), len(chosen), self._spread)
            heights, slopes = map(np.vstack, zip(*found, strict=True))
            self.futures[at], new = self.futures[at].learn(heights, slopes, reached[at])
            for solver in self._solvers[at].values():
                solver.add(new)
            # Cuts that are no longer the highest anywhere slow every solve, so it pays to start afresh without them.
            most = 2 * len(self.futures[at].cuts) + _IDLE_CUTS
            self._solvers[at] = {lane: solver for lane, solver in self._solvers[at].items() if solver.cuts <= most}

    def _far_apart(self, states: Floats, count: int) -> Floats:
        """Each is picked with a chance that goes as the square of its distance from those before it."""
        picked, distance = list[int](), np.full(len(states), np.inf)
        while len(picked) < count and distance.any():
            chances = (distance if picked else np.ones(len(states))).cumsum()
            picked.append(int(np.searchsorted(chances, self._random.random() * chances[-1], "right")))
            distance = np.minimum(distance, ((states - states[picked[-1]]) ** 2).sum(axis=1))
        return states[picked]

    def _planes(self, at: int, states: Floats, draws: Floats, lane: int, own: np.ndarray) -> tuple[Floats, Floats]:
        stage = self.problem.stages[at]
        there_and_back = np.vstack([draws[:: (-1) ** turn] for turn in range(len(own))])
        states = np.repeat(states[own], len(draws), axis=0)
        totals, duals = self._solver(at, lane).planes(states, there_and_back)
        slopes, leanings = times(duals, stage.from_state), times(duals, stage.from_draw)
        level = totals - (slopes * states).sum(axis=1) - (leanings * there_and_back).sum(axis=1)
        return level[:, None] + times(leanings, stage.draws.T), slopes

    def lower_bound(self) -> float:
        draws = self.problem.first_draws
        return float(self._solver(0, 0).planes(np.tile(self.problem.opening, (len(draws), 1)), draws)[0].mean())

    def costs(self, paths: int | None, cycles: int) -> Floats:
        """The discounted cost along random paths, or along every one. The cuts stand for what follows the cycles."""
        problem, order = self.problem, list(range(len(self.problem.stages))) * cycles
        choices = [problem.first_draws, *(problem.stages[at].draws for at in order[1:])]
        count, run, draws = paths or problem.paths, 1, []
        for own in choices:
            picks = self._random.integers(len(own), size=count) if paths else np.arange(count) // run % len(own)
            run *= 1 if paths else len(own)
            draws.append(own[picks])
        costs, weight, rest = np.zeros(count), 1.0, np.zeros(count)
        for at, solved in self._walk(np.tile(problem.opening, (count, 1)), zip(order, draws, strict=True)):
            costs += weight * solved.total - rest
            weight *= problem.stages[at].discount
            rest = weight * solved.future
        return costs


def _in_order(draws: Floats, leaning: Floats, most: int) -> Floats:
    """By their cost, so that each solve starts near the last. With more than `most`, the means of neighbours."""
    draws = draws[np.argsort(times(draws, leaning[:, None])[:, 0], kind="stable")]
    if len(draws) <= most:
        return draws
    bounds = np.arange(most + 1) * len(draws) // most
    return np.asarray(np.add.reduceat(draws, bounds[:-1]) / np.diff(bounds)[:, None])
