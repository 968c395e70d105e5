import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

DESK, PHONE = {"width": 1180, "height": 760}, {"width": 375, "height": 720}


@contextmanager
def chromium():
    """The one on PATH, or else Playwright's own."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-quic"])
        yield browser
        browser.close()
