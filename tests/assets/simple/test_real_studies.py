import shutil

import polars as pl
import pytest

from gridshare.audit.verify.verification import verify
from gridshare.contracts.errors import InputError, message_of
from tests.real import real, real_archive
from tests.studies import result, run_engine

TABLES = {
    "regional_volumes": (3, 1e-3),
    "interface_flows": (4, 1e-3),
    "regional_npb": (3, 1e-6),
    "allocations": (2, 1e-6),
}
THREE_DAYS = {"from": "2019-12-28", "to": "2019-12-30"}


def assert_matches(out, study, tables=TABLES):
    for table, (key_columns, tolerance) in tables.items():
        expected = pl.read_csv(real(study) / "expected" / f"{table}.csv", infer_schema_length=None)
        both = expected.join(result(out, table), on=expected.columns[:key_columns], how="full").fill_null(0)
        for column in expected.columns[key_columns:]:
            assert (both[column] - both[f"{column}_right"]).abs().max() < tolerance, (table, column)


def gather(folder, *files):
    folder.mkdir()
    for file in files:
        shutil.copyfile(file, folder / file.name)
    return folder


@pytest.mark.parametrize("study", ["spd/2020-01-08", "spd/2023-03-02", "spd/2025-01-27", "vspd/2019-12-28"])
def test_the_expected_tables_are_reproduced(study, tmp_path):
    run_engine(real(study) / "input", tmp_path, window=THREE_DAYS if study.startswith("vspd") else {})
    assert_matches(tmp_path, study)
    assert not verify(tmp_path).faults
    assert result(tmp_path, "checks").filter(pl.col("check") != "coverage")["passed"].all()
    forecast = study in ("spd/2023-03-02", "spd/2025-01-27")
    assert set(result(tmp_path, "allocations")["data"]) == {"forecast" if forecast else "market"}


def test_the_books_list_serves_for_2020_with_the_wairau_road_decision(tmp_path):
    folder = gather(tmp_path / "in", real_archive("2020-01-08"), real("spd/2020-01-08/input/customers.csv"))
    run_engine(folder, tmp_path / "out")
    assert_matches(tmp_path / "out", "spd/2020-01-08")
    (decision,) = result(tmp_path / "out", "decisions").filter(subject="WRD 33 kV")["decision"]
    assert "joins UNI_LV" in decision and "WRD_T7.T7" in decision

    shutil.copyfile(tmp_path / "out/results/interfaces.csv", folder / "interfaces.csv")
    run_engine(folder, tmp_path / "again")
    assert_matches(tmp_path / "again", "spd/2020-01-08")


def test_the_books_list_stops_2025_and_names_the_bypasses(tmp_path):
    folder = gather(tmp_path / "in", real_archive("2025-01-27"), real("spd/2025-01-27/input/customers.csv"))
    with pytest.raises(InputError) as stop:
        run_engine(folder, tmp_path / "out")
    for name in (
        "LNI_HV",
        "USI_HV",
        "ALB_T5.T5",
        "DRY_BOB_HLY1.1",
        "KAW_T14.T14",
        "HRP_TAB1.1",
        "LIV_NWD1.1",
    ):
        assert name in message_of(stop.value)


@pytest.mark.parametrize("day", ["2023-03-02", "2025-01-27"])
def test_vspd_and_the_archive_of_one_case_are_never_added_together(day, tmp_path):
    folder = gather(tmp_path / "in", *real(f"spd/{day}/input").iterdir(), *real(f"vspd/{day}").iterdir())
    run_engine(folder, tmp_path / "out")
    assert_matches(tmp_path / "out", f"spd/{day}")
    assert result(tmp_path / "out", "sources").filter(~pl.col("used")).height == 2


@pytest.mark.parametrize(
    ("day", "written", "later"),
    [("2023-03-02", "-MAR-2023", "-MAY-2023"), ("2025-01-27", "-JAN-2025", "-FEB-2025")],
)
def test_the_later_vspd_layouts_agree_with_their_archives(day, written, later, tmp_path):
    folder = gather(tmp_path / "in", *real(f"spd/{day}/input").iterdir())
    for file in real(f"vspd/{day}").iterdir():  # moved to other dates, so that the archive gives only the network
        (folder / file.name).write_text(file.read_text().replace(written, later))
    run_engine(folder, tmp_path / "out", window={"from": {"2023": "2023-05-01", "2025": "2025-02-01"}[day[:4]]})
    assert_matches(tmp_path / "out", f"spd/{day}", {"allocations": (2, 1e-3)})
    assert set(result(tmp_path / "out", "allocations")["data"]) == {"forecast"}
