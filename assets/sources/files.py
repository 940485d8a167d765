"""Steps that read files: the inventory, and the makers of a step for each kind of file."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.errors import InputError, bullets, some_of
from gridshare.contracts.market.inputs import JADE_FILE
from gridshare.contracts.settings import COLUMN_NAMES, LIMITS, MARKET, SIZE_LIMITS, TABLE_OPTIONS
from gridshare.contracts.sources.market import ARCHIVE, SOURCE_FILES
from gridshare.contracts.warnings import Code
from gridshare.methods.simple.parameters import LARGEST_ANNUAL_MWH, SMALLEST_ANNUAL_MWH
from gridshare.warehouse.engine.step import Context, Graph, Parts, Step, View
from gridshare.warehouse.files import sha256_of
from gridshare.warehouse.manifest import WHOLE, digest_of
from gridshare.warehouse.sources.jade.folder import jade_files
from gridshare.warehouse.sources.kinds import (
    NEAR_MISS,
    UNKNOWN,
    UNREADABLE,
    kind_by_content,
    kind_by_name,
    near_name,
    remapped,
    user_kind,
    zipped_tables,
)
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.user_tables import read_user_table

_PART_DIGITS = 16
_HOURS_A_YEAR = 8_760
_KINDS = "the known kinds of file"
_MAPPING = "the column names of "
PLACE = Column("place", pl.String, "The file and line that the row is on")
INPUT_PREFIX = "input_"


@dataclass(frozen=True, kw_only=True)
class Reader(Step):
    kinds: tuple[str, ...] = ()  # of file that it reads, beyond its layouts or its own tables


@dataclass(frozen=True, kw_only=True)
class Source(Reader):
    """Reads source files, or chooses among them. Any `layouts` are those by which its files are recognised."""

    layouts: tuple[Layout, ...] = ()


class UserTable(Reader):
    """Reads the table that users write under its output's name."""


class Carried(Reader):
    """Publishes a paper's tables. A user's file of the same name overrides an output's rows."""


def part_of(sha256: str) -> str:
    """The part that a source file is stored as."""
    return sha256[:_PART_DIGITS]


def listing_digest(files: pl.DataFrame) -> str:
    return sha256_of(files.select("file", "sha256").write_csv().encode())


def files_of_kind(study: View, kind: str) -> pl.DataFrame:
    return study.read(SOURCE_FILES).filter(kind=kind)


def user_tables(graph: Graph) -> set[str]:
    steps = (step for step in graph.steps.values() if isinstance(step, UserTable | Carried))
    return {table.name.removeprefix(INPUT_PREFIX) for step in steps for table in step.outputs}


def _layouts(study: View) -> list[Layout]:
    sources = (step for step in study.graph.steps.values() if isinstance(step, Source))
    return remapped([layout for step in sources for layout in step.layouts], study[COLUMN_NAMES])


def _known_kinds(study: View) -> str:
    return digest_of([sorted(user_tables(study.graph)), list(map(repr, _layouts(study))), _jade_files(study)])


def _jade_files(study: View) -> list[str]:
    return jade_files(study.inventory["file"], study[MARKET].run_file)


def _recognise(context: Context) -> pl.DataFrame:
    files, names, layouts = context.study.inventory, user_tables(context.study.graph), _layouts(context.study)
    same_kinds = context.earlier and context.earlier.recipe.inputs[_KINDS] == context.recipe.inputs[_KINDS]
    earlier = context.read_earlier(SOURCE_FILES) if same_kinds else SOURCE_FILES.empty()
    known = earlier.filter(pl.col("kind") != UNREADABLE).join(files, on=["file", "sha256"], how="semi")
    misses = dict(context.earlier.memo.get(NEAR_MISS, {})) if context.earlier else {}
    misses = {file: why for file, why in misses.items() if file in known["file"]}

    of_jade = _jade_files(context.study)

    def kind(file: str) -> str:
        if file in of_jade:
            return JADE_FILE
        if named := kind_by_name(file, names):
            if named == ARCHIVE and (why := zipped_tables(context.folder / file)):
                misses[file] = why
            return named
        try:
            found, near = kind_by_content(context.folder / file, file, layouts, context.study[LIMITS])
        except InputError as error:
            context.bad_file(file, str(error))
            return UNREADABLE
        if found == UNKNOWN and (why := near or near_name(file, names, layouts)):
            misses[file] = why
        return found

    new = files.join(known, on=["file", "sha256"], how="anti").sort("file")
    new = new.with_columns(kind=pl.Series([kind(file) for file in new["file"]], dtype=pl.String))
    context.memo[NEAR_MISS] = dict(sorted(misses.items()))
    for why, named in sorted(_by_value(context.memo[NEAR_MISS]).items(), key=lambda each: each[1]):
        context.warn(f"{some_of(named, 3)}: not read. {why}", Code.FILE_NOT_READ)
    return pl.concat([known, new])


def _by_value(reasons: dict[str, str]) -> dict[str, list[str]]:
    return {why: [file for file in reasons if reasons[file] == why] for why in set(reasons.values())}


source_files = Source(
    name="source_files",
    description="Hash every file in the input folder, and recognise it.",
    build=_recognise,
    outputs=(SOURCE_FILES,),
    decides=True,
    reads=SIZE_LIMITS,
    version=2,
    parts=lambda study: {WHOLE: {"the input folder": listing_digest(study.inventory), _KINDS: _known_kinds(study)}},
)


def as_stored(contract: Contract) -> Contract:
    """A user's table in the warehouse, where each row remembers its place for later messages."""
    return replace(contract, name=INPUT_PREFIX + contract.name, columns=(*contract.columns, PLACE))


def one_file_of_kind(study: View, kind: str) -> tuple[str, str] | None:
    """The name and hash of a user's table, if the study has it. Copies are allowed; rivals are not."""
    files = files_of_kind(study, kind)
    if files["sha256"].n_unique() > 1:
        raise InputError(
            f"There is more than one {kind}, and they differ. If each has some of the rows, put them all in one file. "
            f"If one replaces the other, move the old one out of the input folder:{bullets(files['file'])}"
        )
    return (files["file"][0], files["sha256"][0]) if files.height else None


def read_with_places(context: Context, file: str, contract: Contract) -> pl.DataFrame:
    """The step must declare the setting `tables`."""
    rows = read_user_table(
        context.folder / file,
        contract,
        shown_as=file,
        limits=context.study[LIMITS],
        **context[TABLE_OPTIONS].model_dump(),
    )
    return rows.with_columns(place=pl.lit(f"{file}, line ") + pl.col("line").cast(pl.String))


def _warn_of_kwh(context: Context, rows: pl.DataFrame, column: str) -> None:
    if places := rows.filter(pl.col(column) > context[LARGEST_ANNUAL_MWH])["place"].to_list():
        context.warn(
            f"{some_of(places, 1)}: {column} is over {context[LARGEST_ANNUAL_MWH]:,.0f} MWh a year, which is more "
            "than any one customer's. It is used as it stands; check that it is not in kWh.",
            Code.KWH_FOR_MWH,
        )


def _warn_of_mw(context: Context, rows: pl.DataFrame, columns: tuple[str, ...], measured: bool) -> None:
    """Only a row's largest figure is judged, since a real generator takes very little from the grid."""
    rows = rows.with_columns(_most=pl.max_horizontal(columns))
    judged = rows.sort("_most", descending=True, nulls_last=True, maintain_order=True).head(1) if measured else rows
    for row in judged.filter(pl.col("_most").is_between(0, context[SMALLEST_ANNUAL_MWH], closed="none")).to_dicts():
        figure = row["_most"]
        column = next(name for name in columns if row[name] == figure)
        context.warn(
            f"{row['place']}: {column} is {figure:,g} MWh a year{', the most in the table' * measured}, which is small "
            f"enough to be MW. It is used as it stands. {figure:,g} MW all year would be "
            f"{figure * _HOURS_A_YEAR:,.0f} MWh a year; if MW was meant, give that times the capacity or load factor.",
            Code.MW_FOR_MWH,
        )


def user_table(
    contract: Contract,
    check: Callable[[Context, pl.DataFrame], pl.DataFrame] | None = None,
    *,
    annual_mwh: tuple[str, ...] = (),
    measured: bool = False,
    reads: tuple[str, ...] = (),
    optional: tuple[Contract, ...] = (),
    version: int = 1,
) -> Step:
    """The step that reads a table that users write. `check` refuses or tidies what the contract cannot.

    `annual_mwh` names the columns that hold a year's volume, in which kWh would take nearly all of an allocation,
    and MW nearly none. A table of `measured` volumes has small rows, so it is taken for MW only if all are small.
    """
    kind, stored = user_kind(contract.name), as_stored(contract)

    def parts(study: View) -> Parts:
        found = one_file_of_kind(study, kind)
        return {WHOLE: dict([found])} if found else f"no {contract.name}.csv"

    def build(context: Context) -> pl.DataFrame:
        rows = read_with_places(context, files_of_kind(context.study, kind)["file"][0], contract)
        rows = check(context, rows) if check else rows
        if contract.key and (twice := rows.filter(pl.struct(contract.key).is_duplicated())).height:
            raise InputError(f"These rows are for the same thing. Merge or correct them:{bullets(twice['place'])}")
        for column in annual_mwh:
            _warn_of_kwh(context, rows, column)
        if annual_mwh:
            _warn_of_mw(context, rows, annual_mwh, measured)
        return rows

    return UserTable(
        name=stored.name,
        description=f"Read and check {contract.name}.csv.",
        build=build,
        outputs=(stored,),
        lookups=(SOURCE_FILES,),
        parts=parts,
        reads=(*reads, *[LARGEST_ANNUAL_MWH, SMALLEST_ANNUAL_MWH] * bool(annual_mwh), TABLE_OPTIONS),
        optional=optional,
        version=version,
    )


def as_set(layout: Layout, study: View) -> Layout:
    """With the study's own headers, [tables] settings and limits."""
    return replace(layout.remapped(study[COLUMN_NAMES]), options=study[TABLE_OPTIONS], limits=study[LIMITS])


@dataclass(frozen=True)
class SourceFile:
    path: Path
    file: str
    sha256: str
    layout: Layout


def source_step(
    layouts: tuple[Layout, ...],
    outputs: tuple[Contract, ...],
    read: Callable[[Context, SourceFile], pl.DataFrame | tuple[pl.DataFrame, ...]],
    presorted: tuple[Contract, ...] = (),
    version: int = 2,
) -> Step:
    """The step that stores each source file of some layouts as a part of its own.

    A file that `read` refuses is noted and stored as empty, so that all the bad files are found in one pass.
    """
    kinds = [layout.kind for layout in layouts]

    def files(study: View) -> dict[str, tuple[str, str, str]]:
        """The name, hash and kind for each part. Of copies, the first by name is read."""
        found = study.read(SOURCE_FILES).filter(pl.col("kind").is_in(kinds)).sort("file", descending=True)
        return {part_of(row[1]): row for row in found.select("file", "sha256", "kind").rows()}

    def parts(study: View) -> Parts:
        mapped = {layout.kind: digest_of(study[COLUMN_NAMES].get(layout.name)) for layout in layouts}
        found = {
            part: {file: sha256, _MAPPING + kind: mapped[kind]} for part, (file, sha256, kind) in files(study).items()
        }
        return found or f"no {kinds[0]}"

    def build(context: Context) -> pl.DataFrame | tuple[pl.DataFrame, ...]:
        file, sha256, kind = files(context.study)[context.part]
        layout = as_set(layouts[kinds.index(kind)], context.study)
        context.work["files parsed"] = 1
        try:
            return read(context, SourceFile(context.folder / file, file, sha256, layout))
        except InputError as error:
            context.bad_file(file, str(error))
            return tuple(contract.empty() for contract in outputs)

    return Source(
        name=outputs[0].name,
        description=f"Read each file of {' or '.join(kinds)}.",
        build=build,
        outputs=outputs,
        lookups=(SOURCE_FILES,),
        layouts=layouts,
        parts=parts,
        reads=(TABLE_OPTIONS, *SIZE_LIMITS),
        presorted=presorted,
        version=version,
    )
