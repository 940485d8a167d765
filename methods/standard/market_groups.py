"""One BBI's market benefits, taken through paragraphs 326 to 350 in order, to its final groups."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.standard.iras import ANNUAL
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.standard import amalgamation, attribution, clauses, market_doubts, potential, present_value
from gridshare.methods.standard.attribution import ITEM
from gridshare.methods.sums import exact_sum

PARAMETERS = ("large_plant_mw", "placeholder_plant_mw", "clause_test_share", "embedded_share", "amalgamation_share")
_VALUES = (*clauses.COLUMN.values(), clauses.SHORTAGE)


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The BBI's own rows of each table."""

    benefits: pl.DataFrame  # with the injection_mwh of market_terms, where there is one
    years: pl.DataFrame
    weights: pl.DataFrame
    iras: pl.DataFrame
    plant: pl.DataFrame
    future: pl.DataFrame
    regions: pl.DataFrame
    region_links: pl.DataFrame
    holders: pl.DataFrame  # the node and customer of the rows of customers.csv that have not ended
    asked_clause: int | None = None
    peaks: Callable[[tuple[str, ...]], pl.DataFrame] | None = None  # of a peak BBI: coincident offtake at some nodes
    large_plant_mw: float
    placeholder_plant_mw: float
    clause_test_share: float
    embedded_share: float
    amalgamation_share: float


@dataclass(frozen=True)
class Result:
    clause: pl.DataFrame
    shares: pl.DataFrame
    pvembd: pl.DataFrame
    potential: pl.DataFrame
    groups: pl.DataFrame
    members: pl.DataFrame
    outsiders: list[str]  # nodes with an IRA, at locations that have neither benefits nor a modelled region
    warnings: list[Doubt] = field(default_factory=list)


def market_groups(given: Inputs) -> Result:
    counted = given.weights.filter(pl.col("weight") > 0)
    benefits = given.benefits.join(given.years, on="year", how="semi").join(counted, on="scenario", how="semi")
    allowed = clauses.clauses_allowed(benefits)

    items = attribution.describe_items(
        benefits, given.plant, given.regions, given.large_plant_mw, given.placeholder_plant_mw
    )
    iras = attribution.in_regions(given.iras, given.regions)
    links = attribution.link_iras(items, iras)
    attribution.refuse_unheld(items, links, given.iras)
    doubts = [
        *market_doubts.absent_rows(benefits, items),
        *market_doubts.other_holders(items, links, iras, given.holders),
        *market_doubts.shared_plant(items, links),
        *market_doubts.unbuilt_within_nodes(items, given.plant, given.future, given.large_plant_mw),
        *market_doubts.likely_placeholders(items, given.placeholder_plant_mw),
    ]
    shares = attribution.share_out(attribution.future_fractions(benefits, given.future), items, links, counted)
    shares = present_value.discounted(shares, given.years, given.weights)
    values = (
        shares.with_columns(pl.col(_VALUES) * pl.col("share"))
        .group_by(*ITEM, "customer")
        .agg(map(present_value.present_value, _VALUES))
        .with_columns(pl.lit(None, pl.Float64).alias(name) for name in _absent(benefits))
        .join(items, on=ITEM)
    )

    new_plant = clauses.new_plant_test(values, max(allowed), given.large_plant_mw, given.clause_test_share)
    shortage = clauses.shortage_test(values, given.clause_test_share)
    clause, reason, warnings = clauses.choose_clause(new_plant, shortage, allowed, given.asked_clause)
    unit = pl.lit(clauses.UNIT[clause])
    values = values.with_columns(pvembd=clauses.COLUMN[clause], pvembd_nzd=clauses.COLUMN[52], unit=unit)

    existing = potential.group_existing(values.drop_nulls("customer"), links, given.embedded_share)
    future = potential.group_future(values.filter(pl.col("customer").is_null()), existing, new_plant.met)
    grouped = pl.concat([existing, future], how="diagonal")
    groups = potential.potential_groups(grouped).with_columns(unit=unit)
    positive = groups.filter(pl.col("pvmrnpb") > 0)
    greater = potential.greater_sides(iras)
    unmodelled = potential.unmodelled_members(greater, items, links, given.plant)
    doubts += market_doubts.against_their_groups(existing)
    doubts += market_doubts.left_out(greater, links, unmodelled, groups)
    members = pl.concat([potential.memberships(grouped, links), unmodelled], how="diagonal")
    members = members.join(positive, on="potential_group", how="semi")
    sized = _with_iras(positive, _measured(members, "potential_group", given), potential.notional_iras(grouped, shares))
    if unsized := sized.filter(pl.col("ira").is_null())["potential_group"].sort().to_list():
        text = (
            f"No notional IRA (paragraph 358) can be had for {', '.join(unsized)}, with no positive modelled energy. "
            "Such a future group is left out, which matters when a new customer would join it. In node_benefits.csv, "
            "give what it injects as its energy_mwh."
        )
        warnings.append(Doubt(text, Code.NO_NOTIONAL_IRA))

    kept = amalgamation.in_dollars(sized, clause).drop_nulls("ira")
    kept = amalgamation.amalgamate(kept, given.region_links, given.amalgamation_share)
    dropped = groups.join(kept, on="potential_group", how="anti").with_columns(
        outcome=pl.when(pl.col("pvmrnpb") > 0)
        .then(pl.lit("Dropped: it has no notional IRA (paragraph 358)."))
        .otherwise(pl.lit("Dropped: the present value of its market benefit is not positive (paragraph 342)."))
    )
    record = {
        "clause": clause,
        "reason": reason,
        "first_year": given.years["year"].min(),
        "last_year": given.years["year"].max(),
        "discount_rate": given.years["discount_rate"][0],
        "new_plant_npb": new_plant.a,
        "all_plant_npb": new_plant.b,
        "plant_unit": new_plant.unit,
        "shortage_npb_nzd": shortage.a,
        "all_npb_nzd": shortage.b,
    }
    modelled = pl.col("location").is_in(items["location"].implode()) | pl.col("ira_region").is_not_null()
    return Result(
        clause=pl.DataFrame([record]),
        shares=shares,
        pvembd=grouped,
        potential=pl.concat([kept, dropped], how="diagonal"),
        groups=_final(kept),
        members=_measured(members.join(kept.select("potential_group", "group"), on="potential_group"), "group", given),
        outsiders=iras.filter(~modelled, pl.col("ira") > 0)["node"].unique().sort().to_list(),
        warnings=[*doubts, *warnings],
    )


def _absent(benefits: pl.DataFrame) -> list[str]:
    """A sum of blanks would look like no benefit. A row with no shortage figure had no shortage."""
    partial = [name for name in clauses.COLUMN.values() if benefits[name].has_nulls()]
    return partial + [clauses.SHORTAGE] * benefits[clauses.SHORTAGE].is_null().all()


def _measured(members: pl.DataFrame, group: str, given: Inputs) -> pl.DataFrame:
    """Members with their IRAs. Peak periods are a group's own (353), so they are found again after amalgamation."""
    key = [group, "side", "customer", "node"]
    members = members.group_by(*key, "ira", "basis").agg(exact_sum("fraction")).with_columns(ira_unit=pl.lit(ANNUAL))
    if given.peaks:
        parts = [members.filter(side="supply")]
        for rows in members.filter(side="demand").sort(key).partition_by(group):
            peaks = given.peaks(tuple(rows["node"].unique().sort()))
            peaks = peaks.select("customer", "node", "ira", "basis", "ira_unit")
            parts.append(rows.select(*key, "fraction").join(peaks, on=["customer", "node"]))
        members = pl.concat(parts, how="diagonal")
    part = pl.col("fraction").round(12) < 1
    return members.with_columns(
        pl.col("ira") * pl.when(part).then("fraction").otherwise(1.0),
        basis=pl.when(part)
        .then(pl.format("{}% of the IRA from {}", (100 * pl.col("fraction")).round(2), "basis"))
        .otherwise("basis"),
        benefit=pl.lit("market"),
    )


def _with_iras(positive: pl.DataFrame, members: pl.DataFrame, notional: pl.DataFrame) -> pl.DataFrame:
    iras = pl.concat([members.group_by("potential_group").agg(exact_sum("ira")), notional]).filter(pl.col("ira") > 0)
    sized = positive.join(iras, on="potential_group", how="left")
    if (unshared := sized.filter(pl.col("ira").is_null(), ~pl.col("future"))).height:
        raise InputError(
            "These groups benefit, but their members have no IRA to share it by (paragraph 359). Add their volumes, "
            f"or estimates in standard_ira_estimates.csv:{bullets(unshared['potential_group'].sort())}"
        )
    return sized.with_columns(ratio=pl.col("pvmrnpb") / pl.col("ira"))


def _final(kept: pl.DataFrame) -> pl.DataFrame:
    return (
        kept.group_by("group", "side", "unit")
        .agg(
            regional_npb=exact_sum("pvmrnpb"),
            regional_npb_nzd=pl.when(~pl.col("pvmrnpb_nzd").has_nulls()).then(exact_sum("pvmrnpb_nzd")),
            notional_ira=pl.when(pl.col("future").all()).then(exact_sum("ira")),
        )
        .with_columns(benefit=pl.lit("market"))
    )
