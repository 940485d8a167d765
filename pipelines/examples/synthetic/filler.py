"""What a real solved member holds beyond flows and volumes. None of it means anything: it is there so
that a benchmark's archives are as large as real ones, and as hard to inflate."""

import numpy as np

from gridshare.pipelines.examples.synthetic.case import Case
from gridshare.pipelines.examples.synthetic.grid import Floats, Grid
from gridshare.pipelines.examples.synthetic.report import INTERVAL, LABEL, table

ENODES = 5_800
OFFERS = 176
CONSTRAINTS = 29
MESSAGES = 38

TRADERPERIOD_COLUMNS = (
    "INTERVAL,TRADERID,TRADETYPE,PNODENAME,MWCLEARED,RESERVECLEAREDSIXSEC,RESERVECLEAREDSIXTYSEC,UPRAMPRATE,"
    "UPRAMPRATEBROKENMW,DNRAMPRATE,DNRAMPRATEBROKENMW,GENRISKSIXSEC,GENRISKSIXTYSEC,TRADERBLOCKALTKEY,"
    "UPRAMPRATEBINDING,DNRAMPRATEBINDING,PRICECLEARED,DIFFBIDSPOSCLEARED,DIFFBIDSNEGCLEARED,IGPOTENTIALMW"
)
CONSTRAINT_COLUMNS = (
    "INTERVAL,CONSTRAINTNAME,CONSTRAINTTYPE,CONSTRAINTVALUE,BRANCHNAME,CONTINGENCYNAME,WATCHLIST,"
    "SFTUPDATEDWL,CONDITIONCHECK,LOWERLIMITVALID,LOWERLIMIT,UPPERLIMITVALID,UPPERLIMIT,LOWERMARGINALPRICE,"
    "UPPERMARGINALPRICE,OFFLOAD_TIME,SCNDLOWERUSED,SCNDLOWERLIMIT,SCNDUPPERUSED,SCNDUPPERLIMIT,"
    "CONSTRAINTDEFICIT,SENSITIVITY,CTG_BRANCHNAME,ME_SENSITIVITY,OFFLOAD_CONSTRAINT"
)
CLUMESSAGE_COLUMNS = "CLUPROCESS,CLUAPP,CLUINSTANCE,CLUOBJECT,CLUMETHOD,CLUMESSAGE,CLUEXCEPTION,CLULEVEL"


def filler_lines(grid: Grid) -> list[str]:
    def zeros(count: int) -> str:
        return ",".join([f"{0:12.3f}"] * count)

    offers = (
        f"{INTERVAL},{10_000 + n % 12},ENOF,{grid.node_names[n % len(grid.nodes)]},<cleared:12.3>,{zeros(6)},"
        f"0,0,{1_000_000_000 + 7_919 * n},0,0,  0.0100,{zeros(2)},    9999.000"
        for n in range(OFFERS)
    )
    constraints = (
        f"{INTERVAL},{f'SYNTHETIC_LIMIT_{n}':80},BrCnst,<constraint:12.3>,N/A,N/A,0,0,0,0,    0.0000,1,"
        f"  999.0000,    0.0000,    0.0000,     0.000,0,0.000,0,0.000,    0.0000,   0.0000000,{'NULL':>24},"
        "   0.0000000,0"
        for n in range(CONSTRAINTS)
    )
    messages = (
        f"SPD,SPD,SYNTHETIC,,Step {n},{f'No solver ran at step {n}: {LABEL}':140},NULL,Info" for n in range(MESSAGES)
    )
    return [
        *table("SOLUTION,CONSTRAINT", CONSTRAINT_COLUMNS, constraints),
        *table("SOLUTION,TRADERPERIOD", TRADERPERIOD_COLUMNS, offers),
        *table("SOLUTION,CLUMESSAGE", CLUMESSAGE_COLUMNS, messages),
    ]


def filler_fields(case: Case) -> dict[str, Floats]:
    """Values for the slots that a plain archive leaves at zero."""
    grid, solution = case.grid, case.solution
    rng, intervals = np.random.default_rng(int(case.id)), len(solution)
    price = rng.uniform(60, 160, (intervals, 1))
    # Buses are in order of name, so a walk gives a station's buses similar figures, as in reality.
    steps = rng.normal(size=(intervals, len(grid.buses))) * (rng.random(len(grid.buses)) < 0.6)
    walk = np.tanh(np.cumsum(steps, axis=1) / 30)
    location_factor = (1 + 0.1 * walk) @ grid.node_shares.T
    return {
        "angle": 0.3 * walk,
        "bus_price": price * (1 + 0.1 * walk),
        "price": price * location_factor,
        "location_factor": location_factor,
        "initial": solution.generation_mw * rng.normal(1, 0.02, solution.generation_mw.shape),
        "required": solution.load_mw,
        "cleared": rng.uniform(-60, 120, (intervals, OFFERS)).clip(0),
        "constraint": rng.uniform(0, 400, (intervals, CONSTRAINTS)),
    }
