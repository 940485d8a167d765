"""Each study that a release stored opens whole, and a refresh brings it to what a cold run gives."""

import io
import json
import shutil
from functools import cache

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import gridshare
from tests.released import archive, internals
from tests.released.archive import explain, nodes, output_folders, stored_files, stored_tables, succeed
from tests.released.internals import files_in
from tests.released.surface import broken_promises, derivations, header, in_order, records

pytestmark = pytest.mark.slow

RECORDS = records()
STUDIES = [
    f"{release}/{name.removeprefix('study ')}"
    for release, record in RECORDS.items()
    for name in record
    if name.startswith("study ")
]
every_study = pytest.mark.parametrize("name", STUDIES)
with_charges = pytest.mark.parametrize("name", [name for name in STUDIES if name.endswith(("/simple", "/standard"))])
with_a_published_period = pytest.mark.parametrize("name", [name for name in STUDIES if name.endswith("/simple")])


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A study's folder as it was stored, which tests only read."""
    unpacked = cache(lambda release: archive.unpack(release, tmp_path_factory.mktemp(release)))

    def folder(name):
        release, study = name.split("/")
        if not (archive.ARCHIVES / f"{release}.tar.xz").is_file():
            pytest.skip(f"../shared/released/{release}.tar.xz is absent")
        return unpacked(release) / study

    return folder


@pytest.fixture(scope="module")
def refreshed(released, tmp_path_factory):
    @cache
    def folder(name):
        study = shutil.copytree(released(name), tmp_path_factory.mktemp("refreshed") / "study")
        assert json.loads((study / "output/gridshare-study.json").read_bytes())["overrides"] == {}, "give its flags"
        succeed("run", study / "input", "--out", study / "output")
        return study

    return folder


def from_csv(text):
    return pl.read_csv(io.StringIO(text), infer_schema=False)


def holds(now, stored):
    return in_order(stored.columns, now.columns) and now.select(stored.columns).equals(stored)


def nearly_equal(a, b):
    """The last digit of a matrix's inverse depends on the processor, and a release's may not be this one."""
    try:
        assert_frame_equal(a, b, rel_tol=1e-12, abs_tol=1e-14)
    except AssertionError:
        return False
    return True


def fingerprints(tables):
    """One query for all, since each command opens the whole study."""
    selects = []
    for name, table in tables.items():
        columns = ", ".join(f'"{column}"' for column in table.columns)
        selects.append(f"SELECT '{name}' AS name, count(*)::TEXT AS n, sum(hash({columns}))::TEXT AS sum FROM {name}")
    return " UNION ALL ".join(selects)


@every_study
def test_the_api_reads_every_table_as_stored(released, name):
    for out in output_folders(released(name)):
        study, tables = gridshare.open(out), stored_tables(out)
        assert set(tables) <= set(study.tables)
        assert [table for table in tables if not holds(study.table(table), tables[table])] == []


@every_study
def test_sql_reads_every_table_as_stored(released, name):
    for out in output_folders(released(name)):
        tables = stored_tables(out)
        with duckdb.connect() as db:
            for table, files in stored_files(out).items():
                db.read_parquet([str(out / file) for file in files]).create_view(table)
            expected = set(db.sql(query := fingerprints(tables)).fetchall())
        assert set(from_csv(succeed("sql", out, query, "--csv")).rows()) == expected
        assert set(gridshare.open(out).sql(query).rows()) == expected

        query = "SELECT table_name, column_name FROM information_schema.columns ORDER BY ordinal_position"
        columns = dict(from_csv(succeed("sql", out, query, "--csv")).group_by("table_name").agg("column_name").rows())
        assert [table for table in tables if not in_order(tables[table].columns, columns[table])] == []


@every_study
def test_the_records_of_the_run_read_as_stored(released, name):
    for out in output_folders(released(name)):
        for table in ("checks", "decisions", "parameters", "warnings"):
            stored = pl.read_csv(out / f"results/{table}.csv", infer_schema=False)
            stored = stored.drop("description", "source", strict=False)  # a parameter's wording is the code's
            assert holds(from_csv(succeed("sql", out, f"FROM {table}", "--csv")), stored), table


@every_study
def test_every_table_explains(released, name):
    release, study = name.split("/")
    out = released(name) / "output"
    assert list(broken_promises(RECORDS[release][f"study {study}"], derivations(out))) == []
    sources = stored_tables(out)["sources"]
    assert sources["file"][0] in succeed("explain", out, "--table", "sources", "--where", f"file={sources['file'][0]}")


@with_charges
def test_an_allocation_explains_down_to_a_half_hour(released, name):
    for out in output_folders(released(name)):
        tables = stored_tables(out)
        row = tables["allocations"].sort("allocation").row(-1, named=True)
        period = "{trading_date}:{trading_period}".format(**tables["period_weights"].sort("weight").row(-1, named=True))
        flags = ["--customer", row["customer"], "--region", row["investment_region"]]
        whole, half_hour = explain(out, *flags), explain(out, *flags, "--period", period)
        assert whole["value"] == half_hour["value"] == row["allocation"]
        assert len(list(nodes(half_hour))) > len(list(nodes(whole)))
        assert row["customer"] in succeed("explain", out, *flags, "--all")


@with_charges
def test_a_charge_of_every_bbi_explains(released, name):
    for out in output_folders(released(name)):
        charges = stored_tables(out)["bbi_charges"].sort("pricing_year", "charge_nzd")
        # The first year has the starting allocations, and the last has been through every event.
        rows = pl.concat(charges.unique("bbi", keep=keep) for keep in ("first", "last"))
        assert rows.height
        for row in rows.iter_rows(named=True):
            tree = explain(
                out, "--customer", row["customer"], "--bbi", row["bbi"], "--pricing-year", row["pricing_year"]
            )
            assert (tree["charge_nzd"], tree["allocation"]) == (float(row["charge_nzd"]), row["allocation"]), row


@every_study
def test_history_lists_every_run_and_gives_its_results_before_and_after_a_refresh(released, refreshed, name, tmp_path):
    out = released(name) / "output"
    entries = [json.loads(path.read_bytes()) for path in sorted(out.glob("history/*.json"))]
    assert entries
    for when, folder in {"before": out, "after": refreshed(name) / "output"}.items():
        listed = succeed("history", folder)
        for entry in entries:
            assert f"Run {entry['number']}, {entry['time']}" in listed
            succeed("history", folder, "--run", entry["number"], "--out", into := tmp_path / f"{when}{entry['number']}")
            rows = {}
            for table, _, _, count in map(str.split, entry["results"]):
                rows[table] = rows.get(table, 0) + int(count)
            (into / "bill_changes.csv").unlink(missing_ok=True)  # worked out from two runs, and no table of either
            assert {path.stem: pl.read_csv(path, infer_schema=False).height for path in into.iterdir()} == rows
        last = files_in(into)
        assert [file for file in last if last[file] != (out / "results" / file).read_bytes()] == []


@every_study
def test_it_compares_with_its_published_period_and_its_refresh(released, refreshed, name, tmp_path):
    out = released(name) / "output"
    if "allocations" not in stored_files(out):
        refusal = internals.gridshare("compare", out, out, "--out", tmp_path)
        assert (refusal.exit_code, "no simple method allocations" in refusal.output) == (1, True)
        return
    pairs = [(old, out) for old in output_folders(released(name))[1:]] + [(out, refreshed(name) / "output")]
    for old, new in pairs:
        succeed("compare", old, new, "--out", tmp_path)
        changes = pl.read_csv(tmp_path / "allocation_changes.csv")
        for side, folder in {"old": old, "new": new}.items():
            shown, stored = (
                {(region, customer): share for region, customer, share in rows if share}
                for rows in (
                    changes.select("investment_region", "customer", side).rows(),
                    stored_tables(folder)["allocations"].select("investment_region", "customer", "allocation").rows(),
                )
            )
            assert shown == pytest.approx(stored)


@every_study
def test_it_verifies_before_and_after_a_refresh(released, refreshed, name):
    for out in (released(name) / "output", refreshed(name) / "output"):
        said = succeed("verify", out)
        assert "Recomputed" in said and f"{out} verifies" in said and "did not finish" not in said


@every_study
def test_a_refresh_equals_a_cold_run(released, refreshed, name, tmp_path):
    warm, cold = refreshed(name) / "output", tmp_path / "output"
    shutil.copytree(released(name) / "input", tmp_path / "input")
    for period in output_folders(released(name))[1:]:
        shutil.copytree(period, cold / "published" / period.name)
    internals.run_engine(tmp_path / "input", cold)

    def differing(a, b, same):
        return sorted(key for key in a.keys() | b.keys() if key not in a or key not in b or not same(a[key], b[key]))

    tables = differing(stored_tables(warm), stored_tables(cold), nearly_equal)
    assert not tables, f"A refresh keeps an old {', '.join(tables)}. Raise the version of the first step that changed."
    files = differing(files_in(warm / "results"), files_in(cold / "results"), bytes.__eq__)
    if differing(stored_tables(warm), stored_tables(cold), pl.DataFrame.equals):
        tables = (file for file in files if file.endswith(".csv"))
        files = [it for it in tables if not nearly_equal(*(pl.read_csv(out / "results" / it) for out in (warm, cold)))]
    # The report lists the tables' hashes, and another version of polars stores the same rows in other bytes.
    if stored_files(warm) == stored_files(cold):
        files += ["report.html"] * ((warm / "report.html").read_bytes() != (cold / "report.html").read_bytes())
    assert not files, f"A refresh keeps an old {', '.join(files)}. Raise the version of the step or document."


@every_study
def test_a_refresh_keeps_every_result_file_and_column(released, refreshed, name):
    def files(study):
        paths = (study / "output/results").iterdir()
        return {path.name: {"columns": header(path)} if path.suffix == ".csv" else {} for path in paths}

    assert list(broken_promises(files(released(name)), files(refreshed(name)))) == []


@with_a_published_period
def test_a_published_period_keeps_its_factors_and_charges(released, refreshed, name):
    before, after = released(name) / "output", refreshed(name) / "output"
    assert files_in(after / "published") == files_in(before / "published") != {}
    (period,) = output_folders(released(name))[1:]
    # The customers have changed since it was published, so its charges do not follow from the study's own factors.
    assert not stored_tables(after)["allocations"].equals(stored_tables(period)["allocations"])
    bill = ["bbi", "pricing_year", "customer", "allocation", "charge_nzd"]
    charges = stored_tables(after)["bbi_charges"].select(bill)
    assert charges.equals(stored_tables(period)["bbi_charges"].select(bill))
    row = charges.sort("charge_nzd").row(-1, named=True)
    assert explain(after, "--customer", row["customer"], "--bbi", row["bbi"])["charge_nzd"] == float(row["charge_nzd"])


@with_a_published_period
def test_the_log_of_runs_still_opens_and_takes_a_new_run(released, name, tmp_path):
    study = shutil.copytree(released(name), tmp_path / "study")
    before = internals.logged_runs(study / "output")
    assert before and all(events for _, events in before)
    succeed("run", study / "input", "--out", study / "output")
    assert internals.logged_runs(study / "output")[1:] == before
