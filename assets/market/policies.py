"""Training each system's policy, and simulating it. Each policy is a part, which is rebuilt only if its system is."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import polars as pl

from gridshare.assets.market.systems import hashes_of
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, some_of
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.standard.market import CASES
from gridshare.contracts.warnings import Code
from gridshare.methods.market import policy as stored
from gridshare.methods.market import simulation
from gridshare.methods.market.model import NZD, Model
from gridshare.methods.market.parameters import EXACT_GAP, GAP, LEAST_ITERATIONS, PATHS, STALL, TAIL
from gridshare.methods.market.sddp.passes import LANES, Spread
from gridshare.methods.market.sddp.solver import Unsolved
from gridshare.methods.market.sddp.training import Policy, Rule, train
from gridshare.methods.market.summaries import summaries
from gridshare.methods.market.system import System, stage_in_words
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.engine.step import Check, Context, Frames, Parts, Pieces, View, step
from gridshare.warehouse.files import write_atomically

_RULE = (LEAST_ITERATIONS, EXACT_GAP, STALL, GAP, PATHS, TAIL)
_TRAINED = (*t.SYSTEM, t.SEQUENCES, r.POLICIES, r.CUTS)
_LEAST_SHORTFALL_MM3 = 1e-4  # less is the solver's rounding


def _each_policy(*read: Contract) -> Callable[[View], Parts]:
    return lambda study: hashes_of(study, read) or study.why_absent(t.RUNS)


@contextmanager
def _solving(context: Context) -> Iterator[tuple[Model, Spread]]:
    model = Model(System({table.name: context.read(table, context.part) for table in t.SYSTEM}))
    with ThreadPoolExecutor(LANES) as threads:
        try:
            yield model, threads.map if context.study.workers > 1 else map
        except Unsolved as error:
            raise InputError(f"{model.system.run['policy']}: {model.why_unsolved(error)}") from None


def _rule(context: Context, system: System) -> Rule:
    """A horizon of many years averages over its inflows, so it needs fewer paths."""
    run, years = system.run, max(1, system.stages.height // system.run["stages_a_year"])
    gaps = context[EXACT_GAP], context[STALL], context[GAP]
    return Rule(
        run["most_iterations"], run["seed"], context[LEAST_ITERATIONS], *gaps, context[PATHS] // years, context[TAIL]
    )


@step(
    outputs=(r.POLICIES, r.TRAINING, r.CUTS),
    export=(r.POLICIES, r.TRAINING),
    lookups=t.SYSTEM,
    reads=_RULE,
    parts=_each_policy(*t.SYSTEM),
    slow=True,
)
def market_policies(context: Context) -> tuple[pl.DataFrame, ...]:
    """Find how to run each system at the least expected cost, by stochastic dual dynamic programming."""
    with _solving(context) as (model, spread):
        run, saved, say = model.system.run, context.unfinished, context.study.progress.say
        rule = _rule(context, model.system)
        policy = (saved.is_file() and stored.from_bytes(saved.read_bytes())) or Policy.untrained(model.problem)
        if policy.bounds:
            say(f"{run['policy']}: resuming the training that stopped after {policy.iterations:,} iterations")
        for policy in train(model.problem, rule, policy, spread):  # noqa: B020
            write_atomically(saved, stored.to_bytes(policy))
            done = (
                f"iteration {policy.iterations:,} of at most {rule.most_iterations:,}"
                if policy.iterations
                else "warm-up"
            )
            say(f"{run['policy']}: {done}, lower bound ${policy.bounds[-1] * NZD:,.0f}")
    summary = stored.summary(policy, rule)
    if not policy.converged:
        bound, low, high = summary.select("lower_bound_nzd", "cost_low_nzd", "cost_high_nzd").row(0)
        rise = policy.bounds[-1] / policy.bounds[-2] - 1 if policy.bounds[-2] else 0
        context.warn(
            f"The policy {run['policy']} has NOT CONVERGED in {rule.most_iterations:,} iterations, so every result "
            f"that rests on it may change with more. Its lower bound of ${bound:,.0f} rose by {rise:.3%} in the last "
            f"round, and its simulated cost is ${low:,.0f} to ${high:,.0f}. Raise most_iterations under [market] in "
            "gridshare.toml.",
            Code.NOT_CONVERGED,
        )
    made = (summary, stored.rounds(policy, rule), stored.cuts_as_rows(policy, model.system))
    return tuple(rows.with_columns(policy=pl.lit(run["policy"]), synthetic=run["synthetic"]) for rows in made)


def _unbalanced(_: Context, frames: Frames) -> Iterator[str]:
    row = frames[r.ACCOUNTS.name].row(0, named=True)
    gap = row["consumers_nzd"] - row["profit_nzd"] - row["rent_nzd"] - row["cost_nzd"]
    if abs(gap) > 1 + 1e-6 * abs(row["consumers_nzd"]):
        yield f"{row['policy']} is out by ${gap:,.0f} in {row['year']}"


@step(
    outputs=(*r.SIMULATED, *r.SUMMARIES),
    export=r.SUMMARIES,
    lookups=_TRAINED,
    parts=_each_policy(*_TRAINED),
    checks=(Check(r.ACCOUNTS, "adds_up", "What consumers pay, less profit and rent, is the cost", _unbalanced),),
    presorted=tuple(table for table in r.SIMULATED if table != r.SHORTFALLS),
    slow=True,
)
def market_simulation(context: Context) -> Pieces:
    """Follow each policy through the historical inflow sequences. Each year is stored apart."""
    labels = context.read(r.POLICIES, context.part).select("policy", "converged", "synthetic").row(0, named=True)
    sequences, shortfalls = context.read(t.SEQUENCES, context.part)["sequence"], []
    with _solving(context) as (model, spread):
        cuts = stored.cuts_from_rows(context.read(r.CUTS, context.part), model.system)
        for year in simulation.simulate(model, cuts, sequences, spread):
            made = simulation.tables(year) | summaries(year)
            shortfalls.append(made[r.SHORTFALLS])
            rows = (
                made[table].with_columns(**{n: pl.lit(v) for n, v in labels.items()}) for table in context.step.outputs
            )
            yield f"{context.part}-{model.system.stages['year'][year.steps[0]]}", tuple(rows)
    _judge_shortfalls(context, model.system, pl.concat(shortfalls), len(sequences))


def _judge_shortfalls(context: Context, system: System, rows: pl.DataFrame, sequences: int) -> None:
    """A stage that lacks water in every sequence is infeasible. In only some, it met inflows that training had not."""
    lacking = rows.filter(pl.col("shortfall_mm3") > _LEAST_SHORTFALL_MM3).group_by("year", "stage", "site")
    found = lacking.agg(pl.col("shortfall_mm3").max(), count=pl.col("sequence").n_unique()).sort(
        "year", "stage", "site"
    )
    policy, stages = system.run["policy"], system.run["stages_a_year"]
    for year, stage, site, most, _ in found.filter(count=sequences).head(1).rows():
        raise InputError(
            f"{policy}: The market model is infeasible in {stage_in_words(stage, stages, year)}: {site} lacks up to "
            f"{most:,.4g} million cubic metres of water, in every inflow sequence. Check its inflows then and, if it "
            "is a reservoir, its opening storage and its limits."
        )
    for year, stage, site, most, _ in found.sort("shortfall_mm3", maintain_order=True).tail(1).rows():
        context.warn(
            f"{policy}: in {rows['sequence'].n_unique():,} of {sequences:,} inflow sequences, a site needed water that "
            f"it did not have, as after a negative inflow. The most was {most:,.4g} million cubic metres at {site} in "
            f"{stage_in_words(stage, stages, year)}. The model made it up at a high penalty, which distorts the costs "
            "and water values of those stages. The table market_shortfalls lists them.",
            Code.WATER_SHORTFALL,
        )


@step(outputs=(o.SURPLUS_CHANGES,), export=(o.SURPLUS_CHANGES,), inputs=(o.CASES, r.ACCOUNTS))
def market_surplus_changes(context: Context) -> pl.DataFrame:
    """Set each BBI's two cases side by side, to show who gains and what is saved."""
    rows = context.read(r.ACCOUNTS).join(context.read(o.CASES), on="policy")
    before, after = (rows.filter(case=case) for case in CASES)

    def fall(column: str) -> pl.Expr:
        return pl.col(column) - pl.col(f"{column}_right")

    changes = before.join(after, on=o.SURPLUS_CHANGES.key).with_columns(
        consumers_nzd=fall("consumers_nzd"),
        producers_nzd=0 - fall("profit_nzd"),
        rent_nzd=0 - fall("rent_nzd"),
        saving_nzd=fall("cost_nzd"),
        penalty_saving_nzd=fall("penalty_nzd"),
        stored_gwh=0 - fall("stored_gwh"),
        converged=pl.col("converged") & pl.col("converged_right"),
    )
    saved = changes.group_by("bbi", "scenario").agg(nzd=exact_sum(pl.col("saving_nzd") + pl.col("penalty_saving_nzd")))
    for bbi, scenarios in saved.filter(pl.col("nzd") < -1).group_by("bbi").agg("scenario").sort("bbi").rows():
        context.warn(
            f"{bbi}: the system costs more to run with it than without it, in {some_of(sorted(scenarios))}. Unless it "
            "tightens a limit or leaves more water stored, the model's error there is larger than the benefit, and the "
            "shares cannot be relied on. Under [market] in gridshare.toml, remove quick or raise draws and "
            "most_iterations, and see whether another seed gives the same shares.",
            Code.BBI_RAISES_COSTS,
            bbis=[bbi],
        )
    return changes


STEPS = (market_policies, market_simulation, market_surplus_changes)
