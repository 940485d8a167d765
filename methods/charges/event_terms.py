"""What an arrival or a departure is worth to a BBI of each method.

Each unit of IRA is worth what it was worth to the group's starting members: regional NPB over the group's IRA.
The functions take the rows of adjustments.csv that have an IRA, once for each BBI and pricing year they reach.
"""

import polars as pl

from gridshare.contracts.charges.adjustments import APPENDIX_A, EVENT_TERMS, NO_GROUP, PLANT_LEAVES
from gridshare.contracts.errors import InputError, bullets, suggestion
from gridshare.contracts.simple.tables import GROUP
from gridshare.contracts.standard.iras import ANNUAL
from gridshare.contracts.standard.tables import GROUP_KEY
from gridshare.methods.charges.apportioning import BBI_YEAR
from gridshare.methods.names import code, refuse_rows, refuse_unknown
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sums import exact_sum

# A group's name in the ledger, which matches what an event is worth to what its customer holds.
SIMPLE_GROUP = pl.format("{} {}", *GROUP)
STANDARD_GROUP = pl.format("{} ({})", "group", "benefit")
_ROW = [*BBI_YEAR, "place"]
_NONE = pl.col("group").str.to_lowercase() == NO_GROUP


def _worth(ira: str) -> pl.Expr:
    return pl.col("share") * pl.col("regional_npb") * pl.col(ira) / pl.col("group_ira") / pl.col("total_npb")


def _terms(rows: pl.DataFrame) -> pl.DataFrame:
    """`own_ira` is the customer's starting IRA in the group."""
    stake = [*BBI_YEAR, "event", "group"]
    rows = rows.with_columns(repeats=pl.len().over(*stake, "through"))  # an event may have two locations in a group
    held = exact_sum(_worth("own_ira").fill_null(0.0) / pl.col("repeats")).over(stake)
    return EVENT_TERMS.conform(rows.with_columns(worth=_worth("ira"), held=held))


def in_regions(rows: pl.DataFrame, nodes: pl.DataFrame, regions: pl.Series, period: str) -> pl.DataFrame:
    """Each row with its connection region in a period. A node is where it was last seen."""
    nodes = nodes.filter(pl.col("last_date") == pl.col("last_date").max().over("node"))
    places = pl.concat(
        [
            nodes.select("region", location=code("node")),
            nodes.select("region", location=point_of_connection(code("node"))),
            regions.to_frame("region").with_columns(location="region"),
        ]
    ).unique()
    given = rows.select("place", "location").unique().sort("place")
    if (unknown := given.join(places, on="location", how="anti", maintain_order="left")).height:
        raise InputError(
            f"The simple method period {period} does not have these locations. Give one of its regions, or for a new "
            "point of connection the nearest node that it has:"
            + bullets(f"{place}: {name}.{suggestion(name, places['location'])}" for place, name in unknown.rows())
        )
    refuse_rows(
        given.join(places, on="location").filter(pl.col("place").is_duplicated()).sort("place", "region"),
        f"These locations are in more than one region of the period {period}. Give the node or the region:",
        pl.format("{} is in {}", "location", "region"),
    )
    return rows.join(places, on="location")


def simple_terms(
    rows: pl.DataFrame, bbi_regions: pl.DataFrame, regional_npb: pl.DataFrame, smf: pl.DataFrame, npb: pl.DataFrame
) -> pl.DataFrame:
    """Paragraphs 421 to 426, on one period's factors. `rows` have their regions."""
    totals = npb.group_by("investment_region").agg(total_npb=exact_sum("individual_npb"))
    # A group with no members has no notional IRA here, so the first to join it takes its whole regional NPB.
    return _terms(
        rows.with_columns(joining=exact_sum("ira_mwh").over(*BBI_YEAR, "event", *GROUP))
        .with_columns(pl.col("joining").sort_by("date", "event").first().over(*BBI_YEAR, *GROUP))
        .join(bbi_regions.select(*BBI_YEAR, "investment_region", "share"), on=BBI_YEAR)
        .join(regional_npb.filter(pl.col("regional_npb") > 0), on=["investment_region", *GROUP])
        .join(totals, on="investment_region")
        .join(smf.select(*GROUP, "group_ira_mwh").unique(), on=GROUP, how="left")
        .join(smf.select("customer", *GROUP, own_ira="ira_mwh"), on=["customer", *GROUP], how="left")
        .with_columns(
            group=SIMPLE_GROUP,
            through="investment_region",
            ira="ira_mwh",
            group_ira=pl.coalesce("group_ira_mwh", "joining"),
        )
    )


def standard_terms(
    rows: pl.DataFrame, chosen: pl.DataFrame, groups: pl.DataFrame, members: pl.DataFrame, npb: pl.DataFrame
) -> pl.DataFrame:
    """Paragraphs 357 to 359 and 370 to 372. `chosen` is adjustment_groups.csv."""
    # A future group has no members to show its unit, but supply groups' IRAs are always annual injection (353).
    unit = pl.when(side="supply").then(pl.lit(ANNUAL)).otherwise(pl.lit("the unit of its notional IRA"))
    groups = groups.join(members.group_by(GROUP_KEY).agg(pl.max("ira_unit")), on=GROUP_KEY, how="left")
    groups = groups.with_columns(pl.col("ira_unit").fill_null(unit))
    own = members.group_by(*GROUP_KEY, "customer").agg(own_ira=exact_sum("ira"))
    volumes = rows.group_by(*BBI_YEAR, "event", "customer", "side").agg(exact_sum("ira_mwh"))
    assigned = _with_groups(chosen.filter(~_NONE), groups)
    joined = assigned.join(rows.select(*BBI_YEAR, "event", "customer").unique(), on=["bbi", "event"])
    joined = joined.join(volumes, on=[*BBI_YEAR, "event", "customer", "side"], how="left").sort("place")
    once = joined.unique("place", maintain_order=True)
    refuse_rows(
        once.filter(pl.col("ira_mwh").is_null()),
        "These groups are on a side on which their event has no row in adjustments.csv. Add one, or change the group:",
        pl.format("{} is a {} group", "group", "side"),
    )
    _refuse_unassigned(rows, assigned, chosen.filter(_NONE), groups)
    refuse_rows(
        once.filter(pl.col("ira").is_null(), pl.col("ira_unit") != ANNUAL),
        "The event's ira_mwh cannot stand for these groups' IRAs. Give ira:",
        pl.format("{} is in {}", "group", "ira_unit"),
    )
    refuse_rows(
        once.filter(pl.col("ira").is_null(), pl.len().over("bbi", "event", "benefit", "side") > 1, benefit="market"),
        "One volume cannot be in two market groups. Give the part that is in each, as ira:",
        pl.format("{} in {}", "event", "group"),
    )
    return _terms(
        joined.join(own, on=[*GROUP_KEY, "customer"], how="left")
        .join(npb.group_by("bbi").agg(total_npb=exact_sum("individual_npb")), on="bbi")
        .with_columns(
            group=STANDARD_GROUP,
            through="benefit",
            share=1.0,
            ira=pl.coalesce("ira", "ira_mwh"),
        )
    )


def _refuse_unassigned(rows: pl.DataFrame, assigned: pl.DataFrame, none: pl.DataFrame, groups: pl.DataFrame) -> None:
    """Which group a newcomer belongs in is a judgement (190, 368), and a guess would move everyone's charges.

    A row of `none` answers for whichever of an event's sides has no group.
    """
    key = ["event", "bbi"]
    sides = rows.join(assigned, on=[*key, "side"], how="anti")
    refuse_rows(
        none.join(rows, on=key, how="semi").join(sides, on=key, how="anti").sort("place"),
        f"These rows say {NO_GROUP}, but another row gives the event a group of the same BBI. Remove one:",
        pl.format("{} in {}", *key),
    )
    offered = sides.join(groups, on=["bbi", "side"]).join(none, on=key, how="anti")
    refuse_rows(
        offered.group_by("event", "bbi")
        .agg(pl.col("place").min(), pl.col("group").unique().sort())
        .sort("place", "bbi"),
        "Say which groups of these BBIs each event joins or leaves (paragraph 190), in adjustment_groups.csv "
        f"(columns event, bbi, group). Write {NO_GROUP} if it is in none, or in none on one of its sides:",
        pl.format("{} in {}, which has {}", "event", "bbi", pl.col("group").list.join("; ")),
    )


def _with_groups(chosen: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    for (bbi,), named in sorted(chosen.partition_by("bbi", as_dict=True).items()):
        refuse_unknown(named, "group", groups.filter(bbi=bbi)["group"].unique(), f"group of {bbi}")
    found = chosen.rename({"benefit": "asked"}).join(groups, on=["bbi", "group"])
    fits = pl.col("asked").str.to_lowercase().fill_null(pl.col("benefit")) == pl.col("benefit")
    refuse_rows(
        found.filter(fits.sum().over("place") != 1).sort("place", "benefit"),
        "Give benefit as the class of the group that is meant:",
        pl.format("{} is a {} group", "group", "benefit"),
    )
    found = found.filter(fits)
    refuse_rows(
        found.filter(pl.len().over("event", *GROUP_KEY) > 1).sort("place"),
        "These rows are for the same thing. Merge or correct them:",
        pl.col("group"),
    )
    return found


def comparators(rows: pl.DataFrame, factors: pl.DataFrame) -> pl.DataFrame:
    """Each row with the benefit factors that it takes (443), and whether they are `nearby`.

    Plant that leaves, with no customer_type, takes its own customer's factor at its location.
    """
    factors = factors.rename({"customer": "comparator", "location": "at", "customer_type": "type"})
    own = (pl.col("kind") == PLANT_LEAVES) & pl.col("customer_type").is_null()
    once = rows.unique("place").sort("place")
    refuse_rows(
        once.filter(~own, pl.col("customer_type").is_null()),
        "A share of a historical BBI comes from comparators of the same type (paragraph 443). Give customer_type, "
        f"as one of {', '.join(factors['type'].unique().sort())}:",
        pl.col("event"),
    )
    refuse_unknown(once.drop_nulls("customer_type"), "customer_type", factors["type"].unique(), "customer type")
    alike = (
        pl.when(own)
        .then(pl.col("comparator") == pl.col("customer"))
        .otherwise(pl.col("type") == pl.col("customer_type"))
    )
    wanted = pl.coalesce("comparator_location", "location")
    nearby = pl.col("nearby")
    found = (
        rows.join(factors, on=["bbi", "side"])
        .filter(alike)
        .with_columns(nearby=(pl.col("at") == wanted) | (pl.col("at") == point_of_connection(wanted)))
        .filter(nearby | (~nearby.any().over(_ROW) & ~own & pl.col("comparator_location").is_null()))
    )
    refuse_rows(
        once.join(found, on="place", how="anti", maintain_order="left"),
        "historical_volumes.csv has no comparator for these rows (paragraph 443). Correct side, customer_type or "
        "comparator_location:",
        pl.format("no {} of {} at {}", "side", pl.coalesce(pl.format("a {}", "customer_type"), "customer"), wanted),
    )
    return found


def historical_terms(compared: pl.DataFrame, starting: pl.DataFrame) -> pl.DataFrame:
    """The volume times the mean of its comparators' benefit factors."""
    held = starting.select(*BBI_YEAR, "customer", held="allocation")
    terms = compared.join(held, on=[*BBI_YEAR, "customer"], how="left").with_columns(
        pl.col("held").fill_null(0.0),
        group=pl.lit(APPENDIX_A),
        through=pl.format("{} at {}", "comparator", "at"),
        share=1 / pl.len().over(_ROW),
        regional_npb="allocation",
        ira="ira_mwh",
        group_ira="energy_mwh",
        total_npb=1.0,
    )
    return EVENT_TERMS.conform(terms.with_columns(worth=_worth("ira")))
