"""A page in real Chromium."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def _page(width, height, **options):
    """Fails on any script error, and on anything that the page's own policy blocks."""
    api = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (chromium := next(found, None)):
        pytest.skip("needs Chromium on PATH")
    errors = []
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(
            viewport={"width": width, "height": height}, locale="en-GB", **options
        )
        api.expect.set_options(timeout=30_000)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda line: "Security Policy" in line.text and errors.append(line.text))
        yield page
        browser.close()
    assert not errors


def phone(**options):
    return _page(360, 740, **options)


def desktop(**options):
    return _page(1440, 900, reduced_motion="reduce", **options)


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
