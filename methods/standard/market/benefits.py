"""Expected market benefits and disbenefits, under clause 51 (317 to 322) and clause 52 (323 to 325).

Each row of results adds to one total, so results can come in batches, in any order. The totals are whole
numbers of small steps, which makes them the same in any order too.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.methods.standard.market.periods import ALLEVIATED, EFFECTS, EXACERBATED
from gridshare.methods.standard.market.shortages import Prices

_STEPS = 2.0**16  # in a dollar or a MWh
_ENERGY, _SURPLUS, _EXCESS, _INJECTION = _MEASURES = range(4)
_STATES = 2 * len(EFFECTS)  # each effect, outside and within a peak shortage
_HIGH = pl.Schema({"period": pl.Int64, "name": pl.Int64, "price": pl.Float64, "cost": pl.Float64, "mwh": pl.Float64})


@dataclass
class Totals:
    """Energy, surplus, loss and constraint excess and injection, each by case, scenario year, name and state."""

    sums: np.ndarray
    prices_changed: int = 0
    high: list[pl.DataFrame] = field(default_factory=list)  # rows that wait for the other case's

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(self.sums + other.sums, self.prices_changed + other.prices_changed, self.high + other.high)


class Surplus:
    """Totals one table of results, whose names are all loads or all plant."""

    def __init__(self, prices: Prices, effects: np.ndarray, regions: np.ndarray, periods_a_year: int) -> None:
        """`effects` is by period and region, and `regions` has the region of each name."""
        states = np.tile(effects, (2, 1)) + np.int8(len(EFFECTS)) * prices.peak_shortage[:, None]
        self._prices, self._states, self._regions, self._periods_a_year = prices, states, regions, periods_a_year
        self._cells = len(states) // periods_a_year * len(regions)

    def nothing(self) -> Totals:
        return Totals(np.zeros((len(_MEASURES), self._cells * _STATES), np.int64))

    def add(self, totals: Totals, period: np.ndarray, name: np.ndarray, values: Mapping[str, np.ndarray]) -> None:
        """The values are a list of rows, or a grid with a column of periods and a row of names."""
        prices, price, loads = self._prices, values["price_nzd_per_mwh"], "load_mwh" in values
        energy = values["load_mwh" if loads else "generation_mwh"]
        surplus = self._surplus(price, prices.usual_cost, values)
        if len(cells := prices.unusual(price, period)):
            theirs = {column: values[column].take(cells) for column in values}
            when, who = period.take(cells // (price.size // period.size)), name.take(cells % name.size)
            given, cost = theirs["price_nzd_per_mwh"], prices.cost(when, self._regions.take(who))
            surplus.put(cells, self._surplus(np.minimum(given, cost), cost, theirs))
            totals.prices_changed += int(np.count_nonzero(given > cost))
            high, rows = prices.high(given, when), {"period": when, "name": who, "price": given, "cost": cost}
            rows["mwh"] = energy.take(cells)
            totals.high.append(pl.DataFrame({column: each[high] for column, each in rows.items()}, _HIGH))
        merge, period = self._like_periods(period[:, 0]) if period.ndim == 2 else (None, period)
        place = self._place(period, name)
        # The surplus goes first, so that the others can reuse its memory, which is in the processor's cache.
        measures = {_SURPLUS: surplus, _ENERGY: energy, _EXCESS: values.get("lce_nzd")}
        for total, amounts in (measures | {_INJECTION: None if loads else energy.clip(0)}).items():
            if amounts is not None:
                np.add.at(totals.sums[total], place, self._in_steps(amounts, merge, scratch=surplus).ravel())

    def add_shortage_prices(self, totals: Totals, nodes: pl.Series, loads: bool) -> pl.Series:
        """Once all the rows are in, raise the prices that a shortage set to the cost of self-supply (142(a)).

        `nodes` has the node of each name. Gives those whose prices rose as high in another region's capacity shortage.
        """
        high = pl.concat([pl.DataFrame(schema=_HIGH), *totals.high])
        high = high.with_columns(node=nodes.gather(high["name"]), region=self._regions.take(high["name"].to_numpy()))
        raised = self._prices.raised(high)
        if (own := raised.filter("here", pl.col("price") < pl.col("cost"))).height:
            more = own.select((pl.col("cost") - pl.col("price")) * pl.col("mwh") * (-1 if loads else 1)).to_series()
            place = self._place(own["period"].to_numpy(), own["name"].to_numpy())
            np.add.at(totals.sums[_SURPLUS], place, self._in_steps(more.to_numpy(), None, np.empty(own.height)))
            totals.prices_changed += own.height
        beyond = raised.filter(~pl.col("here"))
        return beyond["node"].filter(self._prices.peak_shortage.take(beyond["period"].to_numpy())).unique()

    def _place(self, period: np.ndarray, name: np.ndarray) -> np.ndarray:
        state = self._states.take(period * self._states.shape[1] + self._regions.take(name))
        return np.ravel((period // self._periods_a_year * len(self._regions) + name) * _STATES + state)

    def _surplus(self, price: np.ndarray, cost: np.ndarray | float, values: Mapping[str, np.ndarray]) -> np.ndarray:
        if "load_mwh" in values:
            surplus = cost - price
            surplus *= values["load_mwh"]
        else:
            # Generation is negative while a battery charges, which makes that a cost (324).
            surplus = price * values["generation_mwh"]
            surplus -= values["fuel_cost_nzd"]
            surplus -= values["carbon_cost_nzd"]
        return np.asarray(surplus)

    def _like_periods(self, period: np.ndarray) -> tuple[Any, np.ndarray]:
        """A matrix that adds together the periods whose rows go to the same totals, and one period of each kind."""
        from scipy.sparse import csr_array  # slow to import

        year, states = period // self._periods_a_year, self._states.take(period, axis=0).T
        order = np.lexsort([*states, year])
        year, states = year.take(order), states.take(order, axis=1)
        differs = (year[1:] != year[:-1]) | (states[:, 1:] != states[:, :-1]).any(axis=0)
        bounds = np.flatnonzero(np.concatenate([[True], differs, [True]]))
        merge = csr_array((np.ones(len(order), np.int8), order, bounds), (len(bounds) - 1, len(order)))
        return merge, period.take(order.take(bounds[:-1]))[:, None]

    def _in_steps(self, amounts: np.ndarray, merge: Any, scratch: np.ndarray) -> np.ndarray:
        if (largest := max(amounts.max(), -amounts.min())) * self._periods_a_year * _STEPS >= 2.0**63:
            raise InputError(
                f"One row of the market model's results comes to {largest:.3g} dollars or MWh, which is too large "
                "to be right. Check that quantities are in MWh, prices in $/MWh and costs in dollars."
            )
        steps: np.ndarray = np.rint(np.multiply(amounts, _STEPS, out=scratch), out=scratch)
        if merge is not None:
            # Floats add faster, and whole ones add exactly below 2**53.
            steps = merge @ (steps if (largest * _STEPS + 1) * len(steps) < 2.0**53 else steps.astype(np.int64))
        return steps.astype(np.int64)


def terms(totals: Totals, sequences: int) -> pl.DataFrame:
    """The measures of market_terms, in order of scenario year and name. Inflow sequences weigh the same."""
    by_state = totals.sums.reshape(len(_MEASURES), 2, -1, 2, len(EFFECTS))
    energy, surplus, excess, injection = by_state.sum(axis=(3, 4))
    counterfactual, at_peak = by_state[0, 0].sum(axis=1), by_state[1, :, :, 1].sum(axis=2)
    columns = {
        "factual_mwh": energy[1],
        "counterfactual_mwh": energy[0],
        "alleviated_mwh": counterfactual[:, ALLEVIATED],
        "exacerbated_mwh": counterfactual[:, EXACERBATED],
        "factual_surplus_nzd": surplus[1],
        "counterfactual_surplus_nzd": surplus[0],
        "lce_change_nzd": excess[1] - excess[0],
        "shortage_benefit_nzd": at_peak[1] - at_peak[0],
        "injection_mwh": injection[1],
    }
    means = {column: steps / _STEPS / sequences for column, steps in columns.items()}
    return pl.DataFrame(means).with_columns(sequences=sequences)


def benefits(terms: pl.DataFrame) -> pl.DataFrame:
    alleviated, exacerbated = pl.col("alleviated_mwh"), pl.col("exacerbated_mwh")
    exposed = pl.when(side="demand").then(alleviated - exacerbated).otherwise(exacerbated - alleviated)
    surplus = pl.col("factual_surplus_nzd") - pl.col("counterfactual_surplus_nzd")
    return terms.with_columns(
        benefit_mwh=exposed + (pl.col("factual_mwh") - pl.col("counterfactual_mwh")),
        benefit_nzd=surplus + pl.col("lce_change_nzd").fill_null(0),
        energy_mwh="factual_mwh",
    )
