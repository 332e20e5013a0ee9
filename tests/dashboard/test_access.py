"""Who is let in, and how the process starts and stops."""

import signal
import socket
import subprocess
import sys

import httpx
import pytest

from sdu_app.dashboard.server import check_host
from sdu_core.base.errors import InputError
from testkit.dashboard import dashboard

TOKEN = "correct horse"
GUARDED = ("/", "/metrics", "/api/status", "/api/point?lat=-15.8&lon=-47.6", "/page/overview")


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_only_loopback_goes_without_a_token(host):
    for token in (None, " "):
        with pytest.raises(InputError, match="SDU_TOKEN"):
            check_host(host, token)
    check_host(host, TOKEN)


def test_without_a_token_only_loopback_names_are_answered(client, built):
    site = client(built)

    def status(host, address="/api/status"):
        return site.get(address, headers={"Host": host}).status_code

    assert {status(host) for host in ("localhost", "LOCALHOST:80", "127.0.0.1:9", "[::1]", "[::1]:8050")} == {
        200
    }
    assert {status(host) for host in ("other.example", "127.0.0.1.example:8050", "")} == {403}
    assert {status("other.example", address) for address in GUARDED} == {403}
    assert status("dashboard:8050", "/healthz") == 200


def test_a_token_guards_all_but_health(client, built):
    site = client(built, token=TOKEN)
    for header, status in (("", 401), ("Bearer wrong", 401), (TOKEN, 401), (f"Bearer {TOKEN}", 200)):
        headers = {"Authorization": header, "Host": "sdu.example"}
        assert {site.get(address, headers=headers).status_code for address in GUARDED} == {status}
    assert site.get("/healthz").json() == {"verdict": "ok"}
    assert site.get("/livez").status_code == 200


def test_signing_in_sets_a_cookie_that_is_not_the_token(client, built):
    site = client(built, token=TOKEN)
    assert site.post("/", data={"token": "wröng"}).status_code == 401
    assert site.get("/api/status").status_code == 401
    cookie = site.post("/", data={"token": TOKEN}, follow_redirects=False).headers["set-cookie"]
    assert "HttpOnly" in cookie and "horse" not in cookie
    assert site.get("/api/status").status_code == 200
    changed = client(built, token="another")
    changed.cookies = site.cookies
    assert changed.get("/api/status").status_code == 401


def test_no_path_leaves_the_static_folder_or_the_store(client, store, tmp_path):
    (tmp_path / "private.html").write_text("private")
    (store / "validation").mkdir()
    (store / "validation/report.html").symlink_to(tmp_path / "private.html")
    for address in ("/static/%2e%2e/app.py", "/page/report"):
        assert client(store).get(address).status_code == 404


def test_answers_carry_the_content_policy_and_nothing_can_be_posted(client, built):
    site = client(built)
    for address in (*GUARDED, "/static/js/main.js"):
        assert "default-src 'none'" in site.get(address).headers["content-security-policy"]
        assert site.post(address).status_code == 405


@pytest.mark.slow
def test_the_command_refuses_bad_starts(sdu):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        busy = sdu("dashboard", "--port", port)
        link = sdu("dashboard", "--port", port, "--prefect-url", "localhost:4200")
    assert busy.returncode == 1 and f"port {port} on 127.0.0.1 is in use" in busy.stderr
    assert link.returncode == 2 and "http://localhost:4200" in link.stderr


@pytest.mark.slow
def test_sigterm_ends_it_quietly(tmp_path, monkeypatch):
    monkeypatch.setenv("SDU_TOKEN", TOKEN)
    with dashboard(tmp_path / "none") as (address, process):
        assert httpx.get(f"{address}/api/status", trust_env=False, timeout=60).status_code == 401
        process.send_signal(signal.SIGTERM)
        assert (process.wait(60), process.stderr.read()) == (0, "")


@pytest.mark.slow
def test_prefect_is_not_imported():
    code = "import sys, sdu_app.dashboard.app; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
