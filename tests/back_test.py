"""Back-tests of the forecast: how often a finished allocation is within the range that fewer years gave.

`python -m tests.back_test` uses seeded histories of a two-island grid, and `python -m tests.back_test DIR` a finished
five-year run. The histories' finished allocations are worked out here, apart from the product.
"""

import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from gridshare.assets.simple.membership import CUSTOMERS, ESTIMATES, EVENTS
from gridshare.audit.simple.forecast import reading
from gridshare.contracts.settings import DEMAND_SCALING
from gridshare.contracts.simple.tables import ALLOCATIONS
from gridshare.methods.parameters import parameter_values
from gridshare.methods.simple import forecast_ranges
from gridshare.methods.simple.forecast import Plan, outcomes
from gridshare.methods.simple.forecast_history import History, Record
from gridshare.warehouse.snapshot import Snapshot

MONTHS = pl.date_range(date(2016, 9, 1), date(2021, 8, 1), "1mo", eager=True)
SITES = {
    "Lakes": ("S", "supply"),
    "River": ("S", "supply"),
    "Smelter": ("S", "demand"),
    "Town": ("S", "demand"),
    "Gas": ("N", "supply"),
    "Wind": ("N", "supply"),
    "City": ("N", "demand"),
}
WORLDS = {
    "independent years": {},
    "wet and dry years run on": {"memory": 0.5},
    "load grows 2% a year": {"growth": 0.02},
}
_AT_ONCE = 10  # histories, as grids that never meet


def _wander(random, count, memory):
    found = random.normal(size=count)
    for at in range(1, count):
        found[at] = memory * found[at - 1] + np.sqrt(1 - memory**2) * found[at]
    return found


def history(seed, memory=0.0, growth=0.0):
    """Each month's MW by site, and contributions by investment region and group. Gas makes up what hydro lacks."""
    random, month = np.random.default_rng(seed), np.arange(60)
    winter = np.cos(2 * np.pi * (month - 10) / 12)
    dry = np.exp(0.5 * (_wander(random, 5, memory).repeat(12) + 0.7 * _wander(random, 60, 0.7)))  # skewed to drought

    def noisy(mw, size):
        return mw * np.exp(size * random.normal(size=60))

    mw = {
        "Lakes": noisy(1700 * np.exp(-0.15 * dry), 0.02),
        "River": noisy((800 - 100 * winter) * np.exp(-0.25 * dry), 0.05),
        "Smelter": noisy(570, 0.01),
        "Town": noisy(1000 + 80 * winter, 0.02),
        "Wind": noisy(400, 0.15),
        "City": noisy((2800 + 300 * winter) * (1 + growth) ** (month / 12), 0.02),
    }
    hydro, south = mw["Lakes"] + mw["River"], mw["Smelter"] + mw["Town"]
    mw["Gas"] = mw["City"] + south - hydro - mw["Wind"]
    made, taken = {"S": hydro, "N": mw["Gas"] + mw["Wind"]}, {"S": south, "N": mw["City"]}
    smc = {}
    for here, there in ("SN", "NS"):
        imports, exports = np.maximum(taken[here] - made[here], 0), np.maximum(made[here] - taken[here], 0)
        parts = {(here, "supply"): made[here], (here, "demand"): taken[here]}
        parts |= {(there, "supply"): imports, (there, "demand"): exports}
        smc |= {(here, *group): part / sum(parts.values()) for group, part in parts.items()}
    return mw, smc


def finished(mw, smc):
    found = {}
    for region in "SN":
        npb = {}
        for site, group in SITES.items():
            everyone = sum(mw[other].sum() for other in SITES if SITES[other] == group)
            npb[site] = smc[region, *group].mean() * (1.67 if "demand" in group else 1) * mw[site].sum() / everyone
        found |= {(region, site): each / sum(npb.values()) for site, each in npb.items()}
    return found


def as_a_run(histories):
    """One trading period stands for each month."""
    weights = pl.DataFrame({"trading_date": MONTHS, "trading_period": 1, "weight": 1.0})
    months = MONTHS.dt.strftime("%Y-%m")
    smc, daily, nodes = [], [], []
    for n, (mw, shares) in histories.items():
        for (within, region, side), values in shares.items():
            group = {"investment_region": f"{within}{n}", "region": f"{region}{n}", "side": side}
            smc.append(pl.DataFrame({"month": months, **group, "weighted_smc": values}))
        for site, (region, side) in SITES.items():
            node = f"{site}{n}".upper()
            daily.append(pl.DataFrame({"trading_date": MONTHS, "node": node, "side": side, "energy_mwh": mw[site] / 2}))
            nodes.append(
                {"node": node, "region": f"{region}{n}", "share": 1.0, "customer": f"{site}{n}", "place": node}
            )
    regions = pl.DataFrame(nodes).select("node", "region", "share")
    plan = Plan(
        MONTHS[0], date(2021, 8, 31), weights, regions, CUSTOMERS.frame(nodes), EVENTS.empty(), ESTIMATES.empty()
    )
    return Record(weights, weights.drop("weight"), pl.concat(smc), pl.concat(daily)), plan


def judged(record, plan, months, values, truth):
    """The ranges from the first `months` alone, beside the finished allocations."""
    end = MONTHS[months]
    cut = {name: getattr(record, name).filter(pl.col("trading_date") < end) for name in ("weights", "counted", "daily")}
    record = replace(record, **cut, monthly_smc=record.monthly_smc.filter(pl.col("month") < f"{end:%Y-%m}"))
    known = History([record], values["forecast_month_share"])
    found = outcomes(record, known, plan, values, values.get(DEMAND_SCALING, "factor"))
    rows = forecast_ranges.allocations(truth, found, values["forecast_range_share"]).filter(pl.col("so_far") > 0)
    return rows.select(
        "so_far", months=months, inside=pl.col("so_far").is_between("low", "high"), width=pl.col("high") - pl.col("low")
    )


def on_histories(count, months, **world):
    values, found = parameter_values({"forecast_month_share": 1e-4}), []
    for first in range(0, count, _AT_ONCE):
        histories = {n: history(n, **world) for n in range(first, first + _AT_ONCE)}
        rows = [(f"{r}{n}", f"{c}{n}", x) for n, each in histories.items() for (r, c), x in finished(*each).items()]
        truth = pl.DataFrame(rows, ["investment_region", "customer", "allocation"], orient="row")
        record, plan = as_a_run(histories)
        found += [judged(record, plan, each, values, truth) for each in months]
    return _summary(found)


def on_a_run(folder, months):
    run = Snapshot.load(folder)
    record, values = reading.record_of(run.tables), parameter_values() | run.tables.recorded_values()
    plan = reading.plan_of(run.tables, record, *reading.window_of(run, record, None, None))
    return _summary([judged(record, plan, each, values, run.tables.read(ALLOCATIONS)) for each in months])


def _summary(found):
    inside, large = pl.col("inside"), pl.col("so_far") >= 0.01
    by_size = inside.filter(large).mean().alias("of 1% or more"), inside.filter(~large).mean().alias("smaller")
    figures = pl.len(), inside.mean(), *by_size, pl.col("width").filter(large).median()
    return pl.concat(found).group_by("months").agg(figures).sort("months")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(on_a_run(Path(sys.argv[1]), (24, 36, 48)))
    else:
        for name, world in WORLDS.items():
            print(name, on_histories(200, (24, 36, 48), **world))
