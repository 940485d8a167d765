"""Makers of the steps for sources that are published more than once: read every file, then settle overlaps."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import polars as pl

from gridshare.assets.sources.files import Source, SourceFile, files_of_kind, listing_digest, part_of, source_step
from gridshare.contracts.base import Contract
from gridshare.contracts.codes import in_key_order
from gridshare.contracts.sources.market import SOURCE_FILES, SOURCES
from gridshare.contracts.sources.metered import (
    GRID_METERS_READ,
    HVDC_METER,
    HVDC_METERS,
    METERED_VOLUMES,
    as_read,
    days_chosen,
    days_held,
)
from gridshare.contracts.warnings import Code
from gridshare.methods.simple.periods import days_in_words
from gridshare.methods.sources.editions import each_reading_once, latest_editions
from gridshare.warehouse.engine.step import Context, Parts, Step, View
from gridshare.warehouse.files import sha256_of
from gridshare.warehouse.manifest import WHOLE, digest_of
from gridshare.warehouse.sources import metered
from gridshare.warehouse.sources.kinds import NOT_USED
from gridshare.warehouse.sources.layout import Layout

Read = Callable[[Path, str, Layout], pl.DataFrame]
Frame = Callable[[pl.DataFrame], pl.DataFrame]
_DAY = ["trading_date", "side"]
_GATE = (SOURCE_FILES, SOURCES)  # so that bad files are all reported first


def release_of(file: str) -> str | None:
    """The last date (20241231) or week (2025w52) in a file's path."""
    found = re.findall(r"(?<![0-9])(?:19|20)\d\d(?:[01]\d[0-3]\d|w\d\d)(?![0-9])", file)
    return found[-1] if found else None


def _editions(files: pl.DataFrame, edition_of: Callable[[str], str | None]) -> pl.DataFrame:
    return files.with_columns(edition=pl.Series([edition_of(file) for file in files["file"]], dtype=pl.String))


def _note_superseded(context: Context, held: pl.DataFrame, chosen: pl.DataFrame) -> None:
    for file in held.join(chosen, on="file", how="anti")["file"].unique().sort():
        context.decide(file, f"{file} is not used, since another file has the same data or a later edition of it.")


def by_series(
    layout: Layout,
    read: Read,
    rows: Contract,
    table: Contract,
    series_of: Callable[[str], Mapping[str, str | None] | None] = lambda _: {},
) -> tuple[Step, ...]:
    """For files that each hold a whole series. `series_of` gives the columns that a file's name stands for."""

    def parts(study: View) -> Parts:
        stored = study.tables_with([rows])
        found: dict[str, dict[str, str]] = {}
        for file, sha256 in files_of_kind(study, layout.kind).select("file", "sha256").rows():
            part, series = stored.part(rows.name, part_of(sha256)), series_of(file)
            if part and part.rows and series is not None:
                found.setdefault(part_of(digest_of(series)), {})[file] = part.sha256
        return found or f"no {layout.kind}"

    def choose(context: Context) -> pl.DataFrame:
        contents = pl.DataFrame(list(context.recipe.inputs.items()), ["file", "content"], orient="row")
        held = _editions(contents.join(context.read(SOURCE_FILES), on="file"), release_of)
        chosen = latest_editions(held, pl.col("kind"), ["kind"], layout.kind)
        _note_superseded(context, held, chosen)
        file, sha256, release = chosen.select("file", "sha256", "edition").row(0)
        labels = {**(series_of(file) or {}), "file": file, "release": release}
        return context.read(rows, part_of(sha256)).with_columns(**{n: pl.lit(v, pl.String) for n, v in labels.items()})

    return (
        source_step((layout,), (rows,), lambda _, source: read(source.path, source.file, source.layout)),
        Source(
            name=table.name,
            description=f"Take the latest release of the {layout.kind}.",
            build=choose,
            outputs=(table,),
            lookups=(rows, *_GATE),
            parts=parts,
        ),
    )


def by_month(
    layout: Layout, read: Read, table: Contract, edition_of: Callable[[str], str | None] = lambda _: None
) -> tuple[Step, ...]:
    """For files of energy by trading period. The table is stored by month, with each day from one file."""
    rows = as_read(table)

    def read_and_index(context: Context, source: SourceFile) -> tuple[pl.DataFrame, ...]:
        found = _in_order(context, source, rows, read(source.path, source.file, source.layout))
        return found, _days(found, source, table)

    def latest(held: pl.DataFrame) -> pl.DataFrame:
        month = pl.col("trading_date").dt.month_start()
        return latest_editions(_editions(held, edition_of), month, _DAY, f"days of {layout.kind}")

    reading = source_step((layout,), (rows, days_held(table)), read_and_index, presorted=(rows,))
    return reading, *_gathering(layout, rows, table, latest, lambda found: found)


def grid_meters() -> tuple[Step, ...]:
    """Files with Grid_export's header hold the grid's meters, the HVDC link's or neither, and may overlap."""
    rows, of_link = GRID_METERS_READ, pl.col("connection") == HVDC_METER
    tables = {METERED_VOLUMES: ~of_link, HVDC_METERS: of_link}

    def read_and_index(context: Context, source: SourceFile) -> tuple[pl.DataFrame, ...]:
        found, others = metered.read_grid(source.path, source.file, source.layout)
        if others:
            verdict = "partly used, as it also holds" if found.height else NOT_USED
            context.decide(source.file, f"{source.file}: {verdict} {' and '.join(others)}.")
        if strange := sorted(set(found["connection"].unique()) - {*metered.ON_THE_GRID, HVDC_METER, ""}):
            context.warn(
                f"{source.file}: its meters of Generation_Type {' and '.join(strange)} count as the grid's, since the "
                "file has other grid meters. If they are not on the grid, change that code to EG.",
                Code.ODD_METER_TYPE,
            )
        if (found["connection"] == "").any() and not source.layout.is_named_in(source.file):
            context.warn(
                f"{source.file} does not give every meter's Generation_Type, so they count as the grid's. If it is "
                "not Grid_export or Grid_import, move it out of the input folder. If it is, put that in its name.",
                Code.UNTYPED_METERS,
            )
        found = _in_order(context, source, rows, found)
        return found, *(_days(found.filter(own), source, table) for table, own in tables.items())

    def without_copies(held: pl.DataFrame) -> pl.DataFrame:
        return held.sort("file").unique([*_DAY, "content"], keep="first")

    def merged(own: pl.Expr) -> Frame:
        return lambda found: each_reading_once(found.filter(own))

    reading = source_step((metered.GRID,), (rows, *map(days_held, tables)), read_and_index, presorted=(rows,))
    return reading, *(
        step for t, own in tables.items() for step in _gathering(metered.GRID, rows, t, without_copies, merged(own))
    )


def _in_order(context: Context, source: SourceFile, rows: Contract, found: pl.DataFrame) -> pl.DataFrame:
    found = in_key_order(rows.conform(found), rows.key)
    if (blank := found.filter(pl.col("energy_mwh").is_null())).height:
        context.warn(
            f"{source.file} has no value for {blank.height:,} readings, the first on {blank['trading_date'][0]} "
            f"at {blank['point_of_connection'][0]}. They are stored as blank, not as zero.",
            Code.BLANK_READINGS,
        )
    return found


def _with_side(rows: pl.DataFrame) -> pl.DataFrame:
    return rows if "side" in rows else rows.with_columns(side=pl.lit("supply"))


def _days(found: pl.DataFrame, source: SourceFile, table: Contract) -> pl.DataFrame:
    index = [
        {"trading_date": day, "side": side, "sha256": source.sha256, "content": sha256_of(part.write_csv().encode())}
        for (day, side), part in _with_side(found).partition_by(_DAY, as_dict=True).items()
    ]
    return days_held(table).frame(index)


def _gathering(layout: Layout, rows: Contract, table: Contract, pick: Frame, merge: Frame) -> tuple[Step, ...]:
    """`pick` chooses files for each day, and `merge` makes a month's table of their rows."""
    days, files = days_held(table), days_chosen(table)

    def names(study: View) -> Parts:
        listing = {WHOLE: {"the files' names": listing_digest(files_of_kind(study, layout.kind))}}
        return listing if study.tables_with([days]).rows(days.name) else f"no {table.name.replace('_', ' ')}"

    def choose(context: Context) -> pl.DataFrame:
        held = context.read(days).join(files_of_kind(context.study, layout.kind), on="sha256")
        _note_superseded(context, held, chosen := pick(held))
        return chosen

    def gather(context: Context) -> pl.DataFrame:
        chosen = context.read(files).with_columns(synthetic=pl.col("file").str.contains("(?i)synthetic"))
        by_file = chosen.partition_by("sha256", as_dict=True).items()
        month = merge(
            pl.concat(_with_side(context.read(rows, part_of(sha))).join(wanted, on=_DAY) for (sha,), wanted in by_file)
        )
        if "final" in month and (interim := month["trading_date"].filter(~month["final"])).len():
            context.warn(
                f"Some readings of {days_in_words(interim)} are interim. Add the final files when EMI has them.",
                Code.INTERIM_DATA,
            )
        return month

    return (
        Source(
            name=files.name,
            description=f"Choose the files of {layout.kind} for each day.",
            build=choose,
            outputs=(files,),
            inputs=(days,),
            lookups=_GATE,
            parts=names,
            split_by_month=(files,),
        ),
        Source(
            name=table.name,
            description="Gather each month from the chosen files.",
            build=gather,
            outputs=(table,),
            inputs=(files,),
            lookups=(rows,),
            monthly=files,
            version=2,
        ),
    )
