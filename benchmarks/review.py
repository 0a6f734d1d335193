"""How soon `snoreml review` shows a whole night, plays a moment of it, and saves a decision.

    python -m benchmarks.review [--hours 8]

The night is the generated M4A of benchmarks.speed, with snores from end to end. It is scored
first, which is not timed. The page is opened in Chromium, which must be on PATH.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.classical import snoring
from benchmarks.long_m4a import write_repeated_m4a
from benchmarks.processes import measured
from benchmarks.speed import M4A_RATE
from snoreml.evaluation.tables import markdown_table


def seconds_of(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def timings(page: Page, address: str) -> dict[str, float]:
    def drawn() -> None:
        page.wait_for_selector("#spectrogram[data-start]")

    def open_page() -> None:
        page.goto(address)
        drawn()

    def decide() -> None:
        with page.expect_response("**/api/decide"):
            page.keyboard.press("s")

    def tap() -> None:
        page.locator("#timeline").click(position={"x": 1000, "y": 30})
        page.wait_for_function("() => document.getElementById('audio').currentTime > 0")

    return {
        "Open the page, up to the first spectrogram": seconds_of(open_page),
        "Save a decision": seconds_of(decide),
        "Tap late in the night, until it plays": seconds_of(tap),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    hours = parser.parse_args().hours
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("error: this benchmark needs Chromium on PATH.")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = Path(scratch)
        write_repeated_m4a(folder / "night.m4a", snoring(60, M4A_RATE), M4A_RATE, round(hours * 60))
        measured(4, "snoreml", "detect", "input=night.m4a", "output=results", folder=folder)
        finds = len((folder / "results" / "events.csv").read_text().splitlines()) - 1
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        command = [sys.executable, "-m", "snoreml", "review", "input=results", "port=0"]
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
            try:
                address = re.findall(r"http\S+", process.stdout.readline())[0]
                rows = {
                    "Start the command, until it prints its link": time.perf_counter() - started
                }
                rows |= timings(page, address)
            finally:
                process.terminate()
    print(f"A generated night of {hours:g} hours as M4A, with {finds:,} finds.\n")
    print(markdown_table(["Step", "Seconds"], [[step, f"{s:.2f}"] for step, s in rows.items()]))


if __name__ == "__main__":
    main()
