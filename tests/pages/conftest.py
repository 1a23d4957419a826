"""A real Chromium. Set SCREENSHOTS to a folder to keep what it saw."""

import os
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.helpers import need

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=need("chromium"), args=QUIET)
        opened = browser.new_page(viewport={"width": 1000, "height": 900})
        opened.requested, errors = [], []
        opened.on("request", lambda request: opened.requested.append(request.url))
        opened.on("pageerror", lambda error: errors.append(error))
        opened.on("dialog", lambda dialog: errors.append(dialog))
        yield opened
        browser.close()
        assert errors == []


@pytest.fixture
def keep(page):
    def screenshot(name):
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)

    return screenshot
