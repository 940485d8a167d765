"""The market model: whether each policy converged, and the ranges of its storage, prices and water values."""

import numpy as np
import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Choice, Columns, Facts, Field, Picker, Row, Section, Text, table
from gridshare.audit.report.formats import count, number, percent, whole
from gridshare.contracts.base import Contract
from gridshare.contracts.labels import UNCONVERGED
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.security import water
from gridshare.contracts.security.inflows import RIVER_COEFFICIENTS
from gridshare.contracts.security.tables import STORAGE
from gridshare.contracts.sources.hydrology import JADE_INFLOWS
from gridshare.methods.market.system import STAGE_NAMES, as_name
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.tables import Tables

ORDER = 50
_MOST_POLICIES, _MOST_FANS, _LONGEST = 10, 4, 160
_MEANING = (
    "The market model runs the power system at the least expected cost, knowing each stage's inflows only when it "
    "starts. No way of running it can cost less than the lower bound. The simulated cost is what the trained policy "
    "does cost, so the policy is good when the two agree."
)
_FANS = (
    "The policy is then followed through {}. The dark band holds the middle half of them, and the light band nine in "
    "ten. A water value is what a little more water in storage is expected to save."
)
_BESIDE = (
    "The single-reservoir value treats the South Island as one lake. It is read at this model's median storage, less "
    "any contingent storage, and rests on the demand, plant and costs of the 2009 hydro risk curves paper. So compare "
    "the shapes of the two, not their levels."
)
_NONE_BESIDE = (
    "The study has no single-reservoir water values to set beside these. They need an inflow series for every hydro "
    "site, or those that lack one listed under [hydro.leave_out] in gridshare.toml."
)


def _millions(nzd: float) -> str:
    return f"${nzd / 1e6:,.2f}m"


def section(tables: Tables) -> Section | None:
    policies = tables.read(r.POLICIES).sort("policy")
    if policies.is_empty():
        return None
    fields = {
        "policy": Field("Policy"),
        "lower_bound_nzd": Field("Lower bound", _millions),
        "simulated_cost_nzd": Field("Simulated cost", _millions),
        "gap": Field("Gap", percent),
        "iterations": Field("Iterations", whole),
        "converged": Field("Converged", lambda converged: "yes" if converged else "NO"),
    }
    rows = {table: tables.read(table) for table in (r.TRAINING, t.RUNS, t.SEQUENCES, *r.SUMMARIES)}
    choices = [
        Choice(
            row["policy"], _policy(tables, row, {it: all_.filter(policy=row["policy"]) for it, all_ in rows.items()})
        )
        for row in policies.head(_MOST_POLICIES).to_dicts()
    ]
    blocks: list[Block] = [Text(_MEANING), *choices[0].blocks]
    if choices[1:]:
        more = [Text(f"Only the first {_MOST_POLICIES} are drawn.", "note")] * (policies.height > _MOST_POLICIES)
        blocks = [Text(_MEANING), table(policies, fields, "The policies"), *more, Picker("Policy", choices)]
    data = {"synthetic"} if policies["synthetic"].any() else set()
    data |= set() if policies["converged"].all() else {UNCONVERGED}
    return Section("market-model", "The market model", blocks, frozenset(data))


def _policy(tables: Tables, policy: Row, rows: dict[Contract, pl.DataFrame]) -> list[Block]:
    each, sequences, rounds = rows[t.RUNS]["stages_a_year"][0], rows[t.SEQUENCES]["sequence"], rows[r.TRAINING]
    interval = f"{_millions(policy['cost_low_nzd'])} to {_millions(policy['cost_high_nzd'])}"
    is_exact = policy["cost_low_nzd"] == policy["cost_high_nzd"]
    facts = {
        "Lower bound on the expected cost": _millions(policy["lower_bound_nzd"]),
        "Simulated cost": _millions(policy["simulated_cost_nzd"]),
        "Its 95% confidence interval": "Exact" if is_exact else interval,
        "Gap": percent(round(policy["gap"], 8)),
    }
    verdict = (
        f"{policy['policy']} {'has converged' if policy['converged'] else 'has NOT CONVERGED'}. {policy['stopped']}"
    )
    costs = {"Lower bound": (rounds["lower_bound_nzd"] / 1e6).to_list()}
    costs |= {"Final simulated cost": [policy["simulated_cost_nzd"] / 1e6] * rounds.height}
    convergence = charts.line(
        "Convergence", rounds["round"].to_list(), costs, "Round, of which two are warm-up", "$m", 2
    )

    stored = rows[r.STORAGE_RANGES].filter(reservoir=r.ALL_RESERVOIRS)
    years = stored["year"].n_unique()
    x_title = "Year" if stored.height > _LONGEST else STAGE_NAMES[each].capitalize()
    x = (
        stored.select(
            (pl.col("year") + (pl.col("stage") - 0.5) / each).round(2)
            if stored.height > _LONGEST
            else pl.col("stage")
            if years == 1
            else pl.format("{} of {}", "stage", "year")
        )
        .to_series()
        .to_list()
    )

    def fan(title: str, ranges: pl.DataFrame, of: str, unit: str) -> Block:
        ranks = {f"{rank}%": ranges[f"p{rank}_{of}"].to_list() for rank in r.PERCENTILES}
        return charts.fan(title, x, ranks, ranges[f"mean_{of}"].to_list(), x_title, unit)

    prices = rows[r.PRICE_RANGES].partition_by("node", as_dict=True, maintain_order=True)
    fans = [fan(f"Price at {node}", own, "nzd_per_mwh", "$/MWh") for (node,), own in list(prices.items())[:_MOST_FANS]]
    lakes = rows[r.STORAGE_RANGES].remove(reservoir=r.ALL_RESERVOIRS)
    about = f"the {count(len(sequences), 'inflow sequence')} of {sequences[0]} to {sequences[-1]}"
    blocks: list[Block] = [Facts(facts), Text(verdict, "plain" if policy["converged"] else "warning"), convergence]
    blocks.append(Text(_FANS.format(about)))
    if lakes.height:
        fans = [fan("Storage in all reservoirs", stored, "gwh", "GWh"), *fans]
    blocks += [Columns(fans[at : at + 1], fans[at + 1 : at + 2]) for at in range(0, len(fans), 2)]
    if lakes.height:
        medians = {
            name: own["p50_value_nzd_per_mwh"].to_list()
            for (name,), own in lakes.group_by("reservoir", maintain_order=True)
        }
        left = [fan("Water value of all reservoirs, by their sizes", stored, "value_nzd_per_mwh", "$/MWh")]
        blocks.append(
            Columns(left, [charts.line("Median water value of each reservoir", x, medians, x_title, "$/MWh", 0)])
        )
        single = _single_reservoir(tables, lakes, each)
        beside = {"This model's median": stored["p50_value_nzd_per_mwh"].to_list(), "Single reservoir": single}
        blocks += (
            [
                charts.line("Beside the single-reservoir water values", x, beside, x_title, "$/MWh", 0),
                Text(_BESIDE, "note"),
            ]
            if single
            else [Text(_NONE_BESIDE, "note")]
        )
    energy = rows[r.ENERGY].with_columns(
        name=pl.when(kind="line").then(pl.format("Sent on {}", "name")).otherwise(pl.col("kind").replace(_KINDS))
    )
    totals = energy.group_by("name").agg(exact_sum("mean_gwh") * each / stored.height).sort("name")
    fields = {"name": Field(""), "mean_gwh": Field("GWh a year", number(1), bar=True)}
    return [*blocks, table(totals, fields, "Mean energy, at the rate of a whole year")]


_KINDS = {
    t.THERMAL: "Thermal plant",
    t.HYDRO: "Hydro",
    t.FIXED: "Fixed generation",
    t.GEOTHERMAL: "Geothermal",
    t.VARIABLE: "Wind, solar and new hydro",
    t.BATTERY: "Batteries, less their charging",
    t.SHED: "Shed load",
    "spill": "Spilt past hydro stations",
}


def _single_reservoir(tables: Tables, lakes: pl.DataFrame, stages_a_year: int) -> list[float | None]:
    """Its values are for the start of a week, and ours for the end of a stage."""
    values = tables.read(water.WATER_VALUES).filter(case=water.BASE)
    south = lakes.with_columns(gwh=pl.col("p50_gwh").clip(0) * pl.col("reservoir").is_in(_southern(tables)))
    if values.is_empty() or not south["gwh"].sum():
        return []
    by_week = values.partition_by("week", as_dict=True)
    stored = south.group_by("year", "stage").agg(exact_sum("gwh")).sort("year", "stage")
    weeks = (by_week[round(stage * 52 / stages_a_year) % 52 + 1,] for stage in stored["stage"])
    return [
        float(np.interp(gwh, own[STORAGE.name], own[water.VALUE]))
        for gwh, own in zip(stored["gwh"], weeks, strict=True)
    ]


def _southern(tables: Tables) -> list[str]:
    """As JADE's inflows or the book's rivers place each reservoir."""
    named = [
        tables.read(JADE_INFLOWS).select("island", site="catchment"),
        tables.read(RIVER_COEFFICIENTS).select("island", "site"),
    ]
    sites = pl.concat(named).filter(island="SI").unique()
    return [*sites["site"], *sites.select(as_name("site")).to_series()]
