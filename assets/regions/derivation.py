"""Deriving the connection regions from the stored flows (assumptions book 3.5.1)."""

from dataclasses import fields

import polars as pl

from gridshare.assets.sources.estimate_days import in_use, or_estimated
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.base import Contract
from gridshare.contracts.regions.boundaries import (
    BOUNDARY_OVERRIDES,
    BOUNDARY_TESTS,
    BRANCH_PERCENTILES,
    DERIVED_INTERFACES,
    HV_CANDIDATES,
)
from gridshare.contracts.settings import REGION_METHOD, REGION_OPTIONS
from gridshare.contracts.simple import inputs
from gridshare.contracts.simple.tables import PERIOD_WEIGHTS
from gridshare.contracts.sources.market import ARC_FLOWS
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.contracts.warnings import Code
from gridshare.methods.names import likely_slips
from gridshare.methods.regions import window
from gridshare.methods.regions.carry import carry
from gridshare.methods.regions.derive import Judgement, Method, derive
from gridshare.methods.regions.hv.candidates import check_candidates
from gridshare.methods.regions.hv.graph import between_hv_buses
from gridshare.methods.regions.hv.verdicts import Rules
from gridshare.methods.regions.interfaces import book_interfaces
from gridshare.methods.regions.lv import Limits
from gridshare.methods.regions.overrides import check_overrides
from gridshare.methods.regions.parameters import DERIVATION_DAYS, PREVAILING_SHARE, RECENT_NETWORK_DAYS
from gridshare.methods.simple.parameters import LEAST_COVERAGE
from gridshare.warehouse.engine.step import Context, View, one_part_if, step

USER_INTERFACES = as_stored(inputs.INTERFACES)
CANDIDATES = as_stored(HV_CANDIDATES)
OVERRIDES = as_stored(BOUNDARY_OVERRIDES)
_LIMITS = tuple(field.name for field in fields(Limits))
_FIGURES = ("search_corridors", "high_voltage_kv", "hvdc_bus_kv", "isolation_trimmed_share", "negligible_mw")


def _not_asked_for(study: View) -> str | None:
    return None if study[REGION_METHOD] == "derive" else "the regions are listed; --regions derive tests them"


def _method(context: Context) -> Method:
    settings = context[REGION_OPTIONS]
    return Method(
        source=settings.candidates,
        rules=Rules(context[PREVAILING_SHARE], settings.isolation_end, settings.isolation_buses),
        limits=Limits(*(context.values[name] for name in _LIMITS)),
        **{name: context.values[name] for name in _FIGURES},
    )


def _each_network_once(context: Context, contract: Contract, periods: pl.DataFrame) -> pl.DataFrame:
    """A network is stored with every month that uses it."""
    unread, found = set(periods["network_id"].unique()), []
    for month in context.parts(contract):
        found.append(context.read(contract, month).filter(pl.col("network_id").is_in(list(unread))))
        unread -= set(found[-1]["network_id"].unique())
    return pl.concat(found)


@step(
    outputs=(DERIVED_INTERFACES, BOUNDARY_TESTS, BRANCH_PERCENTILES),
    inputs=(PERIOD_WEIGHTS,),
    optional=(*or_estimated(NETWORK, NETWORK_NODES, ARC_FLOWS), CANDIDATES, OVERRIDES, USER_INTERFACES),
    parts=one_part_if(_not_asked_for),
    reads=(PREVAILING_SHARE, RECENT_NETWORK_DAYS, DERIVATION_DAYS, LEAST_COVERAGE, *_FIGURES, *_LIMITS, REGION_OPTIONS),
    export=(BOUNDARY_TESTS, BRANCH_PERCENTILES),
)
def derived_regions(context: Context) -> tuple[pl.DataFrame, ...]:
    """Test possible boundaries on the network at the window's end, and carry those that stand over the rest."""
    context = in_use(context)
    method, recent_days = _method(context), context[RECENT_NETWORK_DAYS]
    periods = context.read(PERIOD_WEIGHTS).filter(pl.col("weight") > 0)
    branches, nodes = (_each_network_once(context, contract, periods) for contract in (NETWORK, NETWORK_NODES))
    reference = window.reference_network(branches, periods, recent_days)
    network, names = branches.filter(network_id=reference), window.names_in(reference, branches, periods)

    months = (context.read(ARC_FLOWS, month) for month in context.parts(ARC_FLOWS))
    hv = network.filter(between_hv_buses(method.high_voltage_kv))["branch"].to_list()
    flows = window.window_flows(months, periods, names, hv, recent_days, method.negligible_mw)
    named_by = (context.read(USER_INTERFACES), book_interfaces())
    judgement = Judgement(context.read(CANDIDATES), context.read(OVERRIDES), named_by)
    found = derive(network, nodes.filter(network_id=reference), flows, window.former_names(names), judgement, method)
    carried = carry(found.interfaces, reference, branches, nodes, periods)

    for subject, decision in found.decisions:
        context.decide(subject, decision)
    day = periods.filter(network_id=reference)["trading_date"].max()
    context.decide("regions", f"The regions were derived on the network of {day!s}.")
    for branch, reason in carried.filter("choice").select("branch", "reason").rows():
        context.decide(
            branch, f"{branch} was made an interface, to keep the regions apart as the grid changed. {reason}"
        )
    days, expected = periods["trading_date"].n_unique(), context[DERIVATION_DAYS]
    if days < expected * context[LEAST_COVERAGE]:
        context.warn(
            f"The regions were derived from {days:,} of the {expected:,} days of flows that paragraph 381 calls for. "
            "A longer window may give other regions.",
            Code.SHORT_REGION_WINDOW,
        )
    for warning in found.warnings:
        context.warn(*warning)
    if context.read(CANDIDATES).height and method.source in ("book", "search"):
        context.warn(
            f'hv_candidates.csv was not used, since regions.candidates is "{method.source}".', Code.UNUSED_REGION_INPUT
        )
    return carried, found.tests, found.percentiles


def _spelt(context: Context, rows: pl.DataFrame, column: str) -> pl.DataFrame:
    """A slip in one row's name would split a boundary in two."""
    for slip in likely_slips(rows, column):
        context.warn(slip, Code.SIMILAR_NAMES)
    return rows


STEPS = (
    user_table(HV_CANDIDATES, lambda context, rows: _spelt(context, check_candidates(rows), "candidate"), version=2),
    user_table(BOUNDARY_OVERRIDES, lambda context, rows: _spelt(context, check_overrides(rows), "boundary"), version=2),
    derived_regions,
)
