"""A five-year study on a few days of data, in which each site takes a steady load on the days that it is open.

Gen supplies everything from A_HV. The sites S1 to S4 are in C_LV, and H1 and H2 in B_HV. The BBI Small is in C_LV,
and Big is a resiliency BBI that protects C_LV's sites, with the same five years as its CMP B.
"""

import atexit
import shutil
from datetime import date, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from gridshare.assets.graph import GRAPH, new_study
from gridshare.audit.explain import explain
from gridshare.audit.verify.verification import verify
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.simple.tables import IRA
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid, Node, hand_made_case, write_archive
from gridshare.warehouse.snapshot import Snapshot
from tests.explanations import follows
from tests.studies import INTERFACES, SmallStudy

LOW, HIGH = [f"SS{n}1101" for n in "ABCD"], ["HHA2201", "HHB2201"]
S1, S2, S3, S4 = LOW
H1, H2 = HIGH
# One day in each capacity year keeps a run short. Leap years aside, a steady MW is then 8,760 MWh a year.
DAYS = [date(year, 12, 1) for year in range(2016, 2021)]
BBIS = (
    "bbi,pricing_year,covered_cost_nzd,value_nzd,investment_region,need,commissioned,decision_date\n"
    "Small,2023/24,1000000,5000000,C_LV,,2022-06-01,\n"
    "Big,2023/24,1000000,50000000,,cascade failure,2022-06-01,2021-10-01\n"
)
CUSTOMERS = "node,customer,share,from_date,to_date\nAAA2201,Gen,1,,\n"
EVENTS = "event,date,kind,customer,successor,location,side,ira_mwh\n"


def network(low=LOW):
    branches = [Branch("AAA_BBB.1", "AAA 220", "BBB 220"), Branch("BBB_T1.T1", "BBB 220", "BBB 110")]
    sites = [Node(name, "BBB 110" if name in low else "BBB 220") for name in (*LOW, *HIGH)]
    return Grid(branches, [Node("AAA2201 AAA0", "AAA 220"), *sites])


@cache
def _started():
    """Most of the sixty months are empty in every study, and so are built only once. So are the commonest loads."""
    folder = TemporaryDirectory()
    atexit.register(folder.cleanup)
    years = FiveYears(Path(folder.name), cold=True)
    years.loads(**{S1: 50, S2: 30}).customers(f"{S1},Town,1,,", f"{S2},Old,1,,").bill()
    return years.out


def with_empty_months(study):
    """Spare a study building the first period's empty months. It still has no results and no history."""
    shutil.copytree(_started(), study.out)
    return study


class FiveYears(SmallStudy):
    def __init__(self, root, cold=False):
        super().__init__(root)
        if not cold:
            with_empty_months(self)
        self.write("interfaces.csv", INTERFACES)
        self.write("bbis.csv", BBIS)
        self.write("resiliency_regions.csv", "bbi,node\n" + "".join(f"Big,{name}\n" for name in LOW))

    def loads(self, low=lambda day: LOW, **mw):
        """Each site's MW: one figure, or one for each year."""
        for year, day in enumerate(DAYS):
            load = {site: each[year] if isinstance(each, list) else each for site, each in mw.items()}
            flows = {"AAA_BBB.1": sum(load.values()), "BBB_T1.T1": sum(load.get(site, 0) for site in low(day))}
            solved = {"flows_mw": flows, "generation_mw": {"AAA2201 AAA0": flows["AAA_BBB.1"]}, "load_mw": load}
            write_archive(self.folder, hand_made_case(network(low(day)), datetime(day.year, 12, 1), **solved))
        return self

    def customers(self, *rows):
        self.write("customers.csv", CUSTOMERS + "".join(f"{row}\n" for row in rows))
        self.write("resiliency_regions.csv", "bbi,node\n" + "".join(f"Big,{s}\n" for s in LOW if s in "".join(rows)))
        return self

    def events(self, *rows):
        self.write("adjustments.csv", EVENTS + "".join(f"{row}\n" for row in rows))
        return self

    def bill(self):
        """Dollars by BBI and customer."""
        self.study = new_study(self.folder, self.out, {"run": {"period": "first"}}, workers=1)
        self.study.bring_up_to_date(GRAPH.maker[BBI_CHARGES.name])
        rows = self.study.read(BBI_CHARGES).select("bbi", "customer", pl.col("charge_nzd").cast(float))
        return {(bbi, customer): nzd for bbi, customer, nzd in rows.rows()}

    def mw(self):
        """Each IRA in C_LV as a steady load."""
        rows = self.study.read(IRA).filter(region="C_LV", side="demand")
        return dict(rows.select("customer", pl.col("ira_mwh") / 8760).rows())

    def said(self, kind="warning"):
        return "\n".join(note.text for note in self.study.tables_of(GRAPH.steps.values()).notes(kind))

    def explained(self, customer, bbi):
        self.run(run={"period": "first"})
        return follows(explain(Snapshot.load(self.out), customer, bbi=bbi))

    def faults(self):
        self.run(run={"period": "first"})
        return verify(self.out).faults
