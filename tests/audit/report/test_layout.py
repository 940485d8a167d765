"""Nothing on a page is cut off or left unexplained, on a laptop, a phone or paper."""

# ruff: noqa: F811 - the fixtures are imported
import pytest

from gridshare.audit.report.blocks import Field, Section, Table, Text
from gridshare.audit.report.formats import whole
from gridshare.audit.report.page import page as make_page
from gridshare.audit.report.terms import TERMS, terms_in
from tests.browser import PHONE, chromium, overflows, visit  # noqa: F401

# The right edges of some elements, less that of the window.
BEYOND = "all => Math.max(...all.map(each => each.getBoundingClientRect().right)) - innerWidth"
LINES = """cells => cells.map(cell => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    return new Set([...range.getClientRects()].map(box => box.top)).size;
})"""
FOOTER = """() => [...document.styleSheets].flatMap(sheet => [...sheet.cssRules])
    .filter(rule => rule instanceof CSSPageRule).map(rule => rule.cssText).join()"""


@pytest.fixture
def show(tmp_path, visit):
    def open_sections(sections, width=1366, javascript=True, of_charges=True):
        (file := tmp_path / "page.html").write_bytes(make_page("Report", sections, of_charges))
        return visit(file, width, javascript)

    return open_sections


def many_sections():
    return [Section(f"s{n}", f"Modelling assumptions {n}", [Text("Words. " * 400)]) for n in range(13)]


@pytest.mark.parametrize(("width", "javascript"), [(1366, True), (900, True), (PHONE, False)])
def test_a_long_menu_shows_every_link(show, width, javascript):
    page = show(many_sections(), width, javascript)
    assert page.locator("nav a:visible").count() == 13
    assert page.locator("nav a").evaluate_all(BEYOND) <= 0
    assert page.locator("#menu").evaluate("menu => menu.scrollWidth <= menu.clientWidth")


@pytest.mark.parametrize("width", [1366, 900, PHONE])
def test_the_menu_does_not_cover_the_heading_that_it_leads_to(show, width):
    page = show(many_sections(), width)
    if width == PHONE:
        assert page.locator("nav a:visible").count() == 0
        page.get_by_role("button", name="Menu").click()
    page.locator("nav a").nth(5).click()
    assert page.locator("nav").bounding_box()["height"] <= page.locator("#s5 h2").bounding_box()["y"] < 200


def test_the_assumptions_can_be_read_on_a_phone(study, visit):
    study.add_case()
    study.run()
    page = visit(study.out / "report.html", 390)
    table = page.locator("h4:text-is('Assumptions') + div table")
    assert table.bounding_box()["height"] < 800
    table.locator("xpath=../following-sibling::button[1]").click()
    assert table.locator("tbody tr:visible").count() == study.result("parameters").height
    assert table.locator("td").evaluate_all(BEYOND) <= 0
    assert max(table.locator("td").evaluate_all(LINES)) <= 5
    assert not overflows(page)


def test_months_and_figures_stay_on_one_line(show):
    row = ["2021-03", "1 Jun 2024", "-$1,234.50", "12 MW", "a few short words that would like to fit"]
    page = show([Section("s", "Table", [Table("", [Field(name) for name in "ABCDE"], [row])])], PHONE)
    *figures, words = page.locator("td").evaluate_all(LINES)
    assert figures == [1, 1, 1, 1] and words > 1


def test_a_table_too_wide_for_a_phone_labels_each_figure(show):
    fields = [Field(f"<b>Column {n}", whole) for n in range(9)]
    page = show([Section("s", "Table", [Table("", fields, [[1_000_000] * 9])])], PHONE)
    assert page.locator("td").evaluate_all(BEYOND) <= 0
    assert "<b>Column 8" in page.locator("td").last.evaluate("cell => getComputedStyle(cell, '::before').content")
    assert page.locator("b").count() == 0


@pytest.mark.parametrize("of_charges", [True, False])
def test_only_a_page_of_charges_prints_the_formulas_disclaimer(show, of_charges):
    footer = show([Section("s", "Lakes", [])], of_charges=of_charges).evaluate(FOOTER)
    assert "Not Transpower's tool" in footer
    assert ("contribution formula" in footer) == of_charges


def test_each_section_spells_out_its_own_abbreviations_and_links_to_their_meanings(show):
    names = ["BBI", "EMI", "IRA", "NPB", "SMC", "SPD", "TPM"]
    page = show([Section("a", "BBIs", [Text(", ".join(names[1:]))]), Section("b", "Lakes", [Text("IRATE")])])
    assert page.locator("#a .terms a").all_inner_texts() == names
    assert "TPM: transmission pricing methodology" in page.inner_text("#a .terms")
    assert page.locator("#b .terms").count() == 0
    for link in page.locator("#a .terms a").all():
        assert page.inner_text(link.get_attribute("href")).startswith(f"{link.inner_text()}: ")
    explained = page.inner_text("#terms")
    assert "Offtake" in explained and "FTR" not in explained


def test_every_term_is_found_by_its_name_and_not_in_markup():
    assert all(term in terms_in(term.name) for term in TERMS)
    assert terms_in('<a href="#BBI" class="allocation">') == []
