"""A run says when its flags give it other settings than the last complete run had."""

from datetime import date, timedelta

import pytest

from gridshare.assets.graph import new_study
from gridshare.pipelines.flags import changed_flags
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import JUNE, SmallStudy, files_in

FLAGS = {"window": {"to": date(2024, 6, 1)}, "run": {"skip_bad": True}}


@pytest.fixture
def flagged(tmp_path):
    study = SmallStudy(tmp_path)
    study.add_case()
    study.add_case(JUNE + timedelta(days=1), mill=90.0)
    study.run(**FLAGS)
    return study


def notice(study, **flags):
    return changed_flags(new_study(study.folder, study.out, flags), Snapshot.load(study.out))


def test_a_failing_run_says_so_first_and_its_lines_give_the_earlier_results(flagged):
    before = files_in(flagged.out / "results")
    bad = flagged.write("bbis.csv", "bbi,covered_cost_nzd\nX,plenty\n")
    failed = flagged.command()
    bad.unlink()
    opening = "The flags have changed. The last complete run had --to 2024-06-01 --skip-bad, and this one has none."
    assert failed.exit_code == 1 and failed.stdout.startswith(opening) and opening in failed.stderr
    assert notice(flagged) == failed.stdout.rstrip()

    flagged.write("gridshare.toml", failed.stdout.partition("already:")[2])
    assert notice(flagged) == ""
    flagged.run()
    after = files_in(flagged.out / "results")
    assert {file for file in after if after[file] != before[file]} <= {"sources.csv", "allocations.xlsx"}

    # Settings that move from the file to flags are the same too, as is a flag that gives the default.
    (flagged.folder / "gridshare.toml").unlink()
    assert notice(flagged, **FLAGS, regions={"method": "list"}, simple={"flows": "market"}) == ""
    assert notice(flagged, simple={"flows": "fill"}).splitlines()[1:] == [
        "  simple.flows was market, and is now fill.",
        "  To keep the earlier settings, run with no flags.",
    ]
