"""The manual against the product: its links, its terms, its index of tables and settings, and the output it shows."""

import re
import runpy
from pathlib import Path

import pytest

from gridshare.assets.graph import GRAPH
from gridshare.assets.sources.files import INPUT_PREFIX, Carried
from gridshare.contracts.settings import Settings

ROOT = Path(__file__).parents[2]


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text(encoding="utf-8"))


def test_every_link_leads_to_a_page_and_a_heading():
    pages = {page: prose(page) for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}
    anchors = {
        page: {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", text)}
        for page, text in pages.items()
    }
    broken = []
    for page, text in pages.items():
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors[target.resolve()]):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_inputs_page_names_every_table_and_setting():
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", prose(ROOT / "docs/reference/inputs.md")))))
    wanted = {name.removeprefix(INPUT_PREFIX) for name in GRAPH.steps if name.startswith(INPUT_PREFIX)}
    wanted |= {table.name for step in GRAPH.steps.values() if isinstance(step, Carried) for table in step.outputs}
    for section, values in Settings().model_dump(by_alias=True).items():
        wanted |= {section, *(values if isinstance(values, dict) else ())}
    assert wanted - named == set()


def test_the_home_page_leads_to_every_other():
    linked = set(re.findall(r"\]\(([^)#]+)", prose(ROOT / "docs/index.md")))
    assert {page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")} - linked == {"index.md"}


def test_the_glossary_has_each_abbreviation_in_the_guides():
    everyday = {"CSV", "JSON", "MIT", "SQL", "TLS", "UI", "UTC"}
    known = set(re.findall(r"(?m)^## (.+)", prose(ROOT / "docs/glossary.md")))
    text = " ".join(prose(page) for page in [ROOT / "README.md", *ROOT.glob("docs/guides/*.md")])
    assert set(re.findall(r"\b([A-Z]{3,})s?\b", re.sub(r"`[^`]+`", "", text))) - known - everyday == set()


def test_a_guide_shows_output_only_where_it_is_checked():
    for page in ROOT.glob("docs/guides/*.md"):
        assert not re.search(r"```(?!console)\w+\n\$ ", page.read_text(encoding="utf-8")), page.name


PRINTED = "Bills\n  Town pays   $12.50 a month.\nDone in 3.1 s\n"


@pytest.mark.parametrize(
    ("shown", "printed_instead"),
    [
        (["Bills", "...", "Town pays $12.50 ...", "Done in 14 s"], None),
        (["Town pays $12.60 a month."], "Town pays   $12.50 a month."),
        (["Town pays $12.50"], "Town pays   $12.50 a month."),
        (["Done in 3.1 s", "Bills"], "that line, but before"),
        (["Bills", "Warning"], "nothing like it"),
    ],
)
def test_shown_output_is_held_to_what_was_printed(shown, printed_instead):
    differences = runpy.run_path(str(ROOT / ".ci/follow_manual.py"))["differences"]
    found = list(differences([(f"page.md:{n}", line) for n, line in enumerate(shown, 1)], PRINTED))
    if printed_instead is None:
        assert found == []
    else:
        [difference] = found
        assert difference.startswith(f"page.md:{len(shown)}\n")
        assert f"printed: {printed_instead}" in difference
