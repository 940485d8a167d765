"""The one network that the FTR grid is built on."""

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.errors import InputError
from gridshare.contracts.ftr.capacity import FTR_CASE, FTR_NETWORK, FTR_NODES
from gridshare.contracts.settings import FTR_MONTHS, FTR_NETWORK_DATE
from gridshare.contracts.sources.market import CASES, INGESTED_PERIODS, SOURCES
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.warehouse.engine.step import Context, View, one_part_if, step


def no_ftr_months(study: View) -> str | None:
    return None if study[FTR_MONTHS] else "no [ftr] months in gridshare.toml"


@step(
    outputs=(FTR_CASE, FTR_NETWORK, FTR_NODES),
    inputs=(CASES, INGESTED_PERIODS, NETWORK, NETWORK_NODES),
    lookups=(SOURCES,),
    parts=one_part_if(no_ftr_months),
    reads=(FTR_NETWORK_DATE,),
    export=(FTR_CASE,),
    version=2,
)
def ftr_network(context: Context) -> tuple[pl.DataFrame, ...]:
    """Take the network of the latest trading period that has one, or of the last on the chosen day."""
    periods, day = context.read(INGESTED_PERIODS).drop_nulls("network_id").sort(PERIOD), context[FTR_NETWORK_DATE]
    if periods.is_empty():
        raise InputError(f"The FTR grid needs a network. Add an SPD case archive (MSS_*.zip) to {context.folder}.")
    chosen = (periods.filter(trading_date=day) if day else periods).tail(1)
    if chosen.is_empty():
        raise InputError(
            f"gridshare.toml: ftr.network_date is {day}, which no case covers. The cases run from "
            f"{periods['trading_date'][0]} to {periods['trading_date'][-1]}. Choose a day that has one."
        )
    cases = context.read(CASES).filter("has_flows").join(chosen, on=PERIOD, how="semi").sort("start_utc")
    chosen = chosen.with_columns(file=cases.select(pl.coalesce("network_file", "file").last()).to_series())
    case = chosen.row(0, named=True)
    text = "FTR capacity is worked out on the grid of {trading_date}, trading period {trading_period}, from {file}."
    context.decide("FTR grid", text.format(**case))
    branches, nodes = (
        context.scan(table).filter(network_id=case["network_id"]).unique().collect()
        for table in (NETWORK, NETWORK_NODES)
    )
    return chosen, branches, nodes


STEPS = (ftr_network,)
