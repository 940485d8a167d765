"""The example's market model: a merit order on the world's chain of nodes, with and without each upgrade."""

from itertools import pairwise, product
from pathlib import Path

import polars as pl

from gridshare.contracts.standard.market import CASES, COUNTERFACTUAL
from gridshare.pipelines.examples.standard import world
from gridshare.pipelines.examples.standard.world import CLAUSE_51, CLAUSE_52, LAKE, MIDDLE, NODES, NORTH, SOUTH

FILES = {
    "market model/": "Each market BBI's factual and counterfactual results, by node, plant and constraint.",
    "model_plant.csv": "The plant in the market model.",
    "model_branches.csv": "The market model's network.",
    "model_constraints.csv": "Each market BBI's modelled constraint, and the HVDC link.",
    "model_blocks.csv": "The market model's load blocks.",
    "carbon_prices.csv": "A carbon price for before the book's first, for the cost of self-supply.",
}
_PLANT = pl.DataFrame(
    [
        ("Lake hydro", LAKE, "Example Hydro", "controlled hydro", 1100, "existing", 20),
        ("Middle wind", MIDDLE, "Example Wind and Gas", "wind", 400, "existing", 0),
        ("Middle gas", MIDDLE, "Example Wind and Gas", "thermal peaker", 700, "existing", 150),
        ("City battery", NORTH, "Example Battery", "battery", 20, "existing", 0),
        ("Middle solar", MIDDLE, None, "solar", 60, "proposed", 0),
    ],
    ["plant", "node", "customer", "technology", "capacity_mw", "status", "cost"],
    orient="row",
)
_BLOCKS = {1: (60, 1.5), 2: (2320, 1.1), 3: (2000, 0.85)}  # hours in a half year, and distributors' load
_STAGES = {1: 0.95, 2: 1.05}  # summer and winter
_SEQUENCES = {"dry": 0.7, "wet": 1.0}  # of hydro capacity
_GROWTH = {"Reference": 1.005, "Growth": 1.012}
_MEAN_OUTPUT = {"Middle wind": 0.4, "Middle solar": 0.2}
_BATTERY_MW = {1: 20.0, 2: 0.0, 3: -0.7}
_DEFICIT_COST, _CARBON_SHARE = 600.0, 0.3
_LIMITS_MW = {"Lake line": 1100.0, "HVDC": 520.0, "Northern line": 1400.0}  # in the factual
_UPGRADED = {CLAUSE_51: ("Lake line", 800.0), CLAUSE_52: ("Northern line", 860.0)}  # in the counterfactual
_ENDS = {"Lake line": (LAKE, SOUTH), "HVDC": (SOUTH, MIDDLE), "Northern line": (MIDDLE, NORTH)}

Row = dict[str, object]


def write(folder: Path) -> None:
    _PLANT.drop("cost").write_csv(folder / "model_plant.csv")
    pl.DataFrame(list(pairwise(NODES)), ["from_node", "to_node"], orient="row").write_csv(folder / "model_branches.csv")
    blocks = [(block, hours, block == 1) for block, (hours, _) in _BLOCKS.items()]
    pl.DataFrame(blocks, ["block", "hours", "peak"], orient="row").write_csv(folder / "model_blocks.csv")
    (folder / "carbon_prices.csv").write_text("action,year,price_nzd_per_tonne\nadd,2026,70\n", encoding="utf-8")
    constraints = [
        (bbi, name, *_ENDS[name], kind)
        for bbi, (line, _) in _UPGRADED.items()
        for name, kind in ((line, "ac"), ("HVDC", "hvdc"))
    ]
    columns = ["bbi", "constraint", "from_node", "to_node", "kind"]
    pl.DataFrame(constraints, columns, orient="row").write_csv(folder / "model_constraints.csv")
    for bbi in _UPGRADED:
        (folder / "market model" / bbi).mkdir(parents=True, exist_ok=True)
        for name, rows in _results(bbi).items():
            pl.DataFrame(rows).write_csv(folder / "market model" / bbi / f"{name}.csv", float_precision=1)


def _results(bbi: str) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {"nodes": [], "plant": [], "constraints": []}
    line, before_mw = _UPGRADED[bbi]
    capacity, cost, at = (dict(_PLANT.select("plant", column).rows()) for column in ("capacity_mw", "cost", "node"))
    periods = product(CASES, world.SCENARIOS, world.MODELLED_YEARS, _SEQUENCES, _STAGES, _BLOCKS)
    for case, scenario, year, sequence, stage, block in periods:
        key = {"case": case, "scenario": scenario, "year": year, "sequence": sequence, "stage": stage, "block": block}
        hours, shape = _BLOCKS[block]
        scale = shape * _STAGES[stage] * _GROWTH[scenario] ** (year - world.CAPACITY_YEARS[-1])
        load = dict.fromkeys(NODES, 0.0)
        for each in world.CONNECTIONS:
            load[each.node] += each.offtake_mw * {"distributor": scale, "industrial": 1}.get(each.kind, 0)
        limits = _LIMITS_MW | ({line: before_mw} if case == COUNTERFACTUAL else {})
        made = {name: capacity[name] * share for name, share in _MEAN_OUTPUT.items()}

        # Hydro goes as far north as the limits let it, and gas makes up the rest.
        beyond = load[NORTH] + load[world.COAST]
        short = max(beyond - _BATTERY_MW[block] - limits["Northern line"], 0)
        north = beyond - _BATTERY_MW[block] - short - sum(made.values())
        bounds = {
            "water": capacity["Lake hydro"] * _SEQUENCES[sequence],
            "Lake line": limits["Lake line"],
            "HVDC": load[SOUTH] + limits["HVDC"],
            "load": load[SOUTH] + north,
        }
        bound = min(bounds, key=bounds.__getitem__)
        made |= {"Lake hydro": bounds[bound], "Middle gas": bounds["load"] - bounds[bound]}
        made["City battery"] = _BATTERY_MW[block]
        cheap = {"water": (), "Lake line": (LAKE,), "HVDC": (LAKE, SOUTH), "load": NODES}[bound]
        price = {node: float(cost["Lake hydro" if node in cheap else "Middle gas"]) for node in NODES}
        deficit = {node: short * load[node] / beyond * (node in NODES[3:]) for node in NODES}
        price |= {node: _DEFICIT_COST for node in NODES if deficit[node]}

        for node in (node for node in NODES if load[node]):
            amounts = {"load_mwh": (load[node] - deficit[node]) * hours, "deficit_mwh": deficit[node] * hours}
            tables["nodes"].append(key | {"node": node, "price_nzd_per_mwh": price[node]} | amounts)
        for name, mw in made.items():
            running = mw * hours * cost[name] * (name == "Middle gas")
            amounts = {
                "price_nzd_per_mwh": price[at[name]],
                "generation_mwh": mw * hours,
                "fuel_cost_nzd": running * (1 - _CARBON_SHARE) + 0.0,
                "carbon_cost_nzd": running * _CARBON_SHARE + 0.0,
            }
            tables["plant"].append(key | {"plant": name} | amounts)
        for name in (line, "HVDC"):
            binds = short > 0 if name == "Northern line" else bound == name
            tables["constraints"].append(key | {"constraint": name, "binding": int(binds)})
    return tables
