"""Training a policy in rounds, and the rule that stops it.

Each round starts its solvers afresh from the cuts, and draws from the seed and its own number. So a training that
was stopped between rounds goes on exactly as if it never had been.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridshare.methods.market.sddp.passes import Passes, Spread
from gridshare.methods.market.sddp.problem import Cuts, Floats, Problem

ROUND = 10  # iterations
# The first cuts are poor whatever they cost, so they come from the mean draw, and then from ever more draws.
_WARM_UP_ROUNDS, _WARM_UP_PASSES, _FIRST_DRAWS = 2, 2, 4
_CERTAIN_PASSES = 4  # to an iteration, when there is one path and so a pass costs next to nothing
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
    paths: int  # to simulate; fewer where each is over several cycles
    tail: float  # the discount at which a simulated cycle ends
    most_draws: int | None = None  # to solve for a cut


@dataclass(frozen=True)
class Cost:
    mean: float
    margin: float  # half the width of the 95% confidence interval
    paths: int


@dataclass(frozen=True)
class Policy:
    cuts: list[Cuts]
    tried: list[Floats]  # the states after each stage, at which a cut must be the highest to be kept
    bounds: list[float]  # after each round
    iterations: int = 0
    cost: Cost | None = None
    converged: bool = False

    @classmethod
    def untrained(cls, problem: Problem) -> "Policy":
        return cls(problem.no_cuts(), [np.zeros((0, len(problem.opening)))] * len(problem.stages), [])


def iterations_after(rounds: int, most_iterations: int) -> int:
    return min(max(0, rounds - _WARM_UP_ROUNDS) * ROUND, most_iterations)


def train(problem: Problem, rule: Rule, policy: Policy, spread: Spread = map) -> Iterator[Policy]:
    """The policy after each round."""
    while not policy.converged and policy.iterations < rule.most_iterations:
        policy = _round(problem, rule, policy, spread)
        yield policy


def _round(problem: Problem, rule: Rule, policy: Policy, spread: Spread) -> Policy:
    number, every = len(policy.bounds), max(len(stage.draws) for stage in problem.stages)
    passes = Passes(problem, policy.cuts, np.random.default_rng([rule.seed, number]), spread)
    done, every = iterations_after(number + 1, rule.most_iterations), min(every, rule.most_draws or every)
    if number < _WARM_UP_ROUNDS:
        draws, count = 1, min(ROUND, rule.most_iterations) * _WARM_UP_PASSES
    else:
        draws = min(every, _FIRST_DRAWS * 2 ** (number - _WARM_UP_ROUNDS))
        count = (done - policy.iterations) * (_CERTAIN_PASSES if passes.is_certain else 1)
    # Cuts can be flat where the true cost is not. To close the gap, training must break ties as simulation will.
    is_exact = passes.is_certain or (not problem.cyclic and problem.paths <= rule.paths)
    more = (passes.iterate(draws, is_exact) for _ in range(count))
    tried = list(map(np.concatenate, zip(policy.tried, *more, strict=True)))
    cuts = [own.highest_at(states) for own, states in zip(passes.cuts, tried, strict=True)]
    if not problem.cyclic:
        cuts[-1] = problem.terminal
    # The policy is the cuts that are kept, so those are what the bound and the cost are of.
    passes = Passes(problem, cuts, np.random.default_rng([rule.seed, number, 1]), spread)
    bound, earlier = passes.lower_bound(), policy.bounds[-1] if policy.bounds else 0.0
    policy = Policy(cuts, tried, [*policy.bounds, bound], done)

    stalled = number > _WARM_UP_ROUNDS and draws == every and bound - earlier <= rule.stall * bound
    if not (is_exact or (stalled and done >= rule.least_iterations) or done == rule.most_iterations):
        return policy
    cycles = np.log(rule.tail) / np.log([stage.discount for stage in problem.stages]).sum() if problem.cyclic else 1
    paths = max(_FEWEST_PATHS, int(rule.paths / max(1, cycles)))
    costs = passes.costs(paths, rule.exact_gap if is_exact else rule.tail, is_exact)
    margin = 0.0 if is_exact else float(_NORMAL_95 * costs.std(ddof=1) / len(costs) ** 0.5)
    cost = Cost(float(costs.mean()), margin, len(costs))
    near = cost.mean - margin - bound <= (rule.exact_gap if is_exact else rule.gap) * cost.mean
    return replace(policy, cost=cost, converged=near and (is_exact or stalled))
