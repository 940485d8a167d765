"""Rows for customers.csv, from who the meters and the network supply points table have at each point."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from gridshare.methods.names import code, in_force, refuse_rows
from gridshare.methods.simple import participants
from gridshare.methods.simple.volumes import UNNAMED_UNITS, point_of_connection
from gridshare.methods.sums import exact_sum

MARK = "FILL IN"
UNPLACED = code("customer").str.starts_with(MARK)
_POINT, _DAY, _WHO = "point_of_connection", "trading_date", "participant"
_KEY = ["node", _DAY]
_OF_NODE = point_of_connection(pl.col("node")).alias(_POINT)
_PARTS = 10_000  # that a share is rounded to


@dataclass(frozen=True)
class Evidence:
    """What a draft rests on."""

    # Each node and date that needs a customer: whether it `is_meter`, `injects`, and `counts` once it is netted.
    active: pl.DataFrame
    meters: pl.DataFrame  # each meter's gross energy_mwh by date and side, even if it is zero
    daily: bool  # whether the meters' files have a row for every meter on every day
    supply_points: pl.DataFrame
    names: dict[str, str]  # by participant
    operators: dict[str, str]  # the participant, by pricing node
    few_nodal: bool  # whether shares by metered energy can stand in for the pricing nodes' owners


def draft_customers(found: Evidence, own: pl.DataFrame, idle_days: int) -> pl.DataFrame:
    """The rows that the user's `own` table lacks, and whether each is a `stand_in`."""
    own = own.with_columns(code("node"))
    days = found.active.select(pl.date_range(pl.col(_DAY).min(), pl.col(_DAY).max()))
    active = found.active.with_columns(code("node")).with_columns(_OF_NODE)
    holders = _holders(found, active, days, idle_days)
    shared = holders.filter(pl.len().over(_POINT, _DAY) > 1)[_POINT].unique().implode()
    apart = _meters_apart(active, own)
    by_name = pl.col(_POINT).is_in(shared) | pl.col("node").is_in(apart.implode())
    active = active.with_columns(row=pl.when(by_name).then("node").otherwise(_POINT))
    daily = _daily(found, active, holders, days)

    given = _given(active.select(_KEY), own, apart)
    daily = _as_the_user_names_them(daily, given.join(active.select(*_KEY, "row"), on=_KEY), own)
    lacking = active.join(given, on=_KEY, how="anti")
    if own.height:
        # Rows for units also take the injection of a source that gives generation by point of connection.
        of_units = own.filter(pl.col("node").str.contains(" ")).select(_OF_NODE).to_series().implode()
        lacking = lacking.with_columns(pl.col("counts") & ~(pl.col("injects") & pl.col("node").is_in(of_units)))
    daily = daily.join(_given(daily.select(_KEY).unique(), own, apart), on=_KEY, how="anti")
    used = lacking.group_by(_DAY, node="row").agg(needed=pl.col("counts").any() | own.is_empty())
    # A few half hours of an archive, long before or after the meters, cannot show that a site was idle in between.
    watched = found.meters if found.few_nodal and found.meters.height else days
    span = watched.select(first=pl.col(_DAY).min(), last=pl.col(_DAY).max()).row(0)
    return _clear_of(own, _dated(daily.join(used, on=_KEY, how="left"), days, span, idle_days))


def _holders(found: Evidence, active: pl.DataFrame, days: pl.DataFrame, idle_days: int) -> pl.DataFrame:
    """The participants at each point on each day. The meters know best, on the days that they cover."""
    meters, at = found.meters, [_POINT, _DAY]
    table = participants.listed(active.select(_POINT).unique(), days, found.supply_points)
    by_meter = participants.metered(meters, days, table, found.daily, idle_days)
    beyond = ~pl.col(_DAY).is_between(meters[_DAY].min(), meters[_DAY].max()) & (not found.few_nodal)
    table = table.filter(beyond | ~pl.col(_POINT).is_in(meters[_POINT].unique().implode()))
    known = pl.concat([table, by_meter.join(table, on=at, how="anti")])
    stray = active.select(at).unique().join(known, on=at, how="anti")
    return pl.concat([known, stray.join(by_meter.select(_POINT, _WHO).unique(), on=_POINT)])


def _daily(found: Evidence, active: pl.DataFrame, holders: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """The customers of each row's node on every day, with their shares."""
    node, who, weight = pl.col("node"), pl.col(_WHO), pl.col("weight")
    nodes = (
        active.group_by(_POINT, node="row")
        .agg(is_meter=(pl.col("is_meter") & (node == pl.col("row"))).any(), injects=pl.col("injects").mean() > 0.5)
        .with_columns(
            side=pl.when("injects").then(pl.lit("supply")).otherwise(pl.lit("demand")),
            owner=pl.when("is_meter")
            .then(node.str.replace(r"^\S+ ", ""))
            .otherwise(node.replace_strict(found.operators, default=None, return_dtype=pl.String)),
        )
    )
    by_side = found.meters.group_by(_POINT, _WHO, "side").agg(weight=exact_sum("energy_mwh"))
    in_all = by_side.group_by(_POINT, _WHO).agg(in_all=exact_sum("weight"))
    is_owner = who.eq_missing(pl.col("owner"))
    several = (pl.len().over(_KEY) > 1).any().over("node")

    def if_any(wanted: pl.Expr) -> pl.Expr:
        return wanted | ~wanted.any().over(_KEY)

    name = who.replace(found.names)
    held = (
        nodes.join(holders, on=_POINT)
        .filter(is_owner | ~pl.col("is_meter"))
        .join(by_side, on=[_POINT, _WHO, "side"], how="left")
        .join(in_all, on=[_POINT, _WHO], how="left")
        .with_columns(stand_in=several & (pl.col("in_all") > 0).fill_null(False).all().over("node") & found.few_nodal)
        .filter(if_any(is_owner))
        # A leaver has no IRA, and a share that passed from it to the others would be warned of as a sale.
        .filter(if_any(pl.col(_DAY).max().over("node", _WHO) == days[_DAY][-1]) | ~pl.col("stand_in"))
        .with_columns(weight=pl.when((weight > 0).any().over(_KEY)).then(weight.fill_null(0)).otherwise("in_all"))
        .group_by(*_KEY, "stand_in", customer=name)
        .agg(exact_sum(weight.fill_null(0)))
        .sort(*_KEY, "customer")
    )
    parts = pl.col("parts")
    spare = (_PARTS - parts.sum().over(_KEY)) * (pl.int_range(pl.len()) == parts.arg_max()).over(_KEY)
    split = (
        held.filter("stand_in")
        .with_columns(parts=(weight / exact_sum("weight").over(_KEY) * _PARTS).round())
        .select(*_KEY, "stand_in", "customer", share=((parts + spare) / _PARTS).round(4))
        .filter(pl.col("share") > 0)
    )
    names = pl.col("customer").str.join(" or ")
    whole = (
        held.filter(~pl.col("stand_in"))
        .group_by(*_KEY, "stand_in")
        .agg(customer=pl.when(pl.len() > 1).then(f"{MARK}: " + names).otherwise(names))
    )
    unknown = nodes.select("node").join(days, how="cross").join(held, on=_KEY, how="anti")
    unknown = unknown.with_columns(stand_in=False, customer=pl.lit(f"{MARK}: not in the supply points table"))
    return pl.concat([split, pl.concat([whole, unknown]).with_columns(share=1.0)])


def _meters_apart(active: pl.DataFrame, own: pl.DataFrame) -> pl.Series:
    """Where the user gives a pricing node a customer of its own, a run asks for a row for each meter by name."""
    meters, rows = active.filter("is_meter").select("node", _POINT).unique(), own.with_columns(_OF_NODE)
    units = rows.filter(~pl.col("node").str.ends_with(UNNAMED_UNITS)).join(meters, on="node", how="anti")
    differ = units.join(rows.filter(pl.col("node") == pl.col(_POINT)), on=[_POINT, "customer", "share"], how="anti")
    return meters.join(differ, on=_POINT, how="semi")["node"]


def _given(node_days: pl.DataFrame, own: pl.DataFrame, apart: pl.Series) -> pl.DataFrame:
    """The user's rows that are in force for each node and day, by its own name or else by its point's."""
    rows = own.select("from_date", "to_date", name="node", given="customer")
    named = pl.concat(node_days.with_columns(name=name) for name in (pl.col("node"), _OF_NODE)).unique()
    exact = pl.col("name") == pl.col("node")
    named = named.filter(exact | ~pl.col("node").is_in(apart.implode()))
    return named.join(rows, on="name").filter(in_force(pl.col(_DAY))).filter(exact == exact.max().over(_KEY))


def _as_the_user_names_them(daily: pl.DataFrame, given: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """A name is evident if the user gave it to most of a participant's nodes that have one customer."""
    alone = pl.len().over(_KEY) == 1
    theirs = given.filter(alone).select(_DAY, "given", node="row").filter(~code("given").str.starts_with(MARK))
    pairs = daily.filter(~UNPLACED, ~pl.col("stand_in")).join(theirs, on=_KEY).unique(["node", "customer", "given"])
    pairs = pairs.filter(2 * pl.len().over("customer", "given") > pl.len().over("customer")).select("customer", "given")
    spellings = participants.agreed(own.select(code("customer"), given="customer"))
    drafted = daily.select(pl.col("customer").unique()).with_columns(plain=code("customer"))
    names = {name: spellings[plain] for name, plain in drafted.rows() if plain in spellings}
    return daily.group_by(*_KEY, "stand_in", pl.col("customer").replace(participants.agreed(pairs) | names)).agg(
        exact_sum("share").round(4)
    )


def _dated(daily: pl.DataFrame, days: pl.DataFrame, watched: tuple[date, ...], idle_days: int) -> pl.DataFrame:
    """A row for each run of days. A stand-in always has dates, since its few volumes cannot show it to be idle."""
    day, row, first, last = pl.col(_DAY), ["node", "customer", "share", "stand_in"], days[_DAY][0], days[_DAY][-1]
    # Along a run of consecutive days, the date less its rank stays the same.
    run = day.cast(pl.Int64) - day.rank().over(row).cast(pl.Int64)
    used, stand_in = day.filter(pl.col("needed").is_not_null()), pl.col("stand_in")
    needed = pl.col("needed")
    return (
        daily.group_by(*row, run.alias("run"))
        .agg(needed.any(), from_date=day.min(), to_date=day.max(), first_used=used.min(), last_used=used.max())
        .filter(needed | (stand_in & needed.any().over("node")))
        .select(
            *row,
            from_date=pl.when(stand_in | (pl.col("from_date") > first))
            .then("from_date")
            .when((pl.col("first_used") - watched[0]).dt.total_days() >= idle_days)
            .then("first_used"),
            to_date=pl.when(stand_in | (pl.col("to_date") < last))
            .then("to_date")
            .when((watched[1] - pl.col("last_used")).dt.total_days() >= idle_days)
            .then("last_used"),
            first_used="first_used",
        )
    )


def _clear_of(own: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """An open end stops short of the user's rows for dates that the study has no data for."""
    theirs = own.select(name="node", starts="from_date", ends="to_date")
    named = pl.concat(rows.select("node", "first_used", name=name) for name in (pl.col("node"), _OF_NODE))
    starts, ends, day = pl.col("starts"), pl.col("ends"), pl.col("first_used")
    limits = (
        named.join(theirs, on="name")
        .group_by("node", "first_used")
        .agg(after=ends.filter(ends < day).max(), before=starts.filter(starts > day).min())
    )
    return (
        rows.join(limits, on=["node", "first_used"], how="left")
        .with_columns(
            pl.col("from_date").fill_null(pl.col("after").dt.offset_by("1d")),
            pl.col("to_date").fill_null(pl.col("before").dt.offset_by("-1d")),
        )
        .drop("first_used", "after", "before")
        .sort("node", "from_date", "customer")
    )


def refuse_unplaced(customers: pl.DataFrame) -> None:
    refuse_rows(
        customers.filter(UNPLACED),
        f"These rows of the drafted customers table are still marked {MARK}. Put the customer's name in each, "
        "or give a shared node a row for each customer, with shares that sum to 1:",
        pl.format("{} ({})", "node", "customer"),
    )
