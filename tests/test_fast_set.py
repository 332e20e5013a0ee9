"""The guard that keeps servers, browsers and flows out of `make test-fast`."""

import socket
import subprocess
import sys

import pytest

from sdu_app.service.engine import temporary_server
from testkit.flaky_s3 import FlakyS3


def test_an_unmarked_test_may_not_listen():
    with socket.socket() as server, pytest.raises(pytest.fail.Exception, match="listens on a socket"):
        server.bind(("127.0.0.1", 0))
        server.listen()


def test_an_unmarked_test_may_not_start_a_server_process(tmp_path):
    for server in (FlakyS3(tmp_path), temporary_server()):
        with pytest.raises(pytest.fail.Exception, match="Mark it `slow`"), server:
            pass


@pytest.mark.slow
def test_a_marked_test_may_do_both():
    socket.create_server(("127.0.0.1", 0)).close()
    subprocess.run([sys.executable, "-c", ""], check=True)
