"""Real Chromium, which is `SVEP_CHROMIUM` or else the first found on the PATH."""

import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.wire import new_zone
from tests.viewer.user import SCREENS, User

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
PATIENCE = 120_000  # ms
# With no graphics card, sixty frames a second of a live zone would take most of a core.
SLOW_DISPLAY = """{
  const atNextFrame = requestAnimationFrame;
  window.requestAnimationFrame = (draw) => setTimeout(() => atNextFrame(draw), 80);
}"""


# Not for the whole session: while Playwright is open it holds the thread's event loop, which other tests need.
@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("SVEP_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if not path:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("there is no Chromium on the PATH, and SVEP_CHROMIUM is not set")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", *OFFLINE])


@pytest.fixture
def device():
    """How the page is worked. A test that has `everywhere` gets each of them."""
    return "desktop"


@pytest.fixture
def user(page, device):
    return User(page, device)


@pytest.fixture
def page(browser, device):
    """A page that must not throw, break its content security policy, or ask another host for anything."""
    faults = []
    with browser.new_context(**SCREENS[device], color_scheme="light") as context:
        context.set_default_timeout(PATIENCE)
        context.add_init_script(SLOW_DISPLAY)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: urlsplit(sent.url).hostname in ("127.0.0.1", None) or faults.append(sent.url))
        yield page
    assert not faults


@pytest.fixture
def home(page, server):
    """The page with nothing chosen, whatever other tests have run on the server."""
    page.goto(f"{server.url}/#")
    expect(page.locator("#welcome-examples button").first).to_be_visible()
    return page


@pytest.fixture
def zone(page, server, http):
    """The path of a new zone, whose page is open."""
    path = new_zone(http, map="four-way")
    page.goto(f"{server.url}/#zone/{path.rpartition('/')[2]}")
    expect(page.locator("#status")).to_have_text("live")
    yield path
    http.delete(path)
