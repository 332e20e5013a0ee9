"""Few connections on a slow link, and many on a fast and distant one."""

import asyncio
import itertools
import resource

import pytest

from sdu_core.s3.request import ConcurrencyLimiter
from sdu_core.satellite.containers.file import S3File
from testkit.buckets import put, through


def settled_limit(limiter, bytes_a_second, round_trip_s, request_bytes=100_000):
    """A model of 30 s of work, in which each connection gets one answer in a round trip."""
    for _ in range(30):
        limiter.count(int(min(bytes_a_second, limiter.limit * request_bytes / round_trip_s)))
    return limiter.limit


@pytest.mark.parametrize(
    ("megabits", "round_trip_s", "fewest", "most"),
    [(1, 0.05, 4, 8), (4, 0.15, 4, 16), (20, 0.6, 16, 64), (1000, 0.15, 100, 128), (1000, 0.6, 100, 128)],
)
def test_the_limit_follows_the_link_whatever_it_was_before(monkeypatch, megabits, round_trip_s, fewest, most):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, 1024))
    for before in (1e4, 1e9):
        limiter = ConcurrencyLimiter(itertools.count().__next__)
        settled_limit(limiter, before, 0.01)
        assert fewest <= settled_limit(limiter, megabits * 125_000, round_trip_s) <= most


def test_connections_leave_most_open_files_to_the_rest(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (256, 1024))
    assert settled_limit(ConcurrencyLimiter(itertools.count().__next__), 1e9, 0.01) == 64


def test_cancelled_requests_give_their_turn_back():
    limiter, inside = ConcurrencyLimiter(), []

    async def hold(name):
        async with limiter.connection():
            inside.append(name)
            await asyncio.Event().wait()

    async def cancel_and_start_again():
        for name, steps in (("admitted or waiting", 2), ("just admitted", 1), ("last", 2)):
            tasks = [asyncio.ensure_future(hold(name)) for _ in range(30)]
            for _ in range(steps):
                await asyncio.sleep(0)
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    asyncio.run(cancel_and_start_again())
    assert inside.count("last") == limiter.limit


@pytest.mark.parametrize(
    ("link", "piece", "fewest", "most"),
    [({"rate": 500_000}, 5_000, 1, 16), ({"latency": 0.3}, 200_000, 30, 128)],
)
def test_what_a_server_sees(server, unknown, link, piece, fewest, most):
    server.configure(**link)
    file = S3File(put(server, "link/large", bytes(20_000_000)), through(server), None)
    requests = [file.request(piece * number, piece * (number + 1)) for number in range(100)]
    assert sum(len(request.result()) for request in requests) == 100 * piece
    assert fewest <= server.counts().most_at_once <= most
