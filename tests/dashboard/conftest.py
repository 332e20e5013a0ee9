import shutil
import socket
import threading

import pytest
import uvicorn
from fastapi.testclient import TestClient
from playwright.sync_api import expect

from sdu_app.dashboard.app import create_app
from sdu_app.dashboard.view import Site
from tests.dashboard import scenes


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The folder of the store of `scenes.build`. Tests that change it take `store`."""
    return scenes.build(tmp_path_factory.mktemp("dashboard") / "my store").store


@pytest.fixture
def store(built, tmp_path):
    return shutil.copytree(built, tmp_path / "store")


def _app(store, now=scenes.NOW, token=None, prefect_url=None):
    return create_app(Site({"store": str(store)}, now, prefect_url), token)


@pytest.fixture
def client():
    return lambda *given, **named: TestClient(_app(*given, **named), base_url="http://127.0.0.1:8050")


@pytest.fixture
def serve():
    """Serves a store from a thread, on loopback, and returns the address. `serve.stop()` ends it early."""
    running = []

    def start(*given, **named):
        listener = socket.create_server(("127.0.0.1", 0))
        server = uvicorn.Server(
            uvicorn.Config(_app(*given, **named), log_config=None, ws="none", lifespan="off")
        )
        running.append((server, threading.Thread(target=server.run, args=([listener],))))
        running[-1][1].start()
        return f"http://127.0.0.1:{listener.getsockname()[1]}"

    def stop():
        for server, thread in running:
            server.should_exit = True
            thread.join()

    start.stop = stop
    yield start
    stop()


@pytest.fixture(scope="module")  # Playwright's event loop must not outlive the tests that need it
def browser():
    expect.set_options(timeout=60_000)
    with scenes.chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser, serve):
    """Opens an address. The test fails on a console error, a dialog or a request to anywhere else."""
    pages = []

    def open_page(address, query="", width=1360, **options):
        page = browser.new_page(viewport={"width": width, "height": 1200}, **options)
        page.set_default_timeout(60_000)
        page.complaints = complaints = []
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("dialog", lambda dialog: complaints.append(dialog.message))
        page.on("request", lambda sent: sent.url.startswith(f"{address}/") or complaints.append(sent.url))
        page.clock.install()
        pages.append(page)
        page.goto(f"{address}/{query}")
        page.locator("main[aria-busy=false], form.sign-in").wait_for()
        return page

    yield open_page
    for page in pages:
        page.context.close()
    assert [complaint for page in pages for complaint in page.complaints] == []
