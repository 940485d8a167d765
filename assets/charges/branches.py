"""The branches that BBIs are on, as the case archives around their commissioning dates have them."""

import polars as pl

from gridshare.assets.charges.bbis import BBIS
from gridshare.assets.sources.files import listing_digest
from gridshare.contracts.charges.bbis import BBI_REGIONS
from gridshare.contracts.regions.tables import BRANCH_REGIONS
from gridshare.contracts.settings import LIMITS
from gridshare.contracts.simple.periods import BBI_BRANCHES, BRANCH_SIGHTINGS
from gridshare.contracts.simple.tables import PERIOD_WEIGHTS
from gridshare.contracts.sources.market import ARCHIVE_INTERVALS, SOURCE_FILES
from gridshare.contracts.sources.network import NETWORK
from gridshare.contracts.warnings import Code
from gridshare.methods.charges import branches
from gridshare.methods.sources.cases import with_dates
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.in_use import InUse
from gridshare.warehouse.manifest import WHOLE
from gridshare.warehouse.sources.spd.solution import BadFiles, network_of
from gridshare.warehouse.tables import Tables


def on_branches(bbis: pl.DataFrame) -> pl.DataFrame:
    dated = bbis.with_columns(pl.col("commissioned").max().over("bbi"))
    return dated.drop_nulls("branch").select(branches.KEY).unique().sort(branches.KEY)


def _if_any_is_dated(study: View) -> Parts:
    if on_branches(study.read(BBIS)).drop_nulls().is_empty():
        return "no BBI has both a branch and a commissioning date"
    archives = study.read(SOURCE_FILES).join(study.read(ARCHIVE_INTERVALS), on="sha256", how="semi")
    return {WHOLE: {"case archives": listing_digest(archives)}}


@step(
    outputs=(BRANCH_SIGHTINGS,),
    inputs=(BBIS, ARCHIVE_INTERVALS),
    lookups=(SOURCE_FILES,),
    parts=_if_any_is_dated,
    reads=(LIMITS,),
)
def branch_sightings(context: Context) -> pl.DataFrame:
    """Read each BBI's branch in the archives on either side of its commissioning, whatever the window."""
    wanted = on_branches(context.read(BBIS)).drop_nulls()
    files = context.read(SOURCE_FILES).group_by("sha256").agg(pl.col("file").min())
    archived = with_dates(context.read(ARCHIVE_INTERVALS)).join(files, on="sha256")
    around = branches.archives_around(wanted["commissioned"], archived)
    found = [BRANCH_SIGHTINGS.empty()]
    for day, file, member in around["trading_date", "file", "member"].rows():
        try:
            network = network_of(context.folder, file, member, context[LIMITS]).branches
        except BadFiles as error:
            context.warn(
                f"BBIs' branches were read without the network of {day}. {error.faults[file]}", Code.NETWORK_NOT_READ
            )
            continue
        named = branches.with_ends(network).join(wanted, on="branch", how="semi")
        found.append(BRANCH_SIGHTINGS.conform(named.with_columns(trading_date=day, file=pl.lit(file))))
    return pl.concat(found)


def place_branches(bbis: pl.DataFrame, factors: Tables, sightings: pl.DataFrame, listed: pl.DataFrame) -> pl.DataFrame:
    """Each BBI's branch as it was commissioned, in the regions of one period."""
    wanted, factors = on_branches(bbis), InUse(factors)
    days = factors.scan(PERIOD_WEIGHTS).filter(pl.col("weight") > 0).select("trading_date", "network_id").unique()
    # Five years have millions of rows, so only the stations of these branches are read.
    named = pl.col("branch").is_in(wanted["branch"].implode())
    ends = ("from_station", "to_station")
    stations = pl.concat([factors.scan(NETWORK).filter(named).select(ends).unique().collect(), sightings.select(ends)])
    nearby = pl.any_horizontal(pl.col(ends).is_in(stations.unpivot()["value"].implode()))
    networks = branches.with_ends(factors.scan(NETWORK).filter(nearby).unique(NETWORK.key).collect())
    layouts = factors.scan(BRANCH_REGIONS).with_columns(network_id=pl.col("layout_id").str.replace("-[^-]*$", ""))
    located = layouts.join(networks.lazy().select(*NETWORK.key, "from_end", "to_end"), on=NETWORK.key)
    return branches.as_commissioned(wanted, located.collect(), days.collect(), sightings, listed)


def billed_branches(run: Tables) -> pl.DataFrame:
    """Where a run put the branches of its own period's BBIs. An earlier release took them as they lay last."""
    own = run.read(BBI_REGIONS).filter(~pl.col("published"))
    if BBI_BRANCHES.name in run:
        return run.read(BBI_BRANCHES).join(own, on="bbi", how="semi")
    wanted = on_branches(run.read(BBIS).join(own, on="bbi", how="semi"))
    located = run.scan(BRANCH_REGIONS).filter(pl.col("branch").is_in(wanted["branch"].implode())).collect()
    last = wanted.join(branches.as_they_lay_last(located), on="branch")
    return BBI_BRANCHES.conform(last.with_columns(asset=None, seen_on=None, kept=False))


STEPS = (branch_sightings,)
