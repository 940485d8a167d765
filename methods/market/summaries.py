"""A simulated year's means and percentiles across its inflow sequences."""

import math

import numpy as np
import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.standard.market import CASES, COUNTERFACTUAL
from gridshare.methods.market.outcomes import AT_LIMIT_MW
from gridshare.methods.market.sddp.problem import Floats, times
from gridshare.methods.market.simulation import Year
from gridshare.methods.sums import exact_sum


def summaries(year: Year) -> dict[Contract, pl.DataFrame]:
    system, columns = year.model.system, year.model.columns

    def spread(names: pl.DataFrame, **values: Floats) -> pl.DataFrame:
        """The values are by stage, sequence and name."""
        rows = system.stages[year.steps].join(names, how="cross", maintain_order="left_right")
        for of, cells in values.items():
            figures = cells.mean(axis=1), *np.percentile(cells, r.PERCENTILES, axis=1)
            ranks = zip(["mean", *(f"p{rank}" for rank in r.PERCENTILES)], figures, strict=True)
            rows = rows.with_columns(pl.Series(f"{rank}_{of}", each.ravel(), nan_to_null=True) for rank, each in ranks)
        return rows

    def gwh(mw: Floats) -> Floats:
        return np.asarray((mw * year.hours).sum(axis=2) / 1000)

    def with_total(values: Floats) -> Floats:
        return np.concatenate([values, values.sum(axis=2, keepdims=True)], axis=2)

    def ratio(values: Floats, mwh: Floats) -> Floats:
        return np.asarray(np.divide(values, mwh, out=np.full(values.shape, np.nan), where=mwh > 0))

    # A reservoir counts towards the value of them all by the energy that it can hold.
    power, full = system.reservoirs["mwh_per_mm3"].to_numpy(), year.model.full[year.steps][:, None]
    overall = ratio((year.lake_values * full * (power > 0)).sum(axis=2), (power * full).sum(axis=2))
    values = np.concatenate([ratio(year.lake_values, power), overall[..., None]], axis=2)
    lakes = pl.concat([system.reservoirs["reservoir"], pl.Series([r.ALL_RESERVOIRS])])

    made, is_shed = gwh(year.output), (system.offers["kind"] == t.SHED).to_numpy()
    lines, flows = year.by_line(year["tranches"])
    spillways = columns.turbines.join(columns.arcs.with_row_index("arc_at"), left_on="offer", right_on="arc").sort(
        "offer"
    )
    spilt = year.river_flows[..., spillways["arc_at"]] * spillways["mw_per_cumec"].to_numpy()
    energy = [
        spread(system.offers.filter(~is_shed).select("kind", name="offer"), gwh=made[..., ~is_shed]),
        spread(pl.DataFrame({"kind": t.SHED, "name": "All shed load"}), gwh=with_total(made[..., is_shed])[..., -1:]),
        spread(lines.to_frame("name").select(kind=pl.repeat("line", len(lines)), name="name"), gwh=gwh(flows)),
        spread(spillways.select(kind=pl.repeat("spill", spillways.height), name="offer"), gwh=gwh(spilt)),
    ]
    prices = (year.prices * year.hours).sum(axis=2) / year.hours.sum(axis=2)
    stored = with_total(year.storage * power / 1000)
    return {
        r.PRICE_RANGES: spread(system.pools.to_frame("node"), nzd_per_mwh=prices),
        r.STORAGE_RANGES: spread(lakes.to_frame("reservoir"), gwh=stored, value_nzd_per_mwh=values),
        r.ENERGY: pl.concat(energy),
        **_money(year, stored[-1, :, -1]),
    }


def _money(year: Year, stored_gwh: Floats) -> dict[Contract, pl.DataFrame]:
    """Rent is worked out from the flows, not as what is left over, so that the accounts' adding up is a check."""
    model, system, prices = year.model, year.model.system, year.node_prices
    tranches, is_shed = model.columns.spans["tranches"], (system.offers["kind"] == t.SHED).to_numpy()

    def yearly(hourly: Floats) -> Floats:
        return np.asarray((hourly * year.hours).sum(axis=(0, 2)).mean(axis=0))

    costs = yearly(year.output * system.costs[year.steps][:, None])
    revenues = yearly(year.output * prices[..., model.columns.nodes])
    (lines, flows), (sent, shadows) = year.by_line(year["tranches"]), year.constraints
    earned = year.by_line(year["tranches"] * times(prices, model.injects[:, tranches].toarray()))[1]
    full = (flows > year.by_line(model.upper[year.steps][:, None, :, tranches])[1] - AT_LIMIT_MW) & (flows > 0)
    rents, binds = np.concatenate([sent * shadows, earned], axis=3), np.concatenate([shadows != 0, full], axis=3)
    accounts = {
        "consumers_nzd": yearly(system.loads[year.steps][:, None] * prices).sum() + (costs - revenues)[is_shed].sum(),
        "profit_nzd": (revenues - costs)[~is_shed].sum(),
        "rent_nzd": yearly(rents).sum(),
        "cost_nzd": costs.sum(),
        "penalty_nzd": year.penalties.sum(axis=0).mean(),
        "stored_gwh": stored_gwh.mean(),
    }
    flat = (rents * binds).reshape(math.prod(rents.shape[:3]), rents.shape[3])
    stage, sequence, block = np.unravel_index(flat.argmax(axis=0), rents.shape[:3])
    binding = system.stages[year.steps][stage].with_columns(
        constraint=pl.concat([system.constraints, lines]),
        hours=yearly(binds * 1.0),
        rent_nzd=yearly(rents),
        sequence=year.sequences.gather(sequence),
        block=system.blocks.gather(block),
    )
    return {r.ACCOUNTS: system.stages[year.steps[0]].with_columns(**accounts), r.BINDING: binding}


def hours_binding(rows: pl.DataFrame) -> pl.DataFrame:
    """Each `constraint` that ever binds, with a column of mean hours for each `case` of the rows of market_binding."""
    hours = {
        case: exact_sum(pl.col("hours") * (pl.col("case") == case)) / (pl.col("case") == case).sum() for case in CASES
    }
    means = rows.group_by("constraint").agg(**hours).fill_nan(0).filter(pl.sum_horizontal(CASES) > 0)
    return means.sort(-pl.col(COUNTERFACTUAL), "constraint")
