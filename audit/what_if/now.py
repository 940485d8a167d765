"""The first answer: the study's own steps, done again on the edited tables in a scratch folder."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

import polars as pl

from gridshare.assets.charges.bbis import BBIS
from gridshare.assets.graph import GRAPH, new_study
from gridshare.assets.simple.membership import CUSTOMERS, EVENTS
from gridshare.assets.sources.files import as_stored, user_tables
from gridshare.audit.charges.bills import between
from gridshare.audit.records import records
from gridshare.audit.warnings import OPEN
from gridshare.audit.what_if.question import Asked, Question
from gridshare.audit.what_if.window import Window
from gridshare.contracts.base import Contract
from gridshare.contracts.charges.adjustments import STARTING_ALLOCATIONS
from gridshare.contracts.charges.bbis import BBI_CHARGES, BBI_REGIONS
from gridshare.contracts.errors import GridshareError, InputError, bullets, message_of, suggestion
from gridshare.contracts.records import WARNINGS
from gridshare.contracts.settings import Settings
from gridshare.contracts.simple.tables import ALLOCATIONS, IRA_PARTS, SMC
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.warehouse.engine.what_if import Edited
from gridshare.warehouse.files import sha256_of_file
from gridshare.warehouse.inventory import walk
from gridshare.warehouse.marker import how_it_was_run
from gridshare.warehouse.settings import NAMES
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.sources.kinds import kind_by_name
from gridshare.warehouse.tables import Tables

_KEPT = (SMC, IRA_PARTS, ALLOCATIONS, BBI_REGIONS, CUSTOMERS, EVENTS)
_SETTINGS = "settings"
_FLAGS = (
    '\nIn a what-if, --group "BBI=GROUP" stands for a row of adjustment_groups.csv, and --customer-type for the column '
    "customer_type. For anything else, list the event in changed copies of the tables, and give those with --changes."
)


@dataclass(frozen=True)
class Now:
    asked: Asked
    window: Window
    bill_changes: pl.DataFrame
    warnings: list[str]
    tables: dict[str, pl.DataFrame]  # as the flags edited them, by name
    # The few small tables that the second answer needs, since the scratch folder does not last.
    before: dict[Contract, pl.DataFrame]
    after: dict[Contract, pl.DataFrame]


def now(run: Snapshot, question: Question, folder: Path | None) -> Now:
    recorded, overrides = how_it_was_run(run.root)
    folder, listing = folder or recorded, run.tables.read(SOURCE_FILES)
    if not folder.is_dir() and listing["file"].str.to_lowercase().is_in(NAMES).any():
        raise InputError(
            f"The study's settings are in its input folder, and {folder} is missing. Give it with --input."
        )
    given = _changed_tables(question.changes) if question.changes else {}
    places: dict[str, list[str]] = {}  # where the rows of each edited table were, before the question's own
    with (
        TemporaryDirectory(prefix="gridshare-") as name,
        _without_paths(scratch := Path(name), question.changes, places) as plain,
    ):

        def edited(files: Mapping[str, Path], *wanted: Contract) -> tuple[Edited, Tables]:
            like = new_study(files[_SETTINGS].parent if _SETTINGS in files else folder, scratch, overrides)
            rows = [(str(p), p.stat().st_size, sha256_of_file(p), k) for k, p in files.items() if k != _SETTINGS]
            kept = listing.filter(~pl.col("kind").is_in(list(files)))
            instead = {SOURCE_FILES.name: pl.concat([kept, pl.DataFrame(rows, listing.schema, orient="row")])}
            study = Edited(like, run, folder, instead, [GRAPH.maker[SOURCE_FILES.name]])
            for table in wanted:
                study.bring_up_to_date(GRAPH.maker[table.name])
            return study, study.finished_tables

        first, before = edited({}, BBI_CHARGES, *_KEPT)
        window = Window(run.tables, folder, cast(Settings, first.settings), first.parameters)
        own = edited(given, BBIS, EVENTS, CUSTOMERS)[1] if given else before
        names = [own.read(table)["customer"] for table in (CUSTOMERS, EVENTS, STARTING_ALLOCATIONS)]
        names.append(own.read(EVENTS)["successor"].drop_nulls())
        asked, tables = Asked(question, own, window, pl.concat(names).unique().sort().to_list()), {}
        for table, rows in asked.rows().items():
            earlier = edited(given, as_stored(table))[1] if given else before
            own_rows = earlier.read(as_stored(table))
            if "event" in own_rows:
                own_rows = own_rows.filter(~pl.col("event").is_in(asked.replaced))
            tables[table.name] = pl.concat([own_rows.select(rows.columns), rows])
            places[table.name] = own_rows["place"].to_list()
            # Parquet means the same whatever the study's settings for reading tables.
            tables[table.name].write_parquet(path := scratch / f"{table.name}.parquet")
            given[str(kind_by_name(path.name, tables))] = path
        after = edited(given, BBI_CHARGES, *_KEPT)[1]

        known = {plain(text) for text in records(before)[WARNINGS.name]["warning"]}
        found = records(after)[WARNINGS.name].filter(OPEN)["warning"]
        warnings = [text for text in map(plain, found) if text not in known]
        if first.work and between(run.tables, before)["change_nzd"].abs().sum():
            warnings.append(
                "The study's stored bills are behind its settings, its published periods or this version of Gridshare, "
                "so both sides were worked afresh. Run the study again to see the same figures there."
            )
        old, new = ({table: side.read(table) for table in _KEPT} for side in (before, after))
        return Now(asked, window, between(before, after), warnings, tables, old, new)


def _changed_tables(folder: Path) -> dict[str, Path]:
    """Each file by its kind. One that is passed over would make a change seem to have no effect."""
    if not folder.is_dir():
        raise InputError(f"--changes {folder} is not a folder. Put the changed tables in one.")
    found, names = dict[str, Path](), user_tables(GRAPH)
    for name, path, _ in walk(folder.resolve()):
        kind = _SETTINGS if name.lower() in NAMES else kind_by_name(name, names)
        if kind is None or (kind != _SETTINGS and kind_by_name(name, ()) == kind):
            raise InputError(
                f"{folder / name} is not one of the tables that users write, or gridshare.toml."
                f"{suggestion(Path(name).stem, names)} Rename it or move it out. To try other source files, run a copy "
                "of the study and use gridshare compare."
            )
        if kind in found:
            raise InputError(f"{folder} has the same table twice. Keep one:{bullets([found[kind].name, name])}")
        found[kind] = Path(path)
    if not found:
        raise InputError(f"{folder} is empty. Put a changed copy of each table that you want to try in it.")
    return found


@contextmanager
def _without_paths(
    scratch: Path, changes: Path | None, places: Mapping[str, list[str]]
) -> Iterator[Callable[[str], str]]:
    """The steps name the edited tables by their whole paths, which mean nothing to a reader."""

    def place(found: re.Match[str]) -> str:
        own, row = places.get(found[1], []), int(found[2]) - 1
        return own[row] if row < len(own) else "the question"

    def plain(text: str) -> str:
        text = re.sub(re.escape(f"{scratch}{os.sep}") + r"(\w+)\.parquet, line (\d+)", place, text)
        text = text.replace(f"{scratch}{os.sep}", "")
        return text.replace(f"{changes.resolve()}{os.sep}", "") if changes else text

    try:
        yield plain
    except GridshareError as error:
        text = plain(message_of(error))
        raise type(error)(text + _FLAGS * ("the question" in text or "What if" in text)) from None
