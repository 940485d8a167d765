"""The second answer: the window's volumes changed, its flows estimated again, and new factors."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from gridshare.assets.simple.contributions import EQUIVALENTS
from gridshare.assets.simple.membership import CUSTOMERS, EVENTS
from gridshare.audit.explain.run import resolve
from gridshare.audit.what_if.now import Now
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.charges import adjustments as events
from gridshare.contracts.charges import bills
from gridshare.contracts.charges.bbis import BBI_REGIONS
from gridshare.contracts.errors import InputError, message_of, some_of
from gridshare.contracts.labels import ESTIMATED, data_label
from gridshare.contracts.simple.tables import ALLOCATIONS, COVERAGE, IRA_PARTS, SMC
from gridshare.methods.charges import cents
from gridshare.methods.charges.changes import bill_changes
from gridshare.methods.simple import customers
from gridshare.methods.simple.reset import factors
from gridshare.methods.simple.reset.shapes import HOURS_A_YEAR
from gridshare.methods.simple.reset.volumes import SIDES, Added
from gridshare.methods.simple.successions import as_succeeded
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sums import exact_sum, total

FLEXIBLE, EVERYONE = "flexible", "all"
_KEY = list(ALLOCATIONS.key)
_NODE = pl.col("node")
_SAME = ["date", "kind", "customer", "location", "side", "ira_mwh", "successor"]
_ARRIVALS = [events.NEW_CUSTOMER, events.PLANT_ARRIVES]
_CLOSED = {"customer": pl.String, "node": pl.String, "side": pl.String, "share": pl.Float64}


@dataclass(frozen=True)
class Reset:
    """The frames are empty if there is no answer, and then `notes` says why."""

    allocations: pl.DataFrame
    charges: pl.DataFrame
    volumes: pl.DataFrame
    overloads: pl.DataFrame
    notes: list[str]


def next_reset(now: Now) -> Reset:
    volumes, overloads, before = bills.RESET_VOLUMES.empty(), bills.RESET_OVERLOADS.empty(), now.before[ALLOCATIONS]
    new = now.after[EVENTS].join(now.before[EVENTS], on=_SAME, how="anti", nulls_equal=True).sort("place")
    dropped = now.before[EVENTS].join(now.after[EVENTS], on=_SAME, how="anti", nulls_equal=True)
    if before.is_empty() or now.window.periods.is_empty():
        why = "The study has no flows and volumes of its own, so it cannot say what the next reset would give."
        return Reset(bills.RESET_ALLOCATIONS.empty(), bills.RESET_CHARGES.empty(), volumes, overloads, [why])
    notes, labels, after = list[str](), [before["data"][0]], now.after[ALLOCATIONS]
    if pl.concat([new, _after_the_data(now, dropped)])["successor"].is_null().any():
        try:
            before, after, volumes, overloads = _estimated(now, new, notes)
        except InputError as error:
            why = f"There is no answer for the next reset. {message_of(error)}"
            return Reset(bills.RESET_ALLOCATIONS.empty(), bills.RESET_CHARGES.empty(), volumes, overloads, [why])
        labels.append(ESTIMATED)
        if now.asked.question.changes:
            notes.append("Of the changed tables, only the new events count here.")
    else:
        notes.append("No volume changes, so the flows stay as they were.")
        if any(_after_the_data(now, side[EVENTS]).height for side in (now.before, now.after)):
            notes.append("The events in adjustments.csv that come after the data are left out of both sides here.")

    data = pl.lit(data_label(labels)).alias("data")
    both = before.select(*_KEY, before="allocation").join(
        after.select(*_KEY, after="allocation"), _KEY, "full", coalesce=True
    )
    both = both.fill_null(0.0).with_columns(
        data, change_points=100 * (pl.col("after").fill_null(0) - pl.col("before").fill_null(0))
    )
    regions = now.after[BBI_REGIONS]
    known = set(before["investment_region"]) & set(after["investment_region"])
    regions = regions.filter(pl.col("investment_region").is_in(list(known)).all().over("bbi"))
    old, later = (
        cents.charges(cents.bbi_allocations(regions, shares.select(*_KEY, "allocation", data)))
        for shares in (before, after)
    )
    charges = bills.RESET_CHARGES.conform(bill_changes((old, old), (later, later)))
    return Reset(bills.RESET_ALLOCATIONS.conform(both).sort(_KEY), charges, volumes, overloads, notes)


def _after_the_data(now: Now, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("date") > now.window.periods["trading_date"][-1])


def _estimated(now: Now, new: pl.DataFrame, notes: list[str]) -> tuple[pl.DataFrame, ...]:
    """The next reset will also have seen the study's own later events, so both sides take those in."""
    window, count = now.window, now.window.sample.height
    stretches = list(window.stretches())
    holders = _holders(now, pl.concat(stretch.volumes.select(_NODE.unique()) for stretch in stretches).unique())
    listed, kept = (_after_the_data(now, side[EVENTS]).sort("date", "event") for side in (now.before, now.after))
    kept = kept.join(new, on=_SAME, how="anti", nulls_equal=True, maintain_order="left")
    point = pl.col("location").str.split(" ").list.first()
    placed = pl.col("successor").is_not_null() | point.is_in([n.split(" ")[0] for n in window.nodes]).fill_null(True)
    if names := listed.filter(placed)["event"].unique().sort().to_list():
        notes.append(f"Both sides allow for the study's own events after the data: {some_of(names)}.")
    if names := listed.filter(~placed)["event"].unique().sort().to_list():
        notes.append(f"Both sides leave out {some_of(names)}, since a power flow needs a node of the study's own.")

    asked = pl.concat([kept.filter(placed), new])
    after, volumes, overloads = _with_events(now, stretches, holders, asked, notes)
    before, old_volumes, old_overloads = _with_events(now, stretches, holders, listed.filter(placed), [])
    if old_volumes.height:
        both = volumes.join(old_volumes, on=["node", "side"], how="full", coalesce=True, suffix="_old")
        stored = pl.coalesce("before_mwh", "before_mwh_old")
        volumes = both.select(
            "node", "side", before_mwh=pl.coalesce("after_mwh_old", stored), after_mwh=pl.coalesce("after_mwh", stored)
        )
        overloads = overloads.update(old_overloads.select("branch", share_before="share_after"), on="branch")
    sampled = (
        f"a random {count:,} of the window's {window.periods.height:,}"
        if count < window.periods.height
        else f"all {count:,}"
    )
    notes.append(
        "The change is applied to the whole window, as if it had always been so. Flows were estimated with and "
        f"without it in {sampled} trading periods, and the difference was added to the study's own factors."
    )
    if window.lossless:
        notes.append(
            "The case archives could not be read, so the estimates leave out losses. --input gives their folder."
        )
    return (
        before,
        after,
        volumes.filter(pl.col("before_mwh") != pl.col("after_mwh")).sort("node", "side"),
        overloads.filter(pl.col("share_after") > pl.col("share_before")).sort("branch"),
    )


def _with_events(
    now: Now, stretches: list[factors.Stretch], holders: pl.DataFrame, rows: pl.DataFrame, notes: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The allocations, the volumes and the overloads, under the names that the customers end up with."""
    window, stored, count = now.window, now.before[SMC], now.window.sample.height
    scaling = window.values["demand_factor"], window.settings.simple.demand_scaling
    # A newcomer within the period's window has an IRA from its event already.
    newcomers = _after_the_data(now, rows).filter(kind=events.NEW_CUSTOMER)
    parts = _last_names(now.before[IRA_PARTS].join(newcomers, on="customer", how="anti"), rows)
    holders = _last_names(holders, rows).group_by("node", "customer").agg(exact_sum("share"))
    moves = rows.filter(pl.col("successor").is_null()).with_columns(node="location")
    moves = _last_names(moves, rows).with_row_index("number")
    exits = moves.filter(kind=events.EXIT).group_by("customer").agg(left=pl.col("date").max())
    moves = moves.join(exits, on="customer", how="left", maintain_order="left").drop("node")
    moves = moves.filter((pl.col("kind") == events.EXIT) | (pl.col("date") > pl.col("left")).fill_null(True))
    if moves.is_empty():
        notes.append("No volume changes, so the flows stay as they were.")
        return factors.allocations(stored, parts, *scaling), bills.RESET_VOLUMES.empty(), bills.RESET_OVERLOADS.empty()

    added = [_added(now, row) for row in moves.filter(pl.col("kind").is_in(_ARRIVALS)).to_dicts()]
    change = factors.Change(_closed(moves, holders, parts), added, _makes_room(now, holders, notes))
    equivalents = window.tables.read(EQUIVALENTS)
    found = [factors.both_ways(stretch, change, equivalents, window.values) for stretch in stretches]
    smc, net, gross, overloads = (pl.concat(getattr(each, name) for each in found) for name in vars(found[0]))

    used, in_year = window.tables.read(COVERAGE)["periods_used", "periods_in_year"]
    to_mwh = PERIOD_HOURS * total(used) / total(used / in_year) / count  # a year's hours, as the IRAs count them
    iras = factors.new_iras(parts, net, change, exits["customer"].to_list(), holders, to_mwh)
    volumes = factors.by_stage(gross, ["node", "side"], "mw")
    return (
        factors.allocations(factors.new_smc(stored, smc, total(window.sample["weight"])), iras, *scaling),
        volumes.select("node", "side", before_mwh=pl.col("before") * to_mwh, after_mwh=pl.col("after") * to_mwh),
        overloads.group_by("branch").agg(
            pl.col("rating_mw").min(),
            pl.col("most_mw").max(),
            share_before=pl.col("before").sum() / count,
            share_after=pl.col("after").sum() / count,
        ),
    )


def _last_names(rows: pl.DataFrame, happenings: pl.DataFrame) -> pl.DataFrame:
    """One event at a time, so that a seller who later buys something still gives up what it sold."""
    for _, event in happenings.drop_nulls("successor").sort("date", "event").group_by("event", maintain_order=True):
        rows = as_succeeded(rows, event, date.max).select(rows.columns)
    return rows


def _holders(now: Now, nodes: pl.DataFrame) -> pl.DataFrame:
    """Each node's customers on the window's last day, under the names that have the IRAs."""
    days = nodes.with_columns(trading_date=now.window.periods["trading_date"][-1])
    listed = customers.holders(days, now.before[CUSTOMERS], days.clear()).select("node", "customer", "share")
    # After a sale or a change of name, customers.csv may still have the old holder.
    by_ira = (
        now.before[IRA_PARTS].group_by("node", "customer").agg(share=exact_sum("ira_mwh")).filter(pl.col("share") > 0)
    )
    by_ira = by_ira.with_columns(pl.col("share") / exact_sum("share").over("node")).join(nodes, on="node", how="semi")
    passed = listed.join(by_ira, on="node", how="semi").join(by_ira, on=["node", "customer"], how="anti")
    return pl.concat([listed.join(passed, on="node", how="anti"), by_ira.join(passed, on="node", how="semi")])


def _point(now: Now, row: dict[str, str]) -> str:
    if (point := row["location"].split(" ")[0]) not in {node.split(" ")[0] for node in now.window.nodes}:
        raise InputError(f"{row['event']} is at {row['location']}. A power flow needs a node or a point of connection.")
    return point


def _added(now: Now, row: dict[str, Any]) -> Added:
    profile, mw = now.asked.profiles.get(row["event"]), float(row["ira_mwh"]) / HOURS_A_YEAR
    if profile is not None:
        mw = now.asked.question.mw or 0.0
    return Added(row["customer"], f"{_point(now, row)} NEW{row['number'] + 1}", row["side"], mw, profile)


def _closed(new: pl.DataFrame, holders: pl.DataFrame, parts: pl.DataFrame) -> pl.DataFrame:
    """An exit closes all that its customer has. Plant that leaves closes its part of the customer's energy there."""
    sides = pl.DataFrame({"side": list(SIDES)})
    exits = holders.join(new.filter(kind=events.EXIT), on="customer", how="semi").join(sides, how="cross")
    point, key = point_of_connection(_NODE).alias("point"), ["customer", "point", "side"]
    leaving = new.filter(kind=events.PLANT_LEAVES).join(exits, on="customer", how="anti").rename({"location": "node"})
    leaving = leaving.group_by("customer", point, "side").agg(exact_sum("ira_mwh"), pl.col("event").min())
    leaving = leaving.join(parts.group_by("customer", point, "side").agg(held=exact_sum("ira_mwh")), on=key, how="left")
    if (lacking := leaving.filter(pl.col("held").fill_null(0) <= 0).sort("event")).height:
        raise InputError(
            "{event} is at {point}, where {customer} has no {side} to close.".format(**lacking.row(0, named=True))
        )
    part = holders.with_columns(point).join(leaving, on=key[:2])
    part = part.with_columns(pl.col("share") * (pl.col("ira_mwh") / pl.col("held")).clip(upper_bound=1))
    return pl.concat(rows.select(list(_CLOSED)) for rows in (exits, part))


def _makes_room(now: Now, holders: pl.DataFrame, notes: list[str]) -> pl.Expr:
    asked = list(now.asked.question.make_room) or [FLEXIBLE]
    how = "and meets the change in losses, in proportion to its output in each half hour"
    if asked == [EVERYONE]:
        notes.append(f"All other generation makes room, {how}.")
        return pl.lit(True)
    if asked == [FLEXIBLE]:
        steady = now.window.plants["node"].sort().to_list()
        but = f" That is all but the {len(steady)} plants that run like wind, solar or geothermal." * bool(steady)
        notes.append(f"Flexible generation makes room, {how}.{but} --make-room changes this rule.")
        return ~_NODE.is_in(steady)
    rows = holders.with_columns(point=point_of_connection(_NODE))
    known = [*rows["customer"], *rows["node"], *rows["point"]]
    names = [resolve(name, known, "customer or node for --make-room called") for name in asked]
    notes.append(f"The generation of {some_of(names)} makes room, {how}. The rest does only when that has none left.")
    return _NODE.is_in(
        rows.filter(pl.any_horizontal(pl.col("customer", "node", "point").is_in(names)))["node"].implode()
    )
