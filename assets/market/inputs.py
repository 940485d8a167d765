"""Reading the market model's run and tables, from a JADE folder or from the user's own."""

import json
from typing import Any

import polars as pl
from pydantic import ValidationError

from gridshare.assets.sources.files import (
    Source,
    UserTable,
    as_set,
    as_stored,
    files_of_kind,
    one_file_of_kind,
    read_with_places,
)
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, bullets, some_of, suggestion
from gridshare.contracts.market import inputs as i
from gridshare.contracts.market.settings import Market
from gridshare.contracts.settings import MARKET, TABLE_OPTIONS
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.contracts.warnings import Code
from gridshare.methods.market.parameters import MOST_ITERATIONS, OVER_FLOW_PENALTY, UNDER_FLOW_PENALTY
from gridshare.methods.market.resolve import horizon
from gridshare.methods.market.system import as_name
from gridshare.methods.names import refuse_rows
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.manifest import WHOLE
from gridshare.warehouse.sources.hydrology import JADE
from gridshare.warehouse.sources.jade import folder as jade
from gridshare.warehouse.sources.jade.run_file import read_run
from gridshare.warehouse.sources.jade.tables import Reader, as_own
from gridshare.warehouse.sources.kinds import UNKNOWN, user_kind

STORED = {table: as_stored(table) for table in i.TABLES}
_OWN_KINDS = [user_kind(table.name) for table in i.TABLES]
_DEFAULTS = {
    "policy": "base",
    "stages_a_year": 52,
    "start_stage": 1,
    "steady_state": 0.0,
    "correlation_length": 1,
    "seed": 1,
}
_PARAMETERS = {
    "most_iterations": MOST_ITERATIONS,
    "under_flow_penalty": UNDER_FLOW_PENALTY,
    "over_flow_penalty": OVER_FLOW_PENALTY,
}
_LOSS_MODELS = ("none", "piecewise", "piecewise linear", "default")


def _files(study: View) -> Parts:
    files = study.read(SOURCE_FILES).filter(pl.col("kind").is_in([i.JADE_FILE, *_OWN_KINDS]))
    if files.is_empty():
        return "no JADE folder, and none of the market model's own tables"
    return {WHOLE: dict(files.select("file", "sha256").rows()) | dict.fromkeys(_strangers(study), "not read")}


def _strangers(study: View) -> list[str]:
    """The tables in a JADE folder that nothing reads."""
    folders = set(map(jade.folder_of, files_of_kind(study, i.JADE_FILE)["file"]))
    return [
        file for file in files_of_kind(study, UNKNOWN)["file"] if jade.name_of(file) and jade.folder_of(file) in folders
    ]


def _folder(context: Context) -> jade.Folder:
    files = files_of_kind(context.study, i.JADE_FILE)["file"].to_list()
    return jade.Folder(context.folder, files, as_set(JADE, context.study))


def _not_modelled(context: Context, what: list[str]) -> None:
    if what:
        context.warn(
            f"The market model does not model {'; '.join(what)}. Its results are those of a system without them, and "
            "can differ from JADE's.",
            Code.NOT_MODELLED,
        )


def _run_file(context: Context) -> dict[str, tuple[Any, str]]:
    """Each setting that it gives, and where."""
    folder, named = _folder(context), context[MARKET].run_file
    found = [file for file in folder.files if jade.is_run_file(file, named or "run.csv")]
    if not found:
        if named:
            runs = [file for file in folder.files if jade.is_run(file)]
            hint = suggestion(named, runs) or (f" The study has {some_of(runs)}." if runs else "")
            raise InputError(
                f"gridshare.toml: market.run_file is {named}, which is not in a JADE folder.{hint} Correct it."
            )
        return {}
    given: dict[str, tuple[Any, str]] = {}
    unmodelled = []
    for option in read_run(folder, found[0]):
        value: Any = option.value
        if option.setting == "loss_model" and value.lower() in _LOSS_MODELS:
            value = value.lower()
        elif option.setting in (None, "loss_model"):
            unmodelled.append(f"{option.written} of {option.value} ({option.place})")
            continue
        else:
            try:
                value = getattr(Market.model_validate({option.setting: value}), option.setting)
            except ValidationError as error:
                why = error.errors()[0]["msg"].replace("Input", "it")
                raise InputError(f"{option.place}: {option.written} is {value}, but {why}. Correct it.") from None
        if (first := given.setdefault(str(option.setting), (value, option.place)))[0] != value:
            raise InputError(f"{option.place}: {option.written} is also given at {first[1]}. Keep one.")
    _not_modelled(context, unmodelled)
    return given


@step(
    outputs=(i.RUN,),
    export=(i.RUN,),
    lookups=(SOURCE_FILES,),
    reads=(MARKET, TABLE_OPTIONS, *_PARAMETERS.values()),
    parts=_files,
)
def market_run(context: Context) -> pl.DataFrame:
    """Take each option of the market model's run from gridshare.toml, or else from the run file."""
    settings = context[MARKET]
    defaults = settings.model_dump() | _DEFAULTS | {name: context[key] for name, key in _PARAMETERS.items()}
    given = {name: (value, "gridshare.toml") for name, value in settings.model_dump(exclude_unset=True).items()}
    run = {name: (value, "the default") for name, value in defaults.items()} | _run_file(context) | given
    if missing := [name for name in ("start_year", "stages") if run[name][0] is None]:
        raise InputError(
            f"The market model needs its {' and '.join(missing)}. Give that under [market] in gridshare.toml or, for "
            "a JADE folder, give Problem start year and Number of weeks in run.csv."
        )
    return i.RUN.frame([{"setting": name, "value": json.dumps(it), "place": at} for name, (it, at) in run.items()])


def run_of(context: Context) -> dict[str, Any]:
    return {name: json.loads(value) for name, value in context.read(i.RUN).select("setting", "value").rows()}


def _from_jade(context: Context) -> dict[Contract, pl.DataFrame]:
    folder, run, found = _folder(context), run_of(context), dict[Contract, pl.DataFrame]()
    if folder.files and run["stages_a_year"] != _DEFAULTS["stages_a_year"]:
        raise InputError("gridshare.toml: a JADE folder is weekly, so remove market.stages_a_year.")
    for table, rows in Reader(folder, horizon(run), run.get("loss_model") == "none").tables():
        found[table] = pl.concat([found.get(table, STORED[table].empty()), as_own(table, rows)])
    for new, old in jade.REPLACES.items():
        if folder.file(new) and (file := folder.file(old)):
            context.decide(file, f"{file} is not used, since {folder.file(new)} of the newer layout takes its place.")
    unread = [file for file in folder.files if jade.name_of(file) in jade.NOT_MODELLED] + _strangers(context.study)
    _not_modelled(context, [", ".join(sorted(unread))] * bool(unread) + folder.unread)
    return found


@step(
    outputs=tuple(STORED.values()),
    inputs=(i.RUN,),
    lookups=(SOURCE_FILES,),
    reads=(TABLE_OPTIONS,),
    parts=_files,
)
def market_inputs(context: Context) -> tuple[pl.DataFrame, ...]:
    """Read the market model's tables. One that the user writes takes the place of the JADE folder's."""
    found = _from_jade(context)
    for table in i.TABLES:
        if own := one_file_of_kind(context.study, user_kind(table.name)):
            if table in found:
                context.decide(own[0], f"{own[0]} takes the place of the JADE folder's figures for {table.name}.")
            found[table] = read_with_places(context, own[0], table)
        names = [c.name for c in table.columns if c.dtype == pl.String and not c.isin]
        rows = found.get(table, STORED[table].empty())
        found[table] = rows = rows.with_columns(map(as_name, names))
        twice = rows.filter(pl.struct(table.key).is_duplicated()) if table.key else rows.clear()
        if twice.height:
            places = twice.sort(table.key, maintain_order=True)["place"].unique(maintain_order=True).head(10)
            raise InputError(f"These rows are for the same thing. Merge or correct them:{bullets(places)}")
    if found[i.DEMAND].is_empty():
        raise InputError("The market model has no demand. Add market_demand.csv, or a whole JADE folder.")
    unstaged = found[i.THERMAL].filter(
        pl.any_horizontal(
            pl.col(f"{end}_year").is_null() & pl.col(f"{end}_stage").is_not_null() for end in ("from", "to")
        )
    )
    refuse_rows(unstaged, "These plants open or close in a stage of no year. Give the year:", pl.col("plant"))
    return tuple(found[table] for table in i.TABLES)


STEPS = (
    Source(**vars(market_run), kinds=(i.JADE_FILE, *_OWN_KINDS)),
    UserTable(**vars(market_inputs), kinds=(i.JADE_FILE,)),
)
