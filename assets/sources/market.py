"""Ingesting arc flows, nodal volumes and networks by month, parsing only the days whose cases changed."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import polars as pl

from gridshare.assets.sources.cases import SOLVED_TABLES, solved_rows
from gridshare.assets.sources.market_day import Sources, read_day
from gridshare.contracts.settings import LIMITS
from gridshare.contracts.sources.market import ARC_FLOWS, CASES, INGESTED_PERIODS, NODAL_VOLUMES
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.contracts.warnings import Code
from gridshare.methods.simple.parameters import CASE_BALANCE_MW
from gridshare.warehouse.engine.step import Check, Context, Frames, Ingest, step
from gridshare.warehouse.files import sha256_of


def _unbalanced_cases(context: Context, frames: Frames) -> Iterator[str]:
    size = pl.col("imbalance_mw").abs()
    periods = frames[INGESTED_PERIODS.name].filter(size > context[CASE_BALANCE_MW])
    if periods.height:
        worst = periods.sort(size, maintain_order=True).row(-1, named=True)
        yield (
            f"In {periods.height:,} periods of {context.part}, generation less load is not the losses. The "
            f"worst is {worst['trading_date']} period {worst['trading_period']}, by {worst['imbalance_mw']:,.2f} MW."
        )


@step(
    outputs=(ARC_FLOWS, NODAL_VOLUMES, INGESTED_PERIODS, NETWORK, NETWORK_NODES),
    inputs=(CASES,),
    lookups=tuple(SOLVED_TABLES.values()),
    monthly=CASES,
    presorted=(ARC_FLOWS, NODAL_VOLUMES),
    reads=(CASE_BALANCE_MW, LIMITS),
    checks=(
        Check(
            INGESTED_PERIODS,
            "energy_balance_by_case",
            "In each case, generation less load equals the branch losses",
            _unbalanced_cases,
            warns=Code.CASE_IMBALANCE,
        ),
    ),
)
def market_data(context: Context) -> tuple[pl.DataFrame, ...]:
    """Read the chosen cases, and average them by trading period."""
    days = {str(day): rows for (day,), rows in context.read(CASES).partition_by("trading_date", as_dict=True).items()}
    keys = {day: sha256_of(rows.drop("file", "network_file").write_csv().encode())[:16] for day, rows in days.items()}
    earlier = context.earlier.memo["days"] if context.earlier else {}
    changed = [day for day in days if earlier.get(day) != keys[day]]
    kept = pl.Series([day for day in days if day not in changed], dtype=pl.String).str.to_date()

    stored_rows = lru_cache(4)(lambda kind, sha256: solved_rows(context, kind, sha256))
    sources = Sources(context.folder, context[LIMITS], stored_rows)
    with ThreadPoolExecutor(context.study.workers) as pool:
        read = dict(zip(changed, pool.map(lambda day: read_day(sources, days[day]), changed), strict=True))
    for day in read.values():
        for file, message in sorted(day.faults.items()):
            context.bad_file(file, message)
    # A day with a bad file is read again next time, so that its message stays true.
    context.memo["days"] = {day: key for day, key in keys.items() if day not in read or not read[day].faults}
    context.work["days parsed"] = len(changed)

    new = (
        [d.arc_flows for d in read.values()],
        [d.nodal_volumes for d in read.values()],
        [d.periods for d in read.values()],
    )
    flows, volumes, periods = (
        _by_date([context.read_earlier(contract).filter(pl.col("trading_date").is_in(kept.implode())), *frames])
        for contract, frames in zip((ARC_FLOWS, NODAL_VOLUMES, INGESTED_PERIODS), new, strict=True)
    )
    networks = {network.network_id: network for day in read.values() for network in day.networks}
    in_use = pl.col("network_id").is_in(periods["network_id"].drop_nulls().implode())
    not_reread = ~pl.col("network_id").is_in(list(networks))
    branches = [context.read_earlier(NETWORK).filter(not_reread), *(n.branches for n in networks.values())]
    nodes = [context.read_earlier(NETWORK_NODES).filter(not_reread), *(n.nodes for n in networks.values())]
    return flows, volumes, periods, pl.concat(branches).filter(in_use), pl.concat(nodes).filter(in_use)


def _by_date(frames: list[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat(frames)
    return rows if rows["trading_date"].is_sorted() else rows.sort("trading_date", maintain_order=True)


STEPS = (Ingest(**vars(market_data)),)
