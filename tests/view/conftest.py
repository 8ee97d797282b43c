import contextlib
import threading

import pytest

from cli.conftest import dftree, org  # noqa: F401
from dftree_client._cli.viewer.web import Viewer
from support.browser import chromium, missing


@pytest.fixture(scope="session")
def one_browser():
    if reason := missing():
        pytest.skip(reason)
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(one_browser):
    """Afterwards, no script may have failed or been refused anything."""
    one_browser.prefer("light")
    yield one_browser
    one_browser.driver.get("about:blank")
    logged = one_browser.driver.get_log("browser")
    assert [entry for entry in logged if entry["source"] != "network"] == []


@pytest.fixture
def serve(shared_server):
    """Gives the URL of a forest's page, served from this process to save starting a command."""
    with contextlib.ExitStack() as stack:

        def start(forest, server=None, **options):
            # A test that brings its own server will stop it, and the page is to say so soon.
            client = server.client(retry_for=0.1) if server else shared_server(3).client()
            stack.enter_context(client)
            viewer = stack.enter_context(Viewer(("127.0.0.1", 0), client, forest.name, **options))
            threading.Thread(target=viewer.serve_forever, args=[0.02], daemon=True).start()
            stack.callback(viewer.shutdown)
            viewer.answer("pulse", {"after": ["0"]})  # or the start of the watch would redraw
            return viewer.url

        yield start
