"""How many requests a server gets at once: as many as the link has lately shown that it can feed.

On a slow link, many connections starve each other until their handshakes time out. On a fast and distant one,
a few would leave it idle. So each connection is allowed a fixed share of the best recent throughput. Where
distance is the limit, more connections raise the throughput, which allows more again. Where the link is
the limit they do not, and the number stays low.
"""

import asyncio
import contextlib
import sys
import time
from collections import deque
from collections.abc import AsyncIterator, Callable

FEWEST, MOST = 8, 128
_SHARE = 50_000  # bytes a second for each connection, which makes 10 connections at 4 Mbit/s
_SECONDS_REMEMBERED = 10


def most_connections() -> int:
    """Each connection is an open file, and macOS allows only 256 of those."""
    if sys.platform == "win32":
        return MOST
    import resource

    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return MOST if files == resource.RLIM_INFINITY else max(2, min(MOST, files // 4))


class ConcurrencyLimiter:
    """For use on the event loop alone."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._most = clock, most_connections()
        self._received: dict[int, int] = {}  # bytes in each of the latest seconds that had any
        self._waiting: deque[asyncio.Future[None]] = deque()
        self._in_flight = 0

    @property
    def limit(self) -> int:
        return min(self._most, max(FEWEST, max(self._received.values(), default=0) // _SHARE))

    def count(self, size: int) -> None:
        """Note bytes as they arrive."""
        second = int(self._clock())
        self._received[second] = self._received.get(second, 0) + size
        if len(self._received) > _SECONDS_REMEMBERED:
            del self._received[next(iter(self._received))]
        self._admit()

    def stalled(self) -> None:
        """A request has timed out, so what the link did before is no guide."""
        self._received.clear()

    @contextlib.asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Wait for a free connection, in the order of arrival."""
        ticket = asyncio.get_running_loop().create_future()
        self._waiting.append(ticket)
        self._admit()
        try:
            await ticket
            yield
        finally:
            self._in_flight -= ticket.done() and not ticket.cancelled()
            self._admit()

    def _admit(self) -> None:
        while self._waiting and self._in_flight < self.limit:
            if not (ticket := self._waiting.popleft()).cancelled():
                self._in_flight += 1
                ticket.set_result(None)
