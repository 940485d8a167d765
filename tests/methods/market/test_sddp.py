"""The algorithm, on random problems that are no power system, against each whole tree as one linear programme."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize, sparse

from gridshare.methods.market import policy as stored
from gridshare.methods.market.sddp.problem import Cuts, Problem, Stage
from gridshare.methods.market.sddp.training import Policy, Rule, train

RULE = Rule(200, seed=1, least_iterations=20, exact_gap=1e-9, stall=1e-6, gap=0.01, paths=200, tail=0.1)


def random_problem(seed, stages=4, draws=3, states=2, discount=1.0):
    """Stock is carried or used, and what it does not cover is bought at rising prices."""
    random, made = np.random.default_rng(seed), []
    for _ in range(stages):
        eye, none = np.eye(states), np.zeros(states)
        matrix = np.block(
            [[eye, eye, eye, np.zeros((states, 4))], [none, random.uniform(0.5, 2, states), none, np.ones(4)]]
        )
        made.append(
            Stage(
                cost=np.r_[random.uniform(0, 0.3, states), none, none, np.sort(random.uniform(1, 20, 4))],
                lower=np.zeros(3 * states + 4),
                upper=np.r_[random.uniform(5, 15, 2 * states), none + np.inf, random.uniform(1, 4, 3), np.inf],
                matrix=sparse.csc_array(matrix),
                row_lower=np.r_[none, random.uniform(8, 20)],
                row_upper=np.r_[none, np.inf],
                closing=np.arange(states),
                driven=np.arange(states),
                from_state=eye,
                from_draw=eye,
                draws=random.exponential(4, (draws, states)),
                discount=discount,
            )
        )
    terminal = Cuts(np.array([60.0, 30.0]), -random.uniform(0, 4, (2, states)))
    return Problem(made, random.uniform(0, 5, states), made[0].draws, terminal)


def as_one_programme(problem):
    """A copy of its stage for every node of the tree."""
    choices = [problem.first_draws, *(stage.draws for stage in problem.stages[1:])]
    nodes = [path for n in range(len(choices)) for path in product(*(range(len(c)) for c in choices[: n + 1]))]
    width = len(problem.stages[0].cost) + 1
    start, size = {path: at * width for at, path in enumerate(nodes)}, len(nodes) * width
    cost, lower, upper, rows, lows, highs = np.zeros(size), np.zeros(size), np.full(size, np.inf), [], [], []
    for path, at in start.items():
        stage, own = problem.stages[len(path) - 1], slice(at, at + width - 1)
        weight = np.prod([s.discount for s in problem.stages[: len(path) - 1]]) / np.prod(
            [len(c) for c in choices[: len(path)]]
        )
        cost[own], lower[own], upper[own] = weight * stage.cost, stage.lower, stage.upper
        block, low, high = np.zeros((len(stage.row_lower), size)), stage.row_lower.copy(), stage.row_upper.copy()
        block[:, own] = stage.matrix.toarray()
        low[stage.driven] = high[stage.driven] = choices[len(path) - 1][path[-1]] + (0 if path[1:] else problem.opening)
        if path[1:]:
            block[stage.driven, start[path[:-1]] + stage.closing] = -1
        rows, lows, highs = [*rows, block], [*lows, low], [*highs, high]
        if len(path) == len(choices):
            cuts = np.zeros((len(problem.terminal), size))
            cuts[:, at + width - 1], cuts[:, at + stage.closing] = 1, -problem.terminal.slope
            cost[at + width - 1] = weight * stage.discount
            rows, lows, highs = [*rows, cuts], [*lows, problem.terminal.intercept], [*highs, np.full(len(cuts), np.inf)]
    within = optimize.LinearConstraint(np.vstack(rows), np.concatenate(lows), np.concatenate(highs))
    return optimize.milp(cost, constraints=within, bounds=optimize.Bounds(lower, upper)).fun


def trained(problem, rule=RULE, start=None, spread=map):
    return list(train(problem, rule, start or Policy.untrained(problem), spread))


@pytest.mark.parametrize("seed", range(8))
def test_training_finds_the_cost_of_the_whole_tree(seed):
    problem = random_problem(seed, 3 + seed % 2, 1 + seed % 3, 1 + seed // 3, discount=(1, 0.9)[seed > 3])
    policy, right = trained(problem)[-1], as_one_programme(problem)
    assert policy.converged and (policy.cost.margin, policy.cost.paths) == (0, problem.paths)
    assert (policy.bounds[-1], policy.cost.mean) == pytest.approx((right, right), rel=1e-8)


def test_on_a_tree_too_large_to_follow_the_bound_never_passes_the_true_cost():
    problem = random_problem(11, stages=3, draws=7)
    policy, right = trained(problem)[-1], as_one_programme(problem)
    assert max(policy.bounds) <= right * (1 + 1e-9) and policy.bounds[-1] > right * 0.9999
    assert policy.cost.margin > 0 and abs(policy.cost.mean - right) < 2 * policy.cost.margin


def test_a_steady_state_costs_what_a_very_long_horizon_does():
    year = random_problem(3, stages=3, draws=1, discount=0.7)
    long = replace(year, stages=list(year.stages) * 18, terminal=year.terminal[:0])
    policy = trained(replace(year, cyclic=True))[-1]
    assert policy.converged and policy.bounds[-1] == pytest.approx(as_one_programme(long), rel=1e-7)


def test_a_policy_that_is_stopped_early_has_a_cost_and_has_not_converged():
    policy = trained(random_problem(5, stages=12, draws=6, states=3), replace(RULE, most_iterations=1))[-1]
    assert (policy.iterations, policy.converged) == (1, False) and policy.cost.mean > policy.bounds[0]


@pytest.mark.parametrize("cyclic", [False, True])
def test_neither_threads_nor_resuming_change_a_bit(cyclic):
    problem = replace(random_problem(7, stages=5, draws=5, discount=0.9), cyclic=cyclic)
    rule = replace(RULE, most_iterations=20)
    rounds = trained(problem, rule)
    with ThreadPoolExecutor(3) as threads:
        resumed = trained(problem, rule, stored.from_bytes(stored.to_bytes(rounds[1])), threads.map)

    def bits(policy):
        return (
            policy.bounds,
            policy.cost,
            [(f.cuts.intercept.tobytes(), f.cuts.slope.tobytes()) for f in policy.futures],
        )

    assert bits(resumed[-1]) == bits(rounds[-1]) and len(resumed) == len(rounds) - 2
    assert stored.from_bytes(stored.to_bytes(rounds[1])[:-40]) is None
