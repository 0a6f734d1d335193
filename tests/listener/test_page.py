import json
import shutil
from pathlib import Path

import pytest

from snoreml.common.errors import UserError
from snoreml.runtime.listener.access import Access
from tests.browser import fits_the_screen, phone
from tests.listener.bedside import SNORES, eventually, listening, log_lines, sound
from tests.night.logs import log_night

TOKEN = "correct horse/é&battery"


def test_a_night_from_the_page(bundle):
    expect = pytest.importorskip("playwright.sync_api").expect
    for day in range(1, 10):
        log_night(f"2020-03-{day:02}T23:00", 8, snoring_min=12 * day)
    Path("nights/<b>damaged.jsonl").write_text("?")
    named = shutil.copytree(bundle, Path("<b>model").absolute())
    settings = ["input=-", "begin=wait", f"token={TOKEN}"]
    with listening(named, *settings) as listener, phone() as page:
        assert page.goto(listener.url).status == 401
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_role("button", name="Open").click()
        expect(page.locator("#state")).to_have_text("Stopped")
        assert page.url == listener.url

        rows, bars = page.locator("#nights tbody tr"), page.locator("#week b")
        expect(rows.first).to_have_text("9 Mar2020, 23:008 h 00 min0 s0.0%1 h 48 min22.5%")
        page.get_by_role("button", name="Show all 9").click()
        expect(rows).to_have_count(9)
        page.get_by_label("Last of the seven nights").fill("2020-03-05")
        expect(bars).to_have_text(["–", "–", "12m", "24m", "36m", "48m", "1h00"])
        heights = [bar.bounding_box()["height"] for bar in page.locator("#week i").all()]
        assert heights[-1] == pytest.approx(5 * heights[2], rel=0.02)
        expect(page.locator("#left-out")).to_contain_text("<b>damaged.jsonl")
        expect(page.locator("#about")).to_have_text("No audio is stored. Model: <b>model")

        page.get_by_role("button", name="Start").click()
        expect(page.locator("#state")).to_have_text("Listening")
        listener.play(sound(14, SNORES[:1]))
        expect(page.locator("#state")).to_have_text("Snoring")
        expect(page.locator("#listened")).to_have_text("14 s")
        page.get_by_role("button", name="Stop").click()
        expect(rows).to_have_count(10)
        assert (log_lines()[-1]["reason"], log_lines()[-1]["listened_s"]) == ("stopped", 14)
        expect(page.locator("#timeline rect.loud").first).to_be_visible()
        page.get_by_role("button", name="8 Mar").click()
        expect(page.locator("#night-title")).to_have_text("Night of Sunday 8 March")
        expect(page.locator("#timeline text").first).to_have_text("00:00")

        for address, shown_in, text in [
            ("<b>kitchen", "#refused", "'<b>kitchen' is not a Bluetooth address"),
            ("c4:7c:8d:6a:12:34", "#link", "Gadget: "),
        ]:
            page.get_by_label("Bluetooth address").fill(address)
            page.get_by_role("button", name="Save").click()
            expect(page.locator(shown_in)).to_contain_text(text)
        assert "C4:7C:8D:6A:12:34" in Path("nights/listener.json").read_text()
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert len(Path(download.value.path()).read_text().splitlines()) == 11
        assert fits_the_screen(page)

        listener.process.kill()
        expect(page.locator("#state")).to_have_text("Out of reach")


def test_other_sites_and_bad_requests_change_nothing(bundle):
    with listening(bundle, "input=-", "begin=wait") as listener:
        assert listener.url.startswith("http://127.0.0.1:")
        for path, body, headers, status in [
            ("api/nights", None, {"Host": "rebound.example:8765"}, 403),
            ("nights.csv", None, {"Sec-Fetch-Site": "cross-site"}, 403),
            ("api/start", {}, {"Origin": "http://other.example"}, 403),
            ("api/start", {}, {"Origin": "null"}, 403),
            ("api/start", {}, {"Content-Type": "text/plain"}, 400),
            ("api/start", None, {}, 404),
            ("api/gadget", b"[[[", {}, 400),
            ("api/gadget", {"address": 7}, {}, 400),
            ("api/nights?date=0001-01-01", None, {}, 400),
            ("api/timeline?date=2020-01-01", None, {}, 400),
            ("../manifest.json", None, {}, 404),
            ("", None, {"Host": "localhost:8765", "Sec-Fetch-Site": "cross-site"}, 200),
        ]:
            assert listener.ask(path, body, **headers)[0] == status, (path, headers)
        assert (listener.status()["state"], log_lines()) == ("stopped", [])
        assert listener.ask("api/start", {}, Origin=listener.url.rstrip("/"))[0] == 200
        eventually(log_lines)
        assert "Traceback" not in listener.printed


def test_with_a_token_all_data_needs_it(bundle, monkeypatch):
    monkeypatch.setenv("SNOREML_TOKEN", "a-long-enough-token")
    with listening(bundle, "input=-") as listener:
        wrong = {"Authorization": "Bearer a-long-enough-toke", "Cookie": "snoreml_token=00"}
        for path in ("", "?token=guess", "api/status", "api/nights", "api/timeline", "nights.csv"):
            assert listener.ask(path)[0] == listener.ask(path, **wrong)[0] == 401
        assert listener.ask("api/stop", {})[0] == 401
        right = {"Authorization": "Bearer a-long-enough-token", "Host": "pi.local:8765"}
        assert json.loads(listener.ask("api/status", **right)[1])["state"] != "stopped"
        assert "a-long-enough-token" not in listener.printed


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "pi.local"])
def test_beyond_loopback_a_good_token_is_required(host):
    with pytest.raises(UserError, match="needs a token"):
        Access(host, None)
    with pytest.raises(UserError, match="fewer than 12"):
        Access(host, "1234")


def test_a_port_in_use_is_explained(bundle, snoreml):
    with listening(bundle, "input=-") as listener:
        port = listener.url.split(":")[2].rstrip("/")
        printed = snoreml("listen", f"run={bundle}", "input=-", f"port={port}", status=2)
    assert "If another listener is running" in printed
