"""From a description of a BBI to its charges, on a cut-down copy of the market example."""

import shutil

import openpyxl
import polars as pl
import pytest

import gridshare
from gridshare.audit.verify.verification import verify
from gridshare.contracts.errors import InputError
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.standard.groups import PVEMBD
from gridshare.contracts.standard.market import SHORTAGE_COSTS
from gridshare.contracts.standard.tables import MARKET_BENEFITS, STANDARD_ALLOCATIONS
from gridshare.pipelines.examples import write_example
from tests.markets import Market, built

pytestmark = pytest.mark.slow

BBI = "Clutha upgrade (synthetic)"


def opened(root):
    market = Market.__new__(Market)
    market.folder, market.out = root / "input", root / "out"
    return market


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    market = opened(tmp_path_factory.mktemp("bbi"))
    write_example("market", market.folder)
    with (market.folder / "gridshare.toml").open("a", encoding="utf-8") as settings:
        settings.write("draws = 3\nsequences = 6\nmost_iterations = 2\nblocks = 2\n")
    return market.edit("bbis", ",52,6", ",52,2").run()


@pytest.fixture
def market(solved, tmp_path):
    shutil.copytree(solved.folder.parent, tmp_path / "copy")
    return opened(tmp_path / "copy")


def up_to(market, step):
    return built(market.folder, market.out, step)


def test_it_verifies_and_every_allocation_lies_in_its_range(solved):
    assert not verify(solved.out).faults
    ranges = solved[o.RANGES]
    assert ranges["allocation"].sum() == pytest.approx(1) and (ranges["range_points"] > 0).any()
    assert ranges.select(pl.col("allocation").is_between("low", "high").all()).item()
    assert bool(solved.warnings("wide-sampling-range")) == (ranges["range_points"] > 1).any()


def test_the_changes_in_surplus_and_rent_add_up_to_the_change_in_the_stored_costs(solved):
    costs = solved[r.COSTS].join(solved[o.CASES], on="policy")
    sign = pl.when(case="counterfactual").then(1).otherwise(-1)
    saved = costs.group_by("scenario", "year").agg(
        saved=(sign * (pl.col("running_nzd") + pl.col("shed_nzd"))).sum() / pl.col("sequence").n_unique()
    )
    rows = solved[o.SURPLUS_CHANGES].join(saved, on=["scenario", "year"])
    gains = rows.select(pl.sum_horizontal("consumers_nzd", "producers_nzd", "rent_nzd")).to_series()
    assert rows.height == 4 and rows["saved"].abs().max() > 1e5
    assert gains.to_list() == pytest.approx(rows["saved"].to_list(), abs=100)


def test_a_loads_benefit_is_its_load_times_the_fall_in_its_own_price(solved):
    """Worked from the stored duals, at a node behind the constraint and at one beyond it."""
    assert solved[SHORTAGE_COSTS].filter(scenario="Reference").is_empty()
    cases, when = solved[o.CASES].filter(scenario="Reference"), ["policy", "year", "stage", "block"]
    for node, pool in (("TWI2201", "SI"), ("PEN1101", "NI")):
        shadows = solved[r.CONSTRAINT_FLOWS].join(
            solved[t.FACTORS].filter(node=node), on=["policy", "year", "constraint"], how="left"
        )
        rows = solved[r.PRICES].filter(node=pool).join(shadows, on=[*when, "sequence"]).join(cases, on="policy")
        rows = rows.join(solved[t.LOADS].filter(node=node).drop("node"), on=when).join(solved[t.PERIODS], on=when)
        price = pl.col("price_nzd_per_mwh") - pl.col("shadow_nzd_per_mwh") * pl.col("factor").fill_null(0)
        paid = dict(rows.group_by("case").agg((price * pl.col("load_mw") * pl.col("hours")).sum() / 6).rows())
        found = solved[MARKET_BENEFITS].filter(scenario="Reference", node=node, side="demand")["benefit_nzd"].sum()
        assert found == pytest.approx(paid["counterfactual"] - paid["factual"], rel=1e-9) and found


def test_a_bbi_that_changes_nothing_has_benefits_of_exactly_nothing(market):
    market.edit("market_changes", "900,0.06", "450,0.07")
    benefits = up_to(market, "market_benefits").read(MARKET_BENEFITS)
    assert benefits.height > 100 and (benefits["benefit_nzd"] == 0).all()
    with pytest.raises(InputError, match="its benefits are exactly 0"):
        market.run()


def test_a_change_from_a_later_year_leaves_the_earlier_grid_alone(market):
    market.write(market_changes=f"bbi,name,from_year,limit_mw\n{BBI},CYD_TWZ1.2,2033,900\n")
    limits = up_to(market, "market_grid").read(o.GRID_LIMITS).sort("case", "year")
    assert limits["most_mw"].to_list() == [450, 450, 450, 900]


def test_one_scenario_is_rebuilt_alone(market):
    demand = pl.read_csv(market.folder / "island_demand.csv")
    more = pl.col("energy_gwh") + pl.when(scenario="Growth").then(50).otherwise(0)
    study = up_to(market.write(island_demand=demand.with_columns(more).write_csv()), "market_simulation")
    parts = set(study.read(o.CASES).filter(scenario="Growth")["part"])
    assert set(study.work["market_policies"].built) == set(study.work["market_simulation"].built) == parts
    assert len(study.work["market_builds"].built) == 1


def test_both_cases_have_the_same_plant_unless_two_schedules_are_asked_for(solved, market):
    offers = solved[t.OFFERS].join(solved[o.CASES], on="policy").filter(scenario="Growth")
    before, after = (
        offers.filter(case=case).select(list(t.OFFERS.dtypes)[1:]) for case in ("counterfactual", "factual")
    )
    assert before.equals(after)
    builds = built(market.folder, market.out, "market_builds", builds="separate").read(o.BUILDS)
    assert set(builds["case"]) == {"counterfactual", "factual"}


def test_the_constraints_that_an_error_suggests_can_be_pasted_in(market):
    market.write(market_constraints=None)
    with pytest.raises(InputError, match="has no modelled constraint") as raised:
        up_to(market, "market_grid")
    market.write(market_constraints=str(raised.value).partition("market_constraints.csv:\n")[2])
    assert "CYD_TWZ1.2" in up_to(market, "market_grid").read(o.GRID_LIMITS)["constraint"]


def test_a_charge_is_explained_down_to_the_constraint_and_the_plant_behind_it(solved):
    customer = solved[STANDARD_ALLOCATIONS].sort("allocation")["customer"][-1]
    labels = [node.label for node in gridshare.open(solved.out).explain(customer=customer, bbi=BBI).walk()]
    for words in ("CLUTHA is at its limit for", "The constraint CLUTHA, at", "The marginal plant"):
        assert any(label.startswith(words) for label in labels), words


def test_charges_that_rest_on_an_unconverged_policy_say_so(solved):
    assert set(pl.read_csv(solved.out / "results/bbi_charges.csv")["data"]) == {"synthetic, unconverged"}
    page = (solved.out / "report.html").read_text(encoding="utf-8")
    assert "Not converged." in page and "New plant by the last year" in page
    book = openpyxl.load_workbook(next(solved.out.glob("**/*.xlsx")))
    assert "NOT CONVERGED" in str(list(book.worksheets[0].values))


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("market_changes", "name,from_year,limit_mw\nClutha,2032,500\nCYD_TWZ1.2,2033,900\n", "one or the other"),
        *(
            ("market_changes", f"name,limit_mw,reactance_pu,from_node,to_node\nNew,700,0.05,{ends}\n", message)
            for ends, message in {
                "ROX220,Twizel": "unknown station.*TWIZEL",
                "ROX330,TWZ220": "unknown station.*ROX330",
                "TWZ220,TWZ2201": "end where it starts",
            }.items()
        ),
        ("market_changes", "name,limit_mw\nHVDC,1400\n", "Name HVDC north"),
        ("plant_points", "plant,node,reason\nBenmore,Twizel,A test\n", "TWIZEL"),
        (
            "new_plant",
            "project,technology,node,capacity_mw,storage_hours,vom_nzd_per_mwh,action,reason\n"
            "Big,battery,HLY220,50,4,5,add,A test\n",
            "no variable cost",
        ),
    ],
)
def test_what_would_be_modelled_wrongly_is_refused(market, table, text, message):
    with pytest.raises(InputError, match=message):
        up_to(market.write(**{table: text}), "market_grid")


def test_a_bbi_that_raises_costs_is_warned_of(solved, market):
    assert not solved.warnings("bbi-raises-costs")
    study = up_to(market.edit("market_changes", "900,0.06", "250,0.07"), "market_surplus_changes")
    assert [note.code for note in study.tables_with([o.SURPLUS_CHANGES]).notes("warning")] == ["bbi-raises-costs"]


def test_plant_that_is_added_as_the_warning_says_joins_its_customers_group(market):
    rows = "project,technology,node,capacity_mw,committed_year,action,reason\n"
    rows += "Built,wind,BRB2201,100,2023,add,A test\nPlanned,wind,BRB2201,100,2030,add,A test\n"
    found = up_to(market.write(new_plant=rows), "market_groups").read(PVEMBD).filter(node="BRB2201")
    owners = dict(found["plant", "customer"].rows())
    assert owners["Built"] == "Paper Kite Wind (synthetic)" and not owners["Planned"]
