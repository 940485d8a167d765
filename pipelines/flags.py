"""Flags are not remembered, so a run says when they give it other settings than the last complete run had."""

import json
from contextlib import suppress
from typing import Any

from gridshare.contracts.errors import GridshareError
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.marker import how_it_was_run
from gridshare.warehouse.settings import FILE, load_settings
from gridshare.warehouse.snapshot import Snapshot

# Each flag's section and setting in gridshare.toml.
_FLAGS = {
    "--from": ("window", "from"),
    "--to": ("window", "to"),
    "--period": ("run", "period"),
    "--skip-bad": ("run", "skip_bad"),
    "--regions": ("regions", "method"),
    "--flows": ("simple", "flows"),
}


def changed_flags(study: Study, last: Snapshot | None) -> str:
    """What differs, and how to keep the earlier settings. Empty if the settings come out the same."""
    try:
        before = _by_flag(how_it_was_run(study.store.root)[1])
    except GridshareError:  # the run writes a damaged record again
        return ""
    given = _by_flag(study.overrides)
    if last is None or before == given:
        return ""
    now, in_file = _of_settings(study.settings), {}
    with suppress(GridshareError):  # the file may make sense only with this run's flags
        in_file = _of_settings(load_settings(study.folder, {}))
    was = dict.fromkeys(_FLAGS) | in_file | _recorded(last) | before
    changed = [flag for flag in _FLAGS if before.get(flag) != given.get(flag) and was[flag] != now[flag]]
    if not changed:
        return ""
    # A period fills in the window by itself, so its dates need no lines.
    implied = ("--from", "--to") if was["--period"] else ()
    kept = {flag: was[flag] for flag in _FLAGS if flag in before or (flag in changed and flag not in implied)}
    lines = _lines({flag: value for flag, value in kept.items() if value not in (None, in_file.get(flag))})
    remedy = f", and put these lines in {FILE}, under the same headings if it has them already:" if lines else "."
    return "\n  ".join(
        [
            f"The flags have changed. The last complete run had {_words(before)}, and this one has {_words(given)}.",
            *(f"{'.'.join(_FLAGS[flag])} was {_shown(was[flag])}, and is now {_shown(now[flag])}." for flag in changed),
            f"To keep the earlier settings, run with no flags{remedy}",
            *(f"  {line}" for line in lines),
        ]
    )


def _by_flag(sections: dict[str, Any]) -> dict[str, Any]:
    """From something with the shape of gridshare.toml. Dates become text."""
    sections = json.loads(json.dumps(sections, default=str))
    return {flag: sections[section][key] for flag, (section, key) in _FLAGS.items() if key in sections.get(section, {})}


def _of_settings(settings: Any) -> dict[str, Any]:
    return _by_flag(settings.model_dump(by_alias=True, include={section for section, _ in _FLAGS.values()}))


def _recorded(last: Snapshot) -> dict[str, Any]:
    """The settings that the last run's steps used, since the file may have changed too."""
    values = last.tables.recorded_values()
    dotted = {flag: values[name] for flag, path in _FLAGS.items() if (name := ".".join(path)) in values}
    return _by_flag(values) | dotted


def _words(flags: dict[str, Any]) -> str:
    return " ".join(flag if value is True else f"{flag} {value}" for flag, value in flags.items()) or "none"


def _shown(value: object) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False).strip('"')


def _lines(values: dict[str, Any]) -> list[str]:
    sections: dict[str, list[str]] = {}
    for flag, value in values.items():
        section, key = _FLAGS[flag]
        written = value if section == "window" else json.dumps(value, ensure_ascii=False)
        sections.setdefault(section, [f"[{section}]"]).append(f"{key} = {written}")
    return [line for lines in sections.values() for line in lines]
