"""Drafting interfaces.csv: the book's list, carried through the networks that a run will use."""

from collections.abc import Iterator

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, bullets, message_of
from gridshare.contracts.regions.tables import INTERFACES
from gridshare.contracts.settings import REGION_METHOD
from gridshare.contracts.simple.tables import PERIOD_WEIGHTS
from gridshare.contracts.sources.estimate import STAND_INS
from gridshare.contracts.sources.market import ARCHIVE
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.methods.regions.carry import propose
from gridshare.methods.regions.interfaces import book_interfaces
from gridshare.pipelines.draft.reading import files, parts, whole
from gridshare.pipelines.templates import is_untouched
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.files import write_atomically
from gridshare.warehouse.sources.kinds import user_kind

_FILE = "interfaces.csv"


def draft_interfaces(study: Study) -> Iterator[str]:
    path, found = study.folder / _FILE, files(study, user_kind("interfaces"))
    if not files(study, ARCHIVE) or study[REGION_METHOD] == "derive" or not is_untouched(study.folder, found, _FILE):
        return
    book = book_interfaces()
    try:
        periods = whole(study, PERIOD_WEIGHTS).filter(pl.col("weight") > 0)
        if periods.is_empty():
            return
        rows = propose(book, _networks(study, NETWORK), _networks(study, NETWORK_NODES), periods)
    except InputError as error:
        yield f"No interfaces could be proposed, so {path} is still the book's list. {message_of(error)}"
        return
    first, last = periods["trading_date"].min(), periods["trading_date"].max()
    changes = rows.join(book, on=list(INTERFACES.dtypes), how="anti", nulls_equal=True)
    if changes.is_empty():
        return
    # What the study's first network has is taken to have been so before it too.
    rows = rows.filter(~(pl.col("to_date") < first).fill_null(False)).with_columns(
        from_date=pl.when(pl.col("from_date") > first).then("from_date")
    )
    write_atomically(path, to_csv(INTERFACES.conform(rows)))
    yield (
        f"Drafted {path}: the book's list, changed so that it separates the regions in every network from {first!s} to "
        f"{last!s}. Each row that changed has a reason."
    )
    if choices := rows.filter("choice")["branch"].unique().sort().to_list():
        yield f"These rows are marked CHOICE, and need your judgement:{bullets(choices)}"


def _networks(study: Study, table: Contract) -> pl.DataFrame:
    """The market's and the estimate's, each once."""
    stored = (
        month.select(list(table.dtypes)) for each in (table, STAND_INS[table.name]) for month in parts(study, each)
    )
    return pl.concat(stored).unique(table.key, keep="first", maintain_order=True)
