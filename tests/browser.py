"""Headless Chromium, and a dashboard for it to look at."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.live import DEADLINE, until
from tests.support import need

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def page():
    """A page in a new Chromium that can reach only 127.0.0.1. An uncaught error in its scripts fails the test."""
    need(chromium := shutil.which("chromium"), "Chromium is not installed")
    expect.set_options(timeout=DEADLINE * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page, failures = browser.new_page(), []
        page.set_default_timeout(DEADLINE * 1000)
        page.on("pageerror", lambda error: failures.append(error))
        yield page
        browser.close()
    assert not failures


def dashboard(lab, *flags):
    """Start a dashboard on the lab's broker, and return its process and its address."""
    server = lab.eegscreen("dashboard", "--broker", lab.broker.url, "--port", 0, *flags)
    return server, until(lambda: server.stdout.strip(), "address", lambda: server.stderr)
