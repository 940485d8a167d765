"""A study's settings: gridshare.toml in the input folder, under whatever the command line says."""

import tomllib
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, Field, PositiveInt, ValidationError

from gridshare.contracts.errors import InputError, bullets
from gridshare.warehouse.assumption_settings import Assumptions
from gridshare.warehouse.deployment_settings import Cluster, Schedule
from gridshare.warehouse.fetch.settings import Fetch
from gridshare.warehouse.ftr_settings import Ftr
from gridshare.warehouse.hydro_settings import Hydro
from gridshare.warehouse.margin_settings import Margins
from gridshare.warehouse.region_settings import Regions
from gridshare.warehouse.section import Section

FILE = "gridshare.toml"


class Window(Section):
    first: date | None = Field(None, alias="from")
    last: date | None = Field(None, alias="to")


class Run(Section):
    skip_bad: bool = False
    period: str | None = None
    workers: PositiveInt | None = None


class Period(Section):
    commissioned_from: date
    data_from: date
    data_to: date


PeriodName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")]  # it names a folder


class TableOptions(Section):
    encoding: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal_mark: Literal[".", ","] | None = None


class Simple(Section):
    demand_scaling: Literal["factor", "total"] = "factor"
    ira_basis: Literal["market", "metered", "reconciled"] = "market"


class Limits(Section):
    """A real day's archive has about 400 members of under 6 MB, 70 MB in all, and lines under 2 kB."""

    members: PositiveInt = 10_000
    member_mb: PositiveInt = 200
    inflated_mb: PositiveInt = 2_000
    line_bytes: PositiveInt = 100_000


class Settings(Section):
    synthetic: bool = False  # the tables that the user wrote for the standard methods are made up
    window: Window = Window.model_validate({})
    run: Run = Run()
    tables: TableOptions = TableOptions()
    periods: dict[PeriodName, Period] = {}
    regions: Regions = Regions()
    simple: Simple = Simple()
    assumptions: Assumptions = Assumptions()
    hydro: Hydro = Hydro()
    margins: Margins = Margins()
    ftr: Ftr = Ftr()
    limits: Limits = Limits()
    fetch: Fetch = Fetch.model_validate({})
    schedule: Schedule = Schedule()
    cluster: Cluster = Cluster()
    columns: dict[str, dict[str, str]] = {}
    parameters: dict[str, Any] = {}


def load_settings(folder: Path, overrides: dict[str, dict[str, Any]]) -> Settings:
    """`overrides` has the shape of the file."""
    path = folder / FILE
    try:
        given = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, OSError) as error:
        raise InputError(f"{path}: cannot be read as TOML in UTF-8: {error}. Correct it.") from error
    for section, values in overrides.items():
        if isinstance(current := given.get(section, {}), dict):
            given[section] = current | values
    try:
        settings = Settings.model_validate(given)
    except ValidationError as error:
        faults = (_explain(list(map(str, e["loc"])), e["type"], e["msg"]) for e in error.errors())
        raise InputError(f"{path}: correct these settings:{bullets(faults)}") from error
    first, last = settings.window.first, settings.window.last
    if first and last and first > last:
        raise InputError(f"The window starts on {first}, after it ends on {last}. Swap the two dates.")
    return settings


def _explain(place: list[str], kind: str, message: str) -> str:
    name = ".".join(place)
    if kind == "missing":
        return f"{name} is missing."
    if kind != "extra_forbidden":
        return f"{name}: {message.removeprefix('Value error, ').replace('Input should', 'it should')}."
    *section, key = place
    beside = {".".join([*section, own]): own for own in _fields_at(section)}
    misplaced = [known for known in _names(Settings) if known.rpartition(".")[2] == key]
    near = get_close_matches(key.casefold(), beside.values())
    if meant := misplaced + [known for known, own in beside.items() if own in near]:
        return f"{name} is not a setting. Did you mean {' or '.join(meant)}?"
    return f"{name} is not a setting. Use one of {', '.join(beside.values())}."


def _fields_at(section: list[str]) -> list[str]:
    model: Any = Settings
    for name in section:
        # A table of sections, such as periods.<name>, is a dict whose keys are the user's.
        model = get_args(model)[1] if get_args(model) else model.model_fields[name].annotation
    return [spec.alias or name for name, spec in model.model_fields.items()]


def _names(model: type[BaseModel]) -> list[str]:
    names = []
    for name, spec in model.model_fields.items():
        names.append(spec.alias or name)
        if isinstance(spec.default, BaseModel):
            names += [f"{name}.{inner}" for inner in _names(type(spec.default))]
    return names
