import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("There is no Chromium on PATH to open the page in.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser):
    """Opens a page. It must stay silent, and ask for nothing but itself."""
    page, events, asked = browser.new_page(), [], set()
    for event in ("console", "pageerror", "dialog", "request"):
        page.on(event, lambda what: events.append(str(getattr(what, "url", what)).partition("?")[0]))

    def open_page(path):
        asked.add(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert set(events) == asked
