"""The file that marks an output folder as a study's, and remembers how it was run."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gridshare.contracts.errors import StoreError
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.files import write_atomically
from gridshare.warehouse.manifest import seal, unseal
from gridshare.warehouse.store import MARKER, OWN_NAMES, mend


def marker_bytes(out: Path, folder: Path, overrides: dict[str, dict[str, Any]]) -> bytes:
    try:
        location = Path(os.path.relpath(folder.resolve(), out.resolve()))
    except ValueError:  # on another Windows drive
        location = folder.resolve()
    return seal({"input": location.as_posix(), "overrides": json.loads(json.dumps(overrides, default=str))})


def claim(out: Path, folder: Path, overrides: dict[str, dict[str, Any]]) -> None:
    """Mark a new output folder, unless that would put somebody else's files at risk."""
    if out.resolve().parent.name == "published" and (out.resolve().parents[1] / MARKER).exists():
        raise StoreError(f"{out} is a published period, which no run may change. Choose another --out.")
    if (out / MARKER).exists():
        return
    if not (out / "manifests" / "source_files").is_dir():
        taken = sorted(name for name in OWN_NAMES - {".lock", "published"} if (out / name).exists())
        if taken := [name for name in taken if not (out / name).is_dir() or any((out / name).iterdir())]:
            raise StoreError(f"{out} already has {', '.join(taken)}, not made by Gridshare. Choose another --out.")
    write_atomically(out / MARKER, marker_bytes(out, folder, overrides))


@contextmanager
def holding(study: Study, wait: bool = False) -> Iterator[None]:
    """Have the study's output folder to oneself, and remember its hashes afterwards."""
    if not (wait and study.folder.is_dir()):  # one that waits looks at its files when its turn comes
        study.inventory  # noqa: B018 - a missing input folder must stop the run before anything is written
    with study.store.locked(wait):
        claim(study.store.root, study.folder, study.overrides)
        try:
            yield
        finally:
            with suppress(StoreError):
                study.save_hashes()


def how_it_was_run(out: Path) -> tuple[Path, dict[str, dict[str, Any]]]:
    """The input folder, and what the command line said."""
    mend(out)
    if not (out / MARKER).is_file():
        raise StoreError(f"{out} is not a study's output folder. Make one: gridshare run INPUT --out {out}")
    record = unseal(out / MARKER)
    return (out / record["input"]).resolve(), record["overrides"]
