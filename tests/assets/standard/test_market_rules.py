"""Shortage prices, loss and constraint excess, placeholders and the calculation period, through the graph."""

import numpy as np
import polars as pl
import pytest

from gridshare.audit.explain import explain_row
from gridshare.contracts.errors import InputError
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import gridshare, result, run_engine

pytestmark = pytest.mark.slow

approx = pytest.approx
CITY, SUBURB, FARM = NODES = ("CTY2201", "SUB2201", "FRM2201")
CASES = ("counterfactual", "factual")
BBI = {"bbi": "Tie", "covered_cost_nzd": 900, "value_nzd": 4e7, "need": "market", "decision_date": "2021-10-01"}
# Price, load and deficit in the counterfactual, and then in the factual.
SHORT, CALM = ((600, 95, 5), (150, 100, 0)), ((80, 100, 0), (80, 100, 0))


def write(root, terms=(), **tables):
    files = {
        "bbis": [BBI | {"commissioned": "2034-03-01", "life_years": 1} | dict(terms)],
        "customers": {"node": NODES, "customer": ["City", "Suburb", "Farm"], "share": 1},
        "annual_volumes": [{"capacity_year": y, "node": n, "offtake_mwh": 9} for y in range(2016, 2021) for n in NODES],
        "model_regions": {"node": NODES, "modelled_region": ["Urban", "Urban", "Rural"]},
        "model_blocks": {"block": [1, 2], "hours": [5, 400], "peak": True},
    }
    (folder := root / "input").mkdir(exist_ok=True)
    for name, rows in (files | tables).items():
        pl.DataFrame(rows).write_csv(folder / f"{name}.csv")
    run_engine(folder, root / "out")
    return root / "out"


def key(case, block, year=2035):
    return {"case": case, "scenario": "S", "year": year, "sequence": 1, "stage": 1, "block": block}


def nodes(*blocks, year=2035):
    return [
        key(case, block, year) | {"node": node, "price_nzd_per_mwh": price, "load_mwh": load, "deficit_mwh": deficit}
        for block, each in enumerate(blocks, 1)
        for node, cases in zip(NODES, each, strict=True)
        for case, (price, load, deficit) in zip(CASES, cases, strict=True)
    ]


def plant_row(case, block, name, price, mwh):
    costs = {"fuel_cost_nzd": 0, "carbon_cost_nzd": 0}
    return key(case, block) | {"plant": name, "price_nzd_per_mwh": price, "generation_mwh": mwh} | costs


def dollars(out):
    return {
        plant or node: nzd for node, plant, nzd in result(out, "market_benefits")["node", "plant", "benefit_nzd"].rows()
    }


def warnings(out):
    return (out / "results" / "warnings.csv").read_text(encoding="utf-8")


def verifies(out):
    return gridshare("verify", out).exit_code == 0


@pytest.mark.parametrize(
    ("suburb", "farm", "expected"),
    [
        (((590, 100, 0), (150, 100, 0)), ((580, 100, 0), (500, 100, 0)), (985_000, 8000)),
        (((570, 100, 0), (570, 100, 0)), ((570, 100, 0), (570, 100, 0)), (0, 0)),
        (((571, 100, 0), (570, 100, 0)), ((900, 100, 0), (700, 100, 0)), (100, 0)),
        (((600, 100, 0), (560, 100, 0)), ((80, 100, 0), (80, 110, 0)), (944_000, 5200)),
        (((600, 95, 5), (600, 100, 0)), CALM, (940_000, 0)),
        (((600, 100, 5), (600, 100, 0)), CALM, (0, 0)),
        (((550, 100, 0), (600, 99, 1)), CALM, (0, 0)),
    ],
)
def test_a_shortage_sets_only_the_prices_that_it_raised_in_its_own_region(tmp_path, suburb, farm, expected):
    found = dollars(write(tmp_path, nodes=nodes((SHORT, suburb, farm))))
    assert found == {CITY: (10_000 - 150) * 100, SUBURB: expected[0], FARM: expected[1]}


@pytest.mark.parametrize("seed", range(3))
def test_a_load_with_the_same_price_and_quantity_has_no_benefit_whoever_is_short(tmp_path, seed):
    random = np.random.default_rng(seed)

    def block():
        city = [(600, 90, 10) if random.random() < 0.5 else (random.uniform(400, 700), 100, 0) for _ in CASES]
        return city, *([(random.uniform(500, 650), random.uniform(1, 99), 0)] * 2 for _ in range(2))

    blocks = {"block": range(1, 41), "hours": 1, "peak": random.random(40) < 0.5}
    rows = nodes((SHORT, CALM, CALM), *(block() for _ in range(39)))
    given = pl.DataFrame(rows, infer_schema_length=None)
    steady = pl.when(node=CITY, block=1, case="factual").then(1e4).otherwise("load_mwh")  # so that someone gains
    found = dollars(write(tmp_path, nodes=given.with_columns(load_mwh=steady), model_blocks=blocks))
    assert (found[SUBURB], found[FARM]) == (0, 0)


def test_plant_is_paid_the_shortage_price_only_in_the_short_region(tmp_path):
    at = {"Near": SUBURB, "Far": FARM}
    out = write(
        tmp_path,
        nodes=nodes((SHORT, CALM, CALM)),
        model_plant={"plant": list(at), "node": list(at.values()), "technology": "wind", "capacity_mw": 5},
        plant=[
            plant_row(case, 1, name, price, 2) for name in at for case, price in zip(CASES, (590, 150), strict=True)
        ],
    )
    assert (dollars(out)["Near"], dollars(out)["Far"]) == (2 * (150 - 10_000), 2 * (150 - 590))


def test_each_region_self_supplies_for_its_own_hours(tmp_path):
    carbon = [{"action": "add", "year": 2030, "price_nzd_per_tonne": 100}]
    rows = nodes((SHORT, CALM, CALM), (CALM, CALM, SHORT), year=2030)
    out = write(tmp_path, {"commissioned": "2029-03-01"}, nodes=rows, carbon_prices=carbon)
    diesel = (2e6 * 0.07 / (1 - 1.07**-30) + 18_200) / 400 + 13.8 + 9 * (24 + 7.4)
    assert dollars(out) == approx({CITY: 985_000, SUBURB: 0, FARM: (diesel - 150) * 100})
    text = explain_row(Snapshot.load(out), "market_benefits", node=FARM).text(np.inf)
    assert "last 400 hours" in text and "last 5 hours" not in text
    assert verifies(out)


def test_a_shortage_price_beyond_the_short_region_is_warned_of_until_it_has_a_deficit(tmp_path):
    out = write(tmp_path, nodes=nodes((SHORT, CALM, ((595, 100, 0), (150, 100, 0)))))
    assert f"Prices at {FARM} rise to the level of a shortage" in warnings(out)
    out = write(tmp_path, nodes=nodes((SHORT, CALM, ((595, 99, 1), (150, 100, 0)))))
    assert dollars(out)[FARM] == 985_000 and "rise to the level" not in warnings(out)


def with_excess(root, excess=True, **terms):
    rows = pl.DataFrame(nodes((((90, 100, 0), (80, 100, 0)), CALM, CALM), year=2024))
    return write(root, terms, nodes=rows.with_columns(lce_nzd=(pl.col("case") == "factual") * 7) if excess else rows)


@pytest.mark.parametrize(
    ("terms", "counted"),
    [
        ({"commissioned": "2023-06-30"}, False),
        ({"commissioned": "2023-07-01"}, True),
        ({"commissioned": "2025-01-01", "effective_commissioned": "2023-02-01"}, False),
    ],
)
def test_loss_and_constraint_excess_is_needed_only_after_june_2023(tmp_path, terms, counted):
    assert ("Add lce_nzd" in warnings(with_excess(tmp_path, False, **terms))) == counted
    out = with_excess(tmp_path, **terms)
    assert dollars(out)[CITY] == 1000 + 7 * counted and verifies(out)
    assert ("lce_nzd" in warnings(out)) != counted


def test_the_exemption_can_be_waived(tmp_path):
    assert "set lce_exempt_to to a date before 2023-05-01" in warnings(with_excess(tmp_path, commissioned="2023-05-01"))
    (tmp_path / "input" / "gridshare.toml").write_text("[parameters]\nlce_exempt_to = 2023-04-30\n", encoding="utf-8")
    assert dollars(with_excess(tmp_path, commissioned="2023-05-01"))[CITY] == 1007


def test_a_placeholder_batterys_notional_ira_is_what_it_injects(tmp_path):
    cell = {"plant": "Cell", "node": CITY, "technology": "battery", "capacity_mw": 0.1, "status": "proposed"}
    runs = [("counterfactual", 1, 90, 4), ("counterfactual", 2, 80, -5), ("factual", 1, 90, 4), ("factual", 2, 20, -5)]
    out = write(
        tmp_path,
        nodes=nodes((CALM, CALM, CALM), (((80, 100, 0), (20, 100, 0)), CALM, CALM)),
        model_plant=[cell],
        plant=[plant_row(case, block, "Cell", price, mwh) for case, block, price, mwh in runs],
    )
    future = result(out, "potential_groups").filter("future")
    assert future["group", "pvmrnpb", "ira"].row(0) == ("Urban: future battery", approx(300 / 1.07), 4)
    assert "placeholder (paragraphs 189 to 191)" in explain_row(Snapshot.load(out), "pvembd", plant="Cell").text()
    assert verifies(out)


def over_the_years(root, **terms):
    """The city gains $1 for each year since 2000, and the farm $10 a year of reliability."""
    return write(
        root,
        {"life_years": None} | terms,
        node_benefits=[{"year": y, "node": CITY, "side": "demand", "benefit_nzd": y - 2000} for y in range(2030, 2060)],
        benefit_groups=[{"bbi": "Tie", "group": "Farms", "benefit": "reliability", "side": "demand", "node": FARM}],
        group_benefits=[{"bbi": "Tie", "group": "Farms", "benefit_nzd": 10}],
    )


@pytest.mark.parametrize(
    ("terms", "zero", "years"),
    [
        ({"effective_commissioned": "2031-12-31"}, 2031, 20),
        ({"effective_commissioned": "2034-03-01", "asset_class": "transformer"}, 2034, 20),
        ({"effective_commissioned": "2032-01-01", "asset_class": "Bus protection"}, 2032, 15),
        ({"asset_class": "bus protection", "life_years": 18}, 2034, 15),
        ({"asset_class": "switchgear", "life_years": 3}, 2034, 3),
    ],
)
def test_the_period_runs_from_the_effective_date_for_the_assets_life(tmp_path, terms, zero, years):
    out = over_the_years(tmp_path, **terms)
    city = sum((zero + t - 2000) / 1.07**t for t in range(1, years + 1))
    farm = 10 * (1 - 1.07**-years) / 0.07
    groups = dict(result(out, "standard_groups")["benefit", "regional_npb"].rows())
    assert groups == approx({"market": city, "reliability": farm})
    assert verifies(out)


@pytest.mark.parametrize("commissioned", [None, "2033-12-31"])
def test_the_effective_date_is_no_later_than_full_commissioning(tmp_path, commissioned):
    with pytest.raises(InputError, match=r"(?s)no later.*bbis\.csv, line 2: Tie is effective on 2034-01-01"):
        over_the_years(tmp_path, commissioned=commissioned, effective_commissioned="2034-01-01")
