import re
import shutil
import socket
import subprocess
import sys

import pytest

from snoreml.tracking.store import list_runs
from snoreml.tracking.view import prepare_view
from tests.browser import desktop
from tests.detectors import untrained
from tests.test_stored import STORED, restore_database
from tests.tracking.logged import trained

expect = pytest.importorskip("playwright.sync_api").expect


def test_the_link_opens_on_the_best_run_and_leads_to_a_useful_comparison():
    trained("middling", 0.7).log_metrics({"export/rpi/difference": 0})
    trained("best", 0.9, "crnn", untrained("ler"))
    trained("worst", 0.5)
    command = [sys.executable, "-m", "snoreml", "ui", "port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process, desktop() as page:
        try:
            (link,) = re.findall(r"http\S+", process.stdout.readline() + process.stdout.readline())
            expect.set_options(timeout=180_000)
            page.set_default_timeout(180_000)
            page.goto(link)
            names = [
                page.locator(f'.ag-pinned-left-cols-container [row-index="{n}"]') for n in "012"
            ]
            for row, name in zip(names, ("best", "middling", "worst"), strict=True):
                expect(row).to_contain_text(name)
            figures = page.locator('.ag-center-cols-container [row-index="0"] .ag-cell')
            expect(figures).to_contain_text(["0.9", "0.5", "7", "1.2", "900"])
            # The grid adds its cells to the page in no fixed order.
            placed = sorted(figures.all(), key=lambda cell: cell.bounding_box()["x"])
            shown = [text for cell in placed if (text := cell.text_content())]
            assert shown[shown.index("crnn") :][:4] == ["crnn", "made up", "test", "0.9"]

            for row in names[:2]:
                row.locator("input.ag-checkbox-input").first.click()
            page.get_by_role("button", name="Compare", exact=True).click()
            expect(page.locator(".parcoords .axis-title").first).to_have_text("Model")
            expect(page.locator(".parcoords .axis-title").last).to_have_text("AP")
            expect(page.locator('a[title="Plot chart"]').first).to_have_text("AP")
            expect(page.get_by_text("Speed x real time")).to_be_visible()

            page.go_back()
            expect(figures).to_contain_text(["0.9", "0.5"])
            page.goto(f"{link}&compareRunsMode=CHART")
            charts = page.get_by_test_id("experiment-view-compare-runs-chart-area")
            expect(charts).to_contain_text(re.compile("Learning curves.*fit_train_loss.*Headline"))
            page.get_by_role("link", name="Models", exact=True).click()
            expect(page.get_by_role("row").filter(has_text="Ready")).to_contain_text("best")
        finally:
            process.kill()


def test_runs_of_the_first_release_get_their_headline_once():
    shutil.copytree(STORED / "runs_v1" / "mlruns", "mlruns")
    restore_database()
    upgrade = [sys.executable, "-m", "mlflow", "db", "upgrade", "sqlite:///mlflow.db"]
    subprocess.run(upgrade, check=True, capture_output=True)
    (before,) = list_runs()
    prepare_view(), prepare_view()
    (after,) = list_runs()
    assert after.data.metrics.items() > before.data.metrics.items()
    assert after.data.metrics["AP"] == 0.8333 and after.info.end_time == before.info.end_time
    assert "AP **0.833**" in after.data.tags["mlflow.note.content"]


def test_a_port_in_use_is_named(snoreml):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "give another port=" in snoreml("ui", f"port={taken.getsockname()[1]}", status=2)
