"""A three-region study that tests can shape, and ways to run one."""

import zipfile
from datetime import datetime

import numpy as np
import polars as pl
from click.testing import CliRunner

from gridshare.assets.graph import GRAPH, new_study
from gridshare.pipelines.cli import main
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid, Node, hand_made_case, write_archive
from gridshare.pipelines.publishing.results import publish
from gridshare.warehouse.engine.step import Graph

GRID = Grid(
    [
        Branch("AAA_BBB.1", "AAA 220", "BBB 220"),
        Branch("BBB_T1.T1", "BBB 220", "BBB 110"),
        Branch("BBB_CCC.1", "BBB 110", "CCC 110"),
    ],
    [
        Node("AAA2201 AAA0", "AAA 220"),
        Node("BBB2201", "BBB 220"),
        Node("BBB2201 BBB0", "BBB 220"),
        Node("CCC1101", "CCC 110"),
    ],
)
CUSTOMERS = "node,customer,share\nAAA2201,Hydro,1\nBBB2201,Mill,1\nCCC1101,Town,0.75\nCCC1101,Farm,0.25\n"
INTERFACES = "branch,region_a,region_b\nAAA_BBB.1,B_HV,A_HV\nBBB_T1.T1,B_HV,C_LV\n"
JUNE = datetime(2024, 6, 1)


def run_engine(folder, out, **overrides):
    """What the `results` asset does, without the seconds that Dagster adds."""
    study = new_study(folder, out, overrides)
    publish(study)
    study.save_hashes()
    return study


def with_steps(steps, folder, out):
    """A study of the graph with some of its steps replaced."""
    study = new_study(folder, out)
    study.graph = Graph({"": steps.values()})
    study.graph.subject = GRAPH.subject
    return study


def gridshare(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def result(out, table):
    return pl.read_csv(out / "results" / f"{table}.csv", infer_schema_length=None)


def files_in(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in sorted(folder.rglob("*")) if p.is_file()}


def edit_members(archive, suffix, edit, rename=lambda name: name):
    with zipfile.ZipFile(archive) as source:
        members = {name: source.read(name) for name in source.namelist()}
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as target:
        for name, data in members.items():
            edited = edit(data) if name.endswith(suffix) else data
            if edited is not None:
                target.writestr(rename(name), edited)


class SmallStudy:
    """A_HV generates; B_HV takes some, and passes the rest on to C_LV."""

    def __init__(self, root):
        self.folder, self.out = root / "input", root / "out"
        self.write("customers.csv", CUSTOMERS)
        self.write("interfaces.csv", INTERFACES)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def add_case(self, start=JUNE, mill=40.0, town=60.0, grid=GRID, **case):
        mill, town = np.broadcast_arrays(mill, town)
        solved = {
            "flows_mw": {"AAA_BBB.1": mill + town, "BBB_T1.T1": town, "BBB_CCC.1": town},
            "generation_mw": {"AAA2201 AAA0": mill + town},
            "load_mw": {"BBB2201": mill, "CCC1101": town},
        }
        return write_archive(self.folder, hand_made_case(grid, start, **solved | case))

    def run(self, **overrides):
        return run_engine(self.folder, self.out, **overrides)

    def command(self, *flags):
        return gridshare("run", self.folder, "--out", self.out, *flags)

    def result(self, table):
        return result(self.out, table)

    def town_mw(self):
        volumes = self.result("regional_volumes").filter(region="C_LV")
        return dict(volumes.select("trading_period", "offtake_mw").rows())
