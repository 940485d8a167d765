"""All that a release let users type, import or read is still there. More may be added."""

import shutil
import subprocess
import sysconfig

import pytest

from tests.released.surface import broken_promises, describe, records

RECORDS = records()
SECTIONS = [(release, name) for release, record in RECORDS.items() for name in record if not name.startswith("study ")]

# Defaults that gave a wrong result, each with its correction. docs/guides/upgrading.md tells users of them.
CORRECTED = {("f1d13bb", "parameters"): {"risk_south_island_losses": 0.045, "risk_hvdc_losses": 0.049}}


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    return describe(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize(("release", "section"), SECTIONS)
def test_what_was_released_is_kept(now, release, section):
    broken = list(broken_promises(RECORDS[release][section] | CORRECTED.get((release, section), {}), now[section]))
    assert not broken, f"Users of {release} rely on these {section}. Restore them:\n" + "\n".join(broken)


def test_the_installed_command_runs_from_any_folder(tmp_path):
    script = shutil.which("gridshare", path=sysconfig.get_path("scripts"))
    assert script, "Installing Gridshare no longer gives a gridshare command."
    shown = subprocess.run([script, "--help"], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    listed = {line.split()[0] for line in shown.partition("Commands:\n")[2].splitlines()}
    released = {name.split()[1] for record in RECORDS.values() for name in record["commands"] if " " in name}
    assert {word for word in released if not word.startswith("-")} <= listed


@pytest.mark.parametrize(
    ("field", "changed", "kept"),
    [
        ("columns", ["a", "b", "c"], True),
        ("columns", ["a", "c", "b"], False),
        ("columns", ["b", "a"], False),
        ("headings", ["a", "c", "b"], True),
        ("headings", ["b", "a"], False),
        ("choices", ["c", "b", "a"], True),
        ("choices", ["a"], False),
        ("required", ["a"], True),
        ("required", ["a", "b", "c"], False),
        ("default", ["a", "b", "c"], False),
    ],
)
def test_only_additions_keep_a_promise(field, changed, kept):
    broken = list(broken_promises({"old": {field: ["a", "b"]}}, {"old": {field: changed}, "new": {}}))
    assert (not broken) == kept
