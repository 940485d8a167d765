"""The interfaces.csv that a run proposes when it stops because the list does not separate the regions."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

import polars as pl

from gridshare.contracts.base import PERIOD, Contract
from gridshare.contracts.errors import InputError, StoreError, bullets, message_of
from gridshare.contracts.regions.tables import INTERFACE_LIST, INTERFACES
from gridshare.contracts.simple.tables import PERIOD_WEIGHTS
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.methods.regions.carry import propose
from gridshare.warehouse.engine.step import Context
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.files import write_atomically, writing

PROPOSED_INTERFACES = "proposed/interfaces.csv"


@dataclass(frozen=True)
class _Proposal:
    csv: bytes | None = None
    window: str = ""
    choices: tuple[str, ...] = ()
    obstacle: str = ""


# Months are built side by side, and those that fail share a proposal. It is kept by the hashes of its inputs.
_one_at_a_time = Lock()
_latest: dict[tuple[str, ...], _Proposal] = {}


@contextmanager
def proposing(context: Context) -> Iterator[None]:
    """If the list fails on this month's grid, propose one for the whole window, and say so in the error."""
    try:
        yield
    except InputError as error:
        key = tuple(context.tables.digest(c.name) for c in (INTERFACE_LIST, PERIOD_WEIGHTS, NETWORK, NETWORK_NODES))
        with _one_at_a_time:
            if key not in _latest:
                _latest.clear()
                _latest[key] = _propose(context)
            try:
                _offer(_latest[key], context.study.store.root, error)
            except StoreError as fault:
                error.add_note(str(fault))
        raise


def withdraw_proposal(out: Path) -> None:
    path = out / PROPOSED_INTERFACES
    with writing(path):
        path.unlink(missing_ok=True)
    with suppress(OSError):  # it may hold other files
        path.parent.rmdir()


def _propose(context: Context) -> _Proposal:
    listed = context.read(INTERFACE_LIST)
    periods = context.scan(PERIOD_WEIGHTS).filter(pl.col("weight") > 0).select(*PERIOD, "network_id").collect()
    try:
        rows = propose(listed, _each_once(context, NETWORK), _each_once(context, NETWORK_NODES), periods)
    except InputError as error:
        return _Proposal(obstacle=message_of(error))
    changes = rows.join(listed, on=list(INTERFACES.dtypes), how="anti", nulls_equal=True)
    first, last = periods["trading_date"].min(), periods["trading_date"].max()
    return _Proposal(
        to_csv(INTERFACES.conform(rows)) if changes.height else None,
        f"of {first!s}" if first == last else f"from {first!s} to {last!s}",
        tuple(changes.filter("choice")["branch"].unique().sort()),
    )


def _offer(proposal: _Proposal, out: Path, error: InputError) -> None:
    if proposal.csv is None:
        withdraw_proposal(out)
        if proposal.obstacle and not proposal.obstacle.startswith(str(error)):
            error.add_note(f"No list could be proposed. {proposal.obstacle}")
        return
    write_atomically(out / PROPOSED_INTERFACES, proposal.csv)
    error.add_note(
        f"A list that separates the regions in every network {proposal.window} is in {out / PROPOSED_INTERFACES}, "
        "with dates and a reason for each change. Check it, copy it into the input folder in place of any list "
        "there, and run again."
    )
    if proposal.choices:
        error.add_note("These rows are marked CHOICE, and need your judgement:" + bullets(proposal.choices))


def _each_once(context: Context, contract: Contract) -> pl.DataFrame:
    """A network is stored with every month that uses it."""
    months, seen = [], set[str]()
    for month in context.parts(contract):
        months.append(context.read(contract, month).filter(~pl.col("network_id").is_in(list(seen))))
        seen.update(months[-1]["network_id"].unique())
    return pl.concat(months)
