"""The interfaces.csv that a run proposes when it stops because the list does not separate the regions."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Lock
from weakref import WeakKeyDictionary

import polars as pl

from assets.step import Context
from contracts.base import PERIOD, Contract
from contracts.errors import InputError, StoreError, bullets, message_of
from contracts.network import NETWORK, NETWORK_NODES
from contracts.regions import INTERFACE_LIST, INTERFACES
from contracts.simple import PERIOD_WEIGHTS
from methods.regions.carry import propose
from warehouse.exports import to_csv
from warehouse.files import write_atomically, writing

PROPOSED_INTERFACES = "proposed/interfaces.csv"

# Months are built side by side, and all those that fail share one proposal.
_one_at_a_time = Lock()
_said: WeakKeyDictionary[object, str] = WeakKeyDictionary()


@contextmanager
def proposing(context: Context) -> Iterator[None]:
    """If the list fails on this month's grid, propose one for the whole window, and say so in the error."""
    try:
        yield
    except InputError as error:
        with _one_at_a_time:
            if context.study not in _said:
                _said[context.study] = _write_proposal(context, error)
        if note := _said[context.study]:
            error.add_note(note)
        raise


def withdraw_proposal(out: Path) -> None:
    path = out / PROPOSED_INTERFACES
    with writing(path):
        path.unlink(missing_ok=True)
    with suppress(OSError):  # it may hold other files
        path.parent.rmdir()


def _write_proposal(context: Context, cause: InputError) -> str:
    """Returns what to tell the user."""
    out, listed = context.study.store.root, context.read(INTERFACE_LIST)
    periods = context.scan(PERIOD_WEIGHTS).filter(pl.col("weight") > 0).select(*PERIOD, "network_id").collect()
    try:
        proposal = propose(listed, _each_once(context, NETWORK), _each_once(context, NETWORK_NODES), periods)
        changes = proposal.join(listed, on=INTERFACES.conform(listed).columns, how="anti", nulls_equal=True)
        if changes.is_empty():
            raise cause
        write_atomically(out / PROPOSED_INTERFACES, to_csv(INTERFACES.conform(proposal)))
    except (InputError, StoreError) as error:
        with suppress(StoreError):
            withdraw_proposal(out)
        return "" if str(error) == str(cause) else f"No list could be proposed. {message_of(error)}"
    first, last = periods["trading_date"].min(), periods["trading_date"].max()
    window = f"of {first!s}" if first == last else f"from {first!s} to {last!s}"
    choices = changes.filter("choice").unique("branch", maintain_order=True)
    note = (
        f"A list that separates the regions in every network {window} is in "
        f"{out / PROPOSED_INTERFACES}, with dates and a reason for each change. Check it, copy it into "
        "the input folder in place of any list there, and run again."
    )
    if choices.height:
        note += " These rows are marked CHOICE, and need your judgement:" + bullets(choices["branch"])
    return note


def _each_once(context: Context, contract: Contract) -> pl.DataFrame:
    """A network is stored with every month that uses it."""
    months, seen = [], set[str]()
    for month in context.parts(contract):
        months.append(context.read(contract, month).filter(~pl.col("network_id").is_in(list(seen))))
        seen.update(months[-1]["network_id"].unique())
    return pl.concat(months)
