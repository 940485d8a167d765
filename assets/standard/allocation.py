"""From the groups of every class of benefit to starting allocations (paragraphs 359, 360, 370 and 373)."""

import polars as pl

from gridshare.assets.checks import sums_to_one
from gridshare.assets.standard.benefits import BENEFIT_GROUPS
from gridshare.assets.standard.volumes import standard_bbis
from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.labels import UNCONVERGED, data_label
from gridshare.contracts.market.outlook import SURPLUS_CHANGES
from gridshare.contracts.standard import tables as standard
from gridshare.contracts.standard.benefits import NONMARKET_GROUPS, NONMARKET_MEMBERS, STANDARD_GROUPS, STANDARD_MEMBERS
from gridshare.contracts.standard.iras import CMP_B_COVERAGE
from gridshare.methods.simple.parameters import SUM_TOLERANCE
from gridshare.methods.standard import individual_npb, membership
from gridshare.warehouse.engine.step import Context, step

_REMEDIES = {
    "market": "Say what it changes in market_changes.csv, or add another market model's results or benefits.",
    "reliability": "List its reliability groups in benefit_groups.csv, with their outage_scenarios.csv.",
    "ancillary": "List its ancillary service groups in benefit_groups.csv, with their group_benefits.csv.",
    "other": "List its groups of other benefits in benefit_groups.csv, with their group_benefits.csv.",
}


@step(
    outputs=(standard.STANDARD_ALLOCATIONS, STANDARD_GROUPS, STANDARD_MEMBERS),
    inputs=(standard.BBI_METHODS, CMP_B_COVERAGE, NONMARKET_GROUPS, NONMARKET_MEMBERS),
    optional=(
        standard.MARKET_BENEFITS,
        standard.MARKET_GROUPS,
        standard.MARKET_MEMBERS,
        BENEFIT_GROUPS,
        SURPLUS_CHANGES,
    ),
    reads=(SUM_TOLERANCE,),
    checks=(sums_to_one(standard.STANDARD_ALLOCATIONS, "allocation", ["bbi"]),),
    export=(standard.STANDARD_ALLOCATIONS, STANDARD_GROUPS, STANDARD_MEMBERS),
)
def standard_allocations(context: Context) -> tuple[pl.DataFrame, ...]:
    """Share each group's regional NPB by IRA, and divide each customer's individual NPB by everyone's."""
    bbis = standard_bbis(context.read(standard.BBI_METHODS))
    _refuse_missing_benefits(context, bbis.filter(method=standard.PRICE_QUANTITY))
    groups = individual_npb.in_one_unit(pl.concat(map(context.read, (standard.MARKET_GROUPS, NONMARKET_GROUPS))))
    members = pl.concat(map(context.read, (standard.MARKET_MEMBERS, NONMARKET_MEMBERS)))
    groups = individual_npb.with_group_iras(groups, members)
    members = individual_npb.members_npb(groups, members)
    shares = individual_npb.allocations(members)
    if (unpaid := bbis.join(shares, on="bbi", how="anti")).height:
        raise InputError(
            "These BBIs have no beneficiaries: no group with a customer in it has a positive present value "
            "(paragraph 359), so nobody can be charged. Check the signs of their benefits, and that the factual "
            f"and the counterfactual are not swapped:{bullets(unpaid['bbi'].sort())}"
        )
    return shares.join(_basis(context), on="bbi"), groups, members


def _basis(context: Context) -> pl.DataFrame:
    """An allocation from our own market model rests on its policies too."""
    rows, modelled = context.read(CMP_B_COVERAGE), context.read(SURPLUS_CHANGES)
    labels = []
    for bbi, data in rows["bbi", "data"].rows():
        own = modelled.filter(bbi=bbi)
        more = ["synthetic"] * own["synthetic"].any() + [UNCONVERGED] * (not own["converged"].all())
        labels.append(data_label([data, *more]))
    return rows.with_columns(data=pl.Series(labels, dtype=pl.String))


def _refuse_missing_benefits(context: Context, bbis: pl.DataFrame) -> None:
    """A BBI that was allocated on its lesser benefits alone would look complete."""
    market = context.scan(standard.MARKET_BENEFITS).select(pl.col("bbi").unique(), benefit=pl.lit("market")).collect()
    given = {*market.rows(), *context.read(BENEFIT_GROUPS).select("bbi", membership.benefit_class()).rows()}
    faults = []
    for bbi, need in bbis["bbi", "need"].rows():
        if need in _REMEDIES and (bbi, need) not in given:
            faults.append(f"{bbi} has no {need} benefits, which are its need. {_REMEDIES[need]}")
        elif all(bbi != name for name, _ in given):
            faults.append(
                f"{bbi} is not a resiliency BBI (paragraph 227), and has no benefits. {_REMEDIES['reliability']}"
            )
    if faults:
        raise InputError(f"These high-value BBIs lack the inputs of the price-quantity method:{bullets(faults)}")


STEPS = (standard_allocations,)
