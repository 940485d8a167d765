"""Steps that read files: the inventory, and the makers of a step for each kind of file."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.errors import InputError, bullets, some_of
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.warehouse.engine.step import Context, Step
from gridshare.warehouse.files import sha256_of
from gridshare.warehouse.manifest import WHOLE, digest_of
from gridshare.warehouse.sources.kinds import UNREADABLE, kind_by_content, kind_by_name, remapped, user_kind
from gridshare.warehouse.sources.tabular import Layout
from gridshare.warehouse.user_tables import read_user_table

if TYPE_CHECKING:
    from gridshare.warehouse.engine.study import Study

_PART_DIGITS = 16
_LARGEST = "largest_annual_mwh"
_KINDS = "the known kinds of file"
_MAPPING = "the column names of "
PLACE = Column("place", pl.String, "The file and line that the row is on")
INPUT_PREFIX = "input_"


def part_of(sha256: str) -> str:
    """The part that a source file is stored as."""
    return sha256[:_PART_DIGITS]


def listing_digest(files: pl.DataFrame) -> str:
    return sha256_of(files.select("file", "sha256").write_csv().encode())


def files_of_kind(study: "Study", kind: str) -> pl.DataFrame:
    return study.read(SOURCE_FILES).filter(kind=kind)


def _user_tables(study: "Study") -> set[str]:
    written = {name.removeprefix(INPUT_PREFIX) for name in study.graph.steps if name.startswith(INPUT_PREFIX)}
    return written | {table.name for step in study.graph.steps.values() for table in step.overridable}


def _layouts(study: "Study") -> list[Layout]:
    return remapped([layout for s in study.graph.steps.values() for layout in s.layouts], study.settings.columns)


def _known_kinds(study: "Study") -> str:
    return digest_of([sorted(_user_tables(study)), [asdict(layout) for layout in _layouts(study)]])


def _recognise(context: Context) -> pl.DataFrame:
    files, user_tables, layouts = context.study.inventory, _user_tables(context.study), _layouts(context.study)
    same_kinds = context.earlier and context.earlier.recipe.inputs[_KINDS] == context.recipe.inputs[_KINDS]
    earlier = context.read_earlier(SOURCE_FILES) if same_kinds else SOURCE_FILES.empty()
    known = earlier.filter(pl.col("kind") != UNREADABLE)

    def kind(file: str) -> str:
        try:
            return kind_by_name(file, user_tables) or kind_by_content(context.folder / file, file, layouts)
        except InputError as error:
            context.bad_file(file, str(error))
            return UNREADABLE

    new = files.join(known, on=["file", "sha256"], how="anti").sort("file")
    new = new.with_columns(kind=pl.Series([kind(file) for file in new["file"]], dtype=pl.String))
    return pl.concat([known.join(files, on=["file", "sha256"], how="semi"), new])


source_files = Step(
    name="source_files",
    description="Hash every file in the input folder, and recognise it.",
    build=_recognise,
    group="sources",
    outputs=(SOURCE_FILES,),
    decides=True,
    parts=lambda study: {WHOLE: {"the input folder": listing_digest(study.inventory), _KINDS: _known_kinds(study)}},
)


def as_stored(contract: Contract) -> Contract:
    """A user's table in the warehouse, where each row remembers its place for later messages."""
    return replace(contract, name=INPUT_PREFIX + contract.name, columns=(*contract.columns, PLACE))


def one_file_of_kind(study: "Study", kind: str) -> tuple[str, str] | None:
    """The name and hash of a user's table, if the study has it. Copies are allowed; rivals are not."""
    files = files_of_kind(study, kind)
    if files["sha256"].n_unique() > 1:
        raise InputError(f"There is more than one {kind}, and they differ. Keep one:{bullets(files['file'])}")
    return (files["file"][0], files["sha256"][0]) if files.height else None


def read_with_places(context: Context, file: str, contract: Contract) -> pl.DataFrame:
    """The step must declare the setting `tables`."""
    rows = read_user_table(context.folder / file, contract, shown_as=file, **context["tables"].model_dump())
    return rows.with_columns(place=pl.lit(f"{file}, line ") + pl.col("line").cast(pl.String))


def _warn_of_kwh(context: Context, rows: pl.DataFrame, column: str) -> None:
    if places := rows.filter(pl.col(column) > context[_LARGEST])["place"].to_list():
        context.warn(
            f"{some_of(places, 1)}: {column} is over {context[_LARGEST]:,.0f} MWh a year, which is more than any one "
            "customer's. It is used as it stands; check that it is not in kWh."
        )


def user_table(
    contract: Contract,
    check: Callable[[Context, pl.DataFrame], pl.DataFrame] | None = None,
    *,
    annual_mwh: tuple[str, ...] = (),
    **declared: Any,
) -> Step:
    """The step that reads a table that users write. `check` refuses or tidies what the contract cannot.

    `annual_mwh` names the columns that hold a year's volume, in which kWh would take nearly all of an allocation.
    """
    kind, stored = user_kind(contract.name), as_stored(contract)

    def parts(study: "Study") -> dict[str, dict[str, str]] | str:
        found = one_file_of_kind(study, kind)
        return {WHOLE: dict([found])} if found else f"no {contract.name}.csv"

    def build(context: Context) -> pl.DataFrame:
        rows = read_with_places(context, files_of_kind(context.study, kind)["file"][0], contract)
        rows = check(context, rows) if check else rows
        if contract.key and (twice := rows.filter(pl.struct(contract.key).is_duplicated())).height:
            raise InputError(f"These rows repeat one another. Keep one of each:{bullets(twice['place'])}")
        for column in annual_mwh:
            _warn_of_kwh(context, rows, column)
        return rows

    return Step(
        name=stored.name,
        description=f"Read and check {contract.name}.csv.",
        build=build,
        group="inputs",
        outputs=(stored,),
        lookups=(SOURCE_FILES,),
        parts=parts,
        parameters=(*declared.pop("parameters", ()), *([_LARGEST] if annual_mwh else [])),
        settings=("tables", *declared.pop("settings", ())),
        **declared,
    )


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
    **declared: Any,
) -> Step:
    """The step that stores each source file of some layouts as a part of its own.

    A file that `read` refuses is noted and stored as empty, so that all the bad files are found in one pass.
    """
    kinds = [layout.kind for layout in layouts]

    def parts(study: "Study") -> dict[str, dict[str, str]] | str:
        mapped = {layout.kind: digest_of(study.settings.columns.get(layout.name)) for layout in layouts}
        files = study.read(SOURCE_FILES).filter(pl.col("kind").is_in(kinds)).sort("file", descending=True)
        rows = files.select("file", "sha256", "kind").rows()
        found = {part_of(sha256): {file: sha256, _MAPPING + kind: mapped[kind]} for file, sha256, kind in rows}
        return found or f"no {kinds[0]}"

    def build(context: Context) -> pl.DataFrame | tuple[pl.DataFrame, ...]:
        (file, sha256), (mapping, _) = context.recipe.inputs.items()
        layout = layouts[kinds.index(mapping.removeprefix(_MAPPING))].remapped(context.study.settings.columns)
        context.work["files parsed"] = 1
        try:
            return read(context, SourceFile(context.folder / file, file, sha256, layout))
        except InputError as error:
            context.bad_file(file, str(error))
            return tuple(contract.empty() for contract in outputs)

    return Step(
        name=outputs[0].name,
        description=f"Read each file of {' or '.join(kinds)}.",
        build=build,
        group="sources",
        outputs=outputs,
        lookups=(SOURCE_FILES,),
        layouts=layouts,
        parts=parts,
        **declared,
    )
