import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from pages import Visitor, server


@pytest.fixture(scope="module")
def browser():
    names = [os.environ["CHROMIUM"]] if "CHROMIUM" in os.environ else ["chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH; install it or set CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="session")
def served():
    with server("-m", "tvdash", "--port", 0, "--no-browser") as (process, url):
        yield url
    assert "Traceback" not in "".join(process.log), "".join(process.log)


@pytest.fixture
def visit(browser):
    """Opens tabs, none of which may see a console error or ask anything of the network."""
    visitors = []

    def open_tab(url, **options):
        visitors.append(Visitor(browser, url, **options))
        return visitors[-1]

    yield open_tab
    for visitor in visitors:
        visitor.context.close()
    assert [(visitor.errors, visitor.outside) for visitor in visitors] == [([], [])] * len(visitors)


@pytest.fixture
def visitor(visit, served):
    visitor = visit(served)
    visitor.wait()
    visitor.page.get_by_text("Open a picture", exact=True).wait_for()  # the controls come after the pictures
    return visitor
