"""A policy as tables, and as the bytes from which an unfinished training goes on."""

import io
import json
import zipfile
from itertools import pairwise

import numpy as np
import polars as pl

from gridshare.contracts.market import system as t
from gridshare.methods.market.model import NZD
from gridshare.methods.market.sddp.future import Future
from gridshare.methods.market.sddp.problem import Cuts
from gridshare.methods.market.sddp.training import Cost, Policy, Rule, iterations_after
from gridshare.methods.market.system import System, places


def why_stopped(policy: Policy, rule: Rule) -> str:
    if not policy.converged:
        return f"It reached its limit of {rule.most_iterations:,} iterations."
    if policy.cost and not policy.cost.margin:
        return "Its cost over every inflow path equals the lower bound."
    return "The lower bound stopped rising, and agrees with the simulated cost."


def summary(policy: Policy, rule: Rule) -> pl.DataFrame:
    cost, bound = policy.cost or Cost(0, 0, 0), policy.bounds[-1]
    row = {
        "lower_bound_nzd": bound * NZD,
        "simulated_cost_nzd": cost.mean * NZD,
        "cost_low_nzd": (cost.mean - cost.margin) * NZD,
        "cost_high_nzd": (cost.mean + cost.margin) * NZD,
        "gap": 1 - bound / cost.mean if cost.mean else 0.0,
        "paths": cost.paths,
        "iterations": policy.iterations,
        "stopped": why_stopped(policy, rule),
        "converged": policy.converged,
    }
    return pl.DataFrame([row])


def rounds(policy: Policy, rule: Rule) -> pl.DataFrame:
    numbers = range(1, len(policy.bounds) + 1)
    done = [iterations_after(number, rule.most_iterations) for number in numbers]
    return pl.DataFrame({"round": numbers, "iterations": done, "lower_bound_nzd": np.array(policy.bounds) * NZD})


def cuts_as_rows(policy: Policy, system: System) -> pl.DataFrame:
    """A system with no reservoir has no use for cuts, but they still hold its later costs: so each has one row."""
    cuts = [future.cuts for future in policy.futures]
    lakes = system.reservoirs["reservoir"] if system.reservoirs.height else pl.Series([""])
    counts, every = np.array([len(own) for own in cuts]), sum(cuts[1:], cuts[0])
    rows = system.stages[np.repeat(np.arange(len(cuts)), counts)].with_columns(
        cut=np.arange(len(every)) - np.repeat(counts.cumsum() - counts, counts) + 1, intercept_nzd=every.intercept * NZD
    )
    values = 0.0 - every.slope.ravel() * NZD if system.reservoirs.height else np.zeros(len(every))
    crossed = rows.join(lakes.to_frame("reservoir"), how="cross", maintain_order="left_right")
    return crossed.with_columns(value_nzd_per_mm3=values)


def cuts_from_rows(rows: pl.DataFrame, system: System) -> list[Cuts]:
    rows = rows.join(system.stages.with_row_index("step"), on=t.STAGE_KEY).sort("step", "cut", "reservoir")
    states = system.reservoirs.height
    slopes = -rows["value_nzd_per_mm3"].to_numpy().reshape(-1, max(1, states))[:, :states] / NZD
    first = rows.gather_every(max(1, states))
    every = Cuts(first["intercept_nzd"].to_numpy() / NZD, slopes)
    bounds = places(pl.Series(range(system.stages.height + 1)), first["step"])
    return [every[start:stop] for start, stop in pairwise(bounds)]


def to_bytes(policy: Policy) -> bytes:
    rest = [policy.bounds, policy.iterations, policy.cost and vars(policy.cost), policy.converged]
    arrays = (array for it in policy.futures for array in (*vars(it.cuts).values(), it.states, it.heights, it.slopes))
    np.savez(file := io.BytesIO(), *arrays, rest=json.dumps(rest))
    return file.getvalue()


def from_bytes(data: bytes) -> Policy | None:
    """None if they are damaged, which the zip file's checksums show."""
    try:
        with np.load(io.BytesIO(data)) as saved:
            each = [[saved[f"arr_{start + at}"] for at in range(5)] for start in range(0, len(saved) - 1, 5)]
            futures = [Future(Cuts(*arrays[:2]), *arrays[2:]) for arrays in each]
            bounds, iterations, cost, converged = json.loads(saved["rest"].item())
            return Policy(futures, bounds, iterations, cost and Cost(**cost), converged)
    except (ValueError, KeyError, EOFError, OSError, zipfile.BadZipFile):
        return None
