"""A run's days and months, as the arrays that a forecast draws on."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from gridshare.contracts.calendar import month_of, periods_between
from gridshare.contracts.simple.tables import GROUP
from gridshare.methods.simple.resampling import Flags, Floats, Years, ratio
from gridshare.methods.sums import exact_sum

SHARE, METER = ["investment_region", *GROUP], ["node", "side"]
_DAY = pl.col("trading_date")
_NUMBER = _DAY.dt.year() * 12 + _DAY.dt.month() - 1  # of a month


@dataclass(frozen=True)
class Record:
    """What one run measured."""

    weights: pl.DataFrame  # trading_date, trading_period and weight, of the periods that have any
    counted: pl.DataFrame  # trading_date and trading_period, of the periods that count for IRAs
    monthly_smc: pl.DataFrame
    daily: pl.DataFrame  # as daily_energy, on the basis of the IRAs


def dense(rows: pl.DataFrame, down: pl.DataFrame, across: pl.DataFrame, value: str) -> Floats:
    """The sums of `value`, for each row of `down` by each row of `across`."""
    cells = rows.join(down.with_row_index("i"), on=down.columns).join(across.with_row_index("j"), on=across.columns)
    cells = cells.group_by("i", "j").agg(exact_sum(value))
    found = np.zeros((down.height, across.height))
    found[cells["i"].to_numpy(), cells["j"].to_numpy()] = cells[value].to_numpy()
    return found


def by_day(weights: pl.DataFrame, counted: pl.DataFrame) -> pl.DataFrame:
    """Each trading_date's `weight`, how many periods are `weighed`, and how many `periods` count for IRAs."""
    flows = weights.group_by("trading_date").agg(exact_sum("weight"), weighed=pl.len())
    days = flows.join(counted.group_by("trading_date").len("periods"), on="trading_date", how="full", coalesce=True)
    return days.fill_null(0).with_columns(month=month_of(_DAY)).sort("trading_date")


class History:
    """The first record is the study's. Each of the others lends the months that none before it has."""

    def __init__(self, records: Sequence[Record], least_share: float) -> None:
        days = pl.concat(by_day(r.weights, r.counted).with_columns(record=at) for at, r in enumerate(records))
        days = days.filter(pl.col("record") == pl.col("record").min().over("month")).sort("trading_date")
        first = _DAY.first().dt.month_start()
        months = days.group_by("month", "record", maintain_order=True).agg(
            pl.col("weight", "weighed", "periods").sum(),
            number=_NUMBER.first(),
            least=periods_between(first, first.dt.offset_by("1mo")) * least_share,
        )
        usable = pl.min_horizontal("weighed", "periods") >= pl.col("least")
        # Years run from a record's first usable month, so that 24 months are two whole years wherever they begin.
        start = pl.col("number").filter(usable).min().over("record").fill_null(0)
        months = months.with_columns(usable=usable, start=start, year=(pl.col("number") - start) // 12)
        self.days, self.months, self._records = days, months, records
        self.drawn = months.filter("usable").with_columns(year=pl.struct("record", "year").rank("dense") - 1)
        self.daily = self._kept("daily", days.select("record", "trading_date"))

    def _kept(self, table: str, keys: pl.DataFrame) -> pl.DataFrame:
        frames: list[pl.DataFrame] = [getattr(each, table) for each in self._records]
        rows = pl.concat(frame.with_columns(record=at) for at, frame in enumerate(frames))
        return rows.join(keys, on=keys.columns, how="semi")

    def years_behind(self, days: pl.DataFrame) -> dict[int, int]:
        """For each month of the year, from 1, that any of the `days` is in."""
        counts = np.bincount(self.drawn["number"].to_numpy() % 12, minlength=12)
        return {month: int(counts[month - 1]) for month in days["trading_date"].dt.month().unique().sort()}

    def contributions(self, shares: pl.DataFrame) -> Years:
        smc = self._kept("monthly_smc", self.months.select("record", "month"))
        sums = dense(smc, self.months.select("month"), shares, "weighted_smc")
        return self._years(ratio(sums, self.months["weight"].to_numpy()[:, None]), np.ones(sums.shape, bool))

    def energy(self, meters: pl.DataFrame, live: Flags) -> tuple[Years, Floats]:
        """With each meter's mean over all its days. `live` says, by day and meter, whether its site was open."""
        starts = np.flatnonzero(self.days["month"].is_first_distinct())
        mwh = np.add.reduceat(dense(self.daily, self.days.select(_DAY), meters, "energy_mwh") * live, starts)
        periods = np.add.reduceat(self.days["periods"].to_numpy().astype(float)[:, None] * live, starts)
        seen = periods >= self.months["least"].to_numpy()[:, None]
        return self._years(ratio(mwh, periods), seen), ratio(mwh.sum(axis=0), periods.sum(axis=0))

    def _years(self, rates: Floats, seen: Flags) -> Years:
        year, month = self.drawn["year"].to_numpy(), self.drawn["number"].to_numpy() % 12
        shape, usable = (int(year.max()) + 1, 12, rates.shape[1]), self.months["usable"].to_numpy()
        years = Years(np.zeros(shape), np.zeros(shape, bool), np.zeros(shape[0], bool))
        years.rates[year, month], years.seen[year, month] = rates[usable], seen[usable]
        years.own[year] = self.drawn["record"].to_numpy() == 0
        return years

    def in_years(self, days: pl.DataFrame, amounts: Floats) -> Floats:
        """`amounts` by day and quantity, added up by year and month of the year."""
        number = days.select(_NUMBER).to_series().to_numpy()
        year = (number - self.months.sort("record")["start"][0]) // 12
        found = np.zeros((year.max() - year.min() + 1, 12, amounts.shape[1]))
        np.add.at(found, (year - year.min(), number % 12), amounts)
        return found

    def spans(self, idle_days: int) -> pl.DataFrame:
        """Each node's `last` volume, and when it `opened` and `closed` if it was idle for long at either end."""
        first, last = self.days["trading_date"][0], self.days["trading_date"][-1]
        spans = self.daily.filter(pl.col("energy_mwh") > 0).group_by("node").agg(first=_DAY.min(), last=_DAY.max())
        return spans.with_columns(
            opened=pl.when((pl.col("first") - first).dt.total_days() >= idle_days).then("first").otherwise(date.min),
            closed=pl.when((last - pl.col("last")).dt.total_days() >= idle_days).then("last").otherwise(date.max),
        )
