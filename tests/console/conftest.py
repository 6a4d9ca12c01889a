"""One browser for all tests in this folder."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from tests.support.browser import chromium, watched_page

_running = ExitStack()


@cache
def _browser():
    return _running.enter_context(chromium())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(nextitem):
    """A fixture of the session's scope would keep the browser open, and async tests from running after it."""
    try:
        return (yield)
    finally:
        if nextitem is None or Path(__file__).parent not in nextitem.path.parents:
            _browser.cache_clear()
            _running.close()


@pytest.fixture
def visit():
    """Opens the console of a gateway."""
    with ExitStack() as pages:
        yield lambda gateway, fragment="", **options: pages.enter_context(
            watched_page(_browser(), f"{gateway.url}/{fragment}", **options)
        )
