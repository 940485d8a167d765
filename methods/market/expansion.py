"""What to build and when, at the least cost of building and running it, in place of OptGen (154 to 198).

It is one linear programme over every year of the calculation period, each run with a few years of inflows. A year
knows its own inflows, and ends with the water that it began with. Any part of a project can be built.
"""

from typing import Any

import numpy as np
import polars as pl
import scipy  # loads its slow subpackages only when they are used

from gridshare.contracts.errors import InputError
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import system as t
from gridshare.contracts.standard.market import PROPOSED
from gridshare.methods.market import fleet
from gridshare.methods.market.coarse import coarse, zones
from gridshare.methods.market.columns import entries
from gridshare.methods.market.model import NZD, Model
from gridshare.methods.market.sddp.problem import Floats, Programme, times
from gridshare.methods.market.sddp.solver import is_solved, loaded
from gridshare.methods.market.system import COST, Frames, System, distinct, places
from gridshare.methods.sums import exact_sum

_LEAST_MW = 0.001


def schedule(tables: Frames, inflow_years: int, shortfall_nzd_per_mw: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `capacity_mw` added to each `offer` in each `year`, and each year's `shortfall_mw` of firm capacity."""
    last = tables[t.RUNS.name]["last_year"][0]
    tables = {
        name: rows if name == t.INFLOWS.name or "year" not in rows else rows.filter(pl.col("year") <= last)
        for name, rows in tables.items()
    }
    plant, years = tables[o.PLANT.name].remove(status=o.PLACEHOLDER), distinct(tables[t.PERIODS.name]["year"])
    nodes = zones(tables[t.NODES.name], tables[t.FACTORS.name])
    given, projects = plant.remove(status=PROPOSED), _in_groups(plant.filter(status=PROPOSED), nodes)
    groups = projects.with_columns(exact_sum("capacity_mw").over("group", "year")).filter(
        pl.col("offer") == pl.col("group")
    )
    offers = fleet.offers(pl.concat([given, groups.drop("group")]), tables[t.PERIODS.name], tables[o.PROFILES.name])
    model = Model(System(coarse({**tables, t.OFFERS.name: pl.concat([tables[t.OFFERS.name], offers])}, inflow_years)))

    groups = groups.unique("group").join(offers, on="offer", how="semi").sort("group")
    options = projects.join(groups, on="group", how="semi").drop_nulls("annual_nzd_per_mw").sort("offer", "year")
    weights = model.system.run["discount_factor"] ** np.arange(len(years))
    running, uses = _running(model, groups, years, weights)

    # Beside the running come each group's capacity in each year, what is built of each project, and the shortfalls.
    held, count, each = np.arange(groups.height * len(years)), options.height, np.arange(len(years))
    built, short = len(held) + np.arange(count), len(held) + count + each
    when, width, names = places(options["year"], years), len(held) + count + len(years), distinct(options["offer"])
    later = held[held % len(years) > 0]
    grows = entries(
        (len(held), width),
        (held, held, 1.0),
        (later, later - 1, -1.0),
        (places(options["group"], groups["group"]) * len(years) + when, built, -1.0),
    )
    sizes = entries((len(names), width), (places(options["offer"], names), built, 1.0))
    firm = entries(
        (len(years), width),
        (held % len(years), held, np.repeat(groups["firm_share"].to_numpy(), len(years))),
        (each, short, 1.0),
    )
    there = given.group_by("year").agg(mw=exact_sum(pl.col("capacity_mw") * pl.col("firm_share")))
    needed = (
        tables[o.PEAKS.name]
        .join(there, on="year", how="left")
        .sort("year")
        .select(pl.col("required_mw") - pl.col("mw").fill_null(0))
    )
    most = options.unique("offer").sort("offer")["capacity_mw"].to_numpy()
    # The hair that is added puts projects of the same cost in the order of their names.
    annual = options["annual_nzd_per_mw"].to_numpy() * (1 + 1e-7 * places(options["offer"], names))
    cost = [np.zeros(len(held)), annual * weights[::-1].cumsum()[::-1][when], weights * shortfall_nzd_per_mw]
    uses.resize(uses.shape[0], width)
    programme = Programme(
        np.concatenate([running.cost, np.concatenate(cost) / NZD]),
        np.append(running.lower, np.zeros(width)),
        np.append(running.upper, np.full(width, np.inf)),
        scipy.sparse.block_array([[running.matrix, uses], [None, grows], [None, sizes], [None, firm]], format="csc"),
        np.concatenate([running.row_lower, np.zeros(len(held) + len(names)), needed.to_series()]),
        np.concatenate([running.row_upper, np.zeros(len(held)), most, np.full(len(years), np.inf)]),
    )
    highs = loaded(programme, solver="ipm")
    highs.run()
    if not is_solved(highs):
        raise InputError(
            "No schedule of new plant can be found. Look for a constraint that fixed generation alone would break, or "
            "a figure that is far too large."
        )
    found = np.array(highs.getSolution().col_value[len(running.cost) :]).round(3)
    added = options.with_columns(capacity_mw=found[built]).filter(pl.col("capacity_mw") >= _LEAST_MW)
    return added, years.to_frame().with_columns(shortfall_mw=found[short]).filter(pl.col("shortfall_mw") > 0)


def _in_groups(projects: pl.DataFrame, nodes: pl.DataFrame) -> pl.DataFrame:
    """Projects that would run alike are one `group`, named after the first."""
    alike = ["zone", "kind", "profile", "available_share", "storage_hours", "efficiency", "firm_share", "costs"]
    each = projects.sort("year").group_by("offer").agg(pl.col("node", *alike[1:-1]).first(), costs=COST)
    each = each.join(nodes, on="node").select("offer", group=pl.min("offer").over(alike))
    return projects.join(each, on="offer")


def _running(model: Model, groups: pl.DataFrame, years: pl.Series, weights: Floats) -> tuple[Programme, Any]:
    """Every stage, once for each year of inflows. Also the rows' entries for each group's capacity in each year."""
    system, stages, sparse = model.system, model.problem.stages, scipy.sparse
    year = places(system.stages["year"], years)
    starts = np.cumsum([0, *(len(stage.cost) for stage in stages)])
    height, per_year = len(stages[0].row_lower), system.run["stages_a_year"]
    carried = []
    for step, stage in enumerate(stages):
        before = step - 1 if step % per_year else step + per_year - 1
        rows, states = np.nonzero(stage.from_state)
        carried.append((step * height + stage.driven[rows], starts[before] + stages[before].closing[states], -1.0))
    matrix = sparse.block_diag([stage.matrix for stage in stages], "csr")
    limits, uses, room = _limits(model, groups, starts, year)
    matrix = sparse.vstack([matrix + entries(matrix.shape, *carried), limits])

    draws = len(stages[0].draws)
    lower, upper = (
        np.tile([getattr(stage, side) for stage in stages], (draws, 1, 1)) for side in ("row_lower", "row_upper")
    )
    for step, stage in enumerate(stages):
        lower[:, step, stage.driven] = upper[:, step, stage.driven] = times(stage.draws, stage.from_draw.T)
    programme = Programme(
        np.tile(
            np.concatenate([stage.cost * weights[at] / draws for stage, at in zip(stages, year, strict=True)]), draws
        ),
        np.tile(np.concatenate([stage.lower for stage in stages]), draws),
        np.tile(np.concatenate([stage.upper for stage in stages]), draws),
        sparse.block_diag([matrix] * draws, "csr"),
        np.hstack([lower.reshape(draws, -1), np.full((draws, len(room)), -np.inf)]).ravel(),
        np.hstack([upper.reshape(draws, -1), np.tile(room, (draws, 1))]).ravel(),
    )
    above = sparse.csr_array((len(stages) * height, uses.shape[1]))
    return programme, sparse.vstack([above, uses] * draws, "csr")


def _limits(model: Model, groups: pl.DataFrame, starts: np.ndarray, year: np.ndarray) -> tuple[Any, Any, Floats]:
    """Rows that hold a band to its existing plant and what is built of its groups, and a battery to its storage.

    Gives their entries for the stages' columns, their entries for the groups' capacities, and their upper bounds.
    """
    system, columns, years = model.system, model.columns, int(year.max()) + 1
    own = places(groups["offer"], system.offers["offer"])
    batteries = np.flatnonzero(np.isin(columns.band[own], columns.batteries))
    storing, store_of = np.unique(columns.band[own[batteries]], return_inverse=True)
    charging = columns.spans["charging"].start + np.searchsorted(columns.batteries, storing)[store_of]
    group, at = np.append(np.arange(len(own)), batteries), np.append(columns.band[own], charging)
    limited, row_of = np.unique(at, return_inverse=True)
    potential = system.capacities[..., own[group]]
    room = model.upper[..., limited].copy()
    np.subtract.at(np.moveaxis(room, 2, 0), row_of, np.moveaxis(potential, 2, 0))

    steps, blocks = system.hours.shape
    column = np.full((steps, blocks * columns.count + model.stage_columns), -1)
    for step in range(steps):
        column[step, model.kept[step]] = np.arange(starts[step], starts[step + 1])
    column = column[:, : blocks * columns.count].reshape(steps, blocks, -1)
    row = np.arange(room.size).reshape(room.shape)
    stores = room.size + np.arange(steps * len(storing)).reshape(steps, 1, len(storing))
    existing_mwh = np.nan_to_num(columns.most_mwh).max(axis=1) * ~np.isin(np.arange(len(columns.band)), own)
    stored = columns.in_bands(existing_mwh)[:, storing] / system.hours.sum(axis=1, keepdims=True)
    is_there, share = column[..., limited] >= 0, system.hours / system.hours.sum(axis=1, keepdims=True)
    shape, held = room.size + stores.size, year[:, None, None] + years * group
    return (
        entries(
            (shape, starts[-1]),
            (row[is_there], column[..., limited][is_there], 1.0),
            (stores, column[..., storing], share[..., None]),
        ),
        entries(
            (shape, years * len(own)),
            (row[..., row_of], held, -potential / groups["capacity_mw"].to_numpy()[group]),
            (stores[..., store_of], held[..., batteries], -groups["storage_hours"].to_numpy()[batteries] / 24),
        ),
        np.append(room.clip(0), stored),
    )
