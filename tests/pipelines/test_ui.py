"""The real web server and daemon, driven from a real browser."""

import socket
from datetime import timedelta

import pytest

from tests.browser import chromium  # noqa: F401
from tests.processes import PATIENCE_SECONDS, start, wait_for
from tests.studies import JUNE, gridshare

pytestmark = pytest.mark.slow


def test_a_file_dropped_in_is_run_and_its_results_show(study, tmp_path, chromium):  # noqa: F811
    study.add_case()
    study.write("gridshare.toml", "[schedule]\nsettle_seconds = 2\n")
    log = tmp_path / "ui.log"
    assert start("run", study.folder, "--out", study.out, log=log).wait() == 0
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = start("ui", study.out, "--port", port, log=log)
    page, address = chromium.new_page(viewport={"width": 1500, "height": 900}), f"http://127.0.0.1:{port}"
    page.set_default_timeout(PATIENCE_SECONDS * 1000)
    try:
        wait_for(lambda: "is at" in log.read_text(), log)
        study.add_case(JUNE + timedelta(1), mill=10)
        page.goto(f"{address}/locations/pipelines.definitions/sensors/inputs_changed")
        switch = page.locator("label:has(input[type=checkbox])").first
        assert not switch.locator("input").is_checked()
        switch.click()
        wait_for(lambda: "from the sensor: completed" in gridshare("history", study.out).stdout, log)
        assert set(study.result("regional_volumes")["trading_date"]) == {"2024-06-01", "2024-06-02"}

        page.goto(f"{address}/locations/pipelines.definitions/jobs/refresh/runs")
        page.get_by_text("Success", exact=True).first.wait_for()
        page.goto(f"{address}/assets/period_weights")
        page.get_by_text("96", exact=True).first.wait_for()
        page.goto(f"{address}/assets/results?view=checks&checkDetail=recent_data")
        page.get_by_text("The latest trading date is 2024-06-02").first.wait_for()

        study.write("customers.csv", "node\n")  # the refresh fails, so the results stay behind their inputs
        wait_for(lambda: "from the sensor: failed" in gridshare("history", study.out).stdout, log)
        page.goto(f"{address}/assets/results?view=checks&checkDetail=up_to_date")
        page.get_by_text("The last refresh failed").first.wait_for()
        assert page.get_by_text("Not evaluated").count() == 0
    finally:
        page.close()
        server.terminate()
        assert server.wait(PATIENCE_SECONDS) == 0
