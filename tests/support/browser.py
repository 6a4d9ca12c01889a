"""The system's Chromium, through Playwright."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.process import PATIENCE_S

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)

needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium: sudo apt-get install chromium")

DESKTOP = {"width": 1360, "height": 860}
PHONE = {"width": 320, "height": 640}


@contextmanager
def chromium():
    """A browser profile. While it is open its event loop counts as running, and no async test can run."""
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        profile = browser.new_context(locale="en-GB", reduced_motion="reduce")
        profile.set_default_timeout(PATIENCE_S * 1000)
        profile.new_page()  # keeps the window, which costs more to open than a tab
        yield profile


@contextmanager
def watched_page(profile, url, *, script=None, screen=DESKTOP, scheme="light"):
    """A new tab. `script` runs before the page's own.

    It fails the test for an uncaught error, a breach of the content security policy, or a request elsewhere.
    """
    faults = []

    def logged(message):
        # The browser logs each refused request and lost connection, which tests bring about.
        expected = message.text.startswith(("Failed to load resource", "WebSocket connection to"))
        if message.type == "error" and not expected:
            faults.append(message.text)

    def requested(request):
        if not request.url.removeprefix("blob:").startswith(url.partition("#")[0]):
            faults.append(f"a request to {request.url}")

    with profile.new_page() as page:
        page.set_viewport_size(screen)
        page.emulate_media(color_scheme=scheme)
        if script:
            page.add_init_script(script)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", logged)
        page.on("request", requested)
        page.goto(url)
        yield page
        profile.set_offline(False)
        page.evaluate("localStorage.clear()")
    assert not faults
