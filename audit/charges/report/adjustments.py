"""The adjustment events, and each BBI's allocations before and after them."""

import polars as pl

from gridshare.audit.charges.grounds import bbi_name, listed_charges
from gridshare.audit.report.blocks import (
    Block,
    Choice,
    Field,
    Picker,
    Row,
    Section,
    Table,
    Text,
    data_in,
    pick,
    rows_by,
    table,
)
from gridshare.audit.report.formats import count, day, percent
from gridshare.contracts.charges.adjustments import ALLOCATION_HISTORY, EVENT_EFFECTS, STARTING_ALLOCATIONS
from gridshare.warehouse.tables import Tables

ORDER = 25
_YEAR = ("bbi", "pricing_year")
_READING = (
    "An event changes its own customer's share and rescales the others, so allocations still sum to 1 (paragraph "
    "361). A sale or a rename passes the share to the successor instead. An event within a pricing year counts for "
    "the days that are left. The rules are our reading of Part F of the TPM. Every customer's share before and after "
    "each event is in results/allocation_history.csv."
)


def section(tables: Tables) -> Section | None:
    effects, history = tables.read(EVENT_EFFECTS), tables.read(ALLOCATION_HISTORY)
    if effects.is_empty():
        return None
    changed = pl.col("bbi").filter(pl.col("change") != 0).n_unique()
    parties = pl.concat_str("customer", "successor", separator=" to ", ignore_nulls=True)
    events = effects.group_by("step", "date", "event", "kind", parties).agg(bbis=changed).sort("step")
    fields = {
        "date": Field("Date", day),
        "event": Field("Event"),
        "kind": Field("Kind"),
        "customer": Field("Customer"),
        "bbis": Field("BBIs that it changes", str),
    }
    key, (listed, notes) = [*_YEAR, "customer"], listed_charges(tables)
    starting, data = tables.read(STARTING_ALLOCATIONS), data_in(history)
    if notes:
        starting, history = (rows.join(listed, on=_YEAR, how="semi", nulls_equal=True) for rows in (starting, history))
    shares = (
        starting.select(*key, starting="allocation")
        .join(listed.select(*key, billed="allocation"), on=key, how="full", coalesce=True)
        .join(history.group_by(key).agg(pl.col("after").sort_by("step").last()), on=key, how="left")
        .with_columns(pl.col("starting", "billed").fill_null(0.0))
        .with_columns(pl.col("after").fill_null(pl.col("starting")))
    )
    payers = rows_by(shares.sort("billed", "customer", descending=[True, False]), *_YEAR)
    own = history.join(effects, on=[*EVENT_EFFECTS.key, "customer"], how="semi").sort(EVENT_EFFECTS.key)
    choices = [Choice(bbi_name(rows[0]), _bbi(rows, payers[year])) for year, rows in rows_by(own, *_YEAR).items()]
    blocks = [
        Text(_READING),
        table(events, fields, "Events, in the order applied"),
        *notes,
        Picker("Pick a BBI", choices),
    ]
    return Section("adjustments", "Adjustments", blocks, data, [count(events.height, "adjustment event")])


def _bbi(events: list[Row], payers: list[Row]) -> list[Block]:
    return [
        Table(
            "What each event did to its own customer's allocation",
            [
                Field("Event"),
                Field("Before", percent),
                Field("After", percent),
                Field("Of the year", percent),
                Field("Rule"),
            ],
            pick(events, "event", "before", "after", "year_share", "rule"),
        ),
        Table(
            "Allocations",
            [
                Field("Customer"),
                Field("Starting", percent),
                Field("At year end", percent),
                Field("Billed", percent, True),
            ],
            pick(payers, "customer", "starting", "after", "billed"),
        ),
    ]
