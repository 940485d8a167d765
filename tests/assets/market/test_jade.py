"""A JADE folder as a study, and the optimal costs that have been published for the real ones."""

import shutil

import pytest

from gridshare.assets.graph import GRAPH
from gridshare.contracts.errors import InputError
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from tests.markets import JADE, Market, built, jade
from tests.real import real

pytestmark = pytest.mark.slow

NEWER = {
    "fixed_generation": "STATION,NODE,YEAR,WEEK,LOCKBLOCK,GENERATION\nWind,North,all,all,all;!night,10\n"
    "Wind,North,2030-2031,1;51-52,night,10\n",
    "generator_outages": "YEAR,WEEK,LOADBLOCK,STATION,OUTAGE\nall,1-9,all,base,20\n",
    "demand_response": "SECTOR,TRANCHE,NODE,YEAR,WEEK,LOADBLOCK,MODE,TYPE,BOUND,PRICE\n"
    "all,load,all;!South,all,all,all,Power,proportional,1,1000\nall,load,South,all,all,day;night,power,absolute,30,1000\n",
}


def system_of(market):
    study = built(market.folder, market.out, "market_systems")
    return {table.name: study.read(table).rows() for table in t.SYSTEM}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    return system_of(Market(tmp_path_factory.mktemp("own")))


@pytest.mark.parametrize(
    "spelling",
    [
        lambda text: text,
        lambda text: text.lower().replace(",", " , "),
        lambda text: "% a title, with a comma\n\n" + text.replace("\n", ' % and "a remark\r\n'),
        lambda text: text.replace(",", ";").replace(".", ","),
    ],
    ids=["plain", "case and spaces", "comments", "semicolons"],
)
def test_it_is_the_same_system_as_our_own_tables(tmp_path, own, spelling):
    assert system_of(jade(tmp_path).write(**{name: spelling(text) for name, text in JADE.items()})) == own


def test_the_newer_files_win_over_the_older(tmp_path, own):
    market = (
        jade(tmp_path).write(**NEWER).edit("fixed_stations", "10,10", "99,99").edit("station_outages", "51,0", "51,7")
    )
    assert system_of(market.edit("lost_load", "1000", "5")) == own


def test_our_own_table_takes_the_place_of_jades(tmp_path):
    market = jade(tmp_path).write(market_reservoirs="reservoir,opening_mm3\nlake,33\n")
    assert system_of(market)[t.RESERVOIRS.name] == [("base", "LAKE", 33, pytest.approx(1.5 / 0.0036))]


def test_what_is_not_modelled_is_named(tmp_path):
    market = jade(tmp_path).write(fuel_contracts="YEAR,WEEK,gas\n", batteries="a,b\n1,2\n")
    market.write(run=JADE["run"] + "Risk lambda, 0.5\nRisk beta, 0.1\nLoss model, quadratic\nScale objective, 1e6\n")
    market.edit("reservoirs", "INI_STATE", "INI_STATE,EVAPORATION").run()
    said = " ".join(market.warnings("not-modelled"))
    for what in (
        "fuel_contracts.csv",
        "batteries.csv",
        "Risk lambda of 0.5 (run.csv, line 6)",
        "quadratic",
        "EVAPORATION",
    ):
        assert what in said
    assert "Scale" not in said and market[r.POLICIES]["synthetic"].all()


def test_a_lone_file_of_such_a_name_is_no_jade_folder(study):
    study.add_case()
    study.write("demand.csv", JADE["demand"])
    study.write("hydro_stations.csv", JADE["hydro_stations"])
    assert "market_systems" in study.run().skipped


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "demand",
            "South,2030,52,30,30\n",
            "",
            "demand.csv has no row for the block DAY and the node SOUTH in week 52 of 2030",
        ),
        ("hours_per_block", "2031,1,100,68\n", "", "hours_per_block.csv has no row for week 1 of 2031"),
        ("station_outages", "2030,52,0\n", "", "station_outages.csv has no row for week 52 of 2030"),
        ("thermal_fuel_costs", "2030,52,8,40\n", "", "thermal_fuel_costs.csv has no row for the fuel GAS in week 52"),
        (
            "reservoir_limits",
            "2030,52,60,-5,9000\n",
            "",
            "reservoir_limits.csv has no row for the reservoir LAKE in week 52",
        ),
        ("reservoir_limits", "MIN_1_PENALTY", "MIN_2_PENALTY", "needs both MIN_1_LEVEL and MIN_1_PENALTY"),
        ("inflows", "2002,9,60,6.0\n", "", "inflows.csv has no inflow to LAKE in week 9 of 2002"),
        ("transmission", "North,South", "North,West", "transmission.csv, line 3: unknown node WEST"),
        (
            "thermal_stations",
            "7,60",
            "7,-60",
            "thermal_stations.csv, line 2: capacity_mw is -60.0, and must be at least 0",
        ),
        ("thermal_stations", "7,60", "7,lots", "thermal_stations.csv, line 2: CAPACITY is 'lots'"),
        ("hydro_arcs", "MAX_FLOW", "MOST", "hydro_arcs.csv, line 1: there is no column MAX_FLOW"),
        ("fixed_stations", "all,all", "all,soon", "fixed_stations.csv, line 2: WEEK is 'soon'"),
        ("run", "weeks, 3", "weeks, many", "run.csv, line 5: Number of weeks is many"),
    ],
)
def test_a_fault_is_named_by_its_place_in_jades_file(tmp_path, file, old, new, message):
    with pytest.raises(InputError, match=message):
        system_of(jade(tmp_path).edit(file, old, new))


@pytest.mark.parametrize(
    ("folder", "market", "cost", "within"),
    [
        ("2019", {"first_week_known": True}, 138_197_246.8597, 1e-6),
        ("2008", {}, 128_312_101.50, 1e-6),
        ("2008, with no lines", {}, 9_803_982_135.43, 1e-6),
        ("2008", {"first_week_known": True, "run_file": "run3.csv"}, 47_193_083.00, 1e-5),
    ],
)
def test_training_reaches_doasas_optimal_costs(tmp_path, folder, market, cost, within):
    shutil.copytree(real(f"jade/{folder[:4]}"), tmp_path / "input", copy_function=shutil.copyfile)
    if folder[4:]:
        (tmp_path / "input").chmod(0o755)
        (tmp_path / "input/transmission.csv").write_text(
            "FROM_NODE,TO_NODE,CAPACITY\nNI,HAY,0\nHAY,NI,0\nHAY,SI,0\nSI,HAY,0\n"
        )
    policy = (
        built(tmp_path / "input", tmp_path / "out", "market_policies", **market).read(r.POLICIES).row(0, named=True)
    )
    assert policy["converged"] and policy["lower_bound_nzd"] == pytest.approx(cost, rel=within)


def test_the_bound_for_eleven_inflow_years_is_near_doasas_and_within_its_own_cost(tmp_path):
    study = built(real("jade/2008"), tmp_path, "market_policies", first_week_known=True, run_file="run2")
    policy = study.read(r.POLICIES).row(0, named=True)
    assert 72.2e6 <= policy["lower_bound_nzd"] <= policy["cost_high_nzd"]


@pytest.mark.parametrize(
    ("folder", "named"), [("2024", "fuel_contracts.csv"), ("2019-newer-layout", "prices GAS at 0")]
)
def test_the_later_folders_are_read_with_a_warning_of_their_fuel(tmp_path, folder, named):
    study = built(real(f"jade/{folder}"), tmp_path, "market_systems")
    assert named in " ".join(note.text for note in study.tables_of(GRAPH.steps.values()).notes("warning"))
    assert study.read(t.PERIODS).height == 52 * 3
