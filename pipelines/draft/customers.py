"""Drafting customers.csv, or adding the rows that it lacks."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from gridshare.assets.sources.files import one_file_of_kind
from gridshare.contracts.errors import InputError, bullets, message_of
from gridshare.contracts.settings import LIMITS, TABLE_OPTIONS
from gridshare.contracts.simple.inputs import CUSTOMERS
from gridshare.methods.simple import draft
from gridshare.methods.simple.parameters import IDLE_STRETCH_DAYS
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.pipelines.draft.evidence import evidence
from gridshare.pipelines.draft.reading import files
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.files import write_atomically
from gridshare.warehouse.sources import metered, supply_points
from gridshare.warehouse.sources.kinds import user_kind
from gridshare.warehouse.user_tables.appending import append_rows, columns_of
from gridshare.warehouse.user_tables.reader import read_as_requested
from gridshare.warehouse.user_tables.request import Request

_FILE, _ASIDE = "customers.csv", "customers_to_add.csv"
_DATES = ("from_date", "to_date")
_MOST_LISTED = 20


def draft_customers(study: Study, given: Path | None) -> Iterator[str]:
    """`given` is a supply points table from outside the study."""
    sources = (supply_points.LAYOUT, metered.GRID, metered.RECONCILED)
    if not given and not any(files(study, layout.kind) for layout in sources):
        return
    copies = len(files(study, kind := user_kind(CUSTOMERS.name)))
    try:
        file, _ = one_file_of_kind(study, kind) or (_FILE, "")
        path = study.folder / file
        request = Request(file, CUSTOMERS, {}, limits=study[LIMITS], **study[TABLE_OPTIONS].model_dump())
        own = read_as_requested(path, request) if path.exists() else CUSTOMERS.empty()
    except InputError as error:
        yield f"No customers were drafted, since the table that is there cannot be read. {message_of(error)}"
        return
    found = evidence(study, given, netted=own.height > 0)
    if found.active.is_empty():
        yield f"There are no volumes in {study.folder} yet. Add them, and run this again to draft {_FILE}."
        return
    rows = draft.draft_customers(found, own, study[IDLE_STRETCH_DAYS])
    if rows.is_empty():
        yield f"{path} has a row for every node with volume, so nothing was added."
        return
    if file == _FILE and own.is_empty():
        write_atomically(path, to_csv(CUSTOMERS.conform(rows)))
        yield (
            f"Drafted {path}, with {_rows(rows.height)}. It names the market participant at each meter, who is not "
            "always Transpower's customer, so check it."
        )
    else:
        yield from _top_up(study, path, request, rows, copies)
    yield from _to_check(rows, {*found.names.values(), *own["customer"]})


def _top_up(study: Study, path: Path, request: Request, rows: pl.DataFrame, copies: int) -> Iterator[str]:
    """A point's rows go together, or one for the point could take the volume of a meter whose row was left out."""
    lacking = [pl.col(name).is_not_null() for name in set(_DATES) - columns_of(path, request)]
    unfit = pl.any_horizontal(pl.lit(copies > 1), *lacking)
    rows = rows.with_columns(unfit=unfit).with_columns(pl.col("unfit").any().over(point_of_connection(pl.col("node"))))
    left, fit = rows.filter("unfit"), rows.filter(~pl.col("unfit"))
    if fit.height:
        left = pl.concat([left, append_rows(path, request, fit)])
    if added := rows.height - left.height:
        yield f"Added {_rows(added)} to the end of {path}, for volume that had no customer. Check what was added."
    if left.height:
        write_atomically(study.folder / _ASIDE, to_csv(CUSTOMERS.conform(left)))
        yield (
            f"{path} lacks {_rows(left.height)} that could not safely be added. That needs one text file that can be "
            f"written to, with the columns from_date and to_date for a dated row. Copy what is missing from "
            f"{study.folder / _ASIDE}, which a run does not read."
        )


def _to_check(rows: pl.DataFrame, names: set[str]) -> Iterator[str]:
    stand_in, dated = pl.col("stand_in"), pl.any_horizontal(pl.col(_DATES).is_not_null())
    if codes := set(rows.filter(~draft.UNPLACED)["customer"]) - names:
        yield (
            f"No table in the study gives a name for these participants, so their codes stand as their names: "
            f"{', '.join(sorted(codes))}."
        )
    if (spans := rows.filter(dated, ~stand_in, ~draft.UNPLACED)).height:
        lines = [
            f"{node}, {customer}:" + f" from {first}" * bool(first) + f" to {last}" * bool(last)
            for node, customer, first, last in spans.select("node", "customer", *_DATES).rows()
        ]
        more = [f"and {len(lines) - _MOST_LISTED:,} more"] * (len(lines) > _MOST_LISTED)
        yield (
            "These rows are dated, because a participant came or went, or had no volume for a long time. A customer "
            "whose rows in a region all end is taken to have left it, and has no share there. "
            "If a site was only idle, remove its date:" + bullets(lines[:_MOST_LISTED] + more)
        )
    if nodes := rows.filter(stand_in, pl.col("share") < 1)["node"].n_unique():
        yield (
            f"Pricing nodes at shared points, {nodes:,} in all, are shared out by metered energy. That is fair "
            "only with estimated flows, where those rows apply to the few trading periods that have nodal volumes."
        )
    if marked := rows.filter(draft.UNPLACED).height:
        yield f"The mark {draft.MARK} is on {_rows(marked)}, and a run stops until you replace it."


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
