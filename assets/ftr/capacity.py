"""The FTR grid's HVDC limits, capacity scaling factor and indicative inter-hub capacity."""

from calendar import monthrange
from collections.abc import Callable
from datetime import date
from functools import partial

import polars as pl

from gridshare.assets.ftr.network import no_ftr_months
from gridshare.assets.sources.carried import carried_tables
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.calendar import periods_in_day
from gridshare.contracts.ftr import capacity as c
from gridshare.contracts.ftr import outages as t
from gridshare.contracts.settings import FTR_AUCTION_MONTH, FTR_HUBS, FTR_HVDC_FLAGS, FTR_MONTHS, IS_SYNTHETIC
from gridshare.contracts.warnings import Code
from gridshare.methods.ftr import grid, hvdc, scaling
from gridshare.methods.ftr.capacity import transfer_limits
from gridshare.methods.ftr.parameters import FTR_CONTINGENCY_KV, FTR_MOST_TURN_CASES, FTR_STATCOM_DATE
from gridshare.methods.ftr.turns import worst_limits
from gridshare.methods.names import likely_slips
from gridshare.methods.regions.grid import STAR_KV
from gridshare.methods.simple.parameters import HVDC_BUS_KV
from gridshare.warehouse.engine.step import Context, one_part_if, step

CONSTRAINTS, _EXCLUSIONS = as_stored(c.FTR_CONSTRAINTS), as_stored(t.OUTAGE_EXCLUSIONS)

ftr_inputs = carried_tables(
    "ftr_inputs",
    (c.FTR_HVDC_INPUTS,),
    no_ftr_months,
    lambda frames: hvdc.check_inputs(frames[c.FTR_HVDC_INPUTS.name]),
    description="The inputs of the FTR grid policy's Figure 22, with the user's overrides.",
)


@step(
    outputs=(c.FTR_HVDC_LIMITS, c.FTR_NORMAL_HVDC_LIMITS),
    inputs=(c.FTR_HVDC_INPUTS,),
    reads=hvdc.PARAMETERS,
    export=(c.FTR_HVDC_LIMITS, c.FTR_NORMAL_HVDC_LIMITS),
)
def ftr_hvdc_limits(context: Context) -> tuple[pl.DataFrame, ...]:
    """Work out the HVDC link's limit for each flag, direction and era (Rules 16 to 21)."""
    inputs = context.read(c.FTR_HVDC_INPUTS)
    return hvdc.ftr_limits(inputs, context.values.__getitem__), hvdc.normal_limits(inputs, context[FTR_STATCOM_DATE])


@step(
    outputs=(c.FTR_SCALING,),
    optional=(t.OUTAGE_FILES,),
    parts=one_part_if(no_ftr_months),
    reads=(*scaling.PARAMETERS, FTR_MONTHS, FTR_AUCTION_MONTH),
    export=(c.FTR_SCALING,),
)
def ftr_scaling(context: Context) -> pl.DataFrame:
    """Multiply the components of each month's capacity scaling factor (Rule 12)."""
    filed = set(context.read(t.OUTAGE_FILES).filter(pl.col("outage_file") != t.NO_FILE)["month"])
    return scaling.scaling_factors(context[FTR_MONTHS], filed, context[FTR_AUCTION_MONTH], context.values.__getitem__)


@step(
    outputs=(c.INTER_HUB_CAPACITY, c.INTER_HUB_LIMITS),
    inputs=(c.FTR_SCALING, c.FTR_HVDC_LIMITS, c.FTR_CASE, c.FTR_NETWORK, c.FTR_NODES),
    optional=(t.RELEVANT_OUTAGES, t.OUTAGE_TURNS, t.OUTAGE_MATCHES, _EXCLUSIONS, CONSTRAINTS),
    reads=(
        HVDC_BUS_KV,
        FTR_CONTINGENCY_KV,
        FTR_MOST_TURN_CASES,
        FTR_STATCOM_DATE,
        FTR_HUBS,
        FTR_HVDC_FLAGS,
        IS_SYNTHETIC,
    ),
    export=(c.INTER_HUB_CAPACITY, c.INTER_HUB_LIMITS),
    version=3,
)
def inter_hub_capacity(context: Context) -> tuple[pl.DataFrame, ...]:
    """Find the largest secure transfer each way between the hubs, less each month's outages, and scale it."""
    network, constraints, outages = map(context.read, (c.FTR_NETWORK, CONSTRAINTS, t.RELEVANT_OUTAGES))
    grid.refuse_unknown_branches(constraints, network, context[HVDC_BUS_KV])
    whole, nodes = grid.ftr_grid(network, context.read(c.FTR_NODES), context[HVDC_BUS_KV])
    hubs = grid.hub_buses(nodes, context[FTR_HUBS], whole)
    _warn_of_the_network(context, network, outages)
    _note_what_is_given(context, constraints)
    hvdc_limits, contingency_kv = context.read(c.FTR_HVDC_LIMITS), context[FTR_CONTINGENCY_KV]
    matches = context.read(t.OUTAGE_MATCHES).select("outage_block", "branch")
    turns, excluded = (context.read(each).join(matches, on="outage_block") for each in (t.OUTAGE_TURNS, _EXCLUSIONS))

    found = []
    for month, factor in context.read(c.FTR_SCALING)["month", "scaling_factor"].rows():
        out, era = outages.filter(month=month), hvdc.era_of(month, context[FTR_STATCOM_DATE])
        link = _link(context, month, out, hvdc_limits.filter(era=era))
        hvdc_mw, (north, south) = dict(link["direction", "limit_mw"].rows()), link["flag"]
        southwards = ((pl.col("limited_by") == c.HVDC_LIMIT) & (pl.col("flow_per_mw") < 0)).any()
        limits_of = partial(
            transfer_limits, hubs=hubs, hvdc_mw=hvdc_mw, constraints=constraints, contingency_kv=contingency_kv
        )
        standing, most = grid.without(whole, out.filter(in_turn=False)), context[FTR_MOST_TURN_CASES]
        cases = [
            limits.with_columns(
                month=pl.lit(month),
                scaling_factor=factor,
                hvdc_flag=pl.when(southwards).then(south).otherwise(north).over("from_hub", "to_hub"),
                era=pl.lit(era),
                branches_removed=whole.height - left.height,
                contingencies=left.filter(grid.is_contingency(contingency_kv)).height,
                out_in_turn=pl.lit(", ".join(blocks) or None, pl.String),
            )
            for blocks, left, limits in worst_limits(
                standing, hubs, constraints, turns.filter(month=month), limits_of, most
            )
        ]
        found.append(pl.concat(cases))
        _warn_of_exclusions(context, excluded.filter(month=month), whole, limits_of, found[-1])

    limits = pl.concat(found).sort(c.INTER_HUB_LIMITS.key)
    binding = limits.filter(rank=1)
    _warn_of_separation(context, binding)
    return binding.with_columns(
        unscaled_mw="transfer_mw",
        capacity_mw=(pl.col("transfer_mw") * pl.col("scaling_factor")).round(10),
        synthetic=context[IS_SYNTHETIC] or context.read(c.FTR_CASE)["synthetic"].any(),
    ), limits


def _link(context: Context, month: str, outages: pl.DataFrame, limits: pl.DataFrame) -> pl.DataFrame:
    """The month's flag and limit, northwards and then southwards."""
    out, first = set(outages["hvdc"].drop_nulls()), date.fromisoformat(f"{month}-01")
    days = pl.date_range(first, first.replace(day=monthrange(first.year, first.month)[1]))
    periods = pl.select(periods_in_day(days).sum()).item()
    flags = hvdc.flags_of(out, (outages.filter(hvdc=t.BIPOLE)["counted_half_hours"] >= periods).any())
    listed = hvdc.weakest(limits, flags)
    if given := context[FTR_HVDC_FLAGS].get(month):
        context.decide(month, f"The HVDC flag of {month} is {given}, by ftr.hvdc_flags.")
        if ((link := hvdc.weakest(limits, [given]))["limit_mw"] > listed["limit_mw"]).any():
            context.warn(
                f"gridshare.toml: ftr.hvdc_flags gives {month} flag {given}, which allows more than the flag "
                f"{flags[0]} of its relevant outages. Remove the setting, unless the outage list is wrong.",
                Code.HVDC_FLAG_ABOVE_OUTAGES,
            )
        return link
    if flags[1:]:
        context.decide(
            month,
            f"In {month} each pole is out at a different time. That counts as one pole out, so the HVDC flag is the "
            f"worse of {flags[0]} and {flags[1]}. ftr.hvdc_flags can set another.",
        )
    return listed


def _warn_of_exclusions(
    context: Context,
    excluded: pl.DataFrame,
    whole: pl.DataFrame,
    limits_of: Callable[[pl.DataFrame], pl.DataFrame],
    limits: pl.DataFrame,
) -> None:
    """Rule 4 leaves the lesser outage to judgement, but one that lowers a capacity by itself is not the lesser."""
    for (block,), rows in (
        excluded.drop_nulls("outweighed_by").sort("outage_block").group_by("outage_block", maintain_order=True)
    ):
        alone = limits_of(grid.without(whole, rows)).filter(rank=1).select("from_hub", "to_hub", alone_mw="transfer_mw")
        lower = limits.filter(rank=1).join(alone, on=["from_hub", "to_hub"])
        if (lower := lower.filter((pl.col("alone_mw") - pl.col("transfer_mw")).round(6) < 0)).height:
            row = lower.sort("alone_mw", "from_hub", "to_hub").row(0, named=True)
            context.warn(
                f"{rows['place'][0]}: {block} is excluded as less than {rows['outweighed_by'][0]}, yet by itself it "
                f"holds {row['from_hub']} to {row['to_hub']} to {row['alone_mw']:,.1f} MW, where {row['month']} has "
                f"{row['transfer_mw']:,.1f} MW before scaling. Exclude the other outage, or neither.",
                Code.EXCLUDED_OUTAGE_BINDS,
            )


def _note_what_is_given(context: Context, constraints: pl.DataFrame) -> None:
    for slip in likely_slips(constraints, "constraint"):
        context.warn(slip, Code.SIMILAR_LABELS)
    if constraints.is_empty():
        context.decide("FTR grid", "No constraint is given in ftr_constraints.csv, so the FTR grid has none.")
    if not context.has(t.RELEVANT_OUTAGES):
        context.decide("FTR grid", "There is no list of planned outages, so none is taken out of the FTR grid.")


def _warn_of_the_network(context: Context, network: pl.DataFrame, outages: pl.DataFrame) -> None:
    link = grid.in_link(context[HVDC_BUS_KV])
    high = pl.min_horizontal("from_kv", "to_kv") >= min(STAR_KV, context[FTR_CONTINGENCY_KV])
    if (out := network.filter(~link, ~pl.col("connected"), high)).height:
        context.warn(
            f"The case archive has {out.height:,} transmission branches out of service, and they stay out of the "
            f"FTR grid in every month: {', '.join(out['branch'])}. If they are normally in, use another case.",
            Code.BRANCHES_OUT_IN_CASE,
        )
    if (listed := network.filter(link).join(outages, on="branch", how="semi").sort("branch")).height:
        context.warn(
            f"The Outage File has {', '.join(listed['branch'])}, within the HVDC link, which only its flag limits. "
            "If a pole is out, set the month's flag in ftr.hvdc_flags.",
            Code.OUTAGE_WITHIN_HVDC,
        )


def _warn_of_separation(context: Context, binding: pl.DataFrame) -> None:
    cut = binding.filter(pl.col("from_hub") < pl.col("to_hub"), limited_by=c.SEPARATION)
    for month, a, b, lost in cut["month", "from_hub", "to_hub", "contingency"].rows():
        cause = f"losing {lost} would cut them apart" if lost else "no path joins them"
        context.warn(
            f"In {month} there is no capacity between {a} and {b}: {cause}. If outages at different times are "
            "the cause, Rule 4 lets you exclude some.",
            Code.HUBS_CUT_APART,
        )


STEPS = (
    ftr_inputs,
    user_table(c.FTR_CONSTRAINTS, lambda _, rows: grid.check_constraints(rows)),
    ftr_hvdc_limits,
    ftr_scaling,
    inter_hub_capacity,
)
