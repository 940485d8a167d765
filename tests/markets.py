"""Small power systems for the market model, as its own tables and as a JADE folder. They are the same system."""

import polars as pl

from gridshare.assets.graph import GRAPH, new_study
from gridshare.contracts.market import results
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import run_engine

YEARS = {2001: 20, 2002: 60, 2003: 45}  # cumecs into the lake, in every week
SETTINGS = "synthetic = true\n[market]\nstart_year = 2030\nstart_stage = 51\nstages = 3\n"
OWN = {
    "market_blocks": "block,hours\nday,100\nnight,68\n",
    "market_demand": "node,block,demand_mw\nNorth,day,150\nNorth,night,80\nSouth,,30\n",
    "market_fixed_generation": "plant,node,generation_mw\nWind,North,10\n",
    "market_thermal": "plant,node,fuel,heat_rate_gj_per_mwh,capacity_mw,vom_nzd_per_mwh\n"
    "Base,North,gas,7,60,5\nPeaker,North,gas,11,50,9\n",
    "market_fuels": "fuel,price_nzd_per_gj,tonnes_per_gj,carbon_nzd_per_tonne\ngas,8,0.05,40\n",
    "market_hydro": "plant,node,from_site,to_site,capacity_mw,mw_per_cumec\n"
    "Upper,South,Lake,Pond,90,1.0\nLower,South,Pond,Tail,45,0.5\n",
    "market_channels": "from_site,to_site,least_cumecs\nTail,SEA,15\n",
    "market_reservoirs": "reservoir,opening_mm3\nLake,20\n",
    "market_storage_limits": "reservoir,tranche,level_mm3,penalty_nzd_per_mm3\nLake,0,60,\nLake,1,-5,9000\n",
    "market_lines": "from_node,to_node,up_to_mw,loss_fraction\nSouth,North,40,0.02\nSouth,North,85,0.06\n"
    "North,South,85,0.04\n",
    "market_outages": "name,year,stage,outage_mw\nBase,2031,1,20\n",
    "market_responses": "tranche,mode,type,bound,price_nzd_per_mwh\nall load,power,proportional,1,1000\n",
    "market_terminal_values": "stored_gwh,value_nzd_per_mwh\n10,100\n30,40\n",
    "market_inflows": "site,year,stage,flow_cumecs\n"
    + "".join(f"Lake,{y},{w},{flow}\nPond,{y},{w},{flow / 10}\n" for y, flow in YEARS.items() for w in range(1, 53)),
}
_WEEKS = ((2030, 51), (2030, 52), (2031, 1))


def _weekly(*lines):
    return "".join(line.format(f"{year},{week}") + "\n" for year, week in _WEEKS for line in lines)


JADE = {
    "run": "% synthetic\nPolicy name, base\nProblem start year, 2030\nProblem start week, 51\nNumber of weeks, 3\n",
    "hours_per_block": "YEAR,WEEK,day,night\n" + _weekly("{},100,68"),
    "demand": "% MW, by node\nNODE,YEAR,WEEK,day,night\n" + _weekly("North,{},150,80", "South,{},30,30"),
    "fixed_stations": "STATION,NODE,YEAR,WEEK,day,night\nWind,North,all,all,10,10\n",
    "thermal_stations": "GENERATOR,NODE,FUEL,HEAT_RATE,CAPACITY,OMCOST,START_YEAR,START_WEEK,END_YEAR,END_WEEK\n"
    "Base,North,gas,7,60,5,0,0,0,0\nPeaker,North,gas,11,50,9,0,0,0,0\n",
    "thermal_fuel_costs": ",,gas,CO2\nCO2_CONTENT,,0.05,\nYEAR,WEEK\n" + _weekly("{},8,40"),
    "hydro_stations": "GENERATOR,HEAD_WATER_FROM,TAIL_WATER_TO,POWER_SYSTEM_NODE,CAPACITY,SPECIFIC_POWER,"
    'SPILLWAY_MAX_FLOW\nUpper,Lake,Pond,South,90,1.0,na  % or, "none" at all\nLower,Pond,Tail,South,45,0.5,99999\n',
    "hydro_arcs": "ORIG,DEST,MIN_FLOW,MAX_FLOW\nTail,SEA,15,NA\n",
    "reservoirs": "RESERVOIR, INFLOW_REGION, INI_STATE\nLake, SI, 20\n",
    "reservoir_limits": "YEAR,WEEK,Lake MAX_LEVEL,Lake MIN_1_LEVEL,Lake MIN_1_PENALTY\n" + _weekly("{},60,-5,9000"),
    "transmission": "FROM_NODE,TO_NODE,CAPACITY,LOSS_TRANCHE_1,LOSS_FRACTION_1,LOSS_TRANCHE_2,LOSS_FRACTION_2\n"
    "South,North,85,40,0.02,9999,0.06\nNorth,South,85,85,0.04,,\n",
    "station_outages": "YEAR,WEEK,Base\n2030,51,0\n2030,52,0\n2031,1,20\n",
    "lost_load": "NODE,ISLAND,SECTOR,SEGMENT,PROPORTION,BOUND,COST\nNorth,NI,all,load,1,1,1000\n"
    "South,SI,all,load,0.5,2,1000\n",
    "terminal_water_value": "STORED_ENERGY,VALUE\n10,100\n30,40\n",
    "inflows": "CATCHMENT,,Lake,Pond\nINFLOW_REGION,,SI,SI\nYEAR,WEEK\n"
    + "".join(f"{year},{week},{flow},{flow / 10}\n" for year, flow in YEARS.items() for week in range(1, 53)),
}


class Market:
    def __init__(self, root, tables=OWN, settings=SETTINGS):
        self.folder, self.out = root / "input", root / "out"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.settings(settings)
        self.write(**tables)

    def settings(self, text):
        (self.folder / "gridshare.toml").write_text(text, encoding="utf-8")

    def write(self, **tables):
        for name, text in tables.items():
            path = self.folder / f"{name}.csv"
            path.unlink() if text is None else path.write_text(text, encoding="utf-8")
        return self

    def edit(self, name, old, new):
        text = (self.folder / f"{name}.csv").read_text(encoding="utf-8")
        assert old in text
        return self.write(**{name: text.replace(old, new)})

    def run(self, **overrides):
        self.study = run_engine(self.folder, self.out, **overrides)
        return self

    @property
    def tables(self):
        return Snapshot.load(self.out).tables

    def __getitem__(self, contract):
        return self.tables.read(contract)

    @property
    def bound(self):
        return self[results.POLICIES]["lower_bound_nzd"].item()

    def warnings(self, code):
        return [note.text for note in self.tables.notes("warning") if note.code == code]

    def output(self, offer, **key):
        return self[results.DISPATCH].filter(offer=offer, **key).select(pl.col("output_mw").sum()).item()


def built(folder, out, step, **market):
    study = new_study(folder, out, {"market": market})
    for name in ("source_files", step):
        study.bring_up_to_date(GRAPH.steps[name])
    return study


def jade(root):
    return Market(root, JADE, "synthetic = true\n")
