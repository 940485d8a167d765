"""The cost of self-supply (paragraphs 141 to 152): the deficit cost, or a diesel generator's LRMC if that is lower."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import polars as pl

HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class SelfSupply:
    """Each field is the cited parameter of that name. In a step: `SelfSupply.of(context.__getitem__)`."""

    energy_deficit_nzd_per_mwh: float
    capacity_deficit_nzd_per_mwh: float
    self_supply_capital_nzd_per_mw: float
    self_supply_vom_nzd_per_mwh: float
    self_supply_fom_nzd_per_kw_year: float
    self_supply_fuel_nzd_per_gj: float
    self_supply_heat_rate_gj_per_gwh: float
    self_supply_life_years: int
    self_supply_tco2e_per_tj: float

    @classmethod
    def of(cls, parameter: Callable[[str], Any]) -> "SelfSupply":
        return cls(*map(parameter, PARAMETERS))

    def fixed_nzd_per_mw_year(self, rate: pl.Expr) -> pl.Expr:
        """The book gives no formula. Ours repays the capital in equal sums at each year's end, with no tax (31)."""
        years = self.self_supply_life_years
        annuity = pl.when(rate == 0).then(1 / years).otherwise(rate / (1 - (1 + rate) ** -float(years)))
        return self.self_supply_capital_nzd_per_mw * annuity + 1000 * self.self_supply_fom_nzd_per_kw_year

    def running_nzd_per_mwh(self, carbon_nzd_per_tonne: pl.Expr) -> pl.Expr:
        nzd_per_gj = self.self_supply_fuel_nzd_per_gj + self.self_supply_tco2e_per_tj / 1000 * carbon_nzd_per_tonne
        return self.self_supply_vom_nzd_per_mwh + self.self_supply_heat_rate_gj_per_gwh / 1000 * nzd_per_gj

    def lrmc_nzd_per_mwh(self, capacity_factor: pl.Expr, carbon_nzd_per_tonne: pl.Expr, rate: pl.Expr) -> pl.Expr:
        """Infinite at a capacity factor of 0 (146). The capacity factor is the share of the year in deficit."""
        fixed = self.fixed_nzd_per_mw_year(rate) / (HOURS_A_YEAR * capacity_factor)
        spread = pl.when(capacity_factor == 0).then(float("inf")).otherwise(fixed)
        return spread + self.running_nzd_per_mwh(carbon_nzd_per_tonne)

    def deficit_nzd_per_mwh(self, capacity_shortage: pl.Expr) -> pl.Expr:
        costs = self.capacity_deficit_nzd_per_mwh, self.energy_deficit_nzd_per_mwh
        return pl.when(capacity_shortage).then(costs[0]).otherwise(costs[1])

    def cost_nzd_per_mwh(
        self, capacity_shortage: pl.Expr, capacity_factor: pl.Expr, carbon_nzd_per_tonne: pl.Expr, rate: pl.Expr
    ) -> pl.Expr:
        """Paragraph 142(a). Null if the LRMC is, so that a missing carbon price never passes for the deficit cost."""
        lrmc = self.lrmc_nzd_per_mwh(capacity_factor, carbon_nzd_per_tonne, rate)
        return lrmc.clip(upper_bound=self.deficit_nzd_per_mwh(capacity_shortage))


PARAMETERS = tuple(field.name for field in fields(SelfSupply))


def self_supply_costs(supply: SelfSupply, carbon_path: pl.DataFrame, rate: float) -> pl.DataFrame:
    """The cost in each year, for deficits of a few lengths."""
    hours = pl.DataFrame({"deficit_hours": [1, 10, 100, 1000, HOURS_A_YEAR]})
    terms = pl.col("deficit_hours") / HOURS_A_YEAR, pl.col("price_nzd_per_tonne"), pl.lit(rate)
    return carbon_path.join(hours, how="cross").with_columns(
        fixed_nzd_per_mw_year=supply.fixed_nzd_per_mw_year(terms[2]),
        running_nzd_per_mwh=supply.running_nzd_per_mwh(terms[1]),
        lrmc_nzd_per_mwh=supply.lrmc_nzd_per_mwh(*terms),
        energy_shortage_nzd_per_mwh=supply.cost_nzd_per_mwh(pl.lit(False), *terms),
        capacity_shortage_nzd_per_mwh=supply.cost_nzd_per_mwh(pl.lit(True), *terms),
    )
