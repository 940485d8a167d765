"""Publishing a period, BBIs that keep its factors, sensitivity by year, and comparing two studies."""

import shutil
from datetime import datetime

import polars as pl
import pytest

from gridshare.contracts.errors import InputError, StoreError
from tests.studies import CUSTOMERS, INTERFACES, SmallStudy, files_in, gridshare

PERIODS = "[periods.second]\ncommissioned_from = 2024-04-01\ndata_from = 2021-09-01\ndata_to = 2024-08-31\n"
BBIS = "bbi,covered_cost_nzd,investment_region,commissioned\nOld,1000,B_HV,2020-01-31\n"
EARLY = datetime(2020, 6, 1)


def mill_pays(study):
    return dict(study.result("bbi_charges").filter(customer="Mill").select("bbi", "charge_nzd").rows())


def test_a_bbi_keeps_the_published_factors_of_its_period_for_life(study):
    study.add_case(EARLY, mill=40, town=60)
    study.write("bbis.csv", BBIS)
    study.run()
    assert "Published the period first" in gridshare("publish", study.out).stdout
    frozen, before = files_in(study.out / "published"), mill_pays(study)

    study.add_case(EARLY, mill=10, town=90)
    study.run()
    assert mill_pays(study) == before == {"Old": 250.19}
    assert any(
        "first" in text and "not its window of 2016-09-01" in text for text in study.result("warnings")["warning"]
    )
    assert "already published" in gridshare("publish", study.out).stderr
    assert "published period" in gridshare("run", study.folder, "--out", study.out / "published/first").stderr

    study.add_case(datetime(2024, 6, 1), mill=80, town=20)
    study.write("gridshare.toml", PERIODS)
    study.write("bbis.csv", BBIS + "New,1000,B_HV,2024-04-01\n")
    study.run(run={"period": "second"}, window={"from": "2024-06-01"})
    assert mill_pays(study) == pytest.approx({"Old": 250.19, "New": 500.375}, abs=0.006)
    assert {name: data for name, data in files_in(study.out / "published").items() if ".lock" not in name} == frozen

    (study.out / "published/first/manifests/last-run.json").write_text("{}")
    with pytest.raises(StoreError, match="Restore it"):
        study.run(run={"period": "second"}, window={"from": "2024-06-01"})


@pytest.mark.parametrize(
    ("settings", "bbis", "message"),
    [
        (PERIODS, BBIS, "Old was commissioned in the period first"),
        (PERIODS, BBIS.replace("2020", "2019"), "starts on 2019-07-24"),
        (PERIODS + '[run]\nperiod = "secund"', BBIS, "Did you mean second"),
        (PERIODS.replace("second", '"../x"'), BBIS, "pattern"),
        (PERIODS.replace("2024-08", "2020-08"), BBIS, "data_from before"),
    ],
)
def test_a_period_that_cannot_be_honoured_stops_the_run(study, settings, bbis, message):
    study.add_case()
    study.write("gridshare.toml", settings)
    study.write("bbis.csv", bbis)
    with pytest.raises(InputError, match=message):
        study.run()


def test_each_years_allocation_is_that_of_a_run_on_the_year_alone(study):
    study.add_case(datetime(2023, 8, 31), mill=[10, 30], town=90)
    study.add_case(datetime(2023, 9, 1), mill=70, town=30)
    study.run()
    by_year = study.result("allocations_by_year")
    for year, day in ((2022, "2023-08-31"), (2023, "2023-09-01")):
        study.run(window={"from": day, "to": day})
        alone = by_year.filter(capacity_year=year)["allocation"]
        assert alone.to_list() == pytest.approx(study.result("allocations")["allocation"].to_list())


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    study = SmallStudy(tmp_path_factory.mktemp("old"))
    study.add_case()
    study.run()
    shutil.rmtree(study.folder)  # a comparison needs only what is stored
    return study


CHANGES = {
    "regions": lambda study: study.write(
        "interfaces.csv",
        INTERFACES.replace("BBB_T1.T1,B_HV,C_LV\n", "")
        .replace("region_b", "region_b,region_a_end")
        .replace("A_HV", "A_HV,to"),
    ),
    "flows": lambda study: study.add_case(generation_mw={"AAA2201 AAA0": 110}),
    "volumes": lambda study: study.write("customers.csv", CUSTOMERS.replace("0.75", "0.5").replace("0.25", "0.5")),
}


@pytest.mark.parametrize("causes", [[], ["regions"], ["flows"], ["volumes"], list(CHANGES)])
def test_a_change_is_put_down_to_its_causes_and_adds_up_exactly(old, study, causes):
    study.add_case()
    study.write("bbis.csv", "bbi,covered_cost_nzd,branch\nX,1234567.89,BBB_CCC.1\n")
    for cause in causes:
        CHANGES[cause](study)
    study.run()
    shown = gridshare("compare", old.out, study.out)
    assert shown.exit_code == 0, shown.stderr
    assert ("CCC1101: C_LV to B_HV" in shown.stdout and "C_LV: removed" in shown.stdout) == ("regions" in causes)

    shares = pl.read_csv(study.out / "comparison/allocation_changes.csv")
    assert [cause for cause in CHANGES if shares[f"due_to_{cause}"].abs().max() > 1e-12] == causes
    assert (shares["due_to_regions"] + shares["due_to_flows"] + shares["due_to_volumes"] == shares["change"]).all()
    assert (shares["new"] - shares["old"] - shares["change"]).abs().max() < 1e-15

    dollars = pl.read_csv(study.out / "comparison/charge_changes.csv", infer_schema=False)
    dollars = dollars.select(pl.col("^.*_nzd$").cast(pl.Decimal(18, 2)))
    assert (
        dollars.select(pl.sum_horizontal("^due_to.*$")).to_series() == dollars["new_nzd"] - dollars["old_nzd"]
    ).all()
    assert dollars["change_nzd"].sum() == 0 and str(dollars["new_nzd"].sum()) == "1234567.89"
