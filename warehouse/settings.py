"""A study's settings: gridshare.toml in the input folder, under whatever the command line says."""

import re
import tomllib
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from gridshare.contracts.calendar import refuse_a_wild_window
from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.settings import Settings

FILE = "gridshare.toml"
NAMES = (FILE, f"{FILE}.txt")  # in any letter case. Notepad adds the .txt, and Windows hides it


def load_settings(folder: Path, overrides: dict[str, dict[str, Any]]) -> Settings:
    """`overrides` has the shape of the file."""
    path, given = _read(folder)
    for section, values in overrides.items():
        if isinstance(current := given.get(section, {}), dict):
            given[section] = current | values
    try:
        settings = Settings.model_validate(given)
    except ValidationError as error:
        faults = (_explain(_place(e["loc"]), e["type"], e["msg"]) for e in error.errors())
        raise InputError(f"{path}: correct these settings:{bullets(faults)}") from error
    first, last = settings.window.first, settings.window.last
    if first and last and first > last:
        raise InputError(f"The window starts on {first}, after it ends on {last}. Swap the two dates.")
    spans = {f"{path}: periods.{name}": (period.data_from, period.data_to) for name, period in settings.periods.items()}
    if day := first or last:
        spans["The window (--from and --to, or [window] in gridshare.toml)"] = (first or day, last or day)
    for what, span in spans.items():
        refuse_a_wild_window(*span, settings.limits.window_years, what)
    return settings


def _read(folder: Path) -> tuple[Path, dict[str, Any]]:
    found = sorted(path for path in folder.glob("[Gg]*") if path.name.lower() in NAMES and path.is_file())
    try:
        texts = [
            data.decode("utf-16" if data[:2] in (BOM_UTF16_LE, BOM_UTF16_BE) else "utf-8-sig")
            for data in map(Path.read_bytes, found)
        ]
        given = [tomllib.loads(re.sub("\r\n?", "\n", text)) for text in texts]
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, OSError) as error:
        raise InputError(
            f"{' or '.join(map(str, found))}: cannot be read as TOML in UTF-8: {error}. Correct it."
        ) from error
    # The template that `gridshare init` writes sets nothing, and so is no rival.
    if len(distinct := [each for n, each in enumerate(given) if any(each.values()) and each not in given[:n]]) > 1:
        names = " and ".join(path.name for path in found)
        raise InputError(
            f"{folder} has settings in both {names}. Put all that you want in {FILE}, and remove the other."
        )
    return (found[given.index(distinct[0])], distinct[0]) if distinct else (folder / FILE, given[-1] if given else {})


def _place(path: tuple[int | str, ...]) -> list[str]:
    """The entries of a list are counted from 1."""
    return [str(part + 1) if isinstance(part, int) else part for part in path]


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
        model = get_args(model)[-1] if get_args(model) else model.model_fields[name].annotation
    return [spec.alias or name for name, spec in model.model_fields.items()]


def _names(model: type[BaseModel]) -> list[str]:
    names = []
    for name, spec in model.model_fields.items():
        names.append(spec.alias or name)
        if isinstance(spec.default, BaseModel):
            names += [f"{name}.{inner}" for inner in _names(type(spec.default))]
    return names


def overrides_of(
    first: date | str | None,
    last: date | str | None,
    period: str | None,
    regions: str | None,
    flows: str | None,
    skip_bad: bool,
) -> dict[str, dict[str, Any]]:
    """The settings that a run's flags stand for."""
    flags: dict[str, dict[str, Any]] = {
        "window": {"from": first, "to": last},
        "run": {"skip_bad": skip_bad, "period": period},
        "regions": {"method": regions},
        "simple": {"flows": flows},
    }
    given = {section: {name: value for name, value in values.items() if value} for section, values in flags.items()}
    return {section: values for section, values in given.items() if values}
