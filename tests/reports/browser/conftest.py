"""Chromium, and one run of the demo for all its tests."""

import shutil

import pytest

from tests.chromium import chromium
from tests.reports.browser.driving import PHONE, fungp


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A phone's window. A console error, a dialog or a request beyond the disk fails the test."""
    context = browser.new_context(viewport=PHONE, offline=True)
    page, faults = context.new_page(), []
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
    )
    page.on("requestfailed", lambda request: faults.append(request.url))
    yield page
    context.close()
    assert faults == []


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    if shutil.which("chromium") is None:
        pytest.skip("chromium is not on PATH")
    out = tmp_path_factory.mktemp("demo")
    fungp("demo", "--direct", "--out", out)
    (run_dir,) = (out / "runs").glob("[0-9]*")
    return run_dir
