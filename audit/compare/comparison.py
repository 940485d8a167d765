"""Comparing two finished runs."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from gridshare.assets.charges.bbis import BBIS
from gridshare.assets.charges.billing import apportion, not_its_window
from gridshare.assets.charges.branches import place_branches
from gridshare.assets.graph import GRAPH
from gridshare.assets.regions.derivation import USER_INTERFACES
from gridshare.assets.replay import replay
from gridshare.audit.charges.bills import between as bills_between
from gridshare.contracts.base import Contract
from gridshare.contracts.charges.adjustments import ADJUSTED_ALLOCATIONS
from gridshare.contracts.charges.bbis import BBI_CHARGES, BBI_REGIONS
from gridshare.contracts.charges.bills import BILL_CHANGES
from gridshare.contracts.errors import InputError, StoreError, message_of
from gridshare.contracts.labels import data_label
from gridshare.contracts.regions.tables import CONNECTION_REGIONS, INTERFACE_LIST, INTERFACES
from gridshare.contracts.simple.periods import (
    ALLOCATION_CHANGES,
    BRANCH_SIGHTINGS,
    CHARGE_CHANGES,
    NODE_MOVES,
    REGION_CHANGES,
)
from gridshare.contracts.simple.tables import ALLOCATIONS, MEMBERSHIPS, PERIOD_WEIGHTS, REGIONAL_NPB, SMF
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.methods.charges import cents as charges
from gridshare.methods.names import in_force
from gridshare.methods.parameters import parameter_values
from gridshare.methods.regions.carry import carry
from gridshare.methods.simple import comparison, npb
from gridshare.warehouse.in_use import InUse
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.tables import Tables

HYPOTHETICAL = (
    "The hypothetical dollars show the same BBIs under each study's factors. Nobody is billed them, since a BBI "
    "already commissioned keeps its own."
)


@dataclass(frozen=True)
class Comparison:
    old: Snapshot
    new: Snapshot
    tables: dict[str, pl.DataFrame]
    notes: list[str]


def compare(old: Snapshot, new: Snapshot) -> Comparison:
    billed = {BILL_CHANGES.name: bills_between(old.tables, new.tables)}
    if lacking := [run for run in (old, new) if ALLOCATIONS.name not in run.tables]:
        fault = f"{lacking[0].root} has no simple method allocations to compare."
        if not all(run.tables.rows(BBI_CHARGES.name) for run in lacking):
            raise StoreError(f"{fault} Run it on market data first.")
        empty = {c.name: c.empty() for c in (REGION_CHANGES, NODE_MOVES, ALLOCATION_CHANGES, CHARGE_CHANGES)}
        return Comparison(old, new, empty | billed, [f"{fault} Only the bills are compared."])
    moves = comparison.node_moves(old.tables.read(CONNECTION_REGIONS), new.tables.read(CONNECTION_REGIONS))
    regions = comparison.region_changes(old.tables.read(INTERFACES), new.tables.read(INTERFACES), moves)
    # A branch renamed or built between the same regions redraws nothing.
    redrawn = moves.height > 0 or (regions["change"] != "redrawn").any()
    doubts = {"old": not_its_window(old.tables), "new": not_its_window(new.tables)}
    notes = [f"In the {which} study: {doubt}" for which, doubt in doubts.items() if doubt]
    if (MEMBERSHIPS.name in old.tables) != (MEMBERSHIPS.name in new.tables):
        notes.append(
            "An earlier version of Gridshare made one of these studies, with another rule for customers that came or "
            "went. Some of the change that is put down to regions or volumes may be due to that rule."
        )
    with TemporaryDirectory() as scratch:
        between = _in_new_regions(old, new, Path(scratch)) if redrawn else old.tables
        new_flows = npb.allocations(npb.individual_npb(new.tables.read(REGIONAL_NPB), between.read(SMF)))
        stages = [old.tables.read(ALLOCATIONS), between.read(ALLOCATIONS), new_flows, new.tables.read(ALLOCATIONS)]
        bills = _bills([old.tables, between, new.tables, new.tables], stages, notes)

    data = pl.lit(data_label([stages[0]["data"][0], stages[-1]["data"][0]])).alias("data")
    found: dict[Contract, pl.DataFrame] = {
        REGION_CHANGES: regions,
        NODE_MOVES: moves,
        ALLOCATION_CHANGES: comparison.split_change(stages, list(ALLOCATION_CHANGES.key), "allocation"),
        CHARGE_CHANGES: comparison.split_change(bills, list(CHARGE_CHANGES.key), "charge_nzd", "_nzd")
        if bills
        else CHARGE_CHANGES.empty(),
    }
    tables = {c.name: c.conform(frame.with_columns(data)).sort(c.key) for c, frame in found.items()}
    for contract in found:
        contract.validate(tables[contract.name])
    return Comparison(old, new, tables | billed, notes)


def _in_new_regions(old: Snapshot, new: Snapshot, scratch: Path) -> Tables:
    """The old data traced again, with the new study's last interfaces carried back over the old grids."""
    periods, new_periods = (run.tables.read(PERIOD_WEIGHTS).filter(pl.col("weight") > 0) for run in (old, new))
    last = new_periods.tail(1)
    # The new study's last grid goes after the old ones, to carry the interfaces from.
    after = last.with_columns(trading_date=periods["trading_date"].dt.offset_by("1d").max())
    day = last["trading_date"][0]
    listed = new.tables.read(INTERFACES).filter(in_force(pl.lit(day)))
    listed = listed.with_columns(from_date=None, to_date=None, place=pl.lit(f"{new.root}"))
    branches, nodes = (
        pl.concat([InUse(old.tables).read(c), InUse(new.tables).read(c, f"{day:%Y-%m}")]).unique(c.key).sort(c.key)
        for c in (NETWORK, NETWORK_NODES)
    )
    try:
        carried = carry(
            INTERFACE_LIST.conform(listed), last["network_id"][0], branches, nodes, pl.concat([periods, after])
        )
        return replay(GRAPH, old, scratch).with_table(INTERFACE_LIST, carried, through=ALLOCATIONS)
    except InputError as error:
        raise InputError(
            f"The regions of {new.root} cannot be drawn on the data of {old.root}, so the change cannot be split "
            f"by cause. {message_of(error)}"
        ) from error


def _bills(factors: list[Tables], allocations: list[pl.DataFrame], notes: list[str]) -> list[pl.DataFrame]:
    """Each customer's charges at each stage, for the new study's simple method BBIs, or else the old's."""
    source = factors[-1] if factors[-1].rows(BBI_REGIONS.name) else factors[0]
    bbis = source.read(BBIS).join(source.read(BBI_REGIONS), on="bbi", how="semi")
    high_voltage_kv = parameter_values()["high_voltage_kv"]
    evidence = source.read(BRANCH_SIGHTINGS), source.read(USER_INTERFACES)
    placed = [place_branches(bbis, tables, *evidence).filter(pl.col("fault").is_null()) for tables in factors]
    stages = list(zip(factors, placed, allocations, strict=True))
    # A BBI whose region or branch one stage lacks has no charge there to compare.
    lacking = {bbi for _, branches, shares in stages for bbi in _unplaced(bbis, branches, shares)}
    if lacking:
        notes.append(
            "Left out of the hypothetical dollars, since only one study has their region or branch: "
            f"{', '.join(sorted(lacking))}."
        )
    if (bbis := bbis.filter(~pl.col("bbi").is_in(list(lacking)))).is_empty():
        notes.append("There are no BBIs to compare in dollars; list them in bbis.csv.")
        return []
    notes.append(HYPOTHETICAL)
    if any(tables.rows(ADJUSTED_ALLOCATIONS.name) for tables in (factors[0], factors[-1])):
        notes.append("Adjustment events are left out of the hypothetical dollars, and are in the billed ones.")
    return [
        charges.charges(charges.bbi_allocations(apportion(bbis, branches, tables, high_voltage_kv), shares))
        .group_by(CHARGE_CHANGES.key)
        .agg(pl.col("charge_nzd").sum())
        for tables, branches, shares in stages
    ]


def _unplaced(bbis: pl.DataFrame, branches: pl.DataFrame, allocations: pl.DataFrame) -> list[str]:
    rest = bbis.join(branches, on=["bbi", "branch"], how="anti")
    return rest.join(allocations, on="investment_region", how="anti")["bbi"].to_list()
