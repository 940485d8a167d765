"""Warnings have codes, come in the order in which to read them, and can be accepted."""

import ast
import re
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

import gridshare
from gridshare.contracts.errors import InputError
from gridshare.contracts.warnings import Code
from gridshare.pipelines.run import Outcome
from gridshare.pipelines.summary import summary
from gridshare.warehouse.manifest import seal, unseal
from gridshare.warehouse.published import freeze
from gridshare.warehouse.settings import load_settings
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import JUNE, SmallStudy, files_in

ROOT = Path(__file__).parents[2]
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for room in ("assets", "methods")
    for path in (ROOT / room).rglob("*.py")
}
ACCEPT = """
[[accept]]
code = "recent-customer"
mentioning = "farm"
reason = "=Checked <by phone>"

[[accept]]
code = "recent-customer"
mentioning = "Tow"
reason = "Only part of a name"
"""


def test_every_warning_is_raised_with_a_code():
    bare = [
        f"{file}:{call.lineno}"
        for file, text in SOURCES.items()
        if ".warn(" in text
        for call in ast.walk(ast.parse(text))
        if isinstance(call, ast.Call) and getattr(call.func, "attr", "") == "warn"
        if len(call.args) < 2 and not isinstance(call.args[0], ast.Starred)
    ]
    assert bare == []
    assert set(re.findall(r"\bCode\.(\w+)", "".join(SOURCES.values()))) == set(Code.__members__)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Town and Farm joined on the second of two days. Town takes three times as much."""
    study = SmallStudy(tmp_path_factory.mktemp("warned"))
    study.add_case()
    study.add_case(JUNE + timedelta(days=1))
    study.write(
        "customers.csv",
        "node,customer,share,from_date,to_date\nAAA2201,Hydro,1,,\nBBB2201,Mill,1,,\nCCC1101,Old,1,,2024-06-01\n"
        "CCC1101,Town,0.75,2024-06-02,\nCCC1101,Farm,0.25,2024-06-02,\n",
    )
    costs = "X,2025/26,1000,C_LV\nX,2026/27,4000,C_LV\nY,2026/27,2000,C_LV\nX,2027/28,500,C_LV\n"
    study.write("bbis.csv", f"bbi,pricing_year,covered_cost_nzd,investment_region\n{costs}")
    study.write("ira_estimates.csv", "customer,region,side,ira_mwh\nHydro,A_HV,supply,150\nMill,B_HV,demand,1000\n")
    study.write("hv_candidates.csv", "candidate,branch\nNorth,AAA_BBB.1\n")
    study.run()
    return study


@pytest.fixture
def warned(first, tmp_path):
    shutil.copytree(first.out.parent, tmp_path / "copy")
    study = SmallStudy(tmp_path / "copy")
    shutil.copy(first.folder / "customers.csv", study.folder)
    return study


def told(study):
    return summary(Outcome(Snapshot.load(study.out), {}))


def test_those_that_can_change_a_bill_come_first_with_one_years_dollars(first):
    found, results = first.result("warnings"), gridshare.open(first.out)
    assert found.columns[:3] == ["warning", "code", "severity"]
    assert found["code"][:2].to_list() == ["thin-factors", "mw-for-mwh"] and found["code", "severity"].row(-1) == (
        "unused-region-input",
        "note",
    )
    table = results.table("warnings")
    assert table["warning"].equals(found["warning"])
    recent = table.filter(code="recent-customer")["at_stake_nzd", "pricing_year", "at_stake"].rows()
    bills = results.table("bbi_charges").filter(pricing_year="2026/27")
    town, farm = (bills.filter(customer=name)["charge_nzd"].sum() for name in ("Town", "Farm"))
    assert float(town) == pytest.approx(3 * float(farm), abs=0.05) and farm > 100
    assert recent == [
        (town, "2026/27", "all that is billed to Town in 2026/27"),
        (farm, "2026/27", "all that is billed to Farm in 2026/27"),
    ]
    stake = f"[recent-customer] At stake is ${town:,}, all that is billed to Town in 2026/27."
    for text in (told(first), (first.out / "report.html").read_text(encoding="utf-8")):
        assert text.index("can change a bill") < text.index(stake) < text.index("change no result")


def test_a_yearly_energy_that_may_be_mw_is_warned_of(first):
    (warning,) = first.result("warnings").filter(code="mw-for-mwh", severity="bill")["warning"]
    assert warning.startswith("ira_estimates.csv, line 2: ira_mwh is 150 MWh a year")
    assert "150 MW all year would be 1,314,000 MWh a year" in warning


def test_an_accepted_warning_is_kept_apart_with_its_reason(warned):
    before = files_in(warned.out / "results")
    warned.write("gridshare.toml", ACCEPT)
    work = warned.run().work
    assert set(work) <= {"acceptances", "source_files", "sources", "cases"}
    after = files_in(warned.out / "results")
    changed = {file for file in after if after[file] != before[file]}
    assert changed <= {"warnings.csv", "checks.csv", "sources.csv", "allocations.xlsx"}
    ((text, reason),) = warned.result("warnings").drop_nulls("accepted_because")["warning", "accepted_because"].rows()
    assert text.startswith("Farm joined") and reason == "'=Checked <by phone>"

    said, report = told(warned), (warned.out / "report.html").read_text(encoding="utf-8")
    assert "1 accepted in gridshare.toml" in said and "Farm joined" not in said and "Town joined" in said
    assert 'accepts recent-customer mentioning "Tow", but this run has no such warning' in said
    kept = report.partition("Warnings that are accepted")[2]
    assert "Farm joined" in kept and "=Checked &lt;by phone&gt;" in kept and "Town joined" not in kept

    period = freeze(Snapshot.load(warned.out), "kept").rename(warned.out.parent / "kept")
    (warned.folder / "gridshare.toml").unlink()
    warned.run()
    assert files_in(warned.out / "results") == before
    assert "Accepted because" not in (warned.out / "report.html").read_text(encoding="utf-8")
    assert gridshare.open(period).table("warnings")["accepted_because"].drop_nulls().to_list() == [
        "=Checked <by phone>"
    ]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('code = "recent_customers"\nreason = "x"', "accept.1.code: no warning has .* Did you mean recent-customer"),
        ('code = "recent-customer"', "accept.1.reason: say why"),
        ('code = "recent-customer"\nreason = " "', "accept.1.reason: say why"),
        ('code = "recent-customer"\nreason = "x"\nmention = "y"', "Did you mean accept.1.mentioning"),
    ],
)
def test_a_bad_acceptance_is_refused(tmp_path, entry, message):
    (tmp_path / "gridshare.toml").write_text(f"[[accept]]\n{entry}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"(?s)gridshare.toml.*{message}"):
        load_settings(tmp_path, {})


def test_warnings_stored_with_no_codes_open_and_gain_them_on_the_next_run(warned):
    before = files_in(warned.out / "results")
    for path in (warned.out / "manifests").rglob("*.json"):
        record = unseal(path)
        for manifest in record.get("manifests", [record]):
            for entry in (*manifest["notes"], *manifest["checks"]):
                for name in {"code", "customers", "bbis"} & set(entry):
                    del entry[name]
        path.write_bytes(seal(record))
    stored = gridshare.open(warned.out).table("warnings")
    assert stored["code"].null_count() == stored.height == warned.result("warnings").height
    work = warned.run().work
    assert "ira" in work and "market_data" not in work and "allocations" not in work
    assert files_in(warned.out / "results") == before
    assert gridshare.open(warned.out).table("warnings")["code"][0] == "thin-factors"
