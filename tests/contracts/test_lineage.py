"""Column lineage: that it is complete, and that it is what a changed input column really moves.

With GRIDSHARE_THOROUGH=1, every column is changed, in three ways. That takes a minute or two.
"""

import os
import re
from datetime import datetime, timedelta

import polars as pl
import pytest

from gridshare.assets.graph import GRAPH, new_study
from gridshare.contracts.charges import lineage as charges
from gridshare.contracts.lineage import paragraphs_of, sources_of
from gridshare.contracts.simple import lineage as simple
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid, Node
from gridshare.warehouse.engine.step import Context
from gridshare.warehouse.tables import Tables
from tests import metering
from tests.studies import GRID, SmallStudy

STEPS = {
    name: step
    for name, step in GRAPH.steps.items()
    if GRAPH.subject[name] in ("simple", "charges") and not step.outputs[0].name.startswith("input_")
}
THOROUGH = bool(os.environ.get("GRIDSHARE_THOROUGH"))
# Unless it is thorough, the test spares these steps the names and dates that are declared as sources already.
SLOW = ("customer_energy", "ira", "allocations_by_year", "compared_flows", "bbi_regions", "allocation_history")
LEAST_SHARE_SEEN = 0.6  # of a step's edges between amounts; the rest are thresholds, or need another kind of study


def edges(step):
    """Each as input table, its column, output table and its column."""
    return {
        (*source, table.name, column)
        for table in step.outputs
        for column, sources in sources_of(table.name).items()
        for source in sources
    }


def test_each_step_is_declared_with_its_own_tables():
    declared = {name: set(tables) for name, tables in (simple.LINEAGE | charges.LINEAGE).items()}
    assert declared == {name: {table.name for table in step.outputs} for name, step in STEPS.items()}
    assert sources_of("input_bbis") == sources_of("arc_flows") == {}


@pytest.mark.parametrize("name", STEPS)
def test_every_column_comes_from_its_steps_inputs(name):
    step = STEPS[name]
    for table in step.outputs:
        assert set(sources_of(table.name)) == set(table.dtypes)
    upstream = {(table.name, column) for table in step.upstream for column in table.dtypes}
    assert {edge[:2] for edge in edges(step)} - upstream == set()


def test_every_result_of_the_book_cites_it():
    subjects = ("regions", "simple", "standard", "charges")
    results = [c.name for name, step in GRAPH.steps.items() if GRAPH.subject[name] in subjects for c in step.export]
    assert [name for name in results if not paragraphs_of(name)] == []
    for text in filter(None, map(paragraphs_of, GRAPH.contracts)):
        assert re.fullmatch(r"Paragraph(s \d+((,| to| and) \d+)+| \d+) of the assumptions book(\. .+)?", text)
    assert paragraphs_of("smf") == "Paragraph 422 of the assumptions book"
    assert paragraphs_of("source_files") is None


DAYS = [datetime(2024, 8, 30) + timedelta(day) for day in range(4)]  # two capacity years
FILES = {
    "gridshare.toml": """\
[simple]
flows = "fill"
[periods.second]
commissioned_from = 2024-01-01
data_from = 2024-08-30
data_to = 2024-09-02
""",
    "customers.csv": """\
node,customer,share,from_date,to_date
AAA2201,Hydro,1,,
BBB2201,Mill,1,,
CCC1101,Town,0.75,,
CCC1101,Farm,0.25,,2024-08-31
CCC1101,Dairy,0.25,2024-09-01,
DDD1101,Works,1,2024-08-31,
CCC1101 XYZ9,Town,1,,
""",
    "ira_estimates.csv": """\
customer,region,side,ira_mwh,reason
Mill,B_HV,demand,300000,Rebuilt
Mill,C_LV,demand,9000,
""",
    "equivalent_nodes.csv": "point_of_connection,group\nCCC1101,Coast\nDDD1101,Coast\n",
    "weights.csv": "trading_date,trading_period,weight\n2024-08-31,2,0.5\n2025-01-01,,0\n",
    "bbis.csv": """\
bbi,pricing_year,covered_cost_nzd,investment_region,branch,share,commissioned,value_nzd,need,decision_date
Line,2026/27,90000,,AAA_BBB.1,0.7,2024-08-31,1000000,,
Line,2026/27,90000,C_LV,,0.3,,,,
Line,2025/26,80000,B_HV,,,,,,
Old line,2025/26,50000,C_LV,,,2020-01-01,,,
Voltage,2026/27,4000000,,,,2026-06-01,50000000,cascade failure,2023-10-01
Link,2026/27,700000,,,,,,historical,
""",
    "adjustments.csv": """\
event,date,kind,customer,successor,location,side,ira_mwh,customer_type
Works opens,2024-08-31,new customer,Works,,C_LV,demand,40000,load
Farm sold,2024-09-01,sale,Farm,Dairy,,,,
Kiln,2026-07-01,plant arrives,Town,,CCC1101,demand,20000,load
Mill sold,2026-10-01,sale,Mill,Paper,BBB2201,,,
Dairy closes,2027-01-01,exit,Dairy,,,,,
""",
    "adjustment_groups.csv": "event,bbi,group\nWorks opens,Voltage,none\nKiln,Voltage,Regional demand\n",
    "resiliency_regions.csv": "bbi,node\nVoltage,BBB2201\nVoltage,CCC1101\n",
    "annual_volumes.csv": "capacity_year,node,customer,offtake_mwh,injection_mwh\n"
    + "".join(
        f"{year},{row},0\n"
        for year in range(2018, 2023)
        for row in ("BBB2201,Mill,300000", "CCC1101,Mill,8000", "CCC1101,Town,400000", "CCC1101,Farm,100000")
    ),
    "historical_allocations.csv": "bbi,customer,allocation\nLink,Hydro,0.5\nLink,Mill,0.2\nLink,Town,0.3\n",
    "historical_volumes.csv": """\
customer,location,customer_type,side,energy_mwh
Hydro,AAA2201,generator,supply,900000
Mill,BBB2201,load,demand,300000
Mill,CCC1101,load,demand,8000
Town,CCC1101,load,demand,400000
""",
    "given_regional_npb.csv": """\
period,investment_region,region,side,regional_npb
first,C_LV,A_HV,supply,0.5
first,C_LV,C_LV,demand,0.8
first,B_HV,B_HV,demand,0.3
""",
    "given_iras.csv": """\
period,customer,region,side,ira_mwh
first,Hydro,A_HV,supply,900000
first,Mill,B_HV,demand,300000
first,Town,C_LV,demand,400000
first,Farm,C_LV,demand,100000
""",
}


def write_study(root):
    """Two market periods a day, and meters for the rest. It has a BBI of each method but price-quantity."""
    study = SmallStudy(root)
    for name, text in FILES.items():
        study.write(name, text)
    grid = Grid([*GRID.branches, Branch("CCC_DDD.1", "CCC 110", "DDD 110")], [*GRID.nodes, Node("DDD1101", "DDD 110")])
    for day in DAYS:
        works = 5.0 * (day > DAYS[0])
        study.add_case(
            day,
            grid=grid,
            flows_mw={"AAA_BBB.1": [100 + works, -20 + works], "BBB_T1.T1": [60 + works, 50 + works]},
            generation_mw={"AAA2201 AAA0": [110 + works, 0], "BBB2201 BBB0": [0, 100]},
            load_mw={"AAA2201 AAA0": [10, 20 - works], "BBB2201": [40, 30], "CCC1101": [60, 50], "DDD1101": works},
        )
    days = [str(day.date()) for day in DAYS]
    study.write("Grid_export.csv", metering.grid("X", {"BBB2201 MILL": 15000, "CCC1101 TOWN": 30000}, days))
    study.write("Grid_import.csv", metering.grid("I", {"AAA2201 HYDR": 45000}, days))
    return study


def up_to_date(small, **overrides):
    study = new_study(small.folder, small.out, overrides, workers=1)
    for step in STEPS.values():
        study.bring_up_to_date(step)
    return study


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return up_to_date(write_study(tmp_path_factory.mktemp("lineage")))


class Changed(Tables):
    """A step's inputs in memory, with some columns of one table changed. It notes the tables that are asked for."""

    def __init__(self, stored, frames, table=None, columns=(), way=0):
        vars(self).update(vars(stored))
        self.stored, self.frames, self.change, self.asked = stored, frames, (table, columns, way), set()

    def read(self, contract, part=None):
        self.asked.add(contract.name)
        if (contract.name, part) not in self.frames:
            self.frames[contract.name, part] = self.stored.read(contract, part)
        rows, (table, columns, way) = self.frames[contract.name, part], self.change
        return rows.with_columns(changed(rows[c], way) for c in columns) if contract.name == table else rows

    def scan(self, contract, part=None):
        return self.read(contract, part).lazy()


def changed(values, way):
    """Numbers grow unevenly, so that no ratio hides it. Names change places, or else become new ones."""
    if values.dtype == pl.Float64:
        return values * (1.1 + 0.03 * ((values.rank("dense") + way) % 7))
    if values.dtype == pl.Boolean:
        return ~values
    if values.dtype.is_integer():
        return values + 1 - 2 * (way % 2)
    if values.dtype.is_temporal():
        return values.dt.offset_by(("1d", "-1d", "3y")[way % 3])
    names = values.drop_nulls().unique().sort().to_list()
    if way == 1 or len(names) < 2:
        return values + "x"
    return values.replace(names, names[1:] + names[:1] if way == 0 else names[::-1])


def built(study, step, tables):
    part, manifest = next(iter(study.manifests(step).items()))
    frames = step.build(Context(step, part, study, tables, manifest.recipe, study.values(step), None))
    frames = frames if isinstance(frames, tuple) else (frames,)
    return [table.conform(frame) for table, frame in zip(step.outputs, frames, strict=True)]


ROWS = "(its rows)"


def moved(table, before, after):
    """A key column moves if it has a new value, and another if it differs in a row with the same key."""
    if before.equals(after):
        return set()
    key = table.key or [table.columns[0].name]
    old, new = (frame.rows_by_key(key, named=True, include_key=True) for frame in (before, after))
    found = {name for name in key if set(after[name]) - set(before[name])} | ({ROWS} if set(old) != set(new) else set())
    for row in old.keys() & new.keys():
        if len(old[row]) == len(new[row]) == 1:
            found |= {name for name, value in old[row][0].items() if differ(value, new[row][0][name])}
    return found


def differ(old, new):
    return abs(old - new) > 1e-9 * abs(old) + 1e-14 if type(old) is type(new) is float else old != new


def is_amount(table, column):
    """Keys and voltages are numbers that only name something."""
    contract = GRAPH.contracts[table]
    return contract.dtypes[column].is_numeric() and column not in contract.key and not column.endswith("_kv")


def numeric(edge):
    return is_amount(*edge[:2]) and is_amount(*edge[2:])


def observe(study, step):
    """The edges that were seen to move, and the input columns whose change gave a result."""
    stored, frames = study.tables_with(step.upstream), {}
    before = built(study, step, unchanged := Changed(stored, frames))
    declared, seen, tried = {edge[:2] for edge in edges(step)}, set(), set()
    spared = {source for source in declared if not is_amount(*source)} if step.name in SLOW and not THOROUGH else ()

    def effect(table, columns, way):
        try:
            after = built(study, step, Changed(stored, frames, table, columns, way))
        except Exception:  # a refusal is no evidence either way
            return None
        tried.update((table, column) for column in columns)
        outputs = zip(step.outputs, before, after, strict=True)
        return {(output.name, column) for output, old, new in outputs for column in moved(output, old, new)}

    for table in (table for table in step.upstream if table.name in unchanged.asked):
        columns = [c.name for c in stored.read(table) if c.count() and (table.name, c.name) not in spared]
        # To save time, those that should move nothing are first changed together.
        idle = [column for column in columns if (table.name, column) not in declared]
        for way in range(3 if THOROUGH else 1):
            cleared = idle if len(idle) > 1 and not THOROUGH and effect(table.name, idle, way) == set() else []
            for column in (column for column in columns if column not in cleared):
                seen |= {(table.name, column, *output) for output in effect(table.name, [column], way) or ()}
    return seen, tried


def undeclared(step, seen):
    """What adds or removes rows must be a source of some column of the table."""
    declared = edges(step)
    return sorted(seen - declared - {(*edge[:3], ROWS) for edge in declared})


def check(study, step):
    seen, tried = observe(study, step)
    assert undeclared(step, seen) == []
    expected = {edge for edge in edges(step) if numeric(edge) and edge[:2] in tried}
    assert len(expected & seen) >= LEAST_SHARE_SEEN * len(expected), sorted(expected - seen)
    return seen


# The first needs a period that an earlier version published. The second moves only when all the data leaves a window.
@pytest.mark.parametrize("name", [name for name in STEPS if name not in ("period_revisions", "method_periods")])
def test_a_changed_column_moves_what_is_declared_to_come_from_it(finished, name):
    assert check(finished, STEPS[name])


if THOROUGH:

    def test_so_it_does_with_metered_iras(tmp_path):
        study = up_to_date(write_study(tmp_path), simple={"ira_basis": "metered"})
        seen = check(study, STEPS["customer_energy"])
        assert ("metered_energy", "energy_mwh", "customer_energy", "energy_mwh") in seen
