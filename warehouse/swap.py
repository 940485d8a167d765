"""Changing a set of files all together or not at all.

The new files are written into a folder of their own, with a plan. Then every old file is moved aside, and only then is
any new one moved in, so that even a run that is killed never shows old and new side by side. The last file is replaced
in one move, which is the moment at which the swap counts as done. Until then, `mend` puts everything back.
"""

import json
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from gridshare.contracts.errors import StoreError
from gridshare.warehouse.files import write_atomically, write_durably, writing

FOLDER = ".gridshare-swap"
_PLAN = "plan.json"


def swap(root: Path, files: Mapping[str, bytes], withdrawn: Iterable[str] = ()) -> None:
    """Write `files`, by their paths under `root`, and remove those that are `withdrawn`."""
    mend(root)
    work, names, gone = root / FOLDER, list(files), list(withdrawn)
    try:
        for number, name in enumerate(names):
            with writing(root / name):
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                write_durably(work / f"new-{number}", files[name])
        write_atomically(work / _PLAN, json.dumps({"new": names, "old": (old := names[:-1] + gone)}).encode())
        for number, name in enumerate(old):
            if (root / name).is_file():
                with writing(root / name):
                    (root / name).replace(work / f"old-{number}")
        for number, name in enumerate(names):
            with writing(root / name):
                (work / f"new-{number}").replace(root / name)
    finally:
        mend(root)


def is_interrupted(root: Path) -> bool:
    return (root / FOLDER / _PLAN).is_file()


def mend(root: Path) -> None:
    """Undo a swap that was not finished, and clear away what one left. It can itself be stopped and begun again."""
    work = root / FOLDER
    if is_interrupted(root):
        plan = json.loads((work / _PLAN).read_bytes())
        if (work / f"new-{len(plan['new']) - 1}").exists():
            for number, name in enumerate(plan["new"]):
                if not (work / f"new-{number}").exists():
                    _move_back(root / name, work / f"new-{number}", root / name)
            for number, name in enumerate(plan["old"]):
                _move_back(work / f"old-{number}", root / name, root / name)
        with suppress(OSError):  # it has nothing left to undo
            (work / _PLAN).unlink()
    if not is_interrupted(root):
        shutil.rmtree(work, ignore_errors=True)


def _move_back(source: Path, target: Path, shown: Path) -> None:
    try:
        if source.exists():
            shutil.move(source, target)  # which copies, if the file cannot be renamed
        elif target != shown:  # somebody deleted the new file, and a second try must not take the old one for it
            target.touch()
    except OSError as error:
        raise StoreError(
            f"A run was stopped while it changed the results, and {shown} cannot be put back as it was: "
            f"{error.strerror or error}. Do not use the results yet. Close any program that has that file open, make "
            "sure that the folder can be written to, and give the command again."
        ) from error
