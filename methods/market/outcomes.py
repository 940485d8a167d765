"""A simulated year in the columns of an outside model's results, as grids of periods by names."""

from functools import cached_property

import numpy as np
import polars as pl

from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.market.assumptions import HVDC
from gridshare.methods.market.sddp.problem import Floats, times
from gridshare.methods.market.system import Frames, distinct, places

AT_LIMIT_MW = 1e-4


class Outcome:
    """Periods are in the order of sequence, stage and block. `tables` have only one year of one policy."""

    def __init__(self, tables: Frames) -> None:
        self._tables, periods = tables, tables[t.PERIODS.name]
        self._axes = [
            distinct(tables[t.SEQUENCES.name]["sequence"]),
            distinct(periods["stage"]),
            distinct(periods["block"]),
        ]

    def _grid(self, rows: pl.DataFrame, value: str | pl.Expr, names: pl.Series) -> Floats:
        """Rows with no sequence hold for all, and rows for the same cell add up."""
        rows = rows.filter(pl.col(names.name).is_in(names.implode()))
        axes = [axis for axis in (*self._axes, names) if axis.name in rows]
        sizes = [len(axis) for axis in axes]
        cells = np.ravel_multi_index([places(rows[axis.name], axis) for axis in axes], sizes)
        values = np.bincount(cells, rows.select(value).to_series().to_numpy(), int(np.prod(sizes))).reshape(sizes)
        return np.broadcast_to(values, (*map(len, self._axes), len(names))).reshape(-1, len(names)).astype(float)

    @cached_property
    def hours(self) -> Floats:
        return self._grid(self._tables[t.PERIODS.name].with_columns(all=pl.lit("")), "hours", pl.Series("all", [""]))

    def prices(self, nodes: pl.Series) -> Floats:
        """Each binding constraint takes its shadow price, times a node's shift factor, off the price of the island."""
        pools, factors = self._tables[t.NODES.name], self._tables[t.FACTORS.name]
        names, each = distinct(pools["pool"]).alias("node"), nodes.to_frame("node").with_row_index("at")
        own = each.join(pools, on="node", how="left", maintain_order="left")["pool"].fill_null(names[0])
        prices = self._grid(self._tables[r.PRICES.name], r.PRICE.name, names)[:, places(own, names)]
        if (factors := factors.join(each, on="node")).height:
            limits = distinct(factors["constraint"])
            shifts = np.zeros((len(limits), len(nodes)))
            shifts[places(factors["constraint"], limits), factors["at"]] = factors["factor"]
            prices -= times(self._grid(self._tables[r.CONSTRAINT_FLOWS.name], "shadow_nzd_per_mwh", limits), shifts)
        return np.ascontiguousarray(prices)

    @cached_property
    def shed(self) -> pl.DataFrame:
        """The dispatch of shed load, with its `node`."""
        offers = self._tables[t.OFFERS.name].filter(kind=t.SHED).select("offer", "node").unique()
        return self._tables[r.DISPATCH.name].join(offers, on="offer", maintain_order="left")

    def by_node(self, nodes: pl.Series) -> dict[str, Floats]:
        nodes = nodes.alias("node")
        deficit, load = (
            self._grid(self.shed, "output_mw", nodes),
            self._grid(self._tables[t.LOADS.name], "load_mw", nodes),
        )
        energy = {"load_mwh": (load - deficit).clip(0) * self.hours, "deficit_mwh": deficit * self.hours}
        return {r.PRICE.name: self.prices(nodes), **energy}

    def by_plant(self, plant: pl.Series, nodes: pl.Series) -> dict[str, Floats]:
        plant, offers = plant.alias("offer"), self._tables[t.OFFERS.name]
        made = self._grid(self._tables[r.DISPATCH.name], "output_mw", plant) * self.hours
        costs = {
            f"{what}_cost_nzd": made * self._grid(offers, f"{what}_nzd_per_mwh", plant) for what in ("fuel", "carbon")
        }
        return {r.PRICE.name: self.prices(nodes), "generation_mwh": made, **costs}

    def by_constraint(self, names: pl.Series) -> dict[str, Floats]:
        """A constraint binds when it has a shadow price, and the HVDC link when it is full. Forwards on it is north."""
        shadows = self._grid(self._tables[r.CONSTRAINT_FLOWS.name], "shadow_nzd_per_mwh", names.alias("constraint"))
        lines = pl.Series("line", [f"{HVDC} north", f"{HVDC} south"])
        flows, limits = (
            self._grid(self._tables[table.name], column, lines)
            for table, column in ((r.LINE_FLOWS, "flow_mw"), (t.LINES, "capacity_mw"))
        )
        full = (flows > limits - AT_LIMIT_MW) & (flows > 0)
        return {
            "binding": np.where((names == HVDC).to_numpy(), full[:, :1] * 1.0 - full[:, 1:], np.sign(shadows.round(6)))
        }
