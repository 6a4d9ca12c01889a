"""The system's Chromium, through Playwright."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.process import PATIENCE_S

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)

needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium: sudo apt-get install chromium")

DESKTOP = {"viewport": {"width": 1360, "height": 860}}
PHONE = {"viewport": {"width": 320, "height": 640}, "has_touch": True}


@contextmanager
def chromium():
    """While it is open, its event loop counts as running on this thread, and no async test can run."""
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


@contextmanager
def watched_page(browser, url, *, script=None, **options):
    """A page in a profile of its own. `script` runs before the page's own.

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

    settled = {"locale": "en-GB", "reduced_motion": "reduce", **DESKTOP}
    with browser.new_context(**settled | options) as context:
        context.set_default_timeout(PATIENCE_S * 1000)
        if script:
            context.add_init_script(script)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", logged)
        page.on("request", requested)
        page.goto(url)
        yield page
    assert not faults
