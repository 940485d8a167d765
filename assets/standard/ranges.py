"""How far a modelled BBI's allocations depend on the sample of inflows, and who gains from it in all."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl
import scipy  # loads its slow subpackages only when they are used

from gridshare.assets.standard.allocation import standard_allocations
from gridshare.assets.standard.groups import market_groups
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError
from gridshare.contracts.market import outlook as o
from gridshare.contracts.standard.market import MARKET_TERMS
from gridshare.contracts.standard.tables import MARKET_BENEFITS, STANDARD_ALLOCATIONS
from gridshare.contracts.warnings import Code
from gridshare.methods.market.parameters import SAMPLING_RANGE_POINTS
from gridshare.methods.standard.market.benefits import benefits
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.engine.step import Context, step
from gridshare.warehouse.tables import Tables

_REPEATED = (market_groups, standard_allocations)
_CONFIDENCE = 0.95


class _Instead(Tables):
    """Stored tables, with frames in the place of some."""

    def __init__(self, tables: Tables, frames: dict[Contract, pl.DataFrame]) -> None:
        vars(self).update(vars(tables))
        self.frames = frames

    def read(self, contract: Contract, part: str | None = None) -> pl.DataFrame:
        return self.frames[contract] if contract in self.frames else super().read(contract, part)


def _allocations(context: Context, terms: pl.DataFrame) -> pl.DataFrame:
    """By the very steps that gave the real ones."""
    frames = {MARKET_TERMS: MARKET_TERMS.conform(terms), MARKET_BENEFITS: MARKET_BENEFITS.conform(benefits(terms))}
    frames = {t: pl.concat([context.read(t).join(terms, on="bbi", how="anti"), rows]) for t, rows in frames.items()}
    for each in _REPEATED:
        made = each.build(replace(context, tables=_Instead(context.tables, frames), notes=[]))
        frames |= {table: table.conform(rows) for table, rows in zip(each.outputs, made, strict=True)}  # type: ignore[arg-type]
    return frames[STANDARD_ALLOCATIONS].join(terms, on="bbi", how="semi")


def _samples(context: Context) -> Iterator[pl.DataFrame]:
    for part in context.scan(o.SAMPLE_TERMS).select(pl.col("left_out").unique().sort()).collect().to_series():
        terms = context.scan(o.SAMPLE_TERMS).filter(left_out=part).collect()
        try:
            yield _allocations(context, terms).select("bbi", "customer", sample="allocation", left_out=part)
        except InputError:  # nobody gains without those years, so the allocations rest on them alone
            yield terms.select("bbi", customer=pl.lit(""), sample=0.0, left_out=part).unique()


@step(
    outputs=(o.RANGES,),
    export=(o.RANGES,),
    inputs=(o.CASES, o.SAMPLE_TERMS, STANDARD_ALLOCATIONS),
    optional=tuple(dict.fromkeys(table for each in _REPEATED for table in each.upstream if table != o.CASES)),
    reads=(SAMPLING_RANGE_POINTS, *(name for each in _REPEATED for name in each.reads)),
)
def allocation_ranges(context: Context) -> pl.DataFrame:
    """Allocate again with each run of the inflow record left out in turn, which gives a jackknife's range."""
    if not (found := list(_samples(context))):  # there was only one inflow sequence
        return o.RANGES.empty()
    samples, whole = pl.concat(found), context.read(STANDARD_ALLOCATIONS)
    key, sample = ["bbi", "customer"], pl.col("sample")
    names = pl.concat([samples.select(key), whole.select(key)]).remove(customer="").unique()
    every = names.join(samples.select("bbi", "left_out").unique(), on="bbi").join(
        samples, on=[*key, "left_out"], how="left"
    )
    every = every.with_columns(sample.fill_null(0)).with_columns(sample - (exact_sum(sample) / pl.len()).over(key))
    spread = every.group_by(key).agg(runs=pl.len(), error=(exact_sum(sample**2) * (pl.len() - 1) / pl.len()).sqrt())
    margin = pl.col("error") * scipy.stats.t.ppf((1 + _CONFIDENCE) / 2, spread["runs"].to_numpy() - 1).round(6)
    share, low, high = pl.col("allocation"), pl.col("low"), pl.col("high")
    rows = spread.with_columns(margin=margin).join(whole.select(*key, "allocation"), on=key, how="left")
    rows = rows.with_columns(share.fill_null(0)).with_columns(
        low=(share - pl.col("margin")).clip(0), high=(share + pl.col("margin")).clip(0, 1)
    )
    rows = rows.with_columns(range_points=100 * (high - low)).join(whole.select("bbi", "data").unique(), on="bbi")
    wide = rows.filter(pl.col("range_points") > context[SAMPLING_RANGE_POINTS]).sort(
        "bbi", -pl.col("range_points"), "customer"
    )
    for (bbi,), own in wide.group_by("bbi", maintain_order=True):
        worst = own.row(0, named=True)
        context.warn(
            f"{bbi}: {own.height:,} allocations could move by more than {context[SAMPLING_RANGE_POINTS]:g} percentage "
            f"point with another sample of inflow years. The widest is that of {worst['customer']}, which is "
            f"{worst['allocation']:.2%} and could be {worst['low']:.2%} to {worst['high']:.2%}. Quote them with their "
            "ranges, from allocation_ranges.csv. Only more years narrow them, so remove market.quick, market.sequences "
            "and any limit on the years if you have set them. The ranges leave out the error of training: to see that, "
            "run again with another market.seed.",
            Code.WIDE_SAMPLING_RANGE,
            bbis=[str(bbi)],
        )
    return rows


STEPS = (allocation_ranges,)
