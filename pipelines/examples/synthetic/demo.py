"""The demo's study: half a year of a made-up New Zealand, with the tables that a user would write."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from gridshare.contracts.charges.adjustments import NEW_CUSTOMER, SALE
from gridshare.pipelines.examples.synthetic.archive import write_archive
from gridshare.pipelines.examples.synthetic.case import Case
from gridshare.pipelines.examples.synthetic.new_zealand import DATA, PowerSystem, customers, new_zealand
from gridshare.pipelines.examples.synthetic.schedule import DAY, PERIOD, dispatch_cases, final_pricing_cases, midnight
from gridshare.pipelines.examples.synthetic.simulation import simulate

DEFAULT_SEED = 1
FIRST_DAY = date(2021, 3, 25)
LAST_DAY = date(2021, 10, 6)
WRITERS = 2
JOINS, JOINER, JOINER_NODE, JOINER_MWH = date(2021, 5, 1), "Snake Oil Refining (synthetic)", "BRB0331", 350_000
SELLS, BUYER, SOLD_NODE = date(2021, 7, 1), "Babbling Brook Power (synthetic)", "WIL2201 WWD0"

README = """\
This study is SYNTHETIC. Gridshare made it up, from seed {seed}, for {first} to {last}.

Station codes, region names and the names of interface branches are real. Every flow, volume, impedance,
customer and investment is invented, so the results are nobody's charges.

cases/           SPD case archives, one final-pricing case a day. The first day was priced twice, and the
                 later run counts. The last half hour has only five-minute dispatch cases. A dry spell
                 reverses the HVDC link in July and August.
customers.csv    Who is behind each node, and when.
adjustments.csv  A refinery that connects in May, and a wind farm that is sold in July.
bbis.csv         The investments whose costs are to be shared.
"""


def write_demo_study(folder: Path, seed: int = DEFAULT_SEED, *, first: date = FIRST_DAY, last: date = LAST_DAY) -> None:
    system = new_zealand()
    # Deflating and writing release the interpreter's lock, so threads are enough.
    with ThreadPoolExecutor(WRITERS) as pool:
        list(pool.map(partial(write_archive, folder / "cases"), _cases(system, first, last, seed)))
    _write_customers(folder, customers(system))
    shutil.copyfile(DATA / "bbis.csv", folder / "bbis.csv")
    (folder / "README.txt").write_text(README.format(seed=seed, first=first, last=last), encoding="utf-8")


def _write_customers(folder: Path, rows: pl.DataFrame) -> None:
    joins, sold = pl.col("node") == JOINER_NODE, pl.col("node") == SOLD_NODE
    dated = rows.with_columns(from_date=pl.when(joins).then(JOINS), to_date=pl.when(sold).then(SELLS - DAY))
    bought = rows.filter(sold).with_columns(customer=pl.lit(BUYER), from_date=SELLS)
    pl.concat([dated, bought], how="diagonal").sort("node", maintain_order=True).write_csv(folder / "customers.csv")
    seller = rows.filter(sold)["customer"].item()
    (folder / "adjustments.csv").write_text(
        "event,date,kind,customer,successor,location,side,ira_mwh\n"
        f"Refinery connects (synthetic),{JOINS},{NEW_CUSTOMER},{JOINER},,{JOINER_NODE},demand,{JOINER_MWH}\n"
        f"Wind farm sold (synthetic),{SELLS},{SALE},{seller},{BUYER},{SOLD_NODE},,\n",
        encoding="utf-8",
    )


def _cases(system: PowerSystem, first: date, last: date, seed: int) -> list[Case]:
    size = pl.when(pl.col("node") != JOINER_NODE).then("size_mw").otherwise(0.0)
    before = replace(system, sites=system.sites.with_columns(size))
    spans = [(before, first, min(last, JOINS - DAY)), (system, max(first, JOINS), last)]
    spans = [(then, start, end) for then, start, end in spans if start <= end] or spans[:1]
    cases = [case for span in spans for case in final_pricing_cases(*span, seed)]
    cases[-1] = replace(cases[-1], solution=cases[-1].solution[:-1])
    mistaken = simulate(spans[0][0], cases[0].start, len(cases[0].solution), 30, seed + 1)
    superseded = replace(cases[0], solution=mistaken)
    cases[0] = replace(cases[0], run_time=cases[0].run_time + DAY)
    # Dispatch covers two periods: one that final pricing overrides, and one that it lacks.
    end = midnight(last + DAY)
    return [superseded, *cases, *dispatch_cases(spans[-1][0], end - 2 * PERIOD, end, seed)]
