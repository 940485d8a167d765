"""The ingested volumes of each standard method BBI's CMP B, netted as the simple method's are (paragraph 356)."""

import polars as pl

from gridshare.assets.simple.contributions import EQUIVALENTS
from gridshare.assets.sources.coverage import USER_WEIGHTS
from gridshare.assets.sources.metered import VOLUMES
from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.settings import IRA_BASIS
from gridshare.contracts.sources.market import INGESTED_PERIODS, NODAL_VOLUMES
from gridshare.contracts.sources.network import NETWORK_NODES
from gridshare.contracts.standard.iras import CMP_B_ENERGY, CMP_B_OFFTAKE, CMP_B_PERIODS
from gridshare.contracts.standard.tables import BBI_METHODS, PRICE_QUANTITY, RESILIENCY
from gridshare.methods.simple import metered, volumes
from gridshare.methods.simple.parameters import NEGLIGIBLE_MW
from gridshare.methods.standard import iras
from gridshare.methods.standard.parameters import CMP_B_YEARS
from gridshare.warehouse.engine.step import Context, Parts, View, step

_MARKET = (NODAL_VOLUMES, INGESTED_PERIODS, NETWORK_NODES)
_PEAKS = "whether a peak BBI uses the month"


def standard_bbis(methods: pl.DataFrame) -> pl.DataFrame:
    return methods.filter(pl.col("method").is_in([RESILIENCY, PRICE_QUANTITY]))


def no_standard_bbis(study: View) -> str | None:
    return "no BBI uses a standard method" if standard_bbis(study.read(BBI_METHODS)).is_empty() else None


def _months(study: View) -> Parts:
    """The months with volumes in any CMP B. Nothing else about the BBIs makes one stale."""
    if why := no_standard_bbis(study):
        return why
    basis, tables = study[IRA_BASIS], study.tables_with(cmp_b_volumes.upstream)
    read = (VOLUMES[basis],) if basis in VOLUMES else _MARKET
    parts: dict[str, dict[str, str]] = {}
    for day, peak in standard_bbis(study.read(BBI_METHODS)).drop_nulls("decision_date")["decision_date", "peak"].rows():
        first, last = (f"{end:%Y-%m}" for end in iras.dates_of(iras.cmp_b(day, study[CMP_B_YEARS])))
        for month in tables.parts(read[0].name):
            if first <= month <= last:
                hashes = {c.name: stored.sha256 for c in read if (stored := tables.part(c.name, month))}
                parts[month] = parts.get(month, hashes) | ({_PEAKS: "yes"} if peak else {})
    return parts or f"no {basis} volumes in any CMP B"


@step(
    outputs=(CMP_B_PERIODS, CMP_B_ENERGY, CMP_B_OFFTAKE),
    optional=(*_MARKET, *VOLUMES.values(), USER_WEIGHTS, EQUIVALENTS),
    lookups=(BBI_METHODS,),
    monthly=NODAL_VOLUMES,
    parts=_months,
    reads=(NEGLIGIBLE_MW, IRA_BASIS),
)
def cmp_b_volumes(context: Context) -> tuple[pl.DataFrame, ...]:
    """Net the volumes that IRAs are based on at each point of connection, in the months of any CMP B."""
    periods, both = _metered(context) if context[IRA_BASIS] in VOLUMES else _market(context)
    both = both.join(periods, on=PERIOD, how="semi").sort(*PERIOD, "node")
    if both.is_empty():
        return CMP_B_PERIODS.empty(), CMP_B_ENERGY.empty(), CMP_B_OFFTAKE.empty()
    net = volumes.net_volumes(both, context.read(EQUIVALENTS), context[NEGLIGIBLE_MW])
    if context[IRA_BASIS] not in VOLUMES:
        net = iras.with_units_named(net, context.read(NETWORK_NODES)["node"])
    offtake = net.filter(pl.col("net_mw") < 0).with_columns(energy_mwh=-pl.col("net_mw") * PERIOD_HOURS)
    daily = volumes.daily_energy(net.with_columns(region=pl.lit("")))
    return periods, daily, offtake if _PEAKS in context.recipe.inputs else offtake.clear()


def _market(context: Context) -> tuple[pl.DataFrame, pl.DataFrame]:
    ingested = context.read(INGESTED_PERIODS).filter(pl.col("volume_intervals") > 0, pl.col("bad_file").is_null())
    weighed = metered.weights_by_period(ingested, context.read(USER_WEIGHTS)).filter(pl.col("weight") > 0)
    data = _data(pl.col("case_type") == "forecast")
    return ingested.join(weighed, on=PERIOD, how="semi").with_columns(data), context.read(NODAL_VOLUMES)


def _metered(context: Context) -> tuple[pl.DataFrame, pl.DataFrame]:
    readings = context.read(VOLUMES[context[IRA_BASIS]])
    periods = metered.usable_periods(readings.select(PERIOD).unique(), readings, context.read(USER_WEIGHTS))
    return periods.filter(pl.col("reason").is_null()).with_columns(_data(pl.lit(False))), iras.meters_as_nodes(readings)


def _data(forecast: pl.Expr) -> pl.Expr:
    firm = pl.when(forecast).then(pl.lit("forecast")).otherwise(pl.lit("market"))
    return pl.when("synthetic").then(pl.lit("synthetic")).otherwise(firm).alias("data")
