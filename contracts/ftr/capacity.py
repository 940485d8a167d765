"""The FTR grid: its network, scaling factor, HVDC limits and inter-hub capacity."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, PERIOD, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.carried import carried
from gridshare.contracts.ftr.outages import MONTH as MONTH
from gridshare.contracts.sources.network import NETWORK, NETWORK_ID, NETWORK_NODES

FTR_CASE = Contract(
    "ftr_case",
    "The one trading period whose network the FTR grid is built on.",
    (
        TRADING_DATE,
        TRADING_PERIOD,
        NETWORK_ID,
        Column("file", pl.String, "The case archive"),
        Column("synthetic", pl.Boolean, "Whether the archive is synthetic"),
    ),
    key=PERIOD,
)
FTR_NETWORK = replace(NETWORK, name="ftr_network", description="The branches that the FTR grid is built on.")
FTR_NODES = replace(NETWORK_NODES, name="ftr_nodes", description="The buses of each pricing node in the FTR grid.")

NORTHWARDS, SOUTHWARDS = DIRECTIONS = ("northwards", "southwards")
PRE_STATCOM, POST_STATCOM = ERAS = ("pre statcom", "post statcom")
BOTH_POLES, P2_ONLY, P3_ONLY, NO_POLES = CONFIGURATIONS = ("P2 and P3", "P2 only", "P3 only", "no poles")
HVDC = "HVDC"  # the one branch that stands for the link (Rule 15); its flow is positive northwards
RATING, HVDC_LIMIT, CONSTRAINT, SEPARATION = CAUSES = ("rating", "HVDC limit", "constraint", "separation")


def _mw(name: str, description: str, nullable: bool = False) -> Column:
    return Column(name, pl.Float64, description, nullable=nullable, ge=0)


def _share(name: str, description: str) -> Column:
    return Column(name, pl.Float64, description, gt=0, le=1)


_ERA = Column("era", pl.String, "Before or after the Haywards statcom", isin=ERAS)
_DIRECTION = Column("direction", pl.String, "Direction of flow on the HVDC link", isin=DIRECTIONS)
_FLAG = Column("flag", pl.Int32, "HVDC flag (Rule 20)", ge=1, le=7)
_CASE = (
    _ERA,
    Column("from_date", pl.Date, "First day of the era; blank if it has none", nullable=True),
    Column("to_date", pl.Date, "Last day of the era; blank if it has none", nullable=True),
    _FLAG,
    _DIRECTION,
    Column("configuration", pl.String, "The poles in service, outside any bipole outage", isin=CONFIGURATIONS),
)

FTR_HVDC_INPUTS = carried(
    "ftr_hvdc_inputs",
    "The inputs of the FTR grid policy's Figure 22.",
    (_ERA, _DIRECTION),
    *(
        _mw(f"{poles}_{end}_mw", f"Continuous rating of {words}, as {end}")
        for end in ("sent", "received")
        for poles, words in (("bipole", "both poles"), ("pole_2", "Pole 2 alone"), ("pole_3", "Pole 3 alone"))
    ),
    _mw("island_risk_mw", "The largest generating unit that the receiving island typically runs"),
    _mw("average_load_mw", "The receiving island's average load"),
    _mw("static_stability_mw", "Static stability limit, as received"),
)

FTR_HVDC_LIMITS = Contract(
    "ftr_hvdc_limits",
    "The HVDC link's limit in the FTR grid, before the capacity scaling factor (Rule 20 and Figure 22).",
    (
        *_CASE,
        _mw("limit_mw", "The limit, to the nearest MW as Rule 20 gives it"),
        _mw("unrounded_mw", "The least of the four limits, times the bipole outage factor"),
        _mw("capacity_mw", "Capacity limit, as received (Rule 16)"),
        _mw("ramp_up_mw", "What the other pole can take over"),
        _mw("dcce_mw", "Limit for the loss of one pole (Rule 17)"),
        _mw("dcece_mw", "Limit for the loss of both poles (Rule 17)"),
        _mw("stability_mw", "Stability limit (Rule 18)"),
        Column("bipole_outage_factor", pl.Float64, "Rule 19's factor for flags 5 to 7, otherwise 1", ge=0, le=1),
    ),
    key=("era", "flag", "direction"),
)

FTR_NORMAL_HVDC_LIMITS = Contract(
    "ftr_normal_hvdc_limits",
    "The HVDC link's limit in the normal grid configuration, for the rentals amount (Rule 21).",
    (*_CASE, _mw("limit_mw", "Continuous rating, as sent")),
    key=("era", "flag", "direction"),
)

FTR_SCALING = Contract(
    "ftr_scaling",
    "Each FTR period's capacity scaling factor (section 5).",
    (
        MONTH,
        Column("has_outage_file", pl.Boolean, "Whether it has an Outage File, even an empty one (Rule 9)"),
        _share("rentals", "Component for wash-ups in the rentals amount (Rule 2)"),
        _share("short_outages", "Component for planned outages that are not relevant (Rule 5)"),
        _share("unplanned_outages", "Component for unplanned outages (Rule 6 or 7)"),
        _share("losses", "Component for losses (Rule 10)"),
        _share("rule_12_factor", "The product of those four, rounded as in Rule 12"),
        _share("auction_learning", "Component for auction learning (Rule 11)"),
        _share("scaling_factor", "Rule 12's factor times auction learning"),
    ),
    key=("month",),
)

FTR_CONSTRAINTS = Contract(
    "ftr_constraints",
    "Permanent security constraints (Rule 14): the sum of coefficient times flow is at most the limit.",
    (
        Column("constraint", pl.String, "The constraint's name; it has a row for each branch"),
        replace(BRANCH, description="Branch, whose flow is positive from its from end; or HVDC, positive northwards"),
        Column("coefficient", pl.Float64, "What multiplies the branch's flow"),
        _mw("limit_mw", "The right-hand side, the same in each of the constraint's rows"),
    ),
    key=("constraint", "branch"),
)

_TRANSFER = (
    MONTH,
    Column("from_hub", pl.String, "Pricing node that the power is sent from"),
    Column("to_hub", pl.String, "Pricing node that it is sent to"),
)
_CAUSE = (
    Column("limited_by", pl.String, "The kind of limit; separation means that no path is left", isin=CAUSES),
    Column("binding_branch", pl.String, "The branch that reaches its limit, or HVDC", nullable=True),
    Column("contingency", pl.String, "The circuit that has been lost; blank if none has", nullable=True),
    Column("binding_constraint", pl.String, "The permanent constraint that reaches its limit", nullable=True),
)

INTER_HUB_CAPACITY = Contract(
    "inter_hub_capacity",
    "The indicative inter-hub capacity of each FTR period, each way between each two hubs.",
    (
        *_TRANSFER,
        _mw("capacity_mw", "The largest secure transfer, times the capacity scaling factor"),
        _mw("unscaled_mw", "The largest secure transfer"),
        _share("scaling_factor", "Capacity scaling factor"),
        *_CAUSE,
        replace(_FLAG, name="hvdc_flag"),
        _ERA,
        Column("branches_removed", pl.Int32, "Branches in service in the case that the Outage File removes", ge=0),
        Column("contingencies", pl.Int32, "Circuits whose loss was tested (Rule 13)", ge=0),
        Column("synthetic", pl.Boolean, "Whether it rests on synthetic data"),
        Column("out_in_turn", pl.String, "Of the blocks that are out in turn, those whose loss is the worst", True),
    ),
    key=("month", "from_hub", "to_hub"),
)

INTER_HUB_LIMITS = Contract(
    "inter_hub_limits",
    "What limits each transfer: the tightest branches, each at its worst, the HVDC link and the constraints.",
    (
        *_TRANSFER,
        Column("rank", pl.Int32, "1 for the limit that binds", ge=1),
        _mw("transfer_mw", "The transfer at which it is reached, before scaling"),
        *_CAUSE,
        _mw("limit_mw", "The rating or limit; 0 for a separation"),
        Column("flow_per_mw", pl.Float64, "Flow for each MW transferred, after the contingency; 1 for a separation"),
        Column("intact_per_mw", pl.Float64, "That flow before the contingency"),
        Column("lost_per_mw", pl.Float64, "What the lost circuit carried for each MW", nullable=True),
        Column("outage_factor", pl.Float64, "The share of that which moves to the branch (LODF)", nullable=True),
    ),
    key=("month", "from_hub", "to_hub", "rank"),
)
