"""A what-if against the study that it describes, really edited and really run."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

import gridshare as api
from gridshare.contracts.calendar import trading_periods
from gridshare.methods.parameters import parameter_values
from gridshare.methods.simple.reset import shapes
from gridshare.pipelines.examples.synthetic.archive import write_archive
from gridshare.pipelines.examples.synthetic.meters import write_meters
from gridshare.pipelines.examples.synthetic.new_zealand import customers, new_zealand
from gridshare.pipelines.examples.synthetic.schedule import final_pricing_cases
from tests.audit.test_bills import BBIS
from tests.studies import SmallStudy, files_in, gridshare, result, run_engine

pytestmark = pytest.mark.slow

PERIOD = "[periods.now]\ncommissioned_from = 2025-04-01\ndata_from = 2024-06-01\ndata_to = 2024-06-01\n"


@pytest.fixture(scope="module", params=["own factors", "published"])
def small(request, tmp_path_factory):
    study = SmallStudy(tmp_path_factory.mktemp("asked"))
    study.add_case(mill=[40, 20], town=[60, 30])
    study.write("bbis.csv", BBIS.replace("_nzd", "_nzd,commissioned").replace("00\n", "00,2025-06-01\n"))
    study.write("gridshare.toml", PERIOD)
    study.run()
    if request.param == "published":
        gridshare("publish", study.out)
        study.run()
    return study


@pytest.mark.parametrize(
    "flags",
    [
        ["--exit", "farm", "--date", "2027-10-01"],
        ["--exit", "Farm", "--date", "2024-06-01"],  # within the data, where it also changes the IRAs
        [
            "--new-load",
            "--customer",
            "Data Co",
            "--node",
            "ccc1101",
            "--mw",
            "25",
            "--new-bbi",
            "--cost",
            "1e5",
            "--branch",
            "BBB_T1.T1",
            "--date",
            "2027-06-01",
        ],
    ],
    ids=["exit", "early exit", "load and BBI"],
)
def test_the_first_answer_is_the_edited_studys_charges_and_the_study_is_untouched(small, tmp_path, flags):
    before = files_in(small.folder.parent)
    asked = gridshare("what-if", small.out, "--out", tmp_path / "asked", *flags)
    assert asked.exit_code == 0 and files_in(small.folder.parent) == before
    shutil.copytree(small.folder.parent, tmp_path / "copy")
    shutil.copytree(tmp_path / "asked" / "tables", tmp_path / "copy" / "input", dirs_exist_ok=True)
    run_engine(tmp_path / "copy" / "input", tmp_path / "copy" / "out")
    changes, key = pl.read_csv(tmp_path / "asked" / "bill_changes.csv"), ["bbi", "pricing_year", "customer"]
    for column, out in (("before_nzd", small.out), ("after_nzd", tmp_path / "copy" / "out")):
        assert (
            changes.filter(pl.col(column) > 0)[*key, column].rows()
            == result(out, "bbi_charges")[*key, "charge_nzd"].rows()
        )
    assert (changes["change_nzd"] != 0).any()


def test_new_load_by_hand_now_and_at_the_reset(small):
    answer = api.open(small.out).what_if(new_load=True, customer="Data Co", node="CCC1101", mw=45, date="2026-04-01")
    # Its 45 MW is as much again as C_LV's mean load, but for that year's leap day. It gains as many parts on top.
    parts = 167 * 365 / 366
    paid = answer.bill_changes.filter(customer="Data Co", pricing_year="2026/27")["after_nzd"].item()
    assert float(paid) == pytest.approx(26700 * parts / (267 + parts), abs=0.01)
    assert "394,200 MWh a year" in answer.question[0]
    shares = answer.next_reset.allocations.filter(investment_region="C_LV")
    assert dict(shares["customer", "after"].rows()) == pytest.approx(
        {"Hydro": 100 / 267, "Data Co": 83.5 / 267, "Town": 62.625 / 267, "Farm": 20.875 / 267}
    )
    assert answer.next_reset.overloads.is_empty()
    large = api.open(small.out).what_if(new_load=True, customer="Mill", node="BBB2201", mw=420).next_reset
    assert large.overloads.rows() == [("AAA_BBB.1", 500, 520, 0, 0.5)]


def test_a_folder_of_tables_asks_anything_and_no_change_gives_none(small, tmp_path):
    (folder := tmp_path / "changes").mkdir()
    shutil.copy(small.folder / "customers.csv", folder)
    same = api.open(small.out).what_if(changes=folder)
    assert same.bill_changes.height == 6 and not same.bill_changes["change_nzd"].abs().sum()
    assert set(same.next_reset.allocations["change_points"]) == {0}
    (folder / "gridshare.toml").write_text(PERIOD + "[parameters]\ndemand_factor = 1.0\n")
    other = api.open(small.out).what_if(changes=folder)
    assert other.next_reset.allocations.filter(investment_region="C_LV", customer="Hydro")[
        "after"
    ].item() == pytest.approx(0.5)
    assert bool(other.bill_changes["change_nzd"].abs().sum()) != (small.out / "published").exists()
    (folder / "customers.csv").write_text("node,customer,share\nAAA2201,Hydro,2\n")
    with pytest.raises(api.GridshareError, match=r"^customers\.csv"):
        api.open(small.out).what_if(changes=folder)
    (folder / "customers.csv").rename(folder / "custmers.csv")
    with pytest.raises(api.GridshareError, match="Did you mean customers"):
        api.open(small.out).what_if(changes=folder)


def test_questions_that_make_no_sense_are_refused(small, tmp_path):
    plant = ["--new-plant", "--customer", "Breeze", "--node", "BBB2201", "--technology", "wind"]
    for flags, message in (
        ([], "Ask something"),
        (plant, "--new-plant needs --mw"),
        ([*plant, "--mw", "480000"], "If it is a year's MWh, that is a steady 54.8 MW"),
        ([*plant, "--mw", "nan"], "Make it a number above 0"),
        ([*plant, "--mw", "5"], "No plant in the study runs like wind"),
        (["--exit", "Farm", "--mw", "5"], "--mw goes with --new-plant or --new-load"),
        (["--exit", "Farms"], "Did you mean Farm"),
        (["--exit", "Farm", "--out", small.folder / "asked"], "must not change or add to that"),
    ):
        refused = gridshare("what-if", small.out, "--out", tmp_path, *flags)
        assert refused.exit_code == 1 and message in refused.output
    assert not list(tmp_path.iterdir())


DAY = date(2021, 6, 9)


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    root, system = tmp_path_factory.mktemp("country"), new_zealand()
    (case,) = final_pricing_cases(system, DAY, DAY, 1)
    write_archive(root / "input", case)
    customers(system).write_csv(root / "input" / "customers.csv")
    run_engine(root / "input", root / "out")
    return root, system, case


@pytest.mark.parametrize("question", ["exit", "plant"])
def test_the_second_answer_is_near_a_full_run_on_the_changed_volumes(country, tmp_path, question):
    root, system, case = country
    names, owners = system.grid.node_names, customers(system)
    load, generation, new = (
        case.solution.load_mw.copy(),
        case.solution.generation_mw.copy(),
        np.zeros_like(case.solution.load_mw),
    )
    if question == "exit":
        name = owners.filter(node="TWI2201")["customer"].item()
        asked, theirs = {"exit": name}, [names.index(node) for node in owners.filter(customer=name)["node"]]
        load[:, theirs] = 0
    else:
        shape = pl.DataFrame({"trading_period": range(1, 49), "share": np.linspace(0, 1, 48)})
        shape.write_csv(tmp_path / "shape.csv")
        asked = {
            "new_plant": True,
            "customer": "Breeze",
            "node": "TWI2201",
            "mw": 300,
            "profile": tmp_path / "shape.csv",
        }
        new[:, names.index("TWI2201")] = 300 * shape["share"]
        owners = pl.concat([owners, pl.DataFrame([("TWI2201 NEWW", "Breeze", 1.0)], owners.schema, orient="row")])
    wanted = generation.sum(axis=1) + (load - case.solution.load_mw - new).sum(axis=1)

    folder = tmp_path / "input"
    write_archive(folder, next(final_pricing_cases(system, date(2021, 6, 10), date(2021, 6, 10), 1)))
    owners.write_csv(folder / "customers.csv")
    for _ in range(2):  # the first run shows what the losses come to
        generation *= (wanted / generation.sum(axis=1))[:, None]
        write_meters(
            folder, system.grid, replace(case.solution, load_mw=load, generation_mw=generation + new), DAY, DAY
        )
        imports = next(folder.glob("*import*"))
        imports.write_text(imports.read_text().replace("TWI2201,SYNT", "TWI2201,NEWW"))
        run_engine(folder, tmp_path / "out", simple={"flows": "estimate"}, window={"to": DAY})
        wanted -= result(tmp_path / "out", "estimated_periods")["unexplained_mw"].to_numpy()

    found = api.open(root / "out").what_if(make_room="all", **asked).next_reset.allocations
    both = found.join(
        result(tmp_path / "out", "allocations"), ["investment_region", "customer"], "full", coalesce=True
    ).fill_null(0)
    assert 100 * (both["after"] - both["allocation"]).abs().max() < 0.3 < 5 < found["change_points"].abs().max()


def test_plants_are_told_apart_by_how_they_run_and_lend_their_shape_to_other_years():
    periods, rng = trading_periods(date(2024, 5, 1), date(2024, 7, 31)), np.random.default_rng(0)
    hour, gust = periods["trading_period"].to_numpy() / 2, np.zeros(periods.height)
    for at in range(1, periods.height):
        gust[at] = 0.95 * gust[at - 1] + rng.normal(0, 0.3)
    outputs = {
        "wind": 100 / (1 + np.exp(-gust)),
        "solar": 50 * np.maximum(np.sin((hour - 7) * np.pi / 10), 0) * (abs(hour - 12) < 6),
        "geothermal": np.full(periods.height, 80.0),
        "hydro": np.where(abs(hour - 14) < 7, 200.0, 20.0),
        "being built": 100 / (1 + np.exp(-gust)) * np.linspace(0.5, 1, periods.height),
    }
    rows = pl.concat(periods.with_columns(node=pl.lit(name), mw=mw) for name, mw in outputs.items())
    found = shapes.plants(rows, periods, parameter_values())
    assert dict(found.filter("whole")["node", "technology"].rows()) == {name: name for name in shapes.TECHNOLOGIES}

    profile = shapes.profile_of(rows.filter(node="hydro"), periods)
    elsewhen = shapes.over(profile, trading_periods(date(2021, 4, 4), date(2021, 5, 1)))
    assert elsewhen["share"].null_count() == 0 and elsewhen.filter(trading_period=28)["share"].min() == 1


LATER = """event,date,kind,customer,successor,location,side,ira_mwh
New name,2026-06-01,rename,Town,City,,,
Farm closes,2027-10-01,exit,Farm,,,,
Sun connects,2026-09-01,new customer,Sun,,AAA2201,supply,87600
"""


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    study = SmallStudy(tmp_path_factory.mktemp("eventful"))
    study.add_case()
    study.write("bbis.csv", BBIS)
    study.write("adjustments.csv", LATER)
    study.run()
    return api.open(study.out)


def test_both_sides_of_the_reset_take_in_the_studys_own_later_events(eventful):
    found = eventful.what_if(new_load=True, customer="City", node="BBB2201", mw=15).next_reset
    assert not {"Town", "Farm"} & set(found.allocations["customer"])
    # Farm's 15 MW goes, so 85 MW passes through B_HV, and Sun makes 10 MW of it. City then adds 15 MW.
    shares = found.allocations.filter(investment_region="B_HV").rows_by_key("customer", named=True, unique=True)
    for side, load, own in (("before", 85, 45), ("after", 100, 60)):
        assert shares["City"][side] == pytest.approx(167 / 267 * own / load)
        assert shares["Sun"][side] == pytest.approx(100 / 267 * 10 / load, rel=0.005)
    assert dict(found.volumes["node", "side"].rows()) == {"AAA2201 AAA0": "supply", "BBB2201 NEW3": "demand"}


def test_a_question_is_about_a_name_only_while_it_is_in_use(eventful):
    for asked, message in (
        ({"exit": "Town"}, "Town becomes City on 2026-06-01"),
        ({"exit": "Sun", "date": "2026-04-01"}, "Sun connects comes later"),
        ({"new_load": True, "customer": "City", "node": "BBB2201", "mw": 5, "date": "2026-05-01"}, "comes later"),
    ):
        with pytest.raises(api.GridshareError, match=message):
            eventful.what_if(**asked)
    for name in ("City", "Sun", "Farm"):  # by default, once they exist; and Farm's exit is brought forward
        changes = eventful.what_if(exit=name).bill_changes.filter(customer=name, pricing_year="2027/28")
        assert changes["before_nzd"].item() > 0 == changes["after_nzd"].item()
    statement = eventful.statement("City", pricing_year=2027)
    assert statement.charges["charge_nzd"].sum() == statement.months["charge_nzd"].sum() == statement.total_nzd
    assert "Town is renamed City" in statement.text()
