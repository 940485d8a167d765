"""Dispatch, nodal prices and builds against PyPSA, which has the physical network and none of our shift factors."""

import warnings

import numpy as np
import polars as pl
import pytest

from gridshare.contracts.market import assumptions as m
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.standard.assumptions import HVDC_LIMITS
from gridshare.methods.market import expansion, fleet, grid
from gridshare.methods.market.model import Model
from gridshare.methods.market.outcomes import Outcome
from gridshare.methods.market.simulation import simulate, tables
from gridshare.methods.market.system import System

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    pypsa, pd = pytest.importorskip("pypsa"), pytest.importorskip("pandas")

pytestmark = pytest.mark.filterwarnings(
    "ignore:::(pypsa|linopy).*", "ignore:The default value of `include_objective_constant`"
)

NODES = ["N0", "N1", "N2", "N3", "N4", "S5", "S6", "S7"]
HAYWARDS, BENMORE = "N2", "S6"  # neither is its island's first bus
ENDS = ["01", "12", "23", "34", "40", "31", "56", "67", "75"]
YEARS, STAGES, HOURS = [2030, 2031, 2032], [1, 2, 3, 4], {"1 night": 1460.0, "2 day": 730.0}
PERIODS = [(stage, block) for stage in STAGES for block in HOURS]
DAYS = sum(HOURS.values()) / 24
LINK = {"north": (100.0, 120.0, 6.0), "south": (50.0, 80.0, 3.0)}  # its limit, its rating, and its loss at that
NEW_X, NEW_RATING, NEW_NORTH, NEW_BRANCH = 0.02, 130.0, 150.0, (0, 2, 0.07, 60.0)
CHANGES = m.CHANGES.frame(
    [
        {"name": "L12", "from_year": 2031, "reactance_pu": NEW_X},
        {"name": "L12", "from_year": 2032, "limit_mw": NEW_RATING},
        {"name": "HVDC NORTH", "from_year": 2032, "limit_mw": NEW_NORTH},
        {"name": "L02", "from_year": 2032, "from_node": "N0", "to_node": "N2", "reactance_pu": 0.07, "limit_mw": 60.0},
    ]
)
SHED_NZD, SHORT_NZD, DISCOUNT = 900.0, 400_000.0, 1 / 1.07
SOLVER = {"solver_name": "highs", "log_to_console": False, "io_api": "direct"}


class Case:
    """A seeded system, whose grid changes in its second and third years."""

    def __init__(self, seed, growth):
        self.random = random = np.random.default_rng(seed)
        self.lines = {f"L{a}{b}": (int(a), int(b), random.uniform(0.04, 0.2), random.uniform(45, 90)) for a, b in ENDS}
        by_day = np.array([1.5 if block == "2 day" else 0.7 for _, block in PERIODS])[:, None]
        shape = random.uniform(30, 70, len(NODES)) * random.uniform(0.8, 1.2, (len(PERIODS), len(NODES))) * by_day
        self.loads = {year: shape * growth**at for at, year in enumerate(YEARS)}

    def ours(self, contingencies, **more):
        rows = [(name, a, b, -100 / x, rating) for name, (a, b, x, rating) in self.lines.items()]
        kinds = {"branch": str, "from_bus": pl.Int32, "to_bus": pl.Int32, "susceptance": float, "rating_mw": float}
        buses = {node: at for at, node in enumerate(NODES)}
        buses |= {grid.TERMINALS["NI"]: buses[HAYWARDS], grid.TERMINALS["SI"]: buses[BENMORE]}
        placed = pl.DataFrame({"node": list(buses), "bus": list(buses.values()), "factor": 1.0})
        before = grid.Grid(pl.DataFrame(rows, kinds, orient="row").sort("branch"), placed, len(NODES))
        constraints = m.CONSTRAINTS.frame(
            [
                {"constraint": f"{name} without {lost}", "branch": name, "contingency": lost}
                for name in [*self.lines, "L02"]
                for lost in contingencies
                if lost != name
            ]
        )
        link = HVDC_LIMITS.frame(
            [{"direction": way, "limit_mw": a, "rated_mw": b, "rated_loss_mw": c} for way, (a, b, c) in LINK.items()]
        )
        periods = pl.DataFrame(
            [{"year": y, "stage": s, "block": b, "hours": HOURS[b]} for y in YEARS for s, b in PERIODS]
        )
        limits, factors, lines = [], [], []
        for year in YEARS:
            made = grid.in_force(CHANGES, year)
            lines.append(grid.hvdc(link, year, made, 50.0).join(periods.filter(year=year), how="cross"))
            for limit in before.changed(made).limits(grid.with_limits(constraints, made)):
                key = {"year": year, "constraint": limit.name}
                limits.append(key | {"most_mw": limit.most_mw, "least_mw": limit.least_mw})
                factors += [key | row for row in before.at_nodes(limit.by_bus).to_dicts()]
        loads = pl.DataFrame(
            {"year": year, "stage": stage, "block": block, "node": node, "load_mw": self.loads[year][at, bus]}
            for year in YEARS
            for at, (stage, block) in enumerate(PERIODS)
            for bus, node in enumerate(NODES)
        )
        shed = loads.with_columns(offer="Shed " + pl.col("node"), kind=pl.lit(t.SHED), capacity_mw="load_mw")
        cost = SHED_NZD + pl.col("node").str.tail(1).cast(pl.Float64)
        run = {"stages_a_year": 4, "discount_factor": DISCOUNT, "steady_state": False, "first_known": False}
        given = {
            t.RUNS: pl.DataFrame([run | {"last_year": YEARS[-1], "shortfall_nzd_per_mm3": 1e8}]),
            t.PERIODS: periods,
            t.NODES: before.homes.select("node", pool="island"),
            t.LOADS: loads,
            t.OFFERS: shed.with_columns(other_nzd_per_mwh=cost),
            t.LINES: pl.concat(lines),
            t.LIMITS: pl.DataFrame(limits),
            t.FACTORS: pl.DataFrame(factors),
            t.SEQUENCES: pl.DataFrame({"sequence": [2001]}),
        }
        every = {table.name: table for table in (*t.SYSTEM, t.SEQUENCES, *o.PLANNING)}
        found = {table.name: rows for table, rows in given.items()} | more
        return {name: whole(table, found.get(name, table.empty())) for name, table in every.items()}

    def theirs(self, network, loads, year):
        """The buses, loads and HVDC link as they are in `year`."""
        network.add("Carrier", ["AC", "DC"])
        network.add("Bus", NODES, v_nom=1.0)
        loads = pd.DataFrame(loads, network.snapshots, NODES)
        network.add("Load", NODES, bus=NODES, p_set=loads)
        shed = [f"Shed {node}" for node in NODES]
        costs, share = SHED_NZD + np.arange(len(NODES)), loads.set_axis(shed, axis=1) / 1000
        network.add("Generator", shed, bus=NODES, p_nom=1000.0, p_max_pu=share, marginal_cost=costs)
        # Our islands may have more than they need, which is as if it were thrown away at the link.
        network.add("Generator", ["Dump N", "Dump S"], bus=[HAYWARDS, BENMORE], p_nom=1e4, p_min_pu=-1, p_max_pu=0)
        for years, north in ((YEARS[:2], LINK["north"]), (YEARS[2:], (NEW_NORTH, NEW_NORTH, LINK["north"][2]))):
            for ends, (limit, rated, lost) in (((BENMORE, HAYWARDS), north), ((HAYWARDS, BENMORE), LINK["south"])):
                starts = np.arange(0, limit, 50)
                half = lost / rated**2 * (2 * starts + 50) / 2  # half of a tranche's loss falls at each end
                if year is None or year in years:
                    network.add(
                        "Link",
                        [f"{ends[0]} {start} from {years[0]}" for start in starts],
                        bus0=ends[0],
                        bus1=ends[1],
                        carrier="DC",
                        p_nom=50 * (1 + half),
                        efficiency=(1 - half) / (1 + half),
                        build_year=years[0],
                        lifetime=len(years),
                    )

    def lines_in(self, year):
        lines, (a, b, x, rating) = dict(self.lines), self.lines["L12"]
        lines["L12"] = a, b, NEW_X if year >= 2031 else x, NEW_RATING if year >= 2032 else rating
        return lines | ({"L02": NEW_BRANCH} if year >= 2032 else {})

    def add_lines(self, network, year, suffix=""):
        lines = self.lines_in(year)
        a, b, x, rating = map(list, zip(*lines.values(), strict=True))
        ends = {"bus0": [NODES[bus] for bus in a], "bus1": [NODES[bus] for bus in b]}
        names = [name + suffix for name in lines]
        network.add("Line", names, **ends, x=x, r=1e-6, s_nom=rating, carrier="AC", build_year=year, lifetime=1)


def whole(table, rows):
    rows = table.conform(pl.concat([table.empty(), rows], how="diagonal_relaxed"))
    return rows.with_columns(pl.col("^(fuel|carbon|other)_nzd_per_mwh$").fill_null(0))


def plant_rows(plant):
    usual = {"available_share": 1.0, "firm_share": 1.0, "kind": t.THERMAL, "status": "existing"}
    return whole(o.PLANT, o.PLANT.frame([usual | row for row in plant]))


def add_battery(network, names, hours, **more):
    """It fills and empties once a day, and is empty at the end of each stage."""
    empty = [0.0 if block == "2 day" else np.nan for _, block in PERIODS] * (len(network.snapshots) // len(PERIODS))
    levels = pd.DataFrame(dict.fromkeys(names, empty), network.snapshots)
    network.add("StorageUnit", names, max_hours=hours * DAYS, efficiency_store=0.85, state_of_charge_set=levels, **more)


@pytest.mark.parametrize(("seed", "lost", "year"), [(1, None, 2030), (2, "L31", 2032)])
def test_dispatch_flows_and_nodal_prices_agree_on_a_changing_grid(seed, lost, year):
    case = Case(seed, 1.05)
    homes = [*NODES, "N0", "S5", "N3"]
    sizes, costs = case.random.uniform(60, 170, len(homes)), case.random.uniform(20, 250, len(homes))
    is_cheap = np.isin(homes, ["N0", "S5"])  # so that the grid is congested
    sizes, costs = np.where(is_cheap, 2, 1) * sizes, np.where(is_cheap, 0.1, 1) * costs
    names = [f"G{at:02}" for at in range(len(homes))]
    plant = [
        {"year": year, "offer": name, "node": node, "capacity_mw": size, "fuel_nzd_per_mwh": cost}
        for year in YEARS
        for name, node, size, cost in zip(names, homes, sizes, costs, strict=True)
    ]
    given = case.ours({None, lost})
    offers = fleet.offers(plant_rows(plant), given[t.PERIODS.name], o.PROFILES.empty())
    given[t.OFFERS.name] = pl.concat([given[t.OFFERS.name], offers])
    model = Model(System(given))
    cuts = [model.problem.terminal[:0]] * len(model.problem.stages)
    solved = dict(zip(YEARS, simulate(model, cuts, given[t.SEQUENCES.name]["sequence"]), strict=True))

    network = pypsa.Network()
    network.set_snapshots(range(len(PERIODS)))
    case.theirs(network, case.loads[year], year)
    case.add_lines(network, year)
    network.add("Generator", names, bus=homes, p_nom=sizes, marginal_cost=costs)
    if lost:
        status = network.optimize.optimize_security_constrained(branch_outages=pd.Index([lost]), **SOLVER)
    else:
        status = network.optimize(**SOLVER)
    assert status == ("ok", "optimal")

    results = {table.name: rows for table, rows in tables(solved[year]).items()}
    outcome = Outcome(
        {name: rows.filter(year=year) if "year" in rows else rows for name, rows in given.items()} | results
    )
    prices, made = network.buses_t.marginal_price[NODES].to_numpy(), network.generators_t.p[names].to_numpy()
    assert np.ptp(prices[:, :5], axis=1).max() > 10, "no constraint binds, so the shift factors are not tested"
    assert outcome.prices(pl.Series(NODES)) == pytest.approx(prices, abs=1e-6)
    ours = outcome.by_plant(pl.Series(names), pl.Series(homes))["generation_mwh"] / outcome.hours
    assert ours == pytest.approx(made, abs=1e-6)
    flows = results[r.CONSTRAINT_FLOWS.name].sort("stage", "block")
    for name in case.lines_in(year):
        own = flows.filter(constraint=f"{name} without None")["flow_mw"].to_numpy()
        assert own == pytest.approx(network.lines_t.p0[name].to_numpy(), abs=1e-6)
    after_loss = flows.remove(pl.col("constraint").str.ends_with("None"))
    assert after_loss["shadow_nzd_per_mwh"].ne(0).any() == bool(lost)


# Each has its node, size, running cost, firm share, earliest year and yearly cost in $/kW.
PROJECTS = {
    "Wind A": ("N4", 70.0, 0.0, 0.05, 2030, 170),
    "Wind B": ("N4", 300.0, 0.0, 0.05, 2031, 230),
    "Wind C": ("S7", 300.0, 0.0, 0.05, 2031, 200),
    "Steam": ("N1", 50.0, 4.0, 1.0, 2032, 520),
    "Peaker": ("N3", 400.0, 210.0, 1.0, 2031, 90),
    "Battery": ("N0", 200.0, 0.0, 1.0, 2031, 110),
}
# Each has its node, size, running cost and last year.
EXISTING = {"Coal": ("N0", 130.0, 95.0, 2031), "Gas": ("N2", 160.0, 130.0, 2032), "Oil": ("S5", 60.0, 260.0, 2032)}
HYDRO_MW, MW_PER_CUMEC, LAKE_MM3, OLD_BATTERY_MW, AVAILABLE = 260.0, 1.4, 150.0, 10.0, 0.9


def test_builds_agree_with_a_reservoir_batteries_earliest_dates_and_firm_capacity():
    case = Case(3, 1.12)
    wind = np.repeat(case.random.uniform(0.6, 1.4, len(STAGES)), len(HOURS))
    inflows = {year: case.random.uniform(0.4, 1.6, len(STAGES)) * mean for year, mean in ((2001, 80), (2002, 130))}
    required = dict(zip(YEARS, (650.0, 760.0, 900.0), strict=True))
    annual = {
        (name, year): 1000 * cost * case.random.uniform(0.97, 1.03) * 0.93**at
        for name, (*_, earliest, cost) in PROJECTS.items()
        for at, year in enumerate(YEARS)
        if year >= earliest
    }

    battery, plant = {"kind": t.BATTERY, "storage_hours": 4.0, "efficiency": 0.85}, []
    kinds = {"Wind": {"kind": t.VARIABLE, "profile": "wind", "available_share": 0.4}, "Battery": battery}
    for year in YEARS:
        own = [
            {"offer": "Dam", "node": "S6", "capacity_mw": HYDRO_MW, "kind": t.HYDRO},
            {"offer": "Old battery", "node": "N0", "capacity_mw": OLD_BATTERY_MW, **battery},
        ]
        for name, (node, size, cost, last) in EXISTING.items():
            row = {"offer": name, "node": node, "capacity_mw": size, "fuel_nzd_per_mwh": cost}
            own += [row | {"available_share": AVAILABLE}] * (year <= last)
        for name, (node, size, cost, firm, *_) in PROJECTS.items():
            row = {"offer": name, "node": node, "capacity_mw": size, "fuel_nzd_per_mwh": cost, "firm_share": firm}
            row |= {"status": "proposed", "annual_nzd_per_mw": annual.get((name, year))}
            own.append(row | kinds.get(name.split()[0], {"available_share": AVAILABLE}))
        plant += [row | {"year": year} for row in own]
    more = {
        o.PLANT: plant_rows(plant),
        o.PROFILES: [
            {"profile": "wind", "stage": stage, "block": block, "shape": shape}
            for (stage, block), shape in zip(PERIODS, wind, strict=True)
        ],
        o.PEAKS: [{"year": year, "required_mw": mw} for year, mw in required.items()],
        t.TURBINES: [{"offer": "Dam", "from_site": "Lake", "to_site": "SEA", "mw_per_cumec": MW_PER_CUMEC}],
        t.ARCS: [{"stage": stage, "arc": "Dam", "from_site": "Lake", "to_site": "SEA"} for stage in STAGES],
        t.RESERVOIRS: [{"reservoir": "Lake", "opening_mm3": 0.0, "mwh_per_mm3": MW_PER_CUMEC / 0.0036}],
        t.LEVELS: [
            {"year": year, "stage": stage, "reservoir": "Lake", "tranche": 0, "level_mm3": LAKE_MM3}
            for year in YEARS
            for stage in STAGES
        ],
        t.INFLOWS: [
            {"site": "Lake", "year": year, "stage": stage, "flow_cumecs": flow}
            for year, flows in inflows.items()
            for stage, flow in zip(STAGES, flows, strict=True)
        ],
    }
    given = case.ours([None], **{table.name: pl.DataFrame(rows) for table, rows in more.items()})
    added, short = expansion.schedule(given, len(inflows), SHORT_NZD)

    # Each year has its periods once for each year of inflows, at half their weight.
    network, each = pypsa.Network(), len(PERIODS) * len(inflows)
    network.set_snapshots(pd.MultiIndex.from_product([YEARS, range(each)]))
    network.investment_periods = YEARS
    network.investment_period_weightings["objective"] = weights = DISCOUNT ** np.arange(len(YEARS))

    def repeated(values):
        return pd.Series(np.resize(values, len(network.snapshots)), network.snapshots)

    hours = repeated(list(HOURS.values()))
    network.snapshot_weightings["stores"], network.snapshot_weightings["objective"] = hours, hours / len(inflows)
    case.theirs(network, np.vstack([case.loads[year] for year in YEARS for _ in inflows]), None)
    for year in YEARS:
        case.add_lines(network, year, f" in {year}")
    for name, (node, size, cost, last) in EXISTING.items():
        life = {"build_year": 2030, "lifetime": last - 2029}
        network.add("Generator", name, bus=node, p_nom=size, p_max_pu=AVAILABLE, marginal_cost=cost, **life)
    add_battery(network, ["Old battery"], 4, bus="N0", p_nom=OLD_BATTERY_MW)
    for at, (year, flows) in enumerate(inflows.items()):
        lake, is_on = f"Lake {year}", repeated(np.arange(each) // len(PERIODS) == at) * 1.0
        network.add("Bus", lake, carrier="DC")
        water = is_on * repeated(np.repeat(flows, len(HOURS))) / 1000
        network.add("Generator", lake, bus=lake, p_nom=1000 * MW_PER_CUMEC, p_max_pu=water)
        network.add("Link", lake, bus0=lake, bus1="S6", carrier="DC", p_nom=HYDRO_MW, p_max_pu=is_on)
        bounds = {"e_min_pu": repeated([-100.0, 0.0]), "e_max_pu": repeated([100.0, 1.0])}  # only at a stage's end
        mwh = LAKE_MM3 * 1e6 / 3600 * MW_PER_CUMEC
        network.add("Store", lake, bus=lake, e_nom=mwh, e_cyclic=True, e_cyclic_per_period=True, **bounds)
    for (name, year), cost in annual.items():
        node, _, running, *_ = PROJECTS[name]
        new = {"bus": node, "p_nom_extendable": True, "capital_cost": cost, "build_year": year, "lifetime": 30}
        if name == "Battery":
            add_battery(network, [f"{name} {year}"], 4, **new)
        else:
            share = repeated(0.4 * wind) if name.startswith("Wind") else AVAILABLE
            network.add("Generator", f"{name} {year}", marginal_cost=running, p_max_pu=share, **new)

    problem = network.optimize.create_model(multi_investment_periods=True)
    built = {
        (name, year): problem["StorageUnit-p_nom" if name == "Battery" else "Generator-p_nom"].at[f"{name} {year}"]
        for name, year in annual
    }
    for name, (_, size, *_) in PROJECTS.items():
        problem.add_constraints(sum(1 * mw for (own, _), mw in built.items() if own == name) <= size)
    lacking = {year: problem.add_variables(lower=0, name=f"short {year}") for year in YEARS}
    for year, weight in zip(YEARS, weights, strict=True):
        there = HYDRO_MW + OLD_BATTERY_MW + sum(size for _, size, _, last in EXISTING.values() if year <= last)
        firm = sum(PROJECTS[name][3] * mw for (name, since), mw in built.items() if since <= year)
        problem.add_constraints(lacking[year] + firm.to_linexpr() >= required[year] - there, name=f"firm {year}")
        problem.objective += weight * SHORT_NZD * lacking[year]
    assert network.optimize.solve_model(**SOLVER) == ("ok", "optimal")

    sizes = pd.concat([network.generators["p_nom_opt"], network.storage_units["p_nom_opt"]])
    theirs = {key: mw for key in annual if (mw := sizes["{} {}".format(*key)]) > 0.001}
    ours = {(name, year): mw for name, year, mw in added["offer", "year", "capacity_mw"].rows()}
    assert {"Battery", "Wind A", "Wind B", "Steam"} <= {name for name, _ in theirs}
    assert ours == pytest.approx(theirs, abs=0.002)
    theirs = {year: mw for year in YEARS if (mw := float(lacking[year].solution)) > 0.001}
    assert list(theirs) == [2030]  # when only wind can be built
    assert dict(short.rows()) == pytest.approx(theirs, abs=0.002)
    assert float(problem.constraints["firm 2032"].dual) > 0
