"""A market model's results, and benefits given directly, through to market_benefits."""

import gzip
import shutil
from collections import defaultdict
from itertools import product

import numpy as np
import polars as pl
import pytest

from gridshare.assets.graph import GRAPH, new_study
from gridshare.audit.explain import explain_row
from gridshare.contracts.errors import InputError
from gridshare.contracts.standard.tables import MARKET_BENEFITS, MODELLED_LINKS
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.sources import model_axes, model_file
from tests.real import real
from tests.studies import gridshare, result, run_engine

pytestmark = pytest.mark.slow

KEYS = ["case", "scenario", "year", "sequence", "stage", "block"]
PERIODS = list(product(["counterfactual", "factual"], ["High", "Low"], [2033, 2034], [1932, 1933], [1, 2], [1, 2]))
SOUTH, MIDDLE, NORTH = NODES = ("AAA2201", "BBB2201", "CCC2201")
PLANT = {"Dam": SOUTH, "Cell": NORTH}
TABLES = {
    "bbis": "bbi,covered_cost_nzd,value_nzd,need\nUpgrade,100,90000000,market\n",
    "model_branches": f"from_node,to_node\n{SOUTH},{MIDDLE}\n{MIDDLE},{NORTH}\n",
    "model_constraints": f"constraint,from_node,to_node,kind\nlink,{SOUTH},{MIDDLE},hvdc\nline,{MIDDLE},{NORTH},\n",
    "model_plant": f"plant,node,technology,capacity_mw\nDam,{SOUTH},controlled hydro,100\nCell,{NORTH},battery,10\n",
    "model_blocks": "block,hours,peak\n1,100,true\n2,4280,false\n",
}


def table(name, names):
    return pl.DataFrame([(*period, each) for period in PERIODS for each in names], [*KEYS, name], orient="row")


def results(shortages=True):
    random = np.random.default_rng(1)
    nodes, plant, constraints = table("node", NODES), table("plant", PLANT), table("constraint", ["link", "line"])
    short = (nodes["node"] == NORTH).to_numpy() & (random.random(nodes.height) < 0.3 * shortages)
    nodes = nodes.with_columns(
        price_nzd_per_mwh=np.where(short, 590, random.uniform(-5, 700 if shortages else 500, nodes.height)),
        load_mwh=random.uniform(0, 1e4, nodes.height),
        deficit_mwh=short * 5.0,
        lce_nzd=random.uniform(0, 1e3, nodes.height),
    )
    plant = plant.with_columns(
        node=pl.col("plant").replace(PLANT),
        generation_mwh=random.uniform(0, 1e4, plant.height) - 6e3 * (plant["plant"] == "Cell").to_numpy(),
        fuel_cost_nzd=random.uniform(0, 1e4, plant.height),
        carbon_cost_nzd=random.uniform(0, 1e3, plant.height),
    ).join(nodes.select(*KEYS, "node", "price_nzd_per_mwh"), on=[*KEYS, "node"], maintain_order="left")
    constraints = constraints.with_columns(binding=random.integers(-1, 2, constraints.height))
    return {"nodes": nodes, "plant": plant, "constraints": constraints}


class Market:
    def __init__(self, root, frames, **tables):
        self.folder, self.out = root / "input", root / "out"
        self.folder.mkdir(parents=True)
        for name, text in (TABLES | tables).items():
            if text:
                (self.folder / f"{name}.csv").write_text(text, encoding="utf-8")
        for name, rows in frames.items():
            rows.write_csv(self.folder / f"{name}.csv")

    def benefits(self, workers=None):
        self.study = new_study(self.folder, self.out, workers=workers)
        self.study.bring_up_to_date(GRAPH.steps["market_benefits"])
        return self.study.read(MARKET_BENEFITS)

    def refusal(self):
        with pytest.raises(InputError) as error:
            self.benefits()
        return str(error.value)


def by_hand(frames, with_excess):
    """The book's formulas, a row at a time."""
    when = lambda row: tuple(row[key] for key in KEYS[1:])  # noqa: E731
    binds = {
        (when(r), r["constraint"]): r["binding"] for r in frames["constraints"].to_dicts() if r["case"] != "factual"
    }
    short = {(r["case"], when(r)) for r in frames["nodes"].filter(pl.col("deficit_mwh") > 0).to_dicts()}
    either = {period for _, period in short}
    found = defaultdict(lambda: np.zeros(3))
    for row in [*frames["nodes"].to_dicts(), *frames["plant"].to_dicts()]:
        period, load, sign = when(row), "load_mwh" in row, 1 if row["case"] == "factual" else -1
        cost = 600
        if period in either and row["node"] == NORTH:
            length, deficit_cost = {1: (100, 10_000), 2: (4280, 600)}[row["block"]]
            hours = sum(length for other in either if other[:2] == period[:2] and other[-1] == row["block"]) / 2
            fixed = 2e6 * 0.07 / (1 - 1.07**-30) + 18_200
            carbon = {2033: 151.25, 2034: 155.79}[row["year"]]
            cost = min(deficit_cost, fixed / hours + 13.8 + 9 * (24 + 0.074 * carbon))
        price = row["price_nzd_per_mwh"]
        price = cost if (row["case"], period) in short and row["node"] == NORTH and price >= 540 else min(price, cost)
        mwh = row["load_mwh" if load else "generation_mwh"]
        surplus = (cost - price) * mwh if load else price * mwh - row["fuel_cost_nzd"] - row["carbon_cost_nzd"]
        line, link = binds[period, "line"], binds[period, "link"]
        alleviated = line if row["node"] == NORTH else 0 if row["node"] == SOUTH and link == line else -line
        exposed = 0 if sign > 0 else alleviated * mwh * (1 if load else -1)
        at_peak = ("counterfactual", period) in short and row["block"] == 1
        dollars = surplus + row.get("lce_nzd", 0) * with_excess
        key = row["scenario"], row["year"], row["node"], row.get("plant", "")
        found[key] += np.array([exposed + sign * mwh, sign * dollars, sign * surplus * at_peak]) / 2
    return [found[key] for key in sorted(found)]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return Market(tmp_path_factory.mktemp("market"), results()).benefits()


def measures(benefits):
    return benefits.select("benefit_mwh", "benefit_nzd", "shortage_benefit_nzd").to_numpy()


def test_both_clauses_follow_the_book_and_adjusted_prices_leave_out_the_excess(expected):
    assert (expected["shortage_benefit_nzd"] != 0).any()
    np.testing.assert_allclose(measures(expected), by_hand(results(), with_excess=False), atol=1e-3)


def test_loss_and_constraint_excess_counts_while_no_price_is_adjusted(tmp_path):
    frames = results(shortages=False)
    benefits = Market(tmp_path, frames, model_blocks=None).benefits()
    np.testing.assert_allclose(measures(benefits), by_hand(frames, with_excess=True), atol=1e-3)


@pytest.mark.parametrize("form", ["sorted Parquet", "shuffled Parquet", "split"])
def test_any_order_format_and_number_of_cores_gives_the_same_bits(tmp_path, monkeypatch, expected, form):
    monkeypatch.setattr(model_file, "_PIECE_ROWS", 30)
    monkeypatch.setattr(model_file, "_BATCH_ROWS", 17)
    monkeypatch.setattr(model_axes, "_NARROWEST_GRID", 1)
    market = Market(tmp_path, {})
    for name, rows in results().items():
        rows = rows if form == "sorted Parquet" else rows.sample(fraction=1, shuffle=True, seed=2)
        if form == "split":
            (market.folder / f"{name} 1.csv.gz").write_bytes(gzip.compress(rows.head(7).write_csv().encode()))
            rows = rows.tail(-7).with_columns(pl.col("year").cast(pl.Float64), pl.col("case").cast(pl.Categorical))
        rows.write_parquet(market.folder / f"{name}.parquet", row_group_size=100 if form == "split" else 24)
    assert market.benefits(workers=1 if form == "split" else 3).equals(expected)


def test_results_saved_with_a_title_and_decimal_commas_give_the_same_bits(tmp_path, expected):
    market = Market(tmp_path, {})
    for name, rows in results().items():
        text = "From the model\n\n" + rows.write_csv(separator=";", decimal_comma=True)
        (market.folder / f"{name}.csv").write_text(text, encoding="utf-16")
    assert market.benefits().equals(expected)


def test_stated_regions_need_no_network(tmp_path, expected):
    stated = f"node,modelled_region\n{SOUTH},South\n{MIDDLE},Middle\n{NORTH},North\n"
    market = Market(tmp_path, results(), model_branches=None, model_regions=stated)
    assert market.benefits().equals(expected)
    assert market.study.read(MODELLED_LINKS).drop("bbi").rows() == [
        ("Middle", "North", False),
        ("Middle", "South", True),
    ]


def test_without_constraints_or_deficits_only_clause_52_is_given(tmp_path):
    benefits = Market(tmp_path, {"nodes": results()["nodes"].drop("deficit_mwh")}).benefits()
    nulls = benefits.select(pl.col("benefit_mwh", "benefit_nzd", "shortage_benefit_nzd").is_null().mean())
    assert nulls.row(0) == (1, 0, 1)


def test_a_solvers_rounding_is_no_shortage(tmp_path, expected):
    frames = results()
    noise = np.random.default_rng(0).choice([-1e-9, 0, 1e-9], frames["nodes"].height)
    frames["nodes"] = frames["nodes"].with_columns(pl.col("deficit_mwh") + noise)
    assert Market(tmp_path, frames).benefits().equals(expected)


@pytest.mark.parametrize("spur", ["", f"spur,{NORTH},DDD2201,\n"])
def test_a_region_with_no_periods_of_benefit_is_warned_of_whatever_else_is_constrained(tmp_path, spur):
    frames, ring = results(shortages=False), f"{SOUTH},{NORTH}\n{NORTH},DDD2201\n"
    binding = frames["constraints"].filter(constraint="line")
    slack = [binding.with_columns(constraint=pl.lit("spur"), binding=pl.lit(0, pl.Int64))] * bool(spur)
    tables = {
        "model_branches": TABLES["model_branches"] + ring,
        "model_constraints": f"constraint,from_node,to_node,kind\nline,{MIDDLE},{NORTH},\n{spur}",
    }
    market = Market(tmp_path, frames | {"constraints": pl.concat([binding, *slack])}, **tables)
    market.benefits()
    warnings = market.study.tables_of(GRAPH.steps.values()).notes("warning")
    assert any(f"{SOUTH} region" in note.text and "no periods of benefit" in note.text for note in warnings)


def cell(column, value, row=10):
    return lambda rows: rows.with_columns(
        pl.when(pl.int_range(pl.len()) == row).then(pl.lit(value)).otherwise(column).alias(column)
    )


FAULTS = {
    "no factual": ("nodes", lambda rows: rows.remove(case="factual"), "has no rows for the factual. "),
    "no year": (
        "nodes",
        lambda rows: rows.remove(case="factual", scenario="Low", year=2034),
        "has no rows for the factual, scenario Low, year 2034",
    ),
    "no sequence": (
        "plant",
        lambda rows: rows.remove(case="factual", sequence=1933),
        "no row for plant Cell in the factual, scenario High, year 2033, sequence 1933, stage 1, block 1, nor for 3",
    ),
    "no block": ("constraints", lambda rows: rows.remove(block=2), "no row for constraint line in the counterfactual"),
    "extra year": ("plant", cell("year", 2035), "12: year is '2035', which is not in all of the results"),
    "repeat": ("nodes", lambda rows: pl.concat([rows, rows[4]]), "194: repeats nodes.csv, line 6, for node BBB2201"),
    "repeat in place of a row": ("nodes", cell("block", 1), "12: repeats nodes.csv, line 9"),
    "infinite": ("nodes", cell("load_mwh", float("inf")), "12: load_mwh is 'inf', which is not a finite number"),
    "blank": ("plant", cell("fuel_cost_nzd", None), "12: fuel_cost_nzd is blank, which is not a finite number"),
    "negative deficit": ("nodes", cell("deficit_mwh", -1.0), "12: deficit_mwh is '-1.0', which is negative"),
    "blank deficit": ("nodes", cell("deficit_mwh", None), "12: deficit_mwh is blank, which is not a finite number"),
    "endless deficit": ("nodes", cell("deficit_mwh", float("inf")), "12: deficit_mwh is 'inf', which is not a finite"),
    "blank key": ("nodes", cell("stage", None), "12: stage is blank"),
    "unknown node": ("nodes", cell("node", "BBB2202"), "is an unknown node: model_regions.csv or model_branches.csv"),
    "unknown case": ("nodes", cell("case", "base"), "case is 'base', which is not counterfactual or factual"),
    "charging dam": ("plant", cell("generation_mwh", -1.0), "is negative, as only a battery's generation can be"),
    "shadow price": ("constraints", cell("binding", 35), "binding is '35', which is not 1 (forwards)"),
    "no column": ("nodes", lambda rows: rows.drop("load_mwh"), "the column load_mwh is missing"),
    "no constraint": ("constraints", lambda rows: rows.remove(constraint="link"), "no rows for these constraints"),
    "overflow": ("nodes", cell("load_mwh", 1e30), "too large to be right"),
}


@pytest.fixture(scope="module")
def reused(tmp_path_factory):
    return Market(tmp_path_factory.mktemp("faults"), {})


@pytest.mark.parametrize("as_grid", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_in_the_results_are_named(reused, monkeypatch, fault, as_grid):
    monkeypatch.setattr(model_axes, "_NARROWEST_GRID", 1 if as_grid else 99)
    name, spoil, words = FAULTS[fault]
    for each, rows in results().items():
        (spoil(rows) if each == name else rows).write_csv(reused.folder / f"{each}.csv")
    assert words in reused.refusal()


def test_a_carbon_price_is_asked_for_where_it_sets_the_cost_of_self_supply(tmp_path):
    early = {name: rows.with_columns(pl.col("year") - 3) for name, rows in results().items()}
    assert "needs a carbon price for 2030 to 2031" in Market(tmp_path, early).refusal()


def test_a_fault_in_parquet_is_given_its_row(tmp_path):
    market = Market(tmp_path, {})
    spoilt = cell("price_nzd_per_mwh", float("nan"), 150)(results()["nodes"])
    spoilt.write_parquet(market.folder / "nodes.parquet", row_group_size=24)
    assert "nodes.parquet, row 151: price_nzd_per_mwh is 'nan'" in market.refusal()


GIVEN = f"year,node,side,benefit_mwh\n2033,{NORTH},demand,5\n2033,{SOUTH.lower()} AAA0,supply,-2\n"


@pytest.mark.parametrize(
    ("frames", "tables", "words"),
    [
        (True, {"model_blocks": None}, "List every load block in model_blocks.csv"),
        (True, {"model_constraints": None}, "has no modelled regions"),
        (True, {"model_constraints": f"constraint,from_node,to_node\nHVDC,{SOUTH},{MIDDLE}\n"}, "Give kind"),
        (True, {"node_benefits": GIVEN}, "also has a market model's results"),
        (True, {"bbis": TABLES["bbis"] + "Other,1,90000000,market\n"}, "but for which BBI?"),
        (False, {"node_benefits": GIVEN.replace(NORTH, "CCD2201")}, "line 2: unknown node CCD2201. Did you mean CCC"),
    ],
)
def test_faults_in_the_study_are_named(tmp_path, frames, tables, words):
    assert words in Market(tmp_path, results() if frames else {}, **tables).refusal()


def test_benefits_can_be_given_directly(tmp_path):
    benefits = Market(tmp_path, {}, node_benefits=GIVEN).benefits()
    assert benefits.select("bbi", "node", "side", "benefit_mwh", "benefit_nzd").rows() == [
        ("Upgrade", f"{SOUTH} AAA0", "supply", -2, None),
        ("Upgrade", NORTH, "demand", 5, None),
    ]


def test_a_row_is_explained_and_verified(tmp_path):
    frames, free = results(), pl.when(case="factual", node=MIDDLE).then(0).otherwise("price_nzd_per_mwh")
    market = Market(
        tmp_path,
        frames | {"nodes": frames["nodes"].with_columns(price_nzd_per_mwh=free)},  # so that someone gains
        bbis="bbi,covered_cost_nzd,value_nzd,need,commissioned,life_years,decision_date\n"
        "Upgrade,100,90000000,market,2032-05-01,2,2030-10-01\n",
        customers=f"node,customer,share\n{SOUTH},Hydro,1\n{MIDDLE},Mill,1\n{NORTH},Town,1\n",
        annual_volumes="capacity_year,node,offtake_mwh,injection_mwh\n" + "".join(f"2029,{n},9,9\n" for n in NODES),
    )
    run_engine(market.folder, market.out)
    row = result(market.out, "market_benefits").filter(plant="Cell").row(0, named=True)
    tree = explain_row(Snapshot.load(market.out), "market_benefits", **{key: row[key] for key in MARKET_BENEFITS.key})
    assert [term.value for term in tree.terms] == pytest.approx([row["benefit_mwh"], row["benefit_nzd"]])
    assert "nodes.csv" in tree.text(np.inf)
    verified = gridshare("verify", market.out)
    assert verified.exit_code == 0, verified.output
    assert "market_benefits.benefit_mwh" in verified.output


def test_the_authoritys_nigup_benefits_run_through_to_allocations(tmp_path):
    source = next(real("other").glob("NIGUP_*.csv"))
    given = pl.read_csv(source, infer_schema_length=None)
    # The file's four years are the calculation period.
    bbis = (
        "bbi,covered_cost_nzd,value_nzd,need,commissioned,life_years,decision_date\n"
        "NIGUP,1000000,800000000,market,2013-06-30,4,2007-07-01\n"
    )
    market = Market(tmp_path, {}, **dict.fromkeys(TABLES) | {"bbis": bbis})
    for path in (source, real("spd/2020-01-08/input/customers.csv")):
        shutil.copyfile(path, market.folder / path.name)
    run_engine(market.folder, market.out)

    benefits, charges = result(market.out, "market_benefits"), result(market.out, "bbi_charges")
    held = given.filter(pl.col("node") != "OTA2201")
    assert benefits["benefit_nzd"].sum() == pytest.approx(held["deltaSS"].sum() + held["deltaCS"].sum())
    assert charges["charge_nzd"].sum() == pytest.approx(1_000_000)
    assert charges.sort("allocation")["customer"][-1] == "Vector"  # the upgrade supplies Auckland
    warnings = (market.out / "results" / "warnings.csv").read_text(encoding="utf-8")
    assert "OTA2201 has no customer, load or generation" in warnings
    assert "stand as its IRAs" in warnings
