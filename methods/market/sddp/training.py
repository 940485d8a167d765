"""Training a policy in rounds, and the rule that stops it.

Each round starts its solvers afresh from the cuts, and draws from the seed and its own number. So a training that
was stopped between rounds goes on exactly as if it never had been.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridshare.methods.market.sddp.future import Future
from gridshare.methods.market.sddp.passes import Passes, Spread
from gridshare.methods.market.sddp.problem import Problem

ROUND = 10  # iterations, each of which solves every stage from one more state
# The first cuts are poor whatever they cost, so two rounds of warm-up make them from the means of groups of draws.
# Each has its number of sweeps, and their paths, states and draws.
_WARM_UP = ((5, (4, 4, 1)), (3, (16, 6, 4)))
_PATHS_TO_A_STATE = 4
_EXACT_SWEEPS = 2  # to an iteration, where paths are so few that a sweep costs next to nothing
_NORMAL_95 = 1.96
_FEWEST_PATHS = 20


@dataclass(frozen=True)
class Rule:
    """Training stops when the policy has converged, or after `most_iterations`.

    Where every path can be followed, it has converged when its cost is within `exact_gap` of the lower bound.
    Otherwise the bound must have risen by at most `stall` in a round, and be within `gap` of the cost's interval.
    The bound can pause by chance, so that is not tested before `least_iterations` or the limit.
    """

    most_iterations: int
    seed: int
    least_iterations: int
    exact_gap: float
    stall: float
    gap: float
    paths: int  # to simulate
    tail: float  # the discount at which a simulated cycle ends


@dataclass(frozen=True)
class Cost:
    mean: float
    margin: float  # half the width of the 95% confidence interval
    paths: int


@dataclass(frozen=True)
class Policy:
    futures: list[Future]  # after each stage
    bounds: list[float]  # after each round
    iterations: int = 0
    cost: Cost | None = None
    converged: bool = False

    @classmethod
    def untrained(cls, problem: Problem) -> "Policy":
        stages, last = problem.stages, problem.terminal[: 0 if problem.cyclic else None]
        futures = [Future.of(last[:0], len(stage.draws)) for stage in stages[1:]]
        return cls([*futures, Future.of(last, len(stages[0].draws))], [])


def iterations_after(rounds: int, most_iterations: int) -> int:
    return min(max(0, rounds - len(_WARM_UP)) * ROUND, most_iterations)


def train(problem: Problem, rule: Rule, policy: Policy, spread: Spread = map) -> Iterator[Policy]:
    """The policy after each round."""
    while not policy.converged and policy.iterations < rule.most_iterations:
        policy = _round(problem, rule, policy, spread)
        yield policy


def _sweeps(problem: Problem, rule: Rule, number: int, iterations: int, is_exact: bool) -> list[tuple[int, int, int]]:
    """The paths, states and draws of each sweep of a round."""
    draws = max(len(stage.draws) for stage in problem.stages)
    if is_exact:
        sweeps = _EXACT_SWEEPS * (iterations or min(ROUND, rule.most_iterations))
        return [(min(problem.paths, 8), 4, draws if iterations else 1)] * sweeps
    # Each sweep carries what is known just once more round a cycle, so a cycle needs many small ones.
    if number < len(_WARM_UP):
        sweeps, size = _WARM_UP[number]
        cycles = min(rule.most_iterations, round(1 / (1 - problem.onward))) if problem.cyclic else 0
        return [(4, 2, size[2])] * 2 * cycles + [size] * sweeps
    states = min(2, iterations) if problem.cyclic else iterations
    return [(states * _PATHS_TO_A_STATE, states, draws)] * math.ceil(iterations / states)


def _round(problem: Problem, rule: Rule, policy: Policy, spread: Spread) -> Policy:
    number, done = len(policy.bounds), iterations_after(len(policy.bounds) + 1, rule.most_iterations)
    # Cuts can be flat where the true cost is not. To close an exact gap, training must break ties as simulation will.
    is_exact = problem.is_certain or (not problem.cyclic and problem.paths <= rule.paths)
    random = np.random.default_rng([rule.seed, number])
    passes = Passes(problem, policy.futures, random, spread, is_exact)
    for sweep in _sweeps(problem, rule, number, done - policy.iterations, is_exact):
        passes.sweep(*sweep)
    passes = Passes(problem, passes.futures, random, spread, is_exact)  # with only the cuts that are kept
    bound, earlier = passes.lower_bound(), policy.bounds[-1] if policy.bounds else 0.0
    policy = Policy(passes.futures, [*policy.bounds, bound], done)

    stalled = number > len(_WARM_UP) and bound - earlier <= rule.stall * bound
    if not (is_exact or (stalled and done >= rule.least_iterations) or done == rule.most_iterations):
        return policy
    tail = rule.exact_gap if is_exact else rule.tail
    cycles = math.ceil(math.log(tail, problem.onward)) if problem.cyclic else 1
    costs = passes.costs(None if is_exact else max(_FEWEST_PATHS, rule.paths // cycles), cycles)
    margin = 0.0 if is_exact else float(_NORMAL_95 * costs.std(ddof=1) / len(costs) ** 0.5)
    cost = Cost(float(costs.mean()), margin, len(costs))
    near = cost.mean - margin - bound <= (rule.exact_gap if is_exact else rule.gap) * cost.mean
    return replace(policy, cost=cost, converged=near and (is_exact or stalled))
