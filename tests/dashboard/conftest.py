import contextlib
import shutil
import threading

import httpx
import pytest
import uvicorn
from playwright.sync_api import expect

from sdu_app.dashboard.app import create_app
from sdu_app.dashboard.server import listen
from sdu_app.dashboard.view import DashboardOptions
from testkit import dashboard


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The folder of the store of `dashboard.build`. Tests that change it take `store`."""
    return dashboard.build(tmp_path_factory.mktemp("dashboard") / "my store").store


@pytest.fixture
def store(built, tmp_path):
    return shutil.copytree(built, tmp_path / "store")


class Servers:
    """Called with a store, it serves it from a thread on loopback and returns the address."""

    def __init__(self):
        self.threads = {}

    def __call__(self, store, now=dashboard.NOW, token=None, prefect_url=None):
        app = create_app(DashboardOptions({"store": str(store)}, now, prefect_url), token)
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", lifespan="off"))
        listener = listen("127.0.0.1", 0)
        self.threads[server] = threading.Thread(target=server.run, args=([listener],))
        self.threads[server].start()
        return f"http://127.0.0.1:{listener.getsockname()[1]}"

    def stop(self):
        for server in self.threads:
            server.should_exit = True
        for thread in self.threads.values():
            thread.join()


@pytest.fixture
def serve():
    servers = Servers()
    yield servers
    servers.stop()


@pytest.fixture
def client(serve):
    """Takes the arguments of `serve`, and returns an HTTP client of that dashboard."""
    with contextlib.ExitStack() as clients:
        yield lambda *given, **named: clients.enter_context(
            httpx.Client(base_url=serve(*given, **named), trust_env=False, timeout=120)
        )


@pytest.fixture(scope="module")  # Playwright's event loop must not outlive the tests that need it
def browser():
    expect.set_options(timeout=60_000)
    with dashboard.chromium() as launched:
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
