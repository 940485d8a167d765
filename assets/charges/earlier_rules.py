"""How a period that an earlier version published would differ today. Its BBIs are still billed as it was published."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from gridshare.assets.regions import layouts as regions
from gridshare.assets.replay import replay
from gridshare.assets.simple import allocation, contributions, membership
from gridshare.assets.sources import coverage, metered
from gridshare.assets.sources.files import UserTable
from gridshare.contracts.charges.bbis import BBI_REGIONS
from gridshare.contracts.errors import GridshareError, message_of
from gridshare.contracts.simple.periods import PERIOD_REVISIONS
from gridshare.contracts.simple.tables import ALLOCATIONS
from gridshare.contracts.warnings import Code
from gridshare.methods.charges import cents as charges
from gridshare.methods.charges.apportioning import BBI_YEAR
from gridshare.methods.simple import npb
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.manifest import WHOLE, digest_of
from gridshare.warehouse.published import open_published, published_periods, record_hash
from gridshare.warehouse.snapshot import Snapshot

# The steps from a period's stored market data to its allocations. Those that read the user's files cannot be redone.
_STAGES = (regions, contributions, membership, allocation)
_RULES = (
    coverage.period_weights,
    metered.metered_energy,
    *(s for m in _STAGES for s in m.STEPS if not isinstance(s, UserTable)),
)
_VERSIONS = {rule.name: rule.version for rule in _RULES}


def _earlier(root: Path, billed: pl.DataFrame) -> dict[str, Snapshot]:
    periods = {name: open_published(path) for name, path in published_periods(root).items() if name in billed["period"]}
    return {
        name: run
        for name, run in periods.items()
        if any(m.recipe.code_version < _VERSIONS.get(m.step, 0) for m in run.manifests)
    }


def _parts(study: View) -> Parts:
    runs = _earlier(study.home, study.read(BBI_REGIONS)) if published_periods(study.home) else {}
    hashes = {f"the published period {name}": record_hash(run.root) for name, run in runs.items()}
    return {WHOLE: hashes | {"the rules": digest_of(_VERSIONS)}} if runs else "no period published by earlier rules"


@step(outputs=(PERIOD_REVISIONS,), inputs=(BBI_REGIONS,), parts=_parts, export=(PERIOD_REVISIONS,))
def period_revisions(context: Context) -> pl.DataFrame:
    """Work each period that earlier rules made again from its own data, and say how its BBIs' charges would differ."""
    found, billed = [PERIOD_REVISIONS.empty()], context.read(BBI_REGIONS)
    for name, run in _earlier(context.study.home, billed).items():
        opening = f"The period {name} was published by an earlier version of Gridshare, and its BBIs keep its factors."
        try:
            with TemporaryDirectory() as scratch:
                today = replay(context.study.graph, run, Path(scratch)).by_todays_rules(_RULES).read(ALLOCATIONS)
        except GridshareError as error:
            context.warn(
                f"{opening} This version cannot work them out again to say how they would differ: {message_of(error)}",
                Code.EARLIER_RULES_UNCHECKED,
                bbis=billed.filter(period=name)["bbi"].unique().sort(),
            )
            continue
        moves = npb.movements(run.tables.read(ALLOCATIONS), today)
        if moves.is_empty():
            context.decide(name, f"{opening} This version gives the same ones.")
            continue
        bills = _both_bills(billed.filter(period=name), run.tables.read(ALLOCATIONS), today)
        found.append(PERIOD_REVISIONS.conform(bills.with_columns(period=pl.lit(name), data=pl.lit(today["data"][0]))))
        region, customer, before, after, _ = moves.row(0)
        most = bills.group_by("customer", "pricing_year").agg(pl.col("difference_nzd").sum())
        payer, year, nzd = most.sort(-pl.col("difference_nzd").abs(), "customer", "pricing_year").row(0)
        context.warn(
            f"{opening} This version would change {moves.height:,} of its allocations, and most of all that of "
            f"{customer} in {region}, from {before:.2%} to {after:.2%}. Before any adjustment events, the bill of "
            f"{payer}{f' for {year}' if year else ''} would move most: ${abs(nzd):,} {'less' if nzd < 0 else 'more'}. "
            "results/period_revisions.csv has every difference. docs/guides/upgrading.md says how to publish again.",
            Code.EARLIER_RULES,
            bbis=bills["bbi"].unique().sort(),
        )
    return pl.concat(found)


def _both_bills(bbis: pl.DataFrame, published: pl.DataFrame, today: pl.DataFrame) -> pl.DataFrame:
    key = [*BBI_YEAR, "customer"]
    old, new = (
        charges.charges(charges.bbi_allocations(bbis, shares)).select(*key, pl.col("charge_nzd").alias(name))
        for name, shares in (("published_nzd", published), ("revised_nzd", today))
    )
    both = old.join(new, on=key, how="full", coalesce=True, nulls_equal=True)
    both = both.with_columns(pl.col("published_nzd", "revised_nzd").fill_null(0))
    return both.with_columns(difference_nzd=pl.col("revised_nzd") - pl.col("published_nzd"))


STEPS = (period_revisions,)
