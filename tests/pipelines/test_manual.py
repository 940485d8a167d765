"""The manual against the product: its links, and its index of tables and settings."""

import re
from pathlib import Path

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
            if not target.exists() or (anchor and anchor not in anchors[target]):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_inputs_page_names_every_table_and_setting():
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", prose(ROOT / "docs/reference/inputs.md")))))
    wanted = {name.removeprefix(INPUT_PREFIX) for name in GRAPH.steps if name.startswith(INPUT_PREFIX)}
    wanted |= {table.name for step in GRAPH.steps.values() if isinstance(step, Carried) for table in step.outputs}
    for section, values in Settings().model_dump(by_alias=True).items():
        wanted |= {section, *(values if isinstance(values, dict) else ())}
    assert wanted - named == set()
