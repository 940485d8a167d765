"""When and where a market model is short, and what that does to its prices (paragraphs 142 to 147 and 299).

A shortage is in the modelled regions that have a deficit, since constraints are what part prices (307).
"""

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.methods.standard.assumptions.self_supply import HOURS_A_YEAR, SelfSupply
from gridshare.methods.standard.present_value import spans
from gridshare.methods.sums import exact_sum

PARAMETERS = ("shortage_price_share", "same_price_share")  # in the order of Prices
COST_KEY = ["scenario", "year", "capacity_shortage", "modelled_region"]


def shortage_periods(deficits: pl.DataFrame, blocks: pl.DataFrame, source: str) -> pl.DataFrame:
    """Each deficit with its period's `hours`, and whether it is a capacity shortage."""
    blocks = blocks.select("stage", "block", "hours", capacity_shortage=pl.col("peak").fill_null(False))
    listed = blocks.drop_nulls("stage")
    used = deficits.select("stage", "block").unique()
    general = used.join(listed, on=["stage", "block"], how="anti").join(
        blocks.filter(pl.col("stage").is_null()).drop("stage"), on="block"
    )
    found = deficits.join(pl.concat([listed, general], how="vertical_relaxed"), on=["stage", "block"], how="left")
    if (unknown := found.filter(pl.col("hours").is_null()).sort("stage", "block")).height:
        raise InputError(
            f"{source} has a deficit in stage {unknown['stage'][0]}, block {unknown['block'][0]}. The cost of "
            "self-supply depends on how long shortages last, and on whether they are at the peak (paragraph 142). "
            "List every load block in model_blocks.csv, with the columns block, hours and peak."
        )
    return found


def shortage_costs(
    shortages: pl.DataFrame, sequences: int, supply: SelfSupply, carbon: pl.DataFrame, rate: float
) -> pl.DataFrame:
    """A self-supply generator's capacity factor is the share of the year that its region is so short (146)."""
    capacity, price = pl.col("capacity_shortage"), pl.col("price_nzd_per_tonne")
    cost = supply.cost_nzd_per_mwh(capacity, pl.col("hours") / HOURS_A_YEAR, price.fill_null(0), pl.lit(rate))
    costs = (
        shortages.unique(["scenario", "year", "sequence", "stage", "block", "modelled_region"])
        .group_by(COST_KEY)
        .agg(exact_sum("hours"))
        .with_columns(pl.col("hours") / sequences)
        .join(carbon, on=[key for key in ("scenario", "year") if key in carbon], how="left")
        .with_columns(cost_nzd_per_mwh=cost)
    )
    # A carbon price only raises the LRMC, so none is needed where that is over the deficit cost already.
    unpriced = costs.filter(price.is_null(), pl.col("cost_nzd_per_mwh") < supply.deficit_nzd_per_mwh(capacity))
    if unpriced.height:
        raise InputError(
            f"The cost of self-supply (paragraph 142) needs a carbon price for {spans(unpriced['year'])}, which "
            "the book does not give. Add a price at or beyond those years in carbon_prices.csv (year, "
            "price_nzd_per_tonne, and an action of add); the years between are interpolated."
        )
    return costs


class Prices:
    """A region's cost of self-supply is the same in both cases, so that it cancels for equal loads.

    Periods are numbered through the counterfactual and then the factual.
    """

    def __init__(
        self, shape: tuple[int, int], deficits: pl.DataFrame, usual_cost: float, price_share: float, same_share: float
    ) -> None:
        """`shape` is the number of periods in one case, and of regions.

        `deficits` has `period`, `region`, `node`, `capacity_shortage` and `cost_nzd_per_mwh`.
        """
        self._periods, regions = shape
        self._deficits, self.usual_cost = deficits, usual_cost
        self._short_from, self._same = price_share * usual_cost, 1 - same_share
        period = deficits["period"].to_numpy()
        # Few periods have a shortage, so only those have a row of costs. Row 0 is for the rest.
        short, row = np.unique(period % self._periods, return_inverse=True)
        self._row = np.zeros(self._periods, np.int32)
        self._row[short] = np.arange(len(short)) + 1
        self._row = np.tile(self._row, 2)
        self._costs = np.full((len(short) + 1, regions), usual_cost)
        self._costs[row + 1, deficits["region"].to_numpy()] = deficits["cost_nzd_per_mwh"].to_numpy()
        peak = np.zeros(self._periods, bool)
        peak[period[deficits["capacity_shortage"].to_numpy() & (period < self._periods)]] = True
        self.peak_shortage = np.tile(peak, 2)  # anywhere in the counterfactual (299)

    def unusual(self, price: np.ndarray, period: np.ndarray) -> np.ndarray:
        """The cells that may be over the cap (145), or have another cost of self-supply."""
        return np.flatnonzero((price > self.usual_cost) | (self._row.take(period) > 0))

    def cost(self, period: np.ndarray, region: np.ndarray) -> np.ndarray:
        return np.asarray(self._costs[self._row.take(period), region])

    def high(self, price: np.ndarray, period: np.ndarray) -> np.ndarray:
        """Which cells `raised` needs to see."""
        return np.asarray((price >= self._same * self._short_from) & (self._row.take(period) > 0))

    def raised(self, high: pl.DataFrame) -> pl.DataFrame:
        """The prices that are as high as a shortage would set, while their case has one; and if it is `here` (142(a)).

        `high` has `period`, `name`, `node`, `region`, `price` and `mwh`. A price that is as high in a case with no
        shortage there is not the shortage's doing, unless the node has a deficit that changes its quantity.
        """
        period, price = pl.col("period"), pl.col("price")
        twin = (period + self._periods) % (2 * self._periods)
        short = self._deficits.select("period", "region", here=True).unique()
        cells = (
            high.filter(price >= self._short_from)
            .join(short, on="period", how="semi")
            .join(high.select(twin, "name", other_price="price", other_mwh="mwh"), on=["period", "name"], how="left")
            .join(short, on=["period", "region"], how="left")
            .join(short.select(twin, "region", in_both="here"), on=["period", "region"], how="left")
            .join(self._deficits.select("period", "node", unserved=True), on=["period", "node"], how="left")
            .with_columns(pl.col("here", "in_both", "unserved").fill_null(False))
        )
        moved = pl.col("other_price").fill_null(0) < self._same * price
        cut = pl.col("unserved") & (pl.col("mwh") != pl.col("other_mwh"))
        return cells.filter(moved | cut | (pl.col("here") & pl.col("in_both")))
