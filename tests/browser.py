"""Headless Chromium, for tests of pages. Import the fixtures `chromium` and `visit` into a test module."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

LAPTOP, PHONE = 1280, 360


@pytest.fixture(scope="module")
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on PATH; on Debian, apt-get install chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium):
    """Opens a file offline. The test fails if the page asks for anything else, logs an error or opens a dialog."""
    contexts, faults = [], []

    def open_page(path, width=LAPTOP, javascript=True):
        contexts.append(
            chromium.new_context(viewport={"width": width, "height": 800}, java_script_enabled=javascript, offline=True)
        )
        page, address = contexts[-1].new_page(), path.resolve().as_uri()
        page.on("request", lambda request: request.url == address or faults.append(f"request: {request.url}"))
        page.on("console", lambda message: message.type == "error" and faults.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.goto(address)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def choose(page, section, name):
    """Picks a choice in a section's picker, and returns what then shows."""
    page.locator(f"#{section} select").select_option(label=name)
    return page.locator(f"#{section} article:visible")


def rows_of(table):
    return table.locator("tbody tr").evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.textContent.trim()))")


def chart_in(locator):
    """The labels and data that Chart.js drew in the first chart."""
    return locator.locator("canvas").first.evaluate(
        "canvas => { const { data } = Chart.getChart(canvas); return [data.labels, ...data.datasets.map(d => d.data)] }"
    )


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
