"""However a market model's rows are ordered and cut up, their totals are those of a plain sum, to the bit."""

import re
from itertools import product

import numpy as np
import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.standard.market import CASES, PERIOD_KEY
from gridshare.methods.standard.market.benefits import Surplus
from gridshare.methods.standard.market.shortages import Prices
from gridshare.warehouse.sources import model_axes, model_file
from gridshare.warehouse.sources.model_results import NODE_RESULTS, Results

NODES = [f"N{number:02}" for number in range(11)]
AXES = (CASES, ["High", "Low"], [2033, 2034], [1932, 1933, 1934], [1, 2], [1, 2, 3])
PERIODS, A_YEAR, STEPS = 144, 18, 2**16


class Model:
    def __init__(self, seed, monkeypatch, largest_mwh=1e4):
        self.random = random = np.random.default_rng(seed)
        monkeypatch.setattr(model_file, "_PIECE_ROWS", int(random.integers(200, 900)))
        monkeypatch.setattr(model_file, "_BATCH_ROWS", int(random.integers(100, 500)))
        monkeypatch.setattr(model_axes, "_BATCH_CELLS", int(random.integers(5, 300)))
        rows = pl.DataFrame(list(product(*AXES, NODES)), [*PERIOD_KEY, "node"], orient="row")
        self.rows = rows.with_columns(
            price_nzd_per_mwh=random.uniform(-50, 700, rows.height),
            load_mwh=random.uniform(0, largest_mwh, rows.height),
            lce_nzd=random.normal(0, 1e3, rows.height),
        )
        # Each of a few periods has a deficit in one region, in one case. Its nodes do not say which of them has it.
        self.short = {int(period): int(random.integers(2)) for period in random.choice(PERIODS // 2, 20)}
        self.short = {period + PERIODS // 2 * int(random.integers(2)): region for period, region in self.short.items()}
        deficits = pl.DataFrame({"period": list(self.short), "region": list(self.short.values())})
        deficits = deficits.with_columns(node=pl.lit(""), capacity_shortage=True, cost_nzd_per_mwh=4000.0)
        self.prices = Prices((PERIODS // 2, 2), deficits, 600.0, 0.9, 0.01)
        self.effects = random.integers(0, 3, (PERIODS // 2, 2), np.int8)
        self.regions = random.integers(0, 2, len(NODES))

    def by_period(self):
        """With the keys nested in any order, and the nodes in one."""
        nodes = self.random.permutation(NODES).tolist()
        return self.rows.sort(*self.random.permutation(PERIOD_KEY), pl.col("node").cast(pl.Enum(nodes)))

    def streamed(self, rows, folder):
        rows.write_parquet(path := folder / "nodes.parquet", row_group_size=int(self.random.integers(150, 2000)))
        results = Results({path.name: path}, NODE_RESULTS, threads=int(self.random.integers(1, 4)))
        surplus, self.grids = Surplus(self.prices, self.effects, self.regions, A_YEAR), 0

        def add_to(totals, batch):
            self.grids += batch.period.ndim == 2
            surplus.add(totals, batch.period, batch.name, batch.values)

        totals, _ = results.total(results.axes, model_axes.Names(NODES, "the test"), surplus.nothing, add_to)
        surplus.add_shortage_prices(totals, pl.Series(NODES), loads=True)
        return totals

    def plain_sums(self):
        sums, changed = np.zeros((4, PERIODS // A_YEAR, len(NODES), 2, 3), np.int64), 0
        for row, (*_, given, load, excess) in enumerate(self.rows.rows()):
            period, node = divmod(row, len(NODES))
            twin, region = (period + PERIODS // 2) % PERIODS, self.regions[node]
            cost = 4000 if region in (self.short.get(period), self.short.get(twin)) else 600
            other = self.rows["price_nzd_per_mwh"][twin * len(NODES) + node]
            raised = self.short.get(period) == region and given >= 540 and other < 0.99 * given
            price = cost if raised else min(given, cost)
            state = int(min(period, twin) in self.short), self.effects[min(period, twin), region]
            measures = load, (cost - min(given, cost)) * load, excess, 0
            sums[1, period // A_YEAR, node, *state] -= round(STEPS * ((price - min(given, cost)) * load))
            sums[:, period // A_YEAR, node, *state] += [round(STEPS * each) for each in measures]
            changed += price != given
        return sums.reshape(4, -1), changed


@pytest.mark.parametrize("order", ["by period", "by node", "two rows swapped", "shuffled"])
@pytest.mark.parametrize("seed", range(4))
def test_the_totals_are_exact_in_any_order(tmp_path, monkeypatch, order, seed):
    model = Model(seed, monkeypatch, largest_mwh=1e9 if seed % 2 else 1e4)  # the larger are too much for floats
    rows = model.by_period()
    places, swapped = np.arange(rows.height), model.random.integers(rows.height - 1)
    places[swapped : swapped + 2] = swapped + 1, swapped
    ordered = {
        "by period": rows,
        "by node": rows.sort("node", maintain_order=True),
        "two rows swapped": rows[places],
        "shuffled": rows.sample(fraction=1, shuffle=True, seed=seed),
    }
    totals, (sums, changed) = model.streamed(ordered[order], tmp_path), model.plain_sums()
    np.testing.assert_array_equal(totals.sums, sums)
    assert totals.prices_changed == changed > 0
    assert bool(model.grids) == (order in ("by period", "two rows swapped"))


@pytest.mark.parametrize(("column", "value"), [("load_mwh", float("nan")), ("node", "N99"), ("stage", -1)])
@pytest.mark.parametrize("seed", range(6))
def test_a_bad_cell_in_a_grid_is_given_its_row(tmp_path, monkeypatch, column, value, seed):
    model = Model(seed, monkeypatch)
    rows = model.by_period()
    row = rows.height - 1 if seed == 0 else int(model.random.integers(1, rows.height))
    rows[row, column] = value
    with pytest.raises(InputError, match=f"row {row + 1}: {column} is '{value}'"):
        model.streamed(rows, tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_a_grid_with_a_period_twice_is_refused_though_its_height_is_right(tmp_path, monkeypatch, seed):
    model = Model(seed, monkeypatch)
    blocks = model.rows.partition_by(PERIOD_KEY)
    lost = int(model.random.integers(PERIODS // A_YEAR)) * A_YEAR + 9
    blocks[lost] = blocks[lost - 2]
    words = f"row {lost * len(NODES) + 1}: repeats nodes.parquet, row {(lost - 2) * len(NODES) + 1}, for node N00"
    with pytest.raises(InputError, match=re.escape(words)):
        model.streamed(pl.concat(blocks), tmp_path)
