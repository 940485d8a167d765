"""The power system, on cases that can be worked by hand or by finite differences."""

import polars as pl
import pytest

from gridshare.assets.graph import new_study
from gridshare.audit.verify.verification import verify
from gridshare.contracts.errors import InputError
from gridshare.contracts.market import results as r
from gridshare.pipelines.publishing.results import publish
from gridshare.warehouse.engine.step import Progress
from tests.markets import OWN, SETTINGS, Market, built
from tests.studies import files_in

pytestmark = pytest.mark.slow

THERMAL = {name: OWN[name] for name in ("market_blocks", "market_thermal", "market_fuels", "market_responses")}
BASE, PEAKER = 7 * (8 + 0.05 * 40) + 5, 11 * (8 + 0.05 * 40) + 9


def thermal(tmp_path, demand="North,day,120\nNorth,night,50\n", settings=SETTINGS, **more):
    return Market(tmp_path, THERMAL | {"market_demand": "node,block,demand_mw\n" + demand} | more, settings)


def test_plant_run_in_order_of_cost_and_then_load_is_shed(tmp_path):
    market = thermal(tmp_path).run()
    assert market.bound == pytest.approx(3 * (100 * (60 * BASE + 50 * PEAKER + 10 * 1000) + 68 * 50 * BASE))
    assert market[r.PRICES].filter(stage=1)["price_nzd_per_mwh"].to_list() == pytest.approx([1000, BASE])
    assert not verify(market.out).faults


def test_plant_open_close_and_go_out_in_their_own_weeks_across_a_new_year(tmp_path):
    plant = "plant,node,fuel,heat_rate_gj_per_mwh,capacity_mw,from_year,from_stage,to_year,to_stage\n"
    plant += "Old,North,gas,7,40,,,2030,51\nNew,North,gas,7,30,2031,1,,\nThis year,North,gas,7,20,2030,,2030,\n"
    outages = "name,year,stage,block,outage_mw\nthis year,2030,52,,5\nThis Year,,,day,1\nNew,,,,99\n"
    market = thermal(tmp_path, market_thermal=plant, market_outages=outages).run()
    made = market[r.DISPATCH].filter(~pl.col("offer").str.contains(" at "), block="DAY")
    assert made.select("stage", "offer", "output_mw").rows() == [
        (51, "OLD", 40),
        (51, "THIS_YEAR", 19),
        (52, "THIS_YEAR", 14),
    ]


def test_plant_of_the_same_cost_share_the_load_by_their_capacities(tmp_path):
    plant = "plant,node,fuel,heat_rate_gj_per_mwh,capacity_mw\nA,North,gas,7,150\nB,North,gas,7,50\n"
    market = thermal(tmp_path, market_thermal=plant).run()
    assert [market.output(name, stage=1, block="DAY") for name in "AB"] == pytest.approx([90, 30])


def test_half_of_a_lines_loss_falls_at_each_end(tmp_path):
    lines = "from_node,to_node,up_to_mw,loss_fraction\nNorth,South,10,0.02\nNorth,South,50,0.1\n"
    market = thermal(tmp_path, "North,,0\nSouth,,28.9\n", market_lines=lines).run()
    flow = market[r.LINE_FLOWS].row(0, named=True)
    assert (flow["flow_mw"], flow["loss_mw"]) == pytest.approx((30, 2.2))  # 10 x 0.99 + 20 x 0.95 arrive
    assert market[r.PRICES].filter(node="SOUTH")["price_nzd_per_mwh"][0] == pytest.approx(BASE * 1.05 / 0.95)


@pytest.mark.parametrize(("kind", "bound", "mwh"), [("absolute", 0.4, 400), ("proportional", 0.01, 154)])
def test_a_response_in_energy_goes_to_the_dearest_block(tmp_path, kind, bound, mwh):
    responses = OWN["market_responses"] + f"smelter,energy,{kind},{bound},20\n"
    market = thermal(tmp_path, market_responses=responses).run()
    used = market[r.DISPATCH].filter(offer="SMELTER at NORTH", stage=1).select("block", "output_mw").rows()
    assert used == [("DAY", pytest.approx(mwh / 100))] and not verify(market.out).faults


def test_a_monthly_steady_state_is_a_geometric_series(tmp_path):
    settings = "[market]\nstart_year = 2030\nstages = 12\nstages_a_year = 12\nsteady_state = 0.5\n"
    market = thermal(tmp_path, "North,,50\n", settings, market_blocks="block,hours\nday,730\n").run()
    assert market.bound == pytest.approx(730 * 50 * BASE / (1 - 0.5 ** (1 / 12)), rel=1e-7)


def test_a_flow_under_its_minimum_costs_the_penalty_times_the_largest_reservoir_power(tmp_path):
    """The lake starts empty, 22, 22 and 66 cumecs come in, and the lake's water makes 1.5 MW a cumec."""
    settings = SETTINGS + "sample_to = 2001\nsimulate_to = 2001\n"
    market = (
        Market(tmp_path, settings=settings).edit("market_channels", "15", "100").edit("market_reservoirs", "20", "0")
    )
    market.edit("market_storage_limits", "Lake,1,-5,9000\n", "").run()
    assert market[r.COSTS]["penalty_nzd"].sum() == pytest.approx((78 + 78 + 34) * 168 * 500 * 1.5)


@pytest.mark.parametrize("opening", [1, 40])
def test_prices_and_water_values_are_the_slopes_of_the_expected_cost(tmp_path, opening):
    """In the first week, over the three inflow years that are also its draws."""
    settings = SETTINGS.replace("stages = 3", "stages = 2")
    market = Market(tmp_path, settings=settings).edit("market_reservoirs", "20", str(opening)).run()
    cost, prices = market.bound, market[r.PRICES].filter(stage=51)
    value = market[r.STORAGE].filter(stage=51)["value_nzd_per_mm3"].mean()
    demand = OWN["market_demand"].replace("node,", "stage,node,").replace("\nN", "\n,N").replace("\nS", "\n,S")

    def trained():
        return built(market.folder, market.out, "market_policies").read(r.POLICIES)["lower_bound_nzd"].item()

    for node, block, mw, hours in (("NORTH", "DAY", 150, 100), ("NORTH", "NIGHT", 80, 68), ("SOUTH", "DAY", 30, 100)):
        market.write(market_demand=f"{demand}51,{node},{block},{mw + 0.01}\n")
        price = prices.filter(node=node, block=block)["price_nzd_per_mwh"].mean()
        assert (trained() - cost) / 0.01 / hours == pytest.approx(price, rel=1e-4)
    market.write(market_demand=demand).edit("market_reservoirs", str(opening), str(opening + 0.01))
    assert (cost - trained()) / 0.01 == pytest.approx(value, rel=1e-4)


def test_a_sequence_runs_on_into_the_next_year_and_round_to_the_first(tmp_path):
    """With no way to use water, the lake gains each week's inflow."""
    market = Market(tmp_path).edit("market_hydro", "90,1.0", "0,1.0").edit("market_hydro", "45,0.5", "0,0.5")
    market.edit("market_channels", "15", "0").edit("market_storage_limits", ",60,", ",900,")
    stored = market.edit("market_terminal_values", "30,40", "900,40").run()[r.STORAGE].filter(stage=1)
    cumecs = {2001: 20 + 20 + 60, 2002: 60 + 60 + 45, 2003: 45 + 45 + 20}
    assert dict(stored["sequence", "storage_mm3"].rows()) == pytest.approx(
        {y: 20 + c * 0.6048 for y, c in cumecs.items()}
    )


def test_a_new_simulation_does_not_train_again(tmp_path):
    market = Market(tmp_path).run()
    market.settings(SETTINGS + "simulate_from = 2002\n")
    assert "market_simulation" in market.run().study.work and "market_policies" not in market.study.work
    assert market[r.COSTS]["sequence"].unique().sort().to_list() == [2002, 2003]


LONG = SETTINGS.replace("stages = 3", "stages = 8\nmost_iterations = 20")


def test_a_killed_training_resumes_to_the_same_bytes_on_another_number_of_cores(tmp_path):
    class Killed(Progress):
        def __init__(self, at):
            self.at, self.said = at, []

        def say(self, text):
            self.said.append(text)
            if self.at in text:
                raise KeyboardInterrupt

    def run(out, workers, kill_at):
        study = new_study(market.folder, out, workers=workers)
        study.progress = Killed(kill_at)
        publish(study)
        return study.progress.said

    market = Market(tmp_path, settings=LONG)
    run(tmp_path / "whole", 1, "never")
    with pytest.raises(KeyboardInterrupt):
        run(market.out, 1, "iteration 10")
    said = run(market.out, 2, "never")
    assert "resuming" in said[0] and "iteration 20 of at most 20" in said[1] and len(said) == 2
    assert files_in(market.out / "warehouse") == files_in(tmp_path / "whole/warehouse")
    assert not files_in(market.out / "cache/unfinished")


def test_a_policy_that_has_not_converged_says_so_everywhere_until_the_advice_is_followed(tmp_path):
    market = Market(tmp_path, settings=LONG.replace("= 20\n", "= 1\n")).run()
    assert "Raise most_iterations" in market.warnings("not-converged")[0]
    assert not any(market[table]["converged"].any() for table in (r.POLICIES, *r.SIMULATED, *r.SUMMARIES))
    assert "Not converged." in (market.out / "report.html").read_text(encoding="utf-8")
    market.settings(LONG.replace("= 20\n", "= 200\n"))
    assert not market.run().warnings("not-converged") and market[r.PRICES]["converged"].all()


def test_water_that_only_some_sequences_lack_is_made_up_with_a_warning(tmp_path):
    market = Market(tmp_path).edit("market_inflows", "Lake,2001,52,20", "Lake,2001,52,-200").run()
    assert "1 of 3 inflow sequences" in market.warnings("water-shortfall")[0]
    assert market[r.SHORTFALLS].select("stage", "sequence", "site").rows() == [(52, 2001, "LAKE")]
    assert not verify(market.out).faults


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("market_responses", "proportional,1,", "proportional,0,", "infeasible in week 1 of 2031.*DAY.*at NORTH"),
        ("market_reservoirs", "20", "-90", "infeasible in week 51 of 2030: LAKE lacks"),
        ("market_channels", "Tail,SEA", "Tail,Swamp", "(?s)no way to the sea.*market_channels.csv, line 2: SWAMP"),
        ("market_channels", "Tail,SEA", "Tail,Lake", "round in a circle"),
        ("market_thermal", "Peaker,North", "Peaker,Nroth", "(?s)market_thermal.csv, line 3: unknown node NROTH.*NORTH"),
        ("market_thermal", "Peaker,North,gas", "Peaker,North,oil", "unknown fuel OIL"),
        ("market_thermal", "Peaker", "Upper", "same name"),
        (
            "market_demand",
            "North,night,80\n",
            "",
            "market_demand.csv has no row for the block NIGHT and the node NORTH",
        ),
        ("market_demand", "North,night", "North,nite", "unknown load block NITE"),
        ("market_inflows", "Pond,2002,7,6.0\n", "", "no inflow to POND in week 7 of 2002"),
        ("market_lines", "85,0.06", "85,0.01", "losses cannot fall"),
        ("market_terminal_values", "30,40", "30,140", "cannot be worth more"),
        ("market_storage_limits", "-5", "5", "negative depth"),
    ],
)
def test_a_fault_in_the_system_is_named(tmp_path, table, old, new, message):
    market = Market(tmp_path).edit(table, old, new)
    if table == "market_responses":
        market.edit("market_outages", "1,20", "1,60")
    with pytest.raises(InputError, match=message):
        market.run()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("sample_from = 1999", "to sample are 1999 to 2003, but market_inflows.csv has whole years from 2001"),
        ("first_week_known = true", "needs the inflows of 2030"),
        ("steady_state = 0.9", "repeats whole years"),
        ('run_file = "run9.csv"', "market.run_file is run9.csv"),
    ],
)
def test_a_run_that_its_inputs_cannot_serve_is_refused(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        Market(tmp_path, settings=SETTINGS + more).run()


def test_nodes_that_no_line_joins_are_warned_of(tmp_path):
    market = Market(tmp_path).write(market_lines=None).run()
    assert any("No line joins" in text for text in market.warnings("odd-market-input"))
