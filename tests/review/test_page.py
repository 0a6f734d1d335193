import re
import subprocess
import sys
from pathlib import Path

import pytest

from snoreml.tracking.store import list_runs
from tests.browser import fits_the_screen, phone
from tests.review.nights import opened, served, stored_night, verdicts, write_night

expect = pytest.importorskip("playwright.sync_api").expect


def test_a_night_is_corrected_by_keys_and_taps():
    with served(stored_night()) as address, phone() as page:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address)
        title = page.locator("#title")
        expect(title).to_have_text("Doubtful find at 0:00:38")
        expect(page.locator("#spectrogram")).to_have_attribute("data-start", "38.404")
        page.keyboard.press("s")
        expect(title).to_have_text("Likely miss at 0:00:01")
        page.keyboard.press("n")
        expect(title).to_have_text("Likely miss at 0:00:13")
        page.keyboard.press("u")
        expect(title).to_have_text("Likely miss at 0:00:01")
        assert list(verdicts(opened()).values()) == ["snore"]
        for key in ("s", "n", "ArrowRight"):
            page.keyboard.press(key)
        expect(title).to_have_text("Confident find at 0:00:08")

        expect(page.locator("#found")).to_have_text("1 of 2")
        page.locator("#threshold").fill("3")
        expect(page.locator("#found")).to_have_text("2 of 2 was 1")
        expect(page.locator("#alarms")).to_have_text("1 of 1 was 0")

        timeline = page.locator("#timeline")
        timeline.click(position={"x": timeline.bounding_box()["width"] * 27 / 60, "y": 30})
        expect(title).to_have_text("Any moment at 0:00:26")
        page.wait_for_function("() => document.getElementById('audio').currentTime > 0")
        page.get_by_role("button", name="Not a snore").click()
        expect(page.locator("#detail")).to_contain_text("You said: not a snore")
        assert list(verdicts(opened()).values()) == ["snore", "other", "other", "snore"]

        page.reload()
        expect(page.locator("#alarms")).to_have_text("0 of 2")
        assert fits_the_screen(page)
        assert all(url.startswith((address, "data:")) for url in asked)


def test_the_button_fine_tunes_and_shows_before_and_after(snoreml):
    Path("night").mkdir()
    for clock in ("230000", "231000"):
        write_night(f"night/20260314_{clock}.wav")
    snoreml("detect", "input=night", "output=results", "run=pretrained-1")
    decisions = opened()
    for index, finds in enumerate(decisions.finds()):
        for find in finds[:3]:
            decisions.decide(index, find.start_s, find.end_s, "snore")
        decisions.decide(index, 4.0, 5.5, "other")
    command = [sys.executable, "-m", "snoreml", "review", "results", "port=0", "steps=2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process, phone() as page:
        try:
            page.goto(re.search(r"http\S+", process.stdout.readline())[0])
            expect(page.locator("#title")).to_contain_text("at 23:")
            page.get_by_label("The new model's name").fill("sam")
            page.get_by_role("button", name="Fine-tune").click()
            expect(page.locator("#outcome")).to_contain_text("BeforeAfter", timeout=400_000)
            expect(page.locator("#outcome code")).to_contain_text("run=exports/sam")
            assert fits_the_screen(page)
        finally:
            process.kill()
    (run,) = list_runs()
    assert (run.info.run_name, run.data.tags["base"]) == ("sam", "pretrained-1")
    assert Path("exports/sam/model.onnx").is_file()
