"""The studies that each release stored, read without Gridshare's help so that it can be held to them."""

import json
import tarfile
from pathlib import Path

import polars as pl

from tests.released.internals import gridshare

ARCHIVES = Path(__file__).resolve().parents[3] / "shared" / "released"


def unpack(release, into):
    with tarfile.open(ARCHIVES / f"{release}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.4 and later
        archive.extractall(into)
    return into


def output_folders(study):
    """A published period is an output folder in its own right."""
    return [study / "output", *sorted((study / "output").glob("published/*"))]


def stored_files(out):
    files = {}
    for manifest in json.loads((out / "manifests/last-run.json").read_bytes())["manifests"]:
        for stored in manifest["files"]:
            file = f"warehouse/{stored['table']}/{stored['part']}.{stored['sha256'][:16]}.parquet"
            files.setdefault(stored["table"], []).append(file)
    return {table: sorted(parts) for table, parts in files.items()}


def stored_tables(out):
    return {name: pl.concat(pl.read_parquet(out / f) for f in files) for name, files in stored_files(out).items()}


def succeed(*arguments):
    outcome = gridshare(*arguments)
    assert outcome.exit_code == 0, f"gridshare {' '.join(map(str, arguments))}\n{outcome.output}"
    return outcome.stdout


def explain(out, *flags):
    return json.loads(succeed("explain", out, *flags, "--json"))


def nodes(tree):
    yield tree
    for child in tree["children"]:
        yield from nodes(child)


def explain_first_row(study, name, table):
    """Through the API, which opens the study once for all its tables."""
    row = table.row(0, named=True) if table.height else {}
    return study.explain_row(name, **{k: v for k, v in row.items() if v != "" and not isinstance(v, list)})
