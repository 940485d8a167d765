"""The tables that users write for a market BBI, and what is kept of a market model's results (287 to 325)."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, NODE, SIDE, Column, Contract
from gridshare.contracts.simple.tables import BBI
from gridshare.contracts.sources.market import FILE, KIND, SHA256
from gridshare.contracts.standard.tables import MARKET_BENEFITS, MODELLED_REGION, SCENARIO, YEAR

BATTERY = "battery"
TECHNOLOGIES = (  # paragraph 337, (a) to (i)
    "wind",
    "solar",
    "geothermal",
    "controlled hydro",
    "run-of-river hydro",
    "thermal commitment",
    "thermal peaker",
    BATTERY,
    "biofuel",
)
EXISTING, COMMITTED, PROPOSED = STATUSES = ("existing", "committed", "proposed")
PLANT = Column("plant", pl.String, "The plant, as the market model names it")

MODEL_PLANT = Contract(
    "model_plant",
    "The generating plant and batteries in the market model.",
    (
        PLANT,
        NODE,
        replace(CUSTOMER, description="Whose it is; blank means the node's customers", nullable=True),
        Column("technology", pl.String, "Its potential regional supply group (paragraph 337)", isin=TECHNOLOGIES),
        Column("capacity_mw", pl.Float64, "Its capacity, which decides whether it is large plant", ge=0),
        Column(
            "status",
            pl.String,
            "Blank means existing. Committed and proposed plant does not exist yet (paragraph 328); "
            "proposed plant awaits its final decision, so it is new (paragraph 298). Either is a placeholder at "
            "0.1 MW or less (paragraph 189)",
            nullable=True,
            isin=STATUSES,
        ),
    ),
    key=("plant",),
)

FOR_BBI = replace(BBI, description="The BBI; blank means the only market BBI", nullable=True)
_ENDS = (Column("from_node", pl.String, "The node at one end"), Column("to_node", pl.String, "The node at the other"))

MODEL_BRANCHES = Contract(
    "model_branches",
    "The market model's network, from which modelled regions follow. Parallel circuits may repeat.",
    _ENDS,
)

MODEL_CONSTRAINTS = Contract(
    "model_constraints",
    "A BBI's modelled constraints and the HVDC link (287): a row for each branch whose flow a constraint limits.",
    (
        FOR_BBI,
        Column("constraint", pl.String, "The constraint, as the market model names it"),
        Column("from_node", pl.String, "The node that power leaves, when the constraint binds forwards"),
        Column("to_node", pl.String, "The node that it reaches"),
        Column("kind", pl.String, "Blank means ac", nullable=True, isin=("ac", "hvdc")),
    ),
    key=("bbi", "constraint", "from_node", "to_node"),
)

MODEL_REGIONS = Contract(
    "model_regions",
    "Modelled regions that the user states, instead of those that follow from the constraints.",
    (FOR_BBI, Column("node", pl.String, "A node, or a point of connection"), MODELLED_REGION),
    key=("bbi", "node"),
)

MODEL_LINKS = Contract(
    "model_links",
    "Stated regions that are electrically adjacent, where no branch or constraint shows it.",
    (
        FOR_BBI,
        Column("region_a", pl.String, "One region"),
        Column("region_b", pl.String, "The other"),
        Column("hvdc", pl.Boolean, "Whether the HVDC link is what joins them; blank means no", nullable=True),
    ),
    key=("bbi", "region_a", "region_b"),
)

MODEL_BLOCKS = Contract(
    "model_blocks",
    "The market model's load blocks. Needed where its results have a deficit.",
    (
        Column("stage", pl.Int32, "The stage of the year; blank means every stage not listed", nullable=True),
        Column("block", pl.Int32, "The load block"),
        Column("hours", pl.Float64, "Its length in one stage", gt=0, le=8784),
        Column("peak", pl.Boolean, "Whether it is a period of peak demand; blank means no", nullable=True),
    ),
    key=("stage", "block"),
)

NODE_BENEFITS = Contract(
    "node_benefits",
    "Market benefits given directly by node and year, instead of a market model's results.",
    (
        FOR_BBI,
        replace(SCENARIO, description="Market scenario; leave it out if there is only one", nullable=True),
        YEAR,
        NODE,
        replace(PLANT, description="A plant in model_plant; blank for load, or all of the generation", nullable=True),
        SIDE,
        *(column for column in MARKET_BENEFITS.columns if column.dtype == pl.Float64),
    ),
    key=MARKET_BENEFITS.key,
)

MARKET_FILES = Contract(
    "market_files",
    "The BBI that each file of market model results or of surplus changes belongs to.",
    (BBI, FILE, KIND, SHA256),
    key=("bbi", "file"),
)

GIVEN_BENEFITS = Contract(
    "given_benefits",
    "Market benefits that were given directly, each with its place.",
    (*MARKET_BENEFITS.columns, Column("place", pl.String, "The file and line that it is on")),
    key=MARKET_BENEFITS.key,
)

CONSTRAINT_SIDES = Contract(
    "constraint_sides",
    "Where each modelled region lies from each constraint, when the constraint binds forwards (307 and 308).",
    (
        BBI,
        Column("constraint", pl.String, "The constraint"),
        MODELLED_REGION,
        Column("hvdc", pl.Boolean, "Whether the constraint is on the HVDC link"),
        Column("position", pl.Int8, "1 downstream, -1 upstream, 0 parallel or unconnected", ge=-1, le=1),
        Column("at_end", pl.Boolean, "Whether the region holds an end of the constraint"),
    ),
    key=("bbi", "constraint", "modelled_region"),
)

MARKET_TERMS = Contract(
    "market_terms",
    "The terms of paragraphs 319, 320 and 323 for each load and plant, as means over the inflow sequences.",
    (
        *(column for column in MARKET_BENEFITS.columns if column.name in MARKET_BENEFITS.key),
        Column("sequences", pl.Int32, "The number of inflow sequences", gt=0),
        Column("factual_mwh", pl.Float64, "Load supplied or generation, in the factual"),
        Column("counterfactual_mwh", pl.Float64, "The same in the counterfactual"),
        Column("alleviated_mwh", pl.Float64, "Of that, in periods of benefit when the BBI lowers prices", True),
        Column("exacerbated_mwh", pl.Float64, "Of that, in periods of benefit when the BBI raises prices", True),
        Column("factual_surplus_nzd", pl.Float64, "Consumer or producer surplus, in the factual", True),
        Column("counterfactual_surplus_nzd", pl.Float64, "The same in the counterfactual", True),
        Column("lce_change_nzd", pl.Float64, "Change in its loss and constraint excess, where that counts", True),
        Column("shortage_benefit_nzd", pl.Float64, "Change in surplus in the counterfactual's peak shortages", True),
        Column("injection_mwh", pl.Float64, "Generation in the factual, before any charging is taken off", True),
    ),
    key=MARKET_BENEFITS.key,
)

SHORTAGE_COSTS = Contract(
    "shortage_costs",
    "The cost of self-supply in each modelled region and year that has a shortage (paragraphs 142 to 147).",
    (
        BBI,
        SCENARIO,
        YEAR,
        Column("capacity_shortage", pl.Boolean, "True for shortages in peak blocks, false for the others"),
        Column("hours", pl.Float64, "Hours of such shortage in either case, as a mean over the sequences", gt=0),
        Column("cost_nzd_per_mwh", pl.Float64, "The lower of the deficit cost and a diesel generator's LRMC", ge=0),
        replace(MODELLED_REGION, description="The modelled region that is short", nullable=True),
    ),
    key=("bbi", "scenario", "year", "capacity_shortage", "modelled_region"),
)

# The long tables of a market model's results are read in place, so they have Layouts rather than contracts.
COUNTERFACTUAL, FACTUAL = CASES = ("counterfactual", "factual")
PERIOD_KEY = ("case", "scenario", "year", "sequence", "stage", "block")
