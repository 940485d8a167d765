"""What holds in each period of a market model: the periods of benefit (313 to 316), and shortages (142, 299).

A period is one load block of one stage, inflow sequence, year and scenario.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from contracts.errors import InputError
from methods.assumptions.self_supply import HOURS_A_YEAR, SelfSupply
from methods.standard.present_value import spans
from methods.sums import exact_sum

NEITHER, ALLEVIATED, EXACERBATED = EFFECTS = (0, 1, 2)


def price_effects(binding: np.ndarray, sides: pl.DataFrame) -> tuple[np.ndarray, int]:
    """The BBI's effect on prices, by period and region; and the number of periods in which one is in doubt.

    `binding` is by period and constraint, in the counterfactual: 1 forwards, -1 backwards, otherwise 0. Constraints
    and regions are in order of name. Prices are elevated downstream of a binding constraint (321), so the BBI
    alleviates them there, and exacerbates them upstream.
    """
    sides = sides.sort("constraint", "modelled_region")
    shape = binding.shape[1], -1
    position, at_end = (sides[column].to_numpy().reshape(shape) for column in ("position", "at_end"))
    hvdc = sides["hvdc"].to_numpy().reshape(shape)[:, 0]
    # The HVDC link is itself the modelled constraint of a BBI in the DC network (310).
    is_link = hvdc & ~hvdc.all()
    modelled, links = np.flatnonzero(~is_link).tolist(), np.flatnonzero(is_link).tolist()

    def lies(one: int, of: int) -> np.ndarray:
        """Where one constraint is from another, in each period when that other binds."""
        return np.asarray(binding[:, of] * np.sign(position[of, at_end[one]].sum()), np.int8)

    lowered, raised = np.zeros((2, len(binding), position.shape[1]), bool)
    for constraint in modelled:
        side = binding[:, constraint, None] * position[constraint]
        for link in links:
            # Power flows the same way through both when each lies on the opposite side of the other. The regions
            # beyond the link are then upstream of it (315) or downstream (316), away from the constraint.
            in_series = lies(link, constraint) * lies(constraint, link) < 0
            beyond = binding[:, link, None] * position[link] == -lies(constraint, link)[:, None]
            side[in_series[:, None] & beyond] = 0
        lowered |= side > 0
        raised |= side < 0
    effects = np.int8(ALLEVIATED) * (lowered & ~raised) + np.int8(EXACERBATED) * (raised & ~lowered)
    return effects, int((lowered & raised).any(axis=1).sum())


def shortage_periods(deficits: pl.DataFrame, blocks: pl.DataFrame, source: str) -> pl.DataFrame:
    """The periods that have a deficit in some case, with their `hours`, and whether it is a capacity shortage."""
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
    """A self-supply generator's capacity factor is the share of the year that its kind of shortage lasts (146)."""
    capacity, price = pl.col("capacity_shortage"), pl.col("price_nzd_per_tonne")
    cost = supply.cost_nzd_per_mwh(capacity, pl.col("hours") / HOURS_A_YEAR, price.fill_null(0), pl.lit(rate))
    costs = (
        shortages.unique(["scenario", "year", "sequence", "stage", "block"])
        .group_by("scenario", "year", capacity)
        .agg(exact_sum("hours"))
        .with_columns(pl.col("hours") / sequences)
        .join(carbon, on="year", how="left")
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


@dataclass(frozen=True)
class Prices:
    """By case and period. The cost of self-supply is the same in both cases, so that it cancels for equal loads."""

    self_supply: np.ndarray
    short_from: np.ndarray  # a price of at least this was set by a shortage, or is over the cap
    peak_shortage: np.ndarray  # in the counterfactual

    @classmethod
    def of(cls, periods: int, shortages: pl.DataFrame, deficit_cost: float, price_share: float) -> "Prices":
        """`shortages` has `period`, `factual`, `capacity_shortage` and `cost_nzd_per_mwh`."""
        period, factual = shortages["period"].to_numpy(), shortages["factual"].to_numpy()
        cost = np.full((2, periods), deficit_cost)
        cost[:, period] = shortages["cost_nzd_per_mwh"].to_numpy()
        # A case without a deficit of its own is only capped.
        short_from = cost.copy()
        short_from[factual.astype(int), period] = np.minimum(cost[0, period], price_share * deficit_cost)
        peak = np.zeros((2, periods), bool)
        peak[:, period[shortages["capacity_shortage"].to_numpy() & ~factual]] = True
        return cls(cost.ravel(), short_from.ravel(), peak.ravel())

    def adjustments(self, price: np.ndarray, period: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells whose prices change under paragraphs 142(a) and 145, with their periods and new prices."""
        cells = np.flatnonzero(price >= self.short_from.take(period).min())  # few, and quick to find
        high, period = price.take(cells), period.take(cells // (price.size // period.size))
        cost = self.self_supply.take(period)
        changed = (high >= self.short_from.take(period)) & (high != cost)
        return cells[changed], period[changed], cost[changed]
