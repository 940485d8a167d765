"""The new plant of each BBI's scenarios, and what every system then has to offer."""

import polars as pl

from gridshare.assets.market.outlook import settings, sized, tables
from gridshare.assets.market.systems import hashes_of
from gridshare.contracts.errors import InputError
from gridshare.contracts.market import assumptions as m
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import system as t
from gridshare.contracts.settings import CURRENT_YEAR
from gridshare.contracts.standard.market import COMMITTED, EXISTING, PROPOSED
from gridshare.contracts.warnings import Code
from gridshare.methods.market import expansion, fleet
from gridshare.methods.market.parameters import FIRM_SHORTFALL
from gridshare.methods.market.resolve import MADE
from gridshare.methods.standard.present_value import spans
from gridshare.warehouse.engine.step import Context, Parts, View, step

_PLANNED = tuple(table for table in MADE if table != t.SEQUENCES)
_OFFERED = (t.GIVEN_OFFERS, t.PERIODS, o.PLANT, o.PROFILES)


def _schedules(study: View) -> Parts:
    parts = study.read(o.CASES).filter(pl.col("case") == pl.col("built_for"))["part"]
    hashes = hashes_of(study, _PLANNED)
    return {part: hashes[part] for part in parts if part in hashes} or study.why_absent(o.CASES)


@step(
    outputs=(o.BUILDS,),
    export=(o.BUILDS,),
    lookups=(*_PLANNED, o.CASES),
    reads=(*settings("build_inflows"), FIRM_SHORTFALL),
    parts=_schedules,
    slow=True,
)
def market_builds(context: Context) -> pl.DataFrame:
    """Choose what to build and when, at the least cost of building and running the system."""
    given = {table.name: context.read(table, context.part) for table in _PLANNED}
    case, run = (
        context.read(o.CASES).filter(part=context.part).row(0, named=True),
        given[t.RUNS.name].row(0, named=True),
    )
    given[t.OFFERS.name] = given.pop(t.GIVEN_OFFERS.name)
    try:
        added, short = expansion.schedule(given, sized(context)["build_inflows"], context[FIRM_SHORTFALL])
    except InputError as error:
        raise InputError(f"{run['policy']}: {error}") from error
    if short.height:
        context.warn(
            f"{run['policy']}: too little can be built to meet the firm capacity constraint (paragraph 195) in "
            f"{spans(short['year'])}, by up to {short['shortfall_mw'].to_numpy().max():,.0f} MW. Check peak_mw, or add "
            "projects in new_plant.csv that can be built by then.",
            Code.FIRM_CAPACITY_SHORT,
            bbis=[case["bbi"]],
        )
    committed = given[o.PLANT.name].filter(status=COMMITTED).sort("year").unique("offer", keep="first")
    return (
        pl.concat([added, committed], how="diagonal")
        .join(given[t.NODES.name].select("node", island="pool"), on="node")
        .with_columns(project="offer", synthetic=run["synthetic"], **{name: pl.lit(case[name]) for name in o.CASES.key})
    )


def _schedule_of(cases: pl.DataFrame) -> dict[str, str]:
    """The part of each policy, and that of its builds."""
    return dict(
        cases.join(cases, left_on=["bbi", "scenario", "built_for"], right_on=o.CASES.key)["part", "part_right"].rows()
    )


def _systems(study: View) -> Parts:
    builds, hashes = study.tables_with([o.BUILDS]).parts(o.BUILDS.name), hashes_of(study, _OFFERED)
    for part, schedule in _schedule_of(study.read(o.CASES)).items():
        if part in hashes and schedule in builds:
            hashes[part] |= {"its schedule of new plant": builds[schedule].sha256}
    return hashes or study.why_absent(t.RUNS)


@step(outputs=(t.OFFERS,), lookups=(*_OFFERED, o.CASES, o.BUILDS), parts=_systems)
def system_offers(context: Context) -> pl.DataFrame:
    """Add each BBI's plant, with what is built of the projects, to its system's other offers."""
    given, periods, plant, shapes = (context.read(table, context.part) for table in _OFFERED)
    if plant.is_empty():
        return given
    builds = context.read(o.BUILDS, _schedule_of(context.read(o.CASES))[context.part])
    return pl.concat([given, fleet.offers(fleet.as_built(plant, builds), periods, shapes)])


@step(
    outputs=(o.MODELLED_PLANT,),
    export=(o.MODELLED_PLANT,),
    inputs=(o.CASES, o.PLANT, o.BUILDS, o.PROJECTS, o.INJECTIONS, m.PLANT_POINTS),
    reads=(CURRENT_YEAR,),
)
def modelled_plant(context: Context) -> pl.DataFrame:
    """List the plant that each BBI's systems have in any year, for its groups."""
    cases, owners = context.read(o.CASES), tables(context, [m.PLANT_POINTS])[m.PLANT_POINTS].select("plant", "customer")
    built = [
        fleet.as_built(context.read(o.PLANT, part), context.read(o.BUILDS, schedule))
        for part, schedule in _schedule_of(cases).items()
    ]
    rows = pl.concat(built).join(cases, on="policy").sort("scenario", "case", "year")
    rows = rows.group_by("bbi", plant="offer").agg(
        pl.col("node", "technology", "status").first(), pl.max("capacity_mw")
    )
    # A project that is already running, and is in the meters, has a customer with an IRA.
    running = context.read(o.PROJECTS).filter(pl.col("committed_year") <= context[CURRENT_YEAR])
    running = running.join(context.read(o.INJECTIONS).filter(pl.col("net_mw") > 0), on="node", how="semi")
    status = pl.when(pl.col("plant").is_in(running["project"].implode())).then(pl.lit(EXISTING)).otherwise("status")
    return rows.with_columns(status=status.replace(o.PLACEHOLDER, PROPOSED)).join(owners, on="plant", how="left")


STEPS = (market_builds, system_offers, modelled_plant)
